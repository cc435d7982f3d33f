/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/common.h"
#include "libavformat/flv/core/timeline.h"

/* A small negative timestamp is written as this near to 2^32. */
#define MAX_NEGATIVE_MS 60000
/* Tracks that count from different zeros may be this far apart when the first of them wraps. */
#define MAX_WRAP_GAP_MS 600000
/* A slide or a screen may stand still for this long. */
#define MAX_STILL_MS 600000
/* At a usual frame rate, a larger composition offset does not move the end of a track. */
#define MAX_COUNTED_CTS_MS 10000

/* Timestamps are signed by the specification but unsigned in practice, except just below 0. */
static int64_t as_written(uint32_t timestamp)
{
    return timestamp > UINT32_MAX - MAX_NEGATIVE_MS ? (int32_t)timestamp : (int64_t)timestamp;
}

static int64_t bounded(int64_t time)
{
    return av_clip64(time, -FLV_MAX_TIME_MS, FLV_MAX_TIME_MS);
}

/*
 * What wraps add to a timestamp.
 *
 *   from the top to 0                   a wrap
 *   from 0 to the top, after a wrap     a track that has yet to wrap
 *   from 0 to the top, otherwise        a jump
 */
static int64_t wraps_since(FLVTimestamp before, int64_t written)
{
    static const int bits[] = { 24, 31, 32 };
    int64_t distance        = FFABS(written - before.written);

    for (size_t i = 0; distance > MAX_WRAP_GAP_MS && i < FF_ARRAY_ELEMS(bits); i++) {
        int64_t span = INT64_C(1) << bits[i];

        if (FFMAX(before.written, written) >= span || FFABS(distance - span) > MAX_WRAP_GAP_MS)
            continue;
        if (written < before.written)
            return bounded(before.wraps + span);
        if (before.wraps >= span || before.written < 0)
            return before.wraps - span;
    }
    return before.wraps;
}

/* Times that begin anew after a file header have restarted, and not wrapped. */
static int64_t wraps_at(const FLVTimeline *t, int64_t written)
{
    return t->join >= FLV_JOIN_FILE ? t->timestamp.wraps : wraps_since(t->timestamp, written);
}

static int is_in_line(const FLVClock *clock, int64_t from, int64_t dts)
{
    return dts >= from - FLV_MAX_JITTER_MS &&
           dts <= from + FFMAX(FLV_MAX_JITTER_MS, 2 * clock->step);
}

void ff_flv_run_extend(FLVRun *run, int64_t step, int tolerance)
{
    if (!run->steps || FFMAX(run->longest, step) - FFMIN(run->shortest, step) > tolerance)
        *run = (FLVRun){ .shortest = step, .longest = step };
    run->shortest = FFMIN(run->shortest, step);
    run->longest  = FFMAX(run->longest, step);
    run->ms += step;
    run->steps++;
}

static void extend_run(FLVClock *clock, int64_t step)
{
    ff_flv_run_extend(&clock->run, step, FLV_MAX_UNEVENNESS_MS);
    /* One step alone may be a jump. */
    if (clock->run.steps > 1 && clock->run.ms > clock->longest_run.ms)
        clock->longest_run = clock->run;
}

static void begin_at(FLVClock *clock, int64_t dts, int64_t pts)
{
    clock->first_step        = 0;
    clock->first_was_outlier = clock->frames > 0;
    clock->first_dts = clock->min_dts = clock->max_dts = clock->last_good_dts = dts;
    clock->first_pts = clock->max_pts = clock->recent_max_pts = pts;
    clock->step                                               = 0;
}

