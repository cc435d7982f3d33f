#!/usr/bin/env bash
# Follows the README with conda-forge's FFmpeg, which names its builder's compiler and has an RPATH.
. tools/common.sh

if ! have micromamba; then
    echo "skipped conda: micromamba is missing, which installs FFmpeg from conda-forge"
    echo "0 passed, 0 failed, 1 skipped"
    exit
fi
work=$PWD/build/conda
[ -x "$work/env/bin/ffmpeg" ] || micromamba create -y -q -c conda-forge -p "$work/env" ffmpeg=9.0
rm -rf "$work/checkout" "$work/prefix"
mkdir -p "$work/checkout/build" build/downloads
tar --exclude=./build --exclude=./.git -cf - . | tar -C "$work/checkout" -xf -
ln -s "$PWD/build/downloads" "$work/checkout/build/downloads"
cd "$work/checkout"
export PKG_CONFIG_PATH=$work/env/lib/pkgconfig
unset MAKEFLAGS FFMPEG

passed=0
check() { # NAME COMMAND...
    "${@:2}" || die "failed: $1"
    passed=$((passed + 1))
}
has_eflv() { [[ $("$@" -hide_banner -h demuxer=flv 2>&1) == "Demuxer"*"has eflv $VERSION"* ]]; }
is_stock() { ! has_eflv "$@"; }
is_not_preloaded() { ! PATH=$work/env/bin:$PATH "$work/prefix/bin/eflv" /usr/bin/printenv LD_PRELOAD; }

check "make demo" make demo
check "the self-test" tools/self-test.sh build
check "make install" make install PREFIX="$work/prefix"
check "the launcher overrides the RPATH" has_eflv "$work/prefix/bin/eflv" "$work/env/bin/ffmpeg"
check "a script's ffmpeg has eflv" has_eflv env PATH="$work/env/bin:$PATH" "$work/prefix/bin/eflv" /bin/sh -c 'ffmpeg "$@"' -
check "nothing is preloaded into a script" is_not_preloaded
check "the environment is left as it was" is_stock "$work/env/bin/ffmpeg"
echo "$passed passed, 0 failed"
