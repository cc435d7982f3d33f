/*
 * FLV demuxer: how far a track's timestamps lag behind its frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The proof of a stalled clock: frames last much longer than their timestamps allow, with no pause
 * before them that would explain a burst.
 */

#ifndef AVFORMAT_FLV_REPAIR_LAG_H
#define AVFORMAT_FLV_REPAIR_LAG_H

#include "libavformat/flv/repair/repair.h"

#define FLV_DRIFT_DIVISOR  10    ///< a clock may be off by a tenth, as with 44.1 for 48 kHz
#define FLV_STILL_STEP_MS  1     ///< ffmpeg makes equal timestamps rise by this
#define FLV_LAG_ONSET_USEC 10000 ///< a smaller lag is rounding

typedef struct FLVLag {
    int64_t usec;  ///< negative after a pause
    int squeezed;  ///< frames since it was last 0 or less
    int has_run;   ///< the clock has moved
    uint32_t last; ///< the latest timestamp
} FLVLag;

/** The spacing of a track's frames so far, or 0. */
int ff_flv_usual_usec(const FLVTrack *track);

/**
 * The length of a frame, or 0.
 * @param size       of the whole frame, of which m may hold only the start
 * @param usual_size of the frames that have the track's usual spacing, or 0
 */
int ff_flv_frame_usec(const FLVRepairer *r, const FLVTrack *track, const FLVMessage *m, int size,
                      int usual_size);

/** Whether a step, in ms, is what a running clock gives for usec. */
static inline int flv_is_about(int64_t step, int usec)
{
    return FFABS(1000 * step - usec) <= usec / FLV_DRIFT_DIVISOR + 1000;
}

/** Whether a step, in ms, is too short for a frame of usec. */
int ff_flv_is_squeezed(const FLVRepairer *r, const FLVTrack *track, int64_t step, int usec);

/** Count a frame of usec. @return whether the lag is now a proof */
int ff_flv_lag_add_step(const FLVRepairer *r, const FLVTrack *track, FLVLag *lag,
                        uint32_t timestamp, int usec);

#endif /* AVFORMAT_FLV_REPAIR_LAG_H */
