"""A publisher that is sent to another server."""
import itertools
import os
import resource
import select
import socket
import time

import pytest

from support import fftools, flv, media
from support.cases import named
from support.fftools import Report
from support.flv import VIDEO, Tag
from support.live import Publisher, frames, is_key, programme, wait_until
from support.publishing import REQUEST_AT, after, check_can_start, check_resumed, has_frames, sends_on
from support.relay import Relay
from support.rtmp import Server, certificate, free_port
from support.tunnel import tunnel


def has_left(server, number=0):
    return lambda: len(server.sessions) > number and server.sessions[number].closed


def packets(tags):
    report = Report(flv.pack(tags))
    return {(s["codec_name"], s["id"]): report.column("data_hash", s["index"]) for s in report.streams}


def check_moved(publisher, old, new):
    assert publisher.result == "Success" and "deleteStream" in old.commands, publisher.log
    assert frames(old.received + new.received) == frames(publisher.sent)
    check_can_start(new.received)


@pytest.mark.parametrize("kinds", ["va", "a", "v", "vwac"])
def test_each_track_moves_at_its_own_keyframe(kinds):
    with Server() as new, Server(on_media=sends_on(f"{new.url}2")) as old:
        with Publisher(old.url, tags=programme(kinds)) as publisher:
            publisher.send_until(has_left(old))
    check_moved(publisher, old.sessions[0], new.sessions[0])
    assert (new.connects[0][0]["app"], new.names) == ("app2", ["key"])


@pytest.mark.parametrize("flags", ["0", "batch_tracks+nano_timestamps"])
def test_six_real_tracks_move_and_can_be_read(flags):
    once = media.mux("h264 hevc av1 aac opus_surround eac3",
                     f"-flvflags {flags}+no_sequence_end -flv_color_info always -metadata title=moved")
    first = next(n for n, tag in enumerate(once) if n and (tag.time > 0 or len(tag.body) > 500))
    looped = (tag for n in itertools.count() for tag in flv.shift(once[first:], 2300 * n))
    with Server() as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url, tags=itertools.chain(once[:first], looped)) as publisher:
            publisher.send_until(has_left(old))
            publisher.send(len(once))
    assert b"moved" in new.received[0].body
    sent, before, rest = (packets(tags) for tags in (publisher.sent, old.received, new.received))
    assert {track: before[track] + rest[track] for track in sent} == sent
    alone = Report(flv.pack(flv.shift(new.received, -new.received[0].time)), "-err_detect compliant")
    assert len(alone.streams) == 6 and "sequence header" not in alone.log
    assert all(alone.frames(index)[0][2] for index in range(6))


@pytest.mark.parametrize("url, app", named({
    "absent": (None, "app"), "path": ("/other", "other"), "sibling": ("next", "next")}))
def test_a_relative_or_absent_url_stays_on_the_host(url, app):
    with Server(connections=2, on_media=sends_on(url), amf3=True) as server:
        with Publisher(server.url) as publisher:
            publisher.send_until(has_left(server))
    assert [connect[0]["app"] for connect in server.connects] == ["app", app]
    check_moved(publisher, *server.sessions)


def test_the_latest_header_of_each_track_is_sent_again():
    changed, rest = Tag(VIDEO, 0, b"\x17\0\0\0\0changed"), programme()
    tags = itertools.chain(itertools.islice(rest, 9), [changed], rest)
    with Server() as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url, tags=tags) as publisher:
            publisher.send_until(has_left(old))
    assert [tag.body for tag in new.received if tag.body[:2] == b"\x17\0"] == [changed.body]


@pytest.mark.parametrize("url, options, words", named({
    "unreachable": ("rtmp://127.0.0.1:{closed}/app", "", "Staying with the old server for now"),
    "http": ("http://127.0.0.1:{new}/app", "", "not an RTMP one"),
    "whitelist": ("rtmps://127.0.0.1:{new}/app", "protocol_whitelist=rtmp,tcp", "whitelist"),
    "off": ("rtmp://127.0.0.1:{new}/app", "rtmp_enhanced=0", "")}))
def test_a_request_that_cannot_be_followed_loses_nothing(url, options, words):
    with Server() as new, Server(on_media=sends_on(url.format(closed=free_port(), new=new.port))) as old:
        with Publisher(old.url, options) as publisher:
            publisher.send_until(lambda: len(old.received) > 400 and words in publisher.read_log())
    assert publisher.result == "Success" and words in publisher.log
    assert not new.sessions and old.received[1:] == publisher.sent[1:]


