"""A file over HTTP on loopback, from servers good and bad."""
import contextlib
import http.server
import re
import threading


@contextlib.contextmanager
def serve(data, requests=None, answer=lambda number: "range", headers=None, tls=None):
    """answer() says what request 1, 2, ... gets: its "range", the "whole" file, a "refusal",
    "silence", its headers and then a "stall", or a "chunked" page that says the link has expired.
    The requests' offsets are noted in a list. With a TLS context, it serves HTTPS."""
    requests = [] if requests is None else requests
    headers = [] if headers is None else headers
    closing = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(re.match(r"bytes=(\d+)", self.headers["Range"])[1])
            requests.append(start)
            headers.append(self.headers)
            kind = answer(len(requests))
            if kind == "refusal":
                return self.send_error(403)
            if kind == "silence":
                return closing.wait(100)
            if kind == "chunked":
                return self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
                                        b"7\r\nexpired\r\n0\r\n\r\n")
            self.send_response(200 if kind == "whole" else 206)
            if kind == "whole":
                start = 0
            else:
                self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
            self.send_header("Accept-Ranges", "bytes")
            self.send_header("Content-Length", str(len(data) - start))
            self.end_headers()
            if kind == "stall":
                return closing.wait(100)
            with contextlib.suppress(OSError):
                self.wfile.write(memoryview(data)[start:])

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"{'https://localhost' if tls else 'http://127.0.0.1'}:{server.server_port}/in.flv"
        finally:
            closing.set()
            server.shutdown()
