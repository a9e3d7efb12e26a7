// Holds coded frames, has them decoded just ahead of their time, and shows each when it is due.

import { Decoder } from "./decoder.js";
import { PlayerError } from "./errors.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Reply } from "./decoder.js" */
/** @import { Frame } from "./packets.js" */
/**
 * @typedef {{ time: number, bitmap: ImageBitmap, aspect: number }} Picture
 * @typedef {object} Audience
 * @property {(picture: Picture) => void} show takes over the bitmap
 * @property {() => void} wake there is reason to call `advance`
 * @property {() => void} damaged
 * @property {(error: PlayerError) => void} fail
 */

const PICTURES_AHEAD = 4;
const IN_WORKER = 2; // so that it never waits for this thread
const MAX_BYTES = 32 << 20;
const MAX_FRAMES = 4096;
const LONGEST_FREEZE = 100; // ms, on a machine that cannot keep up

export class Projector {
  complete = false; // no frame follows those that were added
  /** @type {Frame[]} */ #queue = [];
  /** @type {Frame[]} */ #inWorker = [];
  /** @type {Picture[]} */ #ready = [];
  #bytes = 0;
  #lastWanted = 0;
  #decoder = new Decoder();
  #audience;

  /** @param {Audience} audience */
  constructor(audience) {
    this.#audience = audience;
  }

  get full() {
    return this.#bytes > MAX_BYTES || this.#queue.length > MAX_FRAMES;
  }

  /** The time of the oldest frame that has yet to be shown or passed over. */
  get next() {
    return (this.#ready[0] ?? this.#inWorker[0] ?? this.#queue[0])?.time ?? Infinity;
  }

  /** @param {Bytes} file */
  embed(file) {
    this.#decoder.ask("embed", file).then((reply) => this.#check(reply));
  }

  /** @param {Frame} frame */
  add(frame) {
    this.#queue.push(frame);
    this.#bytes += frame.data.length;
  }

  /** The next frame that is added must be a key frame. */
  clear() {
    for (const { bitmap } of this.#ready) bitmap.close();
    [this.#queue, this.#inWorker, this.#ready] = [[], [], []];
    [this.#bytes, this.complete] = [0, false];
  }

  close() {
    this.clear();
    this.#decoder.close();
  }

  /** With `exact`, no frame is shown but the last that is due. @param {number} now */
  advance(now, exact = false) {
    const due = this.#ready.splice(0, this.#ready.filter(({ time }) => time <= now).length);
    const newest = due.pop();
    for (const { bitmap } of due) bitmap.close();
    this.#skipToKeyFrame(now);
    while (this.#mayDecode(now, exact)) {
      const [frame] = this.#take(1);
      const frozen = !exact && performance.now() - this.#lastWanted > LONGEST_FREEZE;
      this.#decode(frame, frozen || !(this.#queue[0]?.time <= now));
    }
    if (newest) this.#audience.show(newest);
  }

  /** @param {number} now */
  #skipToKeyFrame(now) {
    let newest = 0;
    for (let index = 0; this.#queue[index]?.time <= now; index++) {
      if (this.#queue[index].key) newest = index;
    }
    this.#take(newest);
  }

  /** @param {number} count */
  #take(count) {
    const frames = this.#queue.splice(0, count);
    for (const { data } of frames) this.#bytes -= data.length;
    return frames;
  }

  /** @param {number} now @param {boolean} exact */
  #mayDecode(now, exact) {
    const busy = this.#inWorker.length;
    if (!this.#queue.length || busy >= IN_WORKER) return false;
    const mayBeOvertaken = this.#queue.length === 1 && this.#queue[0].time <= now;
    if (exact && mayBeOvertaken && !this.complete && !this.full) return false;
    return busy + this.#ready.length < PICTURES_AHEAD;
  }

  /** @param {Frame} frame @param {boolean} wanted */
  async #decode(frame, wanted) {
    if (wanted) this.#lastWanted = performance.now();
    this.#inWorker.push(frame);
    const reply = await this.#decoder.ask(wanted ? "draw" : "pass", frame.data);
    if (this.#inWorker[0] !== frame) return reply.bitmap?.close(); // cleared meanwhile
    this.#inWorker.shift();
    const { bitmap, tags } = reply;
    if (bitmap && tags) {
      this.#ready.push({ time: frame.time, bitmap, aspect: tags.aspect[0] / tags.aspect[1] });
    }
    if (this.#check(reply)) this.#audience.wake();
  }

  /** Whether playback can go on. @param {Reply} reply */
  #check({ damage, failure, code }) {
    if (damage) this.#audience.damaged();
    if (failure) this.#audience.fail(new PlayerError(failure, code));
    return !failure;
  }
}
