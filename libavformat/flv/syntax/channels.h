/*
 * E-RTMP MultichannelConfig
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_CHANNELS_H
#define AVFORMAT_FLV_SYNTAX_CHANNELS_H

#include <stdint.h>

#include "libavutil/channel_layout.h"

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

/** Whether it says more than a count. */
int ff_flv_channels_are_named(const FLVChannels *channels);
/** Whether a player would assume this layout anyway: mono or stereo. */
int ff_flv_channels_are_plain(const FLVChannels *channels);

#endif /* AVFORMAT_FLV_SYNTAX_CHANNELS_H */
