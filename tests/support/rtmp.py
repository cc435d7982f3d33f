"""A small RTMP server on loopback, for what no packaged server does."""
import select
import socket
import ssl
import struct
import threading

from . import fftools, flv

COMMAND = 20
TIMEOUT = 30


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def certificate(name):
    """A server's TLS context. A client that is to trust it is given NAME.pem."""
    fftools.run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
                "-subj /CN=localhost -addext subjectAltName=DNS:localhost "
                f"-keyout {name}.key -out {name}.pem".split())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{name}.pem", f"{name}.key")
    return context


def chunks(tag, size=128, repeats_time=True):
    extended = struct.pack(">I", tag.time) if tag.time >= 0xffffff else b""
    head = (b"\5" + min(tag.time, 0xffffff).to_bytes(3, "big")
            + len(tag.body).to_bytes(3, "big") + bytes([tag.type, 1, 0, 0, 0]) + extended)
    parts = [tag.body[at:at + size] for at in range(0, len(tag.body), size)]
    return head + (b"\xc5" + extended * repeats_time).join(parts)


class Session:
    """What one client has done."""

    def __init__(self, number):
        self.number, self.received, self.commands, self.controls, self.closed = number, [], [], [], False


class Service(threading.Thread):
    """Listens on loopback while its block runs, with a thread in workers for each connection."""

    def __init__(self):
        super().__init__(daemon=True)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.workers, self.errors, self.stopping = [], [], False

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopping = True
        for thread in (self, *self.workers):
            thread.join(TIMEOUT)
        assert not self.errors, self.errors


class Server(Service):
    """
    Takes a bounded number of connections.

    A publisher's messages are collected in received, and by connection in sessions. A player is
    sent the items of play: tags, or functions of the server; play may also be a function that
    gives them. on_connect, on_start and on_seek are called before connect, publish or play, and
    seek are answered, and on_media after each message from a publisher. EOFError drops the connection.
    seeks has the tags that a seek chooses from.
    """

    def __init__(self, play=(), on_media=None, capabilities=None, connections=1, tls=None,
                 amf3=False, repeats_time=True, password=False, on_connect=None, on_start=None,
                 seeks=(), on_seek=None):
        super().__init__()
        self.play, self.on_media, self.capabilities = play, on_media, capabilities or {}
        self.on_connect, self.on_start, self.seeks, self.sessions = on_connect, on_start, seeks, []
        self.connections, self.tls, self.amf3, self.on_seek = connections, tls, amf3, on_seek
        self.repeats_time, self.password = repeats_time, password
        self.url = f"{'rtmps://localhost' if tls else 'rtmp://127.0.0.1'}:{self.port}/app"
        self.connects, self.names, self.received = [], [], []
        self.local, self.chunk_size = threading.local(), 128

    def run(self):
        while len(self.workers) < self.connections and not self.stopping:
            if select.select([self.listener], [], [], 0.02)[0]:
                self.sessions.append(Session(len(self.sessions)))
                self.workers.append(threading.Thread(target=self.serve, daemon=True,
                                                     args=[self.listener.accept()[0], self.sessions[-1]]))
                self.workers[-1].start()
        self.listener.close()

    @property
    def session(self):
        return self.local.session

    def serve(self, connection, session):
        connection.settimeout(TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.local.session = session
        try:
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            self.local.connection, self.local.input = connection, connection.makefile("rb")
            greeting = self.read(1537)
            self.write(b"\3" + bytes(1536) + greeting[1:])
            self.read(1536)
            self.local.messages = self.messages()
            for message in self.local.messages:
                self.handle(message)
        except (EOFError, OSError):
            pass
        except Exception as error:
            self.errors.append(error)
        finally:
            session.closed = True
            self.local.input = None
            connection.close()

    def read(self, size):
        if len(data := self.local.input.read(size)) < size:
            raise EOFError
        return data

    def write(self, data):
        self.local.connection.sendall(data)

    def number(self, size):
        return int.from_bytes(self.read(size), "big")

    def messages(self):
        channels, chunk_size = {}, 128
        while True:
            form, channel = divmod(self.number(1), 64)
            state = channels.setdefault(channel, {"body": bytearray(), "time": 0})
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
                message = flv.Tag(state["type"], state["time"], bytes(state["body"]))
                state["body"].clear()
                if message.type == 1:
                    chunk_size = int.from_bytes(message.body, "big")
                yield message

    def chunks(self, tag):
        return chunks(tag, self.chunk_size, self.repeats_time)

    def send(self, tag):
        self.write(self.chunks(tag))

    def command(self, *values):
        self.send(flv.Tag(17, 0, b"\0" + flv.amf(*values)) if self.amf3
                  else flv.Tag(COMMAND, 0, flv.amf(*values)))

    def status(self, code, level="status", **fields):
        info = dict(level=level, code=code, **fields)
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

    def refuse(self, code):
        self.status(code, "error")
        self.hang()

    def hang(self):
        """Answers nothing until the client leaves."""
        while True:
            self.read(1)

    def drop(self):
        raise EOFError

    def answer_connect(self, transaction, arguments):
        self.connects.append(arguments)
        if self.on_connect:
            self.on_connect(self)
        if self.password and "authmod" not in arguments[0]["app"]:
            self.command("_error", transaction, None, {
                "description": "[ AccessManager.Reject ] : [ code=403 need auth; authmod=adobe ]"})
        else:
            self.command("_result", transaction, self.capabilities,
                         {"code": "NetConnection.Connect.Success"})

    def handle(self, message):
        if message.type in (flv.AUDIO, flv.VIDEO, flv.SCRIPT):
            self.received.append(message)
            self.session.received.append(message)
            if self.on_media:
                self.on_media(self)
        if message.type < flv.AUDIO:
            self.session.controls.append(message)
        if message.type != COMMAND:
            return
        name, transaction, *arguments = flv.parse_amf(message.body)
        self.session.commands.append(name)
        if name == "connect":
            self.answer_connect(transaction, arguments)
        elif name == "createStream":
            self.command("_result", transaction, None, 1)
        elif name == "seek":
            self.names.append(arguments[1])
            if self.on_seek:
                self.on_seek(self)
            self.status("NetStream.Seek.Notify")
            self.send_items([tag for tag in self.seeks if tag.time >= arguments[1]])
        elif name in ("publish", "play"):
            self.names.append(arguments[1])
            self.session.start = arguments[2]
            if self.on_start:
                self.on_start(self)
            self.status(f"NetStream.{name.title()}.Start")
            if name == "play":
                self.send_items(self.play(self) if callable(self.play) else self.play, stop=not self.seeks)

    def send_items(self, items, stop=True):
        for item in items:
            item(self) if callable(item) else self.send(item)
        if stop:
            self.status("NetStream.Play.Stop")
