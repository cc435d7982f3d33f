/*
 * E-RTMP colorInfo
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <math.h>

#include "libavutil/macros.h"
#include "libavutil/pixfmt.h"
#include "libavformat/flv/syntax/side_data.h"

#define H273_UNSPECIFIED 2
/* The units of SMPTE ST 2086, which the video codecs use too. */
#define CHROMA_SCALE    50000
#define LUMINANCE_SCALE 10000

static const struct {
    const char *name;
    unsigned fields;
} objects[] = {
    { "colorConfig", FLV_COLOR_CONFIG },
    { "hdrCll", FLV_COLOR_LIGHT },
    { "hdrMdcv", FLV_COLOR_DISPLAY },
};

// clang-format off
static const struct {
    const char *name;
    double min, max;
} fields[FLV_COLOR_NB_FIELDS] = {
    { "bitDepth", 1, 32 },
    { "colorPrimaries", 0, 255 }, { "transferCharacteristics", 0, 255 }, { "matrixCoefficients", 0, 255 },
    { "maxFall",      0.0001, 10000 }, { "maxCLL",       0.0001, 10000 },
    { "redX",         0.0001, 0.74  }, { "redY",         0.0001, 0.84  },
    { "greenX",       0.0001, 0.74  }, { "greenY",       0.0001, 0.84  },
    { "blueX",        0.0001, 0.74  }, { "blueY",        0.0001, 0.84  },
    { "whitePointX",  0.0001, 0.74  }, { "whitePointY",  0.0001, 0.84  },
    { "maxLuminance", 5,      10000 }, { "minLuminance", 0.0001, 5     },
};
// clang-format on

static int in_range(enum FLVColorField field, double value)
{
    return value >= fields[field].min && value <= fields[field].max;
}

static void store(FLVColor *color, enum FLVColorField field, int present, double value)
{
    color->present      = (color->present & ~(1U << field)) | (unsigned)present << field;
    color->value[field] = present ? value : 0;
}

unsigned ff_flv_color_diff(const FLVColor *a, const FLVColor *b)
{
    unsigned diff = a->present ^ b->present;

    for (int i = 0; i < FLV_COLOR_NB_FIELDS; i++)
        diff |= (unsigned)(a->value[i] != b->value[i]) << i;
    return diff;
}

int ff_flv_color_is_notable(const FLVColor *color)
{
    int primaries = ff_flv_color_get_code(color, FLV_COLOR_PRIMARIES);
    int transfer  = ff_flv_color_get_code(color, FLV_COLOR_TRANSFER);

    return color->present & (FLV_COLOR_LIGHT | FLV_COLOR_DISPLAY) ||
           transfer == AVCOL_TRC_SMPTE2084 || transfer == AVCOL_TRC_ARIB_STD_B67 ||
           (primaries >= AVCOL_PRI_BT2020 && primaries <= AVCOL_PRI_SMPTE432);
}

static const char *read_info(FLVColor *color, const FLVAmfValue *info)
{
    const char *outside = NULL;

    *color = (FLVColor){ 0 };
    for (size_t i = 0; i < FF_ARRAY_ELEMS(objects); i++) {
        const FLVAmfValue *object = ff_flv_amf_get(info, objects[i].name);

        for (int field = 0; field < FLV_COLOR_NB_FIELDS; field++) {
            double value = objects[i].fields >> field & 1
                               ? ff_flv_amf_get_number(object, fields[field].name, NAN)
                               : NAN;

            if (isnan(value))
                continue;
            if (!in_range(field, value))
                outside = fields[field].name;
            /* Wider than the specified range: writers say 0 for a perfect black. */
            store(color, field,
                  value >= 0 &&
                      value <= (fields[field].max < 1 ? 1 : FFMAX(fields[field].max, 255)),
                  value);
        }
    }
    return outside;
}

