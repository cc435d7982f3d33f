/*
 * FLV demuxer: opening, from the format's detection to the last stream
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_PROBING_H
#define AVFORMAT_FLV_DEMUX_PROBING_H

#include "libavformat/avformat.h"
#include "libavformat/flv/demux/stream.h"
#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/scan/scan.h"

/** @name detect.c: recognising the formats
 * @{ */
/** An FLV file, also one that lost its start. */
int ff_flv_probe_file(const AVProbeData *p);
/** What nginx-rtmp sends. */
int ff_flv_probe_live(const AVProbeData *p);
int ff_flv_probe_kux(const AVProbeData *p);
/** @} */

/** @name live.c: letting FFmpeg's probing of a live stream end early
 * @{ */
/** Whether the file header, onMetaData and the first frames agree that there is only one kind. */
int ff_flv_live_has_one_kind(const FLVStreams *set, const FLVCursor *c);

/**
 * Give probing the frame rates, if it has nothing else to learn from any video stream.
 * @return whether it has them now
 */
int ff_flv_live_give_frame_rates(FLVStreams *set, const FLVCursor *c);

/** How much media probing would take to count the frames of streams that have been given a rate. */
int64_t ff_flv_live_counting_ms(const FLVStreams *set);
/** @} */

/** @name unread.c: streams that reading has not reached
 * @{ */
/**
 * Add what the scan has seen, in file order, and describe streams that have only had a header.
 */
int ff_flv_unread_after_probing(FLVPackets *packets, FLVScan *scan);
/** Add the tracks and subtitles that a seek has passed, as stock FFmpeg does by reading them. */
int ff_flv_unread_after_seek(FLVStreams *streams, FLVScan *scan, int has_probed);
/** @} */

/** @name probing.c: steering FFmpeg's search for streams
 * @{ */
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
/**
 * Correct the duration at the end, if reading has met joins. The concat demuxer asks again then.
 */
void ff_flv_correct_duration(AVFormatContext *s, const FLVCursor *c);
/** Call after each packet, while o->active. */
void ff_flv_probing_update(FLVProbing *o, const FLVCursor *c);
/**
 * Call before a subtitle is queued, so that cue points that came earlier get their stream first.
 */
void ff_flv_probing_note_subtitle(FLVProbing *o, const FLVCursor *c);

void ff_flv_probing_begin(FLVProbing *o, const FLVCursor *c);
int ff_flv_probing_end(FLVProbing *o, const FLVCursor *c);
/** @} */

#endif /* AVFORMAT_FLV_DEMUX_PROBING_H */
