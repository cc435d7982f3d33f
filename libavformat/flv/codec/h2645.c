/*
 * H.264, HEVC and VVC in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavcodec/get_bits.h"
#include "libavcodec/golomb.h"
#include "libavcodec/sei.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/codec/nal_record.h"

#define SLICE_START_SIZE 12 /* holds every field that is read here */

/* nal_unit_type values */
#define H264_PARTITION_B 3
#define H264_PARTITION_C 4
#define HEVC_CRA         21
#define VVC_CRA          9
#define VVC_GDR          10

#define BIT(type)   (UINT64_C(1) << (type))
#define SPS_AND_PPS (1 << UNIT_SPS | 1 << UNIT_PPS)

enum UnitRole {
    UNIT_OTHER,
    UNIT_SEI, ///< one that comes before its picture
    UNIT_DELIMITER,
    UNIT_SPS,
    UNIT_PPS,
    UNIT_VPS,
    UNIT_KEY_SLICE,
    UNIT_SLICE,
};

typedef struct Slice {
    FLVUnit unit;
    int type, is_key;
    int has_picture_header; ///< one came before it, in a unit of its own
    GetBitContext gb;       ///< after the NAL unit header
} Slice;

/* What differs between the three codecs. */
typedef struct FLVNalSyntax {
    int header_size;
    int type_shift, type_mask; ///< where nal_unit_type is in that header

    /* nal_unit_type values, or -1 */
    int first_key, last_key, last_slice, vps, sps, pps, delimiter, sei, picture_header;
    uint64_t filler_types; ///< filler, and the ends of sequence and stream
    uint64_t suffix_types; ///< suffix SEI and APS, and the slices of further layers

    FLVPicture (*examine_slice)(Slice *slice);
    int (*read_record)(FLVParameterSets *sets, GetByteContext *in);
    int (*write_record)(AVIOContext *pb, const uint8_t *annex_b, int size);
    uint8_t blank_record[23];
    int blank_record_size;
} FLVNalSyntax;

static const FLVPicture further_slice = { FLV_PART_SLICE, FLV_PICTURE_UNKNOWN };

/* The unit must hold its whole header. */
static int unit_type(const FLVNalSyntax *nal, FLVUnit unit)
{
    int header = nal->header_size == 1 ? unit.data[0] : AV_RB16(unit.data);

    return header >> nal->type_shift & nal->type_mask;
}

static enum UnitRole unit_role(const FLVNalSyntax *nal, FLVUnit unit)
{

    int type;

    if (unit.size < 2)
        return UNIT_OTHER;
    type = unit_type(nal, unit);
    if (type >= nal->first_key && type <= nal->last_key)
        return UNIT_KEY_SLICE;
    if (type <= nal->last_slice)
        return UNIT_SLICE;
    if (type == nal->vps)
        return UNIT_VPS;
    if (type == nal->sps)
        return UNIT_SPS;
    if (type == nal->pps)
        return UNIT_PPS;
    if (type == nal->delimiter)
        return UNIT_DELIMITER;
    return type == nal->sei ? UNIT_SEI : UNIT_OTHER;
}

/* Reads a unit without its emulation prevention bytes. */
typedef struct PayloadReader {
    const uint8_t *next, *end;
    int zeros;
} PayloadReader;

/* Returns -1 at the end. */
static int read_byte(PayloadReader *r)
{
    if (r->zeros >= 2 && r->next < r->end && *r->next == 3) {
        r->next++;
        r->zeros = 0;
    }
    if (r->next == r->end)
        return -1;
    r->zeros = *r->next ? 0 : r->zeros + 1;
    return *r->next++;
}

static int64_t read_sei_number(PayloadReader *r)
{
    int64_t number = 0;
    int byte;

    while ((byte = read_byte(r)) == 255)
        number += 255;
    return byte < 0 ? -1 : number + byte;
}

/* Whether a unit is an SEI with a message of that type and of at least size bytes, which are
 * copied. */
static int find_sei(const FLVNalSyntax *nal, FLVUnit unit, int type, uint8_t *payload, int size)
{
    PayloadReader r;

    if (unit_role(nal, unit) != UNIT_SEI)
        return 0;
    r = (PayloadReader){ unit.data + nal->header_size, unit.data + unit.size, 0 };
    for (;;) {
        int64_t found  = read_sei_number(&r);
        int64_t length = read_sei_number(&r);

        if (length < 0)
            return 0;
        for (int64_t i = 0; i < length; i++) {
            int byte = read_byte(&r);

            if (byte < 0)
                return 0;
            if (found == type && i < size)
                payload[i] = byte;
        }
        if (found == type)
            return length >= size;
    }
}

