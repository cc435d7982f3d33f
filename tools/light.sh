# shellcheck shell=bash
# Configuring FFmpeg for its libavformat alone, so that only the libraries which that links are needed.

# external_libraries TREE: all that configure can be told to use.
external_libraries() {
    (cd "$1" && ./configure --help) | sed -n '/^External library support/,/^Toolchain options/p' |
        sed -nE 's/^ +--(en|dis)able-([a-z0-9_-]+).*/\2/p' | tr - _
}

# is_for_libavformat TREE LIBRARY: whether a format or a protocol depends on it.
is_for_libavformat() {
    grep -qE "^(avformat|\\w+_(demuxer|muxer|protocol))_(deps|deps_any|suggest)=\"(.* )?$2[ \"]" "$1/configure"
}

# names_a_missing_tool OPTION: a compiler or the like, that only the machine which built FFmpeg had.
names_a_missing_tool() {
    local value=${1#*=}
    case $1 in
    --cc=* | --cxx=* | --objcc=* | --dep-cc=* | --host-cc=* | --host-ld=* | --ld=* | --as=* | --ar=* | --nm=* | \
        --ranlib=* | --strip=* | --x86asmexe=* | --pkg-config=*) ! have "${value%% *}" ;;
    --cross-prefix=*) ! have "${value}gcc" ;;
    --sysroot=*) [ ! -d "$value" ] ;;
    *) false ;;
    esac
}

# sort_options TREE CONFIGURATION: sets the arrays kept_options, kept_libraries and left_out_libraries.
sort_options() {
    local external option name options
    external=$(external_libraries "$1")
    kept_options=() kept_libraries=() left_out_libraries=()
    eval "options=($2)" # configure has quoted it for the shell
    for option in "${options[@]}"; do
        name=${option#--enable-}
        name=${name//-/_}
        if names_a_missing_tool "$option"; then
            continue
        elif [[ $option != --enable-* ]] || ! grep -qFx "$name" <<<"$external"; then
            kept_options+=("$option")
        elif is_for_libavformat "$1" "$name"; then
            kept_options+=("$option")
            kept_libraries+=("$name")
        else
            left_out_libraries+=("$name")
        fi
    done
}

# light_packages TREE: those of Debian's build dependencies that are needed and not installed.
light_packages() {
    # configure finds the first three by itself, with no option.
    local names=(bz2 zlib sctp "${kept_libraries[@]#lib}") IFS='|'
    { dpkg-checkbuilddeps -B "$1/debian/control" 2>&1 || true; } | tr ' ' '\n' |
        { grep -E "^(nasm|(lib)?(${names[*]})[a-z0-9.-]*-dev)$" || true; }
}

# For a source that is not Debian's, and so names no packages. pkg-config may find FFmpeg's own libraries.
packages_for_kept_libraries() {
    local name module package
    echo nasm:nasm
    while read -r name module package; do
        [[ " zlib ${kept_libraries[*]} " != *" $name "* ]] || pkg-config --exists "$module" || echo "$package"
    done <<'PACKAGES'
zlib    zlib       zlib1g-dev
gnutls  gnutls     libgnutls28-dev
openssl openssl    libssl-dev
libxml2 libxml-2.0 libxml2-dev
PACKAGES
}

# restore_configuration TREE CONFIGURATION
# libavformat reports the configuration, and some muxers choose their default codec by it.
restore_configuration() {
    local tree=$1 name macro text
    for name in "${left_out_libraries[@]}"; do
        while read -r macro; do
            sed -i "s/^#define $macro 0$/#define $macro 1/" "$tree/config.h" "$tree/config_components.h"
        done < <(grep -ohE "\\bCONFIG_${name^^}(_(\\w+_)?ENCODER)?\\b" "$tree"/libavformat/*.[ch] | sort -u)
    done
    text=${2//\\/\\\\}
    sed -i '/^#define FFMPEG_CONFIGURATION /d' "$tree/config.h"
    echo "#define FFMPEG_CONFIGURATION \"${text//\"/\\\"}\"" >>"$tree/config.h"
}
