"""Seeking over HTTP with range requests, on loopback."""
import contextlib
import http.server
import re
import socket
import threading
from pathlib import Path

from support import flv, media
from support.host import Report, ffmpeg
from support.runner import each


@contextlib.contextmanager
def serve(data, requests):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(re.match(r"bytes=(\d+)", self.headers["Range"])[1])
            requests.append(start)
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32768)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
            self.send_header("Content-Length", str(len(data) - start))
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(memoryview(data)[start:])

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/in.flv"
        finally:
            server.shutdown()


def test_the_duration_of_joined_files():
    part = flv.pack(*(flv.shift(media.tags("aac")[bool(n):], 2100 * n) for n in range(20)))
    with serve(part * 2, []) as url:
        assert 83 < Report(url, "-read_intervals %+#1").duration < 85


@each({"plain": ("0", 8), "indexed": ("add_keyframe_index", 3), "live": ("no_metadata", 18)})
def test_a_seek_takes_few_requests(case):
    video = media.tags("vp8")
    padded = flv.rewrite(video[1:], lambda body: body + bytes(10000))
    media.save(video[:1], *(flv.shift(padded, 2000 * n) for n in range(500)))
    ffmpeg(f"-i in.flv -c copy -flvflags {case[0]} out.flv")
    requests = []
    with serve(Path("out.flv").read_bytes(), requests) as url:
        report = Report(url, "-read_intervals 900.3%+#1 -v verbose")
    assert report.column("dts") == [900000] and 999.8 < report.duration <= 1000
    assert len(requests) <= case[1], requests
    assert int(re.search(r"(\d+) bytes read", report.log)[1]) < 4 << 20
    return f"{len(requests)} requests"
