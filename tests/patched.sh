#!/usr/bin/env bash
# patched.sh SERIES: builds an untouched release with the one patch and FFmpeg's own tools, in two ways.
. tools/common.sh

series=$1
work=build/patched
patch=$PWD/build/eflv-$VERSION-ffmpeg-$series.patch
mapfile -t lean < <(grep '^--' tools/lean.conf)
tools/packages.sh series
tools/patch.sh "$series"
rm -rf $work

# Static, and outside the tree.
tools/source.sh $work/one "$series"
patch -d $work/one -p1 -F0 <"$patch"
mkdir $work/static
(cd $work/static && ../one/configure --disable-x86asm "${lean[@]}" --enable-gpl --enable-lib{x264,x265,aom,dav1d,vpx,opus,mp3lame,speex})
ffmpeg_make $work/static -s all
[[ $($work/static/ffmpeg -h demuxer=flv) == *"has eflv $VERSION"* ]] || die "The patched ffmpeg does not name eflv."
fate=$(tools/fate.sh $work/static) || die "$fate"

# Shared, in the tree, and without threads, which leaves only ffprobe.
tools/source.sh $work/two "$series"
GIT_CEILING_DIRECTORIES=$PWD/$work git -C $work/two apply "$patch"
(cd $work/two && ./configure --disable-{x86asm,everything,autodetect,pthreads,static} --enable-shared \
    --enable-{demuxer,muxer}=flv --enable-protocol=file,rtmp)
ffmpeg_make $work/two -s all
$work/static/ffmpeg -v error -f lavfi -i sine=d=1 -map 0 -map 0 -c:a flac $work/two.flv
codecs=$(LD_LIBRARY_PATH=$(printf '%s:' $work/two/lib*/) $work/two/ffprobe -v error -show_entries stream=codec_name \
    -of csv=p=0 $work/two.flv)
[ "$codecs" = $'flac\nflac' ] || die "The build without threads does not read two tracks."
echo "$fate"
