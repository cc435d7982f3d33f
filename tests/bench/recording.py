#!/usr/bin/env python3
"""recording.py OUT: the memory and time that drops cost, and the cost of keeping an index up to date."""
import os
import struct
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import flv  # noqa: E402
from support.web import serve_live  # noqa: E402

OUT = Path(sys.argv[1]).resolve()
FRAMES_A_SECOND = 50
TAG = struct.Struct(">II3xBQ8xI")  # G.711, whose bytes are the frame's number
JOINS = 60


def response(start, end):
    """From one second up to another, with times from 0."""
    numbers = range(start * FRAMES_A_SECOND, end * FRAMES_A_SECOND)
    return flv.pack([], flags=4) + b"".join(TAG.pack(8 << 24 | 17, 20 * n << 8, 0x82, number, 28)
                                            for n, number in enumerate(numbers))


def record(responses, seconds):
    with serve_live(responses, 1 << 16) as url:
        output = subprocess.check_output([OUT / "variants/plain/bench", "record", url],
                                         env=dict(os.environ, LD_LIBRARY_PATH=str(OUT / "lib")))
    took, packets, growth, peak = map(float, output.split())
    assert packets == seconds * FRAMES_A_SECOND, f"{packets} packets"
    return took, growth, peak


def measure_memory():
    print("\n| Media, with a drop each minute | Growth after opening, KiB | Peak, MiB |\n|---|--:|--:|")
    for hours in (1, 24):
        responses = (response(max(at - 3, 0), at + 60) for at in range(0, hours * 3600, 60))
        _, growth, peak = record(responses, hours * 3600)
        print(f"| {hours} h | {growth:.0f} | {peak / 1024:.0f} |", flush=True)


def measure_joins():
    def fastest(overlap):
        responses = [response(0, 200)] + [response(at - overlap, at + 1) for at in range(200, 200 + JOINS)]
        return min(record(responses, 200 + JOINS)[0] for _ in range(3))

    print("\n| Overlap | ms for a join | Against 5 s |\n|---|--:|--:|")
    none = fastest(0)
    costs = {overlap: (fastest(overlap) - none) / JOINS for overlap in (5, 10, 20, 40)}
    for overlap, cost in costs.items():
        print(f"| {overlap} s | {cost * 1000:.1f} | {cost / costs[5]:.1f}× |", flush=True)


def measure_index():
    """run.py has made the load."""
    def copy(*options):
        began = time.monotonic()
        subprocess.run([OUT / "bin/ffmpeg", "-nostdin", "-v", "error", "-y", "-i", "build/bench/video-1.flv",
                        "-t", "600", "-c", "copy", *options, "build/bench/copy.flv"], check=True)
        took = time.monotonic() - began
        os.unlink("build/bench/copy.flv")
        return took

    plain, indexed = map(min, zip(*((copy(), copy("-flv_reserve_index", "324000")) for _ in range(9))))
    print(f"\nWith flv_reserve_index, a copy of 10 minutes of video takes {indexed / plain:.2f}× as long.")


if __name__ == "__main__":
    measure_memory()
    measure_joins()
    measure_index()
