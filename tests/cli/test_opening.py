"""What opening finds, what it waits for, and what it costs."""
import contextlib
import os
import threading
from pathlib import Path

import pytest

from support import fftools, flv
from support.cases import named
from support.flv import AUDIO, VIDEO, merge, metadata, pack, shift
from support.fftools import FIRST_PACKET, Report, bytes_read, ffmpeg, skip_on
from support.media import av, finished, looped, recording, save, tags
from support.web import serve


def test_follow_does_not_wait_for_the_end_of_a_recording():
    """No timeout is set, so any read past the end would wait for ever."""
    save([metadata(duration=0)], recording(30, 2000))
    report = Report("file:in.flv", "-follow 1 -read_intervals %+29", timeout=60)
    assert len(report.frames()) >= 280


def test_follow_waits_for_the_target_of_a_seek():
    fftools.skip_on(["windows"], "under Wine, -follow sees no more of a file once it has met its end")
    written = looped("h264", 0, 40000)
    save([metadata(duration=0)], [tag for tag in written if tag.time < 10000])

    def record():
        with open("in.flv", "ab") as out:
            out.write(b"".join(tag.pack() for tag in written if tag.time >= 10000))
    recorder = threading.Timer(1.5, record)
    recorder.start()
    report = Report("file:in.flv", "-follow 1 -read_intervals 25.2%+#1", timeout=60)
    recorder.join()
    assert report.column("dts", 0) == [25000]


@pytest.mark.parametrize("way", ["file", "pipe"])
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
    assert bytes_read(log) < Path("in.flv").stat().st_size / 8


@contextlib.contextmanager
def offered(data, way):
    """The name of an input that gives data, and what to put on the standard input."""
    Path("in.flv").write_bytes(data)
    with serve(data) as url:
        yield {"file": "in.flv", "http": url, "pipe": "-"}[way], data if way == "pipe" else b""


def layout(data, way, options=""):
    """The streams that opening finds."""
    with offered(data, way) as (source, piped):
        return Report(piped or source, f"{FIRST_PACKET} {options}", pipe=bool(piped))


@pytest.mark.parametrize("way", ["file", "http", "pipe"])
def test_announced_audio_that_starts_at_25_s(way):
    data = pack(merge(looped("h264", 0, 60000), looped("aac", 25000, 60000)))
    assert layout(data, way).codecs == ["h264", "aac"]


@pytest.mark.parametrize("way", ["file", "http"])
@pytest.mark.parametrize("late, flags", named({
    "audio": (AUDIO, 5), "unannounced_audio": (AUDIO, 1), "video": (VIDEO, 5)}))
def test_a_track_that_starts_beyond_probing_is_found_and_described(late, flags, way):
    video = looped("h264", 400000 * (late == VIDEO), 600000, 4000)
    audio = looped("aac", 400000 * (late == AUDIO), 600000)
    with offered(pack(merge(video, audio), flags=flags), way) as (source, _):
        report = Report(source, FIRST_PACKET)
        assert not report.log + ffmpeg(f"-i {source} -c copy out.mkv").log
    alone = Report(pack(audio if late == AUDIO else video)).streams[0]
    for field in ("codec_name", "profile", "sample_fmt", "sample_rate", "channel_layout", "pix_fmt",
                  "width", "has_b_frames", "avg_frame_rate", "start_time", "extradata_hash"):
        assert report.streams[1].get(field) == alone.get(field), field
    assert len(Report("out.mkv").packets) == len(video) + len(audio) - 2


def test_a_late_track_with_a_slow_start_has_its_full_frame_rate():
    header, *pictures = looped("h264", 400000, 600000)
    pictures = [tag for tag in pictures if tag.time >= 401000 or tag.time % 200 == 0]
    video = Report(pack(merge([header] + pictures, looped("aac", 0, 600000))), FIRST_PACKET).streams[1]
    assert (video["avg_frame_rate"], video["r_frame_rate"]) == ("10/1", "10/1")


def test_a_late_track_in_a_huge_file_costs_little():
    with open("in.flv", "wb") as file:
        file.write(pack([], flags=5))
        written = merge(looped("h264", 0, 300000, 100000), looped("aac", 200000, 300000))
        file.writelines(tag.pack() for tag in written)
    report = Report("in.flv", f"{FIRST_PACKET} -v verbose")
    assert report.streams[1]["start_time"] == "200.000000" and bytes_read(report.log) < 24 << 20


@pytest.mark.parametrize("start, end, over_http", named({
    "early": (17000, 18000, ["h264", "aac"]), "at_stock_s_limit": (85000, 86000, ["h264", "aac"]),
    "later": (300000, 340000, ["h264"])}))
def test_an_announced_track_that_ends_early_is_found(start, end, over_http):
    """Only a local file is sampled between what probing reads and its end."""
    data = pack(merge(looped("h264", 0, 600000, 1000), looped("aac", start, end)))
    assert layout(data, "file").codecs == ["h264", "aac"]
    assert layout(data, "http").codecs == over_http


