#!/usr/bin/env python3
"""run.py OUT [PATTERN]: tests against other people's programs, on loopback."""
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import fftools, runner  # noqa: E402


def install_npm_packages():
    wanted, directory = Path(__file__).with_name("package.json"), fftools.ROOT / "build/interop"
    stamp = directory / "installed.json"
    if not stamp.exists() or stamp.read_bytes() != wanted.read_bytes():
        print("eflv: installing the npm packages of tests/interop/package.json", flush=True)
        directory.mkdir(exist_ok=True)
        shutil.copy(wanted, directory)
        fftools.run("npm install --no-audit --no-fund --ignore-scripts".split(), cwd=directory, timeout=600)
        shutil.copy(wanted, stamp)


def main():
    fftools.locate(sys.argv[1])
    install_npm_packages()
    tests = {}
    for path in sorted(Path(__file__).parent.glob("test_*.py")):
        tests.update(runner.collect(f"interop.{path.stem}"))
    runner.main(tests, *sys.argv[2:])


if __name__ == "__main__":
    main()
