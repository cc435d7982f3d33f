#!/usr/bin/env python3
"""run.py OUT...: times each build's eflv and stock library on files, turn by turn."""
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Callable, NamedTuple

import awkward

BUILDS = [Path(name).resolve() for name in sys.argv[1:]]
OUT = BUILDS[0]
WORK = Path("build/bench").resolve()
ROUNDS = 9
CORE = max(os.sched_getaffinity(0))  # the cores of a virtual machine can differ in speed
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


def make_load(name: str, divisor: int, indexed: bool = False) -> Path:
    seconds, arguments = LOADS[name]
    piece, path = WORK / f"{name}.mp4", WORK / f"{name}-{divisor}{'-indexed' * indexed}.flv"
    flags = "add_keyframe_index" if indexed else "0"
    for target, command in ((piece, f"{arguments} -t 16".split()),
                            (path, ["-stream_loop", "-1", "-i", str(piece), "-map", "0",
                                    "-c", "copy", "-flvflags", flags, "-t", str(seconds // divisor)])):
        if not target.exists():
            partial = target.with_stem("partial")
            subprocess.run([str(OUT / "bin/ffmpeg"), "-nostdin", "-v", "error", "-y", *command,
                            str(partial)], check=True)
            partial.rename(target)
    return path


Job = Callable[[], Result]


def library_job(build: Path, library: str, *words: str) -> Job:
    def run() -> Result:
        env = dict(os.environ, LD_LIBRARY_PATH=f"{build / library}:{build / 'lib'}")
        output = subprocess.check_output([str(build / "variants/plain/bench"), *words], env=env,
                                         preexec_fn=lambda: os.sched_setaffinity(0, [CORE]))
        return Result(*map(float, output.split()))
    return run


def copy_job(program: Path, path: str) -> Job:
    def run() -> Result:
        began = time.monotonic()
        subprocess.run([str(program), "-nostdin", "-v", "error", "-y", "-i", path, "-map", "0", "-c", "copy",
                        "-f", "flv", os.devnull], check=True)
        return Result(time.monotonic() - began, 0, 0, 0)
    return run


def medians(*jobs: Job) -> list[Result]:
    rounds = [[job() for job in jobs] for _ in range(ROUNDS)]
    return [sorted(results)[ROUNDS // 2] for results in zip(*rounds)]


def major_version(build: Path) -> int:
    return max(int(path.suffix[1:]) for path in (build / "stock/lib").iterdir())


def compare(title: str, builds: list[Path], *words: str) -> None:
    """One row, with eflv and stock of each build."""
    jobs = [copy_job(build / side / "bin/ffmpeg", words[1]) if words[0] == "copy"
            else library_job(build, f"{side}/lib", *words) for build in builds for side in (".", "stock")]
    results = medians(*jobs)
    pairs = dict(zip(builds, zip(results[::2], results[1::2])))
    cells = []
    for build in BUILDS:
        if build not in pairs:
            cells.append("its stock cannot read this")
            continue
        ours, stock = pairs[build]
        cell = f"{stock.seconds / ours.seconds:.2f}× "
        cell += f"({ours.seconds * 1000:.1f}, {stock.seconds * 1000:.1f} ms)"
        if words[0] == "demux":
            cell += f"; grows {ours.growth_kib / 1024:.1f}, {stock.growth_kib / 1024:.1f} MiB"
        elif words[0].startswith("seek"):
            cell += f"; reads {ours.bytes_read / MIB:.1f}, {stock.bytes_read / MIB:.0f} MiB"
        cells.append(cell)
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def measure(name: str) -> None:
    builds = [build for build in BUILDS if name != "8 tracks" or major_version(build) >= 62]
    if not builds:
        print(f"| Skipped: {name}, which no stock FFmpeg here can read | |")
        return
    path = str(make_load(name, 1))
    label = f"{name}, {os.path.getsize(path) / 1e6:.0f} MB"
    compare(f"Demux {label}", builds, "demux", path)
    compare(f"Mux {name}, 20 times 20,000 packets", builds, "mux", path, os.devnull)
    if name == "8 tracks":
        return
    small = str(make_load(name, 10))
    compare(f"`ffmpeg -c copy` of {name}, {os.path.getsize(small) / 1e6:.0f} MB", builds, "copy", small)
    if name == "video":
        medium, indexed = str(make_load(name, 3)), str(make_load(name, 3, indexed=True))
        compare(f"Seek to 90% of {os.path.getsize(indexed) / 1e6:.0f} MB with an index", builds,
                "seek", indexed, "auto")
        compare("The same with no index", builds, "seek", medium, "auto")
        compare("The same with `flv_seek fast`", builds, "seek", medium, "fast")
        compare(f"Seek to 90% of {os.path.getsize(small) / 1e6:.0f} MB with no index", builds,
                "seek", small, "auto")
        compare("60 seeks in one open file with an index, with no decoding", builds, "seeks", indexed)


def measure_growth() -> None:
    print("\n| Awkward input | Count | ms | Peak, MiB | At ten times: time | Peak |")
    print("|---|--:|--:|--:|--:|--:|")
    paths = WORK / "small.flv", WORK / "large.flv"
    for name, (count, make) in awkward.INPUTS.items():
        for path, factor in zip(paths, (1, 10)):
            path.write_bytes(awkward.recording(make(count * factor)))
        small, large = medians(*(library_job(OUT, "lib", "demux", str(path)) for path in paths))
        print(f"| {name} | {count} | {small.seconds * 1000:.2f} | {small.peak_kib / 1024:.0f} | "
              f"{large.seconds / small.seconds:.1f}× | {large.peak_kib / small.peak_kib:.1f}× |", flush=True)
    for path in paths:
        path.unlink()


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    print(f"Times faster than stock (eflv, stock). The median of {ROUNDS} runs, warm cache.\n")
    print(f"| Job | {' | '.join(f'libavformat {major_version(build)}' for build in BUILDS)} |")
    print("|---|" + "---|" * len(BUILDS))
    for name in LOADS:
        measure(name)
    measure_growth()


if __name__ == "__main__":
    main()
