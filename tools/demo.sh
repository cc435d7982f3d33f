#!/usr/bin/env bash
# demo.sh OUT: writes a multitrack HDR file with surround sound, and shows it.
. tools/common.sh

file=$1/demo.flv
"$1/bin/ffmpeg" -nostdin -v error -y -f lavfi -i testsrc2=s=640x360:r=30:d=2 -f lavfi -i sine=r=48000:d=2 \
    -map 0 -map 0 -map 1 -map 1 -g 30 \
    -c:v:0 libx264 -c:v:1 libx265 -x265-params log-level=none \
    -filter:v:1 format=yuv420p10,setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc \
    -color_primaries:v:1 bt2020 -color_trc:v:1 smpte2084 -colorspace:v:1 bt2020nc \
    -c:a:0 aac -ac:a:0 2 -c:a:1 libopus -ac:a:1 6 \
    -metadata:s:v:1 title=HDR -metadata:s:a:1 title=Surround -metadata:s:a:1 language=eng "$file"
"$1/bin/ffprobe" -hide_banner "$file" 2>&1
