/*
 * FLV demuxer: the duration that the times of the tracks give
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_DURATION_H
#define AVFORMAT_FLV_SCAN_DURATION_H

/**
 * @file
 * A duration runs from the first presentation time, which is FFmpeg's start_time, to the end of
 * the last frame. Both functions take the state of a cursor at the end of the file.
 */

#include "libavformat/flv/core/track.h"

/** In milliseconds; 0 if no track has shown how long its frames are. */
int64_t ff_flv_duration_measure(const FLVState *state);

/**
 * Whether the tracks confirm a stated duration, which knows the last frame's true length.
 * @param size_is_right the file also states its size, and rightly
 */
int ff_flv_duration_is_confirmed(const FLVState *state, int64_t stated_ms, int size_is_right);

#endif /* AVFORMAT_FLV_SCAN_DURATION_H */
