#!/usr/bin/env bash
# self-test.sh OUT: whether the drop-in in OUT is fit to take the stock library's place.
. tools/common.sh

ours=$1/bin/ffmpeg stock=$1/stock/bin/ffmpeg
file=$(mktemp)
trap 'rm -f "$file"' EXIT

[[ $("$ours" -hide_banner -h demuxer=flv) == *flv_seek* ]] || die "Self-test: ffmpeg does not load the new library."
for list in -formats -protocols -version; do
    [ "$("$ours" -hide_banner $list 2>&1)" = "$("$stock" -hide_banner $list 2>&1)" ] ||
        die "Self-test: ffmpeg $list differs from that of the stock library."
done

# Three tracks, two of them in forms that only Enhanced FLV has, must come back as they went in.
inputs=(-f lavfi -i testsrc2=s=64x48:d=1 -f lavfi -i sine=d=1 -map 0 -map 1 -map 1)
"$ours" -nostdin -v error -y "${inputs[@]}" -c:v flashsv -c:a flac -f flv "$file" ||
    die "Self-test: a multitrack file could not be written."
hashes() { "$ours" -nostdin -v error "$@" -pix_fmt bgr24 -fps_mode passthrough -f streamhash -; }
[ "$(hashes -i "$file" -map 0:v -map 0:a)" = "$(hashes "${inputs[@]}")" ] ||
    die "Self-test: a multitrack file does not read back as it was written."