/* Counts a frame among the track's good ones. Returns whether its dts went back. */
static int accept_on_clock(FLVClock *clock, int64_t dts, int cts)
{
    int went_back = clock->frames && dts < clock->last_good_dts - FLV_MAX_JITTER_MS;
    int64_t pts   = dts;

    if (FFABS(cts) <= FFMAX(MAX_COUNTED_CTS_MS, FLV_MAX_REORDERED_FRAMES * clock->step))
        pts += cts;
    /* The first dts had none before it to be compared with; the next two show whether it was an
     * outlier. */
    if (!clock->frames || (clock->frames == 1 && went_back))
        begin_at(clock, dts, pts);
    else if (clock->frames == 2 && clock->step > FFMAX(MAX_STILL_MS, clock->max_first_step_ms) &&
             dts - clock->last_good_dts <= FLV_MAX_TRACK_PAUSE_MS)
        begin_at(clock, clock->last_good_dts, clock->recent_max_pts);

    if (clock->frames)
        extend_run(clock, dts - clock->last_good_dts);
    if (dts > clock->last_good_dts) {
        clock->earlier_step = clock->step;
        clock->step         = dts - clock->last_good_dts;
        clock->elapsed += FFMIN(clock->step, FFMAX(clock->earlier_step, FLV_MAX_FRAME_STEP_MS));
    }
    if (clock->frames == 1)
        clock->first_step = clock->step;
    clock->min_dts        = FFMIN(clock->min_dts, dts);
    clock->max_dts        = FFMAX(clock->max_dts, dts);
    clock->max_pts        = FFMAX(clock->max_pts, pts);
    clock->recent_max_pts = went_back ? pts : FFMAX(clock->recent_max_pts, pts);
    clock->last_good_dts  = dts;
    clock->frames++;
    return went_back;
}

static void accept_frame(FLVTimeline *t, FLVClock *clock, int64_t dts, int cts, int64_t pos)
{
    int was_first = clock->frames == 1;
    int went_back = accept_on_clock(clock, dts, cts);
    int64_t end   = dts + av_clip64(clock->step, 1, FLV_MAX_FRAME_STEP_MS);

    if (went_back && !was_first)
        t->last_rewind_pos = pos;
    t->end     = went_back || !t->started ? end : FFMAX(t->end, end);
    t->elapsed = FFMAX(t->elapsed, clock->elapsed);
    t->now     = dts;
    t->join    = FLV_JOIN_NONE;
    t->started = 1;
}

/*
 * The previous dts was an outlier. Returns 1 if this dts continues from it (a real discontinuity),
 * 0 if it returns to last_good_dts (a single bad timestamp).
 */
static int confirms_discontinuity(const FLVClock *clock, int64_t dts)
{
    if (dts < clock->last_dts - FLV_MAX_JITTER_MS)
        return 0;
    if (clock->last_dts > clock->last_good_dts)
        return dts >= clock->last_dts || dts > clock->last_good_dts + FLV_MAX_FRAME_STEP_MS;
    return dts < clock->last_good_dts - FLV_MAX_JITTER_MS;
}

/* The status of a frame that follows the clock's latest one, which it may confirm. */
static enum FLVDtsStatus classify(FLVTimeline *t, FLVClock *clock, int64_t dts, int64_t pos)
{
    clock->confirms_outlier = 0;
    switch (clock->status) {
    case FLV_DTS_NONE:
        clock->elapsed = t->elapsed;
        return t->jumped && !t->fix ? FLV_DTS_UNANCHORED : FLV_DTS_GOOD;
    case FLV_DTS_UNANCHORED:
        /* One of the two timestamps is bad, so this frame is the new first. */
        if (dts < clock->last_dts - FLV_MAX_JITTER_MS)
            return FLV_DTS_UNANCHORED;
        clock->last_good_dts    = clock->last_dts;
        clock->confirms_outlier = is_in_line(clock, clock->last_dts, dts);
        break;
    case FLV_DTS_OUTLIER:
        clock->confirms_outlier = confirms_discontinuity(clock, dts);
        break;
    case FLV_DTS_GOOD:
        break;
    }
    if (clock->confirms_outlier)
        accept_frame(t, clock, clock->last_dts, clock->last_cts, pos);
    /* flv_fix_timestamps has already removed any jump. */
    return t->fix || is_in_line(clock, clock->last_good_dts, dts) ? FLV_DTS_GOOD : FLV_DTS_OUTLIER;
}

