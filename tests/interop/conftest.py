"""Installs the peers that come from npm and from conda-forge."""
import shutil
from pathlib import Path

from support import fftools

from .peers import CONDA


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
    if not shutil.which("mediamtx") and shutil.which("micromamba") and not (CONDA / "bin/mediamtx").exists():
        print("eflv: installing mediamtx from conda-forge", flush=True)
        fftools.run(f"micromamba create -y -q -c conda-forge -p {CONDA} mediamtx".split(), timeout=600,
                    fails=None)
