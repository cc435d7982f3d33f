"""How much of a live stream opening takes, and that it learns what it would from the whole."""
import json

import pytest

from support import fftools, flv, media
from support.cases import named
from support.feed import feed, open_live
from support.flv import AUDIO, SCRIPT, VIDEO
from support.fftools import FIRST_PACKET, Report

AT_ONCE_MS = 250
X264 = "-c:v libx264 -preset veryfast"
UNLIKE_A_FILE = ("duration", "duration_ts", "nb_read_packets")


def stream(video=X264, audio="-c:a aac", rate=25, seconds=2.5):
    inputs = (f"-f lavfi -i testsrc2=s=128x96:r={rate}:d={seconds} " * bool(video)
              + f"-f lavfi -i sine=r=44100:d={seconds} " * bool(audio))
    return flv.unpack(fftools.make_input(f"{inputs} {video} {audio} -f flv -").stdout)


def restated(tags, **changes):
    """With other members of onMetaData. None takes one out."""
    fields = dict(flv.parse_amf(tags[0].body)[1], **changes)
    return [flv.metadata(**{key: value for key, value in fields.items() if value is not None})] + tags[1:]


def consumed(tags, flags=None, options=""):
    streams, ms = open_live(fftools.bin / "ffprobe", tags, flags, options.split())
    whole = Report(flv.pack(tags, flags=flags), FIRST_PACKET).streams
    for found in streams + whole:
        for field in UNLIKE_A_FILE:
            found.pop(field, None)
    assert streams == whole
    return ms


@pytest.mark.parametrize("video", named({
    "h264": X264, "h264_no_b_frames": f"{X264} -tune zerolatency", "h264_pyramid": f"{X264} -bf 8",
    "hevc": media.X265, "av1": "-c:v libaom-av1 -cpu-used 8 -usage realtime", "vp8": "-c:v libvpx",
    "vp9": "-c:v libvpx-vp9 -deadline realtime", "sorenson": "-c:v flv", "screen": "-c:v flashsv",
    "mpeg4": "-c:v mpeg4 -strict unofficial",
    "multitrack": f"-map 0 -map 0 -map 1 -map 1 {media.X265} -c:v:0 libx264"}))
def test_video_and_audio_open_at_once(video):
    assert consumed(stream(video)) <= AT_ONCE_MS


@pytest.mark.parametrize("rate", ["24000/1001", "24", "30000/1001", "30", "50", "60"])
def test_the_frame_rate_is_that_of_the_whole(rate):
    tags = stream(rate=rate)
    assert consumed(tags) <= AT_ONCE_MS and consumed(restated(tags, framerate=None)) <= AT_ONCE_MS


def test_a_rounded_rate_in_the_metadata_means_the_ntsc_one():
    assert consumed(restated(stream("-c:v flv", rate="30000/1001"), framerate=29.97)) <= AT_ONCE_MS


@pytest.mark.parametrize("encoder", [
    "aac", "libmp3lame", "libopus -ar 48000", "flac", "ac3", "eac3", "pcm_s16le", "nellymoser"])
def test_audio_alone_opens_at_once(encoder):
    assert consumed(stream("", f"-c:a {encoder}", seconds=6)) <= AT_ONCE_MS


def test_video_alone_opens_at_once():
    assert consumed(stream(audio="", seconds=6)) <= AT_ONCE_MS


@pytest.mark.parametrize("changes, flags", named({
    "metadata_has_audio": (dict(audiosamplerate=44100), 1), "header_has_audio": ({}, 5),
    "metadata_has_no_codec": (dict(videocodecid=None), 1), "metadata_has_data": (dict(datastream=0), 1)}))
def test_a_second_kind_is_waited_for_unless_all_agree(changes, flags):
    tags = restated(stream(seconds=6), audiocodecid=None, audiodatarate=None, audiosamplerate=None)
    audio = flv.shift([tag for tag in tags if tag.type == AUDIO], 2000)
    late = flv.merge([tag for tag in tags if tag.type != AUDIO], audio)
    assert consumed(restated(late, **changes), flags) >= 2000