int ff_flv_clock_last_counts(const FLVClock *clock)
{
    if (!flv_is_outlier(clock))
        return 1;
    if (clock->status == FLV_DTS_UNANCHORED || clock->last_dts < clock->last_good_dts)
        return 0;
    /* Any track may pause for a while, and a slide or a screen for much longer. */
    if (clock->may_be_pause || !clock->step || clock->step > FLV_MAX_FRAME_STEP_MS)
        return clock->last_dts - clock->last_good_dts <= MAX_STILL_MS;
    return clock->last_dts - clock->last_good_dts <= FLV_MAX_TRACK_PAUSE_MS;
}

void ff_flv_clock_accept_last(FLVClock *clock)
{
    if (clock->status != FLV_DTS_OUTLIER)
        return;
    accept_on_clock(clock, clock->last_dts, clock->last_cts);
    clock->status = FLV_DTS_GOOD;
}

static int has_reference(const FLVClock *clock)
{
    return clock->status == FLV_DTS_GOOD || clock->status == FLV_DTS_OUTLIER;
}

/* The dts at which a track ended before a join. */
static int64_t final_dts(const FLVClock *clock)
{
    return ff_flv_clock_last_counts(clock) ? clock->last_dts : clock->last_good_dts;
}

static int restarts(const FLVTimeline *t, int64_t dts, int64_t previous)
{
    if (t->join == FLV_JOIN_CLOCK || (t->max_gap_ms && dts > t->end + t->max_gap_ms))
        return 1;
    if (t->join == FLV_JOIN_LIKELY)
        return dts < previous - FLV_MAX_JITTER_MS;
    /* A file that starts later keeps its timestamps, as bisection needs, unless they are shifted
     * anyway. */
    return dts <= previous || (t->ts_offset && dts > t->end + FLV_MAX_KEPT_PAUSE_MS);
}

/* A track's first frame after a join must rise, in both dts and pts. */
static void make_rise(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int cts)
{
    int64_t dts    = unwrapped + t->ts_offset;
    int64_t lowest = FFMAX(final_dts(clock), clock->recent_max_pts - cts);

    if (dts <= lowest)
        t->ts_offset =
            bounded(t->ts_offset + lowest + av_clip64(clock->step, 1, FLV_MAX_FRAME_STEP_MS) - dts);
}

/* A join rests on one timestamp. The next frame undoes it if that timestamp was an outlier. */
static void review_join(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int cts)
{
    int64_t dts = unwrapped + t->ts_offset;

    t->join_unconfirmed = 0;
    if (!has_reference(clock) || is_in_line(clock, clock->last_good_dts, dts))
        return;
    if (is_in_line(clock, clock->last_good_dts, unwrapped + t->ts_offset_before_join)) {
        t->ts_offset = t->ts_offset_before_join;
        t->epoch--;
    } else if (dts < clock->last_good_dts) {
        make_rise(t, clock, unwrapped, cts);
    }
}

static void close_join(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int cts)
{
    int64_t previous = has_reference(clock) ? clock->last_good_dts : t->now - FLV_MAX_FRAME_STEP_MS;

    if (t->join_unconfirmed)
        review_join(t, clock, unwrapped, cts);
    if (t->join && restarts(t, unwrapped + t->ts_offset, previous)) {
        t->ts_offset_before_join = t->ts_offset;
        t->ts_offset             = bounded(t->end - unwrapped);
        t->join                  = FLV_JOIN_NONE;
        t->join_unconfirmed      = 1;
        t->epoch++;
    }
    if (has_reference(clock) && clock->epoch < t->epoch)
        make_rise(t, clock, unwrapped, cts);
}

static int fits(const FLVTimeline *t, const FLVClock *clock, int64_t dts)
{
    int64_t step = dts - clock->last_dts;

    if (clock->status == FLV_DTS_NONE)
        return FFABS(dts - t->now) <= FLV_MAX_SKEW_MS;
    if (step < -FLV_MAX_JITTER_MS)
        return 0;
    if (dts <= t->end + FLV_MAX_KEPT_PAUSE_MS)
        return 1;
    /* Until a track has shown its frame spacing, it may be a slide show. */
    return step <= FLV_MAX_TRACK_PAUSE_MS && (!clock->step || step <= 2 * clock->step);
}

