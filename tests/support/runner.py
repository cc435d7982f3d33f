"""Runs the fuzzers side by side, each in an empty directory of its own."""
import contextlib
import fnmatch
import multiprocessing
import os
import sys
import tempfile
import traceback


def run_one(function):
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        try:
            return "passed", function()
        except Exception:
            return "failed", traceback.format_exc(limit=-3)[-4000:]


def main(jobs, pattern="*"):
    counts = {"passed": 0, "failed": 0}
    chosen = fnmatch.filter(jobs, f"*{pattern}*")
    with multiprocessing.get_context("fork").Pool(os.cpu_count() + 1) as pool:
        for name, (outcome, note) in zip(chosen, pool.imap(run_one, map(jobs.get, chosen))):
            counts[outcome] += 1
            print(f"{outcome} {name}: {note}", flush=True)
    print(", ".join(f"{n} {outcome}" for outcome, n in counts.items()))
    sys.exit(bool(counts["failed"]) or not chosen)
