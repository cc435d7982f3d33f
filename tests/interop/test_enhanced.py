"""Two video and two audio tracks, HDR and surround sound, through mediamtx, GStreamer 1.28 and stock 9.0."""
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support import fftools, media
from support.cases import named
from support.fftools import Report, decode, ffmpeg, side_data
from support.rtmp import free_port

from .peers import conda_program, mediamtx, running

PICTURE = "-f lavfi -i testsrc2=s={}:r=25:d=2 -g 50"
SOUND = "-f lavfi -i sine=r=48000:d=2"
HDR = "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc"
AV1 = "-c:v libaom-av1 -cpu-used 8 -usage realtime"
TRACKS = {
    "h264": f"{PICTURE.format('128x96')} -c:v libx264",
    "h264_small": f"{PICTURE.format('64x48')} -c:v libx264",
    "hevc_hdr": f"{PICTURE.format('96x64')} {HDR} -c:v libx265 "
                "-x265-params log-level=error:open-gop=0:max-cll=1000,400",
    "av1": f"{PICTURE.format('160x96')} {AV1}",
    "av1_hdr": f"{PICTURE.format('80x48')} {HDR} {AV1}",
    "vp9": f"{PICTURE.format('112x64')} -c:v libvpx-vp9 -deadline realtime",
    "aac": f"{SOUND} -ac 2 -c:a aac", "aac_51": f"{SOUND} -ac 6 -c:a aac",
    "aac_71": f"{SOUND} -ac 8 -c:a aac",
    "opus_51": f"{SOUND} -ac 6 -c:a libopus", "opus_71": f"{SOUND} -ac 8 -c:a libopus",
    "ac3_51": f"{SOUND} -ac 6 -c:a ac3", "eac3_51": f"{SOUND} -ac 6 -c:a eac3",
    "flac_71": f"{SOUND} -ac 8 -c:a flac", "mp3": f"{SOUND} -ar 44100 -ac 2 -c:a libmp3lame",
}
FOURCCS = "avc1,hvc1,av01,vp09,mp4a,Opus,ac-3,.mp3"  # stock names none by itself, and then gets fewer tracks
SELECTORS = ("v:0", "v:1", "a:0", "a:1")


def source(names):
    """in.mkv, with these four tracks."""
    clips = [media.cached(f"enhanced_{name}", f"{TRACKS[name]} -f matroska") for name in names.split()]
    maps = "".join(f" -map {n}" for n in range(len(clips)))
    ffmpeg(f"{' '.join(f'-i {clip}' for clip in clips)}{maps} -c copy in.mkv")


def by_id(path, selector):
    """FLV's streams stand in the order of their first tags."""
    return selector.replace(":", ":i:") if path.endswith(".flv") else selector


def check_tracks(path, selectors=SELECTORS):
    """A live copy begins anywhere in the loop, so frames are compared as sets."""
    for selector in selectors:
        got, sent = (Report(each, f"-select_streams {by_id(each, selector)}") for each in (path, "in.mkv"))
        for field in "codec_name", "width", "height", "pix_fmt", "color_transfer", "sample_rate", "channels":
            assert got.streams[0].get(field) == sent.streams[0].get(field), (selector, field)
        frames = decode(path, by_id(path, selector))
        if selector.startswith("v"):
            assert set(frames) == set(decode("in.mkv", selector)), selector
        else:
            # Audio decoders add noise of their own, which depends on where they began.
            packets = [{packet["data_hash"] for packet in each.packets} for each in (got, sent)]
            assert packets[0] <= packets[1] and len(packets[0]) > 0.9 * len(packets[1]), selector


def ms_to_open(ffprobe, url):
    """By the count of packets that probing has read."""
    log = fftools.run([ffprobe, "-v", "debug", "-rtmp_enhanced_codecs", FOURCCS, url]).log
    packets = int(re.search(r"After avformat_find_stream_info.* frames:(\d+)", log)[1])
    return round(packets * 2000 / len(Report("in.mkv").packets))


@pytest.mark.parametrize("names", [
    "h264 hevc_hdr aac opus_51", "hevc_hdr h264 opus_71 aac_51", "av1 vp9 ac3_51 mp3",
    "vp9 av1_hdr aac_71 ac3_51"])
