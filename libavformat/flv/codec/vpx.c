/*
 * VP6, VP8 and VP9 in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * FFmpeg expects no extradata for VP8 and VP9. Their normal form is the 12-byte vpcC.
 */

#include "libavutil/intreadwrite.h"
#include "libavutil/pixdesc.h"
#include "libavformat/flv/codec/codec.h"

#define VPCC_SIZE     12
#define VP8_SYNC_CODE 0x9d012a
#define VP9_SYNC_CODE 0x498342

static int normalize_vpx(AVBufferRef **extradata, av_unused const FLVCodec *codec,
                         const uint8_t *data, int size)
{
    uint8_t vpcc[VPCC_SIZE] = { 1 };

    if (size < 8)
        return 0;
    memcpy(vpcc + 4, size >= VPCC_SIZE ? data + 4 : data, 6);
    return ff_flv_extradata_copy(extradata, vpcc, sizeof(vpcc));
}

/* vpcC cannot state 4:4:0, which shares its profiles with 4:4:4. Decoders go by the frames. */
static enum AVPixelFormat vpcc_format(enum AVPixelFormat format)
{
    switch (format) {
    case AV_PIX_FMT_NONE:
        return AV_PIX_FMT_YUV420P;
    case AV_PIX_FMT_YUV440P:
        return AV_PIX_FMT_YUV444P;
    case AV_PIX_FMT_YUV440P10:
        return AV_PIX_FMT_YUV444P10;
    case AV_PIX_FMT_YUV440P12:
        return AV_PIX_FMT_YUV444P12;
    default:
        return format;
    }
}

static int make_vpcc(AVBufferRef **extradata, AVFormatContext *s, const AVStream *st)
{
    AVCodecParameters par     = *st->codecpar;
    uint8_t record[VPCC_SIZE] = { 1 };
    VPCC vpcc;
    int ret;

    par.format = vpcc_format(par.format);
    if ((ret = flv_get_vpcc(s, &par, st->avg_frame_rate, &vpcc)) < 0)
        return ret;
    record[4] = vpcc.profile;
    record[5] = vpcc.level;
    record[6] = vpcc.bitdepth << 4 | vpcc.chroma_subsampling << 1 | vpcc.full_range_flag;
    record[7] = par.color_primaries;
    record[8] = par.color_trc;
    record[9] = par.color_space;
    return ff_flv_extradata_copy(extradata, record, sizeof(record));
}

static int is_specified(av_unused const FLVCodec *codec, const uint8_t *data, int size)
{
    /* The version and the flags belong to MP4's box, so they may be left out. */
    return size == VPCC_SIZE - 4 || (size >= VPCC_SIZE && data[0] == 1);
}

static void describe(AVCodecParameters *par, const AVBufferRef *extradata)
{
    const uint8_t *data = extradata->data;

    par->color_range = data[6] & 1 ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
    /* Placeholders leave these 0, which is reserved. */
    if (data[7] && data[8] && av_color_primaries_name(data[7]) && av_color_transfer_name(data[8]) &&
        av_color_space_name(data[9])) {
        par->color_primaries = data[7];
        par->color_trc       = data[8];
        par->color_space     = data[9];
    }
}

static int vp8_is_key(const uint8_t *data, int size)
{
    return size >= 6 && !(data[0] & 1) && AV_RB24(data + 3) == VP8_SYNC_CODE;
}

static int vp9_is_key(const uint8_t *data, int size)
{
    uint64_t bits;

    if (size < 5 || data[0] >> 6 != 2)
        return 0;
    /* Skip the marker and the profile, which has one more bit if it is 3. */
    bits = ((uint64_t)AV_RB32(data) << 32 | (uint64_t)data[4] << 24)
           << ((data[0] >> 4 & 3) == 3 ? 5 : 4);
    return bits >> 62 == 0 && (bits >> 36 & 0xffffff) == VP9_SYNC_CODE;
}

/* VP9 has a frame marker. A VP8 frame is marked as predicted, or has the sync code. */
static int begins_frame(const FLVCodec *codec, const uint8_t *data, int size)
{
    return codec->id == AV_CODEC_ID_VP9 ? data[0] >> 6 == 2 : data[0] & 1 || vp8_is_key(data, size);
}

static FLVPicture examine(const FLVCodec *codec, const uint8_t *data, int size,
                          av_unused int length_size, av_unused int is_whole)
{
    int is_key = codec->id == AV_CODEC_ID_VP8 ? vp8_is_key(data, size) : vp9_is_key(data, size);

    return (FLVPicture){ FLV_PART_FIRST, is_key ? FLV_PICTURE_KEY : FLV_PICTURE_P };
}

static enum AVCodecID identify_record(av_unused const uint8_t *data, int size)
{
    return size == 8 || size == VPCC_SIZE ? AV_CODEC_ID_VP9 : AV_CODEC_ID_NONE;
}

static enum AVCodecID identify_frame(const uint8_t *data, int size)
{
    if (vp8_is_key(data, size))
        return AV_CODEC_ID_VP8;
    return vp9_is_key(data, size) ? AV_CODEC_ID_VP9 : AV_CODEC_ID_NONE;
}

const FLVCodecOps ff_flv_vpx_ops = {
    .normalize       = normalize_vpx,
    .make_video      = make_vpcc,
    .is_specified    = is_specified,
    .describe        = describe,
    .begins_frame    = begins_frame,
    .examine         = examine,
    .identify_record = identify_record,
    .identify_frame  = identify_frame,
};

static int make_crop_byte(AVBufferRef **extradata, av_unused AVFormatContext *s, const AVStream *st)
{
    uint8_t crop = (-st->codecpar->width & 15) << 4 | (-st->codecpar->height & 15);

    return ff_flv_extradata_copy(extradata, &crop, 1);
}

const FLVCodecOps ff_flv_vp6_ops = {
    .normalize  = ff_flv_normalize_plain,
    .make_video = make_crop_byte,
};
