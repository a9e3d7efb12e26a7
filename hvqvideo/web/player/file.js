// Plays a file: reads a little ahead, keeps the clock, and seeks.

import { DECODE, PlayerError } from "./errors.js";
import { SOUND_RATE } from "./packets.js";
import { Playback, seconds } from "./playback.js";
import { Reel } from "./reel.js";
import { openSource } from "./sources.js";

/** @import { Stage } from "./playback.js" */

// All in seconds.
const READ_AHEAD = 4;
const ENOUGH_TO_RESUME = 0.5;
const SOUND_LEAD = 0.5;
const SOUND_SKEW = 2; // how far sound may stand ahead of the frames of its time
const CLOCK_SLACK = 0.015; // the sound card's clock moves in steps
const ROUNDING = 1e-6; // so that a seek to a frame's own time shows that frame

export class FilePlayback extends Playback {
  /** @type {Reel | null} */ #reel = null;
  /** @type {(() => void) | null} */ #readOn = null;
  #reading = Symbol();
  #horizon = -Infinity; // every frame up to this time has been read
  #zero = Number.NaN; // the page's time at which `time` was 0; NaN while the clock stands
  #settled = false; // the frame of `time` is on show

  /** @param {Stage} stage @param {string | Blob} place */
  constructor(stage, place) {
    super(stage);
    this.#open(place).catch((error) => this.fail(error));
  }

  /** @param {number} time */
  seek(time) {
    this.time = Math.max(0, Number.isNaN(this.duration) ? time : Math.min(time, this.duration));
    if (!this.#reel) return;
    this.seeking = true;
    this.stage.emit("seeking");
    this.#restart(this.#reel);
  }

  step() {
    if (!this.#reel) return;
    this.#runClock(this.#reel.origin);
    const now = this.#reel.origin + this.time + ROUNDING;
    this.projector.advance(now, !this.#settled);
    this.speaker.forget(now);
    if (!this.#hasEnough(now)) this.#readOn?.();
    if (this.projector.next <= now) return;
    if (!this.hasShown && this.#horizon > now) return this.#passDamage(this.#reel.origin);
    if (!this.#settled && this.#horizon > now) this.#settle();
    if (this.#settled && this.time >= this.duration && this.projector.complete) this.stage.finish();
  }

  /** @param {string | Blob} place */
  async #open(place) {
    const reel = new Reel(await openSource(place, this.closed));
    await reel.open();
    if (this.closed.aborted) return;
    for (const packet of reel.preamble) this.take(packet);
    this.#reel = reel;
    this.#measure(reel);
    if (this.time) this.seek(this.time);
    else this.#restart(reel);
    await reel.survey();
    if (!this.closed.aborted) this.#measure(reel);
    this.tick();
  }

  /** @param {Reel} reel */
  #measure({ origin, end }) {
    if (this.duration === end - origin) return;
    this.duration = end - origin;
    this.time = Math.min(this.time, this.duration);
    this.stage.emit("durationchange");
  }

  /** @param {Reel} reel */
  #restart(reel) {
    this.projector.clear();
    this.speaker.clear();
    [this.#horizon, this.#zero, this.#settled] = [-Infinity, Number.NaN, false];
    this.#readOn?.();
    this.#read(reel).catch((error) => this.fail(error));
    this.tick();
  }

  /** Until the end, or the next seek. @param {Reel} reel */
  async #read(reel) {
    const reading = Symbol();
    this.#reading = reading;
    const superseded = () => this.#reading !== reading || this.closed.aborted;
    const now = () => reel.origin + this.time + ROUNDING;
    const offset = await reel.offsetFor(now() - (this.time ? 0 : ROUNDING));
    if (superseded()) return;
    for await (const packet of reel.packetsFrom(offset)) {
      if (superseded()) return;
      if (packet.kind !== "codebook" || !reel.preamble.some(isCodebook)) this.take(packet);
      if (packet.kind === "frame") this.#horizon = Math.max(this.#horizon, packet.time);
      if (packet.kind === "sound") {
        this.#horizon = Math.max(this.#horizon, packet.position / SOUND_RATE - SOUND_SKEW);
        this.speaker.forget(now());
      }
      if (!this.#settled && this.#horizon > now()) this.tick();
      if (this.#hasEnough(now())) await this.#untilWanted();
    }
    if (superseded()) return;
    [this.#horizon, this.projector.complete] = [Infinity, true];
    this.tick();
  }

  /** @param {number} now */
  #hasEnough(now) {
    return this.#horizon > now + READ_AHEAD || this.projector.full;
  }

  /** @returns {Promise<void>} */
  #untilWanted() {
    return new Promise((resolve) => {
      this.#readOn = resolve;
      this.tick();
    });
  }

  /** Moves `time` on, by the sound card's clock if there is sound. @param {number} origin */
  #runClock(origin) {
    const { speaker } = this;
    const wanted = this.#settled && this.stage.playing();
    if (!Number.isNaN(this.#zero)) {
      const heard = speaker.heard - origin;
      if (Math.abs(seconds() - this.#zero - heard) > CLOCK_SLACK) this.#zero = seconds() - heard;
      const limit = Math.min(this.duration, this.#horizon - origin);
      this.time = Math.max(this.time, Math.min(seconds() - this.#zero, limit));
    }
    const margin = this.waiting && !this.projector.full ? ENOUGH_TO_RESUME : ROUNDING;
    const waiting = wanted && this.#horizon < origin + this.time + margin;
    if (wanted && waiting !== this.waiting) this.stage.emit(waiting ? "waiting" : "playing");
    this.waiting = waiting;
    const running = wanted && !waiting;
    if (!running) this.#zero = Number.NaN;
    else if (Number.isNaN(this.#zero)) this.#zero = seconds() - this.time;
    if (running) this.animate();
    if (!running || !speaker.audible) return speaker.stop();
    if (Number.isNaN(speaker.playhead)) speaker.start(origin + this.time);
    speaker.pump(SOUND_LEAD);
  }

  #settle() {
    this.#settled = true;
    if (this.seeking) for (const type of ["timeupdate", "seeked"]) this.stage.emit(type);
    this.seeking = false;
  }

  /** With nothing on show and nothing due, goes on to what may be. @param {number} origin */
  #passDamage(origin) {
    const later = Math.min(this.projector.next, this.#horizon);
    if (later === Infinity) {
      return this.fail(new PlayerError("The video is damaged, and no frame can be shown.", DECODE));
    }
    this.time = later - origin;
    this.step();
  }
}

/** @param {{ kind: string }} packet */
function isCodebook({ kind }) {
  return kind === "codebook";
}