/* Whether a track that has not jumped yet is better off with the ts_offset that it has. */
static int keeps_own_ts_offset(const FLVTimeline *t, const FLVClock *clock, int64_t unwrapped)
{
    int64_t own    = unwrapped + clock->ts_offset;
    int64_t shared = unwrapped + t->ts_offset;

    if (clock->status == FLV_DTS_NONE || clock->epoch != t->epoch || !fits(t, clock, own))
        return 0;
    return !fits(t, clock, shared) || FFABS(own - t->now) <= FFABS(shared - t->now);
}

/* The first track to jump sets ts_offset; the others take it over when they follow. */
static int64_t close_jump(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped)
{
    int64_t as_before = unwrapped + t->old_ts_offset;
    int came_back;

    if (keeps_own_ts_offset(t, clock, unwrapped))
        return clock->ts_offset;
    if (fits(t, clock, unwrapped + t->ts_offset))
        return t->ts_offset;

    /* After a single outlier the timestamps come back, and so must ts_offset. */
    came_back = fits(t, clock, as_before) && FFABS(as_before - t->now) <= FLV_MAX_JITTER_MS;
    FFSWAP(int64_t, t->ts_offset, t->old_ts_offset);
    if (!came_back)
        t->ts_offset = bounded(t->end - unwrapped);
    return t->ts_offset;
}

/* Wraps are counted on a track's own timestamps; for an outlier, on those of all tracks. */
static FLVTimestamp unwrap(const FLVTimeline *t, const FLVClock *clock, uint32_t timestamp)
{
    int64_t written = as_written(timestamp);
    int64_t wraps   = wraps_since(clock->timestamp, written);

    if (!has_reference(clock) ||
        !is_in_line(clock, clock->last_good_dts, written + wraps + clock->ts_offset))
        wraps = wraps_at(t, written);
    return (FLVTimestamp){ written, wraps };
}

int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t timestamp, int cts,
                                int64_t tag_pos)
{
    FLVTimestamp unwrapped;
    int64_t dts;

    if (clock->status != FLV_DTS_NONE && clock->tag_pos == tag_pos)
        return clock->last_dts;
    unwrapped = unwrap(t, clock, timestamp);
    dts       = unwrapped.written + unwrapped.wraps;

    if (!t->started)
        t->join = FLV_JOIN_NONE;
    if (t->join || t->join_unconfirmed || clock->epoch < t->epoch)
        close_join(t, clock, dts, cts);
    clock->ts_offset = t->fix && t->started ? close_jump(t, clock, dts) : t->ts_offset;
    dts              = bounded(dts + clock->ts_offset);
    if (t->fix && clock->status != FLV_DTS_NONE)
        dts = FFMAX(dts, clock->last_dts + 1);

    clock->status = classify(t, clock, dts, tag_pos);
    if (clock->status == FLV_DTS_GOOD)
        accept_frame(t, clock, dts, cts, tag_pos);
    if (clock->status == FLV_DTS_GOOD || clock->confirms_outlier)
        t->timestamp = clock->timestamp = unwrapped;
    clock->epoch    = t->epoch;
    clock->tag_pos  = tag_pos;
    clock->last_dts = dts;
    clock->last_cts = cts;
    return dts;
}

int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t timestamp)
{
    int64_t written = as_written(timestamp);
    int64_t dts     = bounded(written + wraps_at(t, written) + t->ts_offset);

    if (!t->started)
        return dts;
    if (t->join && restarts(t, dts, t->now - FLV_MAX_FRAME_STEP_MS))
        return t->end;
    if (t->fix && FFABS(dts - t->now) > FLV_MAX_SKEW_MS)
        return t->end;
    return dts;
}

void ff_flv_timeline_join(FLVTimeline *t, enum FLVJoin join)
{
    t->join = FFMAX(t->join, join);
}

void ff_flv_timeline_keep_clock(FLVTimeline *t)
{
    t->join = FLV_JOIN_LIKELY;
}

void ff_flv_timeline_jump(FLVTimeline *t)
{
    t->started          = 0;
    t->jumped           = 1;
    t->join_unconfirmed = 0;
    t->join             = FLV_JOIN_NONE;
    t->elapsed          = 0;
}

void ff_flv_clock_jump(FLVClock *clock)
{
    clock->status = FLV_DTS_NONE;
}
