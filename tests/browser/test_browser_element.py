"""<hvq-video> on files: <video>'s members and events, seeking, controls and sound."""

import base64
import io

import numpy as np
import pytest
from browser_support import (
    FPS,
    RATE,
    at_home,
    counting,
    filming,
    load,
    number_on,
    seek,
    sounding,
    stream_of,
    sweep,
)
from live_support import numbered, numbered_frame
from scipy.signal import oaconvolve
from selenium.webdriver import ActionChains, Keys

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader
from hvqvideo.media.opus import OpusDecoder

LOADING = ["loadstart", "durationchange", "resize", "loadedmetadata", "loadeddata", "canplay"]


def events(tab):
    return [name for name in tab.get("video.seen.splice(0)") if name != "timeupdate"]


def control(tab, label):
    return tab.get("part(`[aria-label='${values[0]}']`)", label)


def test_it_loads_plays_and_ends_as_video_does(tab, site):
    assert not tab.get("isSecureContext")
    load(tab, site, counting(20))
    assert events(tab) == [*LOADING, "canplaythrough"]
    state = "[video.paused, video.ended, video.currentTime, video.duration, video.readyState]"
    assert (tab.get(state), number_on(tab)) == ([True, False, 0, 0.8, 4], 0)
    tab.run("await video.play(); await next(video, 'ended')")
    assert "timeupdate" in tab.get("video.seen")
    assert events(tab) == ["play", "playing", "pause", "ended"]
    assert (tab.get(state), number_on(tab)) == ([True, True, 0.8, 0.8, 4], 19)
    shown = tab.get("video.shown")
    assert shown == sorted(set(shown))
    tab.run("video.play(); await next(video, 'seeked'); video.pause()")
    assert events(tab) == ["play", "seeking", "playing", "seeked", "pause"]
    assert number_on(tab) == 0


def test_a_pause_holds_the_time(tab, site):
    load(tab, site, counting(250), autoplay="")
    tab.until("video.currentTime > 0.2")
    script = "video.pause(); const at = video.currentTime; await sleep(0.3);"
    assert tab.run(script + "return video.currentTime - at") == 0


def test_a_loop_never_ends(tab, site):
    load(tab, site, counting(5), autoplay="", loop="", muted="")
    tab.until("video.seen.filter((name) => name === 'seeked').length >= 2")
    assert "ended" not in events(tab)
    assert tab.get("video.muted && !video.paused")


def test_another_source_takes_over_and_a_removed_player_stops(tab, site):
    site.files["other.hvq"] = stream_of([numbered_frame(77, time=1000)])
    load(tab, site, counting(250), autoplay="")
    tab.run("video.autoplay = false; video.src = 'other.hvq'; await next(video, 'loadeddata')")
    assert tab.get("[video.currentTime, video.paused]") == [0, True]
    assert (number_on(tab), tab.get("video.duration")) == (77, pytest.approx(1 / FPS))
    assert tab.run("video.remove(); await sleep(0); return video.readyState") == 0


def test_what_is_asked_before_loading_is_kept(tab, site):
    site.files["clip.hvq"] = counting(50)
    script = """
    const player = addPlayer({ src: "clip.hvq" });
    player.currentTime = 1;
    const interrupted = player.play().catch((error) => error.name);
    player.pause();
    await next(player, "seeked");
    return interrupted;
    """
    assert (tab.run(script), number_on(tab)) == ("AbortError", FPS)


def test_autoplay_may_be_set_after_the_source(tab, site):
    site.files["clip.hvq"] = counting(3)
    tab.run("addPlayer({ src: 'clip.hvq' }).autoplay = true")
    assert tab.until("video.ended && video.shown.at(-1)") == 2 / FPS


@pytest.fixture(scope="module")
def long_stream(compiled):
    """Five minutes, and some megabytes."""
    rng = np.random.default_rng(0)
    images = (numbered(n) + rng.integers(0, 30, (96, 160, 1), np.uint8) for n in range(600))
    return stream_of(map(hvq.Frame.from_bgr, images), fps=2, qp=8, keyframe_interval=10)


@pytest.mark.parametrize("kind", ["ranges", "no ranges", "no index"])
def test_a_long_file_seeks(tab, site, long_stream, kind):
    site.ranges = kind != "no ranges"
    load(tab, site, long_stream[:-100] if kind == "no index" else long_stream)
    assert tab.until("video.duration < Infinity && video.duration") == 300
    for number in 431, 77:
        seek(tab, number / 2 + 0.2)
        assert number_on(tab) == number
    if kind == "ranges":
        assert sum(size for name, size in site.sent if name == "clip.hvq") < len(long_stream) / 4


def test_only_the_last_of_many_seeks_counts(tab, site, long_stream):
    load(tab, site, long_stream)
    tab.run("for (const at of [250, 3, 120, 40]) { video.currentTime = at; await sleep(0.002) }")
    tab.until("!video.seeking")
    assert number_on(tab) == 80


