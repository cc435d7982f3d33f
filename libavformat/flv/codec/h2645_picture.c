/*
 * H.264, HEVC and VVC in FLV: the type of a picture, from its first slice
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/golomb.h"
#include "libavcodec/sei.h"
#include "libavformat/flv/codec/h2645.h"

#define SLICE_START_SIZE 12 /* holds every field that is read here */

/* nal_unit_type values */
#define H264_PARTITION_B 3
#define H264_PARTITION_C 4
#define HEVC_CRA         21
#define VVC_CRA          9
#define VVC_GDR          10

static const FLVPicture further_slice = { FLV_PART_SLICE, FLV_PICTURE_UNKNOWN };

FLVPicture ff_flv_h264_examine_slice(FLVSlice *slice)
{
    static const uint8_t slice_types[] = { FLV_PICTURE_P, FLV_PICTURE_B, FLV_PICTURE_I,
                                           FLV_PICTURE_P, FLV_PICTURE_I };

    if (slice->type == H264_PARTITION_B || slice->type == H264_PARTITION_C ||
        !get_bits1(&slice->gb)) /* first_mb_in_slice */
        return further_slice;
    return flv_picture(slice->is_key ? FLV_PICTURE_KEY
                                     : slice_types[get_ue_golomb_long(&slice->gb) % 5]);
}

FLVPicture ff_flv_hevc_examine_slice(FLVSlice *slice)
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
FLVPicture ff_flv_vvc_examine_slice(FLVSlice *slice)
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
    FLVSlice slice = { .unit               = unit,
                       .type               = flv_unit_type(nal, unit),
                       .is_key             = flv_unit_role(nal, unit) == FLV_UNIT_KEY_SLICE,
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
    return flv_unit_role(nal, *unit) >= FLV_UNIT_KEY_SLICE;
}

static enum FLVPicturePart part_without_slice(const FLVNalSyntax *nal, int type)
{
    if (nal->filler_types & FLV_UNIT_BIT(type))
        return FLV_PART_FILLER;
    return nal->suffix_types & FLV_UNIT_BIT(type) ? FLV_PART_SUFFIX : FLV_PART_PREFIX;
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

FLVPicture ff_flv_h2645_examine(const FLVCodec *codec, const uint8_t *data, int size,
                                int length_size, int is_whole)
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
        if (flv_unit_role(nal, unit) >= FLV_UNIT_KEY_SLICE) {
            FLVPicture picture = examine_slice(nal, unit, has_header);

            if (recovers && picture.type > FLV_PICTURE_RECOVERY)
                picture.type = FLV_PICTURE_RECOVERY;
            return picture;
        }
        type = flv_unit_type(nal, unit);
        part = FFMIN(part, part_without_slice(nal, type));
        has_header |= type == nal->picture_header;
        recovers |= ff_flv_h2645_find_sei(nal, unit, SEI_TYPE_RECOVERY_POINT, NULL, 0);
        is_lumped |= enter_lump(&reader, unit);
    }
    if (!is_whole || is_lumped ||
        (framing != FLV_START_CODES && !ff_flv_lengths_fit(data, size, framing)))
        return FLV_UNKNOWN_PICTURE;
    return (FLVPicture){ part, FLV_PICTURE_UNKNOWN };
}

FLVUnit ff_flv_last_slice(const FLVCodec *codec, FLVUnitReader reader)
{
    FLVUnit unit, slice = { 0 };

    while (ff_flv_unit_next(&reader, &unit))
        if (flv_unit_role(codec->ops->nal, unit) >= FLV_UNIT_KEY_SLICE)
            slice = unit;
    return slice;
}
