"""Reconnecting against real servers. A relay cuts one connection while the server stays up."""
import functools
import time
from pathlib import Path

import pytest

from support import fftools
from support.cases import named
from support.fftools import Report, decode, ffmpeg
from support.live import wait_until
from support.relay import Relay
from support.rtmp import free_port

from .peers import mediamtx, nginx, running

SERVERS = named({"nginx": nginx, "mediamtx": mediamtx})
AT_EOF = "-reconnect_at_eof 1 -reconnect_delay_max 3 -rw_timeout 2000000"


@functools.cache
def programme(seconds, seed=0):
    """25 pictures a second, all different, with a keyframe each second."""
    sources = (f"-f lavfi -i testsrc2=s=160x90:r=25:d={seconds},hue=h={seed * 90} "
               f"-f lavfi -i anoisesrc=d={seconds}:r=48000:seed={seed}")
    ffmpeg(f"{sources} -c:v libx264 -g 25 -preset ultrafast -c:a aac programme.flv")
    return Path("programme.flv").read_bytes()


def source(seconds, seed=0):
    Path(f"source{seed}.flv").write_bytes(programme(seconds, seed))
    return f"source{seed}.flv"


def url(port, path="app/key"):
    return f"rtmp://127.0.0.1:{port}/{path}"


def publishing(path, where, options=""):
    return running(fftools.command("ffmpeg", f"-re -i {path} -c copy {options} -f flv {where}"))


def playing(where, options):
    return running(fftools.command("ffmpeg", f"-analyzeduration 1500000 {options} -i {where} "
                                   "-map 0:v -map 0:a -c copy -flush_packets 1 played.flv"))


def log():
    return Path("peer.log").read_text()


def wait_for_played(player):
    played = Path("played.flv")
    wait_until(lambda: player.poll() is not None or played.exists() and played.stat().st_size > 60000)
    assert player.poll() is None, log()


def places_in(*sources):
    """Of the pictures that were played. All must decode as in the source, once, and at rising times."""
    pictures, played = [picture for path in sources for picture in decode(path)], decode("played.flv", "v")
    places, times = [pictures.index(picture) for picture in played], Report("played.flv").column("dts", 0)
    assert places == sorted(set(places)) and times == sorted(set(times))
    return places


def test_a_wrong_password_ends_in_an_error():
    port = free_port()
    command = f"-re -i {source(40)} -c copy -reconnect 1 -reconnect_max_retries 2 -f flv {url(port)}?user=me"
    with mediamtx(port, password="right"):
        done = ffmpeg(f"{command}&pass=wrong", fails=True)
        assert "Giving up after 2 attempts" in done.log and "credentials" in done.log
        assert not ffmpeg(f"{command}&pass=right".replace("-re ", "-t 3 -re ", 1)).log


def test_a_wrong_password_is_reported_for_a_short_clip():
    port = free_port()
    with mediamtx(port, password="right"):
        done = ffmpeg(f"-xerror -i {source(5)} -c copy -f flv {url(port)}?user=me&pass=wrong", fails=True)
    assert "credentials" in done.log or "have not reached" in done.log


def test_a_wrong_application_or_a_name_in_use_is_called_so():
    port, path = free_port(), source(14)
    with nginx(port), publishing(path, url(port)):
        time.sleep(1)
        assert "name is in use" in ffmpeg(f"-i {path} -c copy -f flv {url(port)}", fails=True).log
        assert "no application of that name" in ffmpeg(f"-i {url(port, 'x/key')} -f null -", fails=True).log


@pytest.mark.parametrize("replay", named({"replay": 1, "no_replay": 0}))
@pytest.mark.parametrize("server", SERVERS)
def test_a_cut_publisher(server, replay, show):
    port, path = free_port(), source(14)
    with server(port), Relay(port) as relay, playing(url(port), AT_EOF) as player:
        with publishing(path, url(relay.port), f"-reconnect 1 -rtmp_replay {replay}") as publisher:
            wait_for_played(player)
            time.sleep(2)  # a replay from the player's first frame is kept, as it may be a clip
            relay.cut()
            assert publisher.wait(30) == 0 and "Connecting again" in log(), log()
        assert player.wait(60) == 0, log()
    places = places_in(path)
    missing = places[-1] + 1 - places[0] - len(places)
    assert places[-1] >= 345 and missing <= (125 if server is mediamtx else 0 if replay else 25)
    show(f"{missing} pictures were lost")


