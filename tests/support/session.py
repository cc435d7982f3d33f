"""What a program gets from reading and seeking, by way of tests/tools/packets.c."""
from typing import NamedTuple

from . import fftools

FORWARD, BACKWARD = 0, 1
COMPARED = 15


class Packet(NamedTuple):
    stream: int
    pos: int
    dts: int
    pts: int
    key: int
    data: int
    header: int


class Session:
    """One opening of a source, and the packets after each of some (stream, time, flags)."""

    def __init__(self, source, seeks=(), options="", count=COMPARED):
        done = fftools.run([fftools.out / "variants" / fftools.variant / "packets", source, options,
                            str(count), *(str(n) for seek in seeks for n in seek)], env=fftools.library_env())
        text, _, summary = done.stdout.decode().replace("\r\n", "\n").partition("index")
        self.landings = [[Packet(*map(int, line.split())) for line in part.splitlines()]
                         for part in text.split("seek\n")[bool(seeks):]]
        self.index = list(map(int, summary.splitlines()[0].split()))
        self.bytes_read, self.log = fftools.bytes_read(summary), done.log
