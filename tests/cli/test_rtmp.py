"""Enhanced RTMP against servers on loopback."""
import ssl
import subprocess
import time
from pathlib import Path

from support import flv, host, media
from support.flv import AUDIO, SCRIPT, VIDEO, Tag
from support.host import Report, ffmpeg
from support.rtmp import Server, free_port
from support.runner import each

SIX = "h264 hevc av1 aac opus_surround eac3"


def publish(url, names="h264 aac", options="", **how):
    """At five times the real pace, so that a request arrives while there is more to send."""
    inputs = media.copy_arguments(*names.split()).replace("-i ", "-readrate 5 -i ")
    return ffmpeg(f"{inputs} {options} -flush_packets 1 -f flv {url}/key", **how)


def play(url, options=""):
    """Everything that the protocol hands to the demuxer."""
    ffmpeg(f"{options} -f data -i {url}/key -map 0 -c copy -f data played.flv")
    return flv.unpack(Path("played.flv").read_bytes())


def redirect_after(count, url):
    return lambda server: len(server.received) == count and server.redirect(url)


def media_of(tags):
    return [tag for tag in tags if tag.type != SCRIPT]


def frames_of(tags):
    report = Report(flv.pack(tags))
    return {(s["codec_name"], s["id"]): report.frames(s["index"]) for s in report.streams}


def test_connect_states_what_this_build_can_do():
    with Server() as server:
        publish(server.url, options="-t 0.1")
    with Server(play=media.av()) as player:
        play(player.url)
    stated = server.connects[0][0]
    assert {"hvc1", "av01", "vp08", "Opus", "ec-3"} < set(stated["fourCcList"])
    assert ("vvc1" in stated["fourCcList"]) == (host.major >= 61)
    assert set(stated["fourCcList"]) == {*stated["videoFourCcInfoMap"], *stated["audioFourCcInfoMap"]}
    assert (stated["audioFourCcInfoMap"]["fLaC"], stated["capsEx"]) == (7, 15)
    assert (stated["videoFunction"], player.connects[0][0]["videoFunction"]) == (6, 7)


def test_connect_can_be_plain_or_chosen():
    with Server(connections=4) as server:
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra", stock=True)
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra -rtmp_enhanced 0")
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra -rtmp_enhanced_codecs vp08,Opus")
        assert "'h264'" in publish(server.url, options="-rtmp_enhanced_codecs h264", fails=True).log
    stock, plain, (chosen, extra) = server.connects
    assert plain == stock and extra == "extra"
    assert (chosen["fourCcList"], list(chosen["videoFourCcInfoMap"])) == (["vp08", "Opus"], ["vp08"])


@each({"silent": ({}, []),
       "all": (dict(videoFourCcInfoMap={"*": 4}, audioFourCcInfoMap={"*": 1}, capsEx=14), []),
       "some": (dict(fourCcList=["hvc1", "Opus", "ec-3"], capsEx=4), ["multitrack", "av01"])})
def test_publishing_what_the_server_did_not_list_warns_once(case):
    with Server(abilities=case[0]) as server:
        log = publish(server.url, SIX, "-t 0.5").log
    assert [line.split("did not list ")[1].split()[0] for line in log.splitlines()] == case[1]


@each("0", "batch_tracks+nano_timestamps")
def test_six_tracks_move_between_servers_and_arrive_whole(flags):
    options = f"-flvflags {flags} -flv_color_info always -metadata title=moved"
    with Server() as new, Server(on_media=redirect_after(40, f"{new.url}2")) as old:
        publish(old.url, SIX, options)
    sent = media.mux(SIX, options)
    assert (new.connects[0][0]["app"], new.names) == ("app2", ["key"])
    kept = media_of(old.received)
    again = len(media_of(new.received)) - (len(media_of(sent)) - len(kept))
    assert kept + media_of(new.received)[again:] == media_of(sent)

    assert b"moved" in new.received[0].body and new.received[again + 1].body[0] >> 4 & 7 == 1
    assert [t.body for t in media_of(new.received)[:again]] == [t.body for t in sent[1:1 + again]]
    alone = Report(flv.pack(flv.shift(new.received, -new.received[0].time)),
                   "-err_detect compliant")
    assert len(alone.streams) == 6 and "sequence header" not in alone.log


@each({"absent": (None, "app"), "path": ("/other", "other"), "sibling": ("next", "next")})
def test_a_relative_or_absent_url_stays_on_the_host(case):
    with Server(connections=2, on_media=redirect_after(5, case[0]), amf3=True) as server:
        publish(server.url, "aac")
    assert [connect[0]["app"] for connect in server.connects] == ["app", case[1]]
    assert len(media_of(server.received)) == len(media.tags("aac")) + 1


