/*
 * Codec configuration records, and their conversion to and from extradata
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/pixdesc.h"
#include "libavcodec/av1.h"
#include "libavcodec/bytestream.h"
#include "libavcodec/mpeg4audio.h"
#include "libavformat/av1.h"
#include "libavformat/avio_internal.h"
#include "libavformat/flv/codec/bitstream.h"
#include "libavformat/flv/codec/extradata.h"
#include "libavformat/flv/lavf.h"

#define OPUS_HEAD_SIZE  19
#define OPUS_MAGIC_SIZE 8
#define OPUS_RATE       48000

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

/* Builds a configuration record from Annex B units or AV1 OBUs. */
static int build(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data, int size)
{
    AVIOContext *pb;
    uint8_t *bytes;
    int ret;

    /* FFmpeg's parser never returns from such a header. */
    if (codec->record_type == FLV_RECORD_AV1 && ff_flv_av1_timing_is_cut(data, size))
        return 0;
    if ((ret = avio_open_dyn_buf(&pb)) < 0)
        return ret;
    if (codec->record_type == FLV_RECORD_AVC)
        ret = ff_isom_write_avcc(pb, data, size);
    else if (codec->record_type == FLV_RECORD_HEVC)
        ret = flv_write_hvcc(pb, data, size);
    else if (codec->record_type == FLV_RECORD_AV1)
        ret = ff_isom_write_av1c(pb, data, size, 1);
    FLV_IF_VVC(else ret = ff_isom_write_vvcc(pb, data, size, 1);)

    size = avio_get_dyn_buf(pb, &bytes);
    if (flv_io_error(pb) || ret == AVERROR(ENOMEM))
        ret = AVERROR(ENOMEM);
    else
        ret = ret >= 0 && size > 0 ? ff_flv_extradata_copy(extradata, bytes, size) : 0;
    ffio_free_dyn_buf(&pb);
    return ret;
}

static int normalize_flac(AVBufferRef **extradata, const uint8_t *data, int size)
{
    int skip = size > 4 && !memcmp(data, "fLaC", 4) ? 4 : 0;

    if (size - skip >= FLV_FLAC_SHORT && (AV_RB32(data + skip) & 0x7fffffff) == FLV_FLAC_BARE)
        skip += 4;
    return size - skip >= FLV_FLAC_BARE
               ? ff_flv_extradata_copy(extradata, data + skip, FLV_FLAC_BARE)
               : 0;
}

static int normalize_opus(AVBufferRef **extradata, const uint8_t *data, int size)
{
    uint8_t head[OPUS_HEAD_SIZE + 2 + 255] = "OpusHead";
    uint8_t *body                          = head + OPUS_MAGIC_SIZE;

    if (size >= OPUS_HEAD_SIZE && !memcmp(data, head, OPUS_MAGIC_SIZE))
        return ff_flv_extradata_copy(extradata, data, size);
    if (size < OPUS_HEAD_SIZE - OPUS_MAGIC_SIZE || size > (int)sizeof(head) - OPUS_MAGIC_SIZE ||
        data[0] > 1)
        return 0;

    /* No magic: version 1 is the rest of an OpusHead, version 0 is MP4's big-endian dOps. */
    memcpy(body, data, size);
    if (!data[0]) {
        body[0] = 1;
        AV_WL16(body + 2, AV_RB16(data + 2));
        AV_WL32(body + 4, AV_RB32(data + 4));
        AV_WL16(body + 8, AV_RB16(data + 8));
    }
    return ff_flv_extradata_copy(extradata, head, OPUS_MAGIC_SIZE + size);
}

static int normalize_vpx(AVBufferRef **extradata, const uint8_t *data, int size)
{
    uint8_t vpcc[FLV_VPCC_SIZE] = { 1 };

    if (size < 8)
        return 0;
    memcpy(vpcc + 4, size >= FLV_VPCC_SIZE ? data + 4 : data, 6);
    return ff_flv_extradata_copy(extradata, vpcc, sizeof(vpcc));
}

