"""FLV taken apart and put together independently of the modules under test."""
import struct
from typing import NamedTuple

AUDIO, VIDEO, SCRIPT = 8, 9, 18
END_MARKER = b"\0\0\x09"


class Tag(NamedTuple):
    type: int
    time: int
    body: bytes

    def pack(self):
        size = len(self.body)
        stamp = self.time % 2**24 << 8 | self.time >> 24 & 0xff
        return (struct.pack(">II3x", self.type << 24 | size, stamp) + self.body
                + struct.pack(">I", size + 11))


def pack(*lists, flags=None):
    """A file of these lists of tags, one after the other. Bytes in a list go in as they are."""
    items = [item for tags in lists for item in tags]
    if flags is None:
        flags = sum({{AUDIO: 4, VIDEO: 1}.get(t.type, 0) for t in items if isinstance(t, Tag)})
    return struct.pack(">3sBBII", b"FLV", 1, flags, 9, 0) + b"".join(
        item.pack() if isinstance(item, Tag) else item for item in items)


def unpack(data):
    tags, pos = [], 13
    while pos < len(data):
        first, stamp = struct.unpack_from(">II", data, pos)
        tags.append(Tag(first >> 24, stamp >> 8 | stamp % 256 << 24,
                        data[pos + 11:pos + 11 + first % 2**24]))
        assert data.startswith(tags[-1].pack(), pos), f"the tag at {pos} is malformed"
        pos += len(tags[-1].body) + 15
    return tags


def merge(*lists):
    return sorted((tag for tags in lists for tag in tags), key=lambda tag: tag.time)


def shift(tags, ms):
    return [tag._replace(time=tag.time + ms) for tag in tags]


def rewrite(tags, change):
    return [tag._replace(body=change(tag.body)) for tag in tags]


def on_track(tags, track):
    """FourCC tags in the OneTrack form."""
    multitrack = 5 if tags[0].type == AUDIO else 6
    return rewrite(tags, lambda b: bytes([b[0] & 0xf0 | multitrack, b[0] & 15]) + b[1:5]
                   + bytes([track]) + b[5:])


def with_legacy_id(tags, codec_id):
    """FourCC video tags in the layout of legacy AVC."""
    def change(body):
        packet, has_offset = body[0] & 15, body[0] & 15 == 1 and body[1:5] in b"avc1 hvc1 vvc1"
        return (bytes([body[0] & 0x70 | codec_id, 1 if packet == 3 else packet])
                + (b"" if has_offset else bytes(3)) + body[5:])
    return rewrite(tags, change)


class Encoded(bytes):
    """AMF that is to be taken as it is."""


def text(value):
    value = value.encode() if isinstance(value, str) else value
    return struct.pack(">H", len(value)) + value


def amf(*values):
    return b"".join(map(amf_value, values))


def members(fields):
    return b"".join(text(key) + amf_value(value) for key, value in fields.items()) + END_MARKER


def amf_value(value):
    encoders = {Encoded: bytes, type(None): lambda _: b"\5", bool: lambda v: bytes([1, v]),
                str: lambda v: b"\2" + text(v), bytes: lambda v: b"\2" + text(v),
                dict: lambda v: b"\3" + members(v),
                list: lambda v: struct.pack(">BI", 10, len(v)) + amf(*v)}
    return encoders.get(type(value), lambda v: struct.pack(">Bd", 0, v))(value)


def call(name, fields, time=0):
    return Tag(SCRIPT, time, amf(name) + struct.pack(">BI", 8, len(fields)) + members(fields))


def metadata(**fields):
    return call("onMetaData", fields)


def parse_amf(data):
    """All the AMF0 values in data."""
    rest = memoryview(data)

    def take(size):
        nonlocal rest
        taken, rest = rest[:size], rest[size:]
        return bytes(taken)

    def count(size):
        return int.from_bytes(take(size), "big")

    def value():
        marker = count(1)
        if marker in (3, 8):
            take(4 * (marker == 8))
            fields = {key: value() for key in iter(lambda: take(count(2)).decode(), "")}
            assert count(1) == 9
            return fields
        return {0: lambda: struct.unpack(">d", take(8))[0], 1: lambda: bool(count(1)),
                2: lambda: take(count(2)).decode(), 5: lambda: None, 6: lambda: None,
                10: lambda: [value() for _ in range(count(4))],
                12: lambda: take(count(4)).decode()}[marker]()

    values = []
    while rest:
        values.append(value())
    return values


def nal_units(data):
    """The units of a frame, each with its length of four bytes."""
    size = 4 + int.from_bytes(data[:4], "big")
    return [data[:size]] + nal_units(data[size:]) if data else []
