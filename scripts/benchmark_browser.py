"""Measures the browser's player in headless Chromium, on loopback. Linux only.

    python scripts/benchmark_browser.py CLIP [--sections speed memory]

`speed` takes about a minute. `memory` runs an hour's frames through a file and through a live
stream, both much faster than in life, in about five.
Each fills a table in docs/browser.md. The exit status is 1 if a target is missed.
"""

import io
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmark_live import FPS, serving
from measuring import pages
from measuring.browsers import HOME_NAME, Site, Tab, chromium, hosting
from measuring.footage import read_clip, tiled, to_and_fro

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.writer import PacketWriter

HD, FULL_HD, SMALL = (1280, 720), (1920, 1080), (160, 96)
HELD_FRAMES, ROUNDS, OPENINGS, SECONDS = 60, 10, 10, 10
HOUR_OF_FRAMES, HASTE = 3600 * FPS, 30
MEMORY_SAMPLES = 20

DECODE = """
const { decoder, all } = stream;
const began = performance.now();
const replies = await Promise.all(all("frame").map(({ data }) => decoder.ask("decode", data)));
if (replies.some((reply) => reply.damage || reply.failure)) throw new Error("a frame failed");
return (performance.now() - began) / 1000;
"""
PLAY = """
const player = addPlayer({ src: values[0], controls: "" });
await next(player, "loadeddata");
const began = performance.now();
await Promise.all([player.play(), next(player, "ended")]);
return player.shown.length / ((performance.now() - began) / 1000);
"""
# A frame counts as drawn once the browser has rendered the page after it.
WATCH = """
const drawn = [];
video.addEventListener("frame", ({ detail }) => requestAnimationFrame(() => setTimeout(() => {
  drawn.push([detail.time, Date.now() / 1000]);
})));
await sleep(values[0]);
return drawn;
"""
NOTE_FIRST_PICTURE = """
window.firstPicture = new Promise((resolve) => addEventListener("frame", () => {
  requestAnimationFrame(() => resolve(performance.now()));
}, true));
"""
HURRY = """
const [now, haste] = [performance.now.bind(performance), values[0]];
performance.now = () => haste * now();
"""


class Row(NamedTuple):
    measure: str
    result: str
    target: str = ""
    met: bool = True


def coded(clip: Path, size: tuple[int, int], count: int, **options: object) -> bytes:
    frames, file = [tiled(f, *size) for f in read_clip(clip, HELD_FRAMES).frames], io.BytesIO()
    with hvq.open(file, "w", fps=FPS, **options) as video:
        for frame in to_and_fro(frames, count):
            video.write(frame)
    return file.getvalue()


def frames_of(stream: bytes) -> list[bytes]:
    with PacketReader(io.BytesIO(stream)) as reader:
        return [packet.data for packet in reader.frames()]


def native_seconds(frames: list[bytes]) -> float:
    decoder, began = hvq.Decoder(threads=1), time.perf_counter()
    for data in frames:
        decoder.decode(data)
    return time.perf_counter() - began


def decoding(tab: Tab, site: Site, clip: Path) -> Iterator[Row]:
    for preset, lookahead in ("live", 0), ("balanced", 32):
        site.files["hd.hvq"] = stream = coded(clip, HD, 120, preset=preset, lookahead=lookahead)
        frames = frames_of(stream)
        tab.open(site.url()).run("window.stream = await takeApart('hd.hvq')")
        rounds = [(native_seconds(frames), tab.run(DECODE)) for _ in range(ROUNDS)]
        native, seconds = np.min(rounds, axis=0)
        result = f"{len(frames) / seconds:.0f} frames a second, {native / seconds:.2f} of native"
        name = f"decoding 720p on one thread, `{preset}`" + " with look-ahead" * bool(lookahead)
        yield Row(name, result, "0.45", native / seconds >= 0.45)


def playing(tab: Tab, site: Site, clip: Path) -> Iterator[Row]:
    site.files["full.hvq"] = coded(clip, FULL_HD, SECONDS * FPS, lookahead=32)
    rate = tab.open(site.url()).run(PLAY, "full.hvq")
    yield Row("playing a 1080p file", f"{rate:.1f} frames a second", "30", round(rate) >= FPS)