int ff_flv_extradata_normalize(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data,
                               int size)
{
    FLVParameterSets sets;

    *extradata = NULL;
    if (size <= 0 || size > FLV_MAX_EXTRADATA_SIZE)
        return 0;
    switch (codec->record_type) {
    case FLV_RECORD_NONE:
    case FLV_RECORD_EMPTY:
        return 0;
    case FLV_RECORD_AVC:
    case FLV_RECORD_HEVC:
    case FLV_RECORD_VVC:
        if (ff_flv_has_start_code(data, size))
            return build(extradata, codec, data, size);
        /* Extradata with a flawed end is passed on: decoders make do with it. */
        if (!ff_flv_read_parameter_sets(&sets, codec->record_type, data, size) && !sets.count)
            return 0;
        break;
    case FLV_RECORD_AV1:
        return build(extradata, codec, data, size);
    case FLV_RECORD_VPX:
        return normalize_vpx(extradata, data, size);
    case FLV_RECORD_AVS3:
        if (size > 3 && data[0] == 1) /* version, length, sequence header */
            return ff_flv_extradata_copy(extradata, data + 3,
                                         FFMIN(size - 3, (int)AV_RB16(data + 1)));
        break;
    case FLV_RECORD_OPUS:
        return normalize_opus(extradata, data, size);
    case FLV_RECORD_FLAC:
        return normalize_flac(extradata, data, size);
    default:
        break;
    }
    return ff_flv_extradata_copy(extradata, data, size);
}

static int same_unit(FLVUnit a, FLVUnit b)
{
    return a.size == b.size && !memcmp(a.data, b.data, a.size);
}

/* Zeros after a NAL unit belong to the next start code, but some splitters leave them on. */
static FLVUnit trimmed(FLVUnit unit)
{
    while (unit.size && !unit.data[unit.size - 1])
        unit.size--;
    return unit;
}

static int contains(const FLVParameterSets *sets, FLVUnit unit)
{
    for (int i = 0; i < sets->count; i++)
        if (same_unit(trimmed(sets->unit[i]), trimmed(unit)))
            return 1;
    return 0;
}

static int has_all_sets(enum FLVRecordType type, const AVBufferRef *extradata, const uint8_t *data,
                        int size)
{
    FLVParameterSets wanted, known;
    int has_all =
        ff_flv_read_parameter_sets(&wanted, type, extradata->data, (int)extradata->size) &&
        ff_flv_read_parameter_sets(&known, type, data, size) &&
        wanted.length_size == known.length_size;

    for (int i = 0; has_all && i < wanted.count; i++)
        has_all = contains(&known, wanted.unit[i]);
    return has_all;
}

int ff_flv_extradata_means(const FLVCodec *codec, const AVBufferRef *extradata, const uint8_t *data,
                           int size)
{
    enum {
        CHANNELS = 9,
        GAIN     = 16
    }; /* of an OpusHead; the delay between them is past */

    if (codec->flags & FLV_CODEC_NAL)
        return has_all_sets(codec->record_type, extradata, data, size);
    /* What may follow these two bytes announces SBR, which decoders also find by themselves. */
    if (codec->record_type == FLV_RECORD_AAC)
        return size >= 2 && extradata->size >= 2 && !memcmp(extradata->data, data, 2);
    if (codec->record_type == FLV_RECORD_OPUS)
        return (int)extradata->size == size && extradata->data[CHANNELS] == data[CHANNELS] &&
               !memcmp(extradata->data + GAIN, data + GAIN, size - GAIN);
    return ff_flv_extradata_equals(extradata, data, size);
}

static int from_nal_frame(AVBufferRef **extradata, const FLVCodec *codec,
                          const AVBufferRef *current, const uint8_t *data, int size)
{
    FLVParameterSets known, found;
    int roles = 0, is_new = 0, total = 0, ret;
    FLVUnitReader reader;
    uint8_t *units;
    FLVUnit unit;

    ff_flv_read_parameter_sets(&known, codec->record_type, current ? current->data : NULL,
                               current ? (int)current->size : 0);
    reader      = flv_units(data, size, ff_flv_framing(data, size, known.length_size));
    found.count = 0;
    while (found.count < FLV_MAX_PARAMETER_SETS && ff_flv_unit_next(&reader, &unit)) {
        enum FLVUnitRole role = ff_flv_unit_role(codec->record_type, unit);

        if (role >= FLV_UNIT_KEY_SLICE)
            break;
        if (role >= FLV_UNIT_SPS && unit.size <= UINT16_MAX && !contains(&found, unit)) {
            found.unit[found.count++] = unit;
            roles |= 1 << role;
            is_new |= !contains(&known, unit);
            total += ff_flv_unit_write(NULL, unit, FLV_START_CODES);
        }
    }
    /* FFmpeg's writers always declare 4-byte lengths. */
    if (!is_new || !(roles >> FLV_UNIT_SPS & 1) || !(roles >> FLV_UNIT_PPS & 1) ||
        known.length_size != 4)
        return 0;

    if (!(units = av_mallocz(total + AV_INPUT_BUFFER_PADDING_SIZE)))
        return AVERROR(ENOMEM);
    for (int i = 0, at = 0; i < found.count; i++)
        at += ff_flv_unit_write(units + at, found.unit[i], FLV_START_CODES);
    ret = build(extradata, codec, units, total);
    av_free(units);
    return ret;
}

