/*
 * AV1 in FLV
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavcodec/av1.h"
#include "libavcodec/av1_parse.h"
#include "libavformat/av1.h"
#include "libavformat/flv/codec/codec.h"

#define AV1C_MARKER      0x81
#define AV1C_HEADER_SIZE 4  /* OBUs follow it */
#define FRAME_START_SIZE 12 /* holds an OBU's header and size, and the frame type */

/* The first OBU of a type, with its header; the size is 0 if there is none. */
static FLVUnit find_obu_payload(const uint8_t *data, int size, int type, FLVUnit *payload)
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

static FLVUnit find_obu(const uint8_t *data, int size, int type)
{
    FLVUnit payload;

    return find_obu_payload(data, size, type, &payload);
}

/* Whether there is a sequence header that ends within its timing fields. */
static int timing_is_cut(const uint8_t *data, int size)
{
    FLVUnit header;

    find_obu_payload(data, size, AV1_OBU_SEQUENCE_HEADER, &header);
    while (header.size && !header.data[header.size - 1])
        header.size--;
    /* reduced_still_picture_header 0 and timing_info_present_flag 1, then 65 more bits */
    return header.size && (header.data[0] & 0x0c) == 0x04 && header.size < 10;
}

static int is_key(const uint8_t *data, int size)
{
    FLVUnit frame;

    if (!find_obu_payload(data, size, AV1_OBU_FRAME, &frame).size)
        find_obu_payload(data, size, AV1_OBU_FRAME_HEADER, &frame);
    /* show_existing_frame 0, frame_type KEY_FRAME, show_frame 1 */
    return frame.size && frame.data[0] >> 4 == 1;
}

static int units_fit(const uint8_t *data, int size, av_unused int length_size)
{
    for (int length; size > 0; data += length, size -= length) {
        int start, type, temporal_id, spatial_id;
        int64_t payload_size;

        length =
            parse_obu_header(data, size, &payload_size, &start, &type, &temporal_id, &spatial_id);
        if (length <= 0)
            return 0;
    }
    return 1;
}

/* obu_forbidden_bit is 0, and obu_type 0 is reserved. */
static int begins_frame(av_unused const FLVCodec *codec, const uint8_t *data, av_unused int size)
{
    return !(data[0] & 0x80) && data[0] >> 3;
}

static int has_obu(const uint8_t *data, int size, int type)
{
    return find_obu(data, size, type).size > 0;
}

/* Only a frame that begins with its own header, and is no keyframe, can be told by its start. */
static FLVPicture examine_start_of_obus(const uint8_t *data, int size)
{
    int at = data[0] >> 3 == AV1_OBU_TEMPORAL_DELIMITER ? 2 : 0;

    if (size < FRAME_START_SIZE || data[at++] != (AV1_OBU_FRAME << 3 | 2))
        return FLV_UNKNOWN_PICTURE;
    while (at < FRAME_START_SIZE - 1 && data[at++] & 0x80) /* obu_size */
        ;
    return data[at] >> 4 == 1 ? FLV_UNKNOWN_PICTURE : flv_picture(FLV_PICTURE_P);
}

static FLVPicture examine_obus(const uint8_t *data, int size)
{
    int has_sequence_header = has_obu(data, size, AV1_OBU_SEQUENCE_HEADER);

    if (is_key(data, size))
        return flv_picture(FLV_PICTURE_KEY);
    /* After a sequence header, it may be a still picture or a delayed keyframe. */
    if (has_obu(data, size, AV1_OBU_FRAME) || has_obu(data, size, AV1_OBU_FRAME_HEADER))
        return flv_picture(has_sequence_header ? FLV_PICTURE_I : FLV_PICTURE_P);
    if (has_obu(data, size, AV1_OBU_TILE_GROUP))
        return (FLVPicture){ FLV_PART_SLICE, FLV_PICTURE_UNKNOWN };
    if (has_sequence_header || has_obu(data, size, AV1_OBU_METADATA))
        return (FLVPicture){ FLV_PART_PREFIX, FLV_PICTURE_UNKNOWN };
    return FLV_UNKNOWN_PICTURE;
}

static FLVPicture examine(av_unused const FLVCodec *codec, const uint8_t *data, int size,
                          av_unused int length_size, int is_whole)
{
    return is_whole ? examine_obus(data, size) : examine_start_of_obus(data, size);
}

