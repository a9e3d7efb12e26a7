"""The .hvq container, specified in docs/container.md.

`Muxer` and `Demuxer` turn packets into bytes and back. `PacketWriter` and `PacketReader` put
them on files. Nothing here decodes a frame or loads Numba.
"""
