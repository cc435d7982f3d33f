/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_TIME_H
#define AVFORMAT_FLVDEC_TIME_H

#include <stdint.h>

/** No time is further from 0, so that any fits into 64 bits as nanoseconds. */
#define FLV_MAX_TIME (INT64_C(1) << 42)

enum FLVJoin {
    FLV_JOIN_NONE,
    FLV_JOIN_LIKELY, ///< onMetaData came again: a join if the times restart
    FLV_JOIN_FILE,   ///< a file header came again
};

/** One track's time. All times are in milliseconds. */
typedef struct FLVClock {
    int started;
    int epoch;          ///< the timeline's, at the latest frame
    int64_t tag_pos;    ///< of the latest frame
    int64_t last;       ///< its time
    int64_t step;       ///< the latest step forward
    int64_t last_shown; ///< the highest presentation time
    int64_t offset;     ///< what was added to the latest frame
} FLVClock;

typedef struct FLVTimeline {
    int fix; ///< the flv_fix_timestamps option
    int started;
    int irregular;         ///< times went back, or are no longer the written ones
    int epoch;             ///< counts the joins that moved the times
    enum FLVJoin join;     ///< since the latest frame
    int64_t written;       ///< the latest frame's time in the file
    int64_t wraps, offset; ///< what is added to that
    int64_t old_offset;    ///< before the latest jump that was closed
    int64_t now;           ///< the latest frame's time
    int64_t end;           ///< where a joined file would begin
    int64_t low, high;     ///< the range so far, less times that one frame alone claims
} FLVTimeline;

/** The time of a frame. The same frame may be given again, with the same result. */
int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t stamp, int offset,
                                int64_t tag_pos);
/** The time of a script tag, which does not move the timeline. */
int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t stamp);

/** The highest time so far, or INT64_MIN. */
static inline int64_t flv_timeline_reach(const FLVTimeline *t)
{
    if (!t->started)
        return INT64_MIN;
    return t->high > t->now ? t->high : t->now;
}

#endif /* AVFORMAT_FLVDEC_TIME_H */
