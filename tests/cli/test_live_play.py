"""A player that is sent to another server, or loses its own."""
import itertools
import time

import pytest

from support import flv, live
from support.cases import named
from support.flv import Tag
from support.live import Broadcast, Player, frames, is_frame, is_key, programme, wait_until
from support.rtmp import Server, certificate
from support.tunnel import tunnel

REQUEST_AT = 4300
BREAK = [Server.hang_up, Server.hang]  # with no reset, which would take some of what was sent


def asking(tags, url):
    """The tags, with a request among them."""
    asked = False
    for tag in tags:
        if tag.time >= REQUEST_AT and not asked:
            asked = True
            yield lambda server: server.redirect(url)
        yield tag


def in_turn(*scripts):
    """Each connection gets the next."""
    return lambda server: scripts[server.session.number]


def first_seconds(count, **options):
    return list(itertools.takewhile(lambda tag: tag.time < count * 1000, programme(**options)))


def from_time(tags, start, shift=0):
    return live.HEADERS + flv.shift([tag for tag in tags if is_frame(tag) and tag.time >= start], shift)


def play(url, options=""):
    with Player(url, options) as player:
        pass
    return player


def play_until_moved(show, old, options=""):
    with Player(old.url, options) as player:
        wait_until(lambda: old.sessions and old.sessions[0].closed or player.has_ended())
        assert not player.has_ended()
        show.finish()
    assert player.result == "Success", player.log
    return player


def check_rising(tags):
    for own in frames(tags).values():
        assert all(a.time < b.time for a, b in zip(own, own[1:]))


@pytest.mark.parametrize("from_zero", named({"one_clock": False, "from_0": True}))
@pytest.mark.parametrize("cached", named({"cached": True, "uncached": False}))
@pytest.mark.parametrize("content", named({
    "moving": dict(kinds="vwac"), "still_picture": dict(still="v"), "silence": dict(still="a"),
    "audio": dict(kinds="a")}))
def test_a_move_loses_and_doubles_nothing(content, cached, from_zero):
    show = Broadcast(**content)
    with Server(play=lambda _: show.joined(cached, from_zero)) as new:
        with Server(play=asking(show.relay(), new.url)) as old:
            player = play_until_moved(show, old)
    assert frames(player.played) == show.whole()


def test_a_move_into_a_tunnel_loses_nothing():
    show = Broadcast()
    with Server(play=lambda _: show.joined()) as new, tunnel(new) as front:
        with Server(play=asking(show.relay(), front.url)) as old:
            player = play_until_moved(show, old)
    assert frames(player.played) == show.whole()


def test_a_move_between_different_encodings_goes_on_at_a_keyframe():
    show, other = Broadcast(), Broadcast(seed=1)
    other.now, show.finish = show.now, other.finish
    with Server(play=lambda _: other.joined()) as new, Server(play=asking(show.relay(), new.url)) as old:
        video = frames(play_until_moved(show, old).played)["v"]
    first = next(tag for tag in video if tag not in show.tags)
    rest = [tag.body for tag in video[video.index(first):]]
    assert is_key(first) and rest == [tag.body for tag in other.whole()["v"][-len(rest):]]
    check_rising(video)


@pytest.mark.parametrize("failure", named({
    "hangs": dict(on_connect=Server.hang), "is_silent": dict(play=live.HEADERS + [Server.hang]),
    "has_only_a_cache": dict(play=from_time(first_seconds(REQUEST_AT / 1000), 4000) + [Server.hang])}))
def test_the_old_server_is_read_while_the_new_one(failure):
    show = Broadcast()
    with Server(**failure) as new, Server(play=asking(show.relay(), new.url)) as old:
        with Player(old.url) as player:
            wait_until(lambda: new.connects)
            goal = len(player.data) + 6000
            wait_until(lambda: len(player.data) > goal)
            assert not new.sessions[0].closed and not old.sessions[0].closed
            player.interrupt()
    assert player.result == "Immediate exit requested"
    assert player.played == show.tags[:len(player.played)]


