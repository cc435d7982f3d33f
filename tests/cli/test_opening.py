"""What opening finds, what it waits for, and what it costs."""
import re
from pathlib import Path

from support import flv
from support.flv import VIDEO, metadata, pack, shift
from support.host import Report, ffmpeg
from support.media import av, recording, save, tags
from support.runner import each


def test_follow_does_not_wait_for_the_end_of_a_recording():
    """No timeout is set, so any read past the end would wait for ever."""
    save([metadata(duration=0)], recording(30, 2000))
    report = Report("file:in.flv", "-follow 1 -read_intervals %+29", timeout=60)
    assert len(report.frames()) >= 280


@each("file", "pipe")
def test_tracks_that_start_late_are_found(way):
    video, audio = recording(17), shift(flv.on_track(tags("opus"), 1), 11000)
    promise = metadata(audioTrackIdInfoMap={"1": {}})
    unannounced = flv.merge([t for t in video if t.type == VIDEO], shift(tags("aac"), 4000))
    for data, stream in ((pack([promise], flv.merge(video, audio)), "a:1"),
                         (pack(unannounced, flags=1), "a:0")):
        Path("in.flv").write_bytes(data)
        done = ffmpeg(f"-i {'in.flv' if way == 'file' else '-'} -map 0:{stream} -f framecrc -",
                      input=data)
        assert done.stdout.count(b"0x") > 90


def test_a_live_track_without_its_header_is_left_out():
    report = Report(pack(flv.merge(av(), flv.on_track(tags("hevc")[1:], 1))), pipe=True)
    assert report.codecs == ["h264", "aac"] and "track 1 has no sequence header" in report.log


def test_a_track_that_never_comes_is_not_waited_for():
    video = [t for t in recording(600) if t.type == VIDEO]
    save([metadata(videoTrackIdInfoMap={"1": {}})], video, flags=5)
    log = ffmpeg("-v verbose -i in.flv -frames:v 1 -c copy -f null -").log
    assert int(re.search(r"(\d+) bytes read", log)[1]) < Path("in.flv").stat().st_size / 8
