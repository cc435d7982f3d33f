"""A live stream whose connection drops: each frame comes out once, at the source's time."""
import bisect
import itertools
import random
import re
import time
from pathlib import Path

import pytest

from support import flv, media
from support.cases import named
from support.channels import HTTP_RECONNECT as RECONNECT
from support.fftools import Report, decode, ffmpeg
from support.flv import AUDIO, merge, metadata, pack, rewrite, shift
from support.rtmp import Server
from support.web import serve, serve_live

FIX = "-flv_fix_timestamps 1"
CLOCKS = named({"kept": None, "restarted": 0, "shifted": 5000000})


class Show:
    """H.264 with B-frames and a keyframe each 0.5 s, and AAC. Only still frames are alike."""

    def __init__(self, seconds, still="", more_tracks=False, cues=False):
        numbers = itertools.count()

        def track(name, kind, number=0):
            header, *frames = media.looped(name, 0, seconds * 1000)
            if kind not in still:
                frames = rewrite(frames, lambda body: body + (
                    b"\0\0\0\7\x0c%05d\x80" if kind == "v" else b"%05d") % next(numbers))
            elif kind == "a":
                frames = rewrite(frames, lambda _: frames[5].body)
            tags = [header] + frames
            if not number:
                return tags
            prefix = {"v": lambda b: bytes([b[0] & 0xf0 | 0x86, b[1], *b"avc1", number]) + b[5 - 3 * b[1]:],
                      "a": lambda b: bytes([0x95, b[1]]) + b"mp4a" + bytes([number]) + b[2:]}
            return rewrite(tags, prefix[kind])

        tracks = [track("h264", "v"), track("aac", "a")]
        if more_tracks:
            tracks += [track("h264_small", "v", 1), track("aac_mono", "a", 1)]
        self.headers = [metadata(framerate=10)] + [tags[0] for tags in tracks]
        calls = [flv.call("onCuePoint", {"at": at}, at) for at in range(250, seconds * 1000, 700) if cues]
        self.frames = merge(*(tags[1:] for tags in tracks), calls)
        self.times = [tag.time for tag in self.frames]
        self.whole = pack(self.headers, self.frames)

    def between(self, start, end):
        return self.frames[bisect.bisect_left(self.times, start):bisect.bisect_left(self.times, end)]

    def response(self, start, end, clock=None):
        return pack(self.headers, shift(self.between(start, end), 0 if clock is None else clock - start))


def record(responses, options=""):
    with serve_live(responses) as url:
        return Report(url, f"{RECONNECT} {options}")


def tracks(report):
    """In an order that does not depend on which came first."""
    streams = sorted(report.streams, key=lambda s: (s["codec_type"], s["id"]))
    return [report.frames(stream["index"]) for stream in streams]


def payloads(report):
    return [[frame[-1] for frame in frames] for frames in tracks(report)]


def joins(report):
    return re.findall(r"At offset \d+: (.*)", report.log)


