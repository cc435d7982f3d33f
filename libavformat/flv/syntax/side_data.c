/*
 * How FLV's colour and channel layout travel on streams and packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * FFmpeg has side data for HDR levels, but none for a change of colour space or channel
 * layout. Those go into AV_PKT_DATA_STRINGS_METADATA, under the names of FFmpeg's
 * options: color_primaries, color_trc, colorspace and channel_layout.
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/pixdesc.h"
#include "libavformat/flv/compat.h"
#include "libavformat/flv/syntax/side_data.h"

#define LAYOUT_KEY "channel_layout"
#define NB_CODES   3

static const char *const code_keys[NB_CODES] = { "color_primaries", "color_trc", "colorspace" };

/* The name of a code, from FLV_COLOR_PRIMARIES on; NULL if it is unknown or reserved. */
static const char *code_name(const FLVColor *color, int index)
{
    static const int reserved = 3; /* and 0, which is RGB only as a matrix */
    int code                  = ff_flv_color_get_code(color, FLV_COLOR_PRIMARIES + index);

    if (code == reserved)
        return NULL;
    if (index == 2)
        return av_color_space_name(code);
    if (!code)
        return NULL;
    return index ? av_color_transfer_name(code) : av_color_primaries_name(code);
}

/* Adds to a stream, or else to a packet. */
static int add_side_data(AVStream *st, AVPacket *pkt, enum AVPacketSideDataType type, void *data,
                         size_t size)
{
    int ret = AVERROR(ENOMEM);

    if (data)
        ret = st ? flv_add_stream_side_data(st, type, data, size)
                 : av_packet_add_side_data(pkt, type, data, size);
    if (ret < 0)
        av_free(data);
    return FFMIN(ret, 0);
}

static int add_levels(AVStream *st, AVPacket *pkt, const FLVColor *color, unsigned fields)
{
    AVMasteringDisplayMetadata *display;
    AVContentLightMetadata *light;
    size_t size = 0;
    int ret;

    if (fields & FLV_COLOR_LIGHT) {
        if ((light = av_content_light_metadata_alloc(&size)))
            ff_flv_color_get_light(color, light);
        if ((ret = add_side_data(st, pkt, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, light, size)) < 0)
            return ret;
    }
    if (!(fields & FLV_COLOR_DISPLAY))
        return 0;
    if ((display = av_mastering_display_metadata_alloc()))
        ff_flv_color_get_display(color, display);
    return add_side_data(st, pkt, AV_PKT_DATA_MASTERING_DISPLAY_METADATA, display,
                         sizeof(*display));
}

static int add_strings(AVPacket *pkt, const char *const *keys, const char *const *values, int count)
{
    AVDictionary *strings = NULL;
    size_t size           = 0;
    uint8_t *data;
    int ret = 0;

    for (int i = 0; i < count && ret >= 0; i++)
        ret = av_dict_set(&strings, keys[i], values[i], 0);
    data = ret < 0 ? NULL : av_packet_pack_dictionary(strings, &size);
    av_dict_free(&strings);
    return add_side_data(NULL, pkt, AV_PKT_DATA_STRINGS_METADATA, data, size);
}

static int known_code(const FLVColor *color, int index, int fallback)
{
    enum FLVColorField field = FLV_COLOR_PRIMARIES + index;

    return flv_color_has(color, field) && code_name(color, index)
               ? ff_flv_color_get_code(color, field)
               : fallback;
}

int ff_flv_color_to_stream(AVStream *st, const FLVColor *color)
{
    AVCodecParameters *par = st->codecpar;
    unsigned fields        = color->present;

    par->color_primaries = known_code(color, 0, par->color_primaries);
    par->color_trc       = known_code(color, 1, par->color_trc);
    par->color_space     = known_code(color, 2, par->color_space);
    /* Levels from a colorInfo that this one replaces are emptied. */
    if (flv_get_stream_side_data(st, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, 1))
        fields |= FLV_COLOR_LIGHT;
    if (flv_get_stream_side_data(st, AV_PKT_DATA_MASTERING_DISPLAY_METADATA, 1))
        fields |= FLV_COLOR_DISPLAY;
    return add_levels(st, NULL, color, fields);
}

void ff_flv_color_from_stream(FLVColor *color, const AVStream *st)
{
    const AVCodecParameters *par     = st->codecpar;
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(par->format);
    const AVContentLightMetadata *light =
        flv_get_stream_side_data(st, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, sizeof(*light));
    const AVMasteringDisplayMetadata *display =
        flv_get_stream_side_data(st, AV_PKT_DATA_MASTERING_DISPLAY_METADATA, sizeof(*display));

    ff_flv_color_set(color, FLV_COLOR_BIT_DEPTH,
                     format ? format->comp[0].depth : par->bits_per_raw_sample);
    ff_flv_color_set(color, FLV_COLOR_PRIMARIES, par->color_primaries);
    ff_flv_color_set(color, FLV_COLOR_TRANSFER, par->color_trc);
    ff_flv_color_set(color, FLV_COLOR_MATRIX, par->color_space);
    if (light)
        ff_flv_color_set_light(color, light);
    if (display)
        ff_flv_color_set_display(color, display);
}

