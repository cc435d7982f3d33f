"""A publisher that loses its server."""
import itertools
import socket
import time

import pytest

from support import fftools, live
from support.cases import named
from support.flv import VIDEO, Tag
from support.live import Publisher, frames, programme, wait_until
from support.publishing import REQUEST_AT, after, check_can_start, check_resumed, has_frames, sends_on
from support.rtmp import Server


@pytest.mark.parametrize("kinds", ["va", "a", "vwac"])
def test_resuming_loses_nothing(kinds):
    with Server(connections=2, on_media=after(400, Server.drop)) as server:
        with Publisher(server.url, "reconnect=1", programme(kinds)) as publisher:
            publisher.send_until(has_frames(server, 1, 400))
    check_resumed(publisher, *server.sessions)


def test_resuming_sends_again_what_was_stuck_in_the_socket():
    fftools.skip_on(["windows"], "only Linux tells how much is still in a socket")

    def stall_and_drop(server):
        wait_until(lambda: len(publisher.sent) > REQUEST_AT + 700)
        server.drop()
    with Server(connections=2, on_media=after(REQUEST_AT, stall_and_drop)) as server:
        server.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        with Publisher(server.url, "reconnect=1", programme(size=1000)) as publisher:
            publisher.send_until(has_frames(server, 1))
    check_resumed(publisher, *server.sessions)


@pytest.mark.parametrize("kinds, track, sessions", named({
    "video": ("va", "v", 3), "audio_alone": ("a", "a", 3), "audio": ("va", "a", 4)}))
def test_a_frame_that_ends_the_connection_is_skipped(kinds, track, sessions):
    fatal = frames(itertools.islice(programme(kinds), 400))[track][60]
    with Server(connections=9, on_media=lambda s: s.received[-1] == fatal and s.drop()) as server:
        with Publisher(server.url, "reconnect=1", programme(kinds)) as publisher:
            publisher.send_until(has_frames(server, sessions - 1, 400))
    assert (publisher.result, len(server.sessions)) == ("Success", sessions) and "died twice" in publisher.log
    check_can_start(server.sessions[-1].received)
    assert server.received[-100:] == publisher.sent[-100:]


def test_two_drops_on_different_frames_lose_nothing():
    def drop_the_second_later(server):
        began.setdefault(server.session.number, time.monotonic())
        if server.session.number < 2 and time.monotonic() > began[server.session.number] + 3:
            server.drop()
    began = {}
    with Server(connections=3, on_media=drop_the_second_later) as server:
        with Publisher(server.url, "reconnect=1") as publisher:
            publisher.send_until(has_frames(server, 2))
    assert set(publisher.sent[1:]) <= set(server.received) and "twice" not in publisher.log


def test_two_drops_of_a_slow_uplink_lose_nothing():
    fftools.skip_on(["windows"], "only Linux tells how much is still in a socket")

    def stall_and_drop(server):
        if server.session.number < 2 and len(server.session.received) == 20:
            time.sleep(3)
            server.drop()
    with Server(connections=3, on_media=stall_and_drop) as server:
        server.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        with Publisher(server.url, "reconnect=1", programme(size=300)) as publisher:
            publisher.send_until(has_frames(server, 2))
    assert set(publisher.sent[1:]) <= set(server.received) and "twice" not in publisher.log


@pytest.mark.parametrize("kinds", ["va", "a", "vwac"])
def test_resuming_without_replay_repeats_nothing(kinds):
    with Server(connections=2, on_media=after(400, Server.drop)) as server:
        with Publisher(server.url, "reconnect=1 rtmp_replay=0", programme(kinds)) as publisher:
            publisher.send_until(has_frames(server, 1, 400))
    check_can_start(server.sessions[1].received)
    assert publisher.result == "Success" and server.received[-100:] == publisher.sent[-100:]
    assert all(a.time < b.time for own in frames(server.received).values() for a, b in zip(own, own[1:]))


def test_resuming_outlasts_a_server_that_is_not_ready():
    with Server(connections=3, on_media=after(REQUEST_AT, Server.drop),
                on_start=lambda s: s.session.number == 1 and s.refuse("NetStream.Publish.BadName")) as server:
        with Publisher(server.url, "reconnect=1") as publisher:
            publisher.send_until(has_frames(server, 2))
    check_resumed(publisher, server.sessions[0], server.sessions[2])


