"""The browser's player, and the pages that hold it.

`player/` is its source, and `hvq-video.js` is what scripts/build_player.py makes of that.
"""
