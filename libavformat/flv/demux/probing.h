/*
 * FLV demuxer: steering FFmpeg's search for streams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_PROBING_H
#define AVFORMAT_FLV_DEMUX_PROBING_H

/**
 * @file
 * avformat_find_stream_info() reads packets until it knows enough. This tells it whether a track is
 * still to come, so that it holds no more packets than with stock FFmpeg. When it ends, the streams
 * that only looking ahead has found are added.
 */

#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/scan/scan.h"

typedef struct FLVProbing {
    FLVPackets *packets;
    FLVScan *scan;
    const FLVScanResult *found;
    const FLVDeclared *declared;
    int missing_streams; ///< exported as an option, which avformat_find_stream_info() reads
    int active;          ///< the search may still be going on
    int running;         ///< avformat_find_stream_info() is reading
    int reached_end;     ///< of the input
    int64_t usual_ms;    ///< if probing was ended early: how much media it would have taken
    unsigned nb_probed;  ///< the streams that it ended with
    int64_t began;       ///< by av_gettime_relative()
} FLVProbing;

void ff_flv_probing_init(FLVProbing *o, FLVPackets *packets, FLVScan *scan);
/** Scan the input, publish its duration, and say so if that is an estimate. */
int ff_flv_probing_scan(FLVProbing *o, const FLVCursor *c);
/** Correct the duration at the end, if reading has met joins. The concat demuxer asks again then.
 */
void ff_flv_correct_duration(AVFormatContext *s, const FLVCursor *c);
/** Call after each packet, while o->active. */
void ff_flv_probing_update(FLVProbing *o, const FLVCursor *c);

void ff_flv_probing_begin(FLVProbing *o, const FLVCursor *c);
int ff_flv_probing_end(FLVProbing *o, const FLVCursor *c);

#endif /* AVFORMAT_FLV_DEMUX_PROBING_H */