def test_resuming_goes_back_to_the_url_if_the_new_server_is_gone():
    with Server(on_media=after(600, Server.drop)) as new:
        with Server(connections=2, on_media=sends_on(new.url)) as old:
            with Publisher(old.url, "reconnect=1") as publisher:
                publisher.send_until(has_frames(old, 1))
    assert publisher.result == "Success" and old.sessions[1].received[-1] == publisher.sent[-1]


@pytest.mark.parametrize("options, sessions", named({
    "not_asked": ("", 1), "no_retries": ("reconnect=1 reconnect_max_retries=0", 1),
    "two_retries": ("reconnect=1 reconnect_max_retries=2", 3),
    "no_delay": ("reconnect=1 reconnect_delay_max=0", 2)}))
def test_the_options_bound_the_attempts(options, sessions):
    with Server(connections=9, on_media=after(REQUEST_AT, Server.hang_up),
                on_connect=lambda s: s.session.number and s.drop()) as server:
        with Publisher(server.url, options) as publisher:
            publisher.send_until(publisher.has_ended)
    assert len(server.sessions) == sessions and publisher.result not in ("Success", "End of file")
    assert sessions > 1 or publisher.result == "Broken pipe"


@pytest.mark.parametrize("seconds, goes_on", named({"refuses_late": (2, False), "accepts": (11, True)}))
def test_only_ten_seconds_of_media_renew_the_retries(seconds, goes_on):
    def drop_in_time(server):
        began.setdefault(server.session.number, time.monotonic())
        if time.monotonic() > began[server.session.number] + [0.5, seconds, 99][server.session.number]:
            server.drop()
    began = {}
    with Server(connections=3, on_media=drop_in_time) as server:
        with Publisher(server.url, "reconnect=1 reconnect_max_retries=1") as publisher:
            publisher.send_until(has_frames(server, 2))
    assert (publisher.result == "Success") == goes_on == (len(server.sessions) == 3)
    assert goes_on or "credentials are wrong" in publisher.log.split("Giving up")[1]


@pytest.mark.parametrize("refusal", named({
    "at_connect": dict(on_connect=lambda s: setattr(s, "password", s.session.number)),
    "at_publish": dict(on_start=lambda s: s.session.number and s.refuse("NetStream.Publish.Denied"))}))
def test_refused_credentials_are_not_tried_again(refusal):
    with Server(connections=9, on_media=after(REQUEST_AT, Server.drop), **refusal) as server:
        with Publisher(server.url, "reconnect=1") as publisher:
            publisher.send_until(publisher.has_ended)
    assert len(server.sessions) == 2 and publisher.result != "Success"


@pytest.mark.parametrize("code, description, is_final", named({
    "bad_auth": ("NetStream.Publish.BadAuth", "no", True),
    "lower_case": ("NetStream.publish.unauthorized", "no", True),
    "in_words": ("NetStream.Publish.BadName", "Authentication failed.", True),
    "author": ("NetStream.Publish.BadName", "author is busy", False),
    "taken": ("NetStream.Publish.Denied", "Stream already publishing", False)}))
def test_each_word_for_bad_credentials_is_final(code, description, is_final):
    def refuse(server):
        if server.session.number == 1:
            server.status(code, "error", description=description)
            server.hang()
    with Server(connections=3, on_media=after(REQUEST_AT, Server.drop), on_start=refuse) as server:
        with Publisher(server.url, "reconnect=1") as publisher:
            publisher.send_until(has_frames(server, 2))
    assert (len(server.sessions), publisher.result == "Success") == (3 - is_final, not is_final)


def test_an_interrupt_ends_the_wait():
    with Server(on_media=after(REQUEST_AT, Server.drop)) as server:
        with Publisher(server.url, "reconnect=1") as publisher:
            publisher.send_until(lambda: "again in 0 s" in publisher.read_log())
            wait_until(lambda: "again in 1 s" in publisher.read_log())
            publisher.interrupt()
    assert publisher.result == "Immediate exit requested" and "again in 3 s" not in publisher.log


def test_what_is_kept_for_resuming_is_bounded():
    if fftools.variant not in ("plain", "coverage", "portable"):
        pytest.skip("a sanitizer or an emulator adds memory of its own")
    frame = Tag(VIDEO, 0, b"\x27\1" + bytes(2**20))

    def peak_mib():
        with open(f"/proc/{publisher.process.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) // 1024
    with Server() as server:
        with Publisher(server.url, "reconnect=1", live.HEADERS + [frame] * 150) as publisher:
            publisher.send(3)
            wait_until(lambda: len(server.received) == 3)
            before = peak_mib()
            publisher.send(150)
            growth = peak_mib() - before
    assert len(server.received) == 153 and growth < 80, growth
