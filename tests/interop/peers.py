"""Starting and stopping the peers."""
import contextlib
import os
import signal
import socket
import subprocess
import time

from support import fftools

NODE_MODULES = fftools.ROOT / "build/interop/node_modules"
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
