/*
 * FLV demuxer: the look-ahead cursor
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_LOOKAHEAD_H
#define AVFORMAT_FLV_SCAN_LOOKAHEAD_H

/**
 * @file
 * A second cursor, with a silent log. It walks from a checkpoint, and then knows all that the
 * reading cursor would; or it jumps, and then assumes that nothing changed on the way.
 */

#include "libavformat/flv/read/cursor.h"
#include "libavformat/flv/scan/checkpoint.h"

/** What is worth doing on one kind of input, in bytes. */
typedef struct FLVCosts {
    int64_t jump;       ///< walking this far costs about as much as a jump and a sample
    int64_t cheap_walk; ///< nobody notices a walk of this much
    int64_t whole_walk; ///< a file of up to this size is walked rather than guessed at
    int64_t max_sample; ///< a place is taken for empty if there is no frame within this
} FLVCosts;

/** A frame whose dts is no outlier. */
typedef struct FLVSample {
    int64_t from; ///< the place that was jumped to
    int64_t pos;
    int64_t time; ///< with the wraps from before the jump alone: a later one looks like a restart
    FLVTrackId track;
} FLVSample;

typedef struct FLVLookahead {
    FLVCursor cursor;
    FLVFrame frame; ///< the latest that the cursor has returned
    FLVInput *input;
    const FLVCosts *costs;

    /* What either cursor has met so far. */
    FLVCheckpoints checkpoints;
    int64_t changed_at;                            ///< the furthest FLVState.changed_at
    int64_t seen_at[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< the earliest frame that was seen, or 0

    int notes_scripts;                             ///< the cursor is where scripts make streams
    int64_t script_seen_at[FLV_NB_SCRIPT_STREAMS]; ///< the first that was noted, or 0
} FLVLookahead;

/** @param reading a cursor that has just been opened */
int ff_flv_lookahead_init(FLVLookahead *la, const FLVCursor *reading);
/** Forget all that lies before the reading cursor, and all bytes. */
int ff_flv_lookahead_restart(FLVLookahead *la, const FLVCursor *reading);
void ff_flv_lookahead_free(FLVLookahead *la);

/** Learn from the item that either cursor has just read. */
static inline int flv_lookahead_note(FLVLookahead *la, const FLVCursor *c)
{
    la->changed_at = FFMAX(la->changed_at, c->state.changed_at);
    if (c->state.pos < la->checkpoints.due || !c->exact)
        return 0;
    return ff_flv_checkpoints_add(&la->checkpoints, &c->state);
}

/** Go to a state that comes from reading all that lies before it. */
int ff_flv_lookahead_resume(FLVLookahead *la, const FLVState *state);
/** Go to pos, with the configurations and time offsets of an earlier state. */
int ff_flv_lookahead_jump(FLVLookahead *la, const FLVState *base, int64_t pos);

/** Skim on to the next item. @return an FLVItem, or an error */
int ff_flv_lookahead_next(FLVLookahead *la);
/** Skim on to a frame. @return 1, 0 at the end of the file, or an error */
int ff_flv_lookahead_next_frame(FLVLookahead *la);
/** The same, with all of its data. */
int ff_flv_lookahead_next_whole_frame(FLVLookahead *la);
/** Skim on to the first frame from end. @return as above */
int ff_flv_lookahead_walk(FLVLookahead *la, int64_t end);

/** The cursor's frame, after a jump from base to the position from. */
FLVSample ff_flv_lookahead_as_sample(const FLVLookahead *la, const FLVState *base, int64_t from);

/**
 * Jump to pos and take a sample of a track; or of any other, if that one is not there.
 * @param span how many milliseconds of media to read at least, to see which tracks are there
 * @return 1, 0 if there are no frames, or an error
 */
int ff_flv_lookahead_sample(FLVLookahead *la, const FLVState *base, int64_t pos, FLVTrackId track,
                            int span, FLVSample *sample);

#endif /* AVFORMAT_FLV_SCAN_LOOKAHEAD_H */
