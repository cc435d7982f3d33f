#!/usr/bin/env bash
# source.sh TREE SERIES [DEBIAN_VERSION]: puts FFmpeg's source in TREE.
# It comes from FFMPEG_SRC or FFMPEG_TARBALL if set, else from the Debian archive
# that apt already uses. Exits with 3 if the archive does not have the series.
# A source older than DEBIAN_VERSION is named in TREE.older, or refused if EFLV_NO_OLDER_SOURCE is set.
. tools/common.sh
. tools/apt.sh

tree=$1 series=$2 exact=${3:-}
downloads=build/downloads log=build/log/download.log
own_source="pass FFmpeg $series's source as FFMPEG_TARBALL=file or FFMPEG_SRC=dir"

# list_versions NAME <SOURCES
list_versions() {
    use_private_apt "$1"
    versions=$(apt-cache "${apt_options[@]}" showsrc --only-source ffmpeg 2>/dev/null |
        sed -n 's/^Version: //p' | sort -Vu) || true
    [ -n "$versions" ] ||
        die "The list of source packages could not be fetched (see build/apt/$1/update.log). Check the network, or $own_source."
}

best_version() {
    grep -Fx "$exact" <<<"$versions" || grep -E "^([0-9]+:)?${series/./\\.}[.-]" <<<"$versions" | tail -n 1
}

choose_version() {
    version=$(best_version) || {
        say "The archive no longer has FFmpeg $series. To build it, $own_source." >&2
        exit 3
    }
}

download() {
    say "downloading the source of FFmpeg $version"
    mkdir -p $downloads "${log%/*}"
    env -C $downloads apt-get "${apt_options[@]}" source --download-only "$@" "ffmpeg=$version" >$log 2>&1
}

download_failed() {
    tail -n 20 $log >&2
    die "The download failed. Check the network and run make again, or $own_source (full output: $log)"
}

is_older() { dpkg --compare-versions "$version" lt "$exact"; }

# A mirror can list a version whose files it does not have, so the next best is tried then.
download_for_installed() {
    choose_version
    while true; do
        [ -z "${EFLV_NO_OLDER_SOURCE:-}" ] || ! is_older ||
            die "The archive has only the source of $version, which may lack fixes of the installed $exact. Try again later, or $own_source."
        ! download || return 0
        grep -q ' 404 ' $log || download_failed
        say "the archive lists $version, but does not have its files"
        versions=$(grep -vFx "$version" <<<"$versions") || download_failed
        version=$(best_version) || download_failed
    done
}

unpack() {
    mkdir "$tree.new"
    tar -xf "$1" -C "$tree.new" --strip-components=1 --no-same-owner 2>/dev/null ||
        die "$1 is not a readable source tarball. Download it again."
}

supplied=${FFMPEG_SRC:-${FFMPEG_TARBALL:-}}
if [ -d "$tree" ]; then
    [[ -z $supplied || $supplied == "$(cat "$tree.origin" 2>/dev/null)" ]] ||
        say "$supplied is not used, because $tree already holds a source. To change it, run make clean first." >&2
    exit
fi
{ [ -n "$supplied" ] && is_newer "$series"; } || require_supported "$series"
rm -rf "$tree.new" "$tree.older"
mkdir -p "$(dirname "$tree")"

if [ -n "${FFMPEG_SRC:-}" ]; then
    series_of "$FFMPEG_SRC" >/dev/null
    mkdir "$tree.new"
    tar -C "$FFMPEG_SRC" --exclude=.git --exclude='*.[oda]' -cf - . | tar -C "$tree.new" -xf -
    tools/apply.sh --undo "$tree.new" >/dev/null
elif [ -n "${FFMPEG_TARBALL:-}" ]; then
    unpack "$FFMPEG_TARBALL"
elif ! on_debian; then
    die "There is no apt here to fetch the source with. Please $own_source."
elif [ -n "$exact" ]; then
    # With the distribution's patches, which hold its security fixes.
    list_versions system < <(system_archives | sed 's/^/deb-src /')
    download_for_installed
    if is_older; then
        echo "$version" >"$tree.older"
    elif [ "$version" != "$exact" ]; then
        say "the archive has $version in place of the installed $exact; consider upgrading ffmpeg"
    fi
    logged build/log/unpack.log "The source could not be unpacked. Remove $downloads and run make again" \
        dpkg-source --no-copy -x "$downloads/ffmpeg_${version#*:}.dsc" "$tree.new"
else
    list_versions suites < <(system_archives | awk '$2 !~ /-/ && $3 == "main" {
        split("oldoldstable oldstable stable testing unstable", suites)
        for (i in suites) print "deb-src", $1, suites[i], "main" }')
    choose_version
    download --tar-only || download_failed
    upstream=${version#*:}
    unpack "$downloads/ffmpeg_${upstream%-*}.orig.tar.xz"
fi

found=$(series_of "$tree.new")
[ "$found" = "$series" ] || die "That is the source of FFmpeg $found. Please $own_source."
echo "$supplied" >"$tree.origin"
mv "$tree.new" "$tree"
