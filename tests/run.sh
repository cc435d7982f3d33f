#!/usr/bin/env bash
# run.sh OUT VARIANT PATTERN [ARGUMENT...]: runs the tests whose names hold PATTERN. The arguments go to pytest.
. tools/common.sh

# Where CI is set, pytest compares megabytes line by line to explain a failure, and prints them all.
unset CI BUILD_NUMBER
[ $# != 3 ] || set -- "$@" tests/test_c.py tests/cli
exec tests/python.sh -m pytest -c tests/pytest.ini --numprocesses=auto --out="$1" --variant="$2" --only="$3" "${@:4}"