@pytest.mark.parametrize("failure", named({
    "refuses": [lambda s: s.refuse("NetStream.Play.StreamNotFound")], "drops": live.HEADERS + BREAK,
    "sends_no_frame": live.HEADERS + [Server.hang]}))
def test_a_failed_move_is_tried_again(failure):
    show = Broadcast()
    with Server(connections=2, play=lambda s: show.joined() if s.session.number else failure) as new:
        with Server(play=asking(show.relay(), new.url)) as old:
            player = play_until_moved(show, old)
    assert frames(player.played) == show.whole() and player.log.count("Staying with the old server") == 1


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_a_server_that_stalls_inside_a_chunk_during_a_move_is_kept(transport):
    def stall(server):
        chunks = server.chunks(tags[100])
        server.write(chunks[:5])
        wait_until(lambda: len(new.sessions) == 2)
        server.write(chunks[5:])
    tags, tls = first_seconds(3), certificate("good") if transport == "tls" else None
    with Server(connections=2, tls=tls, on_start=Server.drop) as new:
        with Server(tls=tls, play=tags[:100] + [lambda s: s.redirect(new.url), stall] + tags[101:]) as old:
            player = play(old.url, "tls_verify=0" * bool(tls))
    assert (player.result, player.played) == ("Success", tags)


def test_no_tag_waits_for_the_next():
    def script(_):
        for count, tag in enumerate(tags, 1):
            yield tag
            wait_until(lambda: players and len(players[0].data) == len(flv.pack(tags[:count])))
    tags, players = first_seconds(0.2, size=40000), []
    with Server(play=script) as server, Player(server.url) as player:
        players.append(player)
    assert player.played == tags


def test_the_timeout_holds_during_a_move():
    with Server(connections=0) as new:
        with Server(play=first_seconds(1) + [lambda s: s.redirect(new.url), Server.hang]) as old:
            player = play(old.url, "rw_timeout=300000")
    assert player.result != "Success" and player.played == first_seconds(1)


@pytest.mark.parametrize("start, shift", named({
    "cached": (2000, 0), "cached_from_0": (2000, -2000), "from_the_start": (0, 0), "next_frame": (2300, 0),
    "far_clock": (1000, 900000)}))
def test_resuming_drops_what_came_before(start, shift):
    tags = first_seconds(5, kinds="vac")
    before = [tag for tag in tags if tag.time < 2300]
    with Server(connections=2, play=in_turn(before + BREAK, from_time(tags, start, shift))) as server:
        player = play(server.url, "reconnect=1")
    assert player.result == "Success" and frames(player.played) == frames(tags)
    assert [tag.time for tag in player.played] == sorted(tag.time for tag in player.played)


@pytest.mark.parametrize("shift", named({"same_clock": 0, "from_0": -3500}))
def test_resuming_after_a_gap_waits_for_a_keyframe(shift):
    tags = first_seconds(6)
    before = [tag for tag in tags if tag.time < 2300]
    with Server(connections=2, play=in_turn(before + BREAK, from_time(tags, 3500, shift))) as server:
        player = play(server.url, "reconnect=1")
    got = frames(player.played)
    for track, start in ("v", 4000), ("a", 3500):
        expected = [tag for tag in frames(tags)[track] if not 2300 <= tag.time < start]
        assert [tag.body for tag in got[track]] == [tag.body for tag in expected]
        assert shift or got[track] == expected
    assert "at its next keyframe" in player.log and got["v"][-1].time - got["a"][-1].time == -20
    check_rising(player.played)


def test_a_publisher_that_starts_anew_is_played_whole():
    first, second = first_seconds(3), first_seconds(2, seed=1)
    with Server(connections=2, play=in_turn(first + BREAK, second)) as server:
        played = frames(play(server.url, "reconnect=1").played)
    assert played == frames(first + flv.shift(second, 3000))


def called_recorded(tags, duration, until=2300):
    """Up to a drop. With a duration of None there is no metadata."""
    script = [flv.metadata(duration=duration)] * (duration is not None)
    return [Tag(4, 0, b"\0\4\0\0\0\1")] + script + [tag for tag in tags[1:] if tag.time < until] + BREAK


