#!/usr/bin/env bash
# build-series.sh OUT SERIES [lean]: builds a whole FFmpeg with our modules into OUT.
# The unmodified libavformat is kept in OUT/stock, for tests and the benchmark.
. tools/common.sh

out=$1 series=$2 lean=${3:-}
tree=$out/src

require_supported "$series"
tools/packages.sh series
tools/source.sh "$tree" "$series"

options=(--prefix=/ --enable-shared --disable-static --disable-doc --disable-debug --enable-gpl)
for entry in x264:libx264 x265:libx265 aom:libaom dav1d:libdav1d vpx:libvpx opus:libopus speex:libspeex gnutls:gnutls; do
    ! pkg-config --exists "${entry%:*}" || options+=("--enable-${entry#*:}")
done
! cc -E - <<<'#include <lame/lame.h>' >/dev/null 2>&1 || options+=(--enable-libmp3lame)
have nasm && [ -z "$lean" ] || options+=(--disable-x86asm)
if [ -n "$lean" ]; then
    mapfile -t -O ${#options[@]} options < <(grep '^--' tools/lean.conf)
else
    for entry in SvtAv1Enc:libsvtav1 libvvenc:libvvenc vorbisenc:libvorbis; do
        ! pkg-config --exists "${entry%:*}" || options+=("--enable-${entry#*:}")
    done
fi

compile() {
    find "$tree" -name '*.o' -empty -delete
    # shellcheck disable=SC2016 # the loader expands $ORIGIN
    LD_RUN_PATH='$ORIGIN/../lib' logged "$out/make.log" \
        "FFmpeg $series did not compile. Mend the error above and run make again" ffmpeg_make "$tree" all
}

if [ "$(cat "$out/configured" 2>/dev/null)" != "${options[*]}" ]; then
    say "configuring FFmpeg $series"
    rm -rf "$out/stock"
    tools/apply.sh --undo "$tree" >/dev/null
    logged "$out/configure.log" "FFmpeg's configure failed. Install what it names and run make again" \
        env -C "$tree" ./configure "${options[@]}"
    echo "${options[*]}" >"$out/configured"
fi

if [ ! -e "$out/stock/bin/ffprobe" ]; then
    say "compiling FFmpeg $series; the first time takes several minutes"
    tools/apply.sh --undo "$tree" >/dev/null
    compile
    for library in "$tree"/libavformat/libavformat.so.*; do
        replace_file "$library" "$out/stock/lib/${library##*/}"
    done
    for program in ffmpeg ffprobe; do
        write_wrapper "$out/stock/bin/$program" "\$here/../../bin/$program"
    done
fi

tools/apply.sh "$tree" >/dev/null
compile
for library in "$tree"/lib*/lib*.so.*; do
    name=${library##*/}
    replace_file "$library" "$out/lib/$name"
    ln -sf "$name" "$out/lib/${name%.*}"
done
for program in ffmpeg ffprobe ffplay; do
    [ ! -e "$tree/$program" ] || replace_file "$tree/$program" "$out/bin/$program"
done