def test_mediamtx_relays_all_tracks(names, show):
    port = free_port()
    url = f"rtmp://127.0.0.1:{port}/app/key"
    stock_ffprobe = conda_program("ffmpeg", "ffprobe")
    source(names)
    publisher = fftools.command("ffmpeg", f"-re -stream_loop 20 -i in.mkv -map 0 -c copy -f flv {url}")
    with mediamtx(port), running(publisher) as publishing:
        time.sleep(3)
        # Both join at the same place between two keyframes. Stock never opens mediamtx's surround Opus.
        programs = [fftools.bin / "ffprobe"] + [stock_ffprobe] * ("opus" not in names)
        with ThreadPoolExecutor() as pool:
            ours, *theirs = pool.map(ms_to_open, programs, [url, url])
        maps = " ".join(f"-map 0:{by_id('.flv', selector)}" for selector in SELECTORS)
        ffmpeg(f"-i {url} {maps} -t 5 -c copy played.mkv")
        assert publishing.poll() is None, Path("peer.log").read_text()[-1500:]
    check_tracks("played.mkv")
    for index in range(2):
        got, sent = (Report(path, "-nofind_stream_info").streams[index] for path in ("played.mkv", "in.mkv"))
        assert (got["width"], got["height"]) == (sent["width"], sent["height"])
    show(f"opening takes {ours} ms of media" + "".join(f", and {ms} in stock 9.0" for ms in theirs))
    assert ours < 5000


@pytest.mark.parametrize("names, options", named({
    "flac": ("h264 flac_71", ""), "bare_flac": ("h264 flac_71", "-flv_flac_header bare"),
    "eac3": ("h264 eac3_51", ""), "color_info": ("h264 hevc_hdr", "-flv_color_info always")}))
def test_mediamtx_refuses_what_the_manual_says(names, options):
    port = free_port()
    source(names)
    with mediamtx(port):
        ffmpeg(f"-readrate 2 -stream_loop 10 -i in.mkv -map 0 -c copy {options} -f flv "
               f"rtmp://127.0.0.1:{port}/app/key", fails=True)


def stock(arguments):
    fftools.run([conda_program("ffmpeg", "ffmpeg"), "-nostdin", "-y", "-v", "error", *arguments.split()])


STOCK_TRACKS = ["h264 hevc_hdr aac opus_51", "hevc_hdr h264 opus_71 aac_51", "av1 vp9 ac3_51 mp3",
                "vp9 av1_hdr flac_71 eac3_51"]


@pytest.mark.parametrize("names", STOCK_TRACKS)
def test_we_read_stock_9(names):
    source(names)
    stock("-i in.mkv -map 0 -c copy theirs.flv")
    check_tracks("theirs.flv")


@pytest.mark.parametrize("names", STOCK_TRACKS)
def test_stock_9_reads_us(names):
    """With the options that docs/multitrack.md advises."""
    source(names)
    options = "-flv_color_info never" * ("hdr" in names.split()[1])
    options += " -flv_flac_header bare" * ("flac" in names)
    ffmpeg(f"-i in.mkv -map 0 -c copy {options} ours.flv")
    kinds = [stream["codec_name"] for stream in Report("ours.flv").streams]
    maps = " ".join(f"-map 0:{kinds.index(name.split('_')[0])}" for name in names.split())
    stock(f"-i ours.flv {maps} -c copy copy.mkv")
    check_tracks("copy.mkv")


def test_light_levels_go_to_stock_9_and_back():
    source("hevc_hdr aac")
    ffmpeg("-i in.mkv -map 0 -c copy ours.flv")
    stock("-i ours.flv -map 0 -c copy theirs.flv")
    assert side_data(Report("theirs.flv", "-select_streams v").streams[0])["max_content"] == 1000


def gstreamer(pipeline):
    fftools.run([conda_program("gstreamer", "gst-launch-1.0"), "-q", *pipeline.split()], timeout=60)


GSTREAMER_TRACKS = ["h264 hevc_hdr aac aac_51", "hevc_hdr h264 aac_71 mp3", "h264 h264_small mp3 aac"]
PARSERS = {"h264": "h264parse", "hevc": "h265parse", "aac": "aacparse", "mp3": "mpegaudioparse"}
QUEUE = "queue max-size-time=0 max-size-buffers=0"


def links(names, pads, other_pads):
    return " ".join(f"d.{pad} ! {QUEUE} ! {PARSERS[name.split('_')[0]]} ! m.{other}"
                    for name, pad, other in zip(names.split(), pads.split(), other_pads.split()))


@pytest.mark.parametrize("names", GSTREAMER_TRACKS)
def test_we_read_gstreamer(names):
    source(names)
    mode = "video::flv-track-mode=non-multitrack" * names.startswith("hevc")
    gstreamer(f"filesrc location=in.mkv ! matroskademux name=d eflvmux name=m {mode} ! "
              "filesink location=theirs.flv "
              + links(names, "video_0 video_1 audio_0 audio_1", "video video_1 audio audio_1"))
    check_tracks("theirs.flv")


@pytest.mark.parametrize("names", GSTREAMER_TRACKS)
def test_gstreamer_reads_us(names):
    """It takes the end of a further track's MultichannelConfig for a frame."""
    source(names)
    ffmpeg(f"-i in.mkv -map 0 -c copy {'-flv_channel_config never' * names.endswith('51')} ours.flv")
    gstreamer("filesrc location=ours.flv ! flvdemux name=d matroskamux name=m ! filesink location=copy.mkv "
              + links(names, "video video_1 audio audio_1", "video_0 video_1 audio_0 audio_1"))
    check_tracks("copy.mkv")
