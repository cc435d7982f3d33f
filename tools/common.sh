# shellcheck shell=bash
# Helpers for the scripts beside this file, which run from the project's root.
set -euo pipefail
export LC_ALL=C

# shellcheck disable=SC2034 # the scripts use it
VERSION=1.2
SUPPORTED_SERIES="5.1 6.0 6.1 7.0 7.1 8.0 8.1 9.0"
FIRST_LIBAVFORMAT="5.1=59.27 6.0=60.3 6.1=60.16 7.0=61.1 7.1=61.7 8.0=62.3 8.1=62.12 9.0=63.1"
JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}

say() { printf 'eflv: %s\n' "$*"; }
die() { printf 'eflv: %s\n' "$*" >&2; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
on_debian() { have apt-get && have dpkg-query; }

# All of the library's files, in whichever folder.
library_files() { find libavformat -type f | sort; }

# logged LOG ADVICE COMMAND...: a failure shows the end of the log, then the advice.
logged() {
    local log=$1 advice=$2
    shift 2
    mkdir -p "$(dirname "$log")"
    "$@" >"$log" 2>&1 && return
    tail -n 20 "$log" >&2
    die "$advice (full output: $log)"
}

# FFmpeg's make must not inherit our variables: it has an FFMPEG of its own.
ffmpeg_make() {
    local tree=$1
    shift
    env -u MAKEFLAGS -u MAKELEVEL -u MFLAGS -u FFMPEG -u PREFIX -u DESTDIR \
        make -C "$tree" --no-print-directory -j"$JOBS" "$@"
}

# series_of TREE: "7.1" for the source of 7.1.5. Master's RELEASE file lags, so there libavformat tells.
series_of() {
    [[ -f $1/RELEASE && -f $1/libavformat/flv.h ]] ||
        die "$1 is not an FFmpeg source tree. Name the directory that holds FFmpeg's configure."
    local series version pair
    series=$(grep -oE '^[0-9]+\.[0-9]+' "$1/RELEASE")
    if [[ $(cat "$1/RELEASE") == *.git ]] && version=$(libavformat_version "$1") && ! is_newer "$series"; then
        for pair in $FIRST_LIBAVFORMAT; do
            ! printf '%s\n' "${pair#*=}" "$version" | sort -CV || series=${pair%=*}
        done
    fi
    echo "$series"
}

# libavformat_version TREE: "62.12", or nothing if that is no source tree.
libavformat_version() {
    sed -nE 's/^#define LIBAVFORMAT_VERSION_M(AJ|IN)OR +//p' "$1"/libavformat/version{_major,}.h 2>/dev/null | paste -sd .
}

# is_newer SERIES: than any that the patches are known to fit.
is_newer() { ! printf '%s\n' "$1" "${SUPPORTED_SERIES##* }" | sort -CV; }

require_supported() {
    [[ " $SUPPORTED_SERIES " == *" $1 "* ]] ||
        die "FFmpeg $1 is not supported. Name a series, one of $SUPPORTED_SERIES. For a newer tree, use: make apply FFMPEG_SRC=dir"
}

# What the portable programs have linked in: OpenSSL, zlib, and what those need beyond the C library.
linked_in_libraries() {
    pkg-config --static --libs-only-l openssl zlib | tr ' ' '\n' | sed -n 's/^-l//p' | grep -vxE 'dl|m|pthread' | sort -u
}

# write_wrapper FILE PROGRAM [COMMAND]: FILE runs COMMAND, then PROGRAM on the libraries in ../lib.
write_wrapper() {
    mkdir -p "$(dirname "$1")"
    cat >"$1.new" <<WRAPPER
#!/bin/sh
here=\$(dirname "\$(readlink -f "\$0")")
export LD_LIBRARY_PATH="\$here/../lib\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
${3:-}
exec "$2" "\$@"
WRAPPER
    chmod +x "$1.new"
    mv "$1.new" "$1"
}

# replace_file FROM TO: by rename, since a running program may have TO mapped.
replace_file() {
    cmp -s "$1" "$2" && return
    mkdir -p "$(dirname "$2")"
    cp -L "$1" "$2.new"
    mv "$2.new" "$2"
}
