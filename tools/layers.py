#!/usr/bin/env python3
"""Checks the structure of the library, as docs/architecture.md gives it."""
import re
import sys
from pathlib import Path
from typing import Iterator

SOURCES = Path("libavformat")
PRIVATE_STATE = re.compile(r"ffstream\(|ffformatcontext\(|URLContext|io_repositioned|"
                           r"pb->(direct|buf_ptr|buf_end|error|eof_reached)\b")


def faults() -> Iterator[str]:
    for path in sorted(SOURCES.rglob("*.[ch]")):
        if path.parts[1] == "rtmp" or path.name == "lavf.h":
            continue
        if use := PRIVATE_STATE.search(path.read_text()):
            yield f"{path}: {use[0]} belongs in flv/lavf.h"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
