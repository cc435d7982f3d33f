#!/usr/bin/env python3
"""Checks the structure of the library, as docs/reference/architecture.md gives it."""
import re
import sys
from pathlib import Path
from typing import Iterator

SOURCES = Path("libavformat")
ENTRY_FILES = {"flvdec.c": "demux", "flvenc.c": "mux"}
SHARED = {"flv/compat.h", "flv/features.h", "flv/hooks.h", "flv/lavf.h", "rtmp/enhanced.h"}
PRIVATE_STATE = re.compile(r"ffstream\(|ffformatcontext\(|URLContext|io_repositioned|"
                           r"pb->(direct|buf_ptr|buf_end|error|eof_reached)\b")


def read_layers() -> dict[str, set[str]]:
    """For each folder, those that the arrows lead to directly."""
    line = re.findall(r"^ {4}(demux -> .*)", Path("docs/reference/architecture.md").read_text(), re.M)[0]
    below: dict[str, set[str]] = {}
    for chain in line.split(";"):
        names = [name.strip() for name in chain.split("->")]
        for number, name in enumerate(names):
            below.setdefault(name, set()).update(names[number + 1:number + 2])
    return below


def may_use(below: dict[str, set[str]], user: str, used: str) -> bool:
    return user == used or any(may_use(below, name, used) for name in below.get(user, ()))


def include_faults(path: Path, below: dict[str, set[str]]) -> Iterator[str]:
    folder = ENTRY_FILES.get(path.name, path.parent.name)
    if folder not in below and str(path.relative_to(SOURCES)) not in SHARED:
        yield f"{path}: docs/reference/architecture.md does not list its folder"
    for name in re.findall(r'#include "(.*?)"', path.read_text()):
        header = Path(name)
        if not name.startswith(("libav", "config")):
            yield f"{path}: {name} needs its whole path"
        if not name.startswith(("libavformat/flv/", "libavformat/rtmp/")):
            continue
        if str(header.relative_to(SOURCES)) in SHARED:
            continue
        if not may_use(below, folder, header.parent.name):
            yield f"{path}: {folder} may not use {header.parent.name}"
        elif header.name == "internal.h" and header.parent != path.parent:
            yield f"{path}: {name} is private to its folder"


def faults() -> Iterator[str]:
    below = read_layers()
    for path in sorted(SOURCES.rglob("*.[ch]")):
        yield from include_faults(path, below)
        if path.parts[1] == "rtmp" or path.name == "lavf.h":
            continue
        if use := PRIVATE_STATE.search(path.read_text()):
            yield f"{path}: {use[0]} belongs in flv/lavf.h"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
