"""A TCP relay on loopback, which can cut its connections while the server behind it stays up."""
import select
import socket
import struct
import threading
import time

from .rtmp import Service


class Relay(Service):
    """
    With is_proxy, a client first has to send an HTTP request, such as CONNECT.
    With cut_after, it cuts by itself once, when it has passed that many bytes.
    """

    def __init__(self, server_port, is_proxy=False, cut_after=None):
        super().__init__()
        self.server_port, self.is_proxy, self.cut_after = server_port, is_proxy, cut_after
        self.cuts, self.passed = 0, 0

    def cut(self):
        """Resets both sides of each present connection."""
        self.cuts += 1

    def run(self):
        with self.listener:
            while not self.stopping and len(self.workers) < 100:
                if select.select([self.listener], [], [], 0.02)[0]:
                    self.workers.append(threading.Thread(target=self.serve, daemon=True,
                                                         args=[self.listener.accept()[0], self.cuts]))
                    self.workers[-1].start()

    def serve(self, near, cuts):
        try:
            with near, socket.create_connection(("127.0.0.1", self.server_port)) as far:
                if self.is_proxy:
                    with near.makefile("rb", buffering=0) as request:
                        while request.readline().strip():
                            pass
                    near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                self.pass_on({near: far, far: near}, cuts)
                for side in (near, far) if self.cuts != cuts else ():
                    side.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        except OSError:
            pass

    def pass_on(self, other, cuts):
        while other and self.cuts == cuts and not self.stopping:
            for side in select.select(list(other), [], [], 0.02)[0]:
                if data := side.recv(16384):
                    other[side].sendall(data)
                    self.passed += len(data)
                    if self.cut_after and self.passed > self.cut_after and not self.cuts:
                        time.sleep(0.5)  # a reset would discard what the client has yet to read
                        self.cut()
                else:
                    other.pop(side).shutdown(socket.SHUT_WR)
