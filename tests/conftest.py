"""Finds the build under test, names and picks the tests, and reports their figures."""
import contextlib
import fnmatch
import os
import re
import tempfile

import pytest

pytest.register_assert_rewrite("support", "compare", "interop.peers")

from support import fftools, variants  # noqa: E402

WAITING_WORKERS = 3  # beyond one for each core, since the live tests mostly wait


def name_of(node_id):
    """cli/test_time.py::test_wraps_unwrap[24] is time.wraps_unwrap.24, and a C test is api.NAME."""
    parts = re.fullmatch(r"(?:\w+/)*test_(\w+)\.py::test_(\w+)(?:\[(.*)\])?", node_id).groups()
    return ".".join(part for part in parts if part is not None).removeprefix("c.")


def is_controller(config):
    return not hasattr(config, "workerinput")


def pytest_addoption(parser):
    parser.addoption("--out", default="build", help="the build directory")
    parser.addoption("--variant", default="plain", help="a directory in OUT/variants")
    parser.addoption("--only", default="", help="run the tests whose names match *ONLY*")


def pytest_configure(config):
    fftools.locate(config.getoption("out"))
    variants.select(config.getoption("variant"))
    if is_controller(config):
        variants.write_wrappers()


def pytest_xdist_auto_num_workers():
    return os.cpu_count() + WAITING_WORKERS


def pytest_collection_modifyitems(config, items):
    pattern = f"*{config.getoption('only')}*"
    live, others, unwanted = [], [], []
    for item in items:
        name = name_of(item.nodeid)
        group = live if name.startswith("live_") else others
        (group if fnmatch.fnmatch(name, pattern) else unwanted).append(item)
    config.hook.pytest_deselected(items=unwanted)

    # Spread among the others, the live tests wait while those keep the cores busy.
    place = {item: n / len(group) for group in (live, others) for n, item in enumerate(group)}
    items[:] = sorted(place, key=place.get)


@pytest.fixture(autouse=True)
def empty_directory():
    """Not tmp_path, which keeps files of gigabytes, and which a peer run as another user cannot enter."""
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        yield


@pytest.fixture
def show(record_property):
    """Prints a figure at the end of the run."""
    return lambda text: record_property("figure", text)


def pytest_sessionfinish(session):
    if is_controller(session.config) and session.exitstatus == pytest.ExitCode.OK:
        reporter = session.config.pluginmanager.get_plugin("terminalreporter")
        if not reporter.stats.get("passed") and not session.config.getoption("collectonly"):
            reporter.write_line("\nEvery test was skipped, which counts as a failure.", red=True)
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    stats = terminalreporter.stats
    lines = [f"passed {name_of(report.nodeid)}: {text}" for report in stats.get("passed", [])
             for key, text in report.user_properties if key == "figure"]
    lines += [f"skipped {name_of(report.nodeid)}: {report.longrepr[2].removeprefix('Skipped: ')}"
              for report in stats.get("skipped", []) if report.when != "collect"]
    lines += [f"failed {name_of(report.nodeid)}" for report in stats.get("failed", [])]
    for line in sorted(lines):
        terminalreporter.write_line(line)
