"""GStreamer, flvmeta and MediaInfo."""
import json
import re
import shlex

import pytest

from support import fftools, media
from support.cases import named
from support.fftools import Report, decode, ffmpeg
from support.media import clip, mux

from .peers import MULTITRACK


def gstreamer(pipeline):
    fftools.run(["gst-launch-1.0", "-q", *shlex.split(pipeline)], timeout=30)


def test_stock_ffmpeg_plays_track_0_of_a_multitrack_file():
    mux(MULTITRACK)
    ffmpeg("-i out.flv -map 0:v:0 -map 0:a:0 -c copy out.mkv", stock=True)
    assert decode("out.mkv", "v") == decode(clip("h264"))
    assert len(decode("out.mkv", "a")) == len(decode(clip("aac")))


def test_gstreamer_plays_track_0_of_a_multitrack_file():
    mux(MULTITRACK)
    version = re.search(rb"GStreamer (\d+)\.(\d+)", fftools.run(["gst-launch-1.0", "--version"]).stdout)
    if tuple(map(int, version.groups())) <= (1, 22):
        pytest.skip("GStreamer 1.22 stops at any tag that it does not know")
    check_gstreamer_demuxes()


@pytest.mark.parametrize("names", named({"legacy": "h264 aac", "track_0_copied_out": MULTITRACK}))
def test_gstreamer_demuxes(names):
    ffmpeg(f"-i {media.save(mux(names))} -map 0:v:0 -map 0:a:0 -c copy out.flv")
    check_gstreamer_demuxes()


def check_gstreamer_demuxes():
    gstreamer("filesrc location=out.flv ! flvdemux name=d matroskamux name=m ! filesink location=out.mkv "
              "d.video ! queue ! h264parse ! m. d.audio ! queue ! aacparse ! m.")
    assert decode("out.mkv", "v") == decode(clip("h264"))
    assert len(decode("out.mkv", "a")) == len(decode("out.flv", "a:0"))


@pytest.mark.parametrize("streamable", ["true", "false"])
def test_we_read_gstreamer_s_flvmux(streamable):
    ffmpeg(f"{media.copy_arguments('h264', 'aac')} in.mp4")
    gstreamer(f"filesrc location=in.mp4 ! qtdemux name=d flvmux name=m streamable={streamable} ! "
              "filesink location=in.flv d.video_0 ! queue ! h264parse ! m. d.audio_0 ! queue ! aacparse ! m.")
    report = Report("in.flv")
    assert (sorted(report.codecs), report.log) == (["aac", "h264"], "") and 1.8 < report.duration < 2.4
    assert decode("in.flv", "v") == decode(clip("h264"))


@pytest.mark.parametrize("options", named({
    "plain": "", "index": "-flvflags add_keyframe_index", "reserved": "-flv_reserve_index 900"}))
def test_flvmeta_reads_our_metadata_and_we_read_its(options):
    mux("h264 aac", options)
    stated = json.loads(fftools.run("flvmeta --dump --json out.flv".split()).stdout)
    assert stated["width"] == 96 and ("keyframes" in stated) == bool(options)
    assert b"\n0 error(s)" in b"\n" + fftools.run("flvmeta --check out.flv".split(), fails=None).stdout
    fftools.run("flvmeta --update out.flv in.flv".split())
    assert Report("in.flv").frames() == Report("out.flv").frames()
    assert Report("in.flv", "-flv_seek fast -read_intervals 1.2%+#1").column("dts") == [1000]


def test_flvmeta_reads_the_track_maps():
    mux(MULTITRACK, "-metadata:s:a:1 language=fra")
    stated = json.loads(fftools.run("flvmeta --dump --json out.flv".split()).stdout)
    assert (stated["videocodecid"], stated["audioTrackIdInfoMap"]["1"]["language"]) == (7, "fra")


@pytest.mark.parametrize("names, options, formats", named({
    "h264_aac": ("h264 aac", "", ["AVC", "AAC"]), "multitrack": (MULTITRACK, "", ["AVC", "AAC"]),
    "hevc_12": ("hevc aac", "-flvflags legacy_hevc", ["HEVC", "AAC"])}))
def test_mediainfo(names, options, formats):
    mux(names, options)
    tracks = json.loads(fftools.run("mediainfo --Output=JSON out.flv".split()).stdout)["media"]["track"]
    assert [track.get("Format") for track in tracks] == ["Flash Video", *formats]
    # Version 23 takes a Multitrack tag for Screen Video, and the size from that.
    assert tracks[1]["Width"] == "96" or names == MULTITRACK
