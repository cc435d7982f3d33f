"""Runs tests side by side, each in an empty directory of its own."""
import fnmatch
import functools
import importlib
import itertools
import multiprocessing
import os
import sys
import tempfile
import traceback

TESTS = {}
LIVE_WORKERS = 4


class Skip(Exception):
    """The test cannot run here; the message says why."""


def each(*values):
    """Makes one test per value. Of a dictionary, the keys name the tests."""
    def mark(function):
        named = len(values) == 1 and isinstance(values[0], dict)
        function.cases = values[0] if named else {value: value for value in values}
        return function
    return mark


def collect(module_name):
    tests = {}
    for name, function in vars(importlib.import_module(module_name)).items():
        if not name.startswith("test_"):
            continue
        title = f"{module_name.split('test_')[-1]}.{name[5:]}"
        if hasattr(function, "cases"):
            for label, value in function.cases.items():
                tests[f"{title}.{label}"] = functools.partial(function, value)
        else:
            tests[title] = function
    return tests


def run_one(name):
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        try:
            return name, "passed", TESTS[name]()
        except Skip as reason:
            return name, "skipped", reason
        except Exception:
            return name, "failed", traceback.format_exc(limit=-3)[-4000:]
        finally:
            os.chdir("/")


def main(tests, pattern="*"):
    TESTS.update(tests)
    counts = {"passed": 0, "failed": 0, "skipped": 0}
    chosen = fnmatch.filter(tests, f"*{pattern}*")
    live = [name for name in chosen if name.startswith("live_")]  # these mostly wait
    others = [name for name in chosen if name not in live]
    context = multiprocessing.get_context("fork")
    with context.Pool(os.cpu_count() + 1) as pool, context.Pool(LIVE_WORKERS) as live_pool:
        for name, outcome, note in itertools.chain(pool.imap(run_one, others), live_pool.imap(run_one, live)):
            counts[outcome] += 1
            if note:
                print(f"{outcome} {name}: {note}", flush=True)
    print(", ".join(f"{n} {outcome}" for outcome, n in counts.items() if n or outcome != "skipped"))
    sys.exit(bool(counts["failed"]) or not chosen)