def resume(tags, duration, until, later):
    """later gives a further connection's tags, from the start that it has asked for."""
    def script(server):
        session = server.session
        return later(session.start) if session.number else called_recorded(tags, duration, until)
    with Server(connections=5, play=script) as server:
        player = play(server.url, "reconnect=1 reconnect_max_retries=2")
    assert player.result == "Success" and frames(player.played) == frames(tags), player.log
    return [session.start for session in server.sessions[1:]]


@pytest.mark.parametrize("still, from_zero", named({
    "moving": ("", False), "from_0": ("", True), "still": ("va", False)}))
def test_a_recording_is_resumed_by_the_start_in_play(still, from_zero):
    def paced(start):
        rest = from_time(tags, start, -int(start) * from_zero)
        return rest[:20] + [lambda _: time.sleep(0.5)] + rest[20:]
    tags = first_seconds(9, still=still)
    assert resume(tags, 9, 5900, paced) == [4000]


@pytest.mark.parametrize("late, starts", named({
    "a_little": (5, [49000, 19000]), "far": (45, [49000, 19000, -2000])}))
def test_a_recording_that_is_resumed_too_late_is_asked_for_earlier(late, starts):
    tags = first_seconds(60)
    assert resume(tags, 60, 50300, lambda at: from_time(tags, (at > 0) * (at + 1000 * late))) == starts


def test_a_recording_is_played_from_its_start_if_the_position_is_refused():
    tags = first_seconds(6)
    assert resume(tags, 6, 4300, lambda start: NOT_FOUND if start > 0 else tags) == [3000, -2000]


@pytest.mark.parametrize("duration", named({"stated": 130, "zero": 0, "no_metadata": None}))
def test_a_long_recording_that_begins_anew_is_played_once(duration):
    tags = first_seconds(130)
    assert len(resume(tags, duration, 125300, lambda _: tags[1:])) == 1


@pytest.mark.parametrize("duration", named({"no_duration": 0, "duration": 5}))
def test_a_live_stream_that_is_called_recorded_is_resumed(duration):
    tags = first_seconds(5)
    assert len(resume(tags, duration, 2300, lambda _: from_time(tags, 2000))) == 1


def test_a_still_live_stream_that_is_called_recorded_goes_on():
    first, again = first_seconds(125, still="va"), first_seconds(5, still="va")
    again.insert(20, lambda _: time.sleep(1))
    with Server(connections=2, play=in_turn(called_recorded(first, 0, 125000), again)) as server:
        assert play(server.url, "reconnect=1").played[-1].time > 128000


COMPLETE = Tag(18, 0, flv.amf("onPlayStatus", {"code": "NetStream.Play.Complete"}))


ENDS = {
    "stop": lambda s: s.status("NetStream.Play.Stop"),
    "unpublished": lambda s: s.status("NetStream.Play.UnpublishNotify"), "complete": COMPLETE,
    "stream_eof": Tag(4, 0, b"\0\1\0\0\0\1")}
AT_EOF = "reconnect_at_eof=1 reconnect_delay_max=1"
NOT_FOUND = [lambda s: s.refuse("NetStream.Play.StreamNotFound")]


@pytest.mark.parametrize("end", named(ENDS))
def test_a_clean_end_is_not_tried_again(end):
    with Server(connections=2, play=first_seconds(1) + [end] + BREAK) as server:
        assert play(server.url, "reconnect=1").result == "Success"
    assert len(server.sessions) == 1


@pytest.mark.parametrize("end", named(ENDS))
def test_a_player_outlasts_its_publisher(end):
    first, second = first_seconds(3), first_seconds(2, seed=1)
    scripts = in_turn(first + [end] + BREAK, NOT_FOUND, second, NOT_FOUND, NOT_FOUND)
    with Server(connections=9, play=scripts) as server:
        player = play(server.url, AT_EOF)
    assert (player.result, len(server.sessions)) == ("Success", 5)
    assert frames(player.played) == frames(first + flv.shift(second, 3000))


