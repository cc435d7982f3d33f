/*
 * H.264, HEVC and VVC in FLV: their records and parameter sets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/flv/codec/h2645.h"

#define SPS_AND_PPS (1 << FLV_UNIT_SPS | 1 << FLV_UNIT_PPS)

/* Returns whether data is a well-formed record. sets holds what was readable. */
static int read_record(FLVParameterSets *sets, const FLVNalSyntax *nal, const uint8_t *data,
                       int size)
{
    GetByteContext in;

    sets->count       = 0;
    sets->length_size = 4;
    if (!size)
        return 0;
    bytestream2_init(&in, data, size);
    return nal->read_record(sets, &in);
}

static int read_extradata(FLVParameterSets *sets, const FLVCodec *codec,
                          const AVBufferRef *extradata)
{
    return read_record(sets, codec->ops->nal, extradata ? extradata->data : NULL,
                       extradata ? (int)extradata->size : 0);
}

static int normalize(AVBufferRef **extradata, const FLVCodec *codec, const uint8_t *data, int size)
{
    FLVParameterSets sets;

    if (ff_flv_has_start_code(data, size))
        return ff_flv_extradata_build(extradata, codec->ops->nal->write_record, data, size);
    /* A record with a flawed end is passed on: decoders make do with it. */
    if (!read_record(&sets, codec->ops->nal, data, size) && !sets.count)
        return 0;
    return ff_flv_extradata_copy(extradata, data, size);
}

static int is_specified(const FLVCodec *codec, const uint8_t *data, int size)
{
    FLVParameterSets sets;

    return read_record(&sets, codec->ops->nal, data, size);
}

static int is_complete(const FLVCodec *codec, const AVBufferRef *extradata)
{
    FLVParameterSets sets;

    read_extradata(&sets, codec, extradata);
    return sets.count > 0;
}

int ff_flv_extradata_length_size(const FLVCodec *codec, const AVBufferRef *extradata)
{
    FLVParameterSets sets;

    read_extradata(&sets, codec, codec->ops->nal ? extradata : NULL);
    return sets.length_size;
}

int ff_flv_extradata_make_blank(AVBufferRef **extradata, const FLVCodec *codec)
{
    return ff_flv_extradata_copy(extradata, codec->ops->nal->blank_record,
                                 codec->ops->nal->blank_record_size);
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
        if (flv_units_equal(trimmed(sets->unit[i]), trimmed(unit)))
            return 1;
    return 0;
}

static int is_covered(const FLVCodec *codec, const AVBufferRef *extradata, const uint8_t *data,
                      int size)
{
    FLVParameterSets wanted, known;
    int has_all = read_extradata(&wanted, codec, extradata) &&
                  read_record(&known, codec->ops->nal, data, size) &&
                  wanted.length_size == known.length_size;

    for (int i = 0; has_all && i < wanted.count; i++)
        has_all = contains(&known, wanted.unit[i]);
    return has_all;
}

static int from_frame(AVBufferRef **extradata, const FLVCodec *codec, const AVBufferRef *current,
                      const uint8_t *data, int size)
{
    FLVParameterSets known, found;
    int roles = 0, is_new = 0, total = 0, ret;
    FLVUnitReader reader;
    uint8_t *units;
    FLVUnit unit;

    read_extradata(&known, codec, current);
    reader      = flv_units(data, size, ff_flv_framing(data, size, known.length_size));
    found.count = 0;
    while (found.count < FLV_MAX_PARAMETER_SETS && ff_flv_unit_next(&reader, &unit)) {
        enum FLVUnitRole role = flv_unit_role(codec->ops->nal, unit);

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
    if (!is_new || (roles & SPS_AND_PPS) != SPS_AND_PPS || known.length_size != 4)
        return 0;

    if (!(units = av_mallocz(total + AV_INPUT_BUFFER_PADDING_SIZE)))
        return AVERROR(ENOMEM);
    for (int i = 0, at = 0; i < found.count; i++)
        at += ff_flv_unit_write(units + at, found.unit[i], FLV_START_CODES);
    ret = ff_flv_extradata_build(extradata, codec->ops->nal->write_record, units, total);
    av_free(units);
    return ret;
}

static int insert_headers(uint8_t *out, const FLVCodec *codec, const AVBufferRef *extradata,
                          const uint8_t *data, int size)
{
    const FLVNalSyntax *nal = codec->ops->nal;
    FLVParameterSets sets;
    FLVUnitReader frame, reader;
    FLVUnit unit;
    int roles = 0, written = 0;

    read_extradata(&sets, codec, extradata);
    frame = reader = flv_units(data, size, sets.length_size);
    while (ff_flv_unit_next(&reader, &unit))
        roles |= 1 << flv_unit_role(nal, unit);
    if (reader.next != reader.end || (roles & SPS_AND_PPS) == SPS_AND_PPS)
        return 0;

    /* An access unit delimiter stays first. */
    reader = frame;
    if (ff_flv_unit_next(&reader, &unit) && flv_unit_role(nal, unit) == FLV_UNIT_DELIMITER) {
        written = ff_flv_unit_write(out, unit, sets.length_size);
        frame   = reader;
    }
    for (int i = 0; i < sets.count; i++)
        written += ff_flv_unit_write(out ? out + written : NULL, sets.unit[i], sets.length_size);
    return written + (int)ff_flv_units_write(out ? out + written : NULL, frame, sets.length_size);
}

/* A frame with a four-byte start code is Annex B, since no unit has a length of 1. */
static int units_fit(const uint8_t *data, int size, int length_size)
{
    return ff_flv_lengths_fit(data, size, length_size) || (size > 4 && AV_RB32(data) == 1);
}

static void hdr_from_extradata(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size)
{
    FLVParameterSets sets;

    if (ff_flv_has_start_code(data, size)) {
        ff_flv_h2645_hdr_from_frame(hdr, codec, data, size, 4);
        return;
    }
    read_record(&sets, codec->ops->nal, data, size);
    for (int i = 0; i < sets.count; i++)
        ff_flv_h2645_hdr_from_unit(hdr, codec->ops->nal, sets.unit[i]);
}

/* The SPS of each codec has a header that the other two do not use for anything common. */
static enum AVCodecID identify_frame(const uint8_t *data, int size)
{
    FLVUnitReader reader = flv_units(data, size, ff_flv_framing(data, size, 4));
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit)) {
        int header = unit.size > 2 ? AV_RB16(unit.data) : 0;

        /* An SPS, or a slice of one of the usual types. */
        if ((header & 0x1ff) == 1 &&
            (header >> 9 == 33 || header >> 9 <= 1 || (header >> 9 >= 19 && header >> 9 <= 21)))
            return AV_CODEC_ID_HEVC;
        if (header == (15 << 3 | 1))
            return AV_CODEC_ID_VVC;
        if ((header >> 8 & 0x9f) == 7)
            return AV_CODEC_ID_H264;
    }
    return AV_CODEC_ID_NONE;
}

