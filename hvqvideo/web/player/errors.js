/** A fault that ends playback. Its message is for the viewer, and its code is MediaError's. */
export class PlayerError extends Error {
  /** @param {string} message */
  constructor(message, code = UNSUPPORTED) {
    super(message);
    this.code = code;
  }
}

/** Bytes that break the format's rules. Playback goes on from the next key frame. */
export class DamagedError extends Error {}

/** Bytes that end too soon. More may be on their way. */
export class CutShortError extends DamagedError {}

export const NETWORK = 2;
export const DECODE = 3;
export const UNSUPPORTED = 4;

/** Whatever was thrown, as something to show. @param {unknown} error */
export function asPlayerError(error) {
  return error instanceof PlayerError ? error : new PlayerError(`The player failed: ${error}`);
}

/** @param {string} what @param {number} version */
export function tooNew(what, version) {
  return new PlayerError(`The ${what} has format version ${version}, and needs a newer player.`);
}
