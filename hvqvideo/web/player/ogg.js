// Wraps Opus packets as a small Ogg file (RFC 7845). `decodeAudioData` takes that on any page,
// whereas `AudioDecoder` needs a secure context, which a camera on a home network is not.

import { concatenate } from "./bytes.js";

/** @import { Bytes } from "./bytes.js" */

const [FIRST_PAGE, LAST_PAGE] = [2, 4];
const HEADER_BYTES = 27;
const SEGMENT = 255;
const PRE_SKIP_AT = 10;
const NO_TAGS = new TextEncoder().encode("OpusTags\0\0\0\0\0\0\0\0");

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, value) => {
  value <<= 24;
  for (let bit = 0; bit < 8; bit++) value = (value << 1) ^ (value < 0 ? 0x04c11db7 : 0);
  return value;
});

/** The samples that a packet decodes to (RFC 6716, 3.1), or 0 if it is unusable. @param {Bytes} packet */
export function opusSamples(packet) {
  if (!packet.length || packet.length >= SEGMENT * SEGMENT) return 0;
  const mode = packet[0] >> 3;
  const silk = [480, 960, 1920, 2880][mode & 3];
  const each = mode < 12 ? silk : mode < 16 ? 480 << (mode & 1) : 120 << (mode & 3);
  return each * [1, 2, 2, packet[1] & 63][packet[0] & 3];
}

/** A file from which nothing is trimmed. @param {Bytes} head @param {Bytes[]} packets */
export function oggFile(head, packets) {
  const pages = [
    page(head.slice().fill(0, PRE_SKIP_AT, PRE_SKIP_AT + 2), 0, 0, FIRST_PAGE),
    page(NO_TAGS, 1, 0, 0),
  ];
  let samples = 0;
  packets.forEach((packet, index) => {
    samples += opusSamples(packet);
    pages.push(page(packet, pages.length, samples, index === packets.length - 1 ? LAST_PAGE : 0));
  });
  return concatenate(pages);
}

/** @param {Bytes} packet @param {number} number @param {number} samples @param {number} flags */
function page(packet, number, samples, flags) {
  const lacing = new Uint8Array(Math.floor(packet.length / SEGMENT) + 1).fill(SEGMENT);
  lacing[lacing.length - 1] = packet.length % SEGMENT;
  const bytes = concatenate([new Uint8Array(HEADER_BYTES), lacing, packet]);
  const header = new DataView(bytes.buffer);
  new TextEncoder().encodeInto("OggS", bytes);
  header.setUint8(5, flags);
  header.setUint32(6, samples, true);
  header.setUint32(18, number, true);
  header.setUint8(26, lacing.length);
  const checksum = bytes.reduce((crc, byte) => (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ byte], 0);
  header.setInt32(22, checksum, true);
  return bytes;
}
