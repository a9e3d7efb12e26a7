// The WebAssembly module and its memory. scripts/building/exports.py describes the exports.

import { MODULE } from "hvq-generated";
import { PlayerError } from "../errors.js";
import { unpack } from "./packed.js";

/**
 * @typedef {"lay_out" | "use_codebook" | "decode" | "stride" | "plane" | "paint"} Export
 * @typedef {Record<Export, (...values: number[]) => number>} Exports
 */

const PAGE = 1 << 16;
const LINE = 64;
const STACK_TOP = 1 << 20; // the module's own tables start at 0, and take under a tenth

/** Memory is given out in order, and taken back all at once. It never shrinks. */
export class Heap {
  memory = new WebAssembly.Memory({ initial: STACK_TOP / PAGE });
  end = STACK_TOP;

  clear() {
    this.end = STACK_TOP;
  }

  /** @param {number} address @param {number} size */
  bytes(address, size) {
    return new Uint8Array(this.memory.buffer, address, size);
  }

  /** The address of so many zeros, right after the last that were taken. @param {number} size */
  take(size) {
    const address = this.end;
    this.#reserve(size).fill(0);
    this.end += Math.ceil(size / LINE) * LINE;
    return address;
  }

  /** The address of a copy. @param {ArrayBufferView} table */
  keep({ buffer, byteOffset, byteLength }) {
    const address = this.take(byteLength);
    this.bytes(address, byteLength).set(new Uint8Array(buffer, byteOffset, byteLength));
    return address;
  }

  /** The address of a copy that lasts until the next call. @param {Uint8Array} data */
  lend(data) {
    this.#reserve(data.length).set(data);
    return this.end;
  }

  /** @param {number} size */
  #reserve(size) {
    const lacking = this.end + size + LINE - this.memory.buffer.byteLength;
    try {
      if (lacking > 0) this.memory.grow(Math.ceil(lacking / PAGE));
    } catch {
      throw new PlayerError("This device has too little memory for the video.");
    }
    return this.bytes(this.end, size);
  }
}

/** @param {Heap} heap */
export async function loadKernels(heap) {
  const env = {
    __linear_memory: heap.memory,
    __stack_pointer: new WebAssembly.Global({ value: "i32", mutable: true }, STACK_TOP),
    __indirect_function_table: new WebAssembly.Table({ initial: 0, element: "anyfunc" }),
  };
  try {
    const { instance } = await WebAssembly.instantiate(await unpack(MODULE), { env });
    return /** @type {Exports} */ (instance.exports);
  } catch (error) {
    throw new PlayerError(`The decoder cannot start in this page: ${error}`);
  }
}
