import { concatenate } from "../bytes.js";

/** @import { Bytes } from "../bytes.js" */

/** @param {string} text */
export function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

/** Of a zlib stream. Stops once there is more than `limit`. @param {Bytes} bytes */
export async function inflate(bytes, limit = Number.POSITIVE_INFINITY) {
  const reader = new Response(bytes).body
    ?.pipeThrough(new DecompressionStream("deflate"))
    .getReader();
  const parts = [];
  for (let size = 0; reader && size <= limit; ) {
    const { done, value } = await reader.read();
    if (done) break;
    parts.push(value);
    size += value.length;
  }
  return concatenate(parts);
}

/** @param {string} text */
export function unpack(text) {
  return inflate(fromBase64(text));
}