@pytest.mark.parametrize("nobody", named({"hangs_up": BREAK, "not_found": NOT_FOUND, "stops": []}))
def test_a_player_may_start_before_its_publisher_within_the_limits(nobody):
    with Server(connections=9, play=in_turn(nobody, nobody, first_seconds(2), nobody, nobody)) as server:
        player = play(server.url, AT_EOF)
    assert player.result == "Success" and player.played == first_seconds(2)
    with Server(connections=9, play=nobody) as server:
        assert play(server.url, AT_EOF).result != "Success" and len(server.sessions) == 3


def test_a_publisher_that_does_not_return_is_the_end_of_the_file():
    with Server(connections=9, play=lambda s: first_seconds(2) * (not s.session.number) + BREAK) as server:
        assert play(server.url, AT_EOF).result == "Success"


def test_a_show_that_begins_again_after_its_end_is_played_whole():
    clip = first_seconds(4)
    again = clip[:20] + [lambda _: time.sleep(0.6)] + clip[20:]
    with Server(connections=9, play=in_turn(clip, again, NOT_FOUND, NOT_FOUND)) as server:
        assert frames(play(server.url, AT_EOF).played) == frames(clip + flv.shift(clip, 4000))


def test_the_end_of_a_recording_is_final():
    with Server(connections=2, play=called_recorded(first_seconds(2), 2)[:-2]) as server:
        assert play(server.url, AT_EOF).result == "Success"
    assert len(server.sessions) == 1


@pytest.mark.parametrize("options, sessions", named({
    "not_asked": ("", 1), "asked": ("reconnect=1 reconnect_max_retries=2", 3)}))
def test_a_server_that_gives_nothing_new_is_given_up(options, sessions):
    with Server(connections=9, play=first_seconds(2) + BREAK) as server:
        player = play(server.url, options)
    assert (player.result, len(server.sessions)) == ("Input/output error", sessions)
    assert frames(player.played) == frames(first_seconds(2))


def test_an_attempt_may_take_as_long_as_the_timeout_allows():
    tags = first_seconds(4)
    with Server(connections=2, on_start=lambda s: time.sleep(11 * s.session.number),
                play=in_turn(first_seconds(2) + BREAK, from_time(tags, 2000))) as server:
        player = play(server.url, "reconnect=1 reconnect_max_retries=1 rw_timeout=30000000")
    assert frames(player.played) == frames(tags)


def test_progress_renews_the_retries():
    tags = first_seconds(8)
    parts = [from_time([tag for tag in tags if tag.time < start + 2500], start) for start in (0, 2000, 4000)]
    scripts = [part + BREAK for part in parts] + [from_time(tags, 6000)]
    with Server(connections=4, play=in_turn(*scripts)) as server:
        assert frames(play(server.url, "reconnect=1 reconnect_max_retries=1").played) == frames(tags)


def test_progress_counts_across_restarts_of_the_clock():
    """Each connection is lost at the same time of its clip."""
    scripts = [from_time(first_seconds(3, seed=n), 1000) + first_seconds(1, seed=n + 1) + BREAK * (n < 3)
               for n in range(4)]
    with Server(connections=4, play=in_turn(*scripts)) as server:
        assert play(server.url, "reconnect=1 reconnect_max_retries=1").result == "Success"


def test_an_interrupt_ends_the_wait():
    with Server(play=first_seconds(1) + BREAK) as server:
        with Player(server.url, "reconnect=1") as player:
            wait_until(lambda: "again in 1 s" in player.read_log())
            player.interrupt()
    assert player.result == "Immediate exit requested" and "again in 3 s" not in player.log


def test_a_player_ends_when_the_server_takes_it_and_has_nothing_to_send():
    with Server(play=in_turn(first_seconds(1) + BREAK, BREAK, BREAK), connections=3) as server:
        with Player(server.url, "reconnect=1") as player:
            wait_until(player.has_ended)
    assert player.result == "Success" and "again in 3 s" not in player.log


def test_one_attempt_that_gets_nothing_does_not_end_a_player():
    tags = first_seconds(4)
    scripts = first_seconds(2) + BREAK, BREAK, from_time(tags, 2000)
    with Server(play=in_turn(*scripts), connections=3) as server:
        assert frames(play(server.url, "reconnect=1").played) == frames(tags)
