// The script's entry: it defines <hvq-video>.

import { Decoder } from "./decoder.js";
import { Demuxer } from "./demuxer.js";
import { HvqVideo } from "./element.js";

// Private: the conformance tests and the benchmark drive these two without an element.
Object.assign(HvqVideo, { _parts: { Decoder, Demuxer } });

if (!customElements.get("hvq-video")) customElements.define("hvq-video", HvqVideo);
