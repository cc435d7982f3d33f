"""
Channels that air the same material more than once, and three ways to record them across drops.

The frames are Sorenson video at 25 a second with a keyframe each second, G.711 in frames of 32 ms,
and subtitles. Nothing decodes them, so they are noise.
"""
import contextlib
import random
import socket
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from . import flv
from .fftools import Report
from .flv import AUDIO, SCRIPT, VIDEO, Tag
from .live import wait_until
from .rtmp import COMMAND, Server, chunks, free_port
from .web import serve_live

HTTP_RECONNECT = "-reconnect 1 -reconnect_streamed 1 -reconnect_at_eof 1 -reconnect_delay_max 0"
METADATA = flv.metadata(videocodecid=2, audiocodecid=8)
KINDS = {"video": VIDEO, "audio": AUDIO, "subtitle": SCRIPT}


def clip(name, seconds, still="", cues=False):
    """Times from 0. The same name gives the same bytes. Of v and a, those in still are any clip's."""
    noise = random.Random(name)
    pictures = [Tag(VIDEO, 40 * n, (b"\x22" if n % 25 else b"\x12")
                    + (bytes([1 + n % 25]) * 20 if "v" in still else noise.randbytes(20)))
                for n in range(seconds * 25)]
    sound = [Tag(AUDIO, at, b"\x82" + (b"\xff" * 256 if "a" in still else noise.randbytes(256)))
             for at in range(0, seconds * 1000 - 16, 32)]
    lines = [flv.call("onTextData", {"text": noise.choice(["[music]", f"{name} {at}"])}, at)
             for at in range(300, seconds * 1000, 700) if cues]
    return flv.merge(pictures, sound, lines)


def aired(clips):
    """One after the other, on one clock."""
    tags = []
    for one in clips:
        tags += flv.shift(one, -(-tags[-1].time // 1000) * 1000 if tags else 0)
    return tags


def playlist(clips):
    """One after the other, each with its metadata and its own times."""
    return [tag for one in clips for tag in [METADATA] + one][1:]


def is_key(tag):
    return tag.type == VIDEO and tag.body[0] == 0x12


def checksums(tags):
    """By kind, as ffprobe shows them."""
    def payload(tag):
        return flv.parse_amf(tag.body)[1]["text"].encode() if tag.type == SCRIPT else tag.body[1:]
    return {kind: [f"CRC32:{zlib.crc32(payload(tag)):08x}" for tag in tags
                   if tag.type == kind and tag.body != METADATA.body] for kind in KINDS.values()}


def recorded(report):
    return {kind: [p["data_hash"] for p in report.packets if p["codec_type"] == name]
            for name, kind in KINDS.items()}


def paced(tags):
    """Each tag in a list of its own when it is due, and the first at once."""
    began = time.monotonic() - tags[0].time / 1000
    for tag in tags:
        time.sleep(max(0, began + tag.time / 1000 - time.monotonic()))
        yield [tag]


class Connection(NamedTuple):
    bursts: object  # lists of tags, each sent in one write
    cut: Tag = None  # the connection drops inside this tag,
    share: float = 0  # after this share of its bytes

    def pieces(self, pack, trailer_size=0):
        yield pack(METADATA)
        for burst in self.bursts:
            yield b"".join(map(pack, burst))
        if self.cut:
            yield pack(self.cut)[:int((len(pack(self.cut)) - trailer_size) * self.share)]


def over_http(connections, options="", scheme="", **how):
    def response(connection):
        yield flv.pack([], flags=5)
        yield from connection.pieces(Tag.pack, 4)
    with serve_live(map(response, connections), **how) as url:
        return Report(scheme + url, f"{HTTP_RECONNECT} {options}")


def over_rtmp(connections, options=""):
    def play(server):
        for piece in connections[server.session.number].pieces(chunks):
            server.write(piece)
        return [Server.hang_up, Server.hang] * (server.session.number < len(connections) - 1)
    with Server(connections=len(connections), play=play) as server:
        return Report(f"{server.url}/key", f"-reconnect 1 {options}")


def publish(port, connection, ends):
    """Unless it ends its stream, the publisher hangs up without a word."""
    def command(*values):
        return chunks(Tag(COMMAND, 0, flv.amf(*values)))

    def dial():
        with contextlib.suppress(OSError):
            links.append(socket.create_connection(("127.0.0.1", port), timeout=30))
        return links
    links = []
    wait_until(dial)
    with links[0] as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(b"\3" + bytes(2 * 1536) + command("connect", 1, {"app": "app"})
                     + command("publish", 2, None, "key"))
        for piece in connection.pieces(chunks):
            link.sendall(piece)
        link.sendall(command("deleteStream", 3, None, 1) * ends)
        link.shutdown(socket.SHUT_WR)
        while link.recv(65536):
            pass


def to_listener(connections, options=""):
    port = free_port()
    with ThreadPoolExecutor() as pool:
        report = pool.submit(Report, f"rtmp://127.0.0.1:{port}/app/key",
                             f"-listen 1 -reconnect 1 -reconnect_delay_max 30 {options}")
        for number, connection in enumerate(connections, 1):
            publish(port, connection, number == len(connections))
        return report.result()


TRANSPORTS = {"http": over_http, "rtmp": over_rtmp, "listener": to_listener}
