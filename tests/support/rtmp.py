"""A small RTMP server on loopback, for what no packaged server does."""
import select
import socket
import struct
import threading

from . import flv

COMMAND = 20
TIMEOUT = 30


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server(threading.Thread):
    """
    Takes a bounded number of connections, one after the other.

    A publisher's messages are collected in received. A player is sent the items of play: tags,
    or functions of the server. on_media is called after each message from a publisher.
    """

    def __init__(self, play=(), on_media=None, abilities=None, connections=1, tls=None,
                 amf3=False, repeats_time=True, password=False):
        super().__init__(daemon=True)
        self.play, self.on_media, self.abilities = play, on_media, abilities or {}
        self.connections, self.tls, self.amf3 = connections, tls, amf3
        self.repeats_time, self.password = repeats_time, password
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.url = f"rtmp://127.0.0.1:{self.port}/app"
        self.connects, self.names, self.received, self.errors, self.workers = [], [], [], [], []
        self.stopping, self.local = False, threading.local()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopping = True
        for thread in (self, *self.workers):
            thread.join(TIMEOUT)
        self.listener.close()
        assert not self.errors, self.errors

    def run(self):
        while len(self.workers) < self.connections and not self.stopping:
            if select.select([self.listener], [], [], 0.02)[0]:
                self.workers.append(threading.Thread(target=self.serve, daemon=True,
                                                     args=[self.listener.accept()[0]]))
                self.workers[-1].start()

    def serve(self, connection):
        connection.settimeout(TIMEOUT)
        try:
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            self.local.connection = connection
            greeting = self.read(1537)
            self.write(b"\3" + bytes(1536) + greeting[1:])
            self.read(1536)
            for message in self.messages():
                self.handle(message)
        except (EOFError, OSError):
            pass
        except Exception as error:
            self.errors.append(error)
        finally:
            connection.close()

    def read(self, size):
        data = b""
        while len(data) < size:
            if not (piece := self.local.connection.recv(size - len(data))):
                raise EOFError
            data += piece
        return data

    def write(self, data):
        self.local.connection.sendall(data)

    def number(self, size):
        return int.from_bytes(self.read(size), "big")

    def messages(self):
        channels, chunk_size = {}, 128
        while True:
            form, channel = divmod(self.number(1), 64)
            state = channels.setdefault(channel, {"body": b"", "time": 0})
            if form < 3:
                state["field"] = self.number(3)
            if form < 2:
                state["size"], state["type"] = self.number(3), self.number(1)
            if form < 1:
                self.read(4)  # the stream id
                state["time"] = 0
            step = self.number(4) if state["field"] == 0xffffff else state["field"]
            if not state["body"]:
                state["time"] += step
            state["body"] += self.read(min(chunk_size, state["size"] - len(state["body"])))
            if len(state["body"]) == state["size"]:
                message, state["body"] = flv.Tag(state["type"], state["time"], state["body"]), b""
                if message.type == 1:
                    chunk_size = int.from_bytes(message.body, "big")
                yield message

    def send(self, tag):
        extended = struct.pack(">I", tag.time) if tag.time >= 0xffffff else b""
        head = (b"\5" + min(tag.time, 0xffffff).to_bytes(3, "big")
                + len(tag.body).to_bytes(3, "big") + bytes([tag.type, 1, 0, 0, 0]) + extended)
        chunks = [tag.body[at:at + 128] for at in range(0, len(tag.body), 128)]
        self.write(head + (b"\xc5" + extended * self.repeats_time).join(chunks))

    def command(self, *values):
        self.send(flv.Tag(17, 0, b"\0" + flv.amf(*values)) if self.amf3
                  else flv.Tag(COMMAND, 0, flv.amf(*values)))

    def status(self, code, **fields):
        info = dict(level="status", code=code, **fields)
        if self.amf3:
            def string(value):
                return bytes([len(value) * 2 + 1]) + value.encode()
            info = flv.Encoded(b"\x11\x0a\x0b\1" + b"".join(
                string(key) + b"\6" + string(value) for key, value in info.items()) + b"\1")
        self.command("onStatus", 0, None, info)

    def redirect(self, url=None):
        self.status("NetConnection.Connect.ReconnectRequest", **({"tcUrl": url} if url else {}))

    def hang_up(self):
        """Ends the sending side only, so that nothing already sent is lost."""
        self.local.connection.shutdown(socket.SHUT_WR)

    def answer_connect(self, transaction, arguments):
        self.connects.append(arguments)
        if self.password and "authmod" not in arguments[0]["app"]:
            self.command("_error", transaction, None, {
                "description": "[ AccessManager.Reject ] : [ code=403 need auth; authmod=adobe ]"})
        else:
            self.command("_result", transaction, self.abilities,
                         {"code": "NetConnection.Connect.Success"})

    def handle(self, message):
        if message.type in (flv.AUDIO, flv.VIDEO, flv.SCRIPT):
            self.received.append(message)
            if self.on_media:
                self.on_media(self)
        if message.type != COMMAND:
            return
        name, transaction, *arguments = flv.parse_amf(message.body)
        if name == "connect":
            self.answer_connect(transaction, arguments)
        elif name == "createStream":
            self.command("_result", transaction, None, 1)
        elif name == "seek":
            self.names.append(arguments[1])
            self.status("NetStream.Seek.Notify")
            self.send_items([tag for tag in self.play if tag.time >= arguments[1]])
        elif name in ("publish", "play"):
            self.names.append(arguments[1])
            self.status(f"NetStream.{name.title()}.Start")
            if name == "play":
                self.send_items(self.play, stop=not self.abilities.get("seeks"))

    def send_items(self, items, stop=True):
        for item in items:
            item(self) if callable(item) else self.send(item)
        if stop:
            self.status("NetStream.Play.Stop")
