"""The duration: measured, stated or estimated."""
import os
from pathlib import Path

import pytest

from support.cases import named
from support.flv import AUDIO, VIDEO, Tag, merge, metadata, pack, shift
from support.fftools import FIRST_PACKET, Report, bytes_read, ffmpeg
from support.media import av, finished, looped, recording, save
from support.web import serve


def pcm(start, end, step=40, size=100):
    return [Tag(AUDIO, time, b"\x3f" + b"\1" * size) for time in range(start, end, step)]


def opened(source, options=""):
    return Report(source, f"{FIRST_PACKET} {options}")


@pytest.mark.parametrize("claims", named({
    "absent": {}, "zero": dict(duration=0), "original": dict(duration=900, filesize=10**8),
    "too_short": dict(duration=3, filesize=5000), "last_stamp": dict(duration=59.96)}))
def test_it_runs_from_the_start_to_the_end_of_the_last_frame(claims):
    written = pcm(3600000, 3660000, size=1000)
    ends = [Tag(VIDEO, 0, b"\x17\2\0\0\0")]
    report = opened(pack([metadata(**claims)], written, ends, flags=4))
    assert (report.format["start_time"], report.duration, report.log) == ("3600.000000", 60, "")
    assert 59.95 < opened(pack([metadata(**claims)], written)[:-70] + bytes(10**5)).duration <= 60


def test_reordered_pictures_count_by_their_presentation_times():
    header, *frames = looped("h264", 3600000, 3620000)
    report = opened(pack([header._replace(time=0)], frames))
    assert (report.format["start_time"], report.duration) == ("3600.200000", 20)


@pytest.mark.parametrize("claims", named({
    "absent": {}, "last_stamp": dict(duration=1.96), "right": dict(duration=2, filesize=99)}))
def test_concat_and_looping_repeat_no_time(claims):
    save([metadata(**claims)], pcm(0, 2000, size=7056))
    Path("parts.txt").write_text("file in.flv\n" * 2)

    def times(source):
        lines = ffmpeg(f"{source} -c copy -f framecrc -").stdout.decode().splitlines()
        return [int(line.split(",")[1]) for line in lines if line[0] != "#"]
    assert times("-f concat -i parts.txt") == list(range(0, 4000, 40))
    assert len(set(times("-stream_loop 1 -i in.flv"))) == 100


def test_concat_does_not_step_back_after_a_slow_start():
    ffmpeg("-f lavfi -i testsrc2=s=64x48:r=25:d=3 -vf 'select=gte(t\\,1)+not(mod(n\\,4))' "
           "-fps_mode passthrough -c:v libx264 -flvflags no_metadata in.flv", stock=True)
    Path("parts.txt").write_text("file in.flv\n" * 2)
    assert not ffmpeg("-f concat -i parts.txt -c copy -f framecrc -").log


@pytest.mark.parametrize("size_error", [0, 4, -95])
def test_a_stated_one_wins_if_the_file_bears_it_out(size_error):
    assert opened(finished(pcm(0, 60000), 63, size_error)).duration == 63
    assert opened(finished(pcm(0, 60000), 3600, size_error)).duration == 60


@pytest.mark.parametrize("times, duration", named({
    "even": ((0, 10000, 20000), 30), "uneven": ((0, 1000, 2000, 90000), 91), "still": ((0,), 30),
    "last_is_held": ((0, 1000, 2000, 3000), 600)}))
def test_a_slide_show_keeps_its_stated_one(times, duration):
    slides = [Tag(VIDEO, time, b"\x13" + bytes(10)) for time in times]
    assert opened(finished(slides, duration)).duration == duration


@pytest.mark.parametrize("index, error", named({
    f"{place}_{error}": (index, error) for error in (-600, -3600000, 20000, 3600000, 2**24 - 3630000)
    for place, index in dict(first=0, second=1, early=25, middle=700, late=-2, last=-1).items()
    if place != "first" or abs(error) > 20000}))
def test_a_lone_odd_stamp_leaves_it_alone(index, error):
    written = pcm(3600000, 3660000, size=1000)
    written[index] = written[index]._replace(time=written[index].time + error)
    report = opened(pack(written))
    assert 59.9 < report.duration < 60.1 and 3600 <= float(report.format["start_time"]) < 3600.1


