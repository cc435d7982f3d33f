"""Installs the peers that come from npm."""
import shutil
from pathlib import Path

from support import fftools


def pytest_sessionstart(session):
    if hasattr(session.config, "workerinput"):
        return
    wanted, directory = Path(__file__).with_name("package.json"), fftools.ROOT / "build/interop"
    stamp = directory / "installed.json"
    if not stamp.exists() or stamp.read_bytes() != wanted.read_bytes():
        print("eflv: installing the npm packages of tests/interop/package.json", flush=True)
        directory.mkdir(exist_ok=True)
        shutil.copy(wanted, directory)
        fftools.run("npm install --no-audit --no-fund --ignore-scripts".split(), cwd=directory, timeout=600)
        shutil.copy(wanted, stamp)
