// A file's packets from any time on, by the steps under "Seeking" in docs/container.md.

import { Cursor } from "./bytes.js";
import { Demuxer } from "./demuxer.js";
import { DamagedError, PlayerError } from "./errors.js";
import * as packets from "./packets.js";
import { FIRST_BYTES } from "./sources.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Packet } from "./demuxer.js" */
/** @import { End, Sync } from "./packets.js" */
/** @import { Source } from "./sources.js" */

const LARGEST_READ = 1 << 20;
const ENTRY_BYTES = 6;

export class Reel {
  origin = 0; // the first frame's time
  end = Number.POSITIVE_INFINITY; // until it is known
  /** @type {Packet[]} */ preamble = []; // what comes before the first frame, but for sound
  /** @type {number[]} */ #offsets = []; // of each SYNC that is known
  /** @type {number[]} */ #times = []; // of those that have been read
  /** @type {AsyncGenerator<void> | null} */ #scan = null;
  #timescale = 1;
  #source;

  /** @param {Source} source */
  constructor(source) {
    this.#source = source;
  }

  async open() {
    for await (const packet of this.packetsFrom(0)) {
      if (packet.kind === "sync") this.#timescale = packet.timescale;
      if (packet.kind === "frame") {
        this.origin = packet.time;
        if (!(await this.#readIndex())) this.#scan = this.#noteSyncs();
        return;
      }
      const isNew = !this.preamble.some(({ kind }) => kind === packet.kind);
      if (isNew && packet.kind !== "sound") this.preamble.push(packet);
    }
    const damaged = this.preamble.at(-1)?.kind !== "end" || this.preamble.some(isDamage);
    throw new PlayerError(`The video ${damaged ? "is damaged, and " : ""}has no frames.`);
  }

  /** Resolves once `end` is known. Without an index, that takes reading the whole file. */
  async survey() {
    while (this.#scan && !(await this.#scan.next()).done);
  }

  /** A missing END counts as damage. @param {number} offset @returns {AsyncGenerator<Packet>} */
  async *packetsFrom(offset) {
    const demuxer = new Demuxer(offset);
    for (let length = FIRST_BYTES; ; length = Math.min(2 * length, LARGEST_READ)) {
      const bytes = await this.#source.read(offset, length);
      const found = demuxer.feed(bytes, !bytes.length);
      yield* found;
      if (found.at(-1)?.kind === "end") return;
      if (!bytes.length) return yield { kind: "damage" };
      offset += bytes.length;
    }
  }

  /** Where to read from, to show the frame of this time. @param {number} time */
  async offsetFor(time) {
    if (time <= this.origin) return 0;
    while (this.#scan && !(Number(this.#times.at(-1)) > time) && !(await this.#scan.next()).done);
    let [low, high, earlier, later] = [0, this.#offsets.length, this.origin, this.end];
    // Runs are mostly of one length, so two guesses come before each plain bisection.
    for (let step = 0; high - low > 1; step++) {
      const share = step % 3 < 2 ? (time - earlier) / (later - earlier) || 0 : 0.5;
      const entry = Math.min(Math.max(low + Math.floor(share * (high - low)), low + 1), high - 1);
      const found = this.#times[entry] ?? (await this.#timeOf(entry));
      if (found <= time) [low, earlier] = [entry, found];
      else [high, later] = [entry, Math.min(found, later)];
    }
    return low && this.#offsets[low];
  }

  /** A wrong entry counts as too late, so reading starts before it. @param {number} entry */
  async #timeOf(entry) {
    const bytes = await this.#source.read(this.#offsets[entry], packets.MAX_MARKED_BYTES);
    const sync = marked(bytes, packets.SYNC, (payload) => packets.readSync(payload, 0));
    this.#times[entry] = sync?.time ?? Number.POSITIVE_INFINITY;
    return this.#times[entry];
  }

  async #readIndex() {
    const end = await this.#findEnd();
    const length = ENTRY_BYTES * (end?.entries ?? 0);
    if (!end || !length || length + packets.CHECKSUM_BYTES > end.offset) return false;
    const bytes = await this.#source.read(end.offset - packets.CHECKSUM_BYTES - length, length);
    if (bytes.length < length) return false;
    const entries = new Cursor(bytes);
    this.#offsets = Array.from({ length: end.entries }, () => entries.little(ENTRY_BYTES));
    this.end = Math.max(this.origin, endTime(end));
    return true;
  }

  async #findEnd() {
    const start = Math.max(0, this.#source.size - packets.MAX_MARKED_BYTES);
    if (Number.isNaN(start)) return null;
    const tail = await this.#source.read(start, this.#source.size - start);
    for (let at = tail.length - 1; at >= 0; at--) {
      if (tail[at] !== packets.MARKER[0]) continue;
      const end = marked(tail.subarray(at), packets.END, (payload) =>
        packets.readEnd(payload, this.#timescale),
      );
      if (end?.offset === start + at) return end;
    }
    return null;
  }

  /** Pauses after each SYNC. */
  async *#noteSyncs() {
    let [end, period] = [this.origin, 0];
    for await (const packet of this.packetsFrom(0)) {
      if (packet.kind === "frame") end = packet.time + period;
      if (packet.kind === "end") end = Math.max(this.origin, endTime(packet));
      if (packet.kind !== "sync") continue;
      period = packet.period / packet.timescale;
      this.#times.push(this.#offsets.length ? packet.time : this.origin);
      this.#offsets.push(packet.offset);
      yield;
    }
    this.end = end;
  }
}

/** @param {Packet} packet */
function isDamage(packet) {
  return packet.kind === "damage";
}

/** The sound may outlast the picture. A position of 0 stands for no sound. @param {End} end */
function endTime({ time, soundTime }) {
  return soundTime ? Math.max(time, soundTime) : time;
}

/**
 * The packet at the start of the bytes, if it is sound and of this kind.
 * @template {Sync | End} T @param {Bytes} bytes @param {number} kind
 * @param {(payload: Bytes) => T} read
 */
function marked(bytes, kind, read) {
  try {
    const packet = packets.readPacket(new Cursor(bytes), 0);
    return packet.kind === kind ? read(packet.payload) : null;
  } catch (error) {
    if (error instanceof DamagedError) return null;
    throw error;
  }
}
