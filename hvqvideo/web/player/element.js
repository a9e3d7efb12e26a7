// <hvq-video>: the members and events of <video>, over a file's or a live stream's playback.

import { Controls } from "./controls.js";
import { asPlayerError } from "./errors.js";
import { FilePlayback } from "./file.js";
import { LivePlayback } from "./live.js";
import { seconds } from "./playback.js";
import { Screen } from "./screen.js";
import { Speaker } from "./speaker.js";

/** @import { PlayerError } from "./errors.js" */
/** @import { Playback, Stage } from "./playback.js" */
/** @import { Picture } from "./projector.js" */

const [HAVE_NOTHING, HAVE_CURRENT_DATA, HAVE_ENOUGH_DATA] = [0, 2, 4];
const TIMEUPDATE_SECONDS = 0.25;
const FLAGS = ["controls", "autoplay", "loop"];
const SETTABLE = [...FLAGS, "src", "srcObject", "muted", "volume", "currentTime"];

export class HvqVideo extends HTMLElement {
  static observedAttributes = ["src", "controls", "autoplay", "muted", "width", "height"];

  /** @type {Playback | null} */ #playback = null;
  /** @type {PlayerError | null} */ #error = null;
  /** @type {Blob | null} */ #blob = null;
  /** @type {{ resolve: () => void, reject: (error: Error) => void }[]} */ #promises = [];
  #screen = new Screen(this);
  #controls = new Controls(this, this.#screen);
  #speaker = new Speaker();
  #paused = true;
  #ended = false;
  #muted = false;
  #volume = 1;
  #startTime = 0; // asked for before there was anything to seek in
  #told = { time: 0, at: 0 }; // by the last timeupdate

