"""Hostile input ends soon, in little memory, with a clear message."""
import re
import resource
import struct
from pathlib import Path

import pytest

from support import fftools, flv
from support.cases import named
from support.flv import AUDIO, SCRIPT, Tag, amf, pack
from support.media import save, tags

MIB = 1 << 20


def cap():
    """Of memory that is written to, and of CPU time, so a busy machine cannot fail this."""
    resource.setrlimit(resource.RLIMIT_DATA, (512 * MIB, 512 * MIB))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def u29(value):
    return bytes([0x80 | value >> 22, 0x80 | value >> 15 & 127, 0x80 | value >> 8 & 127, value & 255])


def script(body):
    return [Tag(SCRIPT, 0, amf("onMetaData") + body)]


def repeated_string():
    keys = b"".join(b"\x09%04d\6\2" % n for n in range(1000))
    return script(b"\x11\x0a\x0b\1\3a\6" + u29(16 * MIB + 1) + b"x" * 8 * MIB + keys + b"\1")


def doubling_references():
    """Each array holds the one before it twice."""
    return script(b"\x11\x09\1\1" + b"".join(b"\x11\x09\5\1" + bytes([9, 2 * n]) * 2 for n in range(60)))


def repeated_key():
    """Long keys with a common prefix, then small scripts that repeat the last by reference."""
    keys = [b"k" * 1020 + b"%04d" % n for n in range(256)]
    again = b"\x11\x0a\x0b\1\x90\1" + keys[-1] + b"\3" + b"\0\3" * 2000 + b"\1"
    return [flv.call("onMetaData", dict.fromkeys(keys, True))] + script(again) * 100


def repeated_strings():
    first = b"\3a\6" + u29(2 * 16000 + 1) + b"x" * 16000
    return script(b"\x11\x0a\x0b\1" + first + b"\0\6\2" * 2000 + b"\1") * 200


def long_title():
    title = flv.Encoded(struct.pack(">BI", 12, 8 * MIB) + b"x" * 8 * MIB)
    return [flv.metadata(audioTrackIdInfoMap={"0": {"title": title}})] + [flv.metadata(a=1)] * 50000


def near_misses():
    return [b"?"] + [struct.pack(">II3x", 9 << 24 | 0xfffff0 - n % 1000, 0) for n in range(2 * MIB)]


def codec_changes():
    return [Tag(AUDIO, 0, b"\x95\1" + fourcc + bytes([track, 1]))
            for fourcc in (b"Opus", b"fLaC", b"ac-3", b"ec-3") for track in range(1, 256)]


CASES = {
    "depth": (lambda: script(b"\3\0\1a" * 100000), "nested more than 64"),
    "amf3_depth": (lambda: script(b"\x11" + b"\x09\3\1" * 100000), "nested more than 64"),
    "values": (lambda: script(b"\x0a\xff\xff\xff\xff" + b"\5" * 15 * MIB), "1048576 values"),
    "keys": (lambda: [flv.call("onMetaData", {f"key{n}": n for n in range(200000)})], "1024 metadata"),
    "long_key": (lambda: [flv.call("onMetaData", {"k" * 2000: 1})], "bytes in a key"),
    "repeated_string": (repeated_string, "repeats itself"),
    "repeated_key": (repeated_key, "repeats itself"),
    "repeated_strings": (repeated_strings, "repeats itself"),
    "long_title": (long_title, ""),
    "references": (doubling_references, ""),
    "near_misses": (near_misses, "skipped"),
    "zeros": (lambda: [bytes(64 * MIB)], "skipped 67108864"),
    "streams": (codec_changes, "max_streams"),
    "index": (lambda: [flv.metadata(keyframes=dict(times=list(range(400000)),
                                                   filepositions=list(range(400000))))], ""),
    "record": (lambda: [Tag(AUDIO, 0, b"\x90mp4a" + bytes(2 * MIB))], "over the limit of 1 MiB"),
}


@pytest.mark.parametrize("make, words", named(CASES))
def test_within_512_mib_and_10_s(make, words):
    aac = tags("aac")
    save(aac[:5], make(), aac[5:])
    # Instrumented builds reserve terabytes and are many times slower; they run uncapped.
    done = fftools.run(fftools.command("ffprobe", "-nofind_stream_info -count_packets -show_entries "
                                       "packet=stream_index -of csv in.flv"),
                       preexec_fn=cap if fftools.variant == "plain" else None)
    kinds = re.findall(r"At offset \d+: (.*)", re.sub(r"(?<!offset )\b\d+", "", done.log))
    assert words in done.log and len(kinds) == len(set(kinds)), done.log[:1000]


def test_false_sizes_are_not_read_again_and_again():
    cut = struct.pack(">II3x", 9 << 24 | 0xffffff, 0) + b"\x23cut"
    save(*([Tag(9, 40 * n, b"\x13" + bytes(3000)), cut, Tag(AUDIO, 40 * n, b"\x3f1234")]
           for n in range(2000)))
    log = fftools.Report("in.flv", "-v verbose -nofind_stream_info -flv_fix_timestamps 1", fails=None).log
    assert int(re.search(r"(\d+) bytes read", log)[1]) < 5 * Path("in.flv").stat().st_size


def test_near_misses_from_a_pipe_lose_nothing():
    aac = tags("aac")
    report = fftools.Report(pack(aac[:5], near_misses(), aac[5:]), pipe=True,
                            preexec_fn=cap if fftools.variant == "plain" else None)
    assert report.frames() == fftools.Report(pack(aac)).frames()


def test_checkpoints_pin_bounded_memory():
    """Each has another configuration record of nearly 1 MiB, in two forms."""
    header = b"\xaf\0\x11\x90\x56\xe5\0"  # without a sync extension, libavcodec seeks one bit by bit
    with open("in.flv", "wb") as file:
        file.write(pack([], flags=4))
        for n in range(400):
            file.write(Tag(AUDIO, 20 * n, header + b"%04d" % n * 250000).pack()
                       + Tag(AUDIO, 20 * n, b"\xaf\1x").pack())
    done = fftools.run(fftools.command("ffprobe", "-show_entries packet=dts -of csv in.flv"),
                       preexec_fn=cap if fftools.variant == "plain" else None)
    assert done.stdout.count(b"packet,") == 400
