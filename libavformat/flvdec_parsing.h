/*
 * FLV demuxer: working with FFmpeg's parsers
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_PARSING_H
#define AVFORMAT_FLVDEC_PARSING_H

#include "avformat.h"
#include "flvdec_track.h"

/** Give an AAC packet the duration that FFmpeg would work out for it at greater cost. */
void ff_flv_fill_aac_duration(AVStream *st, AVPacket *pkt);
/** Have the parser take up a track's new extradata, which pkt is the first to need. */
void ff_flv_renew_parser(AVStream *st, const FLVTrack *track, const AVPacket *pkt);

#endif /* AVFORMAT_FLVDEC_PARSING_H */
