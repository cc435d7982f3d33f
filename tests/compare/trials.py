"""Numbered trials: each runs one job on eflv and on stock, and compares what they give."""
import dataclasses
import functools
import random
from pathlib import Path

from support import fftools

from .differences import LISTED
from .inputs import Input
from .jobs import Job

TRIALS_PER_INPUT = 10
PATH = "in.flv"
# Both read in blocks, which need not end at the same place.
READ_SLACK = 65536


@dataclasses.dataclass
class Trial:
    number: int
    media: Input
    job: Job

    def on_stock(self, **changes):
        job = dataclasses.replace(self.job, **changes)
        return job.run(PATH, [fftools.out / "stock/lib", fftools.out / "lib"])

    @functools.cached_property
    def data(self):
        return Path(PATH).read_bytes()

    @functools.cached_property
    def straight(self):
        """All packets, as stock reads them from the file."""
        whole = self.on_stock(kind="calls", transport="file", options={}, calls=("probe", "read:-1"))
        return whole.steps[1].packets

    def run(self, libraries):
        """The listed differences that it shows, and the others."""
        ours, stock = self.job.run(PATH, libraries), self.on_stock()
        listed = []
        for name, allow in LISTED.items():
            before = list(differences(ours, stock))
            if before:
                allow(self, ours, stock)
                listed += [name] * (before != list(differences(ours, stock)))
        return listed, list(differences(ours, stock))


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
        outcomes.append((Trial(number, media, job), *Trial(number, media, job).run(libraries)))
    return outcomes


def report(trial, unlisted):
    return "\n    ".join([f"trial {trial.number}: {trial.job}", str(trial.media), *unlisted])
