// What scripts/build_player.py takes from the Python package. Strings of data are base64.

declare module "hvq-generated" {
  export const FORMAT_VERSION: number;
  export const MAX_SIDE: number;
  export const UNIT: number;
  export const NOT_KEY: number;
  export const FAULTS: Record<number, string>;
  export const SESSION_BYTES: number;
  export const CODEBOOK: {
    identities: string[]; // of the shipped ones, by version less one
    entriesBytes: number;
    oddsBytes: number[]; // by version less one
    filtersBytes: number;
    encoderBytes: number;
    kinds: number;
    unfoldedBytes: number; // of one plane's filters
    copyDistance: number;
    version1Rows: number[];
    oddsTotal: number;
    maxWeight: number;
    maxSum: number;
  };
  export const COLOUR: {
    factors: number[][][]; // by matrix and range
    gamuts: Record<number, number[][]>; // from these primaries to BT.709's
    light: Record<number, number[]>; // by transfer and level
    bt709: number;
    srgb: number;
  };
  export const CODEBOOK_FILES: string[];
  // These three are deflated.
  export const MODULE: string;
  export const UNFOLDING: string;
  export const SIGNALS: string;
}
