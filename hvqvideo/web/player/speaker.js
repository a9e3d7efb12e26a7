// Plays sound packets at their places on the stream's clock, and tells what time is being heard.

import { oggFile, opusSamples } from "./ogg.js";
import { SOUND_RATE } from "./packets.js";

/** @import { Sound, Track } from "./packets.js" */

// Each batch gets a new decoder, and so many earlier packets for it to settle on.
const SETTLING_PACKETS = 12;
const BATCH_PACKETS = 50;
const MAX_PACKETS = 4096;
const HEAD_START = 0.05; // seconds, in which the first batch is decoded
const MIXED_BY_THE_BROWSER = [1, 2, 4, 6]; // channels

export class Speaker {
  /** @type {Track | null} */ track = null;
  unable = false; // this browser has failed to decode the track
  /** @type {GainNode | null} */ #output = null;
  /** @type {Sound[]} */ #packets = [];
  /** @type {Set<AudioBufferSourceNode> | null} */ #voices = null; // null while stopped
  #sent = 0; // packets that have been given to a voice
  #zero = 0; // the context's time at which the stream's is 0
  #gain = 1;
  #hasDecoded = false;

  /** Whether sound is wanted, and could be heard. */
  get audible() {
    return this.#wanted && this.#context?.state === "running";
  }

  /** Whether the browser holds the sound back until the viewer does something. */
  get blocked() {
    return this.#wanted && this.#context?.state !== "running";
  }

  /** The stream's time that is going into the sound card; NaN while stopped. */
  get playhead() {
    return this.#voices && this.#context ? this.#context.currentTime - this.#zero : Number.NaN;
  }

  /** And the time that is coming out of it. */
  get heard() {
    return this.playhead - (this.#context?.baseLatency ?? 0) - (this.#context?.outputLatency ?? 0);
  }

  /** @param {number} gain */
  set gain(gain) {
    this.#gain = gain;
    if (this.#output) this.#output.gain.value = gain;
  }

  get #wanted() {
    return Boolean(this.track && this.#gain && !this.unable);
  }

  get #context() {
    return /** @type {AudioContext | undefined} */ (this.#output?.context);
  }

  /** Browsers allow this only once the viewer has used the page; Safari, only at that moment. */
  wake() {
    if (!this.#wanted) return;
    try {
      this.#output ??= new AudioContext({ sampleRate: SOUND_RATE }).createGain();
    } catch {
      this.unable = true;
      return;
    }
    this.#output.gain.value = this.#gain;
    this.#output.connect(this.#output.context.destination);
    this.#context?.resume().catch(() => {}); // closed meanwhile
  }

  /** @param {Sound} packet */
  add(packet) {
    if (opusSamples(packet.data) && this.#packets.length < MAX_PACKETS) this.#packets.push(packet);
  }

  /** Lets go of the sound that is over by this time. @param {number} time */
  forget(time) {
    let over = 0;
    while (over < this.#packets.length && endOf(this.#packets[over]) <= time * SOUND_RATE) over++;
    const spare = Math.max(0, over - SETTLING_PACKETS);
    this.#packets.splice(0, spare);
    this.#sent = Math.max(this.#sent, over) - spare;
  }

  /** With `anew` false, nothing is heard twice. @param {number} time */
  start(time, anew = true) {
    const last = !anew && this.#voices ? this.#packets[this.#sent - 1] : null;
    this.stop();
    const zero = (this.#context?.currentTime ?? 0) + HEAD_START - time;
    [this.#voices, this.#zero] = [new Set(), Math.round(zero * SOUND_RATE) / SOUND_RATE];
    this.forget(time);
    if (last) this.#sent = Math.max(this.#sent, this.#packets.indexOf(last) + 1);
  }

  stop() {
    for (const voice of this.#voices ?? []) voice.stop();
    [this.#voices, this.#sent] = [null, 0];
  }

  clear() {
    this.stop();
    this.#packets = [];
  }

  close() {
    this.clear();
    this.#context?.close();
    [this.#output, this.track, this.unable, this.#hasDecoded] = [null, null, false, false];
  }

  /** Decodes the batches that begin within so many seconds. @param {number} lead */
  pump(lead) {
    const packets = this.#packets;
    while (packets[this.#sent]?.position < (this.playhead + lead) * SOUND_RATE) {
      const first = this.#sent++;
      while (this.#sent - first < BATCH_PACKETS && follows(packets, this.#sent)) this.#sent++;
      const earlier = packets.slice(Math.max(0, first - SETTLING_PACKETS), first);
      this.#play(earlier, packets.slice(first, this.#sent));
    }
  }

  /** @param {Sound[]} earlier @param {Sound[]} batch */
  async #play(earlier, batch) {
    const [voices, output, track] = [this.#voices, this.#output, this.track];
    if (!voices || !output || !track) return;
    const packets = [...earlier, ...batch].map(({ data }) => data);
    const file = oggFile(track.head, packets).buffer;
    const decoded = await output.context.decodeAudioData(file).catch(() => null);
    if (voices !== this.#voices) return;
    this.#hasDecoded ||= Boolean(decoded);
    this.unable = !this.#hasDecoded;
    const samples = batch.reduce((sum, { data }) => sum + opusSamples(data), 0);
    const now = Math.ceil(this.playhead * SOUND_RATE);
    const from = Math.max(batch[0].position, track.start, now);
    const length = endOf(batch[batch.length - 1]) - from;
    if (!decoded || decoded.length < samples || length <= 0) return;
    const skipped = decoded.length - samples + from - batch[0].position;
    const buffer = excerpt(decoded, skipped, length);
    const voice = new AudioBufferSourceNode(output.context, { buffer });
    voice.onended = () => voices.delete(voice);
    voices.add(voice);
    voice.connect(output);
    voice.start(Math.max(0, this.#zero + from / SOUND_RATE));
  }
}

/** @param {Sound} packet */
function endOf({ position, count }) {
  return position + count;
}

/** Whether this packet carries straight on from the one before. @param {Sound[]} packets @param {number} index */
function follows(packets, index) {
  const before = packets[index - 1];
  return packets[index]?.position === endOf(before) && before.count === opusSamples(before.data);
}

/**
 * Of other layouts a browser would play only the first two channels, so the rest are added to them.
 * @param {AudioBuffer} decoded @param {number} start @param {number} length
 */
function excerpt(decoded, start, length) {
  const given = decoded.numberOfChannels;
  const kept = MIXED_BY_THE_BROWSER.includes(given) ? given : 2;
  const buffer = new AudioBuffer({ length, numberOfChannels: kept, sampleRate: SOUND_RATE });
  for (let channel = 0; channel < kept; channel++) {
    const mix = decoded.getChannelData(channel).slice(start, start + length);
    for (let other = kept; other < given; other++) {
      const samples = decoded.getChannelData(other).subarray(start, start + length);
      for (let at = 0; at < samples.length; at++) mix[at] += samples[at] / 2;
    }
    buffer.copyToChannel(mix, channel);
  }
  return buffer;
}
