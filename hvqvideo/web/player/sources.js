// The bytes of a file: from a Blob, by range requests, or from a server that has no ranges.

import { concatenate } from "./bytes.js";
import { NETWORK, PlayerError } from "./errors.js";

/** @import { Bytes } from "./bytes.js" */
/**
 * @typedef {object} Source
 * @property {number} size NaN where the end cannot be read before the rest
 * @property {(offset: number, length: number) => Promise<Bytes>} read none only at the end
 */

export const FIRST_BYTES = 1 << 16;
const SILENT_SECONDS = 15;
const RETRY_SECONDS = [0.5, 2];
const [PARTIAL, BAD_RANGE] = [206, 416];

/** @param {string | Blob} place @param {AbortSignal} closed @returns {Promise<Source>} */
export async function openSource(place, closed) {
  if (place instanceof Blob) {
    return { size: place.size, read: (at, length) => bytesOf(place.slice(at, at + length)) };
  }
  const first = new Transfer(closed);
  const response = await first.begin(place, range(0, FIRST_BYTES));
  if (response.status === BAD_RANGE) return openSource(new Blob([]), closed);
  if (response.status !== PARTIAL) return new Download(first);
  const start = await first.whole();
  // Another site's Content-Range is hidden unless that site exposes it. Its length never is.
  const size = Number(
    response.headers.get("Content-Range")?.split("/")[1] ??
      (await new Transfer(closed).begin(place, { method: "HEAD" })).headers.get("Content-Length") ??
      Number.NaN,
  );
  /** @type {Source["read"]} */
  const read = async (at, length) => {
    if (at + length <= start.length) return start.subarray(at, at + length);
    return at >= size ? new Uint8Array(0) : readRange(place, range(at, length), closed);
  };
  return { size, read };
}

/** @param {Blob} blob */
async function bytesOf(blob) {
  return new Uint8Array(await blob.arrayBuffer());
}

/** @param {number} at @param {number} length */
function range(at, length) {
  return { headers: { Range: `bytes=${at}-${at + length - 1}` } };
}

/** @param {string} url @param {RequestInit} options @param {AbortSignal} closed */
async function readRange(url, options, closed) {
  for (let attempt = 0; ; attempt++) {
    try {
      const transfer = new Transfer(closed);
      const { status } = await transfer.begin(url, options);
      if (status === PARTIAL) return await transfer.whole();
      if (status === BAD_RANGE) return new Uint8Array(0);
      throw new PlayerError("The video's server no longer answers range requests.", NETWORK);
    } catch (error) {
      if (closed.aborted || attempt === RETRY_SECONDS.length) throw error;
      await new Promise((resolve) => setTimeout(resolve, 1000 * RETRY_SECONDS[attempt]));
    }
  }
}

/** One request, which fails with a plain message, also when the server falls silent. */
class Transfer {
  /** @type {ReadableStreamDefaultReader<Bytes> | undefined} */ #reader;
  #controller = new AbortController();
  #closed;

  /** @param {AbortSignal} closed */
  constructor(closed) {
    this.#closed = closed;
  }

  /** @param {string} url @param {RequestInit} options */
  async begin(url, options) {
    const response = await this.#watch(fetch(url, { ...options, signal: this.#controller.signal }));
    if (!response.ok && response.status !== BAD_RANGE) {
      throw new PlayerError(`The video cannot be loaded: HTTP status ${response.status}.`);
    }
    this.#reader = response.body?.getReader();
    return response;
  }

  /** Nothing at the end. */
  async next() {
    return this.#reader && (await this.#watch(this.#reader.read())).value;
  }

  async whole() {
    const parts = [];
    for (let part = await this.next(); part; part = await this.next()) parts.push(part);
    return concatenate(parts);
  }

  /** @template T @param {Promise<T>} step */
  async #watch(step) {
    const abort = () => this.#controller.abort();
    const timer = setTimeout(abort, this.#closed.aborted ? 0 : 1000 * SILENT_SECONDS);
    this.#closed.addEventListener("abort", abort);
    try {
      return await step;
    } catch {
      const cause = this.#controller.signal.aborted
        ? "the server does not answer"
        : "the network failed, or this page may not fetch it";
      throw new PlayerError(`The video cannot be loaded: ${cause}.`, NETWORK);
    } finally {
      clearTimeout(timer);
      this.#closed.removeEventListener("abort", abort);
    }
  }
}

/** A whole file, as it comes. It is kept in Blobs, which a browser can move to its disk. */
class Download {
  size = Number.NaN;
  /** @type {{ start: number, blob: Blob }[]} */ #pieces = [];
  /** @type {Promise<boolean> | null} */ #coming = null;
  #received = 0;
  #transfer;

  /** @param {Transfer} transfer */
  constructor(transfer) {
    this.#transfer = transfer;
  }

  /** @param {number} at @param {number} length */
  async read(at, length) {
    while (at >= this.#received) {
      this.#coming ??= this.#receive();
      if (!(await this.#coming)) return new Uint8Array(0);
    }
    let index = this.#pieces.length - 1;
    while (this.#pieces[index].start > at) index--;
    const { start, blob } = this.#pieces[index];
    return bytesOf(blob.slice(at - start, at - start + length));
  }

  async #receive() {
    const part = await this.#transfer.next();
    if (!part) return false;
    this.#pieces.push({ start: this.#received, blob: new Blob([part]) });
    this.#received += part.length;
    this.#coming = null;
    return true;
  }
}
