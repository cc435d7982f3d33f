"""Clocks and rates whose labels are wrong: the bitstream and the tags' pace decide."""
from support import media
from support.flv import metadata, pack
from support.host import Report, ffmpeg
from support.media import X265, encoded, save
from support.runner import each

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


@each("h264-file", "h264-pipe", "hevc-file")
def test_negative_offsets_keep_pts_and_move_dts(case):
    header, *frames = encoded(REORDERING[case[:4]], SOURCE)
    dts = check_times([header] + [retimed(tag, offset(frames[0])) for tag in frames], [header] + frames,
                      "", case[5:] == "pipe", "negative composition")
    assert {later - earlier for earlier, later in zip(dts, dts[1:])} == {40}
    assert "monoton" not in ffmpeg(f"-i {save([header], [retimed(t, 80) for t in frames])} -c copy out.mp4").log


def test_negative_offsets_that_begin_after_probing():
    header, *frames = encoded(REORDERING["h264"], SOURCE)
    written = [header] + [retimed(tag, 80 * (tag.time >= 3000)) for tag in frames]
    report = Report(pack(written), "-fflags +nofillin")
    dts, pts = report.column("dts"), report.column("pts")
    assert pts == Report(pack([header], frames)).column("pts") and all(d <= p for d, p in zip(dts, pts))
    assert dts[80:] == [tag.time for tag in frames[80:]]


@each("h264-file", "h264-pipe", "hevc-file")
def test_repair_keeps_presentation_times_written_as_stamps(case):
    header, *frames = encoded(REORDERING[case[:4]], SOURCE)
    written = [header] + [retimed(tag, offset(tag)) for tag in frames]
    check_times(written, [header] + frames, FIX, case[5:] == "pipe", "presentation times")
    seek = Report(pack(written), f"{FIX} -read_intervals 2.5%+#9").column("pts")
    assert seek == Report(pack([header], frames), "-read_intervals 2.5%+#9").column("pts")


@each(3600000, -3600000)
def test_an_offset_of_over_15_minutes_is_dropped(wild):
    written = media.tags("h264_small", legacy=True)
    damaged = written[:5] + [retimed(written[5], wild)._replace(time=written[5].time)] + written[6:]
    check_times(damaged, written, "", False, "is impossible")


@each("plain", "audio_first", "with_headers", "twice")
def test_repair_drops_what_a_cdn_sent_twice(case):
    written = media.recording(20, 5000)
    start, end = (next(n for n, t in enumerate(written) if t.time >= time) for time in (8000, 12300))
    again = written[start - 3 * (case == "audio_first"):end] * (1 + (case == "twice"))
    front = [metadata()] + [t for t in written if not t.body[1]] if case == "with_headers" else []
    data, expected = pack(written[:end], front, again, written[end:]), pack(written)
    for options in (FIX, f"{FIX} -read_intervals 12.2%+#60"):
        report, healthy = Report(data, options), Report(expected, options)
        assert [report.frames(n) for n in (0, 1)] == [healthy.frames(n) for n in (0, 1)]
        assert report.log.count("a second time") == 1 and report.duration == healthy.duration
    assert len(Report(data).packets) == len(written) + len(again) - 2


def test_repair_keeps_the_same_file_twice_and_other_frames_at_the_same_times():
    one, other = media.tags("h264", legacy=True), media.tags("h264_small", legacy=True)
    assert len(Report(pack(one) * 2, FIX).packets) == len(Report(pack(one, other), FIX).packets) == 40