@pytest.mark.parametrize("start, options, warnings", named({
    "soon": (500, "", True), "beyond_stock_s_probing": (5500, "", False),
    "with_the_option": (500, "-fpsprobesize 40", False)}))
def test_a_track_that_the_quick_start_misses_is_warned_of(start, options, warnings):
    audio = flv.shift([tag for tag in stream("", seconds=1) if tag.type == AUDIO], start)
    words = fftools.command("ffmpeg", f"{options} -f flv -i pipe:0 -map 0 -c copy out.mkv")
    log = feed(words, flv.merge(stream(audio="", seconds=7), audio), flags=1)[1]
    assert log.count("-fpsprobesize 40") == warnings
    assert ("aac" in Report("out.mkv").codecs) == bool(options)


@pytest.mark.parametrize("options, codecs, expected_ms", named({
    "as_stock": ("", ["aac"], range(5000, 5500)),
    "with_the_option": ("-analyzeduration 12M", ["aac", "h264"], range(8000, 12000))}))
def test_a_player_that_joins_nginx_long_before_a_keyframe(options, codecs, expected_ms):
    """nginx's banner makes it live_flv, of which FFmpeg analyses only 5 s."""
    banner = flv.metadata(Server="NGINX RTMP (x)", framerate=10, videocodecid=7, audiocodecid=10)
    tags = [banner] + flv.merge(media.looped("aac", 0, 12000), media.looped("h264", 8000, 12000))
    words = fftools.command("ffprobe", f"{options} -of json -show_streams -f live_flv pipe:0")
    report, _, ms = feed(words, tags, 5)
    streams = json.loads(report)["streams"]
    assert [found["codec_name"] for found in streams] == codecs and ms in expected_ms
    assert all((found["pix_fmt"], found["r_frame_rate"]) == ("yuv420p", "10/1") for found in streams[1:])


def test_the_option_also_makes_audio_wait_for_video():
    assert consumed(stream("", seconds=6), options="-fpsprobesize 40") >= 4500


def test_raised_limits_are_kept_for_one_kind():
    assert consumed(stream(audio="", seconds=7), options="-analyzeduration 6M") >= 5500


@pytest.mark.parametrize("doubt", [
    "metadata_disagrees", "pace_disagrees", "pace_is_uneven", "nothing_is_stated", "fields", "option"])
def test_frames_are_counted_where_the_evidence_is_lacking(doubt):
    tags = stream({"nothing_is_stated": "-c:v flv", "fields": f"{X264} -flags +ildct"}.get(doubt, X264))
    if doubt == "metadata_disagrees":
        tags = restated(tags, framerate=30)
    elif doubt == "nothing_is_stated":
        tags = [tag for tag in tags if tag.type != SCRIPT]
    elif doubt == "pace_disagrees":
        tags = [tag._replace(time=tag.time * 5 // 4) for tag in tags]
    elif doubt == "pace_is_uneven":
        tags = [tag for tag in tags if (tag.type, tag.time) != (VIDEO, 120)]
    options = ["-fpsprobesize", "40"] if doubt == "option" else []
    assert open_live(fftools.bin / "ffprobe", tags, options=options)[1] >= 1600


def test_an_unstated_reorder_delay_is_still_found():
    """The SPS is cut off before its VUI, and the first B-frame is the sixth picture."""
    with open("types", "w") as types:
        types.write("0 I -1\n" + "".join(f"{n} {'b' if n % 5 == 0 else 'P'} -1\n" for n in range(1, 62)))
    tags = stream(f"{X264} -x264-params qpfile=types:b-pyramid=none")
    for tag in tags:
        if tag.body[:2] == b"\x17\0":
            tags[tags.index(tag)] = tag._replace(body=media.without_vui(tag.body))
    assert consumed(tags) < 500 and Report(flv.pack(tags)).streams[0]["has_b_frames"] == 1
