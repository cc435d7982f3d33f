/*
 * E-RTMP MultichannelConfig
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/common.h"
#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "libavformat/flv/syntax/side_data.h"

enum {
    ORDER_UNSPECIFIED,
    ORDER_NATIVE,
    ORDER_CUSTOM
};

/* FFmpeg numbers the speakers as FLV does, but with a gap before the last six. */
#define SPEAKER_LFE2    18
#define NB_SPEAKERS     24
#define SPEAKER_UNUSED  0xfe
#define SPEAKER_UNKNOWN 0xff

static enum AVChannel position_of(int speaker)
{
    return speaker < SPEAKER_LFE2 ? speaker : AV_CHAN_LOW_FREQUENCY_2 + speaker - SPEAKER_LFE2;
}

static enum AVChannel channel_of(int speaker)
{
    if (speaker < NB_SPEAKERS)
        return position_of(speaker);
    return speaker == SPEAKER_UNUSED ? AV_CHAN_UNUSED : AV_CHAN_UNKNOWN;
}

static int speaker_of(enum AVChannel channel)
{
    for (int speaker = 0; speaker < NB_SPEAKERS; speaker++)
        if (position_of(speaker) == channel)
            return speaker;
    return channel == AV_CHAN_UNUSED ? SPEAKER_UNUSED : SPEAKER_UNKNOWN;
}

static int simplest_order(const FLVChannels *channels)
{
    int unknown = 0, rising = 0;

    for (int i = 0; i < channels->count; i++) {
        int speaker = channels->speaker[i];

        unknown += speaker == SPEAKER_UNKNOWN;
        rising += speaker < NB_SPEAKERS && (!i || speaker > channels->speaker[i - 1]);
    }
    if (unknown == channels->count)
        return ORDER_UNSPECIFIED;
    return rising == channels->count ? ORDER_NATIVE : ORDER_CUSTOM;
}

static const char *read_mask(FLVChannels *channels, uint32_t mask)
{
    int count = 0;

    if (av_popcount(mask) != channels->count || mask >> NB_SPEAKERS)
        return "its speaker mask does not match its channel count";
    for (int speaker = 0; speaker < NB_SPEAKERS; speaker++)
        if (mask >> speaker & 1)
            channels->speaker[count++] = speaker;
    return NULL;
}

static const char *read_map(FLVChannels *channels, const uint8_t *map)
{
    const char *error = NULL;

    for (int i = 0; i < channels->count; i++)
        if (map[i] < NB_SPEAKERS || map[i] >= SPEAKER_UNUSED)
            channels->speaker[i] = map[i];
        else
            error = "it names a reserved speaker";
    return error;
}

const char *ff_flv_channels_read(FLVChannels *channels, const uint8_t *data, int size)
{
    memset(channels, 0, sizeof(*channels));
    if (size < 2 || !data[1])
        return "it has no channels";
    channels->count = data[1];
    memset(channels->speaker, SPEAKER_UNKNOWN, channels->count);

    switch (data[0]) {
    case ORDER_UNSPECIFIED:
        return NULL;
    case ORDER_NATIVE:
        return size < 6 ? "it is cut short" : read_mask(channels, AV_RB32(data + 2));
    case ORDER_CUSTOM:
        return size < 2 + channels->count ? "it is cut short" : read_map(channels, data + 2);
    default:
        return "its channel order is unknown";
    }
}

int ff_flv_channels_write(uint8_t out[FLV_MAX_CHANNELS_SIZE], const FLVChannels *channels)
{
    uint32_t mask = 0;

    out[0] = simplest_order(channels);
    out[1] = channels->count;
    if (out[0] == ORDER_UNSPECIFIED)
        return 2;
    if (out[0] == ORDER_CUSTOM) {
        memcpy(out + 2, channels->speaker, channels->count);
        return 2 + channels->count;
    }
    for (int i = 0; i < channels->count; i++)
        mask |= 1U << channels->speaker[i];
    AV_WB32(out + 2, mask);
    return 6;
}

int ff_flv_channels_to_layout(AVChannelLayout *layout, const FLVChannels *channels)
{
    AVChannelLayout made = { .order = AV_CHANNEL_ORDER_UNSPEC, .nb_channels = channels->count };
    int order            = simplest_order(channels);

    if (order == ORDER_NATIVE) {
        made.order = AV_CHANNEL_ORDER_NATIVE;
        for (int i = 0; i < channels->count; i++)
            made.u.mask |= 1ULL << position_of(channels->speaker[i]);
    } else if (order == ORDER_CUSTOM) {
        made.order = AV_CHANNEL_ORDER_CUSTOM;
        made.u.map = av_calloc(channels->count, sizeof(*made.u.map));
        if (!made.u.map)
            return AVERROR(ENOMEM);
        for (int i = 0; i < channels->count; i++)
            made.u.map[i].id = channel_of(channels->speaker[i]);
    }
    av_channel_layout_uninit(layout);
    *layout = made;
    return 0;
}

void ff_flv_channels_from_layout(FLVChannels *channels, const AVChannelLayout *layout)
{
    memset(channels, 0, sizeof(*channels));
    channels->count = layout->nb_channels;
    for (int i = 0; i < channels->count; i++)
        channels->speaker[i] = speaker_of(av_channel_layout_channel_from_index(layout, i));
}

void ff_flv_channels_drop_custom_order(FLVChannels *channels)
{
    if (simplest_order(channels) == ORDER_CUSTOM)
        memset(channels->speaker, SPEAKER_UNKNOWN, channels->count);
}

int ff_flv_channels_are_named(const FLVChannels *channels)
{
    return simplest_order(channels) != ORDER_UNSPECIFIED;
}

int ff_flv_channels_are_plain(const FLVChannels *channels)
{
    const uint8_t *speaker = channels->speaker;

    if (channels->count > 2)
        return 0;
    if (!ff_flv_channels_are_named(channels))
        return 1;
    if (channels->count == 1)
        return speaker[0] == AV_CHAN_FRONT_CENTER;
    return speaker[0] == AV_CHAN_FRONT_LEFT && speaker[1] == AV_CHAN_FRONT_RIGHT;
}
