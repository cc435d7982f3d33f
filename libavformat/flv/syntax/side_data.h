/*
 * Colour and channel layout, in tags and on streams and packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_SIDE_DATA_H
#define AVFORMAT_FLV_SYNTAX_SIDE_DATA_H

#include <stdint.h>

#include "libavutil/mastering_display_metadata.h"
#include "libavformat/flv/syntax/script.h"
#include "libavutil/channel_layout.h"
#include "libavformat/avformat.h"

/** @name color.c: E-RTMP colorInfo
 * @{ */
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
/** @} */

/** @name channels.c: E-RTMP MultichannelConfig
 * @{ */
#define FLV_MAX_CHANNELS      255
#define FLV_MAX_CHANNELS_SIZE (2 + FLV_MAX_CHANNELS)

/** A channel layout. Unused bytes are zero, so memcmp() compares two. */
typedef struct FLVChannels {
    uint8_t count; ///< 0 if there is no layout
    uint8_t
        speaker[FLV_MAX_CHANNELS]; ///< AudioChannel values; all unknown for the unspecified order
} FLVChannels;

/**
 * Parse the body of a MultichannelConfig, keeping what is valid in it.
 * @return NULL, or what is wrong with it
 */
const char *ff_flv_channels_read(FLVChannels *channels, const uint8_t *data, int size);
/** Write a body in the simplest order that fits. @return its size */
int ff_flv_channels_write(uint8_t out[FLV_MAX_CHANNELS_SIZE], const FLVChannels *channels);

/** Replace an initialized layout. @return 0 or AVERROR(ENOMEM) */
int ff_flv_channels_to_layout(AVChannelLayout *layout, const FLVChannels *channels);
/** Speakers that FLV lacks become unknown. The layout has at most FLV_MAX_CHANNELS. */
void ff_flv_channels_from_layout(FLVChannels *channels, const AVChannelLayout *layout);

/** Keep only the count, if the speakers are not in the native order. */
void ff_flv_channels_drop_custom_order(FLVChannels *channels);
/** Whether it says more than a count. */
int ff_flv_channels_are_named(const FLVChannels *channels);
/** Whether a player would assume this layout anyway: mono or stereo. */
int ff_flv_channels_are_plain(const FLVChannels *channels);
/** @} */

/** @name side_data.c: how FLV's colour and channel layout travel on streams and packets
 * @{ */
int ff_flv_color_to_stream(AVStream *st, const FLVColor *color);
void ff_flv_color_from_stream(FLVColor *color, const AVStream *st);

/** Attach each object that has one of fields. An absent one is attached empty, as a reset. */
int ff_flv_color_to_packet(AVPacket *pkt, const FLVColor *color, unsigned fields);
int ff_flv_channels_to_packet(AVPacket *pkt, const FLVChannels *channels);
/** Update each value that the packet's side data carries. */
int ff_flv_changes_from_packet(FLVColor *color, FLVChannels *channels, const AVPacket *pkt);
/** @} */

#endif /* AVFORMAT_FLV_SYNTAX_SIDE_DATA_H */
