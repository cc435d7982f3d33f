/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_TIMELINE_H
#define AVFORMAT_FLV_CORE_TIMELINE_H

/**
 * @file
 * A frame's time depends only on the frames before it, so pipes and files agree.
 * A stamp that is out of line is passed on as written, but it is doubted: it moves nothing
 * else unless the track's next frame bears it out. All times are in milliseconds.
 */

#include <stdint.h>

/** No time is further from 0, so that any fits into 64 bits as nanoseconds. */
#define FLV_MAX_TIME (INT64_C(1) << 42)
/** Live encoders step back or ahead by less than this without meaning anything by it. */
#define FLV_MAX_JITTER 500
/** A track that is not a slide show has a frame at least this often. */
#define FLV_MAX_GAP 1000
/** Tracks that count from one zero are interleaved within this. */
#define FLV_MAX_SKEW 10000
/** Tracks that do not may be this far apart, and so may the two sides of a wrap. */
#define FLV_MAX_DISTANCE 600000
/** No picture is decoded this long before one that is shown earlier. */
#define FLV_MAX_REORDER 2000
/** Codecs hold back no more frames than this, so a larger composition offset is a fault. */
#define FLV_MAX_REORDERED_FRAMES 16
/** Encoders for streaming put keyframes closer together than this. */
#define FLV_MAX_GOP 30000

enum FLVJoin {
    FLV_JOIN_NONE,
    FLV_JOIN_LIKELY, ///< onMetaData came again: a join if the times restart
    FLV_JOIN_FILE,   ///< a file header came again
};

typedef struct FLVStamp {
    int64_t written;
    int64_t wraps; ///< what wraps add to that
} FLVStamp;

/** Steps in a row that differ only by rounding. They show a track's pace past jumps and bursts. */
typedef struct FLVRun {
    int64_t steps, ms;
    int64_t shortest, longest; ///< of the steps
} FLVRun;

/** One track's time. */
typedef struct FLVClock {
    /* The latest frame. */
    int started; ///< there is one, since the cursor last jumped
    int epoch;   ///< the timeline's
    int64_t tag_pos;
    int64_t last;     ///< its time
    int composition;  ///< its composition offset
    int64_t offset;   ///< what was added to its stamp
    int doubted;      ///< it is out of line
    int may_be_pause; ///< it is a picture, and no sound contradicts a long pause before it
    int bears_out;    ///< the frame before it was doubted, and is now believed
    int adrift;       ///< it is the first after a jump, with nothing to be in line with

    /* The frames that are believed. */
    int64_t frames;
    int64_t first, first_shown; ///< decoding and presentation time
    int64_t first_step;
    int odd_start;              ///< the first stamp proved odd, so those two are the second frame's
    int64_t steady;             ///< the latest one's time
    FLVStamp stamp;             ///< the latest one's stamp
    int64_t step, earlier_step; ///< the latest two steps forward
    FLVRun run, longest_run;
    int64_t low, high;
    int64_t high_shown; ///< the highest presentation time
    int64_t last_shown; ///< the same, since the times last went back
    int64_t elapsed;    ///< the timeline's, as this track has it
} FLVClock;

typedef struct FLVTimeline {
    int fix;     ///< the flv_fix_timestamps option
    int started; ///< a frame has been believed, since the cursor last jumped
    int jumped;  ///< the cursor has jumped at some point

    FLVStamp stamp;     ///< the latest that is believed
    int64_t offset;     ///< what joins and closed jumps add
    int64_t old_offset; ///< before the latest jump that was closed

    enum FLVJoin join; ///< since the latest frame that was believed
    int epoch;         ///< counts the joins that moved the times
    int on_trial;      ///< the latest join rests on one stamp
    int64_t offset_before_join;

    int64_t now;     ///< the time of the latest frame that was believed
    int64_t end;     ///< where a joined file would begin
    int64_t elapsed; ///< how much media has passed since the start or a jump, less any gaps
    int64_t fell_at; ///< the position at which a track's times last went back, or 0
} FLVTimeline;

/** The time of a frame. The same frame may be given again, with the same result. */
int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t stamp, int composition,
                                int64_t tag_pos);
/** The time of a script tag, which does not move the timeline. */
int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t stamp);
/** Prepare for frames from another place in the file. Each clock needs ff_flv_clock_jump(). */
void ff_flv_timeline_jump(FLVTimeline *t);
void ff_flv_clock_jump(FLVClock *clock);

/** Whether a track's latest frame counts if no other follows it. */
int ff_flv_clock_may_end(const FLVClock *clock);
/** Believe the latest frame, which is the track's last. */
void ff_flv_clock_believe_last(FLVClock *clock);

#endif /* AVFORMAT_FLV_CORE_TIMELINE_H */