static FLVUnit sequence_header_of(const AVBufferRef *av1c)
{
    return find_obu(av1c->data + AV1C_HEADER_SIZE, (int)av1c->size - AV1C_HEADER_SIZE,
                    AV1_OBU_SEQUENCE_HEADER);
}

static int write_av1c(AVIOContext *pb, const uint8_t *data, int size)
{
    return ff_isom_write_av1c(pb, data, size, 1);
}

static int normalize(AVBufferRef **extradata, av_unused const FLVCodec *codec, const uint8_t *data,
                     int size)
{
    /* FFmpeg's parser never returns from such a header. */
    if (timing_is_cut(data, size))
        return 0;
    return ff_flv_extradata_build(extradata, write_av1c, data, size);
}

static int from_frame(AVBufferRef **extradata, const FLVCodec *codec, const AVBufferRef *current,
                      const uint8_t *data, int size)
{
    FLVUnit header = find_obu(data, size, AV1_OBU_SEQUENCE_HEADER);

    if (!header.size || header.size > FLV_MAX_EXTRADATA_SIZE ||
        (current && flv_units_equal(header, sequence_header_of(current))))
        return 0;
    return normalize(extradata, codec, header.data, header.size);
}

static int is_specified(av_unused const FLVCodec *codec, const uint8_t *data, int size)
{
    return size >= AV1C_HEADER_SIZE && data[0] == AV1C_MARKER;
}

static int is_complete(av_unused const FLVCodec *codec, const AVBufferRef *extradata)
{
    return extradata->size > AV1C_HEADER_SIZE;
}

static int insert_headers(uint8_t *out, av_unused const FLVCodec *codec,
                          const AVBufferRef *extradata, const uint8_t *data, int size)
{
    FLVUnit header    = sequence_header_of(extradata);
    FLVUnit delimiter = find_obu(data, size, AV1_OBU_TEMPORAL_DELIMITER);
    int front         = delimiter.data == data ? delimiter.size : 0;

    if (!header.size || has_obu(data, size, AV1_OBU_SEQUENCE_HEADER))
        return 0;
    if (out) {
        memcpy(out, data, front);
        memcpy(out + front, header.data, header.size);
        memcpy(out + front + header.size, data + front, size - front);
    }
    return size + header.size;
}

static void hdr_from_frame(FLVHdr *hdr, av_unused const FLVCodec *codec, const uint8_t *data,
                           int size, av_unused int length_size)
{
    static const FLVDisplayUnits units = {
        .red = 0, .chroma = 1 << 16, .max = 1 << 8, .min = 1 << 14
    };
    const uint8_t *end = data + size;
    FLVUnit payload;

    while (find_obu_payload(data, (int)(end - data), AV1_OBU_METADATA, &payload).size) {
        if (payload.size > FLV_DISPLAY_SIZE && payload.data[0] == AV1_METADATA_TYPE_HDR_MDCV)
            ff_flv_hdr_read_display(hdr, &units, payload.data + 1);
        if (payload.size > FLV_LIGHT_SIZE && payload.data[0] == AV1_METADATA_TYPE_HDR_CLL)
            ff_flv_hdr_read_light(hdr, payload.data + 1);
        data = payload.data + payload.size;
    }
}

static void hdr_from_extradata(FLVHdr *hdr, const FLVCodec *codec, const uint8_t *data, int size)
{
    int skip = size > AV1C_HEADER_SIZE && data[0] & 0x80 ? AV1C_HEADER_SIZE : 0;

    hdr_from_frame(hdr, codec, data + skip, size - skip, 0);
}

static enum AVCodecID identify_record(const uint8_t *data, av_unused int size)
{
    return data[0] == AV1C_MARKER ? AV_CODEC_ID_AV1 : AV_CODEC_ID_NONE;
}

static enum AVCodecID identify_frame(const uint8_t *data, int size)
{
    return size && data[0] && has_obu(data, size, AV1_OBU_SEQUENCE_HEADER) ? AV_CODEC_ID_AV1
                                                                           : AV_CODEC_ID_NONE;
}

const FLVCodecOps ff_flv_av1_ops = {
    .normalize          = normalize,
    .from_frame         = from_frame,
    .is_specified       = is_specified,
    .is_complete        = is_complete,
    .units_fit          = units_fit,
    .begins_frame       = begins_frame,
    .examine            = examine,
    .insert_headers     = insert_headers,
    .hdr_from_frame     = hdr_from_frame,
    .hdr_from_extradata = hdr_from_extradata,
    .identify_record    = identify_record,
    .identify_frame     = identify_frame,
};
