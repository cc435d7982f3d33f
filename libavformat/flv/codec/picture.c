/*
 * What part of what kind of picture a frame holds
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/av1.h"
#include "libavcodec/get_bits.h"
#include "libavcodec/golomb.h"
#include "libavcodec/sei.h"
#include "libavformat/flv/codec/bitstream.h"
#include "libavformat/flv/codec/picture.h"

#define SLICE_START_SIZE 12 /* holds every field that is read here */

/* nal_unit_type values */
#define H264_PARTITION_B   3
#define H264_PARTITION_C   4
#define HEVC_CRA           21
#define VVC_CRA            9
#define VVC_GDR            10
#define VVC_PICTURE_HEADER 19

#define BIT(type) (UINT64_C(1) << (type))

/* Ends of sequence and stream, and filler. */
static const uint64_t filler_types[] = {
    BIT(10) | BIT(11) | BIT(12),
    BIT(36) | BIT(37) | BIT(38),
    BIT(21) | BIT(22) | BIT(25),
};
/* Suffix SEI and APS, and the slices of further layers. */
static const uint64_t suffix_types[] = {
    BIT(19) | BIT(20) | BIT(21),
    BIT(40) | BIT(62) | BIT(63),
    BIT(18) | BIT(24),
};

static const FLVPicture unknown = { FLV_PART_UNKNOWN, FLV_PICTURE_UNKNOWN };
static const FLVPicture further = { FLV_PART_SLICE, FLV_PICTURE_UNKNOWN };

static FLVPicture first(enum FLVPictureType type)
{
    return (FLVPicture){ FLV_PART_FIRST, type };
}

static FLVPicture examine_h264(GetBitContext *gb, int type, int is_key)
{
    static const uint8_t slice_types[] = { FLV_PICTURE_P, FLV_PICTURE_B, FLV_PICTURE_I,
                                           FLV_PICTURE_P, FLV_PICTURE_I };

    if (type == H264_PARTITION_B || type == H264_PARTITION_C ||
        !get_bits1(gb)) /* first_mb_in_slice */
        return further;
    return first(is_key ? FLV_PICTURE_KEY : slice_types[get_ue_golomb_long(gb) % 5]);
}

static FLVPicture examine_hevc(GetBitContext *gb, int type, int is_key)
{
    static const uint8_t slice_types[] = { FLV_PICTURE_B, FLV_PICTURE_P, FLV_PICTURE_I };

    if (!get_bits1(gb)) /* first_slice_segment_in_pic_flag */
        return further;
    if (is_key)
        return first(type == HEVC_CRA ? FLV_PICTURE_RECOVERY : FLV_PICTURE_KEY);
    get_ue_golomb_long(gb); /* the PPS id; no encoder in use puts extra bits after it */
    return first(slice_types[get_ue_golomb_long(gb) % 3]);
}

/* The slice type lies too deep to read, but only reordered pictures have a higher temporal id. */
static FLVPicture examine_vvc(GetBitContext *gb, FLVUnit slice, int type, int is_key,
                              int has_header)
{
    if (!get_bits1(gb) && !has_header) /* sh_picture_header_in_slice_header_flag */
        return further;
    if (type == VVC_CRA || type == VVC_GDR)
        return first(FLV_PICTURE_RECOVERY);
    if (is_key)
        return first(FLV_PICTURE_KEY);
    return first((slice.data[1] & 7) > 1 ? FLV_PICTURE_B : FLV_PICTURE_P);
}

static FLVPicture examine_slice(enum FLVRecordType record_type, FLVUnit slice, int has_header)
{
    int header_size = record_type == FLV_RECORD_AVC ? 1 : 2;
    int type        = ff_flv_unit_type(record_type, slice);
    int is_key      = ff_flv_unit_role(record_type, slice) == FLV_UNIT_KEY_SLICE;
    GetBitContext gb;

    if (slice.size <= header_size ||
        init_get_bits8(&gb, slice.data + header_size,
                       FFMIN(slice.size - header_size, SLICE_START_SIZE)) < 0)
        return unknown;
    if (record_type == FLV_RECORD_AVC)
        return examine_h264(&gb, type, is_key);
    if (record_type == FLV_RECORD_HEVC)
        return examine_hevc(&gb, type, is_key);
    return examine_vvc(&gb, slice, type, is_key, has_header);
}

/* The next unit; or of a frame that is not whole, as much of a slice as is there. */
static int next_unit(FLVUnitReader *reader, enum FLVRecordType record_type, int is_whole,
                     FLVUnit *unit)
{
    if (ff_flv_unit_next(reader, unit))
        return 1;
    if (is_whole || reader->end - reader->next < reader->length_size + SLICE_START_SIZE)
        return 0;
    unit->data = reader->next + reader->length_size;
    unit->size = (int)(reader->end - unit->data);
    return ff_flv_unit_role(record_type, *unit) >= FLV_UNIT_KEY_SLICE;
}

