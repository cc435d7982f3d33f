"""Numbered trials: each runs one job on eflv and on stock, and compares what they give."""
import copy
import dataclasses
import functools
import random
from pathlib import Path

from support import fftools

from .differences import LISTED
from .inputs import Input
from .jobs import EMPTY, Job
from .results import data_of, packet_count, stream_names

TRIALS_PER_INPUT = 10
PATH = "in.flv"
# Both read in blocks, which need not end at the same place.
READ_SLACK = 65536
# analyzeduration may end a packet or two apart.
PACKET_SLACK = 2


@dataclasses.dataclass
class Trial:
    number: int
    media: Input
    job: Job


class Comparison:
    """One trial's two results. The entries of the list take their own differences out of them."""

    def __init__(self, trial, libraries):
        self.media, self.job, self.libraries = trial.media, trial.job, libraries
        self.reference = trial.job
        self.ours, self.stock = self.on_eflv(), self.on_stock()
        self.real = copy.deepcopy(self.stock)
        self.size = Path(PATH).stat().st_size

    def on_eflv(self, **changes):
        return dataclasses.replace(self.job, **changes).run(PATH, self.libraries)

    def on_stock(self, **changes):
        return dataclasses.replace(self.reference, **changes).run(PATH, stock_libraries())

    def refer(self, **changes):
        """Where eflv differs, hold it to what stock gives for an easier job. Costs stay the real job's."""
        self.reference = dataclasses.replace(self.reference, **changes)
        ours, stock, easier = self.ours, self.stock, self.on_stock()
        if stock.status and not ours.status:  # a job that fails costs nothing
            stock.bytes_read, stock.requests = easier.bytes_read, easier.requests
        streams = merge_streams(ours.streams, stock.streams, self.real.streams, easier.streams)
        if any(stream_differences(ours.streams, stock.streams)):
            stock.streams = streams
        if self.job.kind != "calls":
            for step in easier.steps:
                step.packets[:] = [packet for packet in step.packets if packet.stream in by_name(streams)]
        elif len(ours.steps) == len(stock.steps) == len(easier.steps):
            easier.steps = [a if a == b else c for a, b, c in zip(ours.steps, stock.steps, easier.steps)]
        for field in ("status", "start_time", "duration", "steps"):
            if getattr(ours, field) != getattr(stock, field):
                setattr(stock, field, getattr(easier, field))
        stock.warnings = stock.warnings & easier.warnings | (stock.warnings | easier.warnings) & ours.warnings
        return easier

    @property
    def straight(self):
        return read_straight(self.media)

    def differences(self):
        return list(differences(self.ours, self.stock))

    def judge(self):
        """The listed differences that it shows, and the others."""
        listed, lost = set(), list(losses(self.job, self.ours, self.real, self.straight))
        for name, allow in LISTED:
            if before := self.differences():
                allow(self)
                listed |= {name} if before != self.differences() else set()
        return listed, lost + self.differences()


def by_name(streams):
    return {f"{stream['codec_type']}{stream['ordinal']}": stream for stream in streams}


def merge_streams(ours, expected, real, easier):
    """The easier job's, except where stock has already given what eflv gives."""
    ours, expected, real, easier = map(by_name, (ours, expected, real, easier))
    merged = {name: dict(stream) for name, stream in easier.items() if name in ours or name in real}
    merged |= {name: dict(stream) for name, stream in expected.items() if name in ours.keys() - merged.keys()}
    for name, stream in merged.items():
        own = ours.get(name, {})
        for given in (expected.get(name), real.get(name)):
            if given:
                stream.update({key: own.get(key) for key in own | stream if own.get(key) == given.get(key)})
    return list(merged.values())


def losses(job, ours, stock, straight):
    """What no entry may excuse, whatever stock gives for an easier job."""
    if ours.status and not stock.status and (packet_count(stock) or job.kind == "probe"):
        yield "loss: the job fails"
    written = {packet.stream for packet in straight}  # stock makes others when it loses its place
    for name in (by_name(stock.streams).keys() - by_name(ours.streams).keys()) & written:
        yield f"loss: the stream {name}"
    for name in stream_names(stock) if job.kind in ("copy", "segment", "loop", "concat") else ():
        counts = [sum(data != EMPTY for data in data_of(result, name)) for result in (ours, stock)]
        if counts[0] < counts[1] - PACKET_SLACK:
            yield f"loss: {name} has {counts[0]} packets, stock {counts[1]}"


def stock_libraries():
    return [fftools.out / "stock/lib", fftools.out / "lib"]


@functools.lru_cache(1)
def read_straight(media):
    """All frames, as stock reads them from the file."""
    job = Job("calls", "file", {"probesize": "1G"}, calls=("probe", "read:-1"))
    return [packet for packet in job.run(PATH, stock_libraries()).steps[1].packets if packet.pos > 0]


def differences(ours, stock):
    for field in ("status", "start_time", "duration"):
        if getattr(ours, field) != getattr(stock, field):
            yield f"{field}: {getattr(ours, field)}, stock {getattr(stock, field)}"
    yield from stream_differences(ours.streams, stock.streams)
    yield from step_differences(ours.steps, stock.steps)
    for text in sorted(ours.warnings ^ stock.warnings):
        yield f"warning: only {'eflv' if text in ours.warnings else 'stock'} says: {text}"
    if ours.bytes_read > stock.bytes_read + READ_SLACK:
        yield f"bytes read: {ours.bytes_read}, stock {stock.bytes_read}"
    if ours.requests > stock.requests:
        yield f"requests: {ours.requests}, stock {stock.requests}"


def stream_differences(ours, stock):
    types = [[stream["codec_type"] for stream in streams] for streams in (ours, stock)]
    if types[0] != types[1]:
        yield f"streams: {types[0]}, stock {types[1]}"
        return
    for a, b in zip(ours, stock):
        for key in sorted((a.keys() | b.keys()) - {"index"}):
            if a.get(key) != b.get(key):
                yield f"{a['codec_type']} {key}: {a.get(key)}, stock {b.get(key)}"


def step_differences(ours, stock):
    if len(ours) != len(stock):
        yield f"steps: {len(ours)}, stock {len(stock)}"
    for n, (a, b) in enumerate(zip(ours, stock)):
        if a.worked != b.worked:
            yield f"result: step {n}, {a.name}, works for {'eflv' if a.worked else 'stock'} alone"
        if a.packets != b.packets:
            at = next(i for i, (p, q) in enumerate(zip(a.packets + [None], b.packets + [None])) if p != q)
            first = [tuple(step.packets[at]) if at < len(step.packets) else None for step in (a, b)]
            yield (f"packets: step {n} has {len(a.packets)}, stock {len(b.packets)}; "
                   f"number {at} is {first[0]}, stock {first[1]}")


def run_trials(numbers, libraries):
    """Trials of one input, in the current directory. Returns a Trial and its two lists for each."""
    media = Input.draw(random.Random(f"input {numbers[0] // TRIALS_PER_INPUT}"))
    media.write(PATH)
    outcomes = []
    for number in numbers:
        job = Job.draw(random.Random(f"job {number}"), media, Path(PATH).stat().st_size)
        trial = Trial(number, media, job)
        outcomes.append((trial, *Comparison(trial, libraries).judge()))
    return outcomes


def report(trial, unlisted):
    return "\n    ".join([f"trial {trial.number}: {trial.job}", str(trial.media), *unlisted])
