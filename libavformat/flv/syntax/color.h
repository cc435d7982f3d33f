/*
 * E-RTMP colorInfo
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_COLOR_H
#define AVFORMAT_FLV_SYNTAX_COLOR_H

#include "libavutil/mastering_display_metadata.h"
#include "libavformat/flv/syntax/amf.h"

enum FLVColorField {
    FLV_COLOR_BIT_DEPTH,
    FLV_COLOR_PRIMARIES,
    FLV_COLOR_TRANSFER,
    FLV_COLOR_MATRIX,
    FLV_COLOR_MAX_FALL,
    FLV_COLOR_MAX_CLL,
    FLV_COLOR_RED_X, ///< followed by red y, then green, blue and the white point
    FLV_COLOR_WHITE_X = FLV_COLOR_RED_X + 6,
    FLV_COLOR_WHITE_Y,
    FLV_COLOR_MAX_LUMINANCE,
    FLV_COLOR_MIN_LUMINANCE,
    FLV_COLOR_NB_FIELDS,
};

/* The fields of each object in colorInfo, as masks for FLVColor.present. */
#define FLV_COLOR_CONFIG  0x000f
#define FLV_COLOR_LIGHT   0x0030
#define FLV_COLOR_DISPLAY 0xffc0

typedef struct FLVColor {
    unsigned present;                  ///< one bit per field
    double value[FLV_COLOR_NB_FIELDS]; ///< 0 where absent
} FLVColor;

static inline int flv_color_has(const FLVColor *color, enum FLVColorField field)
{
    return color->present >> field & 1;
}

/** The fields in which two differ, as a mask. */
unsigned ff_flv_color_diff(const FLVColor *a, const FLVColor *b);
/** Whether it describes HDR or a wide gamut. */
int ff_flv_color_is_notable(const FLVColor *color);

/**
 * Replace color from the name and value pairs of a Metadata message, if colorInfo is among them.
 * @return the name of a member that is outside its range, or NULL
 */
const char *ff_flv_color_read(FLVColor *color, const FLVAmfValue *pairs);
/** Write the colorInfo pair; an empty color is written as a reset. */
void ff_flv_color_write(AVBPrint *out, const FLVColor *color);

/** Set one field. A value that is unspecified or outside the specified range makes it absent. */
void ff_flv_color_set(FLVColor *color, enum FLVColorField field, double value);
void ff_flv_color_set_light(FLVColor *color, const AVContentLightMetadata *light);
void ff_flv_color_set_display(FLVColor *color, const AVMasteringDisplayMetadata *display);

/** The H.273 code of the primaries, transfer or matrix; "unspecified" if absent. */
int ff_flv_color_get_code(const FLVColor *color, enum FLVColorField field);
/* These two fill a zeroed struct. */
void ff_flv_color_get_light(const FLVColor *color, AVContentLightMetadata *light);
void ff_flv_color_get_display(const FLVColor *color, AVMasteringDisplayMetadata *display);

#endif /* AVFORMAT_FLV_SYNTAX_COLOR_H */
