/*
 * The codecs that FLV carries
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavformat/avio_internal.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/lavf.h"

#define CODEC_ROW(name, kind, legacy_id, fourcc, ops, parsing, flags)               \
    { AV_CODEC_ID_##name,       FLV_##kind, legacy_id, fourcc, &ff_flv_##ops##_ops, \
      AVSTREAM_PARSE_##parsing, flags },

static const FLVCodec codecs[] = { FLV_CODECS(CODEC_ROW) };

const FLVCodecOps ff_flv_none_ops  = { 0 };
const FLVCodecOps ff_flv_plain_ops = { .normalize = ff_flv_normalize_plain };

const FLVCodec *ff_flv_codec_next(const FLVCodec *prev)
{
    if (!prev)
        return codecs;
    return prev + 1 < codecs + FF_ARRAY_ELEMS(codecs) ? prev + 1 : NULL;
}

const FLVCodec *ff_flv_codec_by_id(enum AVCodecID id)
{
    for (size_t i = 0; i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].id == id)
            return &codecs[i];
    return NULL;
}

const FLVCodec *ff_flv_codec_by_fourcc(enum FLVKind kind, uint32_t fourcc)
{
    for (size_t i = 0; fourcc && i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].fourcc == fourcc && codecs[i].kind == kind)
            return &codecs[i];
    return NULL;
}

const FLVCodec *ff_flv_codec_by_legacy_byte(enum FLVKind kind, int byte)
{
    int id = kind == FLV_AUDIO ? byte >> 4 : byte & 15;

    if (kind == FLV_AUDIO && ff_flv_sound_variant(byte) != AV_CODEC_ID_NONE)
        return ff_flv_codec_by_id(ff_flv_sound_variant(byte));
    for (size_t i = 0; i < FF_ARRAY_ELEMS(codecs); i++)
        if (codecs[i].legacy_id == id && codecs[i].kind == kind)
            return &codecs[i];
    return NULL;
}

enum AVCodecID ff_flv_identify_record(const uint8_t *data, int size)
{
    /* The least likely to match by chance come first. */
    static const FLVCodecOps *const families[] = { &ff_flv_avs3_ops, &ff_flv_av1_ops,
                                                   &ff_flv_h264_ops, &ff_flv_vpx_ops };
    enum AVCodecID id                          = AV_CODEC_ID_NONE;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(families) && size >= 4 && id == AV_CODEC_ID_NONE; i++)
        id = families[i]->identify_record(data, size);
    return id;
}

enum AVCodecID ff_flv_identify_frame(const uint8_t *data, int size)
{
    static const FLVCodecOps *const families[] = { &ff_flv_vpx_ops, &ff_flv_avs3_ops,
                                                   &ff_flv_av1_ops, &ff_flv_h264_ops };
    enum AVCodecID id                          = AV_CODEC_ID_NONE;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(families) && id == AV_CODEC_ID_NONE; i++)
        id = families[i]->identify_frame(data, size);
    return id;
}

int ff_flv_extradata_copy(AVBufferRef **extradata, const uint8_t *data, int size)
{
    *extradata = av_buffer_allocz(size + AV_INPUT_BUFFER_PADDING_SIZE);
    if (!*extradata)
        return AVERROR(ENOMEM);
    memcpy((*extradata)->data, data, size);
    (*extradata)->size = size;
    return 0;
}

int ff_flv_extradata_equals(const AVBufferRef *extradata, const uint8_t *data, size_t size)
{
    return extradata && extradata->size == size && !memcmp(extradata->data, data, size);
}

int ff_flv_normalize_plain(AVBufferRef **extradata, av_unused const FLVCodec *codec,
                           const uint8_t *data, int size)
{
    return ff_flv_extradata_copy(extradata, data, size);
}

int ff_flv_extradata_build(AVBufferRef **extradata,
                           int (*write)(AVIOContext *pb, const uint8_t *data, int size),
                           const uint8_t *data, int size)
{
    AVIOContext *pb;
    uint8_t *bytes;
    int ret = avio_open_dyn_buf(&pb);

    if (ret < 0)
        return ret;
    ret  = write(pb, data, size);
    size = avio_get_dyn_buf(pb, &bytes);
    if (flv_io_error(pb) || ret == AVERROR(ENOMEM))
        ret = AVERROR(ENOMEM);
    else
        ret = ret >= 0 && size > 0 ? ff_flv_extradata_copy(extradata, bytes, size) : 0;
    ffio_free_dyn_buf(&pb);
    return ret;
}

int ff_flv_extradata_normalize(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data,
                               int size)
{
    *extradata = NULL;
    if (!codec->ops->normalize || size <= 0 || size > FLV_MAX_EXTRADATA_SIZE)
        return 0;
    return codec->ops->normalize(extradata, codec, data, size);
}

int ff_flv_extradata_from_frame(AVBufferRef **extradata, const FLVCodec *codec,
                                const AVBufferRef *current, const uint8_t *data, int size)
{
    *extradata = NULL;
    return codec->ops->from_frame ? codec->ops->from_frame(extradata, codec, current, data, size)
                                  : 0;
}

int ff_flv_extradata_make_audio(AVBufferRef **extradata, const FLVCodec *codec, int sample_rate,
                                int channels, int profile)
{
    *extradata = NULL;
    if (!codec->ops->make_audio || channels < 1 || channels > 255)
        return 0;
    return codec->ops->make_audio(extradata, sample_rate, channels, profile);
}

int ff_flv_extradata_is_complete(const FLVCodec *codec, const AVBufferRef *extradata)
{
    return extradata && (!codec->ops->is_complete || codec->ops->is_complete(codec, extradata));
}

int ff_flv_extradata_is_covered(const FLVCodec *codec, const AVBufferRef *extradata,
                                const uint8_t *data, int size)
{
    if (codec->ops->is_covered)
        return codec->ops->is_covered(codec, extradata, data, size);
    return ff_flv_extradata_equals(extradata, data, size);
}

void ff_flv_extradata_describe(AVCodecParameters *par, const FLVCodec *codec,
                               const AVBufferRef *extradata)
{
    if (codec->ops->describe)
        codec->ops->describe(par, extradata);
}

void ff_flv_hdr_read_display(FLVHdr *hdr, const FLVDisplayUnits *units, const uint8_t *data)
{
    AVMasteringDisplayMetadata *display = &hdr->display;

    if (hdr->has_display)
        return;
    for (int i = 0; i < 2; i++) {
        for (int primary = 0; primary < 3; primary++)
            display->display_primaries[primary][i] =
                av_make_q(AV_RB16(data + 4 * ((units->red + primary) % 3) + 2 * i), units->chroma);
        display->white_point[i] = av_make_q(AV_RB16(data + 12 + 2 * i), units->chroma);
    }
    display->max_luminance = av_make_q((int)FFMIN(AV_RB32(data + 16), INT_MAX), units->max);
    display->min_luminance = av_make_q((int)FFMIN(AV_RB32(data + 20), INT_MAX), units->min);
    hdr->has_display = display->has_primaries = display->has_luminance = 1;
}

void ff_flv_hdr_read_light(FLVHdr *hdr, const uint8_t *data)
{
    if (hdr->has_light)
        return;
    hdr->light.MaxCLL  = AV_RB16(data);
    hdr->light.MaxFALL = AV_RB16(data + 2);
    hdr->has_light     = 1;
}
