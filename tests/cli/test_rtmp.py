"""Enhanced RTMP through ffmpeg, against servers on loopback."""
import subprocess
import time
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.flv import AUDIO, SCRIPT, VIDEO, Tag
from support.fftools import Report, ffmpeg
from support.rtmp import Server, free_port

SIX = "h264 hevc av1 aac opus_surround eac3"


def publish(url, names="h264 aac", options="", **how):
    """At five times the real pace, so that a request arrives while there is more to send."""
    inputs = media.copy_arguments(*names.split()).replace("-i ", "-readrate 5 -i ")
    return ffmpeg(f"{inputs} {options} -flush_packets 1 -f flv {url}/key", **how)


def play(url, options=""):
    """Everything that the protocol hands to the demuxer."""
    ffmpeg(f"{options} -f data -i {url}/key -map 0 -c copy -f data played.flv")
    return flv.unpack(Path("played.flv").read_bytes())


def media_of(tags):
    return [tag for tag in tags if tag.type != SCRIPT]


def frames_of(tags):
    report = Report(flv.pack(tags))
    return {(s["codec_name"], s["id"]): report.frames(s["index"]) for s in report.streams}


def test_a_player_states_what_this_build_can_do():
    with Server(play=media.av()) as server:
        play(server.url)
    stated = server.connects[0][0]
    assert {"hvc1", "av01", "vp08", "Opus", "ec-3"} < set(stated["fourCcList"])
    assert ("vvc1" in stated["fourCcList"]) == (fftools.major >= 61)
    assert set(stated["fourCcList"]) == {*stated["videoFourCcInfoMap"], *stated["audioFourCcInfoMap"]}
    assert (stated["audioFourCcInfoMap"]["fLaC"], stated["capsEx"], stated["videoFunction"]) == (7, 15, 7)


def test_a_publisher_adds_only_numbers_to_connect():
    with Server(connections=2) as server:
        publish(server.url, options="-t 0.1", stock=True)
        publish(server.url, options="-t 0.1")
    (stock,), (ours,) = server.connects
    assert ours == dict(stock, capsEx=15, videoFunction=6)


def test_a_player_falls_back_on_the_connect_of_stock():
    with Server(play=media.av(), connections=3,
                on_connect=lambda s: "fourCcList" in s.connects[-1][0] and s.drop()) as server:
        ffmpeg(f"-i {server.url}/key -c copy -f null -", stock=True)
        assert play(server.url) == media.av()
    assert len(server.connects) == 3 and server.connects[2] == server.connects[0]


@pytest.mark.parametrize("arguments", named({
    "play": "-i URL -f null -", "publish": "-i in.flv -c copy -f flv URL"}))
def test_a_hang_up_on_every_connect_is_blamed_on_the_application(arguments):
    media.save(media.av())
    with Server(connections=2, on_connect=Server.drop) as server:
        log = ffmpeg("-v info " + arguments.replace("URL", f"{server.url}/key"), fails=True).log
    assert "no application of that name" in log and "list of codecs" not in log


def test_a_name_that_is_in_use_is_called_so():
    with Server(on_start=lambda s: s.refuse("NetStream.Publish.BadName")) as server:
        log = publish(server.url, fails=True).log
    assert "name is in use" in log and "not permitted" not in log


@pytest.mark.parametrize("server_size, options, expected", named({
    "unset": (None, "", 4096), "smaller": (128, "", 4096), "larger": (60000, "", 60000),
    "as_stock": (256, "-rtmp_enhanced 0", 256)}))
def test_the_outgoing_chunk_size_is_raised(server_size, options, expected):
    def set_chunk_size(server):
        server.chunk_size = server_size
        server.send(Tag(1, 0, server_size.to_bytes(4, "big")))
    with Server(on_connect=server_size and set_chunk_size) as server:
        publish(server.url, options=f"-t 0.3 {options}")
    sizes = [int.from_bytes(m.body, "big") for m in server.sessions[0].controls if m.type == 1]
    assert sizes[-1] == expected and len(server.received) > 10


def test_connect_can_be_plain_or_chosen():
    with Server(connections=4) as server:
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra", stock=True)
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra -rtmp_enhanced 0")
        publish(server.url, options="-t 0.1 -rtmp_conn S:extra -rtmp_enhanced_codecs vp08,Opus")
        assert "'h264'" in publish(server.url, options="-rtmp_enhanced_codecs h264", fails=True).log
    stock, plain, (chosen, extra) = server.connects
    assert plain == stock and extra == "extra"
    assert (chosen["fourCcList"], list(chosen["videoFourCcInfoMap"])) == (["vp08", "Opus"], ["vp08"])


