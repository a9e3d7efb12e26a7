// Plays a live stream: each frame on arrival, or when its sound is heard.

import { Connection } from "./connection.js";
import { Demuxer } from "./demuxer.js";
import { SOUND_RATE } from "./packets.js";
import { Playback, seconds } from "./playback.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Stage } from "./playback.js" */
/** @import { Picture } from "./projector.js" */

// All in seconds.
const SOUND_BUFFER = 0.2;
const MAX_SOUND_BUFFER = 0.6;
const SOUND_LEAD = 0.1;
const SOUND_GONE = 0.7;
const MAX_HOLD = 1; // that a frame waits for its sound
const MAX_BACKLOG = 0.7; // of frames that the decoder has not got to
const KEY_PATIENCE = 3;
const CATCHING_UP = 0.5; // after which an old picture is called so
const STALLED = 2.5; // with no frame from a server of protocol 1, which tells no status

export class LivePlayback extends Playback {
  live = true;
  duration = Infinity;
  /** @type {Connection | null} */ #connection = null;
  /** @type {{ time: number, at: number }[]} */ #arrivals = []; // of frames not yet shown
  #demuxer = new Demuxer();
  #origin = Number.NaN; // of this connection's times
  #newestFrame = -Infinity;
  #newestSound = -Infinity;
  // These are on the page's clock.
  #shownAt = seconds();
  #soundAt = -Infinity;
  #askedAt = Number.NaN; // for a key frame that has not come yet
  #current = false; // a frame of this connection is on show
  #over = false;
  #url;

  /** @param {Stage} stage @param {string} url */
  constructor(stage, url) {
    super(stage);
    this.#url = url;
    stage.emit("durationchange");
    document.addEventListener("visibilitychange", () => this.#turn(), { signal: this.closed });
  }

  get trouble() {
    const connection = this.#connection;
    if (this.#over) return "The stream has ended.";
    if (!connection) return this.stage.playing() ? "Connecting…" : "Paused.";
    if (connection.full) return "The server has too many viewers. Trying again.";
    if (connection.lost) {
      return `The server ${this.hasShown ? "is lost" : "does not answer"}. Trying again.`;
    }
    const source = connection.status?.source ?? "live";
    if (source === "lost") return "The camera is lost.";
    if (source !== "live") return "The camera sends no frames.";
    if (!this.#current) return "Connecting…";
    if (!Number.isNaN(this.#askedAt) && this.age > CATCHING_UP) return "Catching up.";
    return !connection.status && this.age > STALLED ? "No new picture." : "";
  }

  /** A newcomer may be shown a picture that was old when it came. */
  get age() {
    const since = Math.min(this.#shownAt, this.#connection?.stalledAt ?? Infinity);
    return this.hasShown ? seconds() - since : Number.NaN;
  }

  get reduced() {
    return Boolean(this.#connection?.status?.reduced);
  }

  get notice() {
    const muted = this.#connection?.status?.muted && this.speaker.audible;
    return super.notice || (muted ? "No sound: the link is too slow." : "");
  }

  /** There is nothing to seek in, but an ended stream can be tried again. */
  seek() {
    this.#over = false;
  }

  step() {
    // A viewer who neither sees nor hears it costs the server nothing, and is a newcomer later.
    const attended = !document.hidden || this.speaker.audible;
    if (!this.#over && (!this.hasShown || (this.stage.playing() && attended))) this.#connect();
    else this.#disconnect();
    if (seconds() - this.#askedAt > KEY_PATIENCE) this.#askForKeyFrame();
    const now = this.#playSound();
    this.projector.advance(now);
    this.#arrivals = this.#arrivals.filter(({ time }) => time >= this.projector.next);
    const allowed = MAX_BACKLOG + (now < Infinity ? MAX_HOLD : 0);
    const behind = this.#current && seconds() - this.#arrivals[0]?.at > allowed;
    if (behind || this.projector.full) this.#askForKeyFrame();
    if (this.#over && this.projector.next === Infinity) this.stage.finish();
  }

  /** @param {Picture} picture */
  show(picture) {
    // Times may begin again with each connection, and `time` carries on.
    if (Number.isNaN(this.#origin)) this.#origin = picture.time - this.time;
    [this.time, this.#shownAt, this.#current] = [picture.time - this.#origin, seconds(), true];
    super.show(picture);
  }

  damaged() {
    super.damaged();
    if (Number.isNaN(this.#askedAt)) this.#askedAt = seconds() - KEY_PATIENCE;
  }

  close() {
    this.#disconnect();
    super.close();
  }

  /** A page that was frozen has a dead connection, or a long queue of old frames. */
  #turn() {
    if (!document.hidden && seconds() - this.#shownAt > MAX_BACKLOG) this.#disconnect();
    this.tick();
  }

  #connect() {
    try {
      this.#connection ??= new Connection(this.#url, {
        begin: () => this.#begin(),
        receive: (chunk) => this.#receive(chunk),
        end: () => {
          this.#over = true;
          this.tick();
        },
        fail: (error) => this.fail(error),
      });
    } catch (error) {
      this.fail(error);
    }
  }

  #disconnect() {
    if (!this.#connection) return;
    this.#connection.close();
    this.#connection = null;
    if (!this.#over) this.#begin();
  }

  #begin() {
    this.projector.clear();
    this.speaker.clear();
    [this.#demuxer, this.#arrivals, this.#current] = [new Demuxer(), [], false];
    this.#origin = this.#askedAt = Number.NaN;
    this.#newestFrame = this.#newestSound = this.#soundAt = -Infinity;
  }

  #askForKeyFrame() {
    this.projector.clear();
    [this.#arrivals, this.#askedAt] = [[], seconds()];
    this.#connection?.askForKeyFrame();
  }

  /** @param {Bytes} chunk */
  #receive(chunk) {
    for (const packet of this.#demuxer.feed(chunk, true)) {
      if (packet.kind === "frame") {
        if (packet.key) this.#askedAt = Number.NaN;
        if (!Number.isNaN(this.#askedAt)) continue;
        this.#newestFrame = packet.time;
        this.#arrivals.push({ time: packet.time, at: seconds() });
      } else if (packet.kind === "sound") {
        this.#newestSound = (packet.position + packet.count) / SOUND_RATE;
        this.#soundAt = seconds();
      }
      this.take(packet);
    }
    this.tick();
  }

  /** Returns the time up to which frames are due. */
  #playSound() {
    const { speaker } = this;
    speaker.forget(this.#newestSound - MAX_SOUND_BUFFER);
    if (!speaker.audible || !this.stage.playing() || seconds() - this.#soundAt > SOUND_GONE) {
      speaker.stop();
      return Infinity;
    }
    // The buffer runs dry after a gap, and runs over after a stall or as two clocks drift.
    const buffered = this.#newestSound - speaker.playhead;
    const fresh = seconds() - this.#soundAt < SOUND_LEAD;
    if (fresh && !(buffered > 0 && buffered < MAX_SOUND_BUFFER)) {
      speaker.start(this.#newestSound - SOUND_BUFFER, buffered > 0);
    }
    speaker.pump(SOUND_LEAD);
    this.animate();
    if (Number.isNaN(speaker.heard)) return Infinity;
    return Math.max(speaker.heard, this.#newestFrame - MAX_HOLD);
  }
}
