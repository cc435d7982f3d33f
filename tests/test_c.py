"""The tests of tests/api and tests/unit. Each program lists its tests, and runs one by name."""
import pytest

from support import fftools, variants


def run(program, *arguments):
    done = fftools.run([variants.directory() / program, *arguments], env=fftools.library_env(), timeout=600)
    return done.stdout.decode().strip()


def check(program, name, show):
    if counts := run(program, name):
        show(counts)


@pytest.mark.parametrize("name", run("api").split())
def test_api(name, show):
    check("api", name, show)


@pytest.mark.parametrize("name", run("unit").split())
def test_unit(name, show):
    check("unit", name, show)
