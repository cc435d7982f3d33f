#!/usr/bin/env bash
# build-static.sh PLATFORM SERIES: builds ffmpeg and ffprobe with everything linked in, into build/PLATFORM/bin.
# windows and portable are for users. armhf, arm64 and s390x are for the tests, and hold only what those use.
# With GPL=1, the first two get x264 and dav1d.
. tools/common.sh
. tools/apt.sh

platform=$1 series=$2
out=build/$platform
tree=$out/src
options=(--disable-autodetect --disable-doc --disable-debug --disable-ffplay --enable-zlib)
suffix=

for_windows() {
    tools/packages.sh windows
    options+=(--target-os=mingw32 --arch=x86_64 --cross-prefix=x86_64-w64-mingw32- --pkg-config=false
        --enable-w32threads --enable-schannel --extra-ldflags=-static)
    suffix=.exe
}

# use_archives DIRECTORY NAME...: the linker looks in OUT/archives first, and finds no shared library there.
use_archives() {
    local name
    mkdir -p "$out/archives"
    for name in "${@:2}"; do
        [ -e "$1/lib$name.a" ] || die "$1/lib$name.a is missing. Install that static library and run make again."
        ln -sf "$1/lib$name.a" "$out/archives"
    done
    # OpenSSL's licence, Apache 2.0, goes with version 3 of the LGPL.
    options+=(--extra-ldflags=-L../archives --enable-pthreads --enable-iconv --enable-openssl --enable-version3)
}

for_portable() {
    tools/packages.sh portable
    # shellcheck disable=SC2046 # names are words
    use_archives "$(pkg-config --variable=libdir openssl)" $(linked_in_libraries)
    cc -O2 -fPIC -c tools/ca_bundle.c -o "$out/ca_bundle.o"
    options+=(--pkg-config-flags=--static --extra-ldexeflags=../ca_bundle.o)
}

# The platform's own packages are unpacked, and not installed, so the system keeps its one architecture.
unpack_libraries() {
    local package
    use_private_apt "$platform" -o "APT::Architecture=$platform" -o "APT::Architectures=$platform" \
        < <(system_archives | awk '$2 !~ /-/ && $3 == "main" { print "deb", $0 }')
    rm -rf "$out/root.new"
    mkdir -p "$out/root.new"
    logged "$out/download.log" "The libraries for $platform could not be fetched. Check the network and run make again" \
        env -C "$out/root.new" apt-get "${apt_options[@]}" download libc6 libssl-dev zlib1g-dev
    for package in "$out"/root.new/*.deb; do dpkg-deb -x "$package" "$out/root.new"; done
    mv "$out/root.new" "$out/root"
}

for_emulation() { # ARCHITECTURE TRIPLET
    tools/packages.sh series
    tools/packages.sh these "gcc-$2:$2-gcc" "libc6-dev-$platform-cross"
    [ -d "$out/root" ] || unpack_libraries
    use_archives "$PWD/$out/root/usr/lib/$2" ssl crypto z
    mapfile -t -O ${#options[@]} options < <(grep '^--' tools/lean.conf | sed -E 's/lib[a-z0-9_]+,//g')
    options+=(--target-os=linux --arch="$1" --cross-prefix="$2-" --pkg-config=false --disable-asm
        --extra-cflags="-idirafter ../root/usr/include -idirafter ../root/usr/include/$2")
}

# Last, since it replaces the options for pkg-config.
with_codecs() {
    tools/build-codecs.sh "$platform"
    export PKG_CONFIG_PATH=$PWD/$out/codecs/lib/pkgconfig
    [ "$platform" != windows ] || export PKG_CONFIG_LIBDIR=$PKG_CONFIG_PATH
    options+=(--enable-gpl --enable-libx264 --enable-libdav1d --pkg-config=pkg-config --pkg-config-flags=--static)
}

require_supported "$series"
[ ! -d "$tree" ] || [ "$(series_of "$tree")" = "$series" ] || rm -rf "$out"
mkdir -p "$out"
case $platform in
windows)  for_windows ;;
portable) for_portable ;;
armhf)    for_emulation arm arm-linux-gnueabihf ;;
arm64)    for_emulation aarch64 aarch64-linux-gnu ;;
s390x)    for_emulation s390x s390x-linux-gnu ;;
*)        die "unknown platform $platform" ;;
esac
[[ ${GPL:-} != 1 || ! $platform =~ windows|portable ]] || with_codecs
# FFmpeg's own AV1 decoder needs hardware, and would print errors for every AV1 file that is opened.
options+=(--disable-decoder=av1)

tools/source.sh "$tree" "$series"
tools/apply.sh "$tree" >/dev/null
if [ "$(cat "$out/configured" 2>/dev/null)" != "${options[*]}" ]; then
    say "configuring FFmpeg $series for $platform"
    logged "$out/configure.log" "FFmpeg's configure failed. Install what it names and run make again" \
        env -C "$tree" ./configure "${options[@]}"
    echo "${options[*]}" >"$out/configured"
    say "compiling FFmpeg $series for $platform; the first time takes several minutes"
fi
find "$tree" -name '*.o' -empty -delete
rm -f "$tree/.version" # so that a new version of eflv reaches ffmpeg -version
rm -f "$tree"/ff{mpeg,probe}_g$suffix # and an upgrade of OpenSSL or zlib reaches the programs
logged "$out/make.log" "FFmpeg $series did not compile for $platform. Mend the error above and run make again" \
    ffmpeg_make "$tree" EXTRA_VERSION="eflv$VERSION" all
for program in ffmpeg ffprobe; do
    replace_file "$tree/$program$suffix" "$out/bin/$program$suffix"
done
