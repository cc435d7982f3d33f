/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_PARSING_H
#define AVFORMAT_FLV_DEMUX_PARSING_H

#include "libavformat/avformat.h"
#include "libavformat/flv/core/track.h"

/** How a codec's packets are parsed in this version of FFmpeg. */
enum AVStreamParseType ff_flv_parsing_of(const FLVCodec *codec, int repairs);
/** Give an audio packet its duration, where FFmpeg cannot work that out, or not as cheaply. */
void ff_flv_fill_duration(AVStream *st, AVPacket *pkt);
/** Have the parser take up the new extradata of a packet, if it has any. */
void ff_flv_renew_parser(AVStream *st, int repairs, const AVPacket *pkt);

#endif /* AVFORMAT_FLV_DEMUX_PARSING_H */
