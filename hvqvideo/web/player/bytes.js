// The container's numbers and checksum.

import { CutShortError, DamagedError } from "./errors.js";

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

const LONGEST_NUMBER = 9; // bytes

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

/** As zlib's. @param {Bytes} bytes */
export function crc32(bytes, previous = 0) {
  let crc = ~previous;
  for (let at = 0; at < bytes.length; at++) crc = CRC_TABLE[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** @param {Bytes[]} parts */
export function concatenate(parts) {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {Bytes} bytes @param {ArrayLike<number>} prefix */
export function startsWith(bytes, prefix, at = 0) {
  return Array.from(prefix).every((byte, index) => bytes[at + index] === byte);
}

/** @param {Bytes} bytes */
export function hex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Reads fields in turn, and throws at the end of the bytes. */
export class Cursor {
  /** @param {Bytes} bytes */
  constructor(bytes, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  /** @param {number} count */
  take(count) {
    if (this.at + count > this.bytes.length) throw new CutShortError("the data is cut short");
    this.at += count;
    return this.bytes.subarray(this.at - count, this.at);
  }

  rest() {
    return this.take(this.bytes.length - this.at);
  }

  byte() {
    return this.take(1)[0];
  }

  /** Lowest byte first. @param {number} count */
  little(count) {
    return this.take(count).reduceRight((value, byte) => value * 256 + byte, 0);
  }

  /** Highest byte first. @param {number} count */
  big(count) {
    return this.take(count).reduce((value, byte) => value * 256 + byte, 0);
  }

  /** A `uint`. Times in ticks need all its 63 bits. */
  wide() {
    let value = 0n;
    for (let count = 0; count < LONGEST_NUMBER; count++) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << BigInt(7 * count);
      if (byte < 0x80) return value;
    }
    throw new DamagedError("a number is too long");
  }

  unsigned() {
    return Number(this.wide());
  }

  signed() {
    const value = this.wide();
    return value & 1n ? -(value + 1n) / 2n : value / 2n;
  }
}
