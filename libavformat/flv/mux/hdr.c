/*
 * HDR levels that only the bitstream states
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/intreadwrite.h"
#include "libavcodec/av1.h"
#include "libavcodec/sei.h"
#include "libavformat/flv/codec/bitstream.h"
#include "libavformat/flv/mux/hdr.h"

#define DISPLAY_SIZE 24
#define LIGHT_SIZE   4

/* SEI and AV1 have the same fields, in other units and with the primaries in another order. */
typedef struct DisplayForm {
    int red;
    double chroma_unit, max_unit, min_unit;
} DisplayForm;

static const DisplayForm sei_form = { 2, 0.00002, 0.0001, 0.0001 };
static const DisplayForm av1_form = { 0, 1.0 / (1 << 16), 1.0 / (1 << 8), 1.0 / (1 << 14) };

static void take_display(FLVColor *color, const DisplayForm *form, const uint8_t *p)
{
    if (color->present & FLV_COLOR_DISPLAY)
        return;
    for (int point = 0; point < 4; point++) {
        const uint8_t *xy = p + 4 * (point < 3 ? (form->red + point) % 3 : point);

        ff_flv_color_set(color, FLV_COLOR_RED_X + 2 * point, AV_RB16(xy) * form->chroma_unit);
        ff_flv_color_set(color, FLV_COLOR_RED_X + 2 * point + 1,
                         AV_RB16(xy + 2) * form->chroma_unit);
    }
    ff_flv_color_set(color, FLV_COLOR_MAX_LUMINANCE, AV_RB32(p + 16) * form->max_unit);
    ff_flv_color_set(color, FLV_COLOR_MIN_LUMINANCE, AV_RB32(p + 20) * form->min_unit);
}

static void take_light(FLVColor *color, const uint8_t *p)
{
    if (color->present & FLV_COLOR_LIGHT)
        return;
    ff_flv_color_set(color, FLV_COLOR_MAX_CLL, AV_RB16(p));
    ff_flv_color_set(color, FLV_COLOR_MAX_FALL, AV_RB16(p + 2));
}

static void from_unit(FLVColor *color, enum FLVRecordType record_type, FLVUnit unit)
{
    uint8_t payload[DISPLAY_SIZE];

    if (ff_flv_unit_find_sei(record_type, unit, SEI_TYPE_MASTERING_DISPLAY_COLOUR_VOLUME, payload,
                             DISPLAY_SIZE))
        take_display(color, &sei_form, payload);
    if (ff_flv_unit_find_sei(record_type, unit, SEI_TYPE_CONTENT_LIGHT_LEVEL_INFO, payload,
                             LIGHT_SIZE))
        take_light(color, payload);
}

static void from_obus(FLVColor *color, const uint8_t *data, int size)
{
    const uint8_t *end = data + size;
    FLVUnit payload;

    while (ff_flv_find_obu_payload(data, (int)(end - data), AV1_OBU_METADATA, &payload).size) {
        if (payload.size > DISPLAY_SIZE && payload.data[0] == AV1_METADATA_TYPE_HDR_MDCV)
            take_display(color, &av1_form, payload.data + 1);
        if (payload.size > LIGHT_SIZE && payload.data[0] == AV1_METADATA_TYPE_HDR_CLL)
            take_light(color, payload.data + 1);
        data = payload.data + payload.size;
    }
}

void ff_flv_hdr_from_frame(FLVColor *color, const FLVCodec *codec, const uint8_t *data, int size,
                           int length_size)
{
    FLVUnitReader reader;
    FLVUnit unit;

    if (codec->record_type == FLV_RECORD_AV1)
        from_obus(color, data, size);
    if (!(codec->flags & FLV_CODEC_NAL))
        return;
    reader = flv_units(data, size, ff_flv_framing(data, size, length_size));
    while (ff_flv_unit_next(&reader, &unit))
        from_unit(color, codec->record_type, unit);
}

void ff_flv_hdr_from_extradata(FLVColor *color, const FLVCodec *codec, const uint8_t *data,
                               int size)
{
    FLVParameterSets sets;

    if (size <= FLV_AV1C_HEADER_SIZE)
        return;
    if (codec->record_type == FLV_RECORD_AV1 && data[0] & 0x80) {
        from_obus(color, data + FLV_AV1C_HEADER_SIZE, size - FLV_AV1C_HEADER_SIZE);
    } else if (!(codec->flags & FLV_CODEC_NAL) || ff_flv_has_start_code(data, size)) {
        ff_flv_hdr_from_frame(color, codec, data, size, 4);
    } else {
        ff_flv_read_parameter_sets(&sets, codec->record_type, data, size);
        for (int i = 0; i < sets.count; i++)
            from_unit(color, codec->record_type, sets.unit[i]);
    }
}