int ff_flv_extradata_from_frame(AVBufferRef **extradata, const FLVCodec *codec,
                                const AVBufferRef *current, const uint8_t *data, int size)
{
    FLVUnit header;

    *extradata = NULL;
    if (codec->flags & FLV_CODEC_NAL)
        return from_nal_frame(extradata, codec, current, data, size);
    if (codec->record_type != FLV_RECORD_AV1)
        return 0;

    header = ff_flv_find_obu(data, size, AV1_OBU_SEQUENCE_HEADER);
    if (!header.size || header.size > FLV_MAX_EXTRADATA_SIZE)
        return 0;
    if (current && same_unit(header, ff_flv_find_obu(current->data + FLV_AV1C_HEADER_SIZE,
                                                     (int)current->size - FLV_AV1C_HEADER_SIZE,
                                                     AV1_OBU_SEQUENCE_HEADER)))
        return 0;
    return build(extradata, codec, header.data, header.size);
}

static int make_opus(AVBufferRef **extradata, int channels)
{
    /* RFC 7845 family 1 for 3 to 8 channels, coupled as libopus does: streams, pairs, mapping */
    static const uint8_t surround[6][10] = {
        { 2, 1, 0, 2, 1 },          { 2, 2, 0, 1, 2, 3 },          { 3, 2, 0, 4, 1, 2, 3 },
        { 4, 2, 0, 4, 1, 2, 3, 5 }, { 4, 3, 0, 4, 1, 2, 3, 5, 6 }, { 5, 3, 0, 6, 1, 2, 3, 4, 5, 7 },
    };
    uint8_t head[OPUS_HEAD_SIZE + 2 + 255] = "OpusHead\1";
    uint8_t *table                         = head + OPUS_HEAD_SIZE;

    head[9] = channels;
    AV_WL32(head + 12, OPUS_RATE);
    if (channels <= 2)
        return ff_flv_extradata_copy(extradata, head, OPUS_HEAD_SIZE);

    head[18] = channels <= 8 ? 1 : 255;
    table[0] = channels;
    for (int i = 0; i < channels; i++)
        table[2 + i] = i;
    if (channels <= 8)
        memcpy(table, surround[channels - 3], 2 + channels);
    return ff_flv_extradata_copy(extradata, head, OPUS_HEAD_SIZE + 2 + channels);
}

static int make_aac(AVBufferRef **extradata, int sample_rate, int channels, int profile)
{
    /* HE-AAC is signalled implicitly, as its low-complexity core. */
    int object_type = profile >= 0 && profile < 4 ? profile + 1 : AOT_AAC_LC;
    uint8_t config[2];

    if (profile + 1 == AOT_SBR || profile + 1 == AOT_PS)
        sample_rate /= 2;
    if (profile + 1 == AOT_PS)
        channels = 1;
    if (channels == 7 || channels > 8)
        return 0;
    for (int index = 0; index < 13; index++) {
        if (ff_mpeg4audio_sample_rates[index] != sample_rate)
            continue;
        AV_WB16(config, object_type << 11 | index << 7 | FFMIN(channels, 7) << 3);
        return ff_flv_extradata_copy(extradata, config, sizeof(config));
    }
    return 0;
}

int ff_flv_extradata_make_audio(AVBufferRef **extradata, const FLVCodec *codec, int sample_rate,
                                int channels, int profile)
{
    *extradata = NULL;
    if (channels < 1 || channels > 255)
        return 0;
    if (codec->record_type == FLV_RECORD_OPUS)
        return make_opus(extradata, channels);
    return codec->record_type == FLV_RECORD_AAC
               ? make_aac(extradata, sample_rate, channels, profile)
               : 0;
}

int ff_flv_extradata_make_blank(AVBufferRef **extradata, const FLVCodec *codec)
{
    static const uint8_t avcc[7] = { 1, 0, 0, 0, 0xff, 0xe0 }, hvcc[23] = { 1, [21] = 3 },
                         vvcc[2] = { 0xfe };

    if (codec->record_type == FLV_RECORD_AVC)
        return ff_flv_extradata_copy(extradata, avcc, sizeof(avcc));
    if (codec->record_type == FLV_RECORD_HEVC)
        return ff_flv_extradata_copy(extradata, hvcc, sizeof(hvcc));
    return ff_flv_extradata_copy(extradata, vvcc, sizeof(vvcc));
}

