"""Joins, wraps and jumps, and files that lack their start."""
import re
from pathlib import Path

import pytest

from support import flv
from support.cases import named
from support.flv import VIDEO, metadata, pack, shift
from support.fftools import Report, ffmpeg
from support.media import av, save


def steps(report, index):
    times = report.column("dts", index)
    return [later - earlier for earlier, later in zip(times, times[1:])]


def check_rises(report, parts):
    assert report.codecs == ["h264", "aac"]
    assert len(report.frames()) == 20 * parts
    for index in (0, 1):
        assert 0 < min(steps(report, index)) and max(steps(report, index)) < 400
    audio = report.column("dts", 1)
    assert report.column("dts")[::20] == audio[::len(audio) // parts], "audio is out of step"


def repeated(written, count):
    frames = [tag for tag in written if tag.body[1]]
    return written + [tag for n in range(1, count) for tag in shift(frames, 2100 * n)]


@pytest.mark.parametrize("between", named({
    "files": b"", "http": b"HTTP/1.1 200 OK\r\n\r\n", "zeros": bytes(3000)}))
def test_joined_files_rise(between):
    data = between.join([pack([metadata(duration=2)], shift(av(), at)) for at in (9000, 0, 70000)])
    check_rises(Report(data), 3)
    check_rises(Report(data, pipe=True), 3)
    assert 6 < Report(data).duration < 6.7


def test_a_joined_file_that_starts_later_keeps_its_times():
    assert Report(pack(av()) + pack(shift(av(), 60000))).column("dts")[::20] == [0, 60000]


def test_a_join_without_a_file_header_shows_by_its_metadata():
    check_rises(Report(pack([metadata()], av(), [metadata()], av())), 2)


def test_segments_that_continue_keep_their_times():
    whole = av()
    assert Report(pack(whole[:50]) + pack(whole[50:])).frames() == Report(pack(whole)).frames()


def test_a_cue_point_at_a_join_moves_with_it():
    cue = [flv.call("onCuePoint", {})]
    first, second = Report(pack(cue, av()) + pack(cue, av())).column("dts", 2)
    assert first == 0 and 2000 <= second < 2100


@pytest.mark.parametrize("bits", [24, 31, 32])
def test_wraps_unwrap(bits):
    start = 2**bits - 70000
    wrapped = [t._replace(time=t.time % 2**bits) for t in shift(repeated(av(), 40), start)]
    report = Report(pack(wrapped))
    check_rises(report, 40)
    assert report.column("dts")[0] == start and report.duration == 84.1


def test_a_small_negative_start_stays_negative():
    assert Report(pack(shift(av(), -300))).column("dts")[:5] == [-300, -200, -100, 0, 100]
    looped = ffmpeg(f"-stream_loop 1 -i {save(shift(av(), -300))} -an -c copy -f framecrc -")
    assert looped.stdout.count(b"\n0,") == 40


def test_jumps_stay_unless_asked():
    data = pack(shift(av(), 60000), av(), shift(av(), 7200000), shift(av(), 7205000))
    assert Report(data).column("dts")[::20] == [60000, 0, 7200000, 7205000]
    check_rises(Report(data, "-flv_fix_timestamps 1"), 4)
    assert 8 < Report(data, "-flv_fix_timestamps 1").duration < 8.7


def test_repair_smooths_steps_back_and_lone_errors_without_drift():
    written = av()
    for n, error in ((30, -40), (31, -60), (60, 5000000)):
        written[n] = written[n]._replace(time=written[n].time + error)
    report, undamaged = Report(pack(written), "-flv_fix_timestamps 1"), Report(pack(av()))
    for index in (0, 1):
        assert min(steps(report, index)) > 0
        assert report.column("dts", index)[-1] == undamaged.column("dts", index)[-1]


def test_repair_keeps_a_pause_of_one_track():
    audio = repeated(av(), 4)
    data = pack([t for t in audio if t.type == VIDEO or not 1000 < t.time < 7000])
    assert Report(data, "-flv_fix_timestamps 1").frames(1) == Report(data).frames(1)


def test_damage_is_reported_once_with_offset_and_size():
    written = av()
    report = Report(pack(written[:30], [b"?" * 77], written[30:60], [b"!" * 23], written[60:]))
    assert re.findall(r"(?i)(?:offset (\d+): )?skipped (\d+) bytes", report.log) == \
        [(str(len(pack(written[:30]))), "77"), ("", "100")]


@pytest.mark.parametrize("damage", ["lost_start", "text_first_and_wrong_pointers"])
def test_a_file_without_its_start_is_recognised(damage):
    Path("in.bin").write_bytes(b"junk" + (pack(av())[13:] if damage == "lost_start" else
                                          pack([t.pack()[:-4] + bytes(4) for t in av()], flags=5)))
    assert Report("in.bin").frames() == Report(pack(av())).frames()


@pytest.mark.parametrize("size", named({"too_small": 2, "too_large": 1 << 30}))
def test_an_impossible_file_header_size_loses_nothing(size):
    whole = pack(av())
    report = Report(whole[:5] + size.to_bytes(4, "big") + whole[9:])
    assert report.frames() == Report(whole).frames() and "size is impossible" in report.log
