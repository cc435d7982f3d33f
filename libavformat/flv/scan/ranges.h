/*
 * FLV demuxer: ranges of rising time, from samples
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_RANGES_H
#define AVFORMAT_FLV_SCAN_RANGES_H

/**
 * @file
 * Samples are added until no two neighbours could hide a restart of the times between them.
 * A break is where the times do restart, wrap or go back; a monotonic range lies between two
 * breaks.
 */

#include "libavformat/flv/scan/lookahead.h"

#define FLV_MAX_SAMPLES 512

typedef struct FLVRangePoint {
    FLVSample sample;
    double ms_per_byte; ///< milliseconds per byte just after it; 0 if unknown
    int resolved;       ///< what lies between it and the one before is known
    int after_break;    ///< a break lies there
} FLVRangePoint;

typedef struct FLVRanges {
    FLVRangePoint points[FLV_MAX_SAMPLES]; ///< in file order
    int count;
    int has_break;
    int64_t origin;      ///< the file's first time, at which a joined part may begin too
    int64_t likely_join; ///< where the first part says that it ends, or 0
    int64_t resolution;  ///< neighbours are left alone if they are closer than this, and rise
} FLVRanges;

/** Append a sample that was taken at one end of the file. */
void ff_flv_ranges_append(FLVRanges *ranges, const FLVSample *sample, double ms_per_byte,
                          int after_break);

/**
 * Add the samples in between. After an error, a further call goes on where this one stopped.
 * @param base        the state that the first sample comes from
 * @param until_break stop as soon as it is certain that there is one
 */
int ff_flv_ranges_refine(FLVRanges *ranges, FLVLookahead *la, const FLVState *base,
                         int until_break);

/** The last sample up to which the times are known to rise from pos, or NULL if they do to the end.
 */
const FLVSample *ff_flv_ranges_end(const FLVRanges *ranges, int64_t pos);

/**
 * Estimate how much media lies between the first sample and the last.
 * @param close_jumps leave out the jumps forward
 */
int64_t ff_flv_ranges_length(const FLVRanges *ranges, int close_jumps);

#endif /* AVFORMAT_FLV_SCAN_RANGES_H */
