// Turns the bytes of a stream into packets, and finds its way back in after damage.

import { Cursor, startsWith } from "./bytes.js";
import { CutShortError, DamagedError, PlayerError, tooNew } from "./errors.js";
import * as packets from "./packets.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { End, Frame, Sound, Sync } from "./packets.js" */
/**
 * @typedef {Sync | End | Frame | Sound | { kind: "codebook", data: Bytes }
 *   | { kind: "title", text: string } | { kind: "damage" }} Packet
 */

const MAGIC = [0x89, 0x48, 0x56, 0x51];
const SIGNATURE_BYTES = 6;
const NEWEST_VERSION = 2;
const MAX_FOREIGN_BYTES = 1 << 20; // without a signature, so many are searched for a SYNC
const MAX_REREADS = 64; // past this, failed packets are skipped whole: time stays linear
const MAX_TITLE_BYTES = 1 << 20;
const USUAL_SAMPLES = 960;
const MAX_SAMPLES = 5760;
const KEY_FLAG = 0x80;

export class Demuxer {
  /** @type {Sync | null} */ sync = null;
  #room = new Uint8Array(0);
  #buffer = this.#room; // the part of it that is yet to be read
  #offset; // of the buffer in the stream
  #atStart;
  #foreign = false;
  #searching = false;
  #ended = false;
  #keyIsDue = true;
  #version = NEWEST_VERSION;
  #chain = 0;
  #reread = 0;
  #frames = 0;
  #position = 0;
  #nextTicks = 0n;
  /** @type {bigint | null} */ #lastTicks = null;

  /** `offset` is 0, or that of a SYNC. */
  constructor(offset = 0) {
    this.#offset = offset;
    this.#atStart = offset === 0;
  }

