"""Clocks and rates whose labels are wrong: the bitstream and the timestamps decide."""
import pytest

from support import flv, media
from support.cases import named
from support.flv import AUDIO, Tag, merge, metadata, pack
from support.fftools import Report, decode, ffmpeg, side_data
from support.media import X265, encoded, save

SOURCE = "-f lavfi -i testsrc2=s=96x64:r=25:d=4 -g 25"
REORDERING = {"h264": "-c:v libx264 -bf 3 -x264-params b-adapt=0", "hevc": f"{X265}:bframes=7:b-adapt=0"}
FIX = "-flv_fix_timestamps 1"


def offset(tag):
    return int.from_bytes(tag.body[2:5], "big", signed=True)


def retimed(tag, later):
    """The same presentation time, with a later stamp."""
    field = (offset(tag) - later).to_bytes(3, "big", signed=True)
    return tag._replace(time=tag.time + later, body=tag.body[:2] + field + tag.body[5:])


def check_times(written, healthy, options, pipe, words):
    report = Report(pack(written), options, pipe=pipe)
    dts, pts = report.column("dts"), report.column("pts")
    assert pts == Report(pack(healthy)).column("pts")
    assert dts == sorted(set(dts)) and all(d <= p for d, p in zip(dts, pts))
    assert len(report.log.splitlines()) == 1 and words in report.log
    return dts


@pytest.mark.parametrize("codec, way", [("h264", "file"), ("h264", "pipe"), ("hevc", "file")])
def test_negative_offsets_keep_pts_and_move_dts(codec, way):
    header, *frames = encoded(REORDERING[codec], SOURCE)
    dts = check_times([header] + [retimed(tag, offset(frames[0])) for tag in frames], [header] + frames,
                      "", way == "pipe", "negative composition")
    assert {later - earlier for earlier, later in zip(dts, dts[1:])} == {40}
    save([header], [retimed(tag, 80) for tag in frames])
    assert "monoton" not in ffmpeg("-i in.flv -c copy out.mp4").log


def test_negative_offsets_that_begin_after_probing():
    header, *frames = encoded(REORDERING["h264"], SOURCE)
    written = [header] + [retimed(tag, 80 * (tag.time >= 3000)) for tag in frames]
    report = Report(pack(written), "-fflags +nofillin")
    dts, pts = report.column("dts"), report.column("pts")
    assert pts == Report(pack([header], frames)).column("pts") and all(d <= p for d, p in zip(dts, pts))
    assert dts[80:] == [tag.time for tag in frames[80:]]


@pytest.mark.parametrize("codec, way", [("h264", "file"), ("h264", "pipe"), ("hevc", "file")])
def test_repair_keeps_presentation_times_written_as_stamps(codec, way):
    header, *frames = encoded(REORDERING[codec], SOURCE)
    written = [header] + [retimed(tag, offset(tag)) for tag in frames]
    check_times(written, [header] + frames, FIX, way == "pipe", "presentation times")
    seek = Report(pack(written), f"{FIX} -read_intervals 2.5%+#9").column("pts")
    assert seek == Report(pack([header], frames), "-read_intervals 2.5%+#9").column("pts")


@pytest.mark.parametrize("wild", [3600000, -3600000])
def test_an_offset_of_over_15_minutes_is_dropped(wild):
    written = media.tags("h264_small", legacy=True)
    damaged = written[:5] + [retimed(written[5], wild)._replace(time=written[5].time)] + written[6:]
    check_times(damaged, written, "", False, "is impossible")


@pytest.mark.parametrize("earlier, repeats, with_headers", named({
    "plain": (0, 1, False), "audio_first": (3, 1, False), "with_headers": (0, 1, True),
    "twice": (0, 2, False)}))
def test_repair_drops_what_a_cdn_sent_twice(earlier, repeats, with_headers):
    written = media.recording(20, 5000)
    start, end = (next(n for n, t in enumerate(written) if t.time >= time) for time in (8000, 12300))
    again = written[start - earlier:end] * repeats
    front = [metadata()] + [t for t in written if not t.body[1]] if with_headers else []
    data, expected = pack(written[:end], front, again, written[end:]), pack(written)
    for options in (FIX, f"{FIX} -read_intervals 12.2%+#60"):
        report, healthy = Report(data, options), Report(expected, options)
        assert [report.frames(n) for n in (0, 1)] == [healthy.frames(n) for n in (0, 1)]
        assert report.log.count("a second time") == repeats and report.duration == healthy.duration
    assert len(Report(data).packets) == len(written) + len(again) - 2


def test_repair_keeps_the_same_file_twice_and_other_frames_at_the_same_times():
    one, other = media.tags("h264", legacy=True), media.tags("h264_small", legacy=True)
    assert len(Report(pack(one) * 2, FIX).packets) == len(Report(pack(one, other), FIX).packets) == 40
    assert len(Report(pack(one, one), FIX).packets) == 40
    assert len(Report(pack(g711(8000), g711(8000)), FIX).packets) == 150


def at_rate(rate, encoder="-c:v libx264 -bf 0"):
    return encoded(encoder, f"-f lavfi -i testsrc2=s=64x48:r={rate}:d=2")


@pytest.mark.parametrize("pipe", named({"file": False, "pipe": True}))
@pytest.mark.parametrize("rate, stated, expected, words", named(dict(
    unknown=(25, 1000, "25/1", "bitstream says"), absent=(60, None, "60/1", ""), right=(25, 25, "25/1", ""),
    above=(60, 62.5, "125/2", ""), ntsc=("30000/1001", None, "30000/1001", ""),
    average=(30, 27, "27/1", ""), mostly_still=(30, 1, "1/1", ""))))
