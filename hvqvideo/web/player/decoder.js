// Decodes frames in a worker, away from the page's own thread.

import workerSource from "hvq-worker";
import { PlayerError } from "./errors.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Sequence } from "./worker/header.js" */
/**
 * What to do with the data: take it as a codebook; or decode it, and give a bitmap, the planes
 * or nothing. To "pass" is faster still, for a frame that nobody will look at.
 * @typedef {"embed" | "draw" | "planes" | "decode" | "pass"} Job
 * @typedef {{ job: Job, data: Bytes }} Request
 * @typedef {object} Reply
 * @property {ImageBitmap} [bitmap]
 * @property {Bytes} [planes]
 * @property {Sequence["tags"]} [tags]
 * @property {string} [damage] why this frame is lost
 * @property {string} [failure] why no frame can follow
 * @property {number} [code]
 */

// A module whose one function gives a vector.
const SIMD_PROBE = "\0asm\x01\0\0\0\x01\x05\x01`\0\x01{\x03\x02\x01\0\n\b\x01\x06\0A\0\xfd\x0f\v";
const NEEDS = "The player needs Chrome 105, Firefox 113, Safari 16.4 or later.";

let workerUrl = "";

function checkBrowser() {
  const probe = Uint8Array.from(SIMD_PROBE, (letter) => letter.charCodeAt(0));
  if (!globalThis.WebAssembly?.validate(probe)) {
    throw new PlayerError(`This browser lacks WebAssembly SIMD, or has it turned off. ${NEEDS}`);
  }
  if (!globalThis.DecompressionStream || !globalThis.OffscreenCanvas)
    throw new PlayerError(`This browser is too old. ${NEEDS}`);
}

export class Decoder {
  /** @type {((reply: Reply) => void)[]} */ #waiting = [];
  /** @type {Reply | null} */ #broken = null;
  #worker;

  constructor() {
    checkBrowser();
    workerUrl ||= URL.createObjectURL(new Blob([workerSource], { type: "text/javascript" }));
    this.#worker = new Worker(workerUrl);
    this.#worker.onmessage = ({ data }) => this.#waiting.shift()?.(data);
    this.#worker.onerror = () => {
      this.#broken = { failure: "The decoder cannot start: the page must allow worker-src blob:." };
      for (const resolve of this.#waiting.splice(0)) resolve(this.#broken);
    };
  }

  /** Replies come in order. @param {Job} job @param {Bytes} data @returns {Promise<Reply>} */
  ask(job, data) {
    if (this.#broken) return Promise.resolve(this.#broken);
    const copy = data.slice();
    this.#worker.postMessage({ job, data: copy }, [copy.buffer]);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  close() {
    this.#worker.terminate();
  }
}
