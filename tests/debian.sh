#!/usr/bin/env bash
# Follows the README in a bare Debian 13 root: make demo, make install and make test, on a copy of this checkout.
# ONLY picks tests.
. tools/common.sh
. tests/support/root.sh

require_root_and_namespace "sudo make portability"
tools/packages.sh these debootstrap:debootstrap

log=$PWD/build/log/debian13-root.log
installed_megabytes() { inside dpkg-query -Wf "\${Installed-Size}\n" | awk '{ sum += $1 } END { print int(sum * 1024 / 1e6) }'; }

make_root "$PWD/build/debian13-root" trixie "$log"
mkdir "$root/checkout"
tar --exclude=./build --exclude=./.git -cf - . | tar -C "$root/checkout" -xf -
logged "$log" "FFmpeg could not be installed in the root" \
    inside sh -c 'apt-get update && apt-get install -y --no-install-recommends ffmpeg make'
before=$(installed_megabytes)
inside make -C /checkout --no-print-directory demo
say "make demo installed $(($(installed_megabytes) - before)) MB beyond FFmpeg"
inside make -C /checkout --no-print-directory install
inside /usr/local/bin/eflv ffmpeg -nostdin -v error -i /checkout/build/demo.flv -map 0 -c copy /tmp/copy.flv
streams=$(inside /usr/local/bin/eflv ffprobe -v error -show_entries format=nb_streams -of csv=p=0 /tmp/copy.flv)
[ "$streams" = 4 ] || die "The installed eflv copied $streams of the demo's 4 streams."
inside make -C /checkout --no-print-directory uninstall
inside make -C /checkout --no-print-directory test ONLY="${ONLY:-}"
remove_root
