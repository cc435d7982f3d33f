#!/usr/bin/env bash
# install.sh install|uninstall: the drop-in, under $DESTDIR$PREFIX.
# install.sh library: replaces only the library there, as eflv --rebuild does.
. tools/common.sh

to=${DESTDIR:-}${PREFIX:-/usr/local}

put() { # MODE FROM TO
    install -D -m "$1" "$2" "$to/$3.new" 2>/dev/null ||
        die "$to is not writable. Run this with sudo, or choose another place: make install PREFIX=~/.local"
    mv "$to/$3.new" "$to/$3"
}

if [ "$1" = uninstall ]; then
    [ ! -x "$to/bin/eflv" ] || EFLV_ROOT=${DESTDIR:-} "$to/bin/eflv" --undo-default
    rm -rf "$to/lib/eflv" "$to/share/eflv" "$to/share/doc/eflv"
    rm -f "$to/bin/eflv" "$to/lib/pkgconfig/eflv.pc" "$to/share/man/man1/eflv.1"
    say "removed eflv from $to"
    exit
fi

[ -z "${2:-}" ] || die "Only the drop-in is installed, so leave FFMPEG out. A whole FFmpeg runs from any place: copy build/$2/bin and build/$2/lib."
stock=$(cat build/dropin/stock)
[ "$(cksum <"$stock")" = "$(cat build/dropin/identity)" ] || die "FFmpeg has changed since this build. Run make first."
soname=${stock##*/}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
strip --strip-unneeded -o "$scratch/library" "build/lib/$soname"
printf '%s\n' "version=$VERSION" "ffmpeg=$(head -n 1 build/dropin/info)" "stock=$stock" \
    "checksum=$(cat build/dropin/identity)" "older=$(cat build/dropin/src.older 2>/dev/null || true)" \
    "rpath_prefix=$(cat build/dropin/rpath_prefix)" "pkg_config_path=$(cat build/dropin/pkg_config_path)" >"$scratch/built-for"

put 644 "$scratch/library" "lib/eflv/$soname"
ln -sf "$soname" "$to/lib/eflv/libavformat.so"
find "$to/lib/eflv" -name 'libavformat.so.*' ! -name "$soname" -delete
# A script that the launcher runs finds these first, since an RPATH would keep eflv from the programs themselves.
rm -rf "$to/lib/eflv/bin"
rpath_prefix=$(cat build/dropin/rpath_prefix)
for program in ${rpath_prefix:+ffmpeg ffprobe}; do
    # shellcheck disable=SC2016 # the script expands them
    printf '#!/bin/sh\nexec "${0%%/*}/../../../bin/eflv" "%s" "$@"\n' "$rpath_prefix/bin/$program" >"$scratch/$program"
    put 755 "$scratch/$program" "lib/eflv/bin/$program"
done
put 644 "$scratch/built-for" lib/eflv/built-for
[ "$1" != library ] || exit 0

sed "s/@VERSION@/$VERSION/" packaging/eflv.pc.in >"$scratch/eflv.pc"
put 644 "$scratch/eflv.pc" lib/pkgconfig/eflv.pc
put 755 packaging/eflv bin/eflv
put 644 packaging/eflv.1 share/man/man1/eflv.1
for file in README.md LICENSE docs/*.md docs/reference/*.md examples/*.c; do put 644 "$file" "share/doc/eflv/$file"; done

# All that eflv --rebuild needs.
rm -rf "$to/share/eflv"
for file in $(library_files) patches/* fate/eflv.* fate/ref/* tools/ffmpeg_info.c; do put 644 "$file" "share/eflv/$file"; done
for name in apply apt build-dropin common features install light packages self-test source; do
    put 755 "tools/$name.sh" "share/eflv/tools/$name.sh"
done
EFLV_ROOT=${DESTDIR:-} "$to/bin/eflv" --after-upgrade
say "installed in $to; try: eflv ffprobe file.flv"