def test_the_latest_header_of_each_track_is_sent_again():
    first, second = (media.tags(name, legacy=True) for name in ("h264_small", "h264"))
    media.save(first[:6], flv.shift(second, 500))
    with Server() as new, Server(on_media=redirect_after(10, new.url)) as old:
        publish(old.url, "in.flv")
    assert [t.body for t in new.received if t.body[:2] == b"\x17\0"] == [second[0].body]


@each({"unreachable": ("rtmp://127.0.0.1:{closed}/app", "", "Staying with the old server"),
       "http": ("http://127.0.0.1:{new}/app", "", "not an RTMP one"),
       "whitelist": ("rtmps://127.0.0.1:{new}/app", "-protocol_whitelist rtmp,tcp", "whitelist"),
       "off": ("rtmp://127.0.0.1:{new}/app", "-rtmp_enhanced 0", "")})
def test_a_request_that_cannot_be_followed_loses_nothing(case):
    with Server() as new:
        url = case[0].format(closed=free_port(), new=new.port)
        with Server(on_media=redirect_after(5, url)) as old:
            assert case[2] in publish(old.url, options=case[1]).log
    assert not new.workers and media_of(old.received) == media_of(media.mux("h264 aac"))


def test_tls_is_kept_and_still_verified():
    for name in ("good", "other"):
        host.run(f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext "
                 f"subjectAltName=DNS:localhost -keyout {name}.key -out {name}.pem".split())

    def tls(name):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(f"{name}.pem", f"{name}.key")
        return context

    for scheme, context, moves in (("rtmp", None, False), ("rtmps", tls("other"), False),
                                   ("rtmps", tls("good"), True)):
        with Server(tls=context) as new, Server(tls=tls("good"), on_media=redirect_after(
                5, f"{scheme}://localhost:{new.port}/app")) as old:
            publish(f"rtmps://localhost:{old.port}/app", options="-tls_verify 1 -ca_file good.pem")
        assert bool(new.received) == moves


@each({"same_host": ("127.0.0.1", "", True), "other_host": ("localhost", "", False),
       "allowed": ("localhost", "-rtmp_reconnect_credentials 1", True)})
def test_the_password_stays_with_its_host(case):
    with Server(password=True, connections=2) as new:
        with Server(on_media=redirect_after(5, f"rtmp://{case[0]}:{new.port}/app")) as old:
            publish(f"rtmp://me:secret@127.0.0.1:{old.port}/app",
                    options=f"-rtmp_conn S:token {case[1]}")
    told = str(new.connects + new.names)
    assert new.connects and ["user=me" in told, "token" in told] == [case[2]] * 2


def test_a_query_after_the_stream_name_stays_with_its_host():
    with Server() as new, Server(on_media=redirect_after(5, f"//localhost:{new.port}/app")) as old:
        publish(old.url, options="-rtmp_playpath key?pass=word")
    assert (old.names, new.names) == (["key?pass=word"], ["key"])


def test_the_rate_of_reconnects_is_bounded():
    with Server(connections=20, on_media=Server.redirect) as server:
        publish(server.url, media.save(*(flv.shift(media.tags("aac"), 2100 * n) for n in range(6))))
    assert len(server.connects) == 4


@each({"cached": (500, 0), "same_place": (1000, 0), "next_keyframe": (1500, 0),
       "own_clock": (500, -500), "from_the_start": (0, 0), "far_clock": (1000, 900000),
       "clock_a_little_ahead": (500, 2000), "next_keyframe_from_0": (1500, -1500)})
def test_a_player_moves_with_no_frame_lost_or_doubled(case):
    start, clock = case
    tags = flv.merge(media.av(), flv.on_track(media.tags("opus"), 1), [flv.call("onCue", {}, 600)])
    headers = [tag for tag in tags[:6] if tag.body[1] == 0]
    rest = flv.shift([t for t in tags if t.time >= start and t not in headers], clock)
    with Server(play=[flv.metadata()] + headers + rest) as new:
        early, late = [t for t in tags if t.time < 700], [t for t in tags if 700 <= t.time <= 1500]
        with Server(play=early + [lambda s: s.redirect(new.url)] + late) as old:
            played = play(old.url)
    assert len(headers) == 3 and frames_of(media_of(played)) == frames_of(media_of(tags))
    assert sum(b"onCue" in tag.body for tag in played) == 1


def test_a_player_keeps_audio_that_is_sent_late():
    tags = sorted(media.av(), key=lambda tag: tag.time + 300 * (tag.type == AUDIO and tag.time > 0))
    with Server(play=[t for t in tags if t.time >= 1000 or not t.body[1]]) as new:
        with Server(play=tags[:25] + [lambda s: s.redirect(new.url)] + tags[25:]) as old:
            assert frames_of(play(old.url)) == frames_of(tags)
    assert new.connects


