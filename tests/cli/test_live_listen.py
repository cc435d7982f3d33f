"""A listener that is left running: strays, wrong names, and a publisher that returns."""
import contextlib
import socket
import time

import pytest

from support import flv
from support.cases import named
from support.flv import Tag
from support.live import Player, Publisher, frames, wait_until
from support.relay import Relay
from support.rtmp import COMMAND, free_port

from .test_live_play import first_seconds

HANDSHAKE = b"\3" + bytes(2 * 1536)


@contextlib.contextmanager
def listening(options="", client=Player):
    def is_up():
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True
        return listener.has_ended()
    port = free_port()
    with client(f"rtmp://127.0.0.1:{port}/app", f"listen=1 {options}".strip()) as listener:
        listener.port, listener.url = port, f"rtmp://127.0.0.1:{port}/app"
        wait_until(is_up)
        yield listener


def push(url, tags, options=""):
    with Publisher(url, options, tags) as publisher:
        publisher.send(len(tags))
    return publisher


def chunk(tag):
    """A message of up to 128 bytes."""
    return b"\3\0\0\0" + len(tag.body).to_bytes(3, "big") + bytes([tag.type, 0, 0, 0, 0]) + tag.body


def command(*values):
    return chunk(Tag(COMMAND, 0, flv.amf(*values)))


CONNECT = HANDSHAKE + command("connect", 1, {"app": "app"})


@pytest.mark.parametrize("stays", named({"leaves": False, "stays": True}))
@pytest.mark.parametrize("said", named({
    "nothing": b"", "http": b"GET / HTTP/1.1\r\n\r\n", "one_byte": b"\3", "handshake": HANDSHAKE,
    "noise": HANDSHAKE + command("hello"), "connect": CONNECT,
    "fcpublish": CONNECT + command("FCPublish", 2, None, "key")}))
def test_a_stray_neither_ends_nor_blocks_it(said, stays):
    with listening() as listener, socket.create_connection(("127.0.0.1", listener.port)) as stray:
        stray.sendall(said)
        stays or stray.close()
        time.sleep(0.3)
        assert push(listener.url, first_seconds(1)).result == "Success"
    assert listener.result == "Success" and listener.played == first_seconds(1)


def test_more_silent_connections_than_it_keeps_do_not_block_it():
    with listening() as listener, contextlib.ExitStack() as strays:
        for _ in range(40):
            strays.enter_context(socket.create_connection(("127.0.0.1", listener.port)))
        push(listener.url, first_seconds(1))
    assert listener.played == first_seconds(1)


def test_a_slow_publisher_keeps_its_turn_through_a_health_check():
    with listening() as listener, socket.create_connection(("127.0.0.1", listener.port)) as slow:
        slow.sendall(CONNECT)
        time.sleep(2.5)
        socket.create_connection(("127.0.0.1", listener.port)).close()
        time.sleep(0.5)
        slow.sendall(command("publish", 2, None, "key") + chunk(first_seconds(1)[2]))
        slow.shutdown(socket.SHUT_WR)
        wait_until(listener.has_ended)
    assert listener.played == first_seconds(1)[2:3]


def test_the_timeout_holds_while_a_stray_stalls():
    with listening("timeout=2") as listener, socket.create_connection(("127.0.0.1", listener.port)) as stray:
        stray.sendall(CONNECT)
        wait_until(listener.has_ended)
    assert listener.result == "Connection timed out"


def test_a_listener_that_sends_outlives_a_stray_too():
    with listening(client=Publisher) as listener, Player(listener.url) as player:
        listener.send_until(lambda: len(player.data) > 2000)
        listener.process.stdin.close()
    assert len(player.played) > 50 and player.played[1:] == listener.sent[1:len(player.played)]


def test_a_listener_sends_on_the_message_stream_that_it_has_created():
    with listening(client=Publisher) as listener, \
            socket.create_connection(("127.0.0.1", listener.port), 10) as player:
        player.sendall(CONNECT + command("createStream", 2, None) + command("play", 3, None, "key"))
        listener.send(10)
        header = next(tag for tag in listener.sent if tag.type == flv.AUDIO)
        # The end of a first chunk's header: the message's length, type and stream.
        start, received = len(header.body).to_bytes(3, "big") + bytes([flv.AUDIO]), b""
        while start not in received[:-4]:
            received += player.recv(4096) or pytest.fail("the listener has hung up")
        listener.process.stdin.close()
    assert received.partition(start)[2][:4] == (1).to_bytes(4, "little")


@pytest.mark.parametrize("expected", named({"leaves": "Success", "is_killed": "Input/output error"}))
def test_it_tells_how_its_publisher_ended(expected):
    with listening() as listener, Publisher(listener.url) as publisher:
        publisher.send_until(lambda: len(listener.data) > 2000)
        if expected != "Success":
            publisher.interrupt()
            publisher.send_until(publisher.has_ended)
    assert listener.result == expected and listener.played == publisher.sent[:len(listener.played)]
    assert expected != "Success" or listener.played == publisher.sent


@pytest.mark.parametrize("names", named({
    "query": "rtmp_playpath=key?clientConfigId",
    "whole_url": "rtmp_app=app/key rtmp_playpath=?clientConfigId"}))
