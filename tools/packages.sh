#!/usr/bin/env bash
# packages.sh GROUP: installs the Debian packages that a group of targets needs.
# packages.sh these PACKAGE...: installs those.
. tools/common.sh

apt_as_root() {
    local sudo=()
    [ -z "${EFLV_UNDER_APT:-}" ] || die "Packages cannot be installed while apt is running. They are: ${*:2}"
    if [ "$(id -u)" != 0 ]; then
        have sudo || die "sudo is missing. As root, run: apt-get $*"
        sudo=(sudo)
    fi
    # A stale or partly unreachable list is no reason to stop: the install tells.
    "${sudo[@]}" apt-get -qq update >/dev/null 2>&1 || true
    logged build/log/apt.log "The packages could not be installed. Check the network, then run as root: apt-get $*" \
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -y -o DPkg::Lock::Timeout=300 --no-install-recommends "$@"
}

# Each entry is PACKAGE or PACKAGE:TOOL. Any TOOL on the path will do, on any system.
base="build-essential:cc pkg-config:pkg-config patch:patch xz-utils:xz dpkg-dev"
case $1 in
base)    wanted=$base ;;
dropin)  wanted="$base ffmpeg:ffmpeg libavformat-dev libavcodec-dev libavutil-dev libswresample-dev" ;;
series)  wanted="$base nasm zlib1g-dev libgnutls28-dev libx264-dev libx265-dev libaom-dev libdav1d-dev
                 libvpx-dev libopus-dev libmp3lame-dev libspeex-dev" ;;
windows) wanted="$base nasm:nasm zip:zip gcc-mingw-w64-x86-64-win32:x86_64-w64-mingw32-gcc libz-mingw-w64-dev" ;;
portable) wanted="$base nasm:nasm zlib1g-dev libssl-dev libzstd-dev" ;;
test)    wanted="python3:python3 python3-pytest python3-pytest-xdist git:git openssl:openssl binutils:nm" ;;
lint)    wanted="clang-format:clang-format clang-tidy:clang-tidy shellcheck:shellcheck flake8:flake8 mypy:mypy" ;;
fuzz)    wanted="clang:clang libclang-rt-dev" ;;
bench)   wanted="nginx-light libnginx-mod-rtmp" ;;
interop) wanted="nginx-light libnginx-mod-rtmp gstreamer1.0-tools:gst-launch-1.0 gstreamer1.0-plugins-good
                 gstreamer1.0-plugins-bad flvmeta:flvmeta mediainfo:mediainfo chromium:chromium nodejs:node npm:npm
                 mpv:mpv vlc-bin vlc-plugin-base python3-av python3-opencv yt-dlp:yt-dlp streamlink:streamlink" ;;
these)   wanted="${*:2}" ;;
*)       die "unknown package group $1" ;;
esac

missing=()
for entry in $wanted; do
    package=${entry%:*}
    if [[ $entry == *:* ]]; then
        have "${entry#*:}" && continue
        on_debian || die "${entry#*:} is missing. Install it (Debian calls the package $package) and run make again."
    elif ! on_debian || [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ]; then
        continue
    fi
    missing+=("$package")
done
if [ ${#missing[@]} != 0 ]; then
    say "installing ${missing[*]}"
    apt_as_root install "${missing[@]}"
fi