@pytest.mark.parametrize("server", SERVERS)
def test_a_cut_player(server):
    port, path = free_port(), source(14)
    with server(port), Relay(port) as relay, playing(url(relay.port), AT_EOF) as player:
        with publishing(path, url(port)) as publisher:
            wait_for_played(player)
            relay.cut()
            assert publisher.wait(30) == 0, log()
        assert player.wait(60) == 0 and "On the new connection" in log(), log()
    places = places_in(path)
    assert places[-1] >= 345 and places[-1] + 1 - places[0] - len(places) <= 50


@pytest.mark.parametrize("server", SERVERS)
def test_a_returning_publisher(server):
    port, paths = free_port(), [source(8, seed) for seed in (0, 1)]
    with server(port), playing(url(port), AT_EOF) as player:
        for path in paths:
            with publishing(path, url(port)) as publisher:
                assert publisher.wait(30) == 0, log()
            time.sleep(1)
        assert player.wait(60) == 0, log()
    assert {190, 390} <= set(places_in(*paths))


def skipped_runs(sent):
    """The lengths of the runs of pictures that were sent and not played. None may come twice."""
    runs, at = [], 0
    for picture in decode("played.flv", "v"):
        place = sent.index(picture, at)
        runs += [place - at] * (place > at)
        at = place + 1
    assert at >= len(sent) - 5, log()
    return runs


def cut_every(seconds, relay, count):
    for _ in range(count):
        time.sleep(seconds)
        relay.cut()


@pytest.mark.parametrize("side", ["player", "publisher"])
def test_a_loop_is_recorded_whole_from_nginx(side, show):
    """nginx has no cache, so a cut player misses the pictures up to the next keyframe."""
    port = free_port()
    ffmpeg(f"-stream_loop 5 -i {source(3)} -c copy loop.flv")
    with nginx(port), Relay(port) as relay:
        far, near = (relay.port, port) if side == "player" else (port, relay.port)
        with playing(url(far), AT_EOF) as player:
            time.sleep(1)
            with publishing("loop.flv", url(near), "-reconnect 1") as publisher:
                cut_every(4.3, relay, 3)
                assert publisher.wait(30) == 0, log()
            assert player.wait(60) == 0, log()
    runs = skipped_runs(decode("loop.flv"))
    assert log().count("Connecting again in 0 s") >= 3
    assert len(runs) <= 3 * (side == "player") and max(runs, default=0) <= 35, (runs, log())
    show(f"runs of {runs} pictures were not sent")


def test_a_playlist_is_recorded_whole_from_nginx(show):
    """Each clip has a publisher of its own, and times from 0."""
    port, ident, first, second = free_port(), source(1, 2), source(4), source(4, 1)
    clips = [ident, first, ident, second, second, ident, first]
    with nginx(port), Relay(port) as relay, playing(url(relay.port), AT_EOF) as player:
        time.sleep(1)
        for number, path in enumerate(clips):
            with publishing(path, url(port)) as publisher:
                cut_every(1.6, relay, number in (1, 3, 4))
                assert publisher.wait(30) == 0, log()
        assert player.wait(60) == 0, log()
    runs = skipped_runs([picture for path in clips for picture in decode(path)])
    assert log().count("On the new connection") == 3
    assert len(runs) <= 3 and max(runs, default=0) <= 35, (runs, log())
    show(f"runs of {runs} pictures were not sent")


@pytest.mark.parametrize("buffer", named({"usual_buffer": 3000, "large_buffer": 3600000}))
@pytest.mark.parametrize("form", ["indexed", "no_index", "no_metadata"])
def test_a_resumed_recording(form, buffer):
    port = free_port()
    flags = {"indexed": "add_keyframe_index", "no_index": "0", "no_metadata": "no_metadata"}[form]
    ffmpeg(f"-i {source(14)} -c copy -flvflags {flags} show.flv")
    with nginx(port), Relay(port, cut_after=Path("show.flv").stat().st_size // 2) as relay:
        with playing(url(relay.port, "vod/show.flv"), f"-reconnect 1 -rtmp_buffer {buffer}") as player:
            assert player.wait(60) == 0 and "the join is seamless" in log(), log()
    assert places_in("show.flv") == list(range(350))
    assert Report("played.flv").column("data_hash", 1) == Report("show.flv").column("data_hash", 1)
