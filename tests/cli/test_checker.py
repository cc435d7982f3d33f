"""-err_detect compliant names each departure, with its offset and its rule."""
import re

import pytest

from support import flv
from support.cases import named
from support.flv import AUDIO, SCRIPT, VIDEO, Tag, amf, pack
from support.fftools import Report, ffmpeg
from support.media import av, save, tags

CHECK = "-err_detect compliant"


def altered(tag, at, value):
    data = bytearray(tag.pack())
    data[at] = value
    return bytes(data)


SILENCE = Tag(AUDIO, 3000, b"")
DEPARTURES = {
    "not a tag": b"garbage!" * 3,
    "PreviousTagSize": altered(SILENCE, -1, 0),
    "stream id": altered(SILENCE, 10, 1),
    "reserved bits": altered(SILENCE, 0, 0x48),
    "another file": pack([], flags=5),
    "goes back": Tag(AUDIO, 5, b"\xaf\1x"),
    "44 kHz stereo": Tag(AUDIO, 3000, b"\xa2\1x"),
    "Speex": Tag(AUDIO, 3000, b"\xb3x"),
    "sound format 13": Tag(AUDIO, 3000, b"\xdf\xfcx"),
    "frame type 0": Tag(VIDEO, 3000, b"\x81vp08x"),
    "frame type 3": Tag(VIDEO, 3000, b"\x33x"),
    "codec id 12": Tag(VIDEO, 3000, b"\x1c\0\0\0\0"),
    "composition time": Tag(VIDEO, 3000, b"\x17\0\0\0\1"),
    "CodedFramesX": Tag(VIDEO, 3000, b"\x93vp08x"),
    "start codes": Tag(VIDEO, 3000, b"\x27\1\0\0\0\0\0\0\1\x09\xf0"),
    "do not add up": Tag(VIDEO, 3000, b"\x27\1\0\0\0\0\0\0\7\x09\xf0"),
    "without a sequence header": Tag(AUDIO, 3000, b"\x95\1mp4a\1x"),
    "specified for flac": Tag(AUDIO, 3000,
                              b"\x90fLaC\x10\0\x10\0" + bytes(6) + b"\x0b\xb8\2\xf0" + bytes(20)),
    "specified for vp9": Tag(VIDEO, 3000, b"\x90vp09" + bytes(12)),
    "AV1 only": Tag(VIDEO, 3000, b"\x95vp09"),
    "999999": Tag(AUDIO, 3000, b"\x97\2\xff\xff\xff\1mp4ax"),
    "speaker mask": Tag(AUDIO, 3000, b"\x94mp4a\1\2\0\0\0\7"),
    "minLuminance": Tag(VIDEO, 3000, b"\xd4avc1" + amf("colorInfo", {"hdrMdcv": {"minLuminance": 0}})),
    "name of its method": Tag(SCRIPT, 3000, amf("@setDataFrame", "onMetaData", {})),
    "no value": Tag(SCRIPT, 3000, amf("onMetaData")),
    "not an ECMA array": Tag(SCRIPT, 3000, amf("onMetaData", {})),
    "end marker": Tag(SCRIPT, 3000, flv.metadata(a=1).body[:-3]),
    "not at time 0": flv.call("onXMPData", {"liveXML": ""}, 3000),
    "not UTF-8": flv.call("onCuePoint", {"name": b"\xff"}, 3000),
    "selector": Tag(15, 3000, amf("onCall", 1)),
}


@pytest.mark.parametrize("words", DEPARTURES, ids=lambda words: words.replace(" ", "_"))
def test_departure(words):
    valid = pack(av())
    data = pack(av(), [DEPARTURES[words], SILENCE], flags=5)
    offset = len(valid) + 11 * (words == "PreviousTagSize")
    assert any(f"At offset {offset}: " in line and words in line and "[rule: " in line
               for line in Report(data, CHECK).log.splitlines())
    assert Report(data, f"{CHECK}+explode", fails=True).log.count("[rule: ") == 1


@pytest.mark.parametrize("words, at, value", named({
    "missing_flag": ("not announce audio", 4, 1), "version": ("version 2", 3, 2),
    "first_pointer": ("first PreviousTagSize", 12, 1), "first_time": ("first tag's time", 19, 1)}))
def test_departure_at_the_start(words, at, value):
    data = bytearray(pack(av()))
    data[at] = value
    assert Report(bytes(data), CHECK).log.count(words) == 1
    assert not Report(bytes(data)).log


def test_a_promise_that_is_not_kept():
    assert "but there is none" in Report(pack(tags("vp9"), flags=5), CHECK).log


def test_every_occurrence_is_listed():
    wrong = [altered(tag, -1, 0) for tag in tags("vp9")]
    assert Report(pack(wrong, flags=1), CHECK).log.count("[rule: ") == len(wrong)
    assert Report(pack(wrong, flags=1)).log.count("PreviousTagSize") == 1


def test_on_a_pipe_reading_ends_at_the_first():
    written = av()
    report = Report(pack(written[:60], [b"garbage!" * 3], written[60:]), f"{CHECK}+explode",
                    pipe=True, fails=None)
    assert len(report.packets) == 58


def test_ffmpeg_fails_too():
    save(av(), [b"garbage!" * 3])
    log = ffmpeg(f"{CHECK}+explode -i in.flv -f null -", fails=True).log
    assert re.search(rf"At offset {len(pack(av()))}: .*not a tag.*\[rule: ", log)
    assert "Invalid data found" in log
    ffmpeg(f"{CHECK} -i in.flv -f null -")


@pytest.mark.parametrize("count", [1, 4])
def test_only_the_checker_minds_a_cut_last_previous_tag_size(count):
    data = pack(av())[:-count]
    assert not Report(data).log and not Report(data, pipe=True).log
    assert "missing or cut" in Report(data, CHECK).log
