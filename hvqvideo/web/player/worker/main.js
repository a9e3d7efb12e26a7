// The worker: answers each request of `Decoder`, in order.

import { DamagedError, DECODE, PlayerError } from "../errors.js";
import { FrameDecoder } from "./frames.js";
import { Heap, loadKernels } from "./kernels.js";

/** @import { Reply, Request } from "../decoder.js" */

const canvas = new OffscreenCanvas(1, 1);
const heap = new Heap();
const started = loadKernels(heap).then((kernels) => new FrameDecoder(heap, kernels));
let turn = Promise.resolve();

/** @param {Request} request @returns {Promise<Reply>} */
async function answer({ data, job }) {
  const decoder = await started;
  if (job === "embed") {
    await decoder.embed(data);
    return {};
  }
  await decoder.decode(data, job === "pass");
  const tags = decoder.sequence?.tags;
  if (job === "draw") return { tags, bitmap: bitmapOf(decoder.image()) };
  return job === "planes" ? { ...decoder.sequence, planes: decoder.planes() } : {};
}

/** `createImageBitmap` takes twice as long, since it allows for alpha. @param {ImageData} image */
function bitmapOf(image) {
  if (canvas.width !== image.width) canvas.width = image.width;
  if (canvas.height !== image.height) canvas.height = image.height;
  canvas.getContext("2d", { alpha: false })?.putImageData(image, 0, 0);
  return canvas.transferToImageBitmap();
}

/** @param {unknown} error @returns {Reply} */
function explain(error) {
  if (error instanceof DamagedError) return { damage: error.message };
  if (error instanceof PlayerError) return { failure: error.message, code: error.code };
  return { failure: `The decoder failed: ${error}`, code: DECODE };
}

self.onmessage = ({ data }) => {
  turn = turn.then(async () => {
    const reply = await answer(data).catch(explain);
    self.postMessage(reply, { transfer: reply.bitmap ? [reply.bitmap] : [] });
  });
};
