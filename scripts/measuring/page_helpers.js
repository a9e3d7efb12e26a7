// biome-ignore-all lint/correctness/noUnusedVariables: browsers.py puts this before each script.

const video = document.querySelector("hvq-video");
const part = (selector) => video.shadowRoot.querySelector(selector);
const words = () => (!video || part(".words").hidden ? "" : part(".words").textContent);
const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const fetched = async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer());

/** The first of these events. */
function next(target, ...types) {
  return new Promise((resolve) => {
    for (const type of types) target.addEventListener(type, resolve, { once: true });
  });
}

/** A new player in place of any other. It notes its events in `seen`, and frames in `shown`. */
function addPlayer(attributes) {
  const player = Object.assign(document.createElement("hvq-video"), { seen: [], shown: [] });
  const dispatch = player.dispatchEvent;
  player.dispatchEvent = (event) => {
    if (event.type === "frame") player.shown.push(event.detail.time);
    else player.seen.push(event.type);
    return dispatch.call(player, event);
  };
  for (const [name, value] of Object.entries(attributes)) player.setAttribute(name, value);
  document.body.replaceChildren(player);
  return player;
}

/** What a player or a <video> shows, as a PNG in a data URL. */
function snapshot(player = video) {
  const source = player.shadowRoot?.querySelector("canvas") ?? player;
  const [width, height] = [source.videoWidth ?? source.width, source.videoHeight ?? source.height];
  const copy = Object.assign(document.createElement("canvas"), { width, height });
  copy.getContext("2d").drawImage(source, 0, 0);
  return copy.toDataURL();
}

/** A file's packets, and a decoder that has been given its codebook. */
async function takeApart(url) {
  const { Decoder, Demuxer } = customElements.get("hvq-video")._parts;
  const [decoder, packets] = [new Decoder(), new Demuxer().feed(await fetched(url), true)];
  const all = (kind) => packets.filter((packet) => packet.kind === kind);
  for (const { data } of all("codebook")) await decoder.ask("embed", data);
  return { decoder, all };
}
