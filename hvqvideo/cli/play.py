"""`hvq play`."""

import io
import sys
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import HvqError
from ..media.output import PIPE
from . import options

if TYPE_CHECKING:
    from ..player.loop import Playback

Source = Annotated[
    str,
    typer.Argument(metavar="IN", help="An .hvq file, - for standard input, or a ws:// URL."),
]
Loop = Annotated[bool, typer.Option("--loop", help="Start again at the end.")]
NoAudio = Annotated[bool, typer.Option("--no-audio", help="Play without sound.")]


def command(
    source: Source, loop: Loop = False, no_audio: NoAudio = False, threads: options.Threads = None
) -> None:
    """Play a file, a pipe or a live stream in a window. There, h lists the keys."""
    from ..player.loop import Player
    from ..player.window import Window

    with (
        closing(_open(source, loop, not no_audio, threads)) as playback,
        Window(playback.name) as window,
    ):
        Player(playback, window).run()


def _open(source: str, loop: bool, sound: bool, threads: int | None) -> "Playback":
    from ..capture.opencv import load_opencv
    from ..container.reader import PacketReader
    from ..opening import URL
    from ..player.live import LivePlayback
    from ..player.playback import FilePlayback

    if URL.match(source):
        if loop:
            raise HvqError("a live stream cannot be played in a loop")
        load_opencv()  # first, or the server would take the time that it needs for a slow link
        return LivePlayback(source, threads, sound)
    if source != PIPE:
        return FilePlayback(PacketReader(source), threads, loop, sound)
    if sys.stdin.isatty():
        raise HvqError("standard input is a terminal; pipe a stream to it or name a file")
    # Unbuffered: Python aborts at exit if a thread is still waiting inside sys.stdin.buffer.
    pipe = io.FileIO(sys.stdin.fileno(), closefd=False)
    pipe.name = "standard input"
    return FilePlayback(PacketReader(pipe), threads, loop, sound)
