"""Opening and seeking over HTTP, on loopback."""
import contextlib
import re
import socket
from pathlib import Path

import pytest

from support import flv, media, web
from support.cases import named
from support.fftools import FIRST_PACKET, Report, bytes_read, ffmpeg
from support.web import serve


def test_the_duration_of_joined_files():
    part = flv.pack(*(flv.shift(media.tags("aac")[bool(n):], 2100 * n) for n in range(20)))
    with serve(part * 2, []) as url:
        assert 83 < Report(url, FIRST_PACKET).duration < 85


@pytest.mark.parametrize("flags, limit", named({
    "plain": ("0", 8), "indexed": ("add_keyframe_index", 3), "live": ("no_metadata", 18)}))
def test_a_seek_takes_few_requests(flags, limit, show):
    video = media.tags("vp8")
    padded = flv.rewrite(video[1:], lambda body: body + bytes(10000))
    media.save(video[:1], *(flv.shift(padded, 2000 * n) for n in range(500)))
    ffmpeg(f"-i in.flv -c copy -flvflags {flags} out.flv")
    requests = []
    with serve(Path("out.flv").read_bytes(), requests) as url:
        report = Report(url, "-read_intervals 900.3%+#1 -v verbose")
    assert report.column("dts") == [900000] and 999.8 < report.duration <= 1000
    assert len(requests) <= limit, requests
    assert int(re.search(r"(\d+) bytes read", report.log)[1]) < 4 << 20
    show(f"{len(requests)} requests")


@pytest.mark.parametrize("answer", named({
    "ignores_ranges": lambda n: "whole", "one_time_link": lambda n: "range" if n == 1 else "refusal",
    "fails_once": lambda n: "refusal" if n == 2 else "range",
    "two_requests_only": lambda n: "range" if n <= 2 else "refusal",
    "expired_page": lambda n: "range" if n == 1 else "chunked"}))
def test_a_failed_look_ahead_loses_nothing(answer):
    for pad in (0, 2000, 40000):
        data = flv.pack([flv.metadata(duration=20)], media.recording(20, pad))
        with serve(data, answer=answer) as url:
            ffmpeg(f"-xerror -i {url} -c copy remote.flv")
        Path("in.flv").write_bytes(data)
        assert Report("remote.flv").packets == Report(flv.pack(media.mux("in.flv"))).packets


@pytest.mark.parametrize("kind", ["silence", "stall"])
def test_a_server_that_does_not_answer_is_given_up(kind):
    data = flv.pack([flv.metadata(duration=20)], media.recording(20, 40000))
    with serve(data, answer=lambda n: kind if n == 2 else "range") as url:
        report = Report(url, "-reconnect 1", timeout=60)
    assert (report.duration, report.frames()) == (20, Report(data).frames())


def test_looking_ahead_sends_the_user_s_headers():
    headers = []
    with serve(flv.pack(media.recording(20, 40000)), headers=headers) as url:
        assert Report(url, f"{FIRST_PACKET} -user_agent ours -headers 'X-Key: 7'").duration == 20.2
    assert len(headers) > 1 and {(h["User-Agent"], h["X-Key"]) for h in headers} == {("ours", "7")}


@pytest.mark.parametrize("guard, count", named({
    "basic": (web.basic_auth, 3), "digest": (web.digest_auth, 3), "redirect": (web.redirect_with_cookie, 4)}))
def test_looking_ahead_carries_authentication_cookies_and_redirects(guard, count):
    requests = []
    with serve(flv.pack(media.recording(60, 8000)), requests, guard=guard) as url:
        url = url.replace("//", f"//{web.CREDENTIALS}@")
        report = Report(url, FIRST_PACKET)
        assert (report.duration, report.log, len(requests)) == (60.2, "", count)


def test_a_link_that_allows_one_connection_is_read_whole():
    """A new request ends the one before it."""
    def guard(request):
        for old in earlier:
            with contextlib.suppress(OSError):
                old.connection.shutdown(socket.SHUT_RDWR)
        earlier.append(request)
    data, earlier = flv.pack([flv.metadata(duration=0)], media.recording(30, 60000)), []
    with serve(data, guard=guard) as url:
        assert Report(url).frames() == Report(data).frames() and len(earlier) > 1


