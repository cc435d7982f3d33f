"""Random channels that repeat their material, across random drops: nothing new is lost."""
import collections
import os
import random
import re

import pytest

from support import channels, flv
from support.channels import METADATA, TRANSPORTS, Connection, checksums, clip, is_key, recorded
from support.flv import AUDIO, SCRIPT, VIDEO

SEEDS = int(os.environ.get("CHANNEL_SEEDS", 16))
DROPS = 5


def draw_programme(rng):
    """Returns about a minute of tags, and whether their clock restarts with each clip."""
    cues, kind = rng.randrange(2), rng.choice(["fresh", "breaks", "breaks", "loop", "playlist", "playlist"])
    fresh = (clip(f"fresh {n}", rng.randrange(2, 9), rng.choice(["", "", "v", "a"]), cues) for n in range(14))
    if kind == "loop":
        clips = [clip("loop", seconds := rng.choice([2, 5, 12, 25]), cues=cues)] * (60 // seconds + 1)
    elif kind == "fresh":
        clips = list(fresh)
    else:
        stock = [clip("ident", 1), clip("advert", 5, cues=cues), clip("slate", 3, "va")]
        clips = [each for one in fresh for each in [one] * rng.choice([1, 1, 2]) + [rng.choice(stock)]]
    tags = channels.playlist(clips) if kind == "playlist" else channels.aired(clips)
    return tags, kind == "playlist"


def bodies(tags, kind):
    return [tag.body for tag in tags if tag.type == kind]


def fitting_overlaps(came, new, kind):
    """Each number of a track's first new frames that are the last that came."""
    old, first = bodies(came, kind), bodies(new, kind)
    return {n for n in range(1, min(len(old), len(first)) + 1)
            if old[-n] == first[0] and old[-n:] == first[:n]}


def came_once(came, kind, count):
    """Whether one of a track's last frames came just once."""
    times = collections.Counter(old := bodies(came, kind))
    return any(times[body] == 1 for body in old[len(old) - count:])


class Channel:
    """A programme, its connections, and what the rule in docs/reference/live.md demands of them."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.tags, self.restarts = draw_programme(rng)
        self.clocks = rng.choice([["same"], ["zero"], ["same", "zero", "other"]])
        self.cues_at_zero = not rng.randrange(3)
        self.connections, self.joins = [], []
        self.came = []  # all that a reader may have kept
        self.needed = []  # all that it must keep
        self.reached, self.lacks_keyframe, self.has_one_clock = 0, False, not self.restarts
        self.connect(0, rng.randrange(80, 400), "same")
        while len(self.joins) < DROPS:
            self.drop()
        self.connections[-1] = self.connections[-1]._replace(cut=None)

    def drop(self):
        rng, reached = self.rng, self.reached
        keyframes = [n for n in range(reached) if is_key(self.tags[n])]
        start = rng.choice([*keyframes[-3:], reached, reached + rng.randrange(4, 200)])
        end, clock = max(start, reached) + rng.randrange(80, 300), rng.choice(self.clocks)
        clock = "same" if self.restarts and clock == "zero" else clock  # its times would be negative
        again, new = self.tags[start:reached], self.tags[start:end]
        counts = {kind: len(bodies(again, kind)) for kind in (VIDEO, AUDIO)}
        others = {kind: fitting_overlaps(self.came, new, kind) - {counts[kind]} for kind in counts}

        # No reader can tell new content that equals the end of what came, in a burst, on another clock.
        keeps_clock = self.has_one_clock and clock == "same"
        if not keeps_clock and any(came_once(self.came, kind, n) for kind in others for n in others[kind]):
            return
        # Only the length of the outage tells that a first clip has begun again, and these have none.
        if self.restarts and start > reached and METADATA not in self.tags[:reached]:
            return

        is_proven = len(again) > 25 and self.came[-len(again):] == again and (
            keeps_clock and again[0].time > 8000
            or not all(others.values()) and any(came_once(self.came, *each) for each in counts.items())
            and self.clocks != ["same", "zero", "other"])
        is_gap = start > reached
        self.joins.append("proven" if is_proven else "gap" if is_gap else "doubtful")
        self.has_one_clock = keeps_clock and (is_proven or not again)
        # On another clock, nothing shows that the next frame follows directly.
        self.lacks_keyframe |= is_gap or not again and not keeps_clock
        self.connect(start, end, clock, is_proven)

    def connect(self, start, end, clock, is_proven=False):
        for tag in self.tags[max(start, self.reached):end]:
            self.lacks_keyframe &= not is_key(tag)
            self.needed += [tag] * (tag.type != VIDEO or not self.lacks_keyframe)
        self.came += self.tags[self.reached if is_proven else start:end]
        first = next(tag for tag in self.tags[start:] if tag.type != SCRIPT)
        shift = {"same": 0, "zero": -first.time, "other": self.rng.randrange(1, 16) * 10**6}[clock]
        sent = [tag._replace(time=0) if tag.type == SCRIPT and (self.cues_at_zero or tag.time + shift < 0)
                else tag for tag in flv.shift(self.tags[start:end + 1], shift)]
        sent = [tag._replace(time=max(tag.time, 0)) for tag in sent]
        self.connections.append(Connection([sent[:-1]], sent[-1], self.rng.random()))
        self.reached = end


def is_subsequence(part, whole):
    rest = iter(whole)
    return all(each in rest for each in part)


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_nothing_new_is_lost_and_a_proven_overlap_comes_once(seed, transport):
    channel = Channel(f"{transport} {seed}")
    report = TRANSPORTS[transport](channel.connections)
    got, needed, allowed = recorded(report), checksums(channel.needed), checksums(channel.came)
    for kind in got:
        assert is_subsequence(needed[kind], got[kind]), f"type {kind} has lost frames:\n{report.log}"
        assert is_subsequence(got[kind], allowed[kind]), f"type {kind} has frames twice:\n{report.log}"

    lines = re.findall(r"the join is seamless|the stream goes on", report.log)
    assert len(lines) == DROPS, report.log
    for join, line in zip(channel.joins, lines):
        assert join == "doubtful" or ("seamless" in line) == (join == "proven"), report.log
    if all("seamless" in line for line in lines):
        assert got == checksums(channel.tags[:channel.reached])


def test_the_seeds_draw_every_kind_of_join():
    drawn = collections.Counter(join for seed in range(SEEDS) for join in Channel(f"http {seed}").joins)
    assert min(drawn[join] for join in ("proven", "gap", "doubtful")) >= SEEDS // 2, drawn


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_an_overlap_across_a_restart_is_placed_in_the_right_clip(transport):
    """Both clips have the same picture at 1 s, and the second has just sent it."""
    tags = channels.playlist([clip("talk", 2, "v"), clip("slate", 3, "va")])
    start, reached = (n for n, tag in enumerate(tags) if is_key(tag) and tag.time == 1000)
    report = TRANSPORTS[transport]([Connection([tags[:reached + 1]]), Connection([tags[start:]])])
    assert recorded(report) == checksums(tags)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_clip_that_follows_a_join_and_then_itself_is_kept(transport):
    """The RTMP player hides the first restart from the demuxer, which sees only the second."""
    first, twice = clip("first", 3), channels.playlist([clip("twice", 2)] * 2)
    report = TRANSPORTS[transport]([Connection([first]), Connection([twice])])
    assert recorded(report) == checksums(first + twice)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_server_that_counts_from_0_again_at_the_same_place_in_a_loop_has_another_clock(transport):
    tags = channels.aired([clip("start", 6)] + [clip("loop", 2)] * 6)
    cuts = [(0, 7500), (6000, 10500), (12000, 18000)]
    parts = [flv.shift([tag for tag in tags if start <= tag.time < end], -start) for start, end in cuts]
    report = TRANSPORTS[transport]([Connection([part]) for part in parts])
    assert recorded(report) == checksums([tag for tag in tags if not 10500 <= tag.time < 12000])
