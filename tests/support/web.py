"""A file over HTTP on loopback, from servers good and bad."""
import base64
import contextlib
import hashlib
import http.server
import re
import threading
import time

CREDENTIALS = "user:secret"
PIECE_SIZE = 4096


# A guard returns the status and headers with which it turns a request away, or None.

def basic_auth(request):
    if request.headers["Authorization"] != f"Basic {base64.b64encode(CREDENTIALS.encode()).decode()}":
        return 401, {"WWW-Authenticate": 'Basic realm="r"'}


def digest_auth(request):
    """RFC 2617. As the RFC advises, a nonce count is good for one request."""
    def md5(*parts):
        return hashlib.md5(":".join(map(str, parts)).encode()).hexdigest()

    got = {key: value.strip('"') for key, value in
           re.findall(r'(\w+)=("[^"]*"|[^,\s]*)', request.headers["Authorization"] or "")}
    user, password = CREDENTIALS.split(":")
    used = vars(request.server).setdefault("nonce_counts", set())
    expected = md5(md5(user, "r", password), "n", got.get("nc"), got.get("cnonce"), "auth",
                   md5("GET", request.path))
    if got.get("nc") in used or got.get("response") != expected:
        return 401, {"WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"'}
    used.add(got["nc"])


def redirect_with_cookie(request):
    if request.path == "/in.flv":
        return 302, {"Location": "/edge/in.flv", "Set-Cookie": "pass=1; path=/"}
    if request.headers["Cookie"] != "pass=1":
        return 403, {}


@contextlib.contextmanager
def serve(data, requests=None, answer=lambda number: "range", headers=None, tls=None,
          guard=lambda request: None, pace=(1, 0)):
    """answer() says what request 1, 2, ... gets: its "range", the "whole" file, a "refusal",
    "silence", its headers and then a "stall", or a "chunked" page that says the link has expired.
    A "download" offers no ranges, and a "live" stream has no length either.
    The requests' offsets are noted in a list. With a TLS context, it serves HTTPS.
    pace is the bytes a second, and how many bytes of each answer are sent at that rate."""
    requests = [] if requests is None else requests
    headers = [] if headers is None else headers
    closing = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(re.match(r"bytes=(\d+)", self.headers["Range"] or "bytes=0")[1])
            requests.append(start)
            headers.append(self.headers)
            kind = answer(len(requests))
            if refusal := guard(self):
                return self.begin(refusal[0], {"Content-Length": 0, **refusal[1]})
            if kind == "refusal":
                return self.send_error(403)
            if kind == "silence":
                return closing.wait(100)
            if kind == "chunked":
                return self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
                                        b"7\r\nexpired\r\n0\r\n\r\n")
            if kind in ("range", "stall"):
                self.begin(206, {"Content-Range": f"bytes {start}-{len(data) - 1}/{len(data)}",
                                 "Accept-Ranges": "bytes", "Content-Length": len(data) - start})
            else:
                start = 0
                self.begin(200, {"whole": {"Accept-Ranges": "bytes", "Content-Length": len(data)},
                                 "download": {"Content-Length": len(data)}, "live": {}}[kind])
            if kind == "stall":
                return closing.wait(100)
            with contextlib.suppress(OSError):
                self.send_body(memoryview(data)[start:])

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.do_GET()

        def begin(self, status, fields):
            self.send_response(status)
            for key, value in fields.items():
                self.send_header(key, value)
            self.end_headers()

        def send_body(self, body):
            slow = body[:pace[1]]
            for at in range(0, len(slow), PIECE_SIZE):
                self.wfile.write(slow[at:at + PIECE_SIZE])
                time.sleep(PIECE_SIZE / pace[0])
            self.wfile.write(body[len(slow):])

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


@contextlib.contextmanager
def serve_live(responses, piece_size=PIECE_SIZE, length=None):
    """HTTP-FLV whose connection drops after each response. Then the stream is not found.
    A response is bytes, or an iterable of them. With a length, it states that in place of chunks."""
    waiting = iter(responses)

    class Handler(http.server.BaseHTTPRequestHandler):
        disable_nagle_algorithm = True

        def do_GET(self):
            if (response := next(waiting, None)) is None:
                return self.send_error(404)
            framing = f"Content-Length: {length}" if length else "Transfer-Encoding: chunked"
            self.wfile.write(f"HTTP/1.1 200 OK\r\n{framing}\r\n\r\n".encode())
            for data in [response] if isinstance(response, bytes) else response:
                pieces = (data[at:at + piece_size] for at in range(0, len(data), piece_size))
                self.wfile.write(data if length else b"".join(b"%x\r\n%s\r\n" % (len(p), p) for p in pieces))

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/live.flv"
        finally:
            server.shutdown()