@pytest.mark.parametrize("way", ["file", "http", "pipe"])
def test_audio_that_only_the_metadata_announces(way):
    data = pack([metadata(audiocodecid=10)], merge(looped("h264", 0, 60000), looped("aac", 12000, 15000)),
                flags=1)
    assert layout(data, way).codecs == ["h264", "aac"]


@pytest.mark.parametrize("way", ["file", "http", "pipe"])
def test_datastream_announces_subtitles(way):
    text, cue = flv.call("onTextData", {"text": "x"}, 110000), flv.call("onCuePoint", {}, 12000)
    for script, codec in ((text, "text"), (cue, "data")):
        data = pack([metadata(datastream=0)], merge(recording(120), [script]))
        assert layout(data, way).codecs == ["h264", "aac", codec]


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_a_cut_has_the_streams_that_its_seek_has_passed(way):
    texts = [flv.call("onTextData", {"text": "x"}, time) for time in (12000, 22000)]
    data = pack(merge(looped("h264", 0, 60000), looped("aac", 10000, 30000), texts), flags=1)
    with offered(data, way) as (source, piped):
        ffmpeg(f"-ss 20 -i {source} -t 5 -map 0 -c copy out.flv", input=piped)
    assert sorted(Report("out.flv").codecs) == ["aac", "h264", "text"]


@pytest.mark.parametrize("name, sample_format", named({"opus": ("opus", "fltp"), "flac": ("flac", "s16")}))
def test_a_header_alone_describes_a_track_that_probing_does_not_reach(name, sample_format):
    header, *frames = tags(name)
    data = pack([header], merge(looped("h264", 0, 12000), shift(frames, 9000)))
    report = layout(data, "pipe", "-analyzeduration 2M")
    assert (report.streams[0]["sample_fmt"], report.log) == (sample_format, "")


@pytest.mark.parametrize("name", ["vp9", "ac3"])
def test_an_empty_header_does_not_stop_a_copy_before_its_track_begins(name):
    header, *frames = tags(name)
    other = looped("aac" if name == "vp9" else "h264", 0, 12000)
    data = pack([metadata(width=96, height=64, audiosamplerate=48000, stereo=True)],
                [header._replace(body=header.body[:5])], merge(other, shift(frames, 9000)))
    ffmpeg("-analyzeduration 2M -i - -c copy out.flv", input=data)
    assert len(Report("out.flv").packets) == len(other) - 1 + len(frames)


def test_captions_do_not_hide_a_late_track():
    captions = [flv.call("onTextData", {"text": "x"}, time) for time in range(500, 120000, 500)]
    data = pack(merge(looped("h264", 0, 120000), captions, looped("aac", 60000, 120000)))
    assert layout(data, "file").codecs == ["h264", "text", "aac"]


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_raised_limits_find_late_subtitles(way):
    data = finished(merge(recording(120, 6000), [flv.call("onTextData", {"text": "x"}, 100000)]), 120)
    assert layout(data, way).codecs == ["h264", "aac"]
    assert layout(data, way, "-probesize 500M -analyzeduration 300M").codecs == ["h264", "aac", "text"]


def test_raised_limits_sample_a_remote_file():
    captions = [flv.call("onTextData", {"text": "x"}, time) for time in range(100000, 240000, 500)]
    data = finished(merge(recording(240, 6000), captions), 240)
    assert layout(data, "http").codecs == ["h264", "aac"]
    report = layout(data, "http", "-v verbose -probesize 1G -analyzeduration 200M")
    assert report.codecs == ["h264", "aac", "text"] and bytes_read(report.log) < 1 << 20


def test_raised_limits_cost_a_remote_file_two_requests():
    """Media servers raise them for every input."""
    requests = []
    with serve(finished(recording(240, 6000), 240), requests) as url:
        ffmpeg(f"-probesize 1G -analyzeduration 200M -i {url} -t 30 -c copy -f null -")
    assert len(requests) <= 3


def test_what_probing_has_read_of_a_remote_file_is_not_fetched_again():
    """With one kind of stream, probing goes on to its limits."""
    data = finished(looped("h264", 0, 60000, 30000), 60)
    report = layout(data, "http", "-v verbose -probesize 1G -analyzeduration 200M")
    assert bytes_read(report.log) < len(data) + (1 << 20)


def test_a_stream_that_probing_has_not_met_has_no_bit_rate():
    data = pack([metadata(datastream=0, videodatarate=100, audiodatarate=32)], recording(20))
    assert [s.get("bit_rate") for s in layout(data, "pipe", "-fflags nobuffer").streams[2:]] == [None]


