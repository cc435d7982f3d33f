"""Joins in real time: what is held, for how long, and that only a burst is taken for a cache."""
import subprocess
import threading
import time

import pytest

from support import channels, fftools, flv
from support.cases import named
from support.channels import HTTP_RECONNECT, TRANSPORTS, Connection, checksums, clip, paced, recorded
from support.flv import VIDEO, Tag
from support.live import wait_until
from support.rtmp import Server
from support.web import serve_live


def between(tags, start, end):
    return [tag for tag in tags if start <= tag.time < end]


@pytest.mark.parametrize("start", named({"from_its_start": 0, "from_its_second_group": 1000}))
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_clip_that_is_published_again_in_real_time_is_kept(transport, start):
    one = clip("one", 3)
    first, again = between(one, 0, 2200), between(one, start, 3000)
    report = TRANSPORTS[transport]([Connection([first]), Connection(paced(again))])
    assert recorded(report) == checksums(first + again) and "there twice" in report.log


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_cache_on_the_same_clock_is_dropped_however_slowly_it_comes(transport):
    one = clip("one", 23)
    report = TRANSPORTS[transport]([Connection([between(one, 0, 21500)]),
                                    Connection(paced(between(one, 20000, 23000)))])
    assert recorded(report) == checksums(one)


def test_a_clock_may_have_restarted_if_the_outage_is_long_enough():
    def after_a_while():
        time.sleep(2)
        yield from paced(between(one, 3000, 5000))
    one = clip("one", 5)
    report = channels.over_http([Connection([one]), Connection(after_a_while())])
    assert recorded(report) == checksums(one + between(one, 3000, 5000))


class Watcher:
    """An ffmpeg whose output shows how many pictures it has been given."""

    def __init__(self, url, options):
        self.count = 0
        words = fftools.command("ffmpeg", f"-probesize 32 {options} -i {url} -map 0:v -c copy "
                                "-flush_packets 1 -f framecrc -")
        self.process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        threading.Thread(target=self.read, daemon=True).start()

    def read(self):
        for line in self.process.stdout:
            self.count += line.startswith(b"0,")


@pytest.mark.parametrize("interval", named({"film": 40, "slides": 2000}))
@pytest.mark.parametrize("transport", ["http", "rtmp"])
def test_known_frames_in_real_time_are_not_held_until_they_prove_new(transport, interval):
    """The server sends at most 0.4 s of a second playing, and then nothing until that has come out."""
    def second_playing():
        yield from paced(begun)
        if interval == 40:
            time.sleep(0.4)
            yield [frames[len(begun)]]
        wait_until(lambda: watcher.count >= len(frames) + len(begun))
        came_out.set()

    fftools.skip_on(["windows"], "only POSIX systems can wait for input with a time limit")
    picture = fftools.ffmpeg("-f lavfi -i testsrc2=s=32x32:d=4 -g 1 -flvflags no_metadata -f flv -").stdout
    frames = [Tag(VIDEO, interval * n, tag.body) for n, tag in enumerate(flv.unpack(picture))]
    begun, came_out = between(frames, 0, 300), threading.Event()
    if transport == "http":
        later = (flv.pack([], flags=1) * (n == 0) + tags[0].pack() for n, tags in enumerate(second_playing()))
        server, options = serve_live([flv.pack(frames), later]), HTTP_RECONNECT
    else:
        scripts = [frames + [Server.hang_up, Server.hang], (tags[0] for tags in second_playing())]
        server, options = Server(connections=2, play=lambda s: scripts[s.session.number]), "-reconnect 1"
    with server as served:
        watcher = Watcher(served if transport == "http" else f"{served.url}/key", options)
        with watcher.process:
            assert watcher.process.wait(60) == 0 and came_out.is_set()


@pytest.mark.parametrize("late", named({"an_hour_late": 3600000, "at_0": -3960}))
@pytest.mark.parametrize("start", named({"overlap": 3000, "gap": 5000}))
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_one_wild_timestamp_before_a_drop_loses_nothing(transport, start, late):
    one = clip("one", 8)
    sent = [tag._replace(time=tag.time + late * (tag[:2] == (VIDEO, 3960))) for tag in one]
    reached, first = len(between(one, 0, 4000)), len(between(one, 0, start))
    report = TRANSPORTS[transport]([Connection([sent[:reached]]), Connection([sent[first:]])])
    assert recorded(report) == checksums(one[:reached] + one[max(first, reached):])
    assert max(packet["dts"] for packet in report.packets[-100:]) < 8000


@pytest.mark.parametrize("delay", named({"at_once": 0, "after_the_hold": 0.5}))
@pytest.mark.parametrize("clock", named({"same": 0, "zero": -9000}))
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_hole_after_an_overlap_is_not_called_seamless(transport, clock, delay):
    def cache_and_live():
        yield flv.shift(between(one, 9000, 10500), clock)
        time.sleep(delay)
        yield flv.shift(between(one, 11300, 13000), clock)
    one = clip("one", 13)
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]), Connection(cache_and_live())])
    assert recorded(report) == checksums(between(one, 0, 10500) + between(one, 11300, 13000))
    assert "seamless" not in report.log and report.log.count("skips 0.8") == 1, report.log


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_an_overlap_that_breaks_off_after_the_hold_is_not_called_seamless(transport):
    def two_encoders():
        yield between(one, 9000, 9500)
        time.sleep(0.5)
        yield between(one, 9500, 9700) + between(other, 9700, 13000)
    one, other = clip("one", 13), clip("other", 13)
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]), Connection(two_encoders())])
    assert recorded(report) == checksums(between(one, 0, 10500) + between(other, 9700, 13000))
    assert "seamless" not in report.log and "there twice" in report.log


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_track_that_ends_at_a_join_is_reported(transport):
    one = clip("one", 30)
    sound = [tag for tag in between(one, 9000, 30000) if tag.type != VIDEO]
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]), Connection([sound])])
    assert "seamless" not in report.log and report.log.count("one of its tracks does not") == 1, report.log


@pytest.mark.parametrize("delay", named({"at_once": 0, "after_the_hold": 0.5}))
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_hole_where_a_longer_cache_ends_is_reported(transport, delay):
    def cache_and_live():
        yield between(one, 9000, 11000)
        time.sleep(delay)
        yield between(one, 11800, 13000)
    one = clip("one", 13)
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]), Connection(cache_and_live())])
    assert recorded(report) == checksums(between(one, 0, 11000) + between(one, 11800, 13000))
    assert report.log.count("skips 0.8") == 1 and (delay or "seamless" not in report.log), report.log


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_usual_pauses_of_a_varying_frame_rate_are_no_hole(transport):
    one = [tag for tag in clip("one", 13) if tag.type != VIDEO or not 480 < tag.time % 1000 < 800]
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]),
                                    Connection([between(one, 9000, 13000)])])
    assert recorded(report) == checksums(one) and "seamless" in report.log and "skips" not in report.log


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_video_that_is_held_back_after_the_cache_is_not_called_seamless(transport):
    one = [tag for tag in clip("one", 15) if tag.type != VIDEO or not 10800 < tag.time < 13000]
    report = TRANSPORTS[transport]([Connection([between(one, 0, 10500)]),
                                    Connection([between(one, 9000, 15000)])])
    assert recorded(report) == checksums(one) and "seamless" not in report.log and "skips 2.16" in report.log
