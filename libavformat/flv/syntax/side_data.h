/*
 * How FLV's colour and channel layout travel on streams and packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_SIDE_DATA_H
#define AVFORMAT_FLV_SYNTAX_SIDE_DATA_H

/**
 * @file
 * FFmpeg has side data for HDR levels, but none for a change of colour space or channel
 * layout. Those go into AV_PKT_DATA_STRINGS_METADATA, under the names of FFmpeg's
 * options: color_primaries, color_trc, colorspace and channel_layout.
 */

#include "libavformat/avformat.h"
#include "libavformat/flv/syntax/channels.h"
#include "libavformat/flv/syntax/color.h"

int ff_flv_color_to_stream(AVStream *st, const FLVColor *color);
void ff_flv_color_from_stream(FLVColor *color, const AVStream *st);

/** Attach each object that has one of fields. An absent one is attached empty, as a reset. */
int ff_flv_color_to_packet(AVPacket *pkt, const FLVColor *color, unsigned fields);
int ff_flv_channels_to_packet(AVPacket *pkt, const FLVChannels *channels);
/** Update each value that the packet's side data carries. */
int ff_flv_changes_from_packet(FLVColor *color, FLVChannels *channels, const AVPacket *pkt);

#endif /* AVFORMAT_FLV_SYNTAX_SIDE_DATA_H */
