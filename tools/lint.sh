#!/usr/bin/env bash
# lint.sh TREE: checks our files, with the headers of the FFmpeg in TREE.
# lint.sh --format: formats the C files.
. tools/common.sh

mapfile -t c_files < <(find libavformat tests tools examples -name '*.[ch]' | sort)
[ "$1" != --format ] || exec clang-format -i "${c_files[@]}"

flags=(-std=gnu17 -Wall -Wextra -Werror -I. -Itests -isystem "$1" -isystem "$1/compat/stdbit" -DHAVE_AV_CONFIG_H)

clang-format --dry-run -Werror "${c_files[@]}"
shellcheck -x tools/*.sh tests/*.sh tests/support/*.sh fate/*.sh packaging/eflv .ci/run
flake8 tests tools
mypy --strict --cache-dir build/mypy tools/*.py
mypy --strict --cache-dir build/mypy tests/bench/run.py
tools/layers.py
library_files | grep '\.c$' | xargs cc -fsyntax-only "${flags[@]}"
printf '%s\n' "${c_files[@]}" | grep '\.c$' |
    xargs -P "$JOBS" -I{} clang-tidy --quiet {} -- "${flags[@]}" 2> >(grep -v ' generated\.$' >&2)
say "lint passed"