static FLVPicture examine_h264(Slice *slice)
{
    static const uint8_t slice_types[] = { FLV_PICTURE_P, FLV_PICTURE_B, FLV_PICTURE_I,
                                           FLV_PICTURE_P, FLV_PICTURE_I };

    if (slice->type == H264_PARTITION_B || slice->type == H264_PARTITION_C ||
        !get_bits1(&slice->gb)) /* first_mb_in_slice */
        return further_slice;
    return flv_picture(slice->is_key ? FLV_PICTURE_KEY
                                     : slice_types[get_ue_golomb_long(&slice->gb) % 5]);
}

static FLVPicture examine_hevc(Slice *slice)
{
    static const uint8_t slice_types[] = { FLV_PICTURE_B, FLV_PICTURE_P, FLV_PICTURE_I };

    if (!get_bits1(&slice->gb)) /* first_slice_segment_in_pic_flag */
        return further_slice;
    if (slice->is_key)
        return flv_picture(slice->type == HEVC_CRA ? FLV_PICTURE_RECOVERY : FLV_PICTURE_KEY);
    get_ue_golomb_long(&slice->gb); /* the PPS id; no encoder in use puts extra bits after it */
    return flv_picture(slice_types[get_ue_golomb_long(&slice->gb) % 3]);
}

/* The slice type lies too deep to read, but only reordered pictures have a higher temporal id. */
static FLVPicture examine_vvc(Slice *slice)
{
    if (!get_bits1(&slice->gb) &&
        !slice->has_picture_header) /* sh_picture_header_in_slice_header_flag */
        return further_slice;
    if (slice->type == VVC_CRA || slice->type == VVC_GDR)
        return flv_picture(FLV_PICTURE_RECOVERY);
    if (slice->is_key)
        return flv_picture(FLV_PICTURE_KEY);
    return flv_picture((slice->unit.data[1] & 7) > 1 ? FLV_PICTURE_B : FLV_PICTURE_P);
}

static FLVPicture examine_slice(const FLVNalSyntax *nal, FLVUnit unit, int has_header)
{
    Slice slice = { .unit               = unit,
                    .type               = unit_type(nal, unit),
                    .is_key             = unit_role(nal, unit) == UNIT_KEY_SLICE,
                    .has_picture_header = has_header };

    if (unit.size <= nal->header_size ||
        init_get_bits8(&slice.gb, unit.data + nal->header_size,
                       FFMIN(unit.size - nal->header_size, SLICE_START_SIZE)) < 0)
        return FLV_UNKNOWN_PICTURE;
    return nal->examine_slice(&slice);
}

/* The next unit; or of a frame that is not whole, as much of a slice as is there. */
static int next_unit(FLVUnitReader *reader, const FLVNalSyntax *nal, int is_whole, FLVUnit *unit)
{
    if (ff_flv_unit_next(reader, unit))
        return 1;
    if (is_whole || reader->end - reader->next < reader->length_size + SLICE_START_SIZE)
        return 0;
    unit->data = reader->next + reader->length_size;
    unit->size = (int)(reader->end - unit->data);
    return unit_role(nal, *unit) >= UNIT_KEY_SLICE;
}

static enum FLVPicturePart part_without_slice(const FLVNalSyntax *nal, int type)
{
    if (nal->filler_types & BIT(type))
        return FLV_PART_FILLER;
    return nal->suffix_types & BIT(type) ? FLV_PART_SUFFIX : FLV_PART_PREFIX;
}

/*
 * Some writers put an encoder's whole buffer behind one length. No unit contains a start code, so
 * if this one does, the reader goes on there.
 */
static int enter_lump(FLVUnitReader *reader, FLVUnit unit)
{
    const uint8_t *end = unit.data + unit.size;
    const uint8_t *inner;

    if (reader->length_size == FLV_START_CODES ||
        (inner = ff_nal_find_startcode(unit.data, end)) >= end)
        return 0;
    *reader = flv_units(inner, (int)(end - inner), FLV_START_CODES);
    return 1;
}

