/*
 * FLV demuxer: places at which reading can resume
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_CHECKPOINT_H
#define AVFORMAT_FLV_SCAN_CHECKPOINT_H

/**
 * @file
 * A checkpoint is the state of a cursor that has read all that lies before it. Their number
 * and the memory that they pin are bounded: past either bound, every second one is dropped.
 */

#include "libavformat/flv/core/track.h"

#define FLV_MAX_CHECKPOINTS 512

typedef struct FLVCheckpoints {
    FLVState *list[FLV_MAX_CHECKPOINTS]; ///< in file order; the first is the start of the file
    int count;
    int64_t bytes; ///< that they pin
    int64_t spacing;
    int64_t due; ///< where the next one is wanted
} FLVCheckpoints;

/** Replace all with a copy of a state, which is then the start. After a failure the old ones
 * remain. */
int ff_flv_checkpoints_restart(FLVCheckpoints *cp, const FLVState *state);
/** Add a copy of a state, if it lies beyond the last one. */
int ff_flv_checkpoints_add(FLVCheckpoints *cp, const FLVState *state);
/** The index of the last one at or before pos, or 0. */
int ff_flv_checkpoints_before(const FLVCheckpoints *cp, int64_t pos);
void ff_flv_checkpoints_free(FLVCheckpoints *cp);

static inline const FLVState *flv_last_checkpoint(const FLVCheckpoints *cp)
{
    return cp->list[cp->count - 1];
}

#endif /* AVFORMAT_FLV_SCAN_CHECKPOINT_H */