def test_buttons_and_keys(tab, site, long_stream):
    load(tab, site, long_stream, controls="", width="640")
    control(tab, "Play").click()
    tab.until("video.currentTime > 0")
    control(tab, "Pause").click()
    assert tab.get("video.paused")
    control(tab, "Position").click()
    assert tab.get("video.currentTime") == pytest.approx(150, abs=3)
    ActionChains(tab.driver).send_keys(Keys.HOME, Keys.UP, Keys.RIGHT, Keys.RIGHT, "m").perform()
    tab.until("!video.seeking")
    assert (number_on(tab), tab.get("video.muted")) == (140, True)
    assert control(tab, "Position").get_attribute("aria-valuetext") == "1:10 of 5:00"
    control(tab, "Full screen").click()
    tab.until("document.fullscreenElement === video && part('[title=\"Leave full screen\"]')")
    ActionChains(tab.driver).send_keys("f").perform()
    tab.until("!document.fullscreenElement")
    tab.run("video.controls = false")
    assert not control(tab, "Play").is_displayed()


def test_where_only_video_may_have_the_screen_it_fills_the_window(tab, site):
    tab.run("Object.defineProperty(document, 'fullscreenEnabled', { value: false })")
    load(tab, site, counting(1), controls="", width="400")
    control(tab, "Full screen").click()
    assert tab.get("part('.frame').offsetWidth === innerWidth")
    control(tab, "Leave full screen").click()
    assert tab.get("part('.frame').offsetWidth") == 400


def test_a_title_stays_text(tab, site):
    title = "<img src=x onerror=alert(1)> & é"
    load(tab, site, counting(1, title=title))
    assert tab.get("part('canvas').ariaLabel") == title
    assert tab.get("part('img')") is None


# Notes each sound that is given to the sound card, and where that card is as each frame is shown.
LISTEN = """
const start = AudioBufferSourceNode.prototype.start;
Object.assign(window, { voices: [], marks: [] });
AudioBufferSourceNode.prototype.start = function (when) {
  window.card = this.context;
  voices.push([when, new Uint8Array(this.buffer.getChannelData(0).slice().buffer).toBase64()]);
  start.call(this, when);
};
video.addEventListener("frame", ({ detail }) => {
  if (!window.card) return;
  const heard = card.currentTime - card.baseLatency - card.outputLatency;
  marks.push([detail.time, heard, voices.length - 1]);
});
"""


def check_sound(tab, packets, track):
    """All that was played is the track, and frames keep to it. Gives its length and offsets."""
    decoder = OpusDecoder(track)
    true = np.concatenate([decoder.decode(packet).samples[:, 0] for packet in packets])
    zeros, played = [], 0
    for when, text in tab.get("voices"):
        samples = np.frombuffer(base64.b64decode(text), np.float32)
        at = place_of(samples, true) if len(samples) >= RATE // 100 else None
        zeros.append(None if at is None else round(when * RATE) - at)
        played += len(samples)
    marks = [(time, card, zeros[voice]) for time, card, voice in tab.get("marks")]
    lateness = [card - zero / RATE - time for time, card, zero in marks if zero is not None]
    assert -0.045 < np.percentile(lateness, 20) < 0.06  # a busy machine delays the others
    return played / RATE, set(zeros) - {None}


def place_of(samples, true):
    """Where in the true sound these samples are, as they must be."""
    start = samples[: RATE // 10]
    energy = np.cumsum(np.pad(true.astype(float), (1, 0)) ** 2)
    spans = energy[len(start) :] - energy[: -len(start)]
    at = np.argmax(2 * oaconvolve(true, start[::-1], "valid") - spans)
    assert np.abs(true[at : at + len(samples)] - samples).max() < 0.02
    return int(at)


@pytest.mark.parametrize("channels", [1, 2, 6])
def test_sound_plays_in_step_after_a_seek(tab, site, channels):
    stream = sounding(3, channels)
    load(tab, site, stream, controls="", width="640")
    seek(tab, 0.5)
    tab.run(LISTEN)
    control(tab, "Play").click()
    tab.until("video.ended")
    with PacketReader(io.BytesIO(stream)) as reader:
        packets = [packet for packet in reader.packets() if hasattr(packet, "position")]
        seconds, offsets = check_sound(tab, packets, reader.sound)
    assert 1.5 < seconds <= 2.52  # from the start of the packet that the seek falls in
    assert len(offsets) == 1


def test_sound_that_the_browser_holds_back_is_offered(tab, site):
    hold_back = """
    const { resume } = AudioContext.prototype;
    AudioContext.prototype.resume = function () {
      return window.clicked ? resume.call(this) : this.suspend();
    };
    addEventListener("click", () => { window.clicked = true }, true);
    """
    tab.run(hold_back)
    load(tab, site, sounding(4), controls="", autoplay="", loop="", width="640")
    tab.until("words() === 'Click or tap for sound.' && video.currentTime > 0")
    tab.get("part('canvas')").click()
    tab.until("!words()")
    assert not tab.get("video.paused")


def test_a_browser_that_cannot_decode_the_sound_says_so_and_plays_on(tab, site):
    tab.run("BaseAudioContext.prototype.decodeAudioData = () => Promise.reject(new Error())")
    load(tab, site, sounding(1), controls="", width="640")
    control(tab, "Play").click()
    tab.until("video.ended")
    assert tab.get("words()") == "No sound: this browser cannot decode Opus."


def test_live_sound_plays_in_step(tab, server):
    track, packets = sweep(20)
    server._declare_sound(track)
    with filming(server, sound=packets):
        # A decoder that joins a track midway fades in over its first packets.
        tab.open(at_home(server.page_url)).until("video.currentTime > 1")
        tab.run(LISTEN)
        tab.get("part('canvas')").click()
        tab.until("marks.length > 60")
        tab.run("video.pause()")
    assert check_sound(tab, packets, track)[0] > 1