static FLVPicture examine(const FLVCodec *codec, const uint8_t *data, int size, int length_size,
                          int is_whole)
{
    const FLVNalSyntax *nal  = codec->ops->nal;
    int framing              = ff_flv_framing(data, size, length_size);
    FLVUnitReader reader     = flv_units(data, size, framing);
    enum FLVPicturePart part = FLV_PART_FILLER;
    int has_header = 0, recovers = 0, is_lumped = 0;
    FLVUnit unit;

    if (!is_whole && ff_flv_has_start_code(data, size))
        return FLV_UNKNOWN_PICTURE;
    while (next_unit(&reader, nal, is_whole, &unit)) {
        int type;

        if (unit.size < nal->header_size)
            continue;
        if (unit_role(nal, unit) >= UNIT_KEY_SLICE) {
            FLVPicture picture = examine_slice(nal, unit, has_header);

            if (recovers && picture.type > FLV_PICTURE_RECOVERY)
                picture.type = FLV_PICTURE_RECOVERY;
            return picture;
        }
        type = unit_type(nal, unit);
        part = FFMIN(part, part_without_slice(nal, type));
        has_header |= type == nal->picture_header;
        recovers |= find_sei(nal, unit, SEI_TYPE_RECOVERY_POINT, NULL, 0);
        is_lumped |= enter_lump(&reader, unit);
    }
    if (!is_whole || is_lumped ||
        (framing != FLV_START_CODES && !ff_flv_lengths_fit(data, size, framing)))
        return FLV_UNKNOWN_PICTURE;
    return (FLVPicture){ part, FLV_PICTURE_UNKNOWN };
}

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
        enum UnitRole role = unit_role(codec->ops->nal, unit);

        if (role >= UNIT_KEY_SLICE)
            break;
        if (role >= UNIT_SPS && unit.size <= UINT16_MAX && !contains(&found, unit)) {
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
        roles |= 1 << unit_role(nal, unit);
    if (reader.next != reader.end || (roles & SPS_AND_PPS) == SPS_AND_PPS)
        return 0;

    /* An access unit delimiter stays first. */
    reader = frame;
    if (ff_flv_unit_next(&reader, &unit) && unit_role(nal, unit) == UNIT_DELIMITER) {
        written = ff_flv_unit_write(out, unit, sets.length_size);
        frame   = reader;
    }
    for (int i = 0; i < sets.count; i++)
        written += ff_flv_unit_write(out ? out + written : NULL, sets.unit[i], sets.length_size);
    return written + (int)ff_flv_units_write(out ? out + written : NULL, frame, sets.length_size);
}

FLVUnit ff_flv_last_slice(const FLVCodec *codec, FLVUnitReader reader)
{
    FLVUnit unit, slice = { 0 };

    while (ff_flv_unit_next(&reader, &unit))
        if (unit_role(codec->ops->nal, unit) >= UNIT_KEY_SLICE)
            slice = unit;
    return slice;
}

/* A frame with a four-byte start code is Annex B, since no unit has a length of 1. */
static int units_fit(const uint8_t *data, int size, int length_size)
{
    return ff_flv_lengths_fit(data, size, length_size) || (size > 4 && AV_RB32(data) == 1);
}

static void hdr_from_unit(FLVHdr *hdr, const FLVNalSyntax *nal, FLVUnit unit)
{
    static const FLVDisplayUnits units = { .red = 2, .chroma = 50000, .max = 10000, .min = 10000 };
    uint8_t payload[FLV_DISPLAY_SIZE];

    if (find_sei(nal, unit, SEI_TYPE_MASTERING_DISPLAY_COLOUR_VOLUME, payload, FLV_DISPLAY_SIZE))
        ff_flv_hdr_read_display(hdr, &units, payload);
    if (find_sei(nal, unit, SEI_TYPE_CONTENT_LIGHT_LEVEL_INFO, payload, FLV_LIGHT_SIZE))
        ff_flv_hdr_read_light(hdr, payload);
}

static void hdr_from_frame(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size,
                           int length_size)
{
    FLVUnitReader reader = flv_units(data, size, ff_flv_framing(data, size, length_size));
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit))
        hdr_from_unit(hdr, codec->ops->nal, unit);
}

static void hdr_from_extradata(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size)
{
    FLVParameterSets sets;

    if (ff_flv_has_start_code(data, size)) {
        hdr_from_frame(hdr, codec, data, size, 4);
        return;
    }
    read_record(&sets, codec->ops->nal, data, size);
    for (int i = 0; i < sets.count; i++)
        hdr_from_unit(hdr, codec->ops->nal, sets.unit[i]);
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
    .filler_types      = BIT(10) | BIT(11) | BIT(12),
    .suffix_types      = BIT(19) | BIT(20) | BIT(21),
    .examine_slice     = examine_h264,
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
    .filler_types      = BIT(36) | BIT(37) | BIT(38),
    .suffix_types      = BIT(40) | BIT(62) | BIT(63),
    .examine_slice     = examine_hevc,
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
    .filler_types      = BIT(21) | BIT(22) | BIT(25),
    .suffix_types      = BIT(18) | BIT(24),
    .examine_slice     = examine_vvc,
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

#define OPS(syntax)                                                                            \
    {                                                                                          \
        .normalize = normalize, .from_frame = from_frame, .is_specified = is_specified,        \
        .is_complete = is_complete, .is_covered = is_covered, .examine = examine,              \
        .units_fit = units_fit, .insert_headers = insert_headers,                              \
        .hdr_from_frame = hdr_from_frame, .hdr_from_extradata = hdr_from_extradata,            \
        .identify_record = identify_record, .identify_frame = identify_frame, .nal = &(syntax) \
    }

const FLVCodecOps ff_flv_h264_ops = OPS(h264_syntax);
const FLVCodecOps ff_flv_hevc_ops = OPS(hevc_syntax);
const FLVCodecOps ff_flv_vvc_ops  = OPS(vvc_syntax);
