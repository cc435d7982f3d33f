"""We publish to a server, and play from it after the stream has begun."""
import contextlib
import time
from pathlib import Path

import pytest

from support import fftools, media
from support.cases import named
from support.fftools import Report, decode
from support.live import wait_until
from support.rtmp import free_port

from .peers import MULTITRACK, mediamtx, nginx, node_media_server, running


def relay(server, names, options, late, track_0_only):
    """Four seconds of what a player gets, in played.flv."""
    port = free_port()
    url = f"rtmp://127.0.0.1:{port}/app/key"
    media.mux(names)
    publisher = fftools.command("ffmpeg", f"-readrate 3 -stream_loop 30 -i out.flv -map 0 -c copy {options} "
                                f"-f flv {url}")
    chosen = "-map 0:v:i:0 -map 0:a:i:0" if track_0_only else "-map 0"
    player = fftools.command("ffmpeg", f"-i {url} {chosen} -t 4 -c copy -f flv played.flv")
    with server(port), running(publisher if late else player) as first:
        time.sleep(1)
        with running(player if late else publisher) as second:
            assert (second if late else first).wait(30) == 0, Path("peer.log").read_text()[-1500:]
    return Report("played.flv")


def check_relayed(server, names, options="", late=True, expected=None):
    report = relay(server, names, options, late, bool(expected))
    for name in (expected or names).split():
        stream = next(s for s in report.streams if s["codec_name"] == name.split("_")[0])
        got, sent = report.column("data_hash", stream["index"]), Report(media.clip(name)).column("data_hash")
        assert len(got) >= len(sent) and set(got) <= set(sent), name
    assert set(decode("played.flv", "v:0")) & set(decode(media.clip(names.split()[0])))


@pytest.mark.parametrize("names, options, late", named({
    "h264_aac": ("h264 aac", "", True), "hevc_12": ("hevc aac", "-flvflags +legacy_hevc", False)}))
def test_nginx(names, options, late):
    check_relayed(nginx, names, options, late)


@pytest.mark.parametrize("names", ["h264 aac", "hevc opus", "av1 flac", "vp9 ac3", "h264 eac3", "h264 mp3"])
def test_node_media_server(names):
    check_relayed(node_media_server, names)


@pytest.mark.parametrize("names", ["h264 aac", "hevc opus", "av1 ac3"])
def test_mediamtx(names):
    """It puts parameter sets into keyframes, so the pictures are compared and not their bytes."""
    report = relay(mediamtx, names, "", late=True, track_0_only=False)
    assert sorted(report.codecs) == sorted(names.split())
    assert set(decode("played.flv", "v")) == set(decode(media.clip(names.split()[0])))


def test_node_media_server_relays_all_tracks_to_a_player_that_waits():
    check_relayed(node_media_server, MULTITRACK, late=False)


@pytest.mark.parametrize("server", named({"nginx": nginx, "node_media_server": node_media_server}))
def test_a_publisher_and_a_player_go_on_when_the_server_is_killed_and_restarted(server, show):
    port = free_port()
    url = f"rtmp://127.0.0.1:{port}/app/key"
    media.save(media.recording(600))
    publish = fftools.command("ffmpeg", f"-readrate 3 -i in.flv -map 0 -c copy -reconnect 1 -f flv {url}")
    play = fftools.command("ffmpeg", f"-reconnect 1 -i {url} -map 0 -t 30 -c copy -flush_packets 1 "
                           "played.flv")
    with contextlib.ExitStack() as clients:
        with server(port):
            publisher = clients.enter_context(running(publish))
            time.sleep(1)
            player = clients.enter_context(running(play))
            wait_until(lambda: Path("played.flv").exists() and Path("played.flv").stat().st_size > 70000)
        before = Path("played.flv").stat().st_size
        with server(port):
            assert player.wait(60) == 0 and publisher.poll() is None, Path("peer.log").read_text()[-1500:]
    report = Report("played.flv")
    assert Path("played.flv").stat().st_size > 1.5 * before and decode("played.flv", "v")
    for index in range(2):
        times = report.column("dts", index)
        assert times == sorted(set(times)) and times[-1] > 29000
    show(f"{len(report.column('dts', report.codecs.index('h264')))} of 300 pictures were played")


@pytest.mark.parametrize("server", named({"nginx": nginx, "node_media_server": node_media_server}))
def test_track_0_of_a_multitrack_stream_plays(server):
    check_relayed(server, MULTITRACK, expected="h264 aac")
