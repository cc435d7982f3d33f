#!/usr/bin/env python3
"""coverage.py DIR: prints the share of each module's lines that ran; fails below 95% in all."""
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

REQUIRED_PERCENT = 95


def read_lines(directory: Path) -> dict[str, dict[int, bool]]:
    """For each of our files, whether each line ran. A header's lines count once."""
    files: dict[str, dict[int, bool]] = defaultdict(dict)
    for notes in (directory / "libavformat").rglob("*.gcno"):
        report = json.loads(subprocess.check_output(["gcov", "--json-format", "--stdout", notes]))
        for source in report["files"]:
            name = source["file"].removeprefix("./")
            if name.startswith("libavformat/") and Path(name).exists():
                lines = files[name]
                for line in source["lines"]:
                    number = line["line_number"]
                    lines[number] = lines.get(number, False) or line["count"] > 0
    return files


def main() -> None:
    files = read_lines(Path(sys.argv[1]))
    unseen = sorted(str(path) for path in Path("libavformat").rglob("*.c") if str(path) not in files)
    if unseen:
        sys.exit(f"There are no counts for {', '.join(unseen)}")
    for name, lines in sorted(files.items()):
        missed = [str(number) for number, ran in sorted(lines.items()) if not ran]
        print(f"{100 - 100 * len(missed) / len(lines):5.1f}% {name} {' '.join(missed)}")
    total = sum(map(len, files.values()))
    covered = sum(sum(lines.values()) for lines in files.values())
    print(f"{100 * covered / total:.1f}% of {total} lines ran; {REQUIRED_PERCENT}% must")
    sys.exit(100 * covered < REQUIRED_PERCENT * total)


if __name__ == "__main__":
    main()