int ff_flv_color_to_packet(AVPacket *pkt, const FLVColor *color, unsigned fields)
{
    const char *names[NB_CODES];
    int ret = add_levels(NULL, pkt, color, fields);

    if (ret < 0 || !(fields & FLV_COLOR_CONFIG))
        return ret;
    for (int i = 0; i < NB_CODES; i++)
        names[i] = code_name(color, i) ? code_name(color, i) : "unknown";
    return add_strings(pkt, code_keys, names, NB_CODES);
}

/* Always as a list of channels: FFmpeg cannot parse all that it would print otherwise. */
int ff_flv_channels_to_packet(AVPacket *pkt, const FLVChannels *channels)
{
    AVChannelLayout layout = { 0 };
    const char *key        = LAYOUT_KEY, *value;
    int ret                = ff_flv_channels_to_layout(&layout, channels);
    AVBPrint text;

    av_bprint_init(&text, 0, AV_BPRINT_SIZE_UNLIMITED);
    for (int i = 0; i < layout.nb_channels; i++) {
        enum AVChannel channel = av_channel_layout_channel_from_index(&layout, i);

        av_bprint_chars(&text, '+', i > 0);
        if (channel == AV_CHAN_UNUSED)
            av_bprintf(&text, "UNSD");
        else if (channel == AV_CHAN_UNKNOWN || channel == AV_CHAN_NONE)
            av_bprintf(&text, "UNK");
        else
            av_channel_name_bprint(&text, channel);
    }
    value = text.str;
    if (ret >= 0)
        ret = av_bprint_is_complete(&text) ? add_strings(pkt, &key, &value, 1) : AVERROR(ENOMEM);
    av_bprint_finalize(&text, NULL);
    av_channel_layout_uninit(&layout);
    return ret;
}

static void parse_layout(FLVChannels *channels, char *text)
{
    AVChannelCustom map[FLV_MAX_CHANNELS];
    AVChannelLayout named = { 0 }, list = { .order = AV_CHANNEL_ORDER_CUSTOM, .u.map = map };
    char *rest, *name;

    if (!strstr(text, "UN") && av_channel_layout_from_string(&named, text) >= 0) {
        if (named.nb_channels <= FLV_MAX_CHANNELS)
            ff_flv_channels_from_layout(channels, &named);
        av_channel_layout_uninit(&named);
        return;
    }
    for (; list.nb_channels < FLV_MAX_CHANNELS && (name = av_strtok(text, "+", &rest)); text = NULL)
        map[list.nb_channels++].id =
            strcmp(name, "UNSD") ? av_channel_from_string(name) : AV_CHAN_UNUSED;
    if (list.nb_channels)
        ff_flv_channels_from_layout(channels, &list);
}

int ff_flv_changes_from_packet(FLVColor *color, FLVChannels *channels, const AVPacket *pkt)
{
    static int (*const from_name[NB_CODES])(const char *) = { av_color_primaries_from_name,
                                                              av_color_transfer_from_name,
                                                              av_color_space_from_name };
    AVDictionary *strings                                 = NULL;
    const AVDictionaryEntry *entry;
    const void *data;
    size_t size;
    int ret;

    if ((data = av_packet_get_side_data(pkt, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, &size)) &&
        size >= sizeof(AVContentLightMetadata))
        ff_flv_color_set_light(color, data);
    if ((data = av_packet_get_side_data(pkt, AV_PKT_DATA_MASTERING_DISPLAY_METADATA, &size)) &&
        size >= sizeof(AVMasteringDisplayMetadata))
        ff_flv_color_set_display(color, data);

    data = av_packet_get_side_data(pkt, AV_PKT_DATA_STRINGS_METADATA, &size);
    ret  = av_packet_unpack_dictionary(data, size, &strings);
    for (int i = 0; i < NB_CODES; i++)
        if ((entry = av_dict_get(strings, code_keys[i], NULL, 0)))
            ff_flv_color_set(color, FLV_COLOR_PRIMARIES + i, from_name[i](entry->value));
    if ((entry = av_dict_get(strings, LAYOUT_KEY, NULL, 0)))
        parse_layout(channels, entry->value);
    av_dict_free(&strings);
    return ret == AVERROR(ENOMEM) ? ret : 0;
}
