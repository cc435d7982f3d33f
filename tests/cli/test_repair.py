"""Each command of docs/repair.md runs, on a file with the symptom that it is given for."""
import re
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.flv import merge, metadata, nal_units, pack, rewrite, shift
from support.fftools import Report, decode, ffmpeg
from support.media import av, clip, looped, tags

MANUAL = "".join((fftools.ROOT / "docs" / page).read_text() for page in ("repair.md", "reference/repairs.md"))
COMMANDS = re.findall(r"eflv ffmpeg ([^`\n]+)", MANUAL)
PLAIN = COMMANDS[0]
# Each row's symptom, and its command.
ROWS = {symptom: (re.findall(r"`eflv ffmpeg ([^`]+)`", cure) or [PLAIN])[0] for symptom, cure in
        re.findall(r"^\| (.+?) \| ((?:The plain copy|`eflv).*) \|$", MANUAL, re.M)}


def h264():
    return tags("h264", legacy=True)


def frames_changed(change):
    return pack(h264()[:1], rewrite(h264()[1:], change))


def pictures(count):
    return lambda out: len(decode(out, "v")) == count


def same_pictures(*names):
    return lambda out: decode(out, "v") == [picture for name in names for picture in decode(clip(name))]


def rises(count):
    def check(out):
        times = Report(out).column("dts")
        return len(times) == count and all(0 < b - a < 400 for a, b in zip(times, times[1:]))
    return check


def with_negative_offsets():
    def lowered(body):
        return body[:2] + (int.from_bytes(body[2:5], "big") - 200).to_bytes(3, "big", signed=True) + body[5:]
    return pack(h264()[:1], shift(rewrite(h264()[1:], lowered), 200))


def shown(source):
    times = Report(source).column("pts")
    return [time - times[0] for time in times]


def late_subtitles():
    return pack(merge(media.recording(30), [flv.call("onTextData", {"text": "x"}, 25000)]))


# Words of the symptom: what makes a file with it, and what must hold for the result.
CASES = {
    "garbage": (lambda: pack(av()[:50], [b"junk" * 9], av()[50:]), same_pictures("h264")),
    "joined": (lambda: pack(av()) * 2, rises(40)),
    "mismatch": (lambda: pack([t.pack()[:-4] + bytes(4) for t in av()], flags=5), same_pictures("h264")),
    "duration": (lambda: pack([metadata(duration=900)], h264()),
                 lambda out: Report(out, stock=True).duration < 2.5),
    "wrap": (lambda: pack([t._replace(time=t.time % 2**24) for t in shift(h264(), 2**24 - 900)]), rises(20)),
    "implemented": (lambda: pack(flv.with_legacy_id(tags("hevc"), 12)), same_pictures("hevc")),
    "file header": (lambda: pack(av())[13:], same_pictures("h264")),
    "drone": (lambda: pack(h264()[:1], [t._replace(body=t.body[:5] + bytes(4) + unit) for t in h264()[1:]
                                        for unit in nal_units(t.body[5:])]), same_pictures("h264")),
    "grey": (lambda: frames_changed(lambda body: b"\x17" + body[1:]),
             lambda out: Path(out).read_bytes().count(b"\0\0\0\x17\1") == 4),
    "judders": (with_negative_offsets, lambda out: shown(out) == shown(pack(h264()))),
    "frame rate": (lambda: pack([metadata(framerate=1000)], h264()),
                   lambda out: Report(out, stock=True).streams[0]["avg_frame_rate"] == "10/1"),
    "artefacts": (lambda: pack(h264())[:-30], pictures(19)),
    "Times jump": (lambda: pack(h264(), h264()[11:], shift(h264()[1:], 900000)), rises(40)),
    "size changes": (lambda: pack(h264(), shift(tags("h264_small", legacy=True), 2500)),
                     same_pictures("h264", "h264_small")),
    "garbled": (lambda: pack([metadata(title="直播".encode("GBK"))], av()),
                lambda out: Report(out).tags["title"] == "直播"),
    "Only audio": (lambda: pack(merge(av(), [flv.call("onCuePoint", {}, 500)])), same_pictures("h264")),
    "after a seek": (lambda: pack(looped("h264", 0, 500000), looped("h264_small", 500000, 602000)),
                     lambda out: decode(out)[-20:] == decode(clip("h264_small"))),
    "codec text": (lambda: pack(merge(media.av(), [flv.call("onTextData", dict(text="x", duration=1))])),
                   lambda out: Report(out).codecs == ["h264", "aac", "mov_text"]),
    "start late": (late_subtitles, lambda out: b"onTextData" in Path(out).read_bytes()),
    "old player": (lambda: pack(merge(av(), flv.on_track(tags("hevc"), 1), flv.on_track(tags("opus"), 1))),
                   lambda out: Report(out, stock=True).codecs == ["h264", "aac"]),
}


def row_of(words):
    [symptom] = [symptom for symptom in ROWS if words in symptom]
    return symptom


@pytest.mark.parametrize("words", CASES, ids=lambda words: words.replace(" ", "_"))
def test_symptom(words):
    make, is_mended = CASES[words]
    Path("in.flv").write_bytes(make())
    command = ROWS[row_of(words)]
    ffmpeg(command)
    assert is_mended(command.split()[-1])


def test_the_checker_s_command_and_example():
    media.save(flv.with_legacy_id(tags("hevc"), 12))
    assert re.search(r"At offset \d+(: .*)", MANUAL)[1] in ffmpeg(COMMANDS[-2]).log


def test_the_trace_s_command_and_example():
    media.save([flv.metadata(duration=2)], media.av())
    assert re.search(r"Tag at 13, .*", MANUAL)[0] in ffmpeg(COMMANDS[-1]).log


def test_every_row_and_command_has_a_case():
    assert set(map(row_of, CASES)) == set(ROWS)
    assert set(COMMANDS) == {PLAIN, *COMMANDS[-2:], *ROWS.values()}
