#!/usr/bin/env bash
# Builds libavformat, with our modules, for the FFmpeg that pkg-config finds.
. tools/common.sh
. tools/light.sh

work=build/dropin
tree=$work/src

is_the_system_s() { [ "$(pkg-config --variable=prefix libavformat 2>/dev/null || echo /usr)" = /usr ]; }

tools/packages.sh base
! is_the_system_s || tools/packages.sh dropin
pkg-config --exists libavformat libavcodec libavutil ||
    die "pkg-config finds no libavformat. Install FFmpeg's development files, or build a whole FFmpeg: make FFMPEG=9.0"
libdir=$(pkg-config --variable=libdir libavformat)
library_version=$(pkg-config --modversion libavformat)
soname=libavformat.so.${library_version%%.*}
# Release branches keep libavformat's minor version, so it names the series.
case $library_version in
59.27.*) series=5.1 ;; 60.3.*) series=6.0 ;; 60.16.*) series=6.1 ;; 61.1.*) series=7.0 ;;
61.7.*) series=7.1 ;; 62.3.*) series=8.0 ;; 62.12.*) series=8.1 ;; 63.1.*) series=9.0 ;;
*)
    source=$tree
    [ -d "$source" ] && [ -z "${FFMPEG_SRC:-}" ] || source=${FFMPEG_SRC:-}
    [[ $library_version == "$(libavformat_version "$source")".* ]] ||
        die "The installed libavformat $library_version is not from a supported FFmpeg release ($SUPPORTED_SERIES). Pass its source as FFMPEG_SRC=dir, or build a whole FFmpeg instead: make FFMPEG=9.0"
    series=$(series_of "$source")
    ;;
esac
stock=$libdir/$soname
[ -e "$stock" ] || die "$stock is missing: the drop-in needs a shared FFmpeg. Build a whole one instead: make FFMPEG=$series"

# An upgraded FFmpeg needs its own source and configuration.
identity=$(cksum <"$stock")
if [ "$(cat $work/identity 2>/dev/null)" != "$identity" ]; then
    rm -rf $work build/lib build/stock build/variants
    mkdir -p $work
    echo "$identity" >$work/identity
fi

if [ ! -e $work/configured ]; then
    # shellcheck disable=SC2046 # flags are words
    logged $work/info.log "A program could not be linked with the installed FFmpeg. Reinstall its development files" \
        cc tools/ffmpeg_info.c -o $work/ffmpeg_info $(pkg-config --cflags --libs libavformat libavutil)
    LD_LIBRARY_PATH=$libdir $work/ffmpeg_info >$work/info
    debian_version=
    if on_debian && package=$(dpkg-query -S "$(readlink -f "$stock")" 2>/dev/null); then
        debian_version=$(dpkg-query -Wf '${source:Version}' "${package%: *}")
    fi
    tools/source.sh $tree "$series" "$debian_version"
    configuration=$(tail -n 1 $work/info)
    sort_options $tree "$configuration"
    if [ -f $tree/debian/control ] && on_debian; then
        mapfile -t packages < <(light_packages $tree)
        tools/packages.sh these "${packages[@]}"
    elif on_debian; then
        mapfile -t packages < <(packages_for_kept_libraries)
        tools/packages.sh these "${packages[@]}"
    fi
    # configure takes this up by itself, from a header that FFmpeg's builder may have lacked.
    grep -qa sctp "$stock" || kept_options+=(--disable-protocol=sctp)
    # Its own libraries come first, both now and when it is loaded.
    is_the_system_s || kept_options+=(--extra-cflags="-I$(pkg-config --variable=includedir libavformat)"
        --extra-ldflags="-L$libdir -Wl,-rpath,$libdir")
    say "configuring FFmpeg $(head -n 1 $work/info) as the installed one was, for libavformat alone"
    logged $work/configure.log "FFmpeg's configure failed. Mend what it names above, which as a rule is a library's development files, and run make again" \
        env -C $tree ./configure "${kept_options[@]}"
    restore_configuration $tree "$configuration"
    touch $work/configured
    say "compiling libavformat; the first time takes a few minutes"
fi

echo "$series" >$work/series
echo "$stock" >$work/stock
{ is_the_system_s || pkg-config --variable=pcfiledir libavformat; } >$work/pkg_config_path
tools/apply.sh $tree >/dev/null

# The other libraries are the installed ones: link them in and keep make off them.
installed=()
for name in avcodec avutil swresample; do
    [ -e "$libdir/lib$name.so" ] || continue
    ln -sf "$libdir/lib$name.so" "$tree/lib$name/lib$name.so"
    installed+=(-o "lib$name/lib$name.so")
done
# A killed compiler or linker leaves an empty file that looks up to date.
find $tree/libavformat \( -name '*.o' -o -name "$soname" \) -empty -delete
logged $work/make.log "libavformat did not compile. Mend the error above and run make again" \
    ffmpeg_make $tree "${installed[@]}" "libavformat/$soname"

replace_file "$tree/libavformat/$soname" "build/lib/$soname"
ln -sf "$soname" build/lib/libavformat.so
mkdir -p build/stock/lib
ln -sf "$stock" "build/stock/lib/$soname"
for program in ffmpeg ffprobe; do
    path=$(pkg-config --variable=prefix libavformat)/bin/$program
    [ -x "$path" ] || path=$(type -ap $program | grep -vF "$PWD/build/" | head -n 1) ||
        die "$program is not installed. Install it and run make again."
    # An RPATH outranks LD_LIBRARY_PATH, but not a library that is already loaded.
    preload='' rpath_prefix=''
    if readelf -d "$path" 2>/dev/null | grep -F '(RPATH)' >/dev/null; then
        preload="export LD_PRELOAD=\"\$here/../lib/$soname\${LD_PRELOAD:+ \$LD_PRELOAD}\"; "
        rpath_prefix=${path%/bin/*}
    fi
    echo "$rpath_prefix" >$work/rpath_prefix
    write_wrapper build/bin/$program "$path" \
        "${preload}[ \"\$(cksum <'$stock')\" = '$identity' ] || echo 'eflv: FFmpeg has changed since this build; run make again' >&2"
    write_wrapper build/stock/bin/$program "$path"
done
needed() { readelf -d "$1" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' | sort; }
for name in $(comm -23 <(needed "build/lib/$soname") <(needed "$stock")); do
    ! other=$(needed "$stock" | grep -F "${name%%.so*}.so") ||
        say "WARNING: this library uses $name, and the installed one $other. To use the same, install the" \
            "development files of $other, then run: make clean && make" >&2
done
[ ! -e $tree.older ] ||
    say "WARNING: the archive had only the older source $(cat $tree.older), so this library may lack security fixes" \
        "of the installed one. To try again: make clean && make" >&2