def test_one_that_is_counted_from_0_is_no_held_picture():
    assert opened(finished(shift(looped("h264_small", 0, 20000), 3600000), 3620)).duration == 20


def test_tracks_may_be_minutes_apart():
    written = [t._replace(time=t.time + 180000 * (t.type == AUDIO)) for t in recording(60, 2000)]
    assert 239.7 < opened(pack(written)).duration < 239.9
    assert opened(finished(written, 60)).duration == 60


@pytest.mark.parametrize("parts", named({
    "busy_then_quiet": [(60, 8000), (600, 300)], "quiet_then_busy": [(300, 100), (400, 2000)],
    "short_first": [(8, 2000), (900, 1000)], "short_last": [(600, 1000), (4, 100)],
    "equal": [(200, 1000), (200, 1000)], "tiny_rate": [(20, 20000), (600, 4)],
    "three": [(30, 9000), (100, 900), (900, 90)]}))
def test_a_join_is_found_whatever_the_bit_rates(parts):
    data = b"".join(pack([metadata(duration=seconds)], pcm(0, seconds * 1000, size=size))
                    for seconds, size in parts)
    total = sum(seconds for seconds, _ in parts)
    assert (opened(data).duration, opened(data).log) == (total, "")
    # Over a network, it is the first part's filesize that puts its duration in doubt.
    data = b"".join(finished(pcm(0, seconds * 1000, size=size), seconds) for seconds, size in parts)
    with serve(data) as url:
        report = opened(url)
    assert report.duration == total or "is an estimate" in report.log
    assert abs(report.duration - total) < total / 10


def test_a_huge_joined_file_gets_an_estimate_and_says_so():
    part = pack(pcm(0, 800000, 1000, 176400))
    with open("in.flv", "wb") as file:
        file.writelines([part, part])
    report = opened("in.flv", "-v verbose")
    assert abs(report.duration - 1600) < 5 and "is an estimate" in report.log
    assert bytes_read(report.log) < 32 << 20


@pytest.mark.parametrize("filesize, duration, is_estimate", named({
    "unknown_size": (0, 20, True), "right_size": (1400 << 20, 3600, False)}))
def test_a_preallocated_download_opens_cheaply(filesize, duration, is_estimate):
    save([metadata(duration=3600, filesize=filesize)], pcm(0, 20000, size=4000))
    os.truncate("in.flv", 1400 << 20)
    report = opened("in.flv", "-v verbose")
    assert (report.duration, "is an estimate" in report.log) == (duration, is_estimate)
    assert bytes_read(report.log) < 20 << 20


def test_first_frames_at_0_do_not_make_a_jump_a_wrap():
    written = av()
    report = Report(pack(written[:4], shift(written[4:], 16700000)))
    assert report.column("dts")[:2] == [0, 16700100]
    assert 16700 < float(report.format["start_time"]) < 16700.1 and 2 < report.duration < 2.3


@pytest.mark.parametrize("index, error", named({
    "before": (-1, 3600000), "first_after": (0, 3600000), "second_after": (1, 3600000)}))
def test_an_odd_stamp_at_a_join_moves_no_other_frame(index, error):
    parts = [pcm(0, 4000), pcm(0, 4000), pcm(0, 4000)]
    for number in (1, 2):
        odd = [list(part) for part in parts]
        part = odd[number - (index < 0)]
        part[index] = part[index]._replace(time=part[index].time + error)
        times = Report(b"".join(map(pack, odd))).column("dts")
        assert sum(abs(time - 40 * n) > 80 for n, time in enumerate(times)) <= 1, times


def test_an_early_stamp_after_repeated_metadata_is_no_join():
    written = pcm(60000, 68000)
    odd = [metadata()._replace(time=64000), written[100]._replace(time=0)]
    times = Report(pack(written[:100], odd, written[101:])).column("dts")
    assert times[101:] == [tag.time for tag in written[101:]]


def test_tracks_minutes_apart_wrap_each_in_its_turn():
    true = [t._replace(time=t.time + 2**24 - 200000 + 180000 * (t.type == AUDIO))
            for t in recording(240)]
    wrapped = Report(pack([t._replace(time=t.time % 2**24) for t in true]))
    assert wrapped.packets == Report(pack(true)).packets


