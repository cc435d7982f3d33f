#!/usr/bin/env python3
"""run.py OUT VARIANT [PATTERN]: runs the C test programs and tests/cli/test_*.py."""
import functools
import shlex
import subprocess
import sys
from pathlib import Path

from support import fftools, runner


def wrap_programs(variant):
    """Gives a variant an ffmpeg and an ffprobe that run on its own libavformat."""
    preload = ""
    if variant.name == "sanitize":
        preload = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    (variant / "bin").mkdir(exist_ok=True)
    (variant / "leaks").write_text("leak:libx265\n")  # the encoder's own
    for name in ("ffmpeg", "ffprobe"):
        program = fftools.unwrapped(name)
        words = ["exec", "env", f"LD_LIBRARY_PATH={fftools.library_path}", f"LD_PRELOAD={preload}",
                 "ASAN_OPTIONS=exitcode=99", "UBSAN_OPTIONS=exitcode=99",
                 f"LSAN_OPTIONS=suppressions={variant / 'leaks'}:print_suppressions=0", str(program)]
        (variant / "bin" / name).write_text(f'#!/bin/sh\n{shlex.join(words)} "$@"\n')
        (variant / "bin" / name).chmod(0o755)
    fftools.bin = variant / "bin"


def run_c_test(program, name):
    return fftools.run([program, name], env=fftools.library_env(), timeout=600).stdout.decode().strip()


def main():
    fftools.locate(sys.argv[1])
    variant = fftools.out / "variants" / sys.argv[2]
    fftools.variant = variant.name
    if variant.name in fftools.PLATFORMS:
        fftools.bin = variant / "bin"
    elif variant.name != "plain":
        fftools.library_path = f"{variant / 'lib'}:{fftools.library_path}"
    # ThreadSanitizer's library cannot be loaded into the ffmpeg program, which has threads of its own.
    if variant.name not in ("plain", "threads", *fftools.PLATFORMS):
        wrap_programs(variant)

    tests = {}
    for program in (variant / "api", variant / "unit") if variant.name != "threads" else ():
        for name in fftools.run([program], env=fftools.library_env()).stdout.decode().split():
            tests[f"{program.name}.{name}"] = functools.partial(run_c_test, program, name)
    for path in sorted((Path(__file__).parent / "cli").glob("test_*.py")):
        tests.update(runner.collect(f"cli.{path.stem}"))
    runner.main(tests, *sys.argv[3:])


if __name__ == "__main__":
    main()
