#!/usr/bin/env bash
# patch.sh SERIES: writes all of eflv as one patch for the untouched source of that FFmpeg.
. tools/common.sh

series=$1
patch=build/eflv-$VERSION-ffmpeg-$series.patch
mkdir -p build
work=$(mktemp -d build/patch.XXXXXX)
trap 'rm -rf "$work" "$patch.new"' EXIT

tools/packages.sh these patch:patch xz-utils:xz
tools/source.sh "$work/a" "$series"
cp -R "$work/a" "$work/b"
tools/apply.sh "$work/b" >/dev/null
rm -r "$work/b/.eflv"

# One line of context, so that it also fits the other releases of the series.
differences() { (cd "$work" && TZ=UTC diff -Nar -U1 a b) || [ $? = 1 ]; }
{
    echo "eflv $VERSION for FFmpeg $series, made against $(cat "$work/a/RELEASE"). In FFmpeg's source, run"
    echo "'patch -p1 < ${patch##*/}' or 'git apply ${patch##*/}', and then configure and make as usual."
    echo
    # Without times, the same sources give the same patch.
    differences | sed -E -e '/^diff -Nar /d' -e 's|^--- a/.*\t1970-01-01 .*|--- /dev/null|' \
        -e 's#^((---|\+\+\+) [ab]/[^\t]*)\t.*#\1#'
} >"$patch.new"
mv "$patch.new" "$patch"
say "made $patch; apply it with patch -p1 or git apply"
