"""A publisher that is sent to another server, or loses its own."""
import itertools
import os
import resource
import select
import socket
import time

import pytest

from support import fftools, flv, live, media
from support.cases import named
from support.flv import VIDEO, Tag
from support.fftools import Report
from support.live import Publisher, frames, is_frame, is_key, programme, track_of, wait_until
from support.relay import Relay
from support.rtmp import Server, certificate, free_port
from support.tunnel import tunnel

REQUEST_AT = 110  # tags: some way into the second group of pictures


def after(count, action, *arguments):
    """What a server does once, on its first connection."""
    return lambda s: s.session.number == 0 and len(s.session.received) == count and action(s, *arguments)


def sends_on(url):
    return after(REQUEST_AT, Server.redirect, url)


def has_left(server, number=0):
    return lambda: len(server.sessions) > number and server.sessions[number].closed


def has_frames(server, number, count=100):
    return lambda: len(server.sessions) > number and len(server.sessions[number].received) > count


def packets(tags):
    report = Report(flv.pack(tags))
    return {(s["codec_name"], s["id"]): report.column("data_hash", s["index"]) for s in report.streams}


def check_can_start(received):
    assert b"onMetaData" in received[0].body
    for track, own in frames(received).items():
        first = next(tag for tag in received if track_of(tag) == track)
        assert not is_frame(first) and is_key(own[0]), track


def check_moved(publisher, old, new):
    assert publisher.result == "Success" and "deleteStream" in old.commands, publisher.log
    assert frames(old.received + new.received) == frames(publisher.sent)
    check_can_start(new.received)


def check_resumed(publisher, old, new):
    assert publisher.result == "Success", publisher.log
    check_can_start(new.received)
    for track, sent in frames(publisher.sent).items():
        before, again = frames(old.received)[track], frames(new.received)[track]
        assert again == sent[-len(again):] and len(before) + len(again) >= len(sent), track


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


def test_closing_does_not_wait_for_a_thread_that_waits_for_the_log():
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


@pytest.mark.parametrize("pause, words", named({
    "dies": (0.7, "has reset"), "freezes": (7, "has not closed")}))
def test_a_server_that_has_the_end_and_does_not_read_it_gets_a_warning(pause, words):
    def stop_reading(server):
        wait_until(lambda: publishers and publishers[0].process.stdin.closed)
        time.sleep(pause)
        server.drop()
    publishers = []
    with Server(on_media=after(1, stop_reading)) as server:
        with Publisher(server.url, tags=programme(size=200)) as publisher:
            publishers.append(publisher)
            publisher.send(100)
    assert "the end of the stream" in publisher.log
    assert words in publisher.log or publisher.result != "Success"  # a busy machine makes it a refusal


def test_a_refusal_that_comes_after_the_last_tag_is_an_error():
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
