#!/usr/bin/env bash
# bundle.sh windows|portable: packs that build with its licences and the manual, as an archive in build/PLATFORM.
. tools/common.sh

platform=$1
out=build/$platform
tree=$out/src
ffmpeg=$(cat "$tree/RELEASE")
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
umask 022

# The newest version of the C library that the programs name. Anything else that they load is an error.
glibc_version() {
    local others
    others=$(readelf -d "$out"/bin/* | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' | sort -u |
        grep -vE '^(lib(c|m|mvec|dl|rt|pthread)\.so|ld[-.0-9])' || true)
    [ -z "$others" ] || die "The programs need more than the C library: ${others//$'\n'/ }. Install the static library of each, remove $out and run make again."
    readelf -V "$out"/bin/* | grep -oE 'GLIBC_[0-9.]+' | cut -d_ -f2 | sort -Vu | tail -n 1
}

# add_notice ARCHIVE: the copyright file of the package that a static library is from.
add_notice() {
    local package
    if on_debian && package=$(dpkg-query -S "$(readlink -f "$1")" 2>/dev/null) &&
        [ -e "/usr/share/doc/${package%%:*}/copyright" ]; then
        cp "/usr/share/doc/${package%%:*}/copyright" "$stage/licenses/${package%%:*}.txt"
    else
        say "the licence of $1 was not found; add it to the archive before you pass that on"
    fi
}

mkdir "$stage/licenses"
if [ "$platform" = windows ]; then
    system="64-bit Windows" target=windows-x86_64 lgpl=2.1 gpl=2
    needs="They use only the DLLs of Windows itself, and its store of certificates."
    for library in libz.a libmingwex.a; do add_notice "$(x86_64-w64-mingw32-gcc -print-file-name=$library)"; done
else
    glibc=$(glibc_version)
    system="Linux on $(uname -m)" target=linux-$(uname -m) lgpl=3 gpl=3
    needs="They need only the GNU C library, version $glibc or later."
    for library in "$out"/archives/*.a; do add_notice "$library"; done
    # OpenSSL's notice only refers to it.
    [ ! -e /usr/share/common-licenses/Apache-2.0 ] || cp /usr/share/common-licenses/Apache-2.0 "$stage/licenses"
fi
if grep -q '^#define CONFIG_GPL 1' "$tree/config.h"; then
    own=GPL other=LGPL target=$target-gpl codecs=$(sed 's/ / from Debian, version /' "$out/codecs/versions" | paste -sd ';' | sed 's/;/, and\\n/')
    cp "$tree/COPYING.GPLv$gpl" "$stage/licenses"
    for name in x264 dav1d; do cp "$out/codecs/src/$name/debian/copyright" "$stage/licenses/$name.txt"; done
else
    own=LGPL other=GPL codecs=
    cp "$tree/COPYING.LGPLv$lgpl" "$stage/licenses"
    # Version 3 of the LGPL is a set of additions to the GPL.
    [ $lgpl != 3 ] || cp "$tree/COPYING.GPLv3" "$stage/licenses"
fi
cp "$tree/LICENSE.md" "$stage/licenses/FFmpeg.md"
# A line that begins with "GPL:" or "LGPL:" is for that build alone.
sed -e "/^$other:/d; s/^$own://; s/@FFMPEG@/$ffmpeg/g; s/@VERSION@/$VERSION/g; s/@SYSTEM@/$system/; s/@NEEDS@/$needs/" \
    -e "s/@LGPL@/$lgpl/; s/@GPL@/$gpl/; s/@CODECS@/$codecs/; s/@PLATFORM@/$platform/" packaging/standalone.txt >"$stage/ABOUT.txt"
cp -R "$out/bin" README.md LICENSE docs examples "$stage"

name=eflv-$VERSION-ffmpeg-$ffmpeg-$target
rm -rf "$out"/eflv-*
mkdir "$out/$name"
mv "$stage"/* "$out/$name"
if [ "$platform" = windows ]; then
    archive=$name.zip
    env -C "$out" zip -qr "$archive" "$name"
else
    archive=$name.tar.gz
    tar -C "$out" --owner=0 --group=0 --numeric-owner -czf "$out/$archive" "$name"
fi
rm -rf "${out:?}/$name"
say "made $out/bin and $out/$archive; its ABOUT.txt says what it leaves out"