  /**
   * The packets that these bytes complete. With `whole`, no packet goes on beyond them.
   * @param {Bytes} bytes
   */
  feed(bytes, whole = false) {
    this.#append(bytes);
    /** @type {Packet[]} */
    const found = [];
    if (this.#atStart && this.#buffer.length < SIGNATURE_BYTES && !whole) return found;
    if (this.#atStart) this.#readSignature();
    while (this.#buffer.length && !this.#ended && (!this.#searching || this.#findMarker())) {
      if (!this.#readNext(found, whole)) break;
    }
    if (this.#ended) this.#drop(this.#buffer.length);
    if (!this.sync && (whole || (this.#foreign && this.#offset > MAX_FOREIGN_BYTES))) {
      const damaged = "The video is damaged, and no frame can be read.";
      throw new PlayerError(this.#foreign ? "This is not an .hvq video." : damaged);
    }
    return found;
  }

  /** Room is doubled, so that a large packet in small pieces is not copied again for each. */
  #append(/** @type {Bytes} */ bytes) {
    const [held, size] = [this.#buffer, this.#buffer.length + bytes.length];
    let start = held.byteOffset;
    if (start + size > this.#room.length) {
      if (size > this.#room.length / 2) this.#room = new Uint8Array(2 * size);
      this.#room.set(held);
      start = 0;
    }
    this.#room.set(bytes, start + held.length);
    this.#buffer = this.#room.subarray(start, start + size);
  }

  #drop(/** @type {number} */ count) {
    this.#buffer = this.#buffer.subarray(count);
    this.#offset += count;
  }

  #readSignature() {
    const [version, complement] = this.#buffer.subarray(MAGIC.length, SIGNATURE_BYTES);
    this.#atStart = false;
    this.#foreign = !startsWith(this.#buffer, MAGIC);
    this.#searching = this.#foreign || !version || (version ^ complement) !== 0xff;
    if (this.#searching) return;
    if (version > NEWEST_VERSION) throw tooNew("video", version);
    this.#version = version;
    this.#drop(SIGNATURE_BYTES);
  }

  #findMarker() {
    const { MARKER } = packets;
    let at = this.#buffer.indexOf(MARKER[0]);
    while (at >= 0 && !startsWith(this.#buffer, MARKER, at)) {
      at = this.#buffer.indexOf(MARKER[0], at + 1);
    }
    this.#drop(at >= 0 ? at : Math.max(0, this.#buffer.length - MARKER.length + 1));
    return at >= 0;
  }

  /** Whether to go on. @param {Packet[]} found @param {boolean} whole */
  #readNext(found, whole) {
    const cursor = new Cursor(this.#buffer);
    let framed = false;
    try {
      const { kind, payload, checksum } = packets.readPacket(cursor, this.#chain);
      [framed, this.#chain] = [true, checksum];
      const packet = this.#interpret(kind, payload);
      if (packet) found.push(packet);
      this.#searching = false;
    } catch (error) {
      if (!(error instanceof DamagedError)) throw error;
      if (error instanceof CutShortError && !framed && !whole) return false;
      if (!this.#searching) found.push({ kind: "damage" });
      this.#searching = true;
      this.#reread += cursor.at;
    }
    const skipWhole = framed || this.#reread > MAX_REREADS * (this.#offset + this.#buffer.length);
    this.#drop(skipWhole ? Math.max(1, cursor.at) : 1);
    return true;
  }

  /** @param {number} kind @param {Bytes} payload @returns {Packet | undefined} */
  #interpret(kind, payload) {
    if (kind === packets.SYNC) return this.#resume(packets.readSync(payload, this.#offset));
    if (!this.sync) throw packets.damaged("first packet");
    switch (kind) {
      case packets.KEY_FRAME:
      case packets.PREDICTED_FRAME:
        return this.#readFrame(new Cursor(payload), kind === packets.KEY_FRAME, this.sync);
      case packets.SOUND:
        return this.#readSound(new Cursor(payload), this.sync);
      case packets.CODEBOOK:
        return { kind: "codebook", data: payload.slice() };
      case packets.METADATA:
        if (this.#version < 2 || payload.length > MAX_TITLE_BYTES) return;
        return { kind: "title", text: packets.readTitle(payload) };
      case packets.END: {
        const end = packets.readEnd(payload, this.sync.timescale);
        this.#ended = true;
        return end;
      }
    }
  }

  /** @param {Sync} sync */
  #resume(sync) {
    /** @param {Sync} each */
    const identity = ({ timescale, period, track }) => JSON.stringify([timescale, period, track]);
    if (sync.frames < this.#frames || identity(sync) !== identity(this.sync ?? sync)) {
      throw packets.damaged("SYNC");
    }
    [this.sync, this.#keyIsDue, this.#frames] = [sync, true, sync.frames];
    [this.#nextTicks, this.#position] = [sync.ticks, sync.position];
    return sync;
  }

  /** @param {Cursor} fields @param {boolean} key @param {Sync} sync @returns {Frame} */
  #readFrame(fields, key, sync) {
    const [ticks, data] = [this.#nextTicks + fields.signed(), fields.rest().slice()];
    if (!data.length || key !== this.#keyIsDue || key !== data[0] >= KEY_FLAG) {
      throw packets.damaged("frame's kind");
    }
    if (this.#lastTicks !== null && ticks <= this.#lastTicks) throw packets.damaged("time");
    const time = packets.inRange(Number(ticks) / sync.timescale);
    [this.#lastTicks, this.#nextTicks] = [ticks, ticks + BigInt(sync.period)];
    this.#keyIsDue = false;
    this.#frames++;
    return { kind: "frame", time, key, data };
  }

  /** @param {Cursor} fields @param {Sync} sync @returns {Sound} */
  #readSound(fields, sync) {
    const position = this.#position + Number(fields.signed());
    const count = USUAL_SAMPLES + Number(fields.signed());
    if (!sync.track || count < 0 || count > MAX_SAMPLES) throw packets.damaged("sound packet");
    packets.inRange(position / packets.SOUND_RATE);
    this.#position = position + count;
    return { kind: "sound", position, count, data: fields.rest().slice() };
  }
}
