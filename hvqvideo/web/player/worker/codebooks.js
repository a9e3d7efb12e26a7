// Codebook files, and the tables that the kernels read from them.

import { sha256 } from "@noble/hashes/sha2.js";
import { CODEBOOK, CODEBOOK_FILES, FORMAT_VERSION, UNFOLDING } from "hvq-generated";
import { Cursor, hex, startsWith } from "../bytes.js";
import { DECODE, PlayerError, tooNew } from "../errors.js";
import { fromBase64, inflate, unpack } from "./packed.js";

/** @import { Bytes } from "../bytes.js" */
/** @typedef {Awaited<ReturnType<typeof readCodebook>>} Codebook */

const MAGIC = new TextEncoder().encode("HVQC");
const IDENTITY_BYTES = 4;
const SYMBOLS = 16;
const TAPS = 8;
const QUARTER_WEIGHTS = 4 * 4 * TAPS;

/** @type {Promise<Codebook>[]} */
const shipped = [];

/** @param {number} version */
export function defaultCodebook(version) {
  shipped[version] ??= readCodebook(fromBase64(CODEBOOK_FILES[version - 1]));
  return shipped[version];
}

/** @param {Bytes} file */
export async function readCodebook(file) {
  const version = file[MAGIC.length];
  if (!startsWith(file, MAGIC) || !version) throw damaged();
  if (version > FORMAT_VERSION) throw tooNew("video's codebook", version);
  const sizes = [CODEBOOK.entriesBytes, CODEBOOK.oddsBytes[version - 1], CODEBOOK.filtersBytes];
  const size = sizes[0] + sizes[1] + sizes[2];
  const whole = size + CODEBOOK.encoderBytes;
  const content = await inflate(file.subarray(MAGIC.length + 1), whole).catch(() => null);
  if (content?.length !== size && content?.length !== whole) throw damaged();
  const fields = new Cursor(content);
  const [entries, odds, filters] = sizes.map((count) => fields.take(count).slice().buffer);
  const book = {
    version,
    identity: hex(sha256(content.subarray(0, size)).subarray(0, IDENTITY_BYTES)),
    entries: new Int8Array(entries),
    odds: new Uint16Array(odds),
    filters: new Int8Array(filters),
  };
  if (!oddsAreSound(book.odds) || !filtersAreSound(book.filters)) throw damaged();
  return book;
}

/** Entries, odds in the newest format's rows, and each plane's filters. @param {Codebook} book */
export async function kernelTables(book) {
  const terms = new Uint16Array((await unpack(UNFOLDING)).buffer);
  const half = book.filters.length / 2;
  const filters = [0, half].map((at) => unfold(book.filters.slice(at, at + half), terms));
  return [book.entries, await newestOdds(book), ...filters.map(withCopies)];
}

function damaged() {
  return new PlayerError("The video's codebook is damaged.", DECODE);
}

/** Kernels index with these values, so none is taken on trust. @param {Uint16Array} odds */
function oddsAreSound(odds) {
  return odds.every(
    (start, at) => start < CODEBOOK.oddsTotal && (at % SYMBOLS ? start > odds[at - 1] : !start),
  );
}

/** @param {Int8Array} weights */
function filtersAreSound(weights) {
  let sum = 0;
  return weights.every((weight, at) => {
    sum = (at % TAPS ? sum : 0) + Math.abs(weight);
    return Math.abs(weight) <= CODEBOOK.maxWeight && sum <= CODEBOOK.maxSum;
  });
}

/** Format 1 never reads the rows that its codebooks lack. @param {Codebook} book */
async function newestOdds(book) {
  if (book.version > 1) return book.odds;
  const odds = (await defaultCodebook(FORMAT_VERSION)).odds.slice();
  CODEBOOK.version1Rows.forEach((row, at) => {
    odds.set(book.odds.subarray(at * SYMBOLS, (at + 1) * SYMBOLS), row * SYMBOLS);
  });
  return odds;
}

/**
 * `loop_filter.unfold`, from the terms that scripts/building/tables.py describes.
 * @param {Int8Array} weights @param {Uint16Array} terms
 */
function unfold(weights, terms) {
  const table = new DataView(new ArrayBuffer(CODEBOOK.unfoldedBytes));
  weights.fill(0, 0, QUARTER_WEIGHTS); // where nothing was coded, nothing is done
  for (let kind = 0, next = 0; kind < CODEBOOK.kinds; kind++) {
    const start = (kind * table.byteLength) / CODEBOOK.kinds;
    for (let at = 0; at < terms.length; at += 1 + terms[at]) {
      const weight = weights[next++];
      for (const term of terms.subarray(at + 1, at + 1 + terms[at])) {
        const place = start + (term >> 1);
        if (term & 1) table.setInt16(place, table.getInt16(place, true) + weight, true);
        else table.setInt8(place, table.getInt8(place) + weight);
      }
    }
  }
  return table;
}

/** As hvqvideo/simd/targets/wasm.py reads it. @param {DataView<ArrayBuffer>} table */
function withCopies({ buffer }) {
  const [weights, apart] = [new Int8Array(buffer), CODEBOOK.copyDistance / 2];
  const words = new Int16Array(3 * apart);
  words.set(new Int16Array(buffer));
  weights.forEach((weight, at) => {
    words[(1 + (at & 1)) * apart + (at >> 1)] = weight;
  });
  return words;
}
