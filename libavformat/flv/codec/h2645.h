/*
 * H.264, HEVC and VVC in FLV: what the h2645 files share
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CODEC_H2645_H
#define AVFORMAT_FLV_CODEC_H2645_H

#include "libavcodec/get_bits.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/codec/nal_record.h"

#define FLV_UNIT_BIT(type) (UINT64_C(1) << (type))

enum FLVUnitRole {
    FLV_UNIT_OTHER,
    FLV_UNIT_SEI, ///< one that comes before its picture
    FLV_UNIT_DELIMITER,
    FLV_UNIT_SPS,
    FLV_UNIT_PPS,
    FLV_UNIT_VPS,
    FLV_UNIT_KEY_SLICE,
    FLV_UNIT_SLICE,
};

typedef struct FLVSlice {
    FLVUnit unit;
    int type, is_key;
    int has_picture_header; ///< one came before it, in a unit of its own
    GetBitContext gb;       ///< after the NAL unit header
} FLVSlice;

/* What differs between the three codecs. */
typedef struct FLVNalSyntax {
    int header_size;
    int type_shift, type_mask; ///< where nal_unit_type is in that header

    /* nal_unit_type values, or -1 */
    int first_key, last_key, last_slice, vps, sps, pps, delimiter, sei, picture_header;
    uint64_t filler_types; ///< filler, and the ends of sequence and stream
    uint64_t suffix_types; ///< suffix SEI and APS, and the slices of further layers

    FLVPicture (*examine_slice)(FLVSlice *slice);
    int (*read_record)(FLVParameterSets *sets, GetByteContext *in);
    int (*write_record)(AVIOContext *pb, const uint8_t *annex_b, int size);
    uint8_t blank_record[23];
    int blank_record_size;
} FLVNalSyntax;

/* The unit must hold its whole header. */
static inline int flv_unit_type(const FLVNalSyntax *nal, FLVUnit unit)
{
    int header = nal->header_size == 1 ? unit.data[0] : AV_RB16(unit.data);

    return header >> nal->type_shift & nal->type_mask;
}

static inline enum FLVUnitRole flv_unit_role(const FLVNalSyntax *nal, FLVUnit unit)
{
    int type;

    if (unit.size < 2)
        return FLV_UNIT_OTHER;
    type = flv_unit_type(nal, unit);
    if (type >= nal->first_key && type <= nal->last_key)
        return FLV_UNIT_KEY_SLICE;
    if (type <= nal->last_slice)
        return FLV_UNIT_SLICE;
    if (type == nal->vps)
        return FLV_UNIT_VPS;
    if (type == nal->sps)
        return FLV_UNIT_SPS;
    if (type == nal->pps)
        return FLV_UNIT_PPS;
    if (type == nal->delimiter)
        return FLV_UNIT_DELIMITER;
    return type == nal->sei ? FLV_UNIT_SEI : FLV_UNIT_OTHER;
}

/** @name h2645_picture.c
 * @{ */
FLVPicture ff_flv_h264_examine_slice(FLVSlice *slice);
FLVPicture ff_flv_hevc_examine_slice(FLVSlice *slice);
FLVPicture ff_flv_vvc_examine_slice(FLVSlice *slice);
/** See FLVCodecOps.examine. */
FLVPicture ff_flv_h2645_examine(const FLVCodec *codec, const uint8_t *data, int size,
                                int length_size, int is_whole);
/** @} */

/** @name h2645_sei.c
 * @{ */
/**
 * Whether a unit is an SEI with a message of that type and at least size bytes, which are copied.
 */
int ff_flv_h2645_find_sei(const FLVNalSyntax *nal, FLVUnit unit, int type, uint8_t *payload,
                          int size);
/* These fill in what hdr lacks. */
void ff_flv_h2645_hdr_from_unit(FLVHdr *hdr, const FLVNalSyntax *nal, FLVUnit unit);
void ff_flv_h2645_hdr_from_frame(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size,
                                 int length_size);
/** @} */

#endif /* AVFORMAT_FLV_CODEC_H2645_H */