def test_a_strict_listener_takes_the_names_that_obs_gives(names):
    with listening("rtmp_strict_name=1") as listener:
        push(listener.url, first_seconds(1), names)
    assert listener.played == first_seconds(1) and "key" not in listener.log


@pytest.mark.parametrize("wrong, words", named({
    "name": ("rtmp_playpath=other", "Wrong stream name"), "prefix": ("rtmp_playpath=ke", "Wrong stream name"),
    "longer": ("rtmp_playpath=key2", "Wrong stream name"),
    "name_as_query": ("rtmp_playpath=other?key", "Wrong stream name"),
    "no_name": ("rtmp_playpath=?x", "Wrong stream name"),
    "other_path": ("rtmp_app=app/other", "Wrong application"),
    "application": ("rtmp_app=x", "Wrong application")}))
def test_a_strict_listener_refuses_other_names(wrong, words):
    with listening("rtmp_strict_name=1") as listener:
        refused = push(listener.url, first_seconds(1, seed=1), wrong)
        push(listener.url, first_seconds(1))
    assert refused.result == "Permission denied" and words in refused.log
    assert listener.played == first_seconds(1) and listener.log.count("is refused") == 1
    assert "key" not in listener.log and "app " not in listener.log


@pytest.mark.parametrize("said", named({
    "no_name": CONNECT, "a_number": CONNECT + command("publish", 2, None, 7),
    "no_application": HANDSHAKE + command("connect", 1, {}) + command("publish", 2, None, "key")}))
def test_a_strict_listener_takes_no_media_without_the_names(said):
    with listening("rtmp_strict_name=1") as listener:
        with socket.create_connection(("127.0.0.1", listener.port)) as client:
            client.sendall(said + chunk(first_seconds(1)[2]))
            wait_until(lambda: "is refused" in listener.read_log())
        push(listener.url, first_seconds(1))
    assert listener.played == first_seconds(1)


def test_a_strict_listener_does_not_log_the_right_name_either():
    with listening("rtmp_strict_name=1 rtmp_playpath=secret") as listener:
        push(listener.url, first_seconds(1), "rtmp_playpath=secret")
    assert listener.played == first_seconds(1) and listener.log == "Success\n"


def test_any_name_is_taken_by_default():
    with listening() as listener:
        push(listener.url, first_seconds(1), "rtmp_playpath=other")
    assert listener.played == first_seconds(1)


def test_a_publisher_that_is_cut_goes_on_with_each_frame_once():
    with listening("reconnect=1") as listener, Relay(listener.port) as relay:
        with Publisher(f"rtmp://127.0.0.1:{relay.port}/app", "reconnect=1") as publisher:
            publisher.send_until(lambda: len(listener.data) > 5000)
            relay.cut()
            publisher.send_until(lambda: len(listener.data) > 15000)
    assert listener.result == "Success" and frames(listener.played) == frames(publisher.sent)


@pytest.mark.parametrize("how", ["is_killed", "goes_silent"])
def test_another_publisher_goes_on_in_the_same_timeline(how):
    first, second = first_seconds(3), first_seconds(2, seed=1)
    with listening("reconnect=1") as listener, Publisher(listener.url, tags=first) as publisher:
        publisher.send(len(first))
        wait_until(lambda: len(listener.data) == len(flv.pack(first)))
        if how == "is_killed":
            publisher.interrupt()
            publisher.send_until(lambda: publisher.write(first[0].pack()))
        push(listener.url, second)
    assert listener.result == "Success" and frames(listener.played) == frames(first + flv.shift(second, 3000))


def test_after_a_clean_end_even_the_same_clip_follows_whole():
    clip = first_seconds(2)
    with listening("reconnect_at_eof=1 reconnect_delay_max=3") as listener:
        assert [push(listener.url, clip).result for _ in range(2)] == ["Success"] * 2
    assert listener.result == "Success" and frames(listener.played) == frames(clip + flv.shift(clip, 2000))


def test_a_returning_publisher_that_sends_no_frame_gives_way():
    clip = first_seconds(2)
    with listening("reconnect_at_eof=1 reconnect_delay_max=1") as listener:
        push(listener.url, clip)
        with socket.create_connection(("127.0.0.1", listener.port)) as mute:
            mute.sendall(CONNECT + command("publish", 2, None, "key") + chunk(clip[2]))
            mute.recv(1)
            push(listener.url, first_seconds(2, seed=1))
    assert frames(listener.played) == frames(clip + flv.shift(first_seconds(2, seed=1), 2000))


def test_a_second_publisher_does_not_displace_one_that_sends():
    with listening("reconnect=1") as listener, Publisher(listener.url) as publisher:
        publisher.send_until(lambda: len(listener.data) > 2000)
        with socket.create_connection(("127.0.0.1", listener.port)) as other:
            other.sendall(CONNECT + command("publish", 2, None, "key") + chunk(first_seconds(1, seed=1)[3]))
            publisher.send(500)
            wait_until(lambda: len(listener.data) == len(flv.pack(publisher.sent)))
    assert listener.played == publisher.sent


def test_the_port_is_free_once_the_publisher_has_come():
    with listening() as listener, Publisher(listener.url) as publisher:
        publisher.send_until(lambda: listener.data)
        socket.create_server(("127.0.0.1", listener.port)).close()
