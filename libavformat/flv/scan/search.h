/*
 * FLV demuxer: the walk across the target of a seek
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_SEARCH_H
#define AVFORMAT_FLV_SCAN_SEARCH_H

/**
 * @file
 * Finds the keyframe nearest to a target, among the frames whose dts is no outlier.
 * Of equal times, the first in the file wins.
 */

#include "libavformat/flv/scan/scan.h"

typedef struct FLVSeekTarget {
    FLVTrackId track;  ///< and not a stream, so that a seek works across a change of codec
    int script_stream; ///< an FLVScriptStream in place of the track, or -1
    int64_t time;      ///< nanoseconds, or a frame number with AVSEEK_FLAG_FRAME
    int flags;         ///< AVSEEK_FLAG_*
    int with_nanos;    ///< TimestampOffsetNano is part of a frame's time
} FLVSeekTarget;

typedef struct FLVSeekPoint {
    int found;
    FLVState state; ///< for the reading cursor to resume at
    int exact;      ///< as in FLVCursor
    int64_t time;   ///< in the target's unit
    int64_t frames; ///< with AVSEEK_FLAG_FRAME: how many were walked
} FLVSeekPoint;

/** Whether the target's track has come as far as the target in a state. */
int ff_flv_search_is_reached(const FLVState *state, const FLVSeekTarget *target);
/** The last checkpoint before which the target's track is all earlier than the target. */
int ff_flv_search_start(const FLVCheckpoints *cp, const FLVSeekTarget *target);

/**
 * Walk from pos, and then over ever more of what lies before it, until the result is certain.
 * @param base    NULL to walk from checkpoints alone; or a checkpoint to jump from
 * @param point zeroed or used before; the caller frees its state
 */
int ff_flv_search(FLVScan *scan, const FLVSeekTarget *target, const FLVState *base, int64_t pos,
                  FLVSeekPoint *point);

/**
 * Walk on from where the look-ahead cursor is, and never back.
 * @return whether the result would be certain after a jump to there, or an error
 */
int ff_flv_search_onward(FLVScan *scan, const FLVSeekTarget *target, FLVSeekPoint *point);

/**
 * Whether reading is to resume at the start of the input, and not at the seek point: no keyframe is
 * early enough, or other tracks' frames that are stored before the target's first would be lost.
 */
int ff_flv_search_means_start(const FLVSeekPoint *point, const FLVSeekTarget *target);

#endif /* AVFORMAT_FLV_SCAN_SEARCH_H */
