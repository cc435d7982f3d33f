"""Starting and stopping the peers."""
import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path
from unittest import SkipTest  # the benchmarks have no pytest

from support import fftools

NODE_MODULES = fftools.ROOT / "build/interop/node_modules"
CONDA = fftools.ROOT / "build/interop/conda"
MULTITRACK = "h264 hevc aac opus_surround"


@contextlib.contextmanager
def running(words, port=None):
    """A program and its children run while the block does; with a port, once that answers."""
    with open("peer.log", "ab") as log:
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                   start_new_session=True)
    try:
        for _ in range(200 if port else 0):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.05)
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def conda_program(folder, name):
    path = fftools.ROOT / "build/interop" / folder / "bin" / name
    if not path.exists():
        raise SkipTest(f"micromamba has not installed {name} from conda-forge")
    return path


def nginx(port):
    Path("nginx.conf").write_text(f"""
        load_module /usr/lib/nginx/modules/ngx_rtmp_module.so;
        daemon off; master_process off; pid nginx.pid; events {{}}
        rtmp {{ access_log off; server {{ listen 127.0.0.1:{port};
            application app {{ live on; }} application copy {{ live on; meta copy; }}
            application vod {{ play {Path.cwd()}; }} }} }}
    """)
    return running([shutil.which("nginx") or "/usr/sbin/nginx", "-p", Path.cwd(), "-c", "nginx.conf",
                    "-e", "stderr"], port)


def node_media_server(port):
    config = {"bind": "127.0.0.1", "rtmp": {"port": port}, "webadmin": {"enable": False}}
    return running(["node", "-e", f"new (require('{NODE_MODULES}/node-media-server'))"
                    f"({json.dumps(config)}).run()"], port)


def mediamtx(port, password=""):
    """With a password, only the user "me" may publish."""
    program = shutil.which("mediamtx", path=f"{CONDA}/bin:{os.environ['PATH']}")
    if not program:
        raise SkipTest("mediamtx is not on the path, and micromamba has not installed it from conda-forge")
    publisher = {"user": "me", "pass": password} if password else {"user": "any"}
    Path("mediamtx.yml").write_text(json.dumps({
        **dict.fromkeys(["rtsp", "hls", "webrtc", "srt"], False), "rtmpAddress": f"127.0.0.1:{port}",
        "authInternalUsers": [{**publisher, "permissions": [{"action": "publish"}]},
                              {"user": "any", "permissions": [{"action": "read"}]}],
        "paths": {"all_others": {}}}))
    return running([program, "mediamtx.yml"], port)
