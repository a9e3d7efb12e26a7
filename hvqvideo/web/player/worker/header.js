// A key frame's header, as docs/format.md gives it. The kernels read those of other pictures.

import { FORMAT_VERSION, MAX_SIDE, UNIT } from "hvq-generated";
import { Cursor, hex } from "../bytes.js";
import { DamagedError, tooNew } from "../errors.js";

/** @import { Bytes } from "../bytes.js" */
/** @typedef {ReturnType<typeof readKey>["sequence"]} Sequence */

export const KEY = 0x80;
const SLICE_COUNT = 0x0f;
const BT709 = 0x10;
const FULL_RANGE = 0x20;
const HAS_ASPECT = 0x40;
const RESERVED = 0x80;
const UNSTATED = 2;

/** `start` is where the slice table begins. @param {Bytes} data */
export function readKey(data) {
  const fields = new Cursor(data);
  const version = fields.byte() & ~KEY;
  if (version > FORMAT_VERSION) throw tooNew("video", version);
  const quantiser = fields.byte();
  const [width, height] = [fields.big(2), fields.big(2)];
  const chromaOffset = (fields.byte() << 24) >> 24;
  const flags = fields.byte();
  const codebook = hex(fields.take(4));
  const aspect = flags & HAS_ASPECT ? [fields.big(2), fields.big(2)] : [1, 1];
  const [, primaries, transfer] = version > 1 ? fields.take(3) : [1, UNSTATED, UNSTATED];
  const slices = (flags & SLICE_COUNT) + 1;
  if (Math.min(width, height) < 1 || Math.max(width, height) > MAX_SIDE) {
    throw new DamagedError(`a frame of ${width}x${height} is outside the format's limits`);
  }
  if (version < 1 || flags & RESERVED || aspect.includes(0) || slices > Math.ceil(height / UNIT)) {
    throw new DamagedError("the key frame's header is damaged");
  }
  const [bt709, fullRange] = [Boolean(flags & BT709), Boolean(flags & FULL_RANGE)];
  const tags = { bt709, fullRange, aspect, primaries, transfer };
  const sequence = { version, width, height, slices, chromaOffset, codebook, tags };
  return { sequence, quantiser, start: fields.at };
}
