// The bar of buttons, and the keys. They use only what the element offers to any page.

import { icon, make, setAttribute, setText } from "./dom.js";

/** @import { HvqVideo } from "./element.js" */
/** @import { Screen } from "./screen.js" */
/** @typedef {{ live: boolean, stale: boolean, reduced: boolean, hasSound: boolean }} Facts */

const SPEAKER = "M3 9h4l5-5v16l-5-5H3z";
const ICONS = {
  Play: "M7 4l13 8-13 8z",
  Pause: "M6 4h4v16H6zM14 4h4v16h-4z",
  Mute: `${SPEAKER}M15 8h2v8h-2zM19 5h2v14h-2z`,
  Unmute: `${SPEAKER}M14 9.4L15.4 8l6.6 6.6-1.4 1.4zM20.6 8L22 9.4 15.4 16 14 14.6z`,
  "Full screen": "M4 4h6v2H6v4H4zM14 4h6v6h-2V6h-4zM4 14h2v4h4v2H4zM18 14h2v6h-6v-2h4z",
  "Leave full screen": "M8 4h2v6H4V8h4zM14 4h2v4h4v2h-6zM4 14h6v6H8v-4H4zM14 14h6v2h-4v4h-2z",
};
/** @type {Record<string, number>} */
const LEAPS = { ArrowLeft: -5, ArrowRight: 5, ArrowDown: -60, ArrowUp: 60 }; // seconds
const IDLE_AFTER = 2500; // ms

export class Controls {
  #play = button(() => this.#togglePlay());
  #mute = button(() => this.#toggleMute());
  #full = button(() => this.#toggleFull());
  #clock = make("span", { class: "clock" });
  #badge = make("span", { class: "badge" });
  #seek = make("input", { type: "range", step: "any", class: "seek", "aria-label": "Position" });
  #volume = make("input", { type: "range", max: "1", step: "0.05", "aria-label": "Volume" });
  #bar = make("div", { class: "bar", part: "controls", role: "group", "aria-label": "Controls" });
  #live = false;
  #timer = 0;
  /** @type {HvqVideo} */ #video;
  /** @type {Screen} */ #screen;

  /** @param {HvqVideo} video @param {Screen} screen */
  constructor(video, screen) {
    [this.#video, this.#screen] = [video, screen];
    this.#volume.className = "volume";
    this.#bar.append(this.#play, this.#clock, this.#badge, this.#seek);
    this.#bar.append(this.#mute, this.#volume, this.#full);
    screen.frame.append(this.#bar);
    this.#seek.oninput = () => {
      video.currentTime = this.#seek.valueAsNumber;
    };
    this.#volume.oninput = () => {
      [video.volume, video.muted] = [this.#volume.valueAsNumber, false];
    };
    this.#listen(screen.frame);
  }

  /** @param {Facts} facts */
  update({ live, stale, reduced, hasSound }) {
    const { controls, paused, muted, volume, currentTime, duration } = this.#video;
    this.#live = live;
    this.#bar.hidden = !controls;
    this.#screen.frame.classList.toggle("paused", paused);
    setAttribute(this.#screen.frame, "tabindex", controls ? "0" : "-1");
    if (!controls) return;
    label(this.#play, paused ? "Play" : "Pause");
    label(this.#mute, muted ? "Unmute" : "Mute");
    label(this.#full, this.#screen.full ? "Leave full screen" : "Full screen");
    this.#mute.hidden = this.#volume.hidden = !hasSound;
    this.#volume.valueAsNumber = muted ? 0 : volume;
    this.#clock.hidden = this.#seek.hidden = live;
    this.#badge.hidden = !live;
    this.#badge.classList.toggle("current", !stale);
    setText(this.#badge, stale ? "Not live" : reduced ? "Live, reduced for a slow link" : "Live");
    if (!live) this.#showPosition(currentTime, duration);
  }

  /** @param {number} time @param {number} duration */
  #showPosition(time, duration) {
    const known = Number.isFinite(duration);
    const times = (known ? [time, duration] : [time]).map(clockTime);
    setText(this.#clock, times.join(" / "));
    setAttribute(this.#seek, "aria-valuetext", times.join(" of "));
    setAttribute(this.#seek, "max", String(known ? duration : 0));
    this.#seek.disabled = !known;
    this.#seek.valueAsNumber = time;
  }

  /** @param {HTMLElement} frame */
  #listen(frame) {
    /** @param {Event} event */
    const onPicture = ({ target }) =>
      this.#video.controls && !this.#bar.contains(/** @type {Node} */ (target));
    let mouse = false; // a finger's tap only brings the bar back
    frame.onpointerdown = (event) => {
      mouse = event.pointerType === "mouse";
      this.#stir();
    };
    frame.onpointermove = () => this.#stir();
    frame.onclick = (event) => {
      if (onPicture(event) && mouse && !this.#live && !event.defaultPrevented) this.#togglePlay();
    };
    frame.ondblclick = (event) => onPicture(event) && this.#toggleFull();
    frame.onkeydown = (event) => {
      this.#stir();
      if (!this.#video.controls || event.ctrlKey || event.metaKey || event.altKey) return;
      if (this.#obey(event)) event.preventDefault();
    };
  }

  /** Whether the key means anything. @param {KeyboardEvent} event */
  #obey({ key, target }) {
    const video = this.#video;
    const seeks = !this.#live && target !== this.#volume;
    if (key === "k" || (key === " " && !(target instanceof HTMLButtonElement))) this.#togglePlay();
    else if (key === "m") this.#toggleMute();
    else if (key === "f" || (key === "Escape" && this.#screen.full)) this.#toggleFull();
    else if (seeks && key in LEAPS) video.currentTime += LEAPS[key];
    else if (seeks && key === "Home") video.currentTime = 0;
    else if (seeks && key === "End" && video.duration < Infinity)
      video.currentTime = video.duration;
    else return false;
    return true;
  }

  #stir() {
    const { classList } = this.#screen.frame;
    classList.add("stirred");
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => classList.remove("stirred"), IDLE_AFTER);
  }

  #togglePlay() {
    if (!this.#video.paused) return this.#video.pause();
    if (this.#video.error) this.#video.load();
    this.#video.play().catch(() => {}); // the screen says why
  }

  #toggleMute() {
    this.#video.muted = !this.#video.muted;
  }

  #toggleFull() {
    this.#screen.toggleFull();
    this.#video.dispatchEvent(new Event("fullscreenchange")); // filling the window makes none
  }
}

/** @param {() => void} action */
function button(action) {
  const element = make("button", { type: "button" }, icon());
  element.onclick = action;
  return element;
}

/** @param {HTMLElement} element @param {keyof typeof ICONS} name */
function label(element, name) {
  setAttribute(element, "aria-label", name);
  setAttribute(element, "title", name);
  setAttribute(element.querySelector("path"), "d", ICONS[name]);
}

/** As 1:05 or 1:02:05. @param {number} time */
function clockTime(time) {
  const [hours, minutes, seconds] = [time / 3600, (time / 60) % 60, time % 60].map(Math.floor);
  const [first, ...rest] = hours ? [hours, minutes, seconds] : [minutes, seconds];
  return [first, ...rest.map((part) => String(part).padStart(2, "0"))].join(":");
}