@pytest.mark.parametrize("capabilities, unlisted", named({
    "silent": ({}, []),
    "all": (dict(videoFourCcInfoMap={"*": 4}, audioFourCcInfoMap={"*": 1}, capsEx=14), []),
    "some": (dict(fourCcList=["hvc1", "Opus", "ec-3"], capsEx=4), ["multitrack", "av01"])}))
def test_publishing_what_the_server_did_not_list_warns_once(capabilities, unlisted):
    with Server(capabilities=capabilities) as server:
        log = ffmpeg(f"{media.copy_arguments(*SIX.split())} -t 0.5 -f flv {server.url}/key").log
    assert [line.split("did not list ")[-1].split()[0] for line in log.splitlines()] == unlisted, log


@pytest.mark.parametrize("start, clock", named({
    "cached": (500, 0), "same_place": (1000, 0), "next_keyframe": (1500, 0), "own_clock": (500, -500),
    "from_the_start": (0, 0), "far_clock": (1000, 900000), "clock_a_little_ahead": (500, 2000),
    "next_keyframe_from_0": (1500, -1500)}))
def test_a_player_moves_with_no_frame_lost_or_doubled(start, clock):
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
    """Opening fails, and older FFmpeg then frees the stream name and the tcUrl."""
    with Server(play=media.av()) as new:
        with Server(play=[lambda s: s.redirect(new.url), Server.hang_up]) as old:
            assert play(old.url) == media.av()
    assert new.names == old.names == ["key"]


def test_the_fifo_muxer_recovers_from_a_closed_connection():
    def close(server):
        if len(server.received) == 12:
            server.hang_up()
    with Server(connections=2, on_media=close) as server:
        ffmpeg(f"-readrate 3 -i {media.save(media.recording(4))} -map 0 -c copy -f fifo -fifo_format flv "
               f"-attempt_recovery 1 -recovery_wait_time 0.1 {server.url}/key")
    assert server.sessions[1].received[-1].time > 3800


def test_a_server_s_error_ends_publishing():
    """Under the sanitizers, this also shows that the message is freed."""
    def refuse(server):
        if len(server.received) == 12:
            server.command("onStatus", 0, None, dict(level="error", description="over quota"))
    with Server(on_media=refuse) as server:
        done = publish(server.url, fails=True)
    assert "over quota" in done.log and "LeakSanitizer" not in done.log and "exit" not in done.log, done.log


@pytest.mark.parametrize("size", named({"zero": bytes(4), "negative": b"\xff" * 4}))
def test_an_impossible_chunk_size_ends_publishing(size):
    with Server(on_media=lambda s: len(s.received) == 12 and s.send(Tag(1, 0, size))) as server:
        assert "not positive" in publish(server.url, fails=True).log


@pytest.mark.parametrize("failure", [
    "hangs_up", "new_one_is_down", "new_one_is_empty", "new_one_has_no_keyframe"])
def test_a_player_survives_a_failing_server(failure):
    """Repeats from a stream's first 2 s could be a clip that plays again, so these are later ones."""
    tags = media.recording(4) if failure == "new_one_has_no_keyframe" else media.av()
    no_keyframe = tags[:1] + [tag for tag in tags if 3100 < tag.time < 3300]
    offers = {"hangs_up": tags, "new_one_has_no_keyframe": no_keyframe}
    with Server(play=offers.get(failure, [])) as new:
        url = f"rtmp://127.0.0.1:{free_port()}/app" if failure == "new_one_is_down" else new.url
        rest = [Server.hang_up] if failure == "hangs_up" else tags[40:]
        with Server(play=tags[:40] + [lambda s: s.redirect(url)] + rest) as old:
            assert frames_of(play(old.url)) == frames_of(tags)


def odd_tags():
    """Batches, ModEx, silence and a long string, across the 24-bit limit."""
    fftools.make_input(f"{media.copy_arguments(*SIX.split())} -flvflags batch_tracks+nano_timestamps "
                       f"-output_ts_offset 16776.3 -metadata comment={'c' * 70000} out.flv")
    tags = flv.unpack(Path("out.flv").read_bytes())
    odd = [Tag(VIDEO, 2**24, b"\x97\1ab\x91new1" + bytes(size)) for size in range(118, 126)]
    return flv.merge(tags, odd, [Tag(AUDIO, 2**24, b"")])


