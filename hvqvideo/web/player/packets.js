// The packets of docs/container.md. Times are in seconds on the stream's own clock.

import { Cursor, crc32, startsWith } from "./bytes.js";
import { DamagedError } from "./errors.js";

/** @import { Bytes } from "./bytes.js" */
/**
 * @typedef {{ head: Bytes, start: number }} Track
 * @typedef {ReturnType<typeof readSync>} Sync
 * @typedef {ReturnType<typeof readEnd>} End
 * @typedef {{ kind: "frame", time: number, key: boolean, data: Bytes }} Frame
 * @typedef {{ kind: "sound", position: number, count: number, data: Bytes }} Sound
 */

export const [SYNC, KEY_FRAME, PREDICTED_FRAME, SOUND, CODEBOOK, INDEX, END, METADATA] = [
  1, 2, 3, 4, 5, 6, 7, 8,
];
export const MARKER = [0x90, 0x68, 0x76, 0x71];
export const CHECKSUM_BYTES = 4;
export const MAX_MARKED_BYTES = 529; // of a whole SYNC or END
export const SOUND_RATE = 48_000;

/** @type {Record<number, number>} */
const LIMITS = { [SYNC]: 512, [END]: 512, [SOUND]: 2 ** 20, [CODEBOOK]: 2 ** 22, [INDEX]: 6 << 20 };
const MAX_PAYLOAD = 2 ** 28;
const MAX_ENTRIES = 2 ** 20;
const MAX_TIMESCALE = 2 ** 28;
const MAX_SECONDS = 2 ** 32;
const MAX_FPS = 100_000;
const MAX_PERIOD_SECONDS = 86_400;
const OPUS_MAGIC = new TextEncoder().encode("OpusHead");
const TITLE = 1;

/** `chain` is the checksum of the packet before. @param {Cursor} cursor @param {number} chain */
export function readPacket(cursor, chain) {
  const marked = cursor.bytes[cursor.at] === MARKER[0];
  if (marked && !startsWith(cursor.take(MARKER.length), MARKER)) throw damaged("packet");
  const start = cursor.at;
  const head = cursor.unsigned();
  const [kind, length] = [head % 16, Math.floor(head / 16)];
  if (!kind || marked !== (kind === SYNC || kind === END)) throw damaged("packet");
  if (length > (LIMITS[kind] ?? MAX_PAYLOAD)) throw damaged("packet's length");
  const payload = cursor.take(length);
  const covered = cursor.bytes.subarray(start, cursor.at);
  const checksum = cursor.little(CHECKSUM_BYTES);
  if (checksum !== crc32(covered, marked ? 0 : chain)) throw damaged("checksum");
  return { kind, payload, checksum };
}

/** @param {Bytes} payload @param {number} offset */
export function readSync(payload, offset) {
  const fields = new Cursor(payload);
  const [timescale, period] = [fields.unsigned(), fields.unsigned()];
  const rate = timescale / period;
  if (timescale > MAX_TIMESCALE || !(rate <= MAX_FPS && rate * MAX_PERIOD_SECONDS >= 1)) {
    throw damaged("clock");
  }
  const [frames, ticks, head] = [
    fields.unsigned(),
    fields.signed(),
    fields.take(fields.unsigned()),
  ];
  const track = head.length ? readTrack(head, fields) : null;
  const position = track ? Number(fields.signed()) : 0;
  const time = Number(ticks) / timescale;
  const kind = /** @type {const} */ ("sync");
  return { kind, offset, timescale, period, frames, ticks, time, track, position };
}

/** @param {Bytes} payload @param {number} timescale */
export function readEnd(payload, timescale) {
  const fields = new Cursor(payload);
  const [offset, frames, entries] = [fields.unsigned(), fields.unsigned(), fields.unsigned()];
  if (entries > MAX_ENTRIES) throw damaged("index");
  const time = inRange(Number(fields.signed()) / timescale);
  const soundTime = inRange(Number(fields.signed()) / SOUND_RATE);
  return { kind: /** @type {const} */ ("end"), offset, frames, entries, time, soundTime };
}

/** From a METADATA packet. @param {Bytes} payload */
export function readTitle(payload) {
  try {
    for (const fields = new Cursor(payload); ; ) {
      const [key, value] = [fields.unsigned(), fields.take(fields.unsigned())];
      if (key === TITLE) return new TextDecoder().decode(value);
    }
  } catch {
    return ""; // the fields have run out
  }
}

/** @param {number} seconds */
export function inRange(seconds) {
  if (Math.abs(seconds) > MAX_SECONDS) throw damaged("time");
  return seconds;
}

/** @param {string} what */
export function damaged(what) {
  return new DamagedError(`a ${what} is wrong`);
}

/** @param {Bytes} head @param {Cursor} fields @returns {Track} */
function readTrack(head, fields) {
  const channels = head[9];
  const fits = channels >= 1 && channels <= 8 && head.length >= 19 && head.length <= 21 + channels;
  if (!fits || !startsWith(head, OPUS_MAGIC)) throw damaged("sound header");
  return { head: head.slice(), start: Number(fields.signed()) };
}
