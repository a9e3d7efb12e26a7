"""Makes docs/images/browser.jpg: a live stream's page in Chromium."""

import io
import time
from pathlib import Path

from measuring.browsers import chromium
from measuring.footage import FPS, bundled, read_clip
from PIL import Image

import hvqvideo as hvq

TARGET = Path(__file__).parents[1] / "docs" / "images" / "browser.jpg"
WINDOW = {"width": 800, "height": 450, "deviceScaleFactor": 1.5, "mobile": False}
FRAMES = 50


def main() -> None:
    frames = read_clip(bundled("bigbuckbunny.mp4"), FRAMES).frames
    with chromium() as tab, hvq.serve(port=0) as server:
        tab.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", WINDOW)
        tab.open(server.page_url).run("part('.bar').style.opacity = 1")
        for frame in frames:
            server.write(hvq.Frame.from_planes(*frame.planes, matrix="bt709"))
            time.sleep(1 / FPS)
        tab.until("video.readyState && !video.stale")
        picture = tab.driver.get_screenshot_as_png()
    Image.open(io.BytesIO(picture)).convert("RGB").save(TARGET, quality=82)


if __name__ == "__main__":
    main()
