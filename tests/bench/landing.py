#!/usr/bin/env python3
"""landing.py OUT: how often a default seek over HTTP misses a change of the picture's size."""
import itertools
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support import fftools, flv, media, web  # noqa: E402
from support.session import BACKWARD, Session  # noqa: E402

# Usual sizes, upright ones, and three that differ in height alone.
SIZES = ("1920x1080", "1080x1920", "1280x720", "720x1280", "1280x960", "1280x536", "854x480", "640x360")
ENCODERS = {"H.264 High": "-c:v libx264 -preset veryfast",
            "H.264 Baseline": "-c:v libx264 -preset veryfast -profile:v baseline",
            "HEVC": f"{media.X265} -preset ultrafast"}
PART_SIZE = 6 << 20


def encode(size, encoder):
    """A sequence header and one second of frames, without parameter sets."""
    fftools.ffmpeg(f"-f lavfi -i testsrc2=s={size}:r=2:d=1,noise=alls=12 {encoder} -bf 0 "
                   "-flvflags no_metadata+no_sequence_end clip.flv")
    return flv.unpack(Path("clip.flv").read_bytes())


def seek_into(outer, inner):
    """Whether the seek missed a change, and whether it jumped. The file begins and ends with the
    outer size, so only the landing can tell."""
    written, time, middles = [], 0, []
    for header, *frames in (outer, inner, outer):
        seconds = PART_SIZE // len(flv.pack(frames)) + 2
        written += [header._replace(time=time)]
        written += [tag for n in range(seconds) for tag in flv.shift(frames, time + 1000 * n)]
        middles.append(time + seconds * 500)
        time += seconds * 1000
    with web.serve(media.finished(written, time / 1000)) as url:
        auto, exact = (Session(url, [(0, middles[1], BACKWARD)], f"flv_seek={mode}", 1)
                       for mode in ("auto", "exact"))
    return auto.landings != exact.landings, auto.bytes_read < exact.bytes_read


def main():
    fftools.locate(sys.argv[1])
    print("\n| Codec | Pairs of sizes | Missed | Which | False alarms |\n|---|--:|--:|---|--:|")
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        for name, encoder in ENCODERS.items():
            clips = {size: encode(size, encoder) for size in SIZES}
            pairs = list(itertools.permutations(SIZES, 2))
            missed = [f"{a} to {b}" for a, b in pairs if seek_into(clips[a], clips[b])[0]]
            alarms = sum(not seek_into(clip, clip)[1] for clip in clips.values())
            print(f"| {name} | {len(pairs)} | {len(missed)} | {', '.join(missed)} | "
                  f"{alarms} of {len(clips)} |", flush=True)


if __name__ == "__main__":
    main()
