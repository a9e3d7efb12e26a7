// The tables with which the kernels turn a frame into sRGB, as `Frame.to_rgb` does.

import { COLOUR, SIGNALS } from "hvq-generated";
import { unpack } from "./packed.js";

/** @import { Sequence } from "./header.js" */

/** The factors; then shares and signals, unless it is sRGB as it is. @param {Sequence["tags"]} tags */
export async function colourTables({ bt709, fullRange, primaries, transfer }) {
  const factors = Int16Array.from(COLOUR.factors[Number(bt709)][Number(fullRange)]);
  const gamut = COLOUR.gamuts[primaries] ?? COLOUR.gamuts[COLOUR.bt709];
  const light = COLOUR.light[transfer] ?? COLOUR.light[COLOUR.srgb];
  if (gamut === COLOUR.gamuts[COLOUR.bt709] && light === COLOUR.light[COLOUR.srgb]) {
    return [factors];
  }
  const shares = [0, 1, 2].flatMap((channel) =>
    light.flatMap((amount) => gamut.map((row) => Math.round(row[channel] * amount))),
  );
  return [factors, Int32Array.from(shares), await unpack(SIGNALS)];
}
