"""Input that would show time or memory growing faster than its size."""
import struct
from typing import Callable

AUDIO, SCRIPT = 8, 18
FILE_HEADER = b"FLV\1\4\0\0\0\x09\0\0\0\0"


def tag(kind: int, time: int, body: bytes) -> bytes:
    header = struct.pack(">II3x", kind << 24 | len(body), time << 8)
    return header + body + struct.pack(">I", len(header) + len(body))


def sound(start: int = 0) -> bytes:
    return b"".join(tag(AUDIO, start + 20 * n, b"\x3f" + bytes(100)) for n in range(10))


def recording(middle: bytes) -> bytes:
    return FILE_HEADER + sound() + middle + sound(200)


def name(text: str) -> bytes:
    return struct.pack(">H", len(text)) + text.encode()


def number(value: int) -> bytes:
    return struct.pack(">Bd", 0, value)


def call(method: str, members: bytes) -> bytes:
    return tag(SCRIPT, 190, b"\2" + name(method) + b"\x08\0\0\0\0" + members + b"\0\0\x09")


def keys(count: int) -> bytes:
    return call("onMetaData", b"".join(name(f"key{n}") + number(n) for n in range(count)))


def index(count: int) -> bytes:
    array = struct.pack(">BI", 10, count) + b"".join(map(number, range(count)))
    members = name("times") + array + name("filepositions") + array
    return call("onMetaData", name("keyframes") + b"\3" + members + b"\0\0\x09")


def near_misses(count: int) -> bytes:
    return b"?" + b"".join(struct.pack(">II3x", 9 << 24 | 5000 + n % 1000, 0) for n in range(count))


# name: the usual count, and what makes that many
INPUTS: dict[str, tuple[int, Callable[[int], bytes]]] = {
    "metadata keys, below the limit": (100, keys),
    "metadata keys, past the limit": (20000, keys),
    "index entries": (40000, index),
    "cue points": (20000, lambda count: call("onCuePoint", name("time") + number(0)) * count),
    "near-miss tag headers": (200000, near_misses),
    "bytes of zeros": (6000000, bytes),
    "joined files": (2000, lambda count: (FILE_HEADER + sound()) * count),
}
