#!/usr/bin/env python3
"""Checks the structure of the demuxer and of RTMP, as docs/architecture.md gives it."""
import re
import sys
from pathlib import Path
from typing import Iterator

SOURCES = Path("libavformat")
TOP_FILES = ("flvdec.c", "flvdec_hooks.h", "rtmp_enhanced.h")  # what FFmpeg itself sees
PRIVATE_STATE = re.compile(r"ffstream\(|ffformatcontext\(|URLContext|io_repositioned|"
                           r"pb->(direct|buf_ptr|buf_end|error|eof_reached)\b")


def documented_order(prefix: str) -> list[str]:
    """The modules in the table of one part, from top to bottom."""
    section = Path("docs/architecture.md").read_text().split(f"`{prefix}_*`")[1].split("\n## ")[0]
    return re.findall(r"^\|[^|]*\| `(\w+)` \|", section, re.M)


def layer_faults(prefix: str, paths: Iterator[Path]) -> Iterator[str]:
    order = documented_order(prefix)
    for path in sorted(paths):
        if path.name in TOP_FILES:
            continue
        module = path.stem.removeprefix(f"{prefix}_")
        if path.stem.startswith(f"{prefix}_") and module not in order:
            yield f"{path}: docs/architecture.md does not list it"
        allowed = order[order.index(module):] if module in order else []
        for included in re.findall(rf'#include "{prefix}_(\w+)\.h"', path.read_text()):
            if included not in allowed and f"{prefix}_{included}.h" not in TOP_FILES:
                yield f"{path}: includes {included}, which is not below it"


def faults() -> Iterator[str]:
    for path in sorted(SOURCES.glob("flv*.[ch]")):
        if path.name != "flv_lavf.h" and (use := PRIVATE_STATE.search(path.read_text())):
            yield f"{path}: {use[0]} belongs in flv_lavf.h"
    yield from layer_faults("flvdec", SOURCES.glob("flv*.[ch]"))
    yield from layer_faults("rtmp", SOURCES.glob("*.[ch]"))


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
