#!/usr/bin/env python3
"""Runs seeded random jobs on healthy input with eflv and with stock, and fails on any unlisted difference."""
import argparse
import collections
import contextlib
import functools
import itertools
import multiprocessing
import os
import shutil
import sys
import tempfile
from pathlib import Path

from compare.trials import PATH, TRIALS_PER_INPUT, report, run_trials
from support import fftools


def run_group(numbers, libraries, keep):
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        outcomes = run_trials(numbers, libraries)
        if keep:
            shutil.copy(PATH, keep)
        return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the build directory")
    parser.add_argument("--trials", type=int, default=1000, help="run the first so many")
    parser.add_argument("--trial", type=int, nargs="+", help="run these, and keep the input in OUT/trial.flv")
    parser.add_argument("--library", type=Path, help="a directory with another build of eflv's libavformat")
    arguments = parser.parse_args()

    fftools.locate(arguments.out)
    libraries = [path.resolve() for path in (arguments.library, fftools.out / "lib") if path]
    keep = arguments.trial and fftools.out / "trial.flv"
    run = functools.partial(run_group, libraries=libraries, keep=keep)
    numbers = arguments.trial or range(arguments.trials)
    groups = [list(group) for _, group in itertools.groupby(numbers, lambda n: n // TRIALS_PER_INPUT)]
    seen, failed = collections.Counter(), 0
    with multiprocessing.get_context("fork").Pool(os.cpu_count() + 1) as pool:
        for trial, listed, unlisted in itertools.chain.from_iterable(pool.imap(run, groups)):
            seen.update(listed)
            failed += bool(unlisted)
            if unlisted or len(numbers) == 1:
                print(report(trial, unlisted), flush=True)
    for name, count in seen.most_common():
        print(f"{count:6} listed: {name}")
    print(f"{len(numbers) - failed} passed, {failed} failed")
    sys.exit(bool(failed) or not numbers)


if __name__ == "__main__":
    main()