  constructor() {
    super();
    for (const type of ["click", "keydown"]) {
      this.#screen.frame.addEventListener(type, (event) => this.#unblock(event), true);
    }
    this.addEventListener("fullscreenchange", () => this.#refresh());
  }

  connectedCallback() {
    // What a page set before this script ran would hide the accessors.
    for (const name of SETTABLE.filter((each) => Object.keys(this).includes(each))) {
      const value = Reflect.get(this, name);
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
    if (!this.#playback && !this.#error) this.#open();
    this.#refresh();
  }

  /** An element that is only being moved plays on. */
  disconnectedCallback() {
    queueMicrotask(() => this.isConnected || this.#reset());
  }

  /** @param {string} name @param {string | null} _old @param {string | null} value */
  attributeChangedCallback(name, _old, value) {
    if (name === "src") this.#reload();
    else if (name === "muted") this.muted = value !== null;
    else if (name !== "autoplay") this.#screen.reshape();
    else if (this.autoplay && this.#playback && !this.#error && !this.readyState) this.#start();
    this.#refresh();
  }

  get src() {
    const address = this.getAttribute("src") ?? "";
    try {
      return address && new URL(address, document.baseURI).href;
    } catch {
      return address;
    }
  }

  set src(address) {
    this.setAttribute("src", address);
  }

  get srcObject() {
    return this.#blob;
  }

  set srcObject(blob) {
    if (blob && !(blob instanceof Blob)) throw new TypeError("srcObject must be a Blob or a File");
    this.#blob = blob ?? null;
    this.#reload();
  }

  get controls() {
    return this.hasAttribute("controls");
  }

  set controls(on) {
    this.toggleAttribute("controls", Boolean(on));
  }

  get autoplay() {
    return this.hasAttribute("autoplay");
  }

  set autoplay(on) {
    this.toggleAttribute("autoplay", Boolean(on));
  }

  get loop() {
    return this.hasAttribute("loop");
  }

  set loop(on) {
    this.toggleAttribute("loop", Boolean(on));
  }

  get muted() {
    return this.#muted;
  }

  set muted(on) {
    this.#setLoudness(Boolean(on), this.#volume);
  }

  get volume() {
    return this.#volume;
  }

  set volume(level) {
    if (!(level >= 0 && level <= 1)) throw new DOMException("Not from 0 to 1", "IndexSizeError");
    this.#setLoudness(this.#muted, Number(level));
  }

  get currentTime() {
    return this.#playback?.time ?? this.#startTime;
  }

  set currentTime(time) {
    if (!Number.isFinite(Number(time))) throw new TypeError("currentTime must be finite");
    if (!this.#playback) this.#startTime = Math.max(0, time);
    else if (!this.#playback.live) this.#seek(Number(time));
  }

  get duration() {
    return this.#playback?.duration ?? Number.NaN;
  }

  get paused() {
    return this.#paused;
  }

  get ended() {
    return this.#ended;
  }

  get seeking() {
    return this.#playback?.seeking ?? false;
  }

  get error() {
    return this.#error;
  }

  get readyState() {
    if (!this.#playback?.hasShown) return HAVE_NOTHING;
    return this.seeking || this.#playback.waiting ? HAVE_CURRENT_DATA : HAVE_ENOUGH_DATA;
  }

  get videoWidth() {
    return this.#screen.width;
  }

  get videoHeight() {
    return this.#screen.height;
  }

  /** Whether the picture of a live stream is not current. */
  get stale() {
    return Boolean(this.#playback?.live && (this.#error || this.#playback.trouble));
  }

  /** Gives it the keys, with no ring: the viewer has not used one yet. */
  focus() {
    this.#screen.frame.focus({ preventScroll: true, focusVisible: false });
  }

  load() {
    this.#reset();
    this.#open();
  }

  /** @returns {Promise<void>} */
  play() {
    if (!this.#playback && !this.#error) this.#open();
    if (this.#error) return Promise.reject(unplayable(this.#error));
    return new Promise((resolve, reject) => {
      this.#promises.push({ resolve, reject });
      this.#start();
    });
  }

  pause() {
    this.#stop(new DOMException("play() was interrupted by pause()", "AbortError"));
    this.#playback?.tick();
  }

  #reload() {
    this.#reset();
    // By then the page has set the other attributes, and added its listeners.
    queueMicrotask(() => this.isConnected && !this.#playback && !this.#error && this.#open());
  }

  #reset() {
    if (!this.#playback && !this.#error) return;
    this.#playback?.close();
    this.#settle(new DOMException("play() was interrupted by a new load", "AbortError"));
    [this.#playback, this.#error, this.#paused, this.#ended] = [null, null, true, false];
    this.#screen.clear();
    this.#emit("emptied");
    this.#refresh();
  }

  #open() {
    const place = this.#blob ?? this.src;
    if (!place) return;
    this.#emit("loadstart");
    try {
      const live = typeof place === "string" && /^wss?:/i.test(place);
      const stage = this.#stage();
      this.#playback = live ? new LivePlayback(stage, place) : new FilePlayback(stage, place);
    } catch (error) {
      return this.#fail(asPlayerError(error));
    }
    if (this.#startTime) this.currentTime = this.#startTime;
    this.#startTime = 0;
    if (this.autoplay) this.#start();
    this.#playback.tick();
  }

  /** @returns {Stage} */
  #stage() {
    return {
      speaker: this.#speaker,
      playing: () => !this.#paused,
      show: (picture) => this.#show(picture),
      emit: (type) => this.#emit(type),
      name: (title) => this.#screen.name(title),
      refresh: () => this.#refresh(),
      finish: () => this.#finish(),
      fail: (error) => this.#fail(error),
    };
  }

  #start() {
    const wasPaused = this.#paused;
    this.#paused = false;
    this.#speaker.wake();
    if (wasPaused) this.#emit("play");
    if (this.#ended) this.#seek(0);
    if (wasPaused) this.#emit(this.#playback?.hasShown ? "playing" : "waiting");
    if (this.#playback?.hasShown) this.#settle();
    this.#playback?.tick();
  }

  /** @param {Error} cause for promises of `play` */
  #stop(cause) {
    if (this.#paused) return;
    this.#paused = true;
    this.#emit("timeupdate", "pause");
    this.#settle(cause);
    this.#refresh();
  }

  /** @param {number} time */
  #seek(time) {
    this.#ended = false;
    this.#playback?.seek(time);
  }

  /** @param {Picture} picture */
  #show(picture) {
    const first = !this.#screen.width;
    if (this.#screen.draw(picture)) this.#emit("resize");
    if (first) this.#emit("loadedmetadata", "loadeddata", "canplay", "canplaythrough");
    if (first && !this.#paused) this.#emit("playing");
    if (first) this.#settle();
    this.#dispatch(new CustomEvent("frame", { detail: { time: picture.time } }));
  }

  #finish() {
    if (this.#ended) return;
    if (this.loop && !this.#playback?.live) return this.#paused ? undefined : this.#seek(0);
    this.#ended = true;
    this.#stop(new DOMException("The video ended before any picture", "AbortError"));
    this.#emit("ended");
  }

  /** The last picture stays, dimmed. @param {PlayerError} error */
  #fail(error) {
    this.#playback?.close();
    this.#error = error;
    this.#emit("error");
    this.#stop(unplayable(error));
    this.#refresh();
  }

  /** @param {Error} [failure] */
  #settle(failure) {
    for (const { resolve, reject } of this.#promises.splice(0)) {
      if (failure) reject(failure);
      else resolve();
    }
  }

  /** @param {boolean} muted @param {number} volume */
  #setLoudness(muted, volume) {
    if (muted === this.#muted && volume === this.#volume) return;
    [this.#muted, this.#volume, this.#speaker.gain] = [muted, volume, muted ? 0 : volume];
    if (!this.#paused) this.#speaker.wake();
    this.#emit("volumechange");
    this.#playback?.tick();
    this.#refresh();
  }

  /** The click that lets the sound play does not also pause. @param {Event} event */
  #unblock(event) {
    if (this.#paused || !this.#speaker.blocked) return;
    this.#speaker.wake();
    if (event.type === "click") event.preventDefault();
  }

  #refresh() {
    const [playback, time] = [this.#playback, this.currentTime];
    if (this.#error) this.#screen.say(this.#error.message, true);
    else if (playback?.trouble) this.#screen.say(playback.trouble, true, playback.age);
    else this.#screen.say(playback?.notice ?? "");
    const [live, reduced] = [Boolean(playback?.live), Boolean(playback?.reduced)];
    const hasSound = Boolean(this.#speaker.track);
    this.#controls.update({ live, reduced, hasSound, stale: this.stale });
    if (this.#paused || time === this.#told.time) return;
    if (seconds() - this.#told.at < TIMEUPDATE_SECONDS) return;
    this.#told = { time, at: seconds() };
    this.#emit("timeupdate");
  }

  /** @param {string[]} types */
  #emit(...types) {
    for (const type of types) this.#dispatch(new Event(type));
  }

  /** Later, so that no listener finds the player halfway through a step. @param {Event} event */
  #dispatch(event) {
    queueMicrotask(() => this.dispatchEvent(event));
  }
}

/** @param {PlayerError} error */
function unplayable({ message }) {
  return new DOMException(message, "NotSupportedError");
}
