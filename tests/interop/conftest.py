"""Installs the peers that come from npm and from conda-forge."""
import shutil
from pathlib import Path

from support import fftools

# A folder for each, since their libraries' versions conflict.
CONDA_PEERS = {"conda": "mediamtx", "ffmpeg": "ffmpeg=9.0",
               "gstreamer": "gstreamer=1.28 gst-plugins-good=1.28 gst-plugins-bad=1.28"}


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
    for name, packages in CONDA_PEERS.items():
        if shutil.which("micromamba") and not (directory / name / "conda-meta").exists():
            print(f"eflv: installing {packages} from conda-forge", flush=True)
            fftools.run(f"micromamba create -y -q -c conda-forge -p {directory / name} {packages}".split(),
                        timeout=900, fails=None)
