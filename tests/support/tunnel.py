"""RTMPT: an HTTP server on loopback that carries one connection to an RTMP server."""
import contextlib
import http.server
import select
import socket
import threading


@contextlib.contextmanager
def tunnel(server):
    """Gives an object with its url, and the commands that it has had."""
    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_POST(self):
            command, body = self.path.split("/")[1], self.rfile.read(int(self.headers["Content-Length"]))
            front.commands.append(command)
            if command == "send":
                far.sendall(body)
            reply = b"1\n" if command == "open" else b"\1"
            if command in ("send", "idle") and select.select([far], [], [], 0.002)[0]:
                reply += far.recv(1 << 20)
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(reply) + reply)

        def log_message(self, *_):
            pass

    with socket.create_connection(("127.0.0.1", server.port)) as far:
        with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as front:
            front.url, front.commands = f"rtmpt://127.0.0.1:{front.server_port}/app", []
            threading.Thread(target=front.serve_forever, args=[0.02], daemon=True).start()
            try:
                yield front
            finally:
                front.shutdown()
