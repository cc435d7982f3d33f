#!/usr/bin/env bash
# apply.sh [--undo] TREE: lays the modules, FATE files and patches over an FFmpeg
# source tree, or takes them off. TREE/.eflv holds what is needed to undo.
# The result is first made in a scratch directory, so a misfit changes nothing.
. tools/common.sh

undo=
[ "${1:-}" != --undo ] || { undo=1; shift; }
tree=${1:-}
[ -n "$tree" ] || die "Name FFmpeg's source tree: make apply FFMPEG_SRC=dir"
series=$(series_of "$tree")
state=$tree/.eflv
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p "$stage"/{tree,state/saved}

copy() { mkdir -p "$(dirname "$2")"; cp -p "$1" "$2"; }
patched_files() { sed -n 's|^+++ b/\([^[:space:]]*\).*|\1|p' "$@"; }
run_patch() { patch -d "$stage/tree" -p1 -s -f -F0 --no-backup-if-mismatch -r - "$@"; }

# Brings a file into the stage as it would be without eflv.
fetch() {
    if [ -e "$stage/tree/$1" ] || grep -qsFx "$1" "$state/laid"; then
        return
    elif [ -e "$tree/$1" ]; then
        copy "$tree/$1" "$stage/tree/$1"
    fi
}

lay() {
    fetch "$2"
    [ ! -e "$stage/tree/$2" ] || copy "$stage/tree/$2" "$stage/state/saved/$2"
    copy "$1" "$stage/tree/$2"
    echo "$2" >>"$stage/state/laid"
}

if [ -d "$state" ]; then
    cp -pR "$state/saved/." "$stage/tree"
    # Reversing the patch, unlike restoring a copy, keeps the user's later edits.
    for file in $(patched_files "$state/patch"); do fetch "$file"; done
    run_patch -R <"$state/patch" >&2 ||
        die "eflv's lines in $tree were edited, so they cannot be taken off. Nothing was changed. Restore them from $state/patch."
elif [ -n "$undo" ]; then
    say "$tree does not have eflv; nothing to undo"
    exit
fi

if [ -z "$undo" ]; then
    [ -d "$state" ] || [ ! -e "$tree/libavformat/flv/Makefile" ] ||
        die "$tree has eflv already, from its patch. Nothing was changed. Take that off first, with patch -R."
    if is_newer "$series" || [[ $series == "${SUPPORTED_SERIES##* }" && $(cat "$tree/RELEASE") == *.git ]]; then
        say "WARNING: FFmpeg $(cat "$tree/RELEASE") is newer than any that eflv is tested with, so the patches for" \
            "${SUPPORTED_SERIES##* } are tried. If they fit, check the result with its make fate." >&2
        series=${SUPPORTED_SERIES##* }
    fi
    require_supported "$series"
    while read -r name fits; do
        [[ $name == \#* || " $fits " != *" $series "* ]] || cat "patches/$name"
    done <patches/series >"$stage/state/patch"
    for file in $(patched_files "$stage/state/patch"); do fetch "$file"; done
    run_patch <"$stage/state/patch" >&2 ||
        die "The patches for FFmpeg $series do not fit $tree. Nothing was changed. Use an unmodified $series release, or adapt patches/."
    for file in $(library_files); do lay "$file" "$file"; done
    tools/features.sh "$tree" >"$stage/features.h"
    lay "$stage/features.h" libavformat/flv/features.h
    for file in fate/eflv.*; do lay "$file" "tests/$file"; done
    for file in fate/ref/*; do lay "$file" "tests/ref/fate/${file##*/}"; done
fi

obsolete=$(cat "$state/laid" 2>/dev/null || true)
if [ -z "$undo" ]; then
    rm -rf "$state.new"
    cp -pR "$stage/state" "$state.new"
fi
trap '' INT TERM HUP
for file in $obsolete; do
    [ ! -e "$stage/tree/$file" ] || continue
    rm -f "$tree/$file"
    # The tests link every object that they find.
    [[ $file != *.c ]] || rm -f "$tree/${file%.c}".[od]
done
while read -r file; do
    # Unchanged files keep their times, so that make rebuilds only what changed.
    cmp -s "$stage/tree/$file" "$tree/$file" || { copy "$stage/tree/$file" "$tree/$file" && touch "$tree/$file"; }
done < <(cd "$stage/tree" && find . -type f)
for folder in "$tree"/libavformat/{flv,rtmp}; do
    [ ! -d "$folder" ] || find "$folder" -type d -empty -delete
done
rm -rf "$state"
if [ -n "$undo" ]; then
    say "took eflv off $tree"
else
    mv "$state.new" "$state"
    say "laid eflv over FFmpeg $(cat "$tree/RELEASE") in $tree; run its configure and make"
fi
