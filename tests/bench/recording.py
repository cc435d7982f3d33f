#!/usr/bin/env python3
"""recording.py OUT [LIBRARY]: what drops cost, and what it costs to keep an index up to date.

LIBRARY is the folder of another build's libavformat, whose joins are timed in the same run.
"""
import os
import resource
import statistics
import struct
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import flv  # noqa: E402
from support.rtmp import Server, chunks  # noqa: E402
from support.web import serve_live  # noqa: E402

OUT = Path(sys.argv[1]).resolve()
LIBRARIES = [OUT / "lib", *sys.argv[2:]]
FRAMES_A_SECOND = 50
TAG = struct.Struct(">II3xBQ8xI")  # G.711, whose bytes are the frame's number
JOINS = 30


def response(start, end):
    """From one second up to another, with times from 0."""
    numbers = range(start * FRAMES_A_SECOND, end * FRAMES_A_SECOND)
    return flv.pack([], flags=4) + b"".join(TAG.pack(8 << 24 | 17, 20 * n << 8, 0x82, number, 28)
                                            for n, number in enumerate(numbers))


def record(url, seconds, library=LIBRARIES[0]):
    """Returns the seconds of CPU time, and the growth and the peak of memory."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([OUT / "variants/plain/bench", "record", url],
                                     env=dict(os.environ, LD_LIBRARY_PATH=str(library)))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    _, packets, growth, peak = map(float, output.split())
    assert packets == seconds * FRAMES_A_SECOND, f"{packets} packets"
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, growth, peak


def over_http(responses, *arguments):
    with serve_live(responses, 1 << 16) as url:
        return record(url, *arguments)


def over_rtmp(responses, *arguments):
    def play(server):
        if server.session.number == len(responses):
            server.refuse("NetStream.Play.StreamNotFound")
        server.write(b"".join(map(chunks, flv.unpack(responses[server.session.number]))))
        return [Server.hang_up, Server.hang]
    with Server(connections=len(responses) + 1, play=play) as server:
        return record(f"{server.url}/key", *arguments)


def measure_memory():
    print("\n| Drops, one for each 10 s | Growth after opening, KiB | Peak, MiB |\n|---|--:|--:|")
    for name, over in ("HTTP", over_http), ("RTMP", over_rtmp):
        for drops in (50, 1000):
            responses = [response(max(at - 3, 0), at + 10) for at in range(0, drops * 10 + 1, 10)]
            _, growth, peak = over(responses, drops * 10 + 10)
            print(f"| {drops} over {name} | {growth:.0f} | {peak / 1024:.0f} |", flush=True)


def measure_joins():
    def cost(over, responses, library):
        return statistics.median(over(responses, 200 + 2 * JOINS, library)[0] for _ in range(3))

    others = len(LIBRARIES) - 1
    print("\n| Overlap | CPU ms for a join |" + " With the other library | Ratio |" * others)
    print("|---|--:|" + "--:|--:|" * others)
    for name, over in ("HTTP", over_http), ("RTMP", over_rtmp):
        unbroken = [cost(over, [response(0, 200 + 2 * JOINS)], library) for library in LIBRARIES]
        for overlap in (1, 5, 25):
            responses = [response(0, 200)] + [response(at - overlap, at + 2)
                                              for at in range(200, 200 + 2 * JOINS, 2)]
            costs = [(cost(over, responses, library) - base) / JOINS * 1000
                     for library, base in zip(LIBRARIES, unbroken)]
            cells = [f"{each:.2f}" for each in costs + [costs[0] / other for other in costs[1:]]]
            print(f"| {overlap} s over {name} | {' | '.join(cells)} |", flush=True)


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
