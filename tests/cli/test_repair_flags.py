"""The flv_repair option: none, the default, and each flag alone."""
import re
import zlib

import pytest

from support import media
from support.fftools import Report, ffmpeg
from support.flv import AUDIO, SCRIPT, VIDEO, metadata, pack, rewrite, shift, with_legacy_id
from support.web import serve

from .test_callers import call
from .test_clocks import REORDERING, SOURCE, g711, offset, retimed
from .test_frames import SLICED, one_unit_a_tag, with_frame_type

OPTIONAL = ("pts_timestamps", "inband_headers")
LIVE = ("cut_frames", "repeats", "gaps")


def small():
    return media.tags("h264_small", legacy=True)


def sound():
    return media.tags("aac_mono", legacy=True)


def changed(tags, change):
    return tags[:1] + list(change(tags[1:]))


def reordering(later):
    return changed(media.encoded(REORDERING["h264"], SOURCE),
                   lambda tags: (retimed(t, later(t)) for t in tags))


# For each flag, tags with that fault and no other.
FAULTS = {
    "cut_frames": lambda: sound()[:8] + [sound()[8].pack()[:-9], pack([])] + sound()[11:],
    "repeats": lambda: small()[:14] + small()[6:],
    "codec_id": lambda: with_legacy_id(media.tags("hevc"), 7),
    "nal_units": lambda: changed(small(), lambda tags: rewrite(tags, lambda body: body + bytes(4))),
    "split_frames": lambda: changed(media.encoded(SLICED["h264"]), one_unit_a_tag),
    "keyframes": lambda: with_frame_type(small(), 1),
    "gaps": lambda: small()[:8] + [pack([])] + small()[14:],
    "stalled_clock": lambda: [t._replace(time=min(t.time, 1000)) for t in media.looped("aac", 0, 4000)],
    "cts": lambda: reordering(lambda tag: 80),
    "pts_timestamps": lambda: reordering(offset),
    "frame_rate": lambda: [metadata(framerate=1000)] + small(),
    "sample_rate": lambda: [metadata(audiosamplerate=16000)] + g711(16000),
    "aac_header": lambda: sound()[1:],
    "new_headers": lambda: small() + shift(media.tags("h264", legacy=True), 2000),
    "inband_headers": small,
}


def as_written(tags):
    """What Report.frames() gives for the frames of legacy tags."""
    def frame(tag):
        is_video = tag.type == VIDEO
        payload = tag.body[5 if is_video else 2 if tag.body[0] >> 4 == 10 else 1:]
        return (tag.time, tag.time + (offset(tag) if is_video else 0), not is_video or tag.body[0] >> 4 == 1,
                f"CRC32:{zlib.crc32(payload):08x}")
    return [frame(tag) for tag in tags if tag.type != SCRIPT and tag.body[1]]


def view(tags, flags, way="file"):
    """FFmpeg itself would change impossible times, were it not for nofillin."""
    with serve(pack(tags), answer=lambda _: "live") as url:
        report = Report(url if way == "live" else pack(tags), f"-fflags +nofillin -flv_repair {flags}",
                        pipe=way == "pipe")
    stream = report.streams[0]
    return dict(codecs=report.codecs, frames=report.frames(), sample_rate=stream.get("sample_rate"),
                stalled="stand still" in report.log,
                absurd=stream["avg_frame_rate"] == "1000/1")


def test_every_flag_has_a_fault_here():
    text = ffmpeg("-h demuxer=flv").stdout.decode()
    listed = re.search(r"-flv_repair .*\n((?: {5}.*\n)+)", text.replace("\r", ""))[1]
    assert re.findall(r"^ +(\w+)", listed, re.M) == list(FAULTS)


@pytest.mark.parametrize("way", ["file", "pipe", "live"])
@pytest.mark.parametrize("fault", FAULTS)
def test_none_gives_each_tag_as_it_is_written(fault, way):
    tags = FAULTS[fault]()
    expected = [sound()[8]._replace(body=sound()[8].body[:-5]) if tag == sound()[8].pack()[:-9] else tag
                for tag in tags if tag != pack([])] if fault in LIVE else tags
    assert view(tags, "none", way)["frames"] == as_written(expected)


