/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/common.h"
#include "libavformat/flv/core/timeline.h"

/* A small negative time is written as this near to 2^32. */
#define MAX_NEGATIVE 60000
/* Rounding to milliseconds makes even steps differ by this much. */
#define MAX_UNEVENNESS 2

/* Stamps are signed by the specification but unsigned in practice, except just below 0. */
static int64_t as_written(uint32_t stamp)
{
    return stamp > UINT32_MAX - MAX_NEGATIVE ? (int32_t)stamp : (int64_t)stamp;
}

static int64_t bounded(int64_t time)
{
    return av_clip64(time, -FLV_MAX_TIME, FLV_MAX_TIME);
}

/*
 * What wraps add to a stamp.
 *
 *   from the top to 0                   a wrap
 *   from 0 to the top, after a wrap     a track that has yet to wrap
 *   from 0 to the top, otherwise        a jump
 */
static int64_t wraps_since(FLVStamp before, int64_t written)
{
    static const int bits[] = { 24, 31, 32 };
    int64_t distance        = FFABS(written - before.written);

    for (size_t i = 0; distance > FLV_MAX_DISTANCE && i < FF_ARRAY_ELEMS(bits); i++) {
        int64_t span = INT64_C(1) << bits[i];

        if (FFMAX(before.written, written) >= span || FFABS(distance - span) > FLV_MAX_DISTANCE)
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
    return t->join == FLV_JOIN_FILE ? t->stamp.wraps : wraps_since(t->stamp, written);
}

static int is_in_line(const FLVClock *clock, int64_t from, int64_t time)
{
    return time >= from - FLV_MAX_JITTER && time <= from + FFMAX(FLV_MAX_JITTER, 2 * clock->step);
}

static void extend_run(FLVClock *clock, int64_t step)
{
    FLVRun *run = &clock->run;

    if (!run->steps || FFMAX(run->longest, step) - FFMIN(run->shortest, step) > MAX_UNEVENNESS)
        *run = (FLVRun){ .shortest = step, .longest = step };
    run->shortest = FFMIN(run->shortest, step);
    run->longest  = FFMAX(run->longest, step);
    run->ms += step;
    run->steps++;
    /* One step alone may be a jump. */
    if (run->steps > 1 && run->ms > clock->longest_run.ms)
        clock->longest_run = *run;
}

static void begin_at(FLVClock *clock, int64_t time, int64_t shown)
{
    clock->first_step = 0;
    clock->odd_start  = clock->frames > 0;
    clock->first = clock->low = clock->high = clock->steady = time;
    clock->first_shown = clock->high_shown = clock->last_shown = shown;
    clock->step                                                = 0;
}

/* Returns whether the times went back. */
static int believe_on_clock(FLVClock *clock, int64_t time, int composition)
{
    int went_back = clock->frames && time < clock->steady - FLV_MAX_JITTER;
    int64_t shown = time;

    if (FFABS(composition) <= FFMAX(FLV_MAX_SKEW, FLV_MAX_REORDERED_FRAMES * clock->step))
        shown += composition;
    /* The first stamp had none before it to be doubted by, so the next two judge it. */
    if (!clock->frames || (clock->frames == 1 && went_back))
        begin_at(clock, time, shown);
    else if (clock->frames == 2 && clock->step > FLV_MAX_DISTANCE &&
             time - clock->steady <= FLV_MAX_SKEW)
        begin_at(clock, clock->steady, clock->last_shown);

    if (clock->frames)
        extend_run(clock, time - clock->steady);
    if (time > clock->steady) {
        clock->earlier_step = clock->step;
        clock->step         = time - clock->steady;
        clock->elapsed += FFMIN(clock->step, FFMAX(clock->earlier_step, FLV_MAX_GAP));
    }
    if (clock->frames == 1)
        clock->first_step = clock->step;
    clock->low        = FFMIN(clock->low, time);
    clock->high       = FFMAX(clock->high, time);
    clock->high_shown = FFMAX(clock->high_shown, shown);
    clock->last_shown = went_back ? shown : FFMAX(clock->last_shown, shown);
    clock->steady     = time;
    clock->frames++;
    return went_back;
}

static void believe(FLVTimeline *t, FLVClock *clock, int64_t time, int composition, int64_t pos)
{
    int was_first = clock->frames == 1;
    int went_back = believe_on_clock(clock, time, composition);
    int64_t end   = time + av_clip64(clock->step, 1, FLV_MAX_GAP);

    if (went_back && !was_first)
        t->fell_at = pos;
    t->end     = went_back || !t->started ? end : FFMAX(t->end, end);
    t->elapsed = FFMAX(t->elapsed, clock->elapsed);
    t->now     = time;
    t->join    = FLV_JOIN_NONE;
    t->started = 1;
}

/* Whether a frame goes on from the doubted one before it, and not from the one before that. */
static int bears_out(const FLVClock *clock, int64_t time)
{
    if (time < clock->last - FLV_MAX_JITTER)
        return 0;
    if (clock->last > clock->steady)
        return time >= clock->last || time > clock->steady + FLV_MAX_GAP;
    return time < clock->steady - FLV_MAX_JITTER;
}

/*
 * Decides whether a frame is believed. With S for the steady time and D for a doubted one:
 *
 *   S D S'    the times come back: D was a lone odd stamp
 *   S D D'    they go on from D: a real jump or step back, or a slide show
 */
static void judge(FLVTimeline *t, FLVClock *clock, int64_t time, int composition, int64_t pos)
{
    clock->bears_out = 0;
    if (!clock->started) {
        clock->elapsed = t->elapsed;
        clock->adrift  = t->jumped && !t->fix;
        clock->doubted = clock->adrift;
    } else if (clock->adrift && time < clock->last - FLV_MAX_JITTER) {
        clock->doubted = 1; /* one of the two is odd, so this one is the new first */
    } else if (clock->adrift) {
        clock->adrift    = 0;
        clock->steady    = clock->last;
        clock->bears_out = is_in_line(clock, clock->last, time);
        clock->doubted   = !clock->bears_out;
    } else {
        clock->bears_out = clock->doubted && bears_out(clock, time);
        clock->doubted   = 0;
    }

    if (clock->bears_out)
        believe(t, clock, clock->last, clock->composition, pos);
    /* Repaired times need no doubt. */
    if (clock->started && !clock->doubted && !t->fix)
        clock->doubted = !is_in_line(clock, clock->steady, time);
    if (!clock->doubted)
        believe(t, clock, time, composition, pos);
}

int ff_flv_clock_may_end(const FLVClock *clock)
{
    if (!clock->doubted)
        return 1;
    if (clock->adrift || clock->last < clock->steady)
        return 0;
    /* Any track may pause for a while, and a slide or a screen for much longer. */
    if (clock->may_be_pause || !clock->step || clock->step > FLV_MAX_GAP)
        return clock->last - clock->steady <= FLV_MAX_DISTANCE;
    return clock->last - clock->steady <= FLV_MAX_SKEW;
}

void ff_flv_clock_believe_last(FLVClock *clock)
{
    if (clock->doubted && !clock->adrift)
        believe_on_clock(clock, clock->last, clock->composition);
    clock->doubted = 0;
}

static int has_past(const FLVClock *clock)
{
    return clock->started && !clock->adrift;
}

/* Where a track stood before a join. */
static int64_t final_time(const FLVClock *clock)
{
    return ff_flv_clock_may_end(clock) ? clock->last : clock->steady;
}

static int restarts(const FLVTimeline *t, int64_t time, int64_t previous)
{
    if (t->join == FLV_JOIN_LIKELY)
        return time < previous - FLV_MAX_JITTER;
    /* A later start is as written, which bisection relies on, unless times have moved already. */
    return time <= previous || (t->offset && time > t->end + FLV_MAX_GAP);
}

/* A track's first frame after a join must rise, in both of its times. */
static void make_rise(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int composition)
{
    int64_t time   = unwrapped + t->offset;
    int64_t lowest = FFMAX(final_time(clock), clock->last_shown - composition);

    if (time <= lowest)
        t->offset = bounded(t->offset + lowest + av_clip64(clock->step, 1, FLV_MAX_GAP) - time);
}

/* The frame after the one that closed a join shows whether that one's stamp was odd. */
static void review_join(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int composition)
{
    int64_t time = unwrapped + t->offset;

    t->on_trial = 0;
    if (!has_past(clock) || is_in_line(clock, clock->steady, time))
        return;
    if (is_in_line(clock, clock->steady, unwrapped + t->offset_before_join)) {
        t->offset = t->offset_before_join;
        t->epoch--;
    } else if (time < clock->steady) {
        make_rise(t, clock, unwrapped, composition);
    }
}

static void close_join(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int composition)
{
    int64_t previous = has_past(clock) ? clock->steady : t->now - FLV_MAX_GAP;

    if (t->on_trial)
        review_join(t, clock, unwrapped, composition);
    if (t->join && restarts(t, unwrapped + t->offset, previous)) {
        t->offset_before_join = t->offset;
        t->offset             = bounded(t->end - unwrapped);
        t->join               = FLV_JOIN_NONE;
        t->on_trial           = 1;
        t->epoch++;
    }
    if (has_past(clock) && clock->epoch < t->epoch)
        make_rise(t, clock, unwrapped, composition);
}

static int fits(const FLVTimeline *t, const FLVClock *clock, int64_t time)
{
    if (!clock->started)
        return FFABS(time - t->now) <= FLV_MAX_SKEW;
    if (time < clock->last - FLV_MAX_JITTER)
        return 0;
    /* Until a track has shown its pace, it may be a slide show. */
    return time <= t->end + FLV_MAX_GAP ||
           time <=
               clock->last + (clock->step ? FFMIN(2 * clock->step, FLV_MAX_SKEW) : FLV_MAX_SKEW);
}

/* Whether a track that has not jumped yet is better off with the offset that it has. */
static int keeps_own_offset(const FLVTimeline *t, const FLVClock *clock, int64_t unwrapped)
{
    int64_t own    = unwrapped + clock->offset;
    int64_t shared = unwrapped + t->offset;

    if (!clock->started || clock->epoch != t->epoch || !fits(t, clock, own))
        return 0;
    return !fits(t, clock, shared) || FFABS(own - t->now) <= FFABS(shared - t->now);
}

/* The first track to jump sets the offset; the others take it over when they follow. */
static int64_t close_jump(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped)
{
    int64_t as_before = unwrapped + t->old_offset;
    int came_back;

    if (keeps_own_offset(t, clock, unwrapped))
        return clock->offset;
    if (fits(t, clock, unwrapped + t->offset))
        return t->offset;

    /* After a lone odd stamp the times come back, and so must the offset. */
    came_back = fits(t, clock, as_before) && FFABS(as_before - t->now) <= FLV_MAX_JITTER;
    FFSWAP(int64_t, t->offset, t->old_offset);
    if (!came_back)
        t->offset = bounded(t->end - unwrapped);
    return t->offset;
}

/* A track goes by its own stamps while those are in line, and else by those of the others. */
static FLVStamp unwrap(const FLVTimeline *t, const FLVClock *clock, uint32_t stamp)
{
    int64_t written = as_written(stamp);
    int64_t wraps   = wraps_since(clock->stamp, written);

    if (!has_past(clock) || !is_in_line(clock, clock->steady, written + wraps + clock->offset))
        wraps = wraps_at(t, written);
    return (FLVStamp){ written, wraps };
}

int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t stamp, int composition,
                                int64_t tag_pos)
{
    FLVStamp unwrapped;
    int64_t time;

    if (clock->started && clock->tag_pos == tag_pos)
        return clock->last;
    unwrapped = unwrap(t, clock, stamp);
    time      = unwrapped.written + unwrapped.wraps;

    if (!t->started)
        t->join = FLV_JOIN_NONE;
    if (t->join || t->on_trial || clock->epoch < t->epoch)
        close_join(t, clock, time, composition);
    clock->offset = t->fix && t->started ? close_jump(t, clock, time) : t->offset;
    time          = bounded(time + clock->offset);
    if (t->fix && clock->started)
        time = FFMAX(time, clock->last + 1);

    judge(t, clock, time, composition, tag_pos);
    if (!clock->doubted || clock->bears_out)
        t->stamp = clock->stamp = unwrapped;
    clock->started     = 1;
    clock->epoch       = t->epoch;
    clock->tag_pos     = tag_pos;
    clock->last        = time;
    clock->composition = composition;
    return time;
}

int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t stamp)
{
    int64_t written = as_written(stamp);
    int64_t time    = bounded(written + wraps_at(t, written) + t->offset);

    if (!t->started)
        return time;
    if (t->join && restarts(t, time, t->now - FLV_MAX_GAP))
        return t->end;
    if (t->fix && FFABS(time - t->now) > FLV_MAX_SKEW)
        return t->end;
    return time;
}

void ff_flv_timeline_jump(FLVTimeline *t)
{
    t->started  = 0;
    t->jumped   = 1;
    t->on_trial = 0;
    t->join     = FLV_JOIN_NONE;
    t->elapsed  = 0;
}

void ff_flv_clock_jump(FLVClock *clock)
{
    clock->started = 0;
    clock->doubted = 0;
    clock->adrift  = 0;
}
