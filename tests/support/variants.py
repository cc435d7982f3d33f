"""The builds of our modules with other compiler flags, or for other platforms."""
import shlex
import subprocess

from . import fftools


def directory():
    return fftools.out / "variants" / fftools.variant


def needs_wrappers():
    # ThreadSanitizer's library cannot be loaded into the ffmpeg program, which has threads of its own.
    return fftools.variant not in ("plain", "threads", *fftools.PLATFORMS)


def select(name):
    fftools.variant = name
    if name in fftools.PLATFORMS or needs_wrappers():
        fftools.bin = directory() / "bin"
    if name not in ("plain", *fftools.PLATFORMS):
        fftools.library_path = f"{directory() / 'lib'}:{fftools.library_path}"


def write_wrappers():
    """Gives a variant an ffmpeg and an ffprobe that run on its own libavformat."""
    if not needs_wrappers():
        return
    preload, leaks = "", directory() / "leaks"
    if fftools.variant == "sanitize":
        preload = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    fftools.bin.mkdir(exist_ok=True)
    leaks.write_text("leak:libx265\n")  # the encoder's own
    for name in ("ffmpeg", "ffprobe"):
        words = ["exec", "env", f"LD_LIBRARY_PATH={fftools.library_path}", f"LD_PRELOAD={preload}",
                 "ASAN_OPTIONS=exitcode=99", "UBSAN_OPTIONS=exitcode=99",
                 f"LSAN_OPTIONS=suppressions={leaks}:print_suppressions=0", str(fftools.unwrapped(name))]
        (fftools.bin / name).write_text(f'#!/bin/sh\n{shlex.join(words)} "$@"\n')
        (fftools.bin / name).chmod(0o755)
