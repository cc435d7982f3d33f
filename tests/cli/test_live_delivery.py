"""When a publisher's tags reach the server, and that the last ones do."""
import socket
import time

import pytest

from support import fftools
from support.cases import named
from support.flv import Tag
from support.live import Publisher, programme, wait_until
from support.publishing import after, check_resumed
from support.rtmp import Server, certificate


def test_no_tag_waits_for_the_next():
    with Server() as server:
        with Publisher(server.url, tags=programme(size=40000)) as publisher:
            for _ in range(12):
                publisher.send()
                wait_until(lambda: len(server.received) == len(publisher.sent))
    assert server.received[1:] == publisher.sent[1:]


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_a_slow_server_gets_the_last_data(transport):
    def slow_and_talkative(server):
        if len(server.received) % 100 == 1:
            time.sleep(0.05)
            server.send(Tag(3, 0, bytes(4)))
    tls = certificate("good") if transport == "tls" else None
    with Server(tls=tls, on_media=slow_and_talkative) as server:
        with Publisher(server.url, "tls_verify=0" * bool(tls), programme(size=500)) as publisher:
            publisher.send(650)
    assert publisher.log == "Success\n" and server.received[1:] == publisher.sent[1:]


def with_a_small_window(on_media, options=""):
    """Publishes 600 kB at once, of which most is still in the socket when closing begins."""
    fftools.skip_on(["windows"], "only Linux tells how much is still in a socket")
    with Server(on_media=on_media, connections=2) as server:
        server.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        with Publisher(server.url, options, programme(size=2000)) as publisher:
            publisher.send(300)
    return publisher, server


def test_closing_waits_for_a_slow_uplink():
    def slow(server):
        time.sleep(0.025)
        if len(server.received) % 20 == 0:
            server.send(Tag(3, 0, bytes(4)))
    publisher, server = with_a_small_window(slow)
    assert publisher.log == "Success\n" and server.received[1:] == publisher.sent[1:]


@pytest.mark.parametrize("pause, options, result", named({
    "drops": (1, "", "Connection reset by peer"),
    "stalls": (3, "rw_timeout=1000000", "Connection timed out")}))
def test_closing_reports_what_did_not_arrive(pause, options, result):
    publisher, _ = with_a_small_window(after(100, lambda s: time.sleep(pause) or s.drop()), options)
    assert "bytes have not reached" in publisher.log and publisher.result == result


def test_a_drop_while_closing_is_resumed():
    publisher, server = with_a_small_window(after(100, lambda s: time.sleep(1) or s.drop()), "reconnect=1")
    check_resumed(publisher, *server.sessions)


def needs_late_resets():
    fftools.skip_on(["windows"], "after shutdown(), Wine 8's recv() reports a reset as an orderly close")


@pytest.mark.parametrize("pause, words", named({
    "dies": (0.7, "has reset"), "freezes": (7, "has not closed")}))
def test_a_server_that_has_the_end_and_does_not_read_it_gets_a_warning(pause, words):
    def stop_reading(server):
        wait_until(lambda: publishers and publishers[0].process.stdin.closed)
        time.sleep(pause)
        server.drop()
    if words == "has reset":
        needs_late_resets()
    publishers = []
    with Server(on_media=after(1, stop_reading)) as server:
        with Publisher(server.url, tags=programme(size=200)) as publisher:
            publishers.append(publisher)
            publisher.send(100)
    assert "the end of the stream" in publisher.log
    assert words in publisher.log or publisher.result != "Success"  # a busy machine makes it a refusal


def test_a_refusal_that_comes_after_the_last_tag_is_an_error():
    needs_late_resets()
    with Server(on_media=after(1, lambda s: time.sleep(3) or s.drop())) as server:
        with Publisher(server.url, tags=programme(size=200)) as publisher:
            publisher.send(100)
    assert "without reading the end" in publisher.log and publisher.result != "Success"


@pytest.mark.parametrize("options, interval", named({
    "unset": ("", 1), "10": ("rtmp_flush_interval=10", 10), "25": ("rtmp_flush_interval=25", 25)}))
def test_messages_are_answered_as_the_flush_interval_says(options, interval):
    def ping(server):
        server.send(Tag(4, 0, b"\0\6ping"))
    with Server(on_media=after(1, ping)) as server:
        with Publisher(server.url, options) as publisher:
            while not (server.sessions and any(m.type == 4 for m in server.sessions[0].controls)):
                publisher.send()
                wait_until(lambda: len(server.received) == len(publisher.sent))
                time.sleep(0.01)
    assert interval <= len(publisher.sent) < interval + 8
