#!/usr/bin/env python3
"""run.py OUT: times eflv, the same version's stock library and a plain read, turn by turn."""
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import awkward

OUT = Path(sys.argv[1]).resolve()
WORK = Path("build/bench").resolve()
ROUNDS = 7
MIB = 1 << 20

VIDEO = "-f lavfi -i testsrc2=s=1280x720:r=60,noise=alls=12:allf=t"
AUDIO = "-f lavfi -i anoisesrc=r=48000:seed=1"
X264 = "-c:v libx264 -preset veryfast -g 120 -sc_threshold 0"
AAC = "-c:a aac -ac 2 -b:a 128k"
# name: seconds, and the arguments that encode the 16 seconds which are repeated
LOADS = {
    "video": (1800, f"{VIDEO} {AUDIO} {X264} -b:v 6M -maxrate 6M -bufsize 6M {AAC}"),
    "audio": (36000, f"{AUDIO} {AAC}"),
    "8 tracks": (1800, f"{VIDEO} {AUDIO} {'-map 0 ' * 4}{'-map 1 ' * 4}"
                       f"-s 640x360 {X264} -b:v 700k -maxrate 700k -bufsize 700k {AAC}"),
}


class Result(NamedTuple):
    seconds: float
    bytes_read: float
    growth_kib: float
    peak_kib: float


def make_load(name: str, divisor: int) -> Path:
    seconds, arguments = LOADS[name]
    piece, path = WORK / f"{name}.mp4", WORK / f"{name}-{divisor}.flv"
    for target, command in ((piece, f"{arguments} -t 16".split()),
                            (path, ["-stream_loop", "-1", "-i", str(piece), "-map", "0",
                                    "-c", "copy", "-t", str(seconds // divisor)])):
        if not target.exists():
            partial = target.with_stem("partial")
            subprocess.run([str(OUT / "bin/ffmpeg"), "-nostdin", "-v", "error", "-y", *command,
                            str(partial)], check=True)
            partial.rename(target)
    return path


def run(library: Path, job: list[str]) -> Result:
    (WORK / "out.flv").unlink(missing_ok=True)
    env = dict(os.environ, LD_LIBRARY_PATH=f"{library}:{OUT / 'lib'}")
    output = subprocess.check_output([str(OUT / "variants/plain/bench"), *job], env=env)
    return Result(*map(float, output.split()))


def medians(*contestants: tuple[Path, list[str]]) -> list[Result]:
    """The first round only warms the cache."""
    rounds = [[run(*contestant) for contestant in contestants] for _ in range(ROUNDS + 1)]
    return [Result(*(statistics.median(column) for column in zip(*results)))
            for results in zip(*rounds[1:])]


def measure(name: str, divisor: int) -> None:
    path = str(make_load(name, divisor))
    label = f"{name}, {os.path.getsize(path) / 1e6:.0f} MB"

    def compare(title: str, *job: str) -> None:
        ours, stock, plain = medians((OUT / "lib", list(job)), (OUT / "stock/lib", list(job)),
                                     (OUT / "lib", ["read", path]))
        note = ""
        if job[0] == "demux":
            note = (f"{ours.seconds / plain.seconds:.2f} plain reads (stock "
                    f"{stock.seconds / plain.seconds:.2f}); memory grows "
                    f"{ours.growth_kib / 1024:.1f} MiB (stock {stock.growth_kib / 1024:.1f})")
        elif job[0] == "seek":
            note = f"reads {ours.bytes_read / MIB:.2f} MiB (stock {stock.bytes_read / MIB:.0f})"
        print(f"| {label} | {title} | {ours.seconds * 1000:.2f} | {stock.seconds * 1000:.2f} | "
              f"{stock.seconds / ours.seconds:.2f} | {note} |", flush=True)

    compare("demux", "demux", path)
    compare("seek to 90%", "seek", path, "0.9")
    compare("mux to a file", "mux", path, str(WORK / "out.flv"))
    compare("mux to /dev/null", "mux", path, os.devnull)


def measure_growth() -> None:
    print("\n| Awkward input | Count | ms | Peak, MiB | At ten times: time | Peak |")
    print("|---|--:|--:|--:|--:|--:|")
    paths = WORK / "small.flv", WORK / "large.flv"
    for name, (count, make) in awkward.INPUTS.items():
        for path, factor in zip(paths, (1, 10)):
            path.write_bytes(awkward.recording(make(count * factor)))
        small, large = medians(*((OUT / "lib", ["demux", str(path)]) for path in paths))
        print(f"| {name} | {count} | {small.seconds * 1000:.2f} | {small.peak_kib / 1024:.0f} | "
              f"{large.seconds / small.seconds:.1f}× | {large.peak_kib / small.peak_kib:.1f}× |", flush=True)
    for path in paths:
        path.unlink()


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    stock_has_multitrack = max(int(p.suffix[1:]) for p in (OUT / "stock/lib").iterdir()) >= 62
    print(f"Medians of {ROUNDS} runs, warm cache.\n")
    print("| Load | Job | eflv, ms | Stock, ms | Times faster | |\n|---|---|--:|--:|--:|---|")
    for name in LOADS:
        if name == "8 tracks" and not stock_has_multitrack:
            print("\nSkipped the 8 tracks, which this stock FFmpeg cannot read. "
                  "Run: make bench FFMPEG=9.0")
            continue
        for divisor in (1, 10):
            measure(name, divisor)
    measure_growth()


if __name__ == "__main__":
    main()