const char *ff_flv_color_read(FLVColor *color, const FLVAmfValue *pairs)
{
    const FLVAmfValue *name = NULL;
    const char *outside     = NULL;

    FLV_AMF_FOREACH (value, pairs) {
        if (flv_amf_is(name, "colorInfo"))
            outside = read_info(color, flv_amf_resolve(value));
        name = name ? NULL : value;
    }
    return outside;
}

void ff_flv_color_write(AVBPrint *out, const FLVColor *color)
{
    ff_flv_amf_put_string(out, NULL, "colorInfo");
    ff_flv_amf_put_marker(out, NULL, color->present ? FLV_AMF_OBJECT : FLV_AMF_UNDEFINED);
    if (!color->present)
        return;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(objects); i++) {
        unsigned present = color->present & objects[i].fields;

        if (!present)
            continue;
        ff_flv_amf_put_marker(out, objects[i].name, FLV_AMF_OBJECT);
        for (int field = 0; field < FLV_COLOR_NB_FIELDS; field++)
            if (present >> field & 1)
                ff_flv_amf_put_number(out, fields[field].name, color->value[field]);
        ff_flv_amf_put_end(out);
    }
    ff_flv_amf_put_end(out);
}

void ff_flv_color_set(FLVColor *color, enum FLVColorField field, double value)
{
    int is_code = field >= FLV_COLOR_PRIMARIES && field <= FLV_COLOR_MATRIX;

    value = round(value * 10000) / 10000; /* "four decimal places" */
    store(color, field, in_range(field, value) && !(is_code && value == H273_UNSPECIFIED), value);
}

void ff_flv_color_set_light(FLVColor *color, const AVContentLightMetadata *light)
{
    ff_flv_color_set(color, FLV_COLOR_MAX_FALL, light->MaxFALL);
    ff_flv_color_set(color, FLV_COLOR_MAX_CLL, light->MaxCLL);
}

void ff_flv_color_set_display(FLVColor *color, const AVMasteringDisplayMetadata *display)
{
    for (int i = 0; i < 8; i++) {
        AVRational value =
            i < 6 ? display->display_primaries[i / 2][i % 2] : display->white_point[i % 2];
        ff_flv_color_set(color, FLV_COLOR_RED_X + i, display->has_primaries ? av_q2d(value) : 0);
    }
    ff_flv_color_set(color, FLV_COLOR_MAX_LUMINANCE,
                     display->has_luminance ? av_q2d(display->max_luminance) : 0);
    ff_flv_color_set(color, FLV_COLOR_MIN_LUMINANCE,
                     display->has_luminance ? av_q2d(display->min_luminance) : 0);
}

int ff_flv_color_get_code(const FLVColor *color, enum FLVColorField field)
{
    return flv_color_has(color, field) ? (int)color->value[field] : H273_UNSPECIFIED;
}

void ff_flv_color_get_light(const FLVColor *color, AVContentLightMetadata *light)
{
    light->MaxFALL = lrint(color->value[FLV_COLOR_MAX_FALL]);
    light->MaxCLL  = lrint(color->value[FLV_COLOR_MAX_CLL]);
}

static AVRational scaled(double value, int scale)
{
    return av_make_q((int)lrint(value * scale), scale);
}

void ff_flv_color_get_display(const FLVColor *color, AVMasteringDisplayMetadata *display)
{
    display->has_primaries = 1;
    for (int i = 0; i < 8; i++) {
        AVRational *value =
            i < 6 ? &display->display_primaries[i / 2][i % 2] : &display->white_point[i % 2];

        *value = scaled(color->value[FLV_COLOR_RED_X + i], CHROMA_SCALE);
        display->has_primaries &= flv_color_has(color, FLV_COLOR_RED_X + i);
    }
    display->has_luminance = flv_color_has(color, FLV_COLOR_MAX_LUMINANCE);
    display->max_luminance = scaled(color->value[FLV_COLOR_MAX_LUMINANCE], LUMINANCE_SCALE);
    display->min_luminance = scaled(color->value[FLV_COLOR_MIN_LUMINANCE], LUMINANCE_SCALE);
}
