"""Enhanced streams in the forms that real servers and encoders send, and take."""
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.feed import open_live
from support.fftools import Report, ffmpeg
from support.flv import merge, metadata, on_track, rewrite
from support.media import clip, looped, mux, save, tags
from support.rtmp import Server

from .test_vendors import with_record

MULTITRACK_METADATA = b"\x96\x04"


@pytest.mark.parametrize("capabilities, options, sent", named({
    "no_caps": ({}, "", False), "forced": ({}, "-flv_color_info always", True),
    "multitrack": ({"capsEx": 2}, "", True)}))
def test_color_info_inside_multitrack_goes_only_to_a_server_that_knows_it(capabilities, options, sent):
    job = f"{media.copy_arguments('h264', 'hevc', 'av1')} -color_trc:1 smpte2084 -color_trc:2 smpte2084"
    with Server(capabilities=capabilities) as server:
        log = ffmpeg(f"{job} {options} -f flv {server.url}/key").log
    in_file = flv.unpack(ffmpeg(f"{job} -f flv -").stdout)
    assert any(tag.body.startswith(MULTITRACK_METADATA) for tag in in_file)
    assert any(tag.body.startswith(MULTITRACK_METADATA) for tag in server.received) == sent
    assert log.count("-flv_color_info always") == (not sent)


def test_output_that_is_not_flv_is_refused():
    with Server() as server:
        log = ffmpeg(f"-i {clip('h264')} -c copy -f mpegts {server.url}/key", fails=None).log
    assert "use -f flv" in log and not server.received


@pytest.mark.parametrize("key", ["1", "2"])
def test_a_track_map_is_waited_for_by_its_count_and_not_its_ids(key):
    second = on_track(merge(*(flv.shift(tags("hevc")[at > 1000:], at) for at in range(1000, 11000, 2000))), 1)
    written = [metadata(videoTrackIdInfoMap={key: {}})] + merge(media.recording(12), second)
    streams, ms = open_live(fftools.bin / "ffprobe", written)
    assert len(streams) == 3 and ms < 8000


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize("way", ["file", "pipe"])
def test_a_placeholder_av1_record_gives_way_to_the_first_keyframe(way, extension):
    """The pictures before it last longer than FFmpeg would probe."""
    written = tags("av1")
    early = [written[2]._replace(time=time) for time in range(0, 7000, 100)]
    path = save(tags("av1_small")[:1], merge(early + flv.shift(written[1:], 7000), looped("aac", 0, 9000)))
    ffmpeg(f"-i {path if way == 'file' else '-'} -an -c copy out.{extension}", input=Path(path).read_bytes())
    ffmpeg(f"-i {clip('av1')} -c copy direct.{extension}")
    got, right = (Report(f"{name}.{extension}", "-nofind_stream_info").streams[0]
                  for name in ("out", "direct"))
    assert [got[field] for field in ("width", "height", "extradata_hash")] == \
        [right[field] for field in ("width", "height", "extradata_hash")]


def test_surround_opus_with_mapping_family_0():
    written = tags("opus_surround")
    right = Report(flv.pack(written)).streams[0]
    report = Report(save(with_record(written, written[0].body[5:23] + b"\0")))
    assert report.streams[0]["extradata_hash"] == right["extradata_hash"]
    assert report.log.count("no mapping") == 1


def test_the_mapping_of_opus_outranks_a_custom_order():
    header, *frames = tags("opus_surround")
    order = flv.Tag(flv.AUDIO, 0, b"\x94Opus" + bytes([2, 6, 0, 2, 1, 4, 5, 3]))
    assert Report(save([header, order], frames)).streams[0]["channel_layout"] == "5.1"


@pytest.mark.parametrize("name, offset", named({
    "h264": ("h264_small", b""), "av1": ("av1", bytes(3)),
    "vp9": ("vp9", bytes(3)), "vp8": ("vp8", bytes(3))}))
def test_a_composition_offset_that_is_missing_or_needless(name, offset):
    header, *frames = tags(name)
    right = Report(flv.pack([header], frames))
    path = save([header], rewrite(frames, lambda b: bytes([b[0] & 0xf0 | 1]) + b[1:5] + offset + b[5:]))
    report = Report(path)
    assert report.frames() == right.frames() and report.log.count("composition offset") == 1
    assert Report(path, "-read_intervals 1.2%+#1").column("dts") == [1000]
    assert Report(path, "-flv_repair -cts", fails=None).frames() != right.frames()


def test_vp8_frames_that_begin_like_a_composition_offset_keep_their_bytes():
    """A hidden keyframe can begin with 0, and a predicted frame with 0xff."""
    header, *frames = tags("vp8")
    frames = rewrite(frames, lambda b: b[:5] + (b"\xff" if b[5] & 1 else b"\0") + b[6:])
    report = Report(save([header], frames))
    assert report.column("size") == [str(len(tag.body) - 5) for tag in frames]
    assert "composition offset" not in report.log


@pytest.mark.parametrize("change", named({
    "rate": "-ar 44100 -ac 2", "channels": "-ac 6", "program_config": "-af aformat=channel_layouts=quad"}))
def test_the_muxer_follows_adts(change):
    parts = [fftools.make_input(f"{media.SOUND} {options} -c:a aac -f adts -").stdout
             for options in ("-ac 2", change, "-ac 2")]
    expected = []
    for part in parts:
        Path("in.aac").write_bytes(part)
        expected += [tag.body for tag in mux("in.aac") if tag.type == flv.AUDIO]
    Path("in.aac").write_bytes(b"".join(parts))
    assert [tag.body for tag in mux("in.aac") if tag.type == flv.AUDIO] == expected


def test_a_vp9_record_of_8_bytes_is_compliant():
    written = tags("vp9")
    assert not Report(save(with_record(written, written[0].body[9:])), "-err_detect compliant").log


@pytest.mark.parametrize("name, tag", named({"hevc": ("hevc", "1cvh"), "opus": ("opus", "supO")}))
def test_a_codec_tag_as_stock_spells_it(name, tag):
    assert mux(name, f"-tag {tag}") == mux(name)