def test_a_stated_0_stands_where_the_end_cannot_be_read():
    with serve(pack([metadata(duration=0)], pcm(0, 60000)), answer=lambda n: "download") as url:
        report = opened(url)
    assert (report.duration, report.log) == (0, "")


def test_one_frame_alone_gives_none():
    assert "duration" not in opened(pack([Tag(VIDEO, 0, b"\x13" + bytes(10))])).format


def test_a_slide_show_s_last_picture_may_come_late():
    slides = [Tag(VIDEO, time, b"\x13" + bytes(10)) for time in (0, 5000, 10000, 15000, 45000)]
    assert opened(pack(slides)).duration == 50


@pytest.mark.parametrize("last_times, duration", named({
    "one_pause": ((28000,), 28.04), "two_pauses": ((20000, 36000), 36.04),
    "beyond_10_minutes": ((3600000,), 2)}))
def test_a_screen_recording_may_end_after_a_pause(last_times, duration):
    frames = [Tag(VIDEO, time, b"\x13" + bytes(10)) for time in (*range(0, 2000, 40), *last_times)]
    assert opened(pack(frames)).duration == duration
    assert opened(pack(merge(frames[:51], pcm(0, 2000)))).duration == 2


@pytest.mark.parametrize("indexes, error", named({
    "last": ([-1], 8000), "first": ([0], -300000), "burst": ([25, 26, 27], 3600000)}))
def test_a_right_duration_and_size_outweigh_odd_stamps(indexes, error):
    written = pcm(300000, 360000, size=1000)
    for n in indexes:
        written[n] = written[n]._replace(time=written[n].time + error)
    assert opened(finished(written, 60)).duration == 60


def test_concat_allows_for_joins_that_only_reading_finds():
    """Each part repeats the last seconds of the one before, which no sample shows."""
    Path("in.flv").write_bytes(b"".join(pack(pcm(start, start + 106000, size=7056)) for start in (0, 100000)))
    Path("parts.txt").write_text("file in.flv\n" * 2)
    lines = ffmpeg("-f concat -i parts.txt -c copy -f framecrc -").stdout.decode().splitlines()
    assert [int(n.split(",")[1]) for n in lines if n[0] != "#"] == list(range(0, 424000, 40))


@pytest.mark.parametrize("end_ms", named({"hole": 20000, "little_media": 0}))
def test_zeros_elsewhere_are_not_read_either(end_ms):
    save([metadata(duration=3600)], pcm(0, end_ms or 2000, size=4000))
    os.truncate("in.flv", 1400 << 20)
    with open("in.flv", "ab") as file:
        file.writelines(tag.pack() for tag in pcm(3600000 - end_ms, 3600000, size=4000))
    report = opened("in.flv", "-v verbose -probesize 100000")
    assert report.duration == (3600 if end_ms else 2) and bytes_read(report.log) < 24 << 20


def test_an_estimate_holds_when_there_are_more_joins_than_requests():
    with serve(pack(pcm(0, 60000, size=1500)) * 20) as url:
        report = opened(url)
    assert abs(report.duration - 1200) < 120 and "is an estimate" in report.log


@pytest.mark.parametrize("stated, start, duration", named({"held": (662, 0, 662), "outlier": (0, 660, 2)}))
def test_a_first_picture_11_minutes_before_the_next(stated, start, duration):
    header, first, *rest = looped("h264", 0, 2000)
    Path("in.flv").write_bytes(finished([header, first] + shift(rest, 660000), stated))
    report = Report("in.flv")
    assert float(report.format["start_time"]) == pytest.approx(start, abs=0.6)
    assert float(report.format["duration"]) == pytest.approx(duration, abs=0.6)


@pytest.mark.parametrize("way", ["file", "http"])
def test_a_last_frame_that_is_larger_than_any_sample(way):
    tags = [Tag(VIDEO, 1000 * n, b"\x13".ljust(5 << 20 if n == 59 else 10**5, b"x")) for n in range(60)]
    with serve(pack(tags)) as url:
        report = opened(url if way == "http" else pack(tags))
    assert report.duration == 60 and "estimate" not in report.log
