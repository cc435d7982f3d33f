#!/usr/bin/env bash
# features.sh TREE: prints libavformat/flv/features.h, with eflv's version and what that FFmpeg's internal
# interfaces are like.
. tools/common.sh

echo "/* Made by eflv from this FFmpeg's headers. */"
echo "#define EFLV_VERSION \"$VERSION\""
while read -r name header pattern; do
    found=0
    ! tr '\n' ' ' 2>/dev/null <"$1/$header" | grep -E "$pattern" >/dev/null || found=1
    echo "#define FLV_HAVE_$name $found"
done <<'FEATURES'
FF_INPUT_FORMAT     libavformat/demux.h     struct FFInputFormat \{
FF_OUTPUT_FORMAT    libavformat/mux.h       struct FFOutputFormat \{
OFMT_FLUSH_FLAG     libavformat/mux.h       define FF_OFMT_FLAG_ALLOW_FLUSH
FMT_FLUSH_FLAG      libavformat/mux.h       define FF_FMT_ALLOW_FLUSH
MISSING_STREAMS     libavformat/internal.h  int missing_streams;
NAL_H               libavformat/nal.h       ff_nal_find_startcode
VVC                 libavformat/vvc.h       ff_isom_write_vvcc
HVCC_LOG_CONTEXT    libavformat/hevc.h      int ff_isom_write_hvcc\([^)]*void \*
VPCC_FROM_FRAME     libavformat/vpcc.h      int ff_isom_get_vpcc_features\([^)]*uint8_t \*
CODED_SIDE_DATA     libavcodec/codec_par.h  \*coded_side_data;
FRAME_CROPPING      libavcodec/packet.h     AV_PKT_DATA_FRAME_CROPPING,
AC3_PARSER_IN_STEP  libavcodec/aac_ac3_parser.c PARSER_FLAG_COMPLETE_FRAMES
FEATURES
