// What playing a file and playing a live stream have in common.

import { asPlayerError } from "./errors.js";
import { Projector } from "./projector.js";

/** @import { Packet } from "./demuxer.js" */
/** @import { PlayerError } from "./errors.js" */
/** @import { Picture } from "./projector.js" */
/** @import { Speaker } from "./speaker.js" */
/**
 * The element, as a playback sees it.
 * @typedef {object} Stage
 * @property {Speaker} speaker
 * @property {() => boolean} playing whether the viewer wants it to
 * @property {(picture: Picture) => void} show
 * @property {(type: string) => void} emit one of a <video>'s events
 * @property {(text: string) => void} name
 * @property {() => void} refresh something that is on show may have changed
 * @property {() => void} finish
 * @property {(error: PlayerError) => void} fail
 */

const [TICK, IDLE_TICK] = [25, 250]; // ms
const NOTICE_SECONDS = 4;

export function seconds() {
  return performance.now() / 1000;
}

export class Playback {
  live = false;
  seeking = false;
  waiting = false; // for data
  hasShown = false;
  duration = Number.NaN;
  time = 0; // from the first frame
  #closed = new AbortController();
  #damagedAt = -Infinity;
  #timer = 0;
  #animation = 0;

  /** @param {Stage} stage */
  constructor(stage) {
    this.stage = stage;
    this.speaker = stage.speaker;
    this.projector = new Projector({
      show: (picture) => this.show(picture),
      wake: () => this.tick(),
      damaged: () => this.damaged(),
      fail: (error) => this.fail(error),
    });
  }

  get closed() {
    return this.#closed.signal;
  }

  /** What is wrong with the picture, if it is not current. @returns {string} */
  get trouble() {
    return "";
  }

  /** Seconds since that picture was current. */
  get age() {
    return Number.NaN;
  }

  /** Whether the quality is lowered to fit the link. */
  get reduced() {
    return false;
  }

  /** What is wrong with less than that. @returns {string} */
  get notice() {
    if (!this.hasShown || this.waiting) return "Loading…";
    if (seconds() - this.#damagedAt < NOTICE_SECONDS) return "Part of the video is damaged.";
    if (this.speaker.unable) return "No sound: this browser cannot decode Opus.";
    return this.speaker.blocked && this.stage.playing() ? "Click or tap for sound." : "";
  }

  /** Does whatever is due. It may be called at any time, and repeats while there is need. */
  tick() {
    if (this.closed.aborted) return;
    this.step();
    this.stage.refresh();
    if (!this.stage.playing() && !this.notice && !this.trouble) return;
    // A hidden page gets no animation frames, and its sound must go on.
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.tick(), this.stage.playing() ? TICK : IDLE_TICK);
  }

  /** Has `tick` called before the screen is next drawn. */
  animate() {
    this.#animation ||= requestAnimationFrame(() => {
      this.#animation = 0;
      this.tick();
    });
  }

  step() {}

  /** @param {number} _time */
  seek(_time) {}

  /** @param {Packet} packet */
  take(packet) {
    if (packet.kind === "frame") this.projector.add(packet);
    else if (packet.kind === "sound") this.speaker.add(packet);
    else if (packet.kind === "codebook") this.projector.embed(packet.data);
    else if (packet.kind === "title") this.stage.name(packet.text);
    else if (packet.kind === "damage") this.damaged();
    else if (packet.kind === "sync") {
      const isNew = !this.speaker.track;
      this.speaker.track = packet.track;
      if (isNew && this.stage.playing()) this.speaker.wake();
    }
  }

  /** @param {Picture} picture */
  show(picture) {
    this.hasShown = true;
    this.stage.show(picture);
  }

  damaged() {
    this.#damagedAt = seconds();
  }

  /** @param {unknown} error */
  fail(error) {
    if (!this.closed.aborted) this.stage.fail(asPlayerError(error));
  }

  close() {
    this.#closed.abort();
    this.projector.close();
    this.speaker.close();
  }
}
