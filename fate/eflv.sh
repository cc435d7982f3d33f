# shellcheck shell=sh disable=SC2154 # fate-run.sh sets outdir, test and the program suffixes
# The commands of fate/eflv.mak. Their output depends on neither FFmpeg's nor an encoder's version.

file=$outdir/$test.flv
cleanfiles="$cleanfiles $file $file.part"
picture=testsrc2=s=64x48:r=10:d=0.5
sound=sine=r=8000:d=0.6
flac="-c:a flac -frame_size 1600"

encode() {
    source=$1
    shift
    ffmpeg -auto_conversion_filters -f lavfi -i "$source" -fflags +bitexact -f flv "$@" -y "$file"
}

show() {
    entries=$1
    shift
    run "ffprobe$PROGSUF$EXECSUF" -v error -of default=nw=1 -show_entries "$entries" "$@" "$file"
}

# The first bytes of each audio and video tag's body, without repeats.
forms() {
    od -An -v -tu1 "$file" | awk -v count="$1" '{ for (i = 1; i <= NF; i++) b[n++] = $i } END {
        for (p = 13; p < n; p += 15 + b[p + 1] * 65536 + b[p + 2] * 256 + b[p + 3]) {
            form = "tag " b[p] ":"
            for (i = 0; i < count; i++) form = form sprintf(" %02x", b[p + 11 + i])
            if (b[p] != 18 && !seen[form]++) print form
        } }'
}

checksums() {
    ffmpeg "$@" -f framecrc - | awk -F ', *' '!/^#/ { print $6 }'
}

# Pictures from FLV must equal the source's.
same_pictures() {
    expected=$(checksums -f lavfi -i $picture)
    [ -n "$expected" ] && [ "$(checksums -i "$file")" = "$expected" ] && echo "pictures: identical"
}

# with_tag TYPE BODY: puts a tag, given as a printf format, before all others.
with_tag() {
    # shellcheck disable=SC2059 # the format is the data
    size=$(printf "$2" | wc -c)
    # shellcheck disable=SC2059
    {
        head -c 13 "$file"
        printf "\\$(printf %o "$1")\\0\\0\\$(printf %o "$size")\\0\\0\\0\\0\\0\\0\\0$2\\0\\0\\0\\$(printf %o $((size + 11)))"
        tail -c +14 "$file"
    } >"$file.part" && mv "$file.part" "$file"
}

copy() {
    ffmpeg -i "$file" -map 0 -c copy -fflags +bitexact -f flv -y "$file.part" && mv "$file.part" "$file"
}

eflv_lossless() {
    encode $picture -flvflags force_fourcc -bf 0 -c:v "$@" && forms 5 | head -n 1 &&
        show stream=codec_name,width,height -err_detect compliant+explode && same_pictures
}

eflv_vp8() {
    encode $picture -c:v libvpx && forms 5 && show stream=codec_name,width,nb_read_frames -count_frames
}

# One picture from tests/support/vvc.py.
eflv_vvc() {
    printf '\0\0\0\1\0\171\0\11\2\43\200\0\1\10\41\42\3\304\211\17\200\300\30\40\0\10\0\0\0\1\0\201\0\0\204\20\211\204\10\0\0\0\1\0\101\304\1\200\6\41\200' >"$file.part" &&
        ffmpeg -f vvc -i "$file.part" -c copy -bsf:v setts=ts=0 -f flv -y "$file" && forms 5 &&
        show stream=codec_name,width,nb_read_frames -count_frames
}

eflv_legacy_hevc() {
    encode $picture -flvflags legacy_hevc -c:v libx265 -x265-params lossless=1 && forms 2 && same_pictures
}

eflv_audio() {
    encode sine=r=48000:d=0.2 -flvflags force_fourcc -map 0 -map 0 -map 0 -map 0 -map 0 \
        -c:0 aac -c:1 ac3 -c:2 eac3 -c:3 libopus -c:4 libmp3lame -f flv && forms 5 | sort &&
        show stream=id,codec_name,sample_rate,channels -err_detect compliant+explode
}

eflv_tracks() {
    encode sine=r=32000:d=0.096 -map 0 -map 0 -c:0 flac -c:1 "$1" -frame_size 1536 -avoid_negative_ts disabled \
        -flvflags "$2" -metadata:s:1 language=fra && forms 2 | sort &&
        show stream=id,codec_name,nb_read_packets:stream_tags:stream_disposition=default -count_packets
}

# shellcheck disable=SC2086 # flac is several words
eflv_channels() {
    encode $sound $flac -ac 2 && with_tag 8 '\224fLaC\2\2\27\22' && copy && forms 9 | grep ' 94 ' &&
        show stream=channel_layout
}

eflv_color() {
    encode $picture -c:v libvpx-vp9 &&
        with_tag 9 '\324vp09\2\0\11colorInfo\3\0\13colorConfig\3\0\27transferCharacteristics\0\100\60\0\0\0\0\0\0\0\0\11\0\6hdrCll\3\0\6maxCLL\0\100\217\100\0\0\0\0\0\0\0\11\0\0\11' &&
        copy && show stream=color_transfer:stream_side_data=max_content
}

eflv_nanoseconds() {
    encode sine=r=44100:d=0.1 -c:a ac3 -flvflags nano_timestamps && forms 1 &&
        show packet=pts -flv_nano_timestamps 1 -read_intervals %+#3
}

# shellcheck disable=SC2086
eflv_scripts() {
    encode $sound $flac -metadata xmp='<x/>' && with_tag 15 '\0\2\0\12onMetaData\21\12\13\1\13title\6\11AMF3\1' &&
        with_tag 18 '\2\0\12onCuePoint\3\0\0\11' && with_tag 18 '\2\0\12onTextData\3\0\4text\2\0\2hi\0\0\11' &&
        copy && show stream=codec_type,nb_read_packets:format_tags -count_packets
}

# shellcheck disable=SC2086
eflv_damage() {
    encode $sound $flac && { cat "$file" && echo "HTTP/1.1 200 OK" && cat "$file"; } >"$file.part" &&
        mv "$file.part" "$file" && show packet=dts:format=duration
}

eflv_f4v() {
    encode $picture -c:v libx264 -qp 0 -f f4v && show format=format_name && same_pictures
}