def test_a_seek_does_not_look_back_on_a_server_that_has_refused_a_request():
    """A server that allows one connection takes another only when it has sent the whole file."""
    written = flv.merge(media.looped("aac", 0, 200000), media.looped("h264", 130000, 200000, 15000))
    job = "-ss 180 -i {} -map 0:a -c copy -copyts -f framecrc -"
    with serve(flv.pack(written), answer=lambda n: "range" if n in (1, 3) else "refusal") as url:
        times = re.findall(rb"^0, +(\d+)", ffmpeg(job.format(url)).stdout, re.M)
    assert [int(time) for time in times if int(time) > 180000] == [
        tag.time for tag in written if tag.type == flv.AUDIO and tag.time > 180000]


def test_looking_ahead_asks_anew_for_a_redirect_that_is_good_once():
    issued = []

    def guard(request):
        if request.path == "/in.flv":
            issued.append(True)
            return 302, {"Location": f"/{len(issued)}/in.flv"}
        fresh, issued[-1] = issued[-1], False
        return None if fresh else (403, {})
    with serve(flv.pack(media.recording(60, 8000)), guard=guard) as url:
        assert Report(url, FIRST_PACKET).duration == 60.2


@pytest.mark.parametrize("options", ["-post_data 6869", "-method POST -post_data 6869"])
def test_a_post_is_sent_once(options):
    requests = []
    with serve(flv.pack(media.recording(60, 8000)), requests) as url:
        assert Report(url, f"{FIRST_PACKET} {options}").codecs == ["h264", "aac"]
    assert requests == [0]


@pytest.mark.parametrize("make, count", named({
    "finished": (lambda tags: media.finished(tags, 60.2), 1),
    "plausible": (lambda tags: flv.pack([flv.metadata(duration=60.2)], tags), 1),
    "implausible": (lambda tags: flv.pack([flv.metadata(duration=6000)], tags), 2), "absent": (flv.pack, 2)}))
def test_the_end_is_looked_at_only_if_the_duration_is_absent_or_in_doubt(make, count):
    requests = []
    with serve(make(media.recording(60, 8000)), requests) as url:
        report = Report(url, f"{FIRST_PACKET} -v verbose")
    assert report.duration == 60.2 and bytes_read(report.log) < 1 << 20
    assert len(requests) == count


@pytest.mark.parametrize("finish", named({
    "with_filesize": lambda tags: media.finished(tags, 60.2),
    "without": lambda tags: flv.pack([flv.metadata(duration=60.2)], tags)}))
@pytest.mark.parametrize("at_ends, between", named({"quiet_ends": (500, 20000), "busy_ends": (20000, 500)}))
def test_a_bit_rate_that_varies_does_not_pass_for_a_join(at_ends, between, finish):
    ends, middle = (media.recording(60, pad) for pad in (at_ends, between))
    with serve(finish([inner if 10000 <= inner.time < 50000 else outer
                       for outer, inner in zip(ends, middle)])) as url:
        report = Report(url, FIRST_PACKET)
    assert (report.duration, report.log) == (60.2, "")


def test_sound_that_starts_late_does_not_falsify_the_bit_rate():
    """By a false one, the stated duration would be in doubt."""
    requests, written = [], flv.merge(media.looped("h264", 0, 60000, 8000), media.looped("aac", 3000, 60000))
    with serve(flv.pack([flv.metadata(duration=60.2)], written), requests) as url:
        assert Report(url, FIRST_PACKET).duration == 60.2
    assert requests == [0]


def test_the_start_of_a_small_file_is_fetched_again_only_once():
    """Looking for a join, for the late video and for the seek's target each walk it."""
    written = flv.merge(media.looped("aac", 0, 30000), media.looped("h264", 25000, 30000, 20000))
    requests = []
    with serve(flv.pack(written), requests) as url:
        ffmpeg(f"-analyzeduration 500000 -ss 22 -i {url} -t 2 -c copy -f null -")
    assert len(requests) == len(set(requests))


def test_the_search_for_late_sound_leaves_each_place_where_it_hears_it():
    written = flv.merge(media.looped("h264", 0, 60000, 80000), media.looped("aac", 12000, 60000))
    with serve(flv.pack(written)) as url:
        report = Report(url, f"{FIRST_PACKET} -v verbose")
    assert report.streams[1]["start_time"] == "12.000000"
    assert bytes_read(report.log) < 12 << 20
