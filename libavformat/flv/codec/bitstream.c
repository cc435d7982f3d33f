/*
 * What FLV needs to know from inside video frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavcodec/av1.h"
#include "libavcodec/av1_parse.h"
#include "libavformat/flv/codec/bitstream.h"

#define VP8_SYNC_CODE        0x9d012a
#define VP9_SYNC_CODE        0x498342
#define AVS3_SEQUENCE_HEADER 0x000001b0

FLVUnit ff_flv_find_obu_payload(const uint8_t *data, int size, int type, FLVUnit *payload)
{
    while (size > 0) {
        int start, found, temporal_id, spatial_id;
        int64_t payload_size;
        int length =
            parse_obu_header(data, size, &payload_size, &start, &found, &temporal_id, &spatial_id);

        if (length <= 0 || start > length)
            break;
        if (found == type) {
            *payload = (FLVUnit){ data + start, length - start };
            return (FLVUnit){ data, length };
        }
        data += length;
        size -= length;
    }
    *payload = (FLVUnit){ NULL, 0 };
    return *payload;
}

FLVUnit ff_flv_find_obu(const uint8_t *data, int size, int type)
{
    FLVUnit payload;

    return ff_flv_find_obu_payload(data, size, type, &payload);
}

int ff_flv_av1_timing_is_cut(const uint8_t *data, int size)
{
    FLVUnit header;

    ff_flv_find_obu_payload(data, size, AV1_OBU_SEQUENCE_HEADER, &header);
    while (header.size && !header.data[header.size - 1])
        header.size--;
    /* reduced_still_picture_header 0 and timing_info_present_flag 1, then 65 more bits */
    return header.size && (header.data[0] & 0x0c) == 0x04 && header.size < 10;
}

static int av1_is_key(const uint8_t *data, int size)
{
    FLVUnit frame;

    if (!ff_flv_find_obu_payload(data, size, AV1_OBU_FRAME, &frame).size)
        ff_flv_find_obu_payload(data, size, AV1_OBU_FRAME_HEADER, &frame);
    /* show_existing_frame 0, frame_type KEY_FRAME, show_frame 1 */
    return frame.size && frame.data[0] >> 4 == 1;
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

static int nal_is_key(enum FLVRecordType record_type, const uint8_t *data, int size,
                      int length_size)
{
    FLVUnitReader reader = flv_units(data, size, ff_flv_framing(data, size, length_size));
    FLVUnit unit;

    while (ff_flv_unit_next(&reader, &unit)) {
        enum FLVUnitRole role = ff_flv_unit_role(record_type, unit);

        if (role >= FLV_UNIT_KEY_SLICE)
            return role == FLV_UNIT_KEY_SLICE;
    }
    return 0;
}

int ff_flv_frame_is_key(const FLVCodec *codec, const uint8_t *data, int size, int length_size)
{
    if (codec->flags & FLV_CODEC_NAL)
        return nal_is_key(codec->record_type, data, size, length_size);
    if (codec->id == AV_CODEC_ID_AV1)
        return av1_is_key(data, size);
    if (codec->id == AV_CODEC_ID_VP8)
        return vp8_is_key(data, size);
    return codec->id == AV_CODEC_ID_VP9 && vp9_is_key(data, size);
}

/* The SPS of each codec has a header that the other two do not use for anything common. */
static enum AVCodecID guess_from_units(const uint8_t *data, int size)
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

enum AVCodecID ff_flv_guess_from_config_record(const uint8_t *data, int size)
{
    FLVParameterSets sets;

    if (size < 4)
        return AV_CODEC_ID_NONE;
    if (AV_RB32(data) == AVS3_SEQUENCE_HEADER ||
        (size > 7 && data[0] == 1 && AV_RB32(data + 3) == AVS3_SEQUENCE_HEADER))
        return AV_CODEC_ID_AVS3;
    if (ff_flv_has_start_code(data, size))
        return guess_from_units(data, size);
    if (data[0] == 0x81)
        return AV_CODEC_ID_AV1;
    if (ff_flv_read_parameter_sets(&sets, FLV_RECORD_VVC, data, size))
        return AV_CODEC_ID_VVC;
    if (ff_flv_read_parameter_sets(&sets, FLV_RECORD_AVC, data, size) && sets.count)
        return AV_CODEC_ID_H264;
    if (ff_flv_read_parameter_sets(&sets, FLV_RECORD_HEVC, data, size) && sets.count)
        return AV_CODEC_ID_HEVC;
    return size == 8 || size == 12 ? AV_CODEC_ID_VP9 : AV_CODEC_ID_NONE;
}

enum AVCodecID ff_flv_guess_from_frame(const uint8_t *data, int size)
{
    if (vp8_is_key(data, size))
        return AV_CODEC_ID_VP8;
    if (vp9_is_key(data, size))
        return AV_CODEC_ID_VP9;
    if (size > 4 && AV_RB32(data) == AVS3_SEQUENCE_HEADER && !ff_flv_lengths_tile(data, size, 4))
        return AV_CODEC_ID_AVS3;
    if (size && data[0] && ff_flv_find_obu(data, size, AV1_OBU_SEQUENCE_HEADER).size)
        return AV_CODEC_ID_AV1;
    return guess_from_units(data, size);
}
