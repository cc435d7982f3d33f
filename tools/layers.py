#!/usr/bin/env python3
"""Checks the demuxer's structure, as docs/architecture.md gives it."""
import re
import sys
from pathlib import Path
from typing import Iterator

SOURCES = Path("libavformat")
PRIVATE_STATE = re.compile(r"ffstream\(|ffformatcontext\(|URLContext|io_repositioned|"
                           r"pb->(direct|buf_ptr|buf_end|error|eof_reached)\b")


def documented_order() -> list[str]:
    """The modules in the table of the demuxer, from top to bottom."""
    section = Path("docs/architecture.md").read_text().split("`flvdec_*`")[1].split("\n## ")[0]
    return re.findall(r"^\|[^|]*\| `(\w+)` \|", section, re.M)


def faults() -> Iterator[str]:
    order = documented_order()
    for path in sorted(SOURCES.glob("flv*.[ch]")):
        text = path.read_text()
        if path.name != "flv_lavf.h" and (use := PRIVATE_STATE.search(text)):
            yield f"{path}: {use[0]} belongs in flv_lavf.h"
        if path.name == "flvdec.c":
            continue
        module = path.stem.removeprefix("flvdec_")
        if path.stem.startswith("flvdec_") and module not in order:
            yield f"{path}: docs/architecture.md does not list it"
        allowed = order[order.index(module):] if module in order else []
        for included in re.findall(r'#include "flvdec_(\w+)\.h"', text):
            if included not in allowed:
                yield f"{path}: includes {included}, which is not below it"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