static const FLVNalSyntax h264_syntax = {
    .header_size       = 1,
    .type_shift        = 0,
    .type_mask         = 31,
    .first_key         = 5,
    .last_key          = 5,
    .last_slice        = 5,
    .vps               = -1,
    .sps               = 7,
    .pps               = 8,
    .delimiter         = 9,
    .sei               = 6,
    .picture_header    = -1,
    .filler_types      = FLV_UNIT_BIT(10) | FLV_UNIT_BIT(11) | FLV_UNIT_BIT(12),
    .suffix_types      = FLV_UNIT_BIT(19) | FLV_UNIT_BIT(20) | FLV_UNIT_BIT(21),
    .examine_slice     = ff_flv_h264_examine_slice,
    .read_record       = ff_flv_read_avcc,
    .write_record      = ff_isom_write_avcc,
    .blank_record      = { 1, 0, 0, 0, 0xff, 0xe0 },
    .blank_record_size = 7,
};

static const FLVNalSyntax hevc_syntax = {
    .header_size       = 2,
    .type_shift        = 9,
    .type_mask         = 63,
    .first_key         = 16,
    .last_key          = 23,
    .last_slice        = 31,
    .vps               = 32,
    .sps               = 33,
    .pps               = 34,
    .delimiter         = 35,
    .sei               = 39,
    .picture_header    = -1,
    .filler_types      = FLV_UNIT_BIT(36) | FLV_UNIT_BIT(37) | FLV_UNIT_BIT(38),
    .suffix_types      = FLV_UNIT_BIT(40) | FLV_UNIT_BIT(62) | FLV_UNIT_BIT(63),
    .examine_slice     = ff_flv_hevc_examine_slice,
    .read_record       = ff_flv_read_hvcc,
    .write_record      = flv_write_hvcc,
    .blank_record      = { 1, [21] = 3 },
    .blank_record_size = 23,
};

static const FLVNalSyntax vvc_syntax = {
    .header_size       = 2,
    .type_shift        = 3,
    .type_mask         = 31,
    .first_key         = 7,
    .last_key          = 9,
    .last_slice        = 11,
    .vps               = 14,
    .sps               = 15,
    .pps               = 16,
    .delimiter         = 20,
    .sei               = 23,
    .picture_header    = 19,
    .filler_types      = FLV_UNIT_BIT(21) | FLV_UNIT_BIT(22) | FLV_UNIT_BIT(25),
    .suffix_types      = FLV_UNIT_BIT(18) | FLV_UNIT_BIT(24),
    .examine_slice     = ff_flv_vvc_examine_slice,
    .read_record       = ff_flv_read_vvcc,
    .write_record      = flv_write_vvcc,
    .blank_record      = { 0xfe },
    .blank_record_size = 2,
};

static enum AVCodecID identify_record(const uint8_t *data, int size)
{
    FLVParameterSets sets;

    if (ff_flv_has_start_code(data, size))
        return identify_frame(data, size);
    if (read_record(&sets, &vvc_syntax, data, size))
        return AV_CODEC_ID_VVC;
    if (read_record(&sets, &h264_syntax, data, size) && sets.count)
        return AV_CODEC_ID_H264;
    if (read_record(&sets, &hevc_syntax, data, size) && sets.count)
        return AV_CODEC_ID_HEVC;
    return AV_CODEC_ID_NONE;
}

#define OPS(syntax)                                                                              \
    {                                                                                            \
        .normalize = normalize, .from_frame = from_frame, .is_specified = is_specified,          \
        .is_complete = is_complete, .is_covered = is_covered, .examine = ff_flv_h2645_examine,   \
        .units_fit = units_fit, .insert_headers = insert_headers,                                \
        .hdr_from_frame = ff_flv_h2645_hdr_from_frame, .hdr_from_extradata = hdr_from_extradata, \
        .identify_record = identify_record, .identify_frame = identify_frame, .nal = &(syntax)   \
    }

const FLVCodecOps ff_flv_h264_ops = OPS(h264_syntax);
const FLVCodecOps ff_flv_hevc_ops = OPS(hevc_syntax);
const FLVCodecOps ff_flv_vvc_ops  = OPS(vvc_syntax);
