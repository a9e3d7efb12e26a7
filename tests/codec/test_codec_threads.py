"""Threads and forks change nothing but the time taken."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from codec_support import PRESETS, encode, round_trip, same_planes

from hvqvideo import Decoder, Encoder, Frame
from hvqvideo.codec.header import read_sequence


def assert_same_at_any_thread_count(frames, slices, **options):
    alone = round_trip(frames, threads=1, **options)
    assert read_sequence(alone.packets[0]).slices == slices
    for threads in (2, 3, 16):
        trip = round_trip(frames, threads=threads, **options)
        assert trip.packets == alone.packets
        for first, second in zip(trip.decoded, alone.decoded, strict=True):
            assert same_planes(first.planes, second.planes)


@pytest.mark.parametrize("preset", PRESETS)
def test_720p(real_frames, preset):
    assert_same_at_any_thread_count(real_frames("bunny", 8), 4, preset=preset)


def test_six_slices_with_frames_that_are_coded_again(real_frames):
    tall = [[np.vstack([p, p, p]) for p in frame.planes] for frame in real_frames("bunny", 8)[:4]]
    frames = [Frame.from_planes(*planes) for planes in tall]
    assert_same_at_any_thread_count(frames, 6, preset="live", bpp=0.1)


def test_several_encoders_and_decoders_at_once(real_frames):
    clips = real_frames(), real_frames("bunny", 8)
    jobs = [(frames, preset) for frames in clips for preset in PRESETS]
    expected = [encode(frames, preset=preset, threads=1) for frames, preset in jobs]
    with ThreadPoolExecutor(len(jobs)) as pool:
        trips = [pool.submit(round_trip, frames, preset=name, threads=2) for frames, name in jobs]
    assert [trip.result().packets for trip in trips] == expected


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_both_sides_of_a_fork_go_on_with_a_stream(real_frames):
    frames = real_frames("bunny", 8)
    expected = round_trip(frames, threads=1)
    encoder, decoder = Encoder(1280, 720, threads=2), Decoder(threads=2)

    def go_through(numbers):
        for number in numbers:
            packet = encoder.encode(frames[number])
            assert packet == expected.packets[number]
            assert same_planes(decoder.decode(packet).planes, expected.decoded[number].planes)

    go_through(range(3))
    context = multiprocessing.get_context("fork")
    child = context.Process(target=go_through, args=[range(3, 8)], daemon=True)
    child.start()
    go_through(range(3, 8))
    child.join(60)
    assert child.exitcode == 0
