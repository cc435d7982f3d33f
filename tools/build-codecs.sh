#!/usr/bin/env bash
# build-codecs.sh windows|portable: builds x264 and dav1d from Debian's sources, as static libraries in
# build/PLATFORM/codecs.
. tools/common.sh
. tools/apt.sh

platform=$1
prefix=$PWD/build/$platform/codecs
downloads=build/downloads

newest() { apt-cache "${apt_options[@]}" showsrc --only-source "$1" | sed -n 's/^Version: //p' | sort -V | tail -n 1; }
download() { env -C $downloads apt-get "${apt_options[@]}" source --download-only "$1=$2"; }

# fetch NAME: with the distribution's patches, which hold its security fixes.
fetch() {
    local version wanted
    use_private_apt system < <(system_archives | sed 's/^/deb-src /')
    version=$(newest "$1") wanted=$version
    # A mirror can list an update whose files it does not have.
    if ! download "$1" "$version" >"$prefix/download.log" 2>&1; then
        use_private_apt release < <(system_archives | awk '$2 !~ /-/ { print "deb-src", $0 }')
        version=$(newest "$1")
        logged "$prefix/download.log" "The source of $1 could not be fetched. Check the network and run make again" \
            download "$1" "$version"
        [ "$version" = "$wanted" ] || say "WARNING: the archive has only $1 $version, which may lack fixes of $wanted" >&2
    fi
    say "building $1 $version for $platform"
    logged "$prefix/download.log" "The source of $1 could not be unpacked. Remove $downloads and run make again" \
        dpkg-source --no-copy -x "$downloads/$1_${version#*:}.dsc" "$prefix/src/$1"
    echo "$1 $version" >>"$prefix/versions.new"
}

# run NAME COMMAND...
run() { logged "$prefix/$1.log" "$1 did not build. Mend the error above and run make again" "${@:2}"; }

[ ! -e "$prefix/versions" ] || exit 0
on_debian || die "GPL=1 fetches Debian's sources of x264 and dav1d, so it needs apt."
tools/packages.sh these meson:meson ninja-build:ninja nasm:nasm
rm -rf "$prefix"
mkdir -p "$prefix/src" $downloads

x264=(--prefix="$prefix" --enable-static --enable-pic --disable-cli --disable-opencl --disable-bashcompletion)
dav1d=(--prefix="$prefix" --libdir=lib --buildtype=release --default-library=static -Denable_tools=false -Denable_tests=false)
if [ "$platform" = windows ]; then
    x264+=(--host=x86_64-w64-mingw32 --cross-prefix=x86_64-w64-mingw32-)
    dav1d+=(--cross-file="$prefix/windows.ini")
    cat >"$prefix/windows.ini" <<'CROSS'
[binaries]
c = 'x86_64-w64-mingw32-gcc'
ar = 'x86_64-w64-mingw32-ar'
strip = 'x86_64-w64-mingw32-strip'
windres = 'x86_64-w64-mingw32-windres'

[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
CROSS
fi

fetch x264
run x264 env -C "$prefix/src/x264" ./configure "${x264[@]}"
run x264 ffmpeg_make "$prefix/src/x264" install-lib-static
fetch dav1d
run dav1d meson setup "${dav1d[@]}" "$prefix/dav1d-build" "$prefix/src/dav1d"
run dav1d ninja -C "$prefix/dav1d-build" -j"$JOBS" install
mv "$prefix/versions.new" "$prefix/versions"