def test_a_request_before_any_media_is_followed():
    with Server(play=media.av()) as new:
        with Server(play=[lambda s: s.redirect(new.url), Server.hang_up]) as old:
            assert play(old.url) == media.av()


def test_a_publisher_moves_when_the_server_asks_and_hangs_up():
    def leave(server):
        if len(server.received) == 12:
            server.redirect(new.url)
            raise EOFError
    with Server() as new, Server(on_media=leave) as old:
        publish(old.url)
    assert media_of(new.received)[-50:] == media_of(media.mux("h264 aac"))[-50:]


def test_a_server_s_error_ends_publishing():
    """Under the sanitizers, this also shows that the message is freed."""
    def refuse(server):
        if len(server.received) == 12:
            server.command("onStatus", 0, None, dict(level="error", description="over quota"))
    with Server(on_media=refuse) as server:
        done = publish(server.url, fails=True)
    assert "over quota" in done.log and "LeakSanitizer" not in done.log, done.log


@each({"zero": bytes(4), "negative": b"\xff" * 4})
def test_an_impossible_chunk_size_ends_publishing(size):
    with Server(on_media=lambda s: len(s.received) == 12 and s.send(Tag(1, 0, size))) as server:
        assert "not positive" in publish(server.url, fails=True).log


@each("hangs_up", "new_one_is_down", "new_one_is_empty", "new_one_has_no_keyframe")
def test_a_player_survives_a_failing_server(case):
    tags = media.av()
    offers = {"hangs_up": tags, "new_one_has_no_keyframe": tags[:1] + tags[10:20]}
    with Server(play=offers.get(case, [])) as new:
        url = f"rtmp://127.0.0.1:{free_port()}/app" if case == "new_one_is_down" else new.url
        rest = [Server.hang_up] if case == "hangs_up" else tags[40:]
        with Server(play=tags[:40] + [lambda s: s.redirect(url)] + rest) as old:
            assert frames_of(play(old.url)) == frames_of(tags)


def odd_tags():
    """Batches, ModEx, silence and a long string, across the 24-bit limit."""
    tags = media.mux(SIX, "-flvflags batch_tracks+nano_timestamps -output_ts_offset 16776.3 "
                     f"-metadata comment={'c' * 70000}")
    odd = [Tag(VIDEO, 2**24, b"\x97\1ab\x91new1" + bytes(size)) for size in range(118, 126)]
    return flv.merge(tags, odd, [Tag(AUDIO, 2**24, b"")])


@each({"repeated_time": True, "omitted_time": False})
def test_every_tag_is_played_unchanged(repeats_time):
    tags = odd_tags()
    with Server(play=tags, repeats_time=repeats_time) as server:
        assert play(server.url) == tags


def test_every_tag_is_published_unchanged():
    tags = odd_tags()
    with Server() as server:
        ffmpeg(f"-f data -i {media.save(tags)} -map 0 -c copy -f data {server.url}/key")
    assert server.received[1:] == tags[1:] and server.received[0].body.endswith(tags[0].body)


def test_listening_states_abilities_and_takes_every_tag():
    tags, url = odd_tags(), f"rtmp://127.0.0.1:{free_port()}/app"
    arguments = f"-listen 1 -rtmp_enhanced_codecs hvc1 -f data -i {url}/key -map 0 -c copy -f data got.flv"
    with subprocess.Popen(host.command("ffmpeg", arguments), stderr=subprocess.PIPE) as listener:
        try:
            for _ in range(200):
                done = ffmpeg(f"-f data -i {media.save(tags)} -map 0 -c copy -f data {url}/key",
                              fails=None)
                if "refused" not in done.log:
                    break
                time.sleep(0.05)
            listener.communicate(timeout=30)
        finally:
            listener.kill()
    assert "did not list av01" in done.log and "hvc1" not in done.log and "ModEx" not in done.log
    assert flv.unpack(Path("got.flv").read_bytes()) == tags


def test_amf3_data_and_commands_are_understood():
    title = Tag(15, 0, b"\0" + flv.amf("onMetaData") + b"\x11\x0a\x0b\1\x0btitle\6\5hi\1")
    with Server(play=[title] + media.av(), amf3=True) as server:
        report = Report(f"{server.url}/key")
    assert (report.tags, report.codecs) == ({"title": "hi"}, ["h264", "aac"])


def test_seeking_is_left_to_the_server():
    tags = [flv.metadata(duration=10)] + [t for n in range(5) for t in flv.shift(media.av(), 2100 * n)]
    with Server(play=tags, abilities={"seeks": True}) as server:
        report = Report(f"{server.url}/key", "-read_intervals 2.1%+#9")
    assert server.names == ["key", 2100] and report.column("dts")[0] == 2100
