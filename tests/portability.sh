#!/usr/bin/env bash
# portability.sh OUT SERIES [PLATFORM...]: runs the tests on other platforms; ONLY picks some.
# OUT is a native build of that series. Its stock FFmpeg encodes the clips, and is the peer in comparisons.
. tools/common.sh

out=$1 series=$2
shift 2
[ $# != 0 ] || set -- windows portable armhf arm64 s390x debian13 8.1 patch conda
[[ " $* " != *" debian13 "* || $(id -u) = 0 ]] ||
    die "Debian 13 is tested in a chroot, which needs root. Use sudo, or leave it out of PLATFORMS."

# wrap PLATFORM SUFFIX COMMAND...: gives the tests scripts that run the platform's programs through COMMAND.
wrap() {
    local platform=$1 suffix=$2 program script
    for program in bin/{ffmpeg,ffprobe} tests/{unit,api,packets,stream}; do
        script=$out/variants/$platform/${program#tests/}
        mkdir -p "$(dirname "$script")"
        printf '#!/bin/sh\nexec %s"$@"\n' "$(printf '%q ' env -u LD_LIBRARY_PATH "${@:3}" "$PWD/build/$platform/$program$suffix")" >"$script"
        chmod +x "$script"
    done
}

under_wine() {
    # Once in some thousand starts, a heap at a random place covers an address that Wine needs, and it exits.
    local wine=(setarch --addr-no-randomize wine)
    tools/packages.sh these wine:wine wine64
    # Wine would offer to download .NET and a browser engine.
    export WINEPREFIX=$PWD/build/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe,winemenubuilder.exe='
    trap 'wineserver --kill' EXIT
    # The first program starts Wine's desktop, which inherits its pipes and outlives it. A test would
    # wait for ever for those to close, so this program goes first, and stays until the end.
    coproc "${wine[@]}" build/windows/bin/ffprobe.exe - 2>&1
    grep -q '^ffprobe version' <&"${COPROC[0]}" || die "ffprobe.exe does not start under Wine."
    # Wine reads a program's arguments in the locale's encoding.
    wrap windows .exe LC_ALL=C.UTF-8 "${wine[@]}"
}

under_qemu() { # PLATFORM PROGRAM TRIPLET
    tools/packages.sh these "qemu-user:$2"
    wrap "$1" "" "$2" -L "/usr/$3" -E "GCONV_PATH=$PWD/build/$1/root/usr/lib/$3/gconv"
}

test_on() {
    case $1 in
    debian13) exec tests/debian.sh ;;
    conda)    exec tests/conda.sh ;;
    patch)    exec tests/patched.sh 8.1 ;;
    8.1)      exec make test FFMPEG=8.1 LEAN=1 ;;
    esac
    tools/build-static.sh "$1" "$series"
    [[ $1 != windows && $1 != portable ]] || tools/bundle.sh "$1"
    make -s -f tools/platform.mk -j"$JOBS" PLATFORM="$1"
    case $1 in
    windows)  under_wine ;;
    portable) wrap portable "" ;;
    armhf)    under_qemu armhf qemu-arm arm-linux-gnueabihf ;;
    arm64)    under_qemu arm64 qemu-aarch64 aarch64-linux-gnu ;;
    s390x)    under_qemu s390x qemu-s390x s390x-linux-gnu ;;
    esac
    tests/run.sh "$out" "$1" "${ONLY:-}"
}

# count OUTCOME: its number in pytest's summary, which leaves out a 0.
count() {
    if [[ $summary =~ ([0-9]+)\ $1 ]]; then echo "${BASH_REMATCH[1]}"; else echo 0; fi
}

mkdir -p build/log
passed=0 failed=0 skipped=0
for platform; do
    log=build/log/portability-$platform.log
    say "testing on $platform (see $log)"
    # In the background, because a condition would turn off set -e within it.
    (test_on "$platform") >"$log" 2>&1 &
    wait $! && status=0 || status=$?
    if summary=$(grep -E '^[0-9]+ (passed|failed|skipped|errors?)\b' "$log" | tail -n 1); then
        grep '^failed ' "$log" || true
        say "$platform: $summary"
        bad=$(($(count failed) + $(count error)))
        passed=$((passed + $(count passed))) failed=$((failed + bad)) skipped=$((skipped + $(count skipped)))
        [ "$status" = 0 ] || [ $bad != 0 ] || failed=$((failed + 1))
    else
        tail -n 20 "$log"
        say "$platform: no test ran, which counts as a failure"
        failed=$((failed + 1))
    fi
done
echo "$passed passed, $failed failed, $skipped skipped"
[ $failed = 0 ]
