"""One line for each tag at the trace level."""
import re

import pytest

from support import flv, media
from support.flv import AUDIO, SCRIPT, VIDEO, Tag
from support.fftools import Report


def trace(data, pipe=False):
    log = Report(data, "-v trace", pipe=pipe).log
    return re.findall(r"\] Tag at (\d+), time (\d+), size (\d+), (.*)", log)


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_each_tag_has_one_line(way):
    tags = media.mux("h264 hevc aac opus_surround")
    offsets = [len(flv.pack(tags[:count])) for count in range(len(tags))]
    assert [tuple(map(int, line[:3])) for line in trace(flv.pack(tags), way == "pipe")] == [
        (offset, tag.time, len(tag.body)) for offset, tag in zip(offsets, tags)]


def test_a_line_says_what_is_written():
    lines = {
        Tag(VIDEO, 0, b"\x27\1\0\0\x50abc"):
            "video, legacy: track 0, codec id 7, CodedFrames, InterFrame, composition time 80, 3 bytes",
        Tag(VIDEO, 0, b"\x93hvc1abc"): "video, FourCC: track 0, hvc1, CodedFramesX, KeyFrame, 3 bytes",
        Tag(AUDIO, 0, b"\x95\x02Opus\7"): "audio, OneTrack: track 7, Opus, SequenceEnd, 0 bytes",
        Tag(AUDIO, 0, b"\x95\x21new1\1\0\0\1aOpus\2\0\0\2bc"):
            "audio, ManyTracksManyCodecs: track 1, new1, CodedFrames, 1 bytes; "
            "track 2, Opus, CodedFrames, 2 bytes",
        Tag(AUDIO, 0, b"\x97\2\0\0\x09\x01new1a"):
            "audio, FourCC: track 0, new1, CodedFrames, TimestampOffsetNano 9, 1 bytes",
        Tag(VIDEO, 0, b"\xd4hvc1" + flv.amf("colorInfo", {"hdrCll": {"maxCLL": 900}})):
            'video, FourCC: track 0, hvc1, Metadata, Command, 45 bytes "colorInfo", {hdrCll: {maxCLL: 900}}',
        Tag(AUDIO, 0, b""): "audio, legacy: track 0, silence, 0 bytes",
        flv.call("onX", {"a": 29.97, "b": [True, None] * 6, "c": "\x1b[2J\n\u00e9"}):
            r'script: "onX", {a: 29.97, b: [true, null, true, null, true, null, true, null, and 4 more], '
            r'c: "\x1b[2J\x0a\xc3\xa9"}',
        Tag(SCRIPT | 0x20, 0, b"secret"): "type 18, encrypted",
    }
    assert [line[3] for line in trace(flv.pack(media.av(), lines))[-len(lines):]] == list(lines.values())


def test_a_line_is_bounded():
    script = flv.metadata(**{f"key{n}": "x" * 1000 for n in range(100)})
    line = trace(flv.pack([script], media.av()))[0][3]
    assert line.endswith("...") and len(line) < 8300
