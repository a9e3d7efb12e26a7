// What is on show: the picture at its true shape, and any words about it.

import { addStyle, make, setAttribute, setText } from "./dom.js";
import rules from "./style.css";

/** @import { Picture } from "./projector.js" */

const EMPTY = { width: 320, height: 180 };

export class Screen {
  width = 0; // as shown: with the pixels' aspect applied
  height = 0;
  #canvas = make("canvas", { part: "picture", role: "img", "aria-label": "Video" });
  #renderer = this.#canvas.getContext("bitmaprenderer");
  #message = make("span", { role: "status" });
  #age = make("span"); // apart, so that it is not read out every second
  #words = make("p", { class: "words", part: "message", hidden: "" }, this.#message, this.#age);
  #shape;
  #host;
  frame = make("div", { class: "frame" }, this.#canvas, this.#words);

  /** @param {HTMLElement} host */
  constructor(host) {
    const root = host.attachShadow({ mode: "open" });
    addStyle(root)(rules);
    this.#shape = addStyle(root);
    root.append(this.frame);
    this.#host = host;
    this.reshape();
  }

  get full() {
    return this.frame.classList.contains("filling") || this.#hasTheScreen;
  }

  get #hasTheScreen() {
    return Boolean(document.fullscreenElement) && this.#host.matches(":fullscreen");
  }

  /** An iPhone gives its screen only to <video>, so there the picture fills the window. */
  toggleFull() {
    const fill = () => this.frame.classList.toggle("filling");
    if (this.#hasTheScreen) document.exitFullscreen();
    else if (this.full || !document.fullscreenEnabled) fill();
    else this.#host.requestFullscreen().catch(fill);
  }

  /** Takes over the bitmap. Returns whether the size has changed. @param {Picture} picture */
  draw({ bitmap, aspect }) {
    const width = Math.round(bitmap.width * Math.max(1, aspect));
    const height = Math.round(bitmap.height / Math.min(1, aspect));
    setAttribute(this.#canvas, "width", String(bitmap.width));
    setAttribute(this.#canvas, "height", String(bitmap.height));
    this.#renderer?.transferFromImageBitmap(bitmap);
    if (width === this.width && height === this.height) return false;
    [this.width, this.height] = [width, height];
    this.reshape();
    return true;
  }

  clear() {
    this.#renderer?.transferFromImageBitmap(null);
    this.width = this.height = 0;
    this.name("");
    this.reshape();
  }

  /** @param {string} title */
  name(title) {
    this.#canvas.setAttribute("aria-label", title || "Video");
  }

  /** `age` is that of a picture that is not current. @param {string} text */
  say(text, dim = false, age = Number.NaN) {
    this.#words.toggleAttribute("hidden", !text);
    this.frame.classList.toggle("dim", dim);
    setText(this.#message, text);
    setText(this.#age, age >= 1 ? ` This picture is ${spokenAge(age)} old.` : "");
  }

  /** Gives the element the size that a <video> would have. The page's own rules come first. */
  reshape() {
    const { width, height } = this.width ? this : EMPTY;
    const [across, down] = ["width", "height"].map((name) => Number(this.#host.getAttribute(name)));
    const wide = across || (down ? (down * width) / height : width);
    const box = across && down ? `${across}/${down}` : `${width}/${height}`;
    this.#shape(`:host{width:${wide}px;aspect-ratio:${box};--ratio:${width / height}}`);
  }
}

/** @param {number} seconds */
function spokenAge(seconds) {
  return seconds < 120 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;
}