def random_responses(show, seed, count):
    """Each ends at a random byte, and the next begins up to three groups of pictures before that."""
    rng, start, reached = random.Random(seed), 0, 1200
    for number in range(count):
        clock = rng.choice([None, 0, 5000000, rng.randrange(2**20, 2**30)]) if number else None
        # One in ten ends in its headers.
        if number and not rng.randrange(10):
            yield pack(show.headers)[:rng.randrange(13, len(pack(show.headers)))]
            continue
        end = reached + rng.randrange(101, 700)
        data, longer = show.response(start, end, clock), show.response(start, end + 100, clock)
        yield longer[:rng.randrange(len(data), len(longer))]
        reached = end
        start = max(0, (reached // 500 - rng.randrange(3)) * 500)
    yield show.response(start, show.times[-1] + 1, 0)


@pytest.mark.parametrize("seed", range(4))
def test_250_random_drops_give_exactly_the_source(seed):
    show = Show(110, more_tracks=seed % 2, cues=seed > 1)
    responses = list(random_responses(show, seed, 250))
    report, source = record(responses), tracks(Report(show.whole))
    assert tracks(report) == source
    assert 200 < len(joins(report)) <= 250 and all("seamless" in line for line in joins(report)), report.log
    assert payloads(Report(b"".join(responses), FIX)) == payloads(Report(show.whole))


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_connection_that_ends_inside_its_overlap_is_proven_only_by_its_clock(clock):
    """On another clock it may as well be an advert's second airing."""
    show = Show(8)
    report = record([show.response(0, 6300), show.response(4000, 5000, clock)])
    assert len(report.packets) == len(show.between(0, 6300) + show.between(4000, 5000) * (clock is not None))
    assert "seamless" not in report.log and ("there twice" in report.log) == (clock is not None)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("still", named({"picture": "v", "silence": "a"}))
def test_one_track_places_the_other(still, clock):
    show = Show(12, still)
    report = record([show.response(0, 9300), show.response(8000, 12000, clock)])
    assert tracks(report) == tracks(Report(show.whole))


@pytest.mark.parametrize("skew", [-21, 3, 21])
def test_a_server_may_count_each_track_from_its_own_start(skew):
    show = Show(8)
    later = [tag._replace(time=tag.time + skew * (tag.type == AUDIO)) for tag in show.between(3000, 8000)]
    report = record([show.response(0, 4300), pack(show.headers, shift(later, -2900))])
    assert payloads(report) == payloads(Report(show.whole))


def test_stills_and_silence_are_no_repeats():
    show = Show(24, "va")
    parts = [show.response(at, at + 8000, 0) for at in (0, 8000, 16000)]
    assert payloads(record(parts)) == payloads(Report(show.whole))
    assert tracks(record([show.response(0, 9300), show.response(8000, 24000)])) == tracks(Report(show.whole))


def test_a_slate_that_an_encoder_begins_with_again_is_no_repeat():
    show = Show(8)
    again = show.between(0, 1000) + shift(show.between(5000, 8000), -4000)
    report = record([show.response(0, 4000), pack(show.headers, again)])
    assert len(report.packets) == len(show.between(0, 4000) + again)


@pytest.mark.parametrize("clock", CLOCKS)
def test_after_a_gap_video_resumes_at_a_keyframe(clock):
    show = Show(8)
    report = record([show.response(0, 2250), show.response(4200, 8000, clock)])
    kept = Report(pack(show.headers, show.between(0, 2250),
                       [tag for tag in show.between(4200, 8000) if tag.time >= 4500 or tag.type == AUDIO]))
    assert payloads(report) == payloads(kept) and len(joins(report)) == 1
    if clock is None:
        assert tracks(report) == tracks(kept) and re.search(r"1\.9\d s were lost", report.log)
    else:
        audio, video = (frames[-1][0] for frames in tracks(report))
        assert video < 6300 and audio - video == tracks(kept)[0][-1][0] - tracks(kept)[1][-1][0]
        assert "unknown" in report.log


@pytest.mark.parametrize("transport", ["http", "rtmp"])
@pytest.mark.parametrize("group, resumed, stays", named({
    "short": (1, 13200, True), "under_10_s": (1, 21200, False), "over_10_s": (1, 25200, False),
    "long_groups": (8, 16200, False)}))
def test_a_gap_keeps_picture_and_sound_together_in_live_flv(group, resumed, stays, transport):
    ffmpeg(f"-f lavfi -i testsrc2=s=32x32:d=32 -f lavfi -i sine=d=32 -g {25 * group} "
           "-sc_threshold 1000000000 -c:a pcm_s16le -flvflags no_metadata source.flv")
    tags = flv.unpack(Path("source.flv").read_bytes())
    parts = [[metadata(framerate=25)] + [tag for tag in tags if start <= tag.time < end]
             for start, end in [(0, 11500), (resumed, 32000)]]
    scripts = [parts[0] + [Server.hang_up, Server.hang], parts[1]]
    with serve_live(map(pack, parts)) as url, \
            Server(connections=2, play=lambda s: scripts[s.session.number]) as server:
        source = f"{RECONNECT} -i {url}" if transport == "http" else f"-reconnect 1 -i {server.url}/key"
        ffmpeg(f"-f live_flv {source} -c copy out.flv")
    picture, sound = (Report("out.flv").column("dts", index)[-1] for index in (0, 1))
    assert abs(picture - sound) < 100 and abs(sound - (32000 if stays else 32000 - resumed + 11500)) < 200


def test_a_new_connection_that_goes_on_with_the_next_frame_loses_nothing():
    show = Show(6)
    report = record([show.response(0, 2250), show.response(2250, 6000)])
    assert tracks(report) == tracks(Report(show.whole)) and joins(report) == ["the join is seamless"]


def test_the_wait_for_a_keyframe_ends():
    header, key, second, other, *_ = media.legacy_tags("h264_small")
    later = [other._replace(time=at) for at in range(9000, 30000, 100)]
    report = record([pack([header, key, second]), pack([header], later)])
    assert report.column("dts")[2:] == list(range(24100, 30000, 100))


@pytest.mark.parametrize("encoder", named({"open_gop": "-x264-params open-gop=1:b-adapt=0 -bf 3 -g 10",
                                           "refresh": "-intra-refresh 1"}))
def test_a_recovery_point_ends_a_gap(encoder):
    header, *frames = media.encoded(f"-c:v libx264 {encoder}", media.PICTURE.replace("d=2", "d=6"))
    point = next(n for n, tag in enumerate(frames) if n > 30 and tag.body[0] >> 4 == 1)
    source = Report(pack([header], frames)).frames()
    report = record([pack([header], frames[:13]), pack([header], frames[point - 2:])])
    resumed = [frame for frame in source[point:] if frame[1] >= source[point][1]]
    assert report.frames() == source[:13] + resumed


def test_a_drop_at_each_byte_of_a_tag():
    show, responses = Show(60), []
    for number, at in enumerate(range(1000, 59000, 500)):
        cut = show.between(at, at + 1)[0]._replace(time=1000).pack()
        responses.append(show.response(at - 1000, at, 0) + cut[:number if number < 58 else number - 116])
    report = record(responses + [show.response(58000, 60000)])
    assert tracks(report) == tracks(Report(show.whole))
    assert all("seamless" in line for line in joins(report))


def test_a_number_in_the_next_connection_s_metadata_does_not_pass_for_a_previous_tag_size():
    show = Show(6)
    later, cut = show.response(3000, 6000), flv.Tag(AUDIO, 4300, b"\xaf\1".ljust(256 - 11, b"x"))
    missing = later.index((256).to_bytes(4, "big"))
    report = record([show.response(0, 4300) + cut.pack()[:-4 - missing], later])
    assert missing < 100 and tracks(report) == tracks(Report(show.whole))


def test_an_error_page_does_not_fill_a_cut_frame():
    show = Show(6)
    report = record([show.response(0, 4300)[:-50], b"<p>not ready</p>" * 20, show.response(3000, 6000)])
    assert tracks(report) == tracks(Report(show.whole))


def test_a_cut_frame_does_not_end_a_recording_to_ts():
    header, *frames = media.encoded("-c:v libx264 -bf 0", media.PICTURE.replace("d=2", "d=6"))
    with serve_live([pack([header], frames[:24])[:-9], pack([header], frames[40:])]) as url:
        ffmpeg(f"{RECONNECT} -i {url} -c copy out.ts")
    assert decode("out.ts") == decode(media.save([header], frames[:23], frames[40:]))


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_overlap_beyond_the_limit_is_reported_and_kept(clock):
    show = Show(80)
    report = record([show.response(0, 75000), show.response(5000, 80000, clock)])
    assert len(report.packets) == len(show.between(0, 75000) + show.between(5000, 80000))
    assert "frames may be there twice" in report.log


@pytest.mark.parametrize("clock, seconds, is_dropped", [(None, 59, True), (0, 29, True), (0, 31, False)])
def test_the_longest_overlaps(clock, seconds, is_dropped):
    show, start = Show(70), 65000 - seconds * 1000
    report = record([show.response(0, 65000), show.response(start, 70000, clock)])
    assert len(report.packets) == len(show.frames + show.between(start, 65000) * (not is_dropped))
    assert ("seamless" in report.log) == is_dropped


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_player_that_stays_connected_drops_only_an_exact_replay(clock):
    show = Show(8)
    replay = flv.unpack(show.response(3000, 8000, clock))
    with Server(play=show.headers + show.between(0, 4300) + replay) as server:
        report = Report(f"{server.url}/key")
    if clock is None:
        assert tracks(report) == tracks(Report(show.whole)) and len(joins(report)) == 1
    else:
        assert len(report.packets) == len(show.between(0, 4300) + show.between(3000, 8000))
        assert "there twice" in report.log


def test_a_replay_of_just_the_last_frame_is_dropped():
    show = Show(6)
    key = next(n for n, tag in enumerate(show.frames) if tag.time >= 3000 and tag.body[0] == 0x17)
    report = record([pack(show.headers, show.frames[:key + 1], show.headers, show.frames[key:])])
    assert tracks(report) == tracks(Report(show.whole))


def test_silence_with_equal_timestamps_is_no_replay():
    """A server stamps sound on arrival, four frames at a time."""
    show = Show(6, "a")
    tags = [tag._replace(time=tag.time // 85 * 85) if tag.type == AUDIO else tag for tag in show.frames]
    report = record([pack(show.headers, tags)])
    assert len(report.packets) == len(tags) and not joins(report)


@pytest.mark.parametrize("paced, end", named({"whole": (False, 2000), "paced_and_longer": (True, 4000)}))
def test_a_clip_that_is_published_again_is_kept(paced, end):
    show = Show(4)
    pause = [lambda _: time.sleep(2.5)] * paced
    again = show.headers + show.between(0, 500) + pause + show.between(500, end)
    with Server(play=show.headers + show.between(0, 2000) + again) as server:
        report = Report(f"{server.url}/key")
    assert len(report.packets) == len(show.between(0, 2000) + show.between(0, end))
    assert len(joins(report)) == 1 and "begins anew" in report.log


def test_a_clip_that_follows_itself_is_kept_past_its_later_metadata():
    """GStreamer gives its first pictures the same timestamp, and repeats onMetaData between them."""
    show = Show(4)
    key, second, *others = (tag for tag in show.frames if tag.type != AUDIO)
    clip = show.headers[:2] + [key, show.headers[0], second._replace(time=key.time)] + others
    with Server(play=clip + shift(clip, 4000)) as server:
        assert len(Report(f"{server.url}/key").packets) == 2 * (2 + len(others))


def test_a_replay_from_the_first_frame_is_kept():
    """It may as well be a clip that plays again, and for longer."""
    show = Show(4)
    with Server(play=show.headers + show.between(0, 2000) + show.headers + show.frames) as server:
        report = Report(f"{server.url}/key")
    assert len(report.packets) == len(show.between(0, 2000) + show.frames) and "there twice" in report.log


def test_a_replay_that_a_server_has_moved_ahead_is_kept_and_not_called_another_clock():
    show = Show(4)
    sent = show.headers + show.between(0, 2000) + shift(show.headers + show.frames, 5000)
    with Server(play=sent) as server:
        report = Report(f"{server.url}/key")
    assert len(report.packets) == len(show.between(0, 2000) + show.frames)
    assert "there twice" in report.log and "another clock" not in report.log


@pytest.mark.parametrize("scheme, length, is_live", [
    ("", 2**31 - 1, True), ("", 2**32, True), ("", 9999999999, True), ("", 2**63 - 1, True),
    ("async:", None, True), ("async:", 2**31 - 1, True), ("", 3141592653, False),
    ("", 2**29, False), ("", 999999998, False), ("", 2**31 + 1, False), ("", 2**40 - 2, False)])
def test_live_input_is_recognised(scheme, length, is_live):
    if scheme and b"async" not in ffmpeg("-protocols").stdout:
        pytest.skip("a build without threads has no async protocol")
    show = Show(6)
    with serve_live([show.response(0, 4300), show.response(3000, 6000)], length=length) as url:
        report = Report(scheme + url, RECONNECT, fails=None)
    assert len(report.packets) == len(show.frames + show.between(3000, 4300) * (not is_live))


@pytest.mark.parametrize("way", ["file", "pipe", "download"])
def test_other_input_keeps_its_repeats_unless_told(way):
    show = Show(6)
    data = show.response(0, 4300) + show.response(3000, 6000, 0)
    with serve(data, answer=lambda _: "download") as url:
        plain, fixed = (Report(url if way == "download" else data, options, pipe=way == "pipe")
                        for options in ("", FIX))
    assert len(plain.packets) == len(show.between(0, 4300) + show.between(3000, 6000))
    assert tracks(fixed) == tracks(Report(show.whole))


def test_a_healthy_live_stream_is_as_its_file():
    """Its silence steps back a little, and its metadata and headers come again."""
    show = Show(8, "a")
    tags = [tag._replace(time=tag.time - 30 * (n % 40 == 39 and tag.type == AUDIO))
            for n, tag in enumerate(show.frames)]
    data = pack(*(shift(show.headers, tags[at].time) + tags[at:at + 100] for at in range(0, len(tags), 100)))
    report = record([data])
    assert tracks(report) == tracks(Report(data)) and not joins(report)


def test_in_a_file_a_chance_previous_tag_size_and_tag_type_do_not_hide_a_cut():
    """The next part's first frame holds what the cut tag needs, but no whole tag header after it."""
    def picture(time, body):
        return flv.Tag(flv.VIDEO, time, b"\x12" + body)
    before = [picture(40 * n, bytes([n + 1]) * 50) for n in range(5)]
    cut = picture(200, b"x" * 199).pack()[:111]
    lure = b"y" * 75 + (211).to_bytes(4, "big") + b"\x09" + b"y" * 99
    after = [picture(40 * n, lure) for n in range(5)]
    assert Report(pack(before) + cut + pack(after)).column("size") == ["50"] * 5 + [str(len(lure))] * 5


def test_a_file_header_inside_a_healthy_frame_is_no_drop():
    pictures = [flv.Tag(flv.VIDEO, 40 * n, b"\x12" + bytes([n + 1]) * 50) for n in range(9)]
    pictures[4] = pictures[4]._replace(body=b"\x12" + pack(pictures[:3]))
    report = record([pack(pictures)])
    assert report.column("size") == [str(len(tag.body) - 1) for tag in pictures] and not joins(report)