def watching(tab: Tab, clip: Path) -> Iterator[Row]:
    script = {"source": NOTE_FIRST_PICTURE}
    tab.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", script)
    with serving(str(clip)) as url:
        page = url.replace("ws://127.0.0.1", f"http://{HOME_NAME}")
        first = max(tab.open("about:blank").open(page).get("firstPicture") for _ in range(OPENINGS))
        taken, drawn = np.transpose(tab.run(WATCH, SECONDS + 1)[FPS:])
        delays = 1000 * (drawn - (time.time() - time.monotonic()) - taken)
    median, high = np.percentile(delays, [50, 95])
    yield Row("capture to drawn frame at 720p, median", f"{median:.0f} ms")
    yield Row("the same, 95th percentile", f"{high:.0f} ms", "60 ms", high <= 60)
    name = f"opening the page to the first picture, worst of {OPENINGS}"
    yield Row(name, f"{first:.0f} ms", "1000 ms", first <= 1000)


def megabytes(tab: Tab) -> float:
    """What the browser's processes hold for themselves, once the page's garbage is collected."""
    tab.driver.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
    processes, total = [str(tab.driver.service.process.pid)], 0  # type: ignore[attr-defined]
    for process in processes:
        folder = Path("/proc", process)
        for children in folder.glob("task/*/children"):
            processes += children.read_text().split()
        lines = (folder / "status").read_text().splitlines()
        total += sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon"))
    return total / 1000


def growth(name: str, sizes: list[float]) -> Row:
    """The first quarter is left for warming up."""
    _, early, _, late = (np.median(part) for part in np.array_split(sizes, 4))
    result = f"{early:.0f} MB in the second quarter, {late:.0f} MB in the last"
    return Row(f"memory over an hour {name}", result, "within 5%", late <= 1.05 * early)


def file_memory(tab: Tab, site: Site, clip: Path) -> Row:
    run, file, sizes = frames_of(coded(clip, SMALL, HELD_FRAMES)), io.BytesIO(), []
    with PacketWriter(file, FPS) as writer:
        for data in itertools.islice(itertools.cycle(run), HOUR_OF_FRAMES):
            writer.write_frame(data)
    site.files["hour.hvq"] = file.getvalue()
    script = "addPlayer({ src: 'hour.hvq', autoplay: '', controls: '' }).shown.push = () => {};"
    tab.open(site.url()).run(HURRY + script, HASTE)
    for sample in range(1, MEMORY_SAMPLES + 1):
        tab.until(f"video.currentTime >= {sample / MEMORY_SAMPLES} * video.duration")
        sizes.append(megabytes(tab))
    return growth("of a file", sizes)


def live_memory(tab: Tab, clip: Path) -> Row:
    frames = [tiled(frame, *SMALL) for frame in read_clip(clip, HELD_FRAMES).frames]
    sizes = []
    with hvq.serve(port=0) as server:
        tab.open(server.page_url)
        for number, frame in enumerate(to_and_fro(frames, HOUR_OF_FRAMES), 1):
            server.write(frame)
            time.sleep(1 / (HASTE * FPS))
            if number % (HOUR_OF_FRAMES // MEMORY_SAMPLES) == 0:
                tab.until("video.readyState")
                sizes.append(megabytes(tab))
    return growth("live", sizes)


def speed(tab: Tab, site: Site, clip: Path) -> list[Row]:
    return [*decoding(tab, site, clip), *playing(tab, site, clip), *watching(tab, clip)]


def memory(tab: Tab, site: Site, clip: Path) -> list[Row]:
    return [file_memory(tab, site, clip), live_memory(tab, clip)]


SECTIONS = {"speed": speed, "memory": memory}


def main() -> None:
    parser = pages.parser_for(__doc__, SECTIONS)
    parser.add_argument("clip", type=Path, help="a 720p video; it is tiled for 1080p")
    arguments, missed = parser.parse_args(), []
    for name in arguments.sections:
        with chromium() as tab, hosting() as site:
            rows = SECTIONS[name](tab, site, arguments.clip)
            browser = f"Chromium {tab.driver.capabilities['browserVersion'].partition('.')[0]}"
        table = pages.table(["measure", "result", "target"], [row[:3] for row in rows])
        text = f"{table}\n\nWith {arguments.clip.stem}, in {browser}, on {pages.machine()}."
        pages.publish(arguments.docs / "browser.md", name, text)
        missed += [row.measure for row in rows if not row.met]
    if missed:
        raise SystemExit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    pages.run(main)
