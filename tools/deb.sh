#!/usr/bin/env bash
# Packs the drop-in as a Debian package. It depends on no version of FFmpeg, so it holds no upgrade back.
. tools/common.sh

owner=$(dpkg-query -S "$(readlink -f "$(cat build/dropin/stock)")" 2>/dev/null) ||
    die "The installed FFmpeg is not from a Debian package, so none can be made for it. Use make install."
owner=${owner%: *}
ffmpeg_version=$(dpkg-query -Wf '${Version}' "$owner")
version=$VERSION+ffmpeg${ffmpeg_version#*:}
architecture=$(dpkg --print-architecture)
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT

umask 022
chmod 755 "$root"
DESTDIR=$root PREFIX=/usr tools/install.sh install "${1:-}" >/dev/null
gzip -9n "$root/usr/share/man/man1/eflv.1"
mkdir "$root/DEBIAN"
cat >"$root/DEBIAN/control" <<CONTROL
Package: eflv
Version: $version
Architecture: $architecture
Maintainer: Local build <root@localhost>
Section: video
Priority: optional
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Recommends: ffmpeg
Description: Enhanced FLV and Enhanced RTMP for the installed FFmpeg
 A private copy of libavformat with complete FLV support, and the launcher
 eflv, which runs ffmpeg, mpv or any other program on it.
CONTROL
cat >"$root/DEBIAN/prerm" <<'SCRIPT'
#!/bin/sh
[ "$1" != remove ] || EFLV_ROOT=$DPKG_ROOT "$DPKG_ROOT/usr/bin/eflv" --undo-default
SCRIPT
cat >"$root/DEBIAN/postinst" <<'SCRIPT'
#!/bin/sh
EFLV_ROOT=$DPKG_ROOT "$DPKG_ROOT/usr/bin/eflv" --after-upgrade || true
SCRIPT
cat >"$root/DEBIAN/postrm" <<'SCRIPT'
#!/bin/sh
# A rebuild may have left a library of another name.
[ "$1" != remove ] || rm -rf "$DPKG_ROOT/usr/lib/eflv"
SCRIPT
chmod 755 "$root"/DEBIAN/{prerm,postinst,postrm}
# So that an upgrade by dpkg alone, with no apt, is noticed too.
echo "interest-noawait /usr/share/doc/${owner%:*}" >"$root/DEBIAN/triggers"

package=build/eflv_${version}_$architecture.deb
rm -f build/eflv_*.deb
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
say "made $package; install it with: sudo apt install ./$package"
