#!/usr/bin/env bash
# Installs the package in a throwaway Debian root, upgrades libavformat under it, rebuilds and removes it.
. tools/common.sh
. tests/support/root.sh

require_root_and_namespace "sudo make upgrade-test"

root=$PWD/build/upgrade-root log=$PWD/build/log/upgrade.log output=$PWD/build/log/upgrade-step.log
owner=libavformat$(sed 's/.*\.//' build/dropin/stock)
passed=0 failed=0

# A command inside the root, whose output is kept for says.
step() {
    local status=0
    inside "$@" >"$output" 2>&1 || status=$?
    { echo "+ $*"; cat "$output"; } >>"$log"
    return $status
}
says() { grep -qF -- "$1" "$output"; }
fails() { ! "$@"; }

check() { # TITLE COMMAND...
    if "${@:2}"; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        echo "failed: $1"
    fi
}

has_eflv() { [[ $(inside ffmpeg -hide_banner -h demuxer=flv) == *flv_seek* ]]; }
has_stock() { [[ $(inside ffmpeg -hide_banner -h demuxer=flv) == *flv_metadata* ]] && ! has_eflv; }

prepare_root() {
    make_root "$root" "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$log"
    cp build/eflv_*.deb "$root/eflv.deb"
    step apt-get update && step apt-get install -y --no-install-recommends ffmpeg &&
        step sh -c "cd / && apt-get download $owner && dpkg-deb -R ${owner}_*.deb /repack"
}

# The library changes by one byte at its end. Like a rebuild by Debian, it names the source that it is from.
make_upgrade() { # NUMBER [SOURCE_VERSION]
    local installed
    installed=$(inside dpkg-query -Wf "\${source:Version}" ffmpeg)
    printf x >>"$(find "$root/repack" -type f -name 'libavformat.so.*')"
    sed -i -e "s/^Version: .*/Version: $installed+b$1/" -e "s/^Source: .*/Source: ffmpeg (${2:-$installed})/" \
        "$root/repack/DEBIAN/control"
    step dpkg-deb -Znone -b /repack /upgrade.deb
    # FFmpeg's own packages are upgraded together, and so may depend on one exact version.
    sed -i -E "s/$owner \\(= [^)]*\\)/$owner/" "$root/var/lib/dpkg/status"
}

prepare_root || die "The root could not be set up (see $log)."
check "the package installs" step apt-get install -y --no-install-recommends /eflv.deb
check "programs have stock" has_stock
check "it is made the default" step eflv --make-default
check "programs have eflv once it is the default" has_eflv
# The archive has no development packages for our upgrades, and would undo them to install its own.
step apt-get install -y --no-install-recommends lib{avformat,avcodec,avutil,swresample}-dev
printf 'Package: src:ffmpeg\nPin: release o=Debian\nPin-Priority: -1\n' >"$root/etc/apt/preferences"

make_upgrade 1
check "apt upgrades libavformat" step apt-get install -y /upgrade.deb
check "it names the command" says "sudo eflv --rebuild"
check "the package is still installed" step test -x /usr/bin/eflv
check "the stale library is not loaded" has_stock
check "the status says that a rebuild is due" fails step eflv --status
check "the rebuild needs no checkout" step eflv --rebuild
check "programs have eflv again" has_eflv
check "no rebuild is due" step eflv --status

check "the automatic rebuild is turned on" step eflv --make-default --auto-rebuild
make_upgrade 2 99:99
check "a rebuild that fails does not fail apt" step apt-get install -y /upgrade.deb
check "it refuses an older source" says "may lack fixes"
check "stock works after it" has_stock
make_upgrade 3
check "apt upgrades and rebuilds" step apt-get install -y /upgrade.deb
check "programs have eflv at once" has_eflv

make_upgrade 4
check "dpkg alone upgrades libavformat" step dpkg -i /upgrade.deb
check "the stale library is not loaded then either" has_stock
check "the package is removed" step apt-get remove -y eflv
check "its hook is quiet then" fails says "not found"
check "stock works without it" has_stock
check "nothing of it is left" test -z "$(find "$root/etc" "$root/usr" -name '*eflv*')"

[ $failed != 0 ] || remove_root
echo "$passed passed, $failed failed"
[ $failed = 0 ]
