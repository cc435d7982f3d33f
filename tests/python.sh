#!/usr/bin/env bash
# python.sh ARGUMENT...: runs a Python that has pytest and xdist.
. tools/common.sh

# Each worker would otherwise rewrite every assert anew.
unset PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX=$PWD/build/pycache

# A python3 from pyenv or a virtual environment does not see Debian's packages.
for python in python3 /usr/bin/python3; do
    if "$python" -c 'import pytest, xdist' 2>/dev/null; then
        exec "$python" "$@"
    fi
done
die "python3 lacks pytest or pytest-xdist. Install both (Debian calls them python3-pytest and python3-pytest-xdist)."
