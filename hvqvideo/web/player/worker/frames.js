// What `hvqvideo.Decoder` does around its kernels.

import { CODEBOOK, FAULTS, NOT_KEY, SESSION_BYTES } from "hvq-generated";
import { concatenate, crc32 } from "../bytes.js";
import { DamagedError, PlayerError } from "../errors.js";
import { defaultCodebook, kernelTables, readCodebook } from "./codebooks.js";
import { colourTables } from "./colour.js";
import { KEY, readKey } from "./header.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Codebook } from "./codebooks.js" */
/** @import { Sequence } from "./header.js" */
/** @import { Exports, Heap } from "./kernels.js" */

const MAX_PIXELS = 1 << 24; // the largest canvas that an iPhone draws
const LINK_MASK = (1 << 15) - 1;
const LINK_BYTES = 2;

export class FrameDecoder {
  /** @type {Sequence | null} */ sequence = null;
  /** @type {Codebook | null} */ #embedded = null;
  /** @type {number[]} */ #colour = [];
  #session = 0;
  #link = -1; // what the next predicted frame must carry
  #heap;
  #kernels;

  /** @param {Heap} heap @param {Exports} kernels */
  constructor(heap, kernels) {
    this.#heap = heap;
    this.#kernels = kernels;
  }

  /** @param {Bytes} file */
  async embed(file) {
    this.#embedded = await readCodebook(file);
  }

  /** With `passing`, nobody will look at the frame. @param {Bytes} data @param {boolean} passing */
  async decode(data, passing) {
    let [link, quantiser, start] = [this.#link, NOT_KEY, LINK_BYTES];
    this.#link = -1;
    if (data[0] & KEY) {
      const key = readKey(data);
      await this.#adopt(key.sequence);
      [link, quantiser, start] = [crc32(data) & LINK_MASK, key.quantiser, key.start];
    } else if (data.length <= LINK_BYTES || link !== ((data[0] << 8) | data[1])) {
      throw new DamagedError("the frame that this one is predicted from is missing");
    }
    const place = [this.#heap.lend(data), data.length];
    const fault = this.#kernels.decode(this.#session, ...place, start, quantiser, Number(passing));
    if (fault) throw new DamagedError(FAULTS[fault]);
    this.#link = (link + 1) & LINK_MASK;
  }

  /** The frame decoded last, in the module's memory. */
  image() {
    const { width, height } = /** @type {Sequence} */ (this.sequence);
    const [factors, shares = 0, signals = 0] = this.#colour;
    const address = this.#kernels.paint(this.#session, factors, shares, signals);
    const pixels = new Uint8ClampedArray(this.#heap.memory.buffer, address, 4 * width * height);
    return new ImageData(pixels, width, height);
  }

  /** Its Y, U and V in turn, row by row. */
  planes() {
    const { width, height } = /** @type {Sequence} */ (this.sequence);
    const rows = [0, 1, 1].flatMap((chroma, index) => {
      const start = this.#kernels.plane(this.#session, index);
      const stride = this.#kernels.stride(this.#session, index);
      return Array.from({ length: (height + chroma) >> chroma }, (_, row) =>
        this.#heap.bytes(start + row * stride, (width + chroma) >> chroma),
      );
    });
    return concatenate(rows);
  }

  /** @param {Sequence} sequence */
  async #adopt(sequence) {
    if (JSON.stringify(sequence) === JSON.stringify(this.sequence)) return;
    const { width, height, slices, version, chromaOffset } = sequence;
    if (width * height > MAX_PIXELS) {
      throw new PlayerError(`The picture is too large for a browser: ${width}x${height}.`);
    }
    const tables = await kernelTables(await this.#codebookFor(sequence));
    const colour = await colourTables(sequence.tags);
    const heap = this.#heap;
    this.sequence = null;
    heap.clear();
    const addresses = tables.map((table) => heap.keep(table));
    this.#colour = colour.map((table) => heap.keep(table));
    this.#session = heap.take(SESSION_BYTES);
    const end = this.#kernels.lay_out(this.#session, width, height, slices, version, chromaOffset);
    heap.take(end - heap.end);
    this.#kernels.use_codebook(this.#session, ...addresses);
    this.sequence = sequence;
  }

  /** @param {Sequence} sequence */
  async #codebookFor({ codebook, version }) {
    const embedded = this.#embedded;
    if (embedded?.identity === codebook && embedded.version === version) return embedded;
    if (CODEBOOK.identities[version - 1] === codebook) return defaultCodebook(version);
    throw new PlayerError(`The video needs codebook ${codebook}, which this player does not have.`);
  }
}
