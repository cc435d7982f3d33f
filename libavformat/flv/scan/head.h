/*
 * FLV demuxer: searching the start of the input for streams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_HEAD_H
#define AVFORMAT_FLV_SCAN_HEAD_H

/**
 * @file
 * Probing stops where stock FFmpeg's does. Streams that begin a little later are found here, with
 * the look-ahead cursor. In a local file that is cheap. Of other input, only what has arrived is
 * searched, and it is kept for reading.
 */

#include "libavformat/flv/scan/declared.h"
#include "libavformat/flv/scan/lookahead.h"

/** FFmpeg's default for analyzeduration. */
#define FLV_DEFAULT_ANALYSIS_MS 5000
/** While a track is missing, FFmpeg analyses the format "flv", and no other, for this long. */
#define FLV_ANALYSIS_MS 90000
/** The most that is walked for streams by default: well within FFmpeg's probesize of 5 MB. */
#define FLV_HEAD_SIZE (3 << 20)

/** How far the caller wants streams to be searched for. */
typedef struct FLVSearchLimits {
    int64_t bytes, ms; ///< probesize and analyzeduration
    int raised;        ///< either is above its default

    /* FFmpeg gives a track of live_flv only 5 s, so the rest of the wait is spent in the head. */
    const FLVDeclared *awaited; ///< what a stream's onMetaData announces, or NULL
    int64_t wait_end;           ///< by av_gettime_relative()
} FLVSearchLimits;

/**
 * Walk the head of the input. This sets the patience of the input's budget.
 * @param read_pos the latest tag that the reading cursor has read
 * @return 1, 0 if the head is the whole input, or an error
 */
int ff_flv_head_walk(FLVLookahead *la, const FLVSearchLimits *limits, int64_t read_pos);

/**
 * Look at a few places between the head of a remote file and the raised limits.
 * @param ms_per_byte of the head
 */
int ff_flv_head_sample_beyond(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                              const FLVSearchLimits *limits);

#endif /* AVFORMAT_FLV_SCAN_HEAD_H */