@pytest.mark.parametrize("flag", FAULTS)
def test_a_flag_alone_repairs_its_fault_and_no_other_flag_does(flag):
    tags, way = FAULTS[flag](), "live" if flag in LIVE else "file"
    unrepaired = view(tags, "none", way)
    alone = view(tags, "repeats+gaps" if flag == "gaps" else flag, way)  # repeats finds the gap
    assert alone != unrepaired
    assert view(tags, "default", way) == (unrepaired if flag in OPTIONAL else alone)
    if flag in LIVE:
        assert view(tags, "default") == (alone if flag == "cut_frames" else unrepaired)
    if flag not in OPTIONAL:
        without = view(tags, f"-{flag}", way)
        # Other repairs then judge a misread codec, or the pieces of a picture.
        assert without != alone if flag in ("codec_id", "split_frames") else without == unrepaired


@pytest.mark.parametrize("flag", [flag for flag in FAULTS if flag != "inband_headers"])
def test_a_flag_alone_leaves_healthy_input_as_it_is_written(flag):
    tags = media.recording(6)
    report = Report(pack(tags), f"-flv_repair {flag}")
    assert [report.frames(n) for n in (0, 1)] == \
        [as_written([tag for tag in tags if tag.type == kind]) for kind in (VIDEO, AUDIO)]
    assert report.log == ""


@pytest.mark.parametrize("fault", OPTIONAL)
def test_the_older_options_add_their_flags(fault):
    tags = FAULTS[fault]()
    option = "flv_inband_headers" if fault == "inband_headers" else "flv_fix_timestamps"
    assert view(tags, f"none -{option} 1") == view(tags, fault)


def test_wraps_and_joins_stay_without_repairs():
    wrapping = [tag._replace(time=tag.time % 2**24) for tag in shift(small(), 2**24 - 1000)]
    assert Report(pack(wrapping), "-flv_repair none").column("dts")[-1] == 2**24 + 900
    assert Report(pack(small()) * 2, "-flv_repair none").column("dts") == list(range(0, 4000, 100))


@pytest.mark.parametrize("fault", ["split_frames", "cts", "pts_timestamps"])
def test_a_local_file_s_packets_do_not_depend_on_probing(fault):
    data = pack(FAULTS[fault]())  # once, since two encodings need not be equal
    probed, unprobed = (call(data, *probe, "read:-1", warns=True, fflags="nofillin",
                             flv_repair=f"+{fault}")[-1].packets for probe in (["probe"], []))
    assert [(p.dts, p.pts, p.data) for p in unprobed] == [(p.dts, p.pts, p.data) for p in probed] != []


@pytest.mark.parametrize("mode", ["auto", "exact"])
@pytest.mark.parametrize("targets", [(30,), (12, 30, 3, 21), (21, 3)], ids=["after", "around", "back"])
def test_a_seek_gives_the_packets_of_a_straight_read_where_negative_cts_begins_late(targets, mode):
    header, *frames = media.looped("h264", 0, 40000, 3000)
    video = [header] + [retimed(tag, 200 * (tag.time >= 20000)) for tag in frames]
    data, options = pack(video), f"-fflags +nofillin -flv_seek {mode}"
    straight = Report(data, options).frames()
    assert min(map(offset, video[1:])) < 0
    sought = Report(data, f"{options} -read_intervals {','.join(f'{at}%+#10' for at in targets)}").frames()
    assert len(sought) == 10 * len(targets)
    for at in range(0, len(sought), 10):
        first = [frame[1] for frame in straight].index(sought[at][1])
        assert sought[at:at + 10] == straight[first:first + 10]


def test_a_seek_back_gives_the_packets_of_a_straight_read_where_slices_begin_late():
    header, *frames = media.encoded(SLICED["h264"])
    data = pack([header], *(shift(frames if at < 8000 else one_unit_a_tag(frames), at)
                            for at in range(0, 12000, 2000)))
    sought = Report(data, "-read_intervals 11%+#1,7.8%+#12").frames()[1:]
    straight = Report(data).frames()
    assert sought == straight[straight.index(sought[0]):][:12]
