# shellcheck shell=bash
# A throwaway Debian root, from the archive that apt already uses.
. tools/apt.sh

# require_root_and_namespace COMMAND: starts this script again, so that its mounts end with it.
require_root_and_namespace() {
    [ "$(id -u)" = 0 ] || die "This needs root, for chroot: $1"
    [ -n "${IN_NAMESPACE:-}" ] || IN_NAMESPACE=1 exec unshare --mount --propagation private "$0"
}

# make_root DIRECTORY CODENAME LOG
make_root() {
    local archives
    root=$1
    archives=$(system_archives | sed -nE "s/^(\\S+) [a-z]+(-updates|-security)? main$/deb \\1 $2\\2 main/p" | sort -u)
    [ -n "$archives" ] || die "apt knows of no Debian archive. Run apt-get update, and try again."
    rm -rf --one-file-system "$root"
    logged "$3" "debootstrap failed" debootstrap --variant=minbase "$2" "$root" \
        "$(awk -v suite="$2" '$3 == suite { print $2; exit }' <<<"$archives")"
    echo "$archives" >"$root/etc/apt/sources.list"
    cp /etc/hosts "$root/etc"
    mount -t proc proc "$root/proc"
    ln -sfn /proc/self/fd "$root/dev/fd"
}

inside() { chroot "$root" env -i PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive "$@"; }

remove_root() {
    umount "$root/proc"
    rm -rf --one-file-system "$root"
}