int ff_flv_extradata_make_vpx(AVBufferRef **extradata, const VPCC *vpcc,
                              const AVCodecParameters *par)
{
    const uint8_t bytes[FLV_VPCC_SIZE] = {
        1,
        0,
        0,
        0,
        vpcc->profile,
        vpcc->level,
        vpcc->bitdepth << 4 | vpcc->chroma_subsampling << 1 | vpcc->full_range_flag,
        par->color_primaries,
        par->color_trc,
        par->color_space,
    };

    return ff_flv_extradata_copy(extradata, bytes, sizeof(bytes));
}

int ff_flv_extradata_is_complete(const FLVCodec *codec, const AVBufferRef *extradata)
{
    FLVParameterSets sets;

    if (!extradata || !(codec->flags & FLV_CODEC_NAL))
        return extradata &&
               (codec->record_type != FLV_RECORD_AV1 || extradata->size > FLV_AV1C_HEADER_SIZE);
    ff_flv_read_parameter_sets(&sets, codec->record_type, extradata->data, (int)extradata->size);
    return sets.count > 0;
}

int ff_flv_extradata_length_size(const FLVCodec *codec, const AVBufferRef *extradata)
{
    FLVParameterSets sets;

    if (!extradata || !(codec->flags & FLV_CODEC_NAL))
        return 4;
    ff_flv_read_parameter_sets(&sets, codec->record_type, extradata->data, (int)extradata->size);
    return sets.length_size;
}

static void describe_sound(AVCodecParameters *par, int sample_rate, int channels)
{
    if (sample_rate > 0)
        par->sample_rate = sample_rate;
    if (channels > 0 && channels != par->ch_layout.nb_channels) {
        av_channel_layout_uninit(&par->ch_layout);
        /* Above stereo each codec has layouts of its own, which its decoder knows. */
        if (channels <= 2)
            av_channel_layout_default(&par->ch_layout, channels);
        else
            par->ch_layout =
                (AVChannelLayout){ .order = AV_CHANNEL_ORDER_UNSPEC, .nb_channels = channels };
    }
}

void ff_flv_extradata_describe(AVCodecParameters *par, const FLVCodec *codec,
                               const AVBufferRef *extradata)
{
    const uint8_t *data = extradata->data;
    MPEG4AudioConfig aac;

    switch (codec->record_type) {
    case FLV_RECORD_AAC:
        if (avpriv_mpeg4audio_get_config2(&aac, data, (int)extradata->size, 1, NULL) >= 0)
            describe_sound(par, aac.ext_sample_rate ? aac.ext_sample_rate : aac.sample_rate,
                           aac.channels);
        break;
    case FLV_RECORD_OPUS:
        describe_sound(par, OPUS_RATE, data[9]);
        par->initial_padding = AV_RL16(data + 10);
        par->seek_preroll    = OPUS_RATE * 80 / 1000;
        break;
    case FLV_RECORD_FLAC:
        describe_sound(par, (int)AV_RB24(data + 10) >> 4, (data[12] >> 1 & 7) + 1);
        par->bits_per_raw_sample = (AV_RB16(data + 12) >> 4 & 31) + 1;
        break;
    case FLV_RECORD_VPX:
        par->color_range = data[6] & 1 ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
        /* Placeholders leave these 0, which is reserved. */
        if (data[7] && data[8] && av_color_primaries_name(data[7]) &&
            av_color_transfer_name(data[8]) && av_color_space_name(data[9])) {
            par->color_primaries = data[7];
            par->color_trc       = data[8];
            par->color_space     = data[9];
        }
        break;
    default:
        break;
    }
}

void ff_flv_extradata_wrap_flac(uint8_t out[FLV_FLAC_SPEC], const AVBufferRef *extradata,
                                enum FLVFlacHeader form)
{
    if (form == FLV_FLAC_SPEC)
        bytestream_put_be32(&out, MKBETAG('f', 'L', 'a', 'C'));
    if (form != FLV_FLAC_BARE)
        bytestream_put_be32(&out, 1U << 31 | FLV_FLAC_BARE); /* the last block: STREAMINFO */
    memcpy(out, extradata->data, FLV_FLAC_BARE);
}