def test_the_old_server_is_fed_while_the_new_one_hangs():
    with Server(on_connect=Server.hang) as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url) as publisher:
            publisher.send_until(lambda: new.connects)
            publisher.send_until(has_frames(old, 0, len(publisher.sent) + 300))
            assert not new.sessions[0].closed
    assert publisher.result == "Success" and old.received[1:] == publisher.sent[1:]


def test_a_thread_that_waits_for_the_log_holds_up_the_exit_and_not_closing():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        with Server(on_media=sends_on(f"rtmp://127.0.0.1:{mute.getsockname()[1]}/app")) as old:
            with Publisher(old.url, environment=dict(LOCKS_THE_LOG="1")) as publisher:
                publisher.send_until(lambda: select.select([mute], [], [], 0)[0])
    assert "has waited for the log" in publisher.log and publisher.result == "Success"
    assert old.received[1:] == publisher.sent[1:]


def test_the_new_server_is_fed_while_the_old_one_does_not_close():
    def keep_the_socket(server):
        if len(server.received) == REQUEST_AT:
            server.redirect(new.url)
            kept.append(server.local.connection.dup())
    kept = []
    with Server() as new, Server(on_media=keep_the_socket) as old:
        with Publisher(old.url) as publisher:
            publisher.send_until(has_left(old))
            publisher.send_until(has_frames(new, 0, len(publisher.sent) - len(old.received) + 50))
            kept[0].send(b"\0")
            time.sleep(0.05)
            assert not kept[0].getsockopt(socket.SOL_SOCKET, socket.SO_ERROR), "it has waited for the close"
            kept[0].close()
    check_moved(publisher, old.sessions[0], new.sessions[0])


@pytest.mark.parametrize("failure", named({
    "refuses": dict(on_start=lambda s: s.session.number or s.refuse("NetStream.Publish.BadName")),
    "drops_at_once": dict(on_media=after(1, Server.drop)),
    "drops_at_its_first_frame": dict(on_media=after(4, Server.drop))}))
def test_a_failed_move_loses_nothing_and_is_tried_again(failure):
    with Server(connections=2, **failure) as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url) as publisher:
            publisher.send_until(has_left(old))
    assert publisher.log.count("Staying with the old server") == 1
    check_moved(publisher, old.sessions[0], new.sessions[1])


def test_a_new_server_that_takes_no_data_is_left_again():
    def stall(server):
        if len(server.received) == 3:
            wait_until(lambda: "Staying" in publisher.read_log())

    def large():
        for tag in programme():
            is_large = new.received and tag.type == VIDEO and is_key(tag)
            yield tag._replace(body=tag.body + bytes(2**23)) if is_large else tag
    with Server(on_media=stall) as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url, tags=large()) as publisher:
            wait_until(lambda: old.sessions)  # or a backlog of small tags could last through the move
            publisher.send_until(lambda: "Staying" in publisher.read_log())
    assert "timed out" in publisher.log and frames(old.received) == frames(publisher.sent)


def test_the_old_connection_goes_first_if_it_holds_the_name():
    def one_at_a_time(server):
        if server.session.number and not server.sessions[0].closed:
            server.refuse("NetStream.Publish.BadName")
    with Server(connections=3, on_media=sends_on(None), on_start=one_at_a_time) as server:
        with Publisher(server.url) as publisher:
            publisher.send_until(has_frames(server, 2))
    check_moved(publisher, server.sessions[0], server.sessions[2])


def test_a_server_that_drops_the_old_publisher_for_the_new_gets_everything():
    def on_media(server):
        sends_on(None)(server)
        if server.session.number == 0 and len(server.names) == 2:
            server.drop()
    with Server(connections=2, on_media=on_media) as server:
        with Publisher(server.url) as publisher:
            publisher.send_until(has_frames(server, 1, 300))
    check_resumed(publisher, *server.sessions)


def test_a_server_that_asks_and_hangs_up_is_followed():
    def leave(server):
        server.redirect(new.url)
        server.hang_up()
    with Server() as new, Server(on_media=after(REQUEST_AT, leave)) as old:
        with Publisher(old.url) as publisher:
            publisher.send_until(has_frames(new, 0, 200))
    check_can_start(new.received)
    assert publisher.result == "Success" and new.received[-100:] == publisher.sent[-100:]
    assert set(frames(publisher.sent)["a"]) <= set(old.received + new.received)


