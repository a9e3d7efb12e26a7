// A viewer's side of protocol 2 in docs/live.md. It connects again until it is closed.

import { concatenate } from "./bytes.js";
import { NETWORK, PlayerError } from "./errors.js";
import { seconds } from "./playback.js";

/** @import { Bytes } from "./bytes.js" */
/**
 * @typedef {{ source?: string, age?: number, reduced?: boolean, muted?: boolean }} Status
 * @typedef {object} Listener
 * @property {() => void} begin a new stream follows
 * @property {(chunk: Bytes) => void} receive
 * @property {() => void} end
 * @property {(error: unknown) => void} fail
 */

const WISHES = { protocol: "2", format: "2", sound: "1" };
const [FIRST, LAST, MARK] = [1, 2, 4];
const [ENDED, WRONG_TOKEN, FULL] = [1000, 4403, 4503];
const SILENT_SECONDS = 2.5;
const GIVE_UP_SECONDS = 10;
const RETRY_SECONDS = [0.25, 0.5, 1, 2];
const MAX_CHUNK_BYTES = 64 << 20;

export class Connection {
  /** @type {Status | null} */ status = null; // stays null with a server of protocol 1
  full = false;
  stalledAt = Infinity; // when the server got its last frame, if they have stopped
  /** @type {WebSocket | null} */ #socket = null;
  /** @type {Bytes[]} */ #pieces = [];
  #held = 0;
  #heard = seconds();
  #failures = 0;
  #timer = 0;
  #url;
  #listener;

  /** @param {string} url @param {Listener} listener */
  constructor(url, listener) {
    this.#url = new URL(url);
    this.#url.hash = "";
    for (const [name, value] of Object.entries(WISHES)) this.#url.searchParams.set(name, value);
    this.#listener = listener;
    this.#connect();
  }

  get lost() {
    const connected = this.#socket?.readyState === WebSocket.OPEN;
    if (connected && !this.status && !this.#failures) return false; // protocol 1 has no heartbeat
    return this.#failures > 0 || seconds() - this.#heard > SILENT_SECONDS;
  }

  /** Whether a key frame will come. If not, the stream begins anew, which also brings one. */
  askForKeyFrame() {
    if (this.status && this.#socket?.readyState === WebSocket.OPEN) this.#socket.send("key");
    else this.#retry();
  }

  close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
  }

  #connect() {
    try {
      this.#socket = new WebSocket(this.#url);
    } catch {
      const cause = location.protocol === "https:" ? "needs a wss:// stream" : "may not open it";
      throw new PlayerError(`The stream cannot be opened: this page ${cause}.`, NETWORK);
    }
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = () => {
      [this.status, this.#pieces, this.#held] = [null, [], 0];
      this.#listener.begin();
    };
    this.#socket.onmessage = ({ data }) => {
      try {
        this.#receive(data);
      } catch (error) {
        this.#listener.fail(error);
      }
    };
    this.#socket.onclose = ({ code }) => this.#ended(code);
    this.#watch(seconds());
  }

  /** @param {number} since */
  #watch(since) {
    const left = Math.max(since, this.#heard) + GIVE_UP_SECONDS - seconds();
    if (left <= 0) this.#retry();
    else this.#timer = setTimeout(() => this.#watch(since), 1000 * left);
  }

  /** @param {number} code */
  #ended(code) {
    this.close();
    this.full = code === FULL;
    if (code === ENDED) this.#listener.end();
    else if (code !== WRONG_TOKEN) this.#retry();
    else this.#listener.fail(new PlayerError("The token is wrong or missing.", NETWORK));
  }

  #retry() {
    this.close();
    const delay = RETRY_SECONDS[Math.min(this.#failures++, RETRY_SECONDS.length - 1)];
    this.#timer = setTimeout(() => this.#connect(), 1000 * delay);
  }

  /** @param {string | ArrayBuffer} data */
  #receive(data) {
    [this.#heard, this.#failures, this.full] = [seconds(), 0, false];
    if (typeof data === "string") {
      this.status = readStatus(data);
      const { source = "live", age = 0 } = this.status;
      this.stalledAt = source === "live" ? Infinity : seconds() - (Number(age) || 0);
      return;
    }
    const bytes = new Uint8Array(data);
    if (!this.status) return this.#listener.receive(bytes);
    if (bytes[0] & MARK) this.#socket?.send("ack");
    if (bytes[0] & FIRST) [this.#pieces, this.#held] = [[], 0];
    if (bytes.length > 1) this.#pieces.push(bytes.subarray(1));
    this.#held += Math.max(0, bytes.length - 1);
    if (this.#held > MAX_CHUNK_BYTES) throw new PlayerError("The stream's frames are too large.");
    if (!(bytes[0] & LAST)) return;
    this.#held = 0;
    this.#listener.receive(concatenate(this.#pieces.splice(0)));
  }
}

/** @param {string} text @returns {Status} */
function readStatus(text) {
  try {
    const status = JSON.parse(text);
    if (status.protocol >= 2) return status;
  } catch {
    // It is refused below.
  }
  throw new PlayerError("This is not an .hvq stream.");
}
