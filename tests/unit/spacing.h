/*
 * Tracks with frames at chosen times, for the tests of rates and durations
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef TESTS_UNIT_SPACING_H
#define TESTS_UNIT_SPACING_H

#include <math.h>

#include "libavformat/flv/core/track.h"

/** Add count frames, of which the first is at from milliseconds. */
static inline void add_frames(FLVState *state, FLVTrack *track, int64_t from, int count, double fps)
{
    track->has_frames = 1;
    for (int i = 0; i < count; i++)
        ff_flv_timeline_advance(&state->timeline, &track->clock,
                                (uint32_t)(from + llrint(1000.0 * i / fps)), 0, ++state->pos);
}

#endif /* TESTS_UNIT_SPACING_H */