@pytest.mark.parametrize("way", ["file", "http", "pipe"])
def test_probing_holds_no_more_packets_than_stock_s(way):
    """nobuffer drops them. The subtitle is found all the same."""
    data = pack(merge(looped("h264", 0, 20000), looped("aac", 0, 20000),
                      [flv.call("onTextData", {"text": "x"}, 4800)]))
    with offered(data, way) as (source, piped):
        ours, stock = (Report(piped or source, "-fflags nobuffer", pipe=bool(piped), stock=stock)
                       for stock in (False, True))
    assert ours.frames() == stock.frames() and ours.codecs == ["h264", "aac", "text"]


def test_opening_does_not_wait_for_a_sender_that_pauses_inside_a_tag():
    skip_on(["windows"], "Windows has no FIFOs")
    os.mkfifo("live")
    done = threading.Event()

    def send():
        with open("live", "wb", 0) as pipe:
            pipe.write(pack(recording(4, 100))[:-50])
            done.wait(100)
    threading.Thread(target=send, daemon=True).start()
    report = Report("live", f"{FIRST_PACKET} -fpsprobesize 20", timeout=60)
    done.set()
    assert report.codecs == ["h264", "aac"]


def open_endless(written, pause_after, options, timeout, flags=5):
    """From a sender that pauses after each tag, and never ends."""
    skip_on(["windows"], "Windows has no FIFOs")
    os.mkfifo("live")
    done = threading.Event()

    def send():
        with contextlib.suppress(BrokenPipeError), open("live", "wb", 0) as pipe:
            pipe.write(pack([], flags=flags))
            for tag in written:
                pipe.write(tag.pack())
                done.wait(pause_after(tag))
            done.wait(100)
    threading.Thread(target=send, daemon=True).start()
    report = Report("live", f"{FIRST_PACKET} {options}", timeout=timeout)
    done.set()
    return report


def test_a_live_stream_s_announced_track_is_not_awaited_for_ever():
    """The sender has less media than FFmpeg's own limit of 90 s."""
    report = open_endless(looped("h264", 0, 80000), lambda _: 0.1, "", timeout=100)
    assert report.codecs == ["h264"]


@pytest.mark.parametrize("claims", named({
    "sound": dict(audiocodecid=10), "scripts": dict(datastream=0),
    "track": dict(videoTrackIdInfoMap={"1": {}})}))
def test_what_only_the_metadata_announces_does_not_hold_up_a_live_stream(claims):
    """The sender falls silent after 6 s, and stock opens after 5."""
    written = [metadata(**claims)] + looped("h264", 0, 6000)
    assert open_endless(written, lambda _: 0.05, "", timeout=60, flags=1).codecs[0] == "h264"


def test_raised_limits_do_not_hold_up_a_live_stream():
    """Opening ends only if it does not wait for 300 s of media."""
    report = open_endless(recording(60), lambda tag: 0.02 * (tag.type == VIDEO),
                          "-probesize 500M -analyzeduration 300M", timeout=60)
    assert report.codecs == ["h264", "aac"]


@pytest.mark.parametrize("way", ["pipe", "http"])
def test_searching_on_costs_no_packet_its_duration(way):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:r=25:d=4 -f lavfi -i sine=d=4 -c:v flv -c:a libmp3lame seed.flv",
           stock=True)
    data = Path("seed.flv").read_bytes()
    with offered(data, way) as (source, piped):
        assert Report(piped or source, pipe=bool(piped)).packets == Report(data, stock=True).packets


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_a_cue_point_first_leaves_audio_and_video_their_stock_indexes(way):
    def cues(*times):
        return [flv.call("onCuePoint", {"name": "x"}, time) for time in times]

    video, audio = looped("h264", 0, 9000), looped("aac", 3000, 9000)
    for written in (cues(0) + av(), cues(0, 0, 0) + av()[:3], cues(0) + video, cues(40) + shift(av(), 40),
                    cues(0) + merge(video, audio), cues(0) + merge(video, cues(700), audio)):
        data = pack(written)
        ours, stock = layout(data, way).codecs, Report(data, stock=True).codecs
        assert [ours.index(c) for c in ("h264", "aac") if c in ours] == \
            [stock.index(c) for c in ("h264", "aac") if c in stock]
        assert Report(data, pipe=way == "pipe").column("dts", ours.index("data")) == \
            [tag.time for tag in written if tag.type == flv.SCRIPT]


def test_scripts_have_one_order_in_a_file_and_a_pipe():
    scripts = [flv.call("onCuePoint", {"name": "x"}), flv.call("onTextData", {"text": "x"}, 3000)]
    data = pack([metadata(audiocodecid=10)], merge(scripts, looped("h264", 0, 12000)), flags=5)
    assert layout(data, "file").codecs == layout(data, "pipe").codecs == ["h264", "data", "text"]


def test_cue_points_alone_are_not_held_for_ever():
    for count in (1, 200):
        assert len(Report(pack([flv.call("onCuePoint", {})] * count, flags=5)).packets) == count