def test_a_move_is_made_in_the_foreground_if_no_thread_is_to_be_had():
    if fftools.variant not in ("plain", "coverage", "portable"):
        pytest.skip("a sanitizer or an emulator cannot run with the stack limit that makes threads fail")
    threads, limits = [], resource.getrlimit(resource.RLIMIT_STACK)
    if limits[1] != resource.RLIM_INFINITY:
        pytest.skip("the stack limit cannot be raised here, which is what makes threads fail")

    def count_threads(_):
        threads.extend(os.listdir(f"/proc/{publisher.process.pid}/task"))

    def limit():
        resource.setrlimit(resource.RLIMIT_STACK, (2**40, limits[1]))
        resource.setrlimit(resource.RLIMIT_AS, (2**36, 2**36))
    with Server(on_connect=count_threads) as new, Server(on_media=sends_on(new.url)) as old:
        with Publisher(old.url, preexec_fn=limit) as publisher:
            publisher.send_until(has_left(old))
    assert len(threads) == 1
    check_moved(publisher, old.sessions[0], new.sessions[0])


def test_a_move_into_a_tunnel_costs_a_request_for_ten_tags():
    with Server() as new, tunnel(new) as front, Server(on_media=sends_on(front.url)) as old:
        with Publisher(old.url) as publisher:
            publisher.send_until(lambda: new.received)
            requests, tags = len(front.commands), len(old.received)
            publisher.send_until(has_left(old))
    check_moved(publisher, old.sessions[0], new.sessions[0])
    assert len(front.commands) - requests <= (len(publisher.sent) - tags) / 10 + 10


def test_the_rate_of_reconnects_is_bounded():
    with Server(connections=20, on_media=Server.redirect) as server:
        with Publisher(server.url, tags=programme("a")) as publisher:
            began = time.monotonic()
            publisher.send_until(has_left(server, 2))
            publisher.send_until(has_frames(server, 3, 400))
    assert 4 <= len(server.connects) <= 4 + (time.monotonic() - began) // 10


@pytest.mark.parametrize("identity, moves", named({
    "plain": (None, False), "untrusted": ("other", False), "trusted": ("good", True)}))
def test_tls_is_kept_and_still_verified(identity, moves):
    if identity == "other":
        fftools.skip_on(["windows"], "Wine's Schannel verifies no certificate")
    contexts = {name: certificate(name) for name in ("good", "other")}
    with Server(tls=contexts.get(identity)) as new:
        with Server(tls=contexts["good"], on_media=sends_on(new.url)) as old:
            with Publisher(old.url, "tls_verify=1 ca_file=good.pem") as publisher:
                publisher.send_until(lambda: has_left(old)() or "server" in publisher.read_log())
    assert bool(new.received) == moves and frames(old.received + new.received) == frames(publisher.sent)


@pytest.mark.parametrize("options", named({
    "verify": "tls_verify=1 ca_file=good.pem", "ca": "cafile=good.pem"}))
def test_a_tunnel_that_would_lose_the_tls_options_is_not_contacted(options):
    with Server() as new:
        with Server(tls=certificate("good"), on_media=sends_on(f"rtmpts://localhost:{new.port}/app")) as old:
            with Publisher(old.url, options) as publisher:
                publisher.send_until(lambda: new.sessions or "refused" in publisher.read_log())
    assert not new.sessions and "cannot keep the TLS options" in publisher.log
    assert old.received[1:] == publisher.sent[1:]


def test_tls_through_a_proxy_takes_every_tag():
    with Server(tls=certificate("good")) as server, Relay(server.port, is_proxy=True) as proxy:
        environment = dict(no_proxy="", http_proxy=f"http://127.0.0.1:{proxy.port}")
        with Publisher(server.url, "tls_verify=0", environment=environment) as publisher:
            publisher.send_until(has_frames(server, 0))
    assert proxy.passed and publisher.result == "Success" and server.received[1:] == publisher.sent[1:]


@pytest.mark.parametrize("host, options, is_sent", named({
    "same_host": ("127.0.0.1", "", True), "other_host": ("localhost", "", False),
    "allowed": ("localhost", "rtmp_reconnect_credentials=1", True)}))
def test_the_password_stays_with_its_host(host, options, is_sent):
    with Server(password=True, connections=2) as new:
        with Server(on_media=sends_on(f"rtmp://{host}:{new.port}/app")) as old:
            with Publisher(f"rtmp://me:secret@127.0.0.1:{old.port}/app",
                           f"rtmp_conn=S:token {options}".strip()) as publisher:
                publisher.send_until(lambda: new.names or "Staying" in publisher.read_log())
    stated = str(new.connects + new.names)
    assert new.connects and ["user=me" in stated, "token" in stated] == [is_sent] * 2


def test_a_query_after_the_stream_name_stays_with_its_host():
    with Server() as new, Server(on_media=sends_on(f"//localhost:{new.port}/app")) as old:
        with Publisher(old.url, f"rtmp_playpath={'k' * 1500}?pass=word") as publisher:
            publisher.send_until(lambda: new.names)
    assert (old.names, new.names) == (["k" * 1500 + "?pass=word"], ["k" * 1500])
