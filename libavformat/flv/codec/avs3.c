/*
 * AVS3 in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavformat/flv/codec/codec.h"

#define SEQUENCE_START_CODE 0x000001b0
#define RECORD_HEADER_SIZE  3 /* version and length; the sequence header follows */

static int normalize(AVBufferRef **extradata, av_unused const FLVCodec *codec, const uint8_t *data,
                     int size)
{
    if (size <= RECORD_HEADER_SIZE || data[0] != 1)
        return ff_flv_extradata_copy(extradata, data, size);
    return ff_flv_extradata_copy(extradata, data + RECORD_HEADER_SIZE,
                                 FFMIN(size - RECORD_HEADER_SIZE, (int)AV_RB16(data + 1)));
}

static enum AVCodecID identify_record(const uint8_t *data, int size)
{
    int skip = size > RECORD_HEADER_SIZE + 4 && data[0] == 1 ? RECORD_HEADER_SIZE : 0;

    return AV_RB32(data + skip) == SEQUENCE_START_CODE ? AV_CODEC_ID_AVS3 : AV_CODEC_ID_NONE;
}

static enum AVCodecID identify_frame(const uint8_t *data, int size)
{
    if (size > 4 && AV_RB32(data) == SEQUENCE_START_CODE && !ff_flv_lengths_tile(data, size, 4))
        return AV_CODEC_ID_AVS3;
    return AV_CODEC_ID_NONE;
}

const FLVCodecOps ff_flv_avs3_ops = {
    .normalize       = normalize,
    .identify_record = identify_record,
    .identify_frame  = identify_frame,
};