def test_an_absent_or_absurd_frame_rate_comes_from_the_bitstream(rate, stated, expected, words, pipe):
    report = Report(pack([metadata(framerate=stated)], at_rate(rate)), pipe=pipe)
    assert report.streams[0]["avg_frame_rate"] == expected
    assert words in report.log and len(report.log.splitlines()) == bool(words)


@pytest.mark.parametrize("encoder, stated", named({
    "no_coded_rate": ("-c:v flv", 1000), "false_coded_rate": ("-c:v libx264 -bf 0", 1000)}))
def test_a_frame_rate_from_the_timestamps_alone_is_called_a_guess(encoder, stated):
    written = [tag._replace(time=tag.time * 25 // 20) for tag in at_rate(25, encoder)]
    report = Report(pack([metadata(framerate=stated)], written))
    assert report.streams[0]["avg_frame_rate"] == "20/1" and report.log.count("a guess") == 1


@pytest.mark.parametrize("pipe", named({"file": False, "pipe": True}))
@pytest.mark.parametrize("stated", [28.75, None])
def test_a_slow_start_does_not_set_the_frame_rate(stated, pipe):
    """A phone in the dark: 15 frames a second, and then 30."""
    header, *frames = encoded("-c:v libx264 -bf 0 -x264-params force-cfr=0 -enc_time_base 1/90000",
                              "-f lavfi -i testsrc2=s=64x48:r=30:d=8")
    slow = [tag._replace(time=min(2 * tag.time, tag.time + 3000)) for tag in frames]
    ours, stock = (Report(pack([metadata(framerate=stated), header], slow), pipe=pipe, stock=stock)
                   for stock in (False, True))
    assert (ours.streams[0]["avg_frame_rate"], ours.log) == (stock.streams[0]["avg_frame_rate"], "")


def g711(rate, channels=1, jitter=0):
    return [Tag(AUDIO, time + jitter * (time % 80 == 40), b"\x82" + b"\xff" * (rate * channels // 25))
            for time in range(0, 3000, 40)]


@pytest.mark.parametrize("pipe", named({"file": False, "pipe": True}))
@pytest.mark.parametrize("written, stated, expected, words", named(dict(
    stated=(g711(16000), dict(audiosamplerate=16000), (16000, 1), "metadata says"),
    jittery=(g711(16000, jitter=15), dict(audiosamplerate=16000), (16000, 1), "metadata says"),
    unstated=(g711(16000), {}, (16000, 1), "a guess"),
    stereo=(g711(8000, 2), dict(audiosamplerate=8000, stereo=True), (8000, 2), "metadata says"),
    false_metadata=(g711(8000), dict(audiosamplerate=44100, stereo=True), (8000, 1), ""),
    lost_tags=(g711(16000)[:2] + g711(16000)[4:], dict(audiosamplerate=16000), (16000, 1), "metadata says"),
    short=(g711(16000)[:10], dict(audiosamplerate=16000), (16000, 1), "metadata says"),
    high=(g711(44100), dict(audiosamplerate=44100), (44100, 1), "metadata says"),
    burst=([t._replace(time=max(t.time - 1000, t.time // 40)) for t in g711(8000)],
           dict(audiosamplerate=8000), (8000, 1), ""),
    pauses=(g711(8000)[::3], dict(audiosamplerate=5512), (8000, 1), ""))))
def test_the_rate_of_g711(written, stated, expected, words, pipe):
    report = Report(pack([metadata(**stated)], written), pipe=pipe)
    assert (int(report.streams[0]["sample_rate"]), report.streams[0]["channels"]) == expected
    assert words in report.log and len(report.log.splitlines()) == bool(words)
    assert set(report.column("duration")) == {40}


@pytest.mark.parametrize("name, way", [("aac", "file"), ("aac_mono", "file"), ("aac_mono", "pipe")])
def test_aac_with_neither_header_nor_metadata(name, way):
    header, *frames = media.tags(name, legacy=True)
    report, healthy = Report(pack(frames), pipe=way == "pipe"), Report(pack([header], frames))
    for field in ("sample_rate", "channels"):
        assert report.streams[0][field] == healthy.streams[0][field]
    assert report.log.count("is a guess") == 1 and None not in report.column("duration")


def test_a_late_header_that_confirms_the_assumed_one_is_no_change():
    header, *frames = media.looped("aac", 0, 16000)
    save(merge([header._replace(time=12000)], frames))
    assert not any(map(side_data, Report("in.flv").packets))
    assert not any(map(side_data, Report("in.flv", "-read_intervals 13%+#2,1%+#2").packets))
    ffmpeg("-i in.flv -c copy out.mka")
    assert len(decode("out.mka")) == len(frames)


@pytest.mark.parametrize("make_offset", named({
    "all_shown_at_0": lambda n, tag: -tag.time, "one_far_back": lambda n, tag: -1700 * (n == 5)}))
def test_impossible_negative_offsets_leave_the_stamps_alone(make_offset):
    header, *frames = media.looped("h264_small", 0, 6000)
    damaged = [retimed(tag, -make_offset(n, tag))._replace(time=tag.time) for n, tag in enumerate(frames)]
    dts = check_times([header] + damaged, [header] + frames, "", False, "is impossible")
    assert dts == [tag.time for tag in frames]


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_jumps_and_slow_starts_do_not_mislead(way):
    header, first, *rest = at_rate(30)
    jump = Report(pack([metadata(framerate=1000), header, first], flv.shift(rest, 50000)), pipe=way == "pipe")
    slow = Report(pack([metadata(framerate=30), header, first], [t._replace(time=2 * t.time) for t in rest]),
                  pipe=way == "pipe")
    assert jump.streams[0]["avg_frame_rate"] == slow.streams[0]["avg_frame_rate"] == "30/1" and not slow.log
