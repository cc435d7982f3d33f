/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_TIMELINE_H
#define AVFORMAT_FLV_CORE_TIMELINE_H

/**
 * @file
 * Turns the timestamps of tags into dts. A frame's dts depends only on the frames before it, so
 * pipes and files agree. A timestamp that is far from its track's last one is an outlier. It is
 * passed on as written, and changes nothing else unless the track's next frame continues from it.
 * All times are in milliseconds.
 */

#include <stdint.h>

/** No time is further from 0, so that any fits into 64 bits as nanoseconds. */
#define FLV_MAX_TIME_MS (INT64_C(1) << 42)
/** Live encoders step back or ahead by less than this without meaning anything by it. */
#define FLV_MAX_JITTER_MS 500
/** A track that is not a slide show has a frame at least this often. */
#define FLV_MAX_FRAME_STEP_MS 1000
/** Where timestamps are being shifted, a longer pause of all tracks is closed. */
#define FLV_MAX_KEPT_PAUSE_MS 1000
/** Within this much media, every running track has had a frame. */
#define FLV_ALL_TRACKS_SHOW_MS 1000
/** A bit rate or a sample rate is measured over at least this much media. */
#define FLV_MIN_RATE_SPAN_MS 1000
/** Writers round and count from 0, so a stated time and a measured time may differ by this much. */
#define FLV_TIME_TOLERANCE_MS 1000
/** Tracks that count from one zero are interleaved within this. */
#define FLV_MAX_SKEW_MS 10000
/**
 * Any track may pause for this long. After a longer pause it has ended, or its times have jumped.
 */
#define FLV_MAX_TRACK_PAUSE_MS 10000
/** No picture is decoded this long before one that is shown earlier. */
#define FLV_MAX_REORDER_MS 2000
/** Codecs hold back no more frames than this, so a larger cts is a fault. */
#define FLV_MAX_REORDERED_FRAMES 16
/** Encoders for streaming put keyframes closer together than this. */
#define FLV_MAX_GOP_MS 30000

/** Rounding to milliseconds makes even steps differ by this much. */
#define FLV_MAX_UNEVENNESS_MS 2

enum FLVJoin {
    FLV_JOIN_NONE,
    FLV_JOIN_LIKELY, ///< onMetaData came again: a join if the times restart
    FLV_JOIN_FILE,   ///< a file header came again
    FLV_JOIN_CLOCK,  ///< and its timestamps are known to count from another zero
};

enum FLVDtsStatus {
    FLV_DTS_NONE,       ///< the track has had no frame since the start, or since the cursor jumped
    FLV_DTS_UNANCHORED, ///< the first after a jump: there is no dts to compare it with
    FLV_DTS_OUTLIER,    ///< far from last_good_dts
    FLV_DTS_GOOD,
};

typedef struct FLVTimestamp {
    int64_t written;
    int64_t wraps; ///< what wraps add to that
} FLVTimestamp;

/** Consecutive steps of dts that differ only by rounding: the spacing of a track's frames. */
typedef struct FLVRun {
    int64_t steps, ms;
    int64_t shortest, longest; ///< of the steps
} FLVRun;

/** One track's times. */
typedef struct FLVClock {
    /* The latest frame. */
    enum FLVDtsStatus status;
    int epoch; ///< the timeline's
    int64_t tag_pos;
    int64_t last_dts;
    int last_cts;
    int64_t ts_offset;    ///< what was added to its timestamp, apart from wraps
    int may_be_pause;     ///< it is a picture, and no audio contradicts a long pause before it
    int confirms_outlier; ///< it continues from the frame before it, which thereby became good

    /* The good frames. */
    int64_t frames;
    int64_t first_dts, first_pts;
    int64_t first_step;
    int64_t max_first_step_ms; ///< a first picture may stand this long, by the stated duration
    int first_was_outlier;     ///< so first_dts and first_pts are those of the second frame
    int64_t last_good_dts;
    FLVTimestamp timestamp;     ///< of the latest
    int64_t step, earlier_step; ///< the latest two steps forward
    FLVRun run, longest_run;
    int64_t min_dts, max_dts;
    int64_t max_pts;
    int64_t recent_max_pts; ///< max_pts since dts last went back
    int64_t elapsed;        ///< the timeline's, as this track has it
} FLVClock;

typedef struct FLVTimeline {
    int fix;     ///< the flv_fix_timestamps option
    int started; ///< there has been a good frame, since the cursor last jumped
    int jumped;  ///< the cursor has jumped at some point

    FLVTimestamp timestamp; ///< of the latest good frame
    int64_t ts_offset;      ///< what joins and closed jumps add to timestamps
    int64_t old_ts_offset;  ///< before the latest jump that was closed

    enum FLVJoin join;    ///< since the latest good frame
    int epoch;            ///< counts the joins that changed ts_offset
    int max_gap_ms;       ///< if not 0, a longer gap at a join is closed; see repair/gaps.c
    int join_unconfirmed; ///< the latest of them rests on one timestamp
    int64_t ts_offset_before_join;

    int64_t now;             ///< the dts of the latest good frame
    int64_t end;             ///< the dts at which a joined file would begin
    int64_t elapsed;         ///< how much media has passed since the start or a jump, less any gaps
    int64_t last_rewind_pos; ///< of the tag at which a track's dts last went back, or 0
} FLVTimeline;

/** Whether the latest frame's dts has yet to be confirmed by the next. */
static inline int flv_is_outlier(const FLVClock *clock)
{
    return clock->status == FLV_DTS_OUTLIER || clock->status == FLV_DTS_UNANCHORED;
}

/**
 * Add a step to a run. If the steps would then differ by more than tolerance, it begins a new one.
 */
void ff_flv_run_extend(FLVRun *run, int64_t step, int tolerance);

/** The dts of a frame. The same frame may be given again, with the same result. */
int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t timestamp, int cts,
                                int64_t tag_pos);
/** The dts of a script tag, which does not move the timeline. */
int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t timestamp);
/** Note a further file header or onMetaData, after which the timestamps may restart. */
void ff_flv_timeline_join(FLVTimeline *t, enum FLVJoin join);
/** Note that the timestamps after a further file header are known to be on the old clock. */
void ff_flv_timeline_keep_clock(FLVTimeline *t);
/** Prepare for frames from another place in the file. Each clock needs ff_flv_clock_jump(). */
void ff_flv_timeline_jump(FLVTimeline *t);
void ff_flv_clock_jump(FLVClock *clock);

/** Whether the latest frame's dts counts as good if it is the track's last. */
int ff_flv_clock_last_counts(const FLVClock *clock);
/** Take the latest frame's dts as good, since no other frame follows it. */
void ff_flv_clock_accept_last(FLVClock *clock);

#endif /* AVFORMAT_FLV_CORE_TIMELINE_H */