static enum FLVPicturePart part_without_slice(enum FLVRecordType record_type, int type)
{
    if (filler_types[record_type - FLV_RECORD_AVC] & BIT(type))
        return FLV_PART_FILLER;
    return suffix_types[record_type - FLV_RECORD_AVC] & BIT(type) ? FLV_PART_SUFFIX
                                                                  : FLV_PART_PREFIX;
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

static FLVPicture examine_units(enum FLVRecordType record_type, const uint8_t *data, int size,
                                int length_size, int is_whole)
{
    int framing              = ff_flv_framing(data, size, length_size);
    FLVUnitReader reader     = flv_units(data, size, framing);
    enum FLVPicturePart part = FLV_PART_FILLER;
    int has_header = 0, recovers = 0, is_lumped = 0;
    FLVUnit unit;

    if (!is_whole && ff_flv_has_start_code(data, size))
        return unknown;
    while (next_unit(&reader, record_type, is_whole, &unit)) {
        int type;

        if (unit.size < (record_type == FLV_RECORD_AVC ? 1 : 2))
            continue;
        if (ff_flv_unit_role(record_type, unit) >= FLV_UNIT_KEY_SLICE) {
            FLVPicture picture = examine_slice(record_type, unit, has_header);

            if (recovers && picture.type > FLV_PICTURE_RECOVERY)
                picture.type = FLV_PICTURE_RECOVERY;
            return picture;
        }
        type = ff_flv_unit_type(record_type, unit);
        part = FFMIN(part, part_without_slice(record_type, type));
        has_header |= record_type == FLV_RECORD_VVC && type == VVC_PICTURE_HEADER;
        recovers |= ff_flv_unit_find_sei(record_type, unit, SEI_TYPE_RECOVERY_POINT, NULL, 0);
        is_lumped |= enter_lump(&reader, unit);
    }
    if (!is_whole || is_lumped ||
        (framing != FLV_START_CODES && !ff_flv_lengths_fit(data, size, framing)))
        return unknown;
    return (FLVPicture){ part, FLV_PICTURE_UNKNOWN };
}

/* Only a frame that begins with its own header, and is no keyframe, can be told by its start. */
static FLVPicture examine_start_of_obus(const uint8_t *data, int size)
{
    int at = data[0] >> 3 == AV1_OBU_TEMPORAL_DELIMITER ? 2 : 0;

    if (size < SLICE_START_SIZE || data[at++] != (AV1_OBU_FRAME << 3 | 2))
        return unknown;
    while (at < SLICE_START_SIZE - 1 && data[at++] & 0x80) /* obu_size */
        ;
    return data[at] >> 4 == 1 ? unknown : first(FLV_PICTURE_P);
}

static int has_obu(const uint8_t *data, int size, int type)
{
    return ff_flv_find_obu(data, size, type).size > 0;
}

static FLVPicture examine_obus(const FLVCodec *codec, const uint8_t *data, int size)
{
    int has_sequence_header = has_obu(data, size, AV1_OBU_SEQUENCE_HEADER);

    if (ff_flv_frame_is_key(codec, data, size, 0))
        return first(FLV_PICTURE_KEY);
    /* After a sequence header, it may be a still picture or a delayed keyframe. */
    if (has_obu(data, size, AV1_OBU_FRAME) || has_obu(data, size, AV1_OBU_FRAME_HEADER))
        return first(has_sequence_header ? FLV_PICTURE_I : FLV_PICTURE_P);
    if (has_obu(data, size, AV1_OBU_TILE_GROUP))
        return further;
    if (has_sequence_header || has_obu(data, size, AV1_OBU_METADATA))
        return (FLVPicture){ FLV_PART_PREFIX, FLV_PICTURE_UNKNOWN };
    return unknown;
}

FLVPicture ff_flv_picture_examine(const FLVCodec *codec, const uint8_t *data, int size,
                                  int length_size, int is_whole)
{
    if (codec->flags & FLV_CODEC_NAL)
        return examine_units(codec->record_type, data, size, length_size, is_whole);
    if (codec->record_type == FLV_RECORD_AV1)
        return is_whole ? examine_obus(codec, data, size) : examine_start_of_obus(data, size);
    if (codec->record_type == FLV_RECORD_VPX)
        return first(ff_flv_frame_is_key(codec, data, size, 0) ? FLV_PICTURE_KEY : FLV_PICTURE_P);
    return unknown;
}
