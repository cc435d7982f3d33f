"""A slice of `make compare`."""
import re

import pytest

from compare import trials
from compare.differences import LISTED
from compare.inputs import Input
from compare.jobs import Job
from support import fftools
from support.cases import named

INPUTS = 6


def libraries():
    if fftools.variant != "plain":
        pytest.skip("trials run this machine's programs on the plain library, as they do stock's")
    return [fftools.out / "lib"]


@pytest.mark.parametrize("number", range(INPUTS))
def test_trials_show_no_unlisted_difference(number):
    first = number * trials.TRIALS_PER_INPUT
    outcomes = trials.run_trials(range(first, first + trials.TRIALS_PER_INPUT), libraries())
    reports = [trials.report(trial, unlisted) for trial, _, unlisted in outcomes if unlisted]
    assert not reports, "\n".join(reports)


def test_each_listed_difference_is_a_row_with_a_gain():
    page = (fftools.ROOT / "docs/reference/differences.md").read_text()
    table = page.split("## Reading healthy input")[1]
    rows = re.findall(r"^\| (.+?) \| .+ \| (.+) \|$", table.split("\n\n")[2], re.M)[1:]
    assert sorted(subject for subject, _ in rows) == sorted({subject for subject, _ in LISTED})


def lose_a_packet(result):
    del next(step for step in result.steps if step.packets).packets[-1]


@pytest.mark.parametrize("spoil", named({
    "packet": lose_a_packet, "warning": lambda result: result.warnings.add("x"),
    "status": lambda result: setattr(result, "status", True),
    "duration": lambda result: setattr(result, "duration", result.duration / 2),
    "stream": lambda result: result.streams.pop(),
    "bytes": lambda result: setattr(result, "bytes_read", 50 << 20),
    "requests": lambda result: setattr(result, "requests", 9)}))
def test_the_list_does_not_excuse_a_worse_result(spoil):
    media = Input("h264", "aac", 8, "25", "even", 25, False, 0, 0, 0, 1, (), 0, False, 0, "piped")
    media.write(trials.PATH)
    job = Job("calls", "http", {}, calls=("probe", "seek:0:3000:1", "read:40"))
    sound, spoilt = (trials.Comparison(trials.Trial(0, media, job), libraries()) for _ in range(2))
    spoil(spoilt.ours)
    assert not sound.judge()[1] and spoilt.judge()[1]