@pytest.mark.parametrize("repeats_time", named({"repeated_time": True, "omitted_time": False}))
def test_every_tag_is_played_unchanged(repeats_time):
    tags = odd_tags()
    with Server(play=tags, repeats_time=repeats_time) as server:
        assert play(server.url) == tags


def test_every_tag_is_published_unchanged():
    tags = odd_tags()
    with Server() as server:
        ffmpeg(f"-f data -i {media.save(tags)} -map 0 -c copy -f data {server.url}/key")
    assert server.received[1:] == tags[1:] and server.received[0].body.endswith(tags[0].body)


def test_listening_states_capabilities_and_takes_every_tag():
    tags, url = odd_tags(), f"rtmp://127.0.0.1:{free_port()}/app"
    arguments = f"-listen 1 -rtmp_enhanced_codecs hvc1 -f data -i {url}/key -map 0 -c copy -f data got.flv"
    with subprocess.Popen(fftools.command("ffmpeg", arguments), stderr=subprocess.PIPE) as listener:
        try:
            for _ in range(200):
                done = ffmpeg(f"-f data -i {media.save(tags)} -map 0 -c copy -f data {url}/key",
                              fails=None)
                if "Cannot open connection" not in done.log:  # Windows does not say "refused"
                    break
                time.sleep(0.05)
            listener.communicate(timeout=30)
        finally:
            listener.kill()
    assert "did not list av01" in done.log and "hvc1" not in done.log and "ModEx" not in done.log
    assert flv.unpack(Path("got.flv").read_bytes()) == tags


def test_aggregate_messages_keep_the_spacing_of_their_tags():
    tags = media.av()
    groups = [tags[:1]] + [tags[at:at + 20] for at in range(1, len(tags), 20)]
    aggregates = [Tag(22, group[0].time + 70, flv.pack(group)[13:]) for group in groups]
    with Server(play=aggregates) as server:
        assert play(server.url) == flv.shift(tags, 70)


def test_an_aborted_message_is_forgotten():
    def abort(server):
        server.write(server.chunks(Tag(VIDEO, 500, bytes(300)))[:12 + 128])
        server.write(b"\2" + server.chunks(Tag(2, 0, b"\0\0\0\5"))[1:])
    tags = media.av()
    with Server(play=tags[:30] + [abort] + tags[30:]) as server:
        assert play(server.url) == tags


def test_a_message_larger_than_the_window_is_acknowledged_on_its_way():
    def send_as_the_window_allows(server):
        server.send(Tag(5, 0, (20000).to_bytes(4, "big")))
        chunks = server.chunks(large)
        server.write(chunks[:20000])
        next(message for message in server.local.messages if message.type == 3)
        server.write(chunks[20000:])
    tags, large = media.av(), Tag(VIDEO, 2000, b"\x27\1" + bytes(30000))
    with Server(play=tags + [send_as_the_window_allows]) as server:
        assert play(server.url) == tags + [large]


def test_amf3_data_and_commands_are_understood():
    title = Tag(15, 0, b"\0" + flv.amf("onMetaData") + b"\x11\x0a\x0b\1\x0btitle\6\5hi\1")
    with Server(play=[title] + media.av(), amf3=True) as server:
        report = Report(f"{server.url}/key")
    assert (report.tags, report.codecs) == ({"title": "hi"}, ["h264", "aac"])


def test_seeking_is_left_to_the_server():
    tags = [flv.metadata(duration=10)] + [t for n in range(5) for t in flv.shift(media.av(), 2100 * n)]
    with Server(play=tags, seeks=tags) as server:
        report = Report(f"{server.url}/key", "-read_intervals 2.1%+#9")
    assert server.names == ["key", 2100] and report.column("dts")[0] == 2100


def test_a_seek_outlasts_a_drop():
    def script(server):
        rest = [tag for tag in tags if tag.time >= server.session.start]
        return [recorded] + rest
    recorded = Tag(4, 0, b"\0\4\0\0\0\1")
    tags = [flv.metadata(duration=10)] + [t for n in range(5) for t in flv.shift(media.av(), 3000 * n)]
    with Server(play=script, seeks=tags, on_seek=Server.drop, connections=2) as server:
        report = Report(f"{server.url}/key", "-reconnect 1 -read_intervals 6%+#9")
    assert server.sessions[1].start == 6000 and min(report.column("dts")) >= 6000
