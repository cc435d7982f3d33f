/*
 * FLV demuxer: one timeline across wraps, joins and jumps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/common.h"
#include "flvdec_time.h"

#define WRAP_MARGIN 60000 /* a wrap goes from this near the top to this near 0 */
#define MAX_JITTER  500   /* a smaller step back is no restart */
#define MAX_GAP     1000  /* a smaller step forward is no jump */
#define MAX_SKEW    10000 /* between the tracks of one recording */

/* Stamps are signed by the specification but unsigned in practice, except just below 0. */
static int64_t as_written(uint32_t stamp)
{
    return stamp > UINT32_MAX - WRAP_MARGIN ? (int32_t)stamp : (int64_t)stamp;
}

static int64_t bounded(int64_t time)
{
    return av_clip64(time, -FLV_MAX_TIME, FLV_MAX_TIME);
}

/* Negative for a straggler from before the wrap. */
static int64_t wrap_between(int64_t from, int64_t to)
{
    static const int bits[] = { 24, 31, 32 };
    int64_t distance        = FFABS(to - from);

    for (size_t i = 0; distance > WRAP_MARGIN && i < FF_ARRAY_ELEMS(bits); i++) {
        int64_t span = INT64_C(1) << bits[i];

        if (FFMAX(from, to) < span && FFABS(distance - span) <= 2 * WRAP_MARGIN)
            return to < from ? span : -span;
    }
    return 0;
}

static int restarts(const FLVTimeline *t, int64_t time, int64_t previous)
{
    if (t->join == FLV_JOIN_LIKELY)
        return time < previous - MAX_JITTER;
    /* A later start is as written, which bisection relies on, unless times have moved already. */
    return time <= previous || (t->offset && time > t->end + MAX_GAP);
}

static void close_join(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped, int offset)
{
    if (t->join &&
        restarts(t, unwrapped + t->offset, clock->started ? clock->last : t->now - MAX_GAP)) {
        t->offset = t->end - unwrapped;
        t->epoch++;
    }
    t->join = FLV_JOIN_NONE;
    /* Each track's first frame after the join must rise too, in both of its times. */
    if (clock->started && clock->epoch != t->epoch) {
        int64_t time = unwrapped + t->offset;

        if (time <= clock->last || time + offset <= clock->last_shown)
            t->offset +=
                FFMAX(clock->last, clock->last_shown - offset) + FFMIN(clock->step, MAX_GAP) - time;
    }
    t->offset = bounded(t->offset);
}

static int fits(const FLVTimeline *t, const FLVClock *clock, int64_t time)
{
    if (!clock->started)
        return FFABS(time - t->now) <= MAX_SKEW;
    if (time < clock->last - MAX_JITTER)
        return 0;
    /* Until a track has shown its pace, it may be a slide show. */
    return time <= t->end + MAX_GAP ||
           time <= clock->last + (clock->step ? FFMIN(2 * clock->step, MAX_SKEW) : MAX_SKEW);
}

/* The first track to jump sets the offset; the others take it over when they follow. */
static int64_t close_jump(FLVTimeline *t, const FLVClock *clock, int64_t unwrapped)
{
    int64_t own = unwrapped + clock->offset, shared = unwrapped + t->offset;

    if (clock->started && clock->epoch == t->epoch && fits(t, clock, own) &&
        (!fits(t, clock, shared) || FFABS(own - t->now) <= FFABS(shared - t->now)))
        return clock->offset;
    if (!fits(t, clock, shared)) {
        /* After a lone wrong stamp the times come back, and so must the offset. */
        int came_back = fits(t, clock, unwrapped + t->old_offset) &&
                        FFABS(unwrapped + t->old_offset - t->now) <= MAX_JITTER;

        FFSWAP(int64_t, t->offset, t->old_offset);
        if (!came_back)
            t->offset = bounded(t->end - unwrapped);
    }
    return t->offset;
}

static void record(FLVTimeline *t, FLVClock *clock, int64_t time, int offset)
{
    int leapt     = t->started && FFABS(time - t->now) > MAX_SKEW;
    int went_back = clock->started && time < clock->last - MAX_JITTER;
    int64_t end;

    if (!t->started)
        t->low = t->high = t->end = time;
    t->low  = FFMIN(t->low, leapt ? FFMAX(time, t->now) : time);
    t->high = FFMAX(t->high, leapt ? FFMIN(time, t->now) : time);
    t->irregular |= went_back || t->wraps || t->offset;

    if (clock->started && time > clock->last)
        clock->step = time - clock->last;
    clock->last_shown =
        clock->started && !went_back ? FFMAX(clock->last_shown, time + offset) : time + offset;
    clock->last    = time;
    clock->epoch   = t->epoch;
    clock->started = 1;

    end        = time + av_clip64(clock->step, 1, MAX_GAP);
    t->end     = leapt || went_back ? end : FFMAX(t->end, end);
    t->now     = time;
    t->started = 1;
}

int64_t ff_flv_timeline_advance(FLVTimeline *t, FLVClock *clock, uint32_t stamp, int offset,
                                int64_t tag_pos)
{
    int64_t written = as_written(stamp), unwrapped, time;

    if (clock->started && clock->tag_pos == tag_pos)
        return clock->last;
    if (t->started)
        t->wraps = bounded(t->wraps + wrap_between(t->written, written));
    else
        t->join = FLV_JOIN_NONE;
    t->written = written;
    unwrapped  = written + t->wraps;

    if (t->join || clock->epoch != t->epoch)
        close_join(t, clock, unwrapped, offset);
    clock->offset = t->fix && t->started ? close_jump(t, clock, unwrapped) : t->offset;
    time          = bounded(unwrapped + clock->offset);
    if (t->fix && clock->started)
        time = FFMAX(time, clock->last + 1);

    clock->tag_pos = tag_pos;
    record(t, clock, time, offset);
    return time;
}

int64_t ff_flv_timeline_peek(const FLVTimeline *t, uint32_t stamp)
{
    int64_t written = as_written(stamp), time = written + t->wraps + t->offset;

    if (!t->started)
        return bounded(time);
    time += wrap_between(t->written, written);
    if ((t->join && restarts(t, time, t->now - MAX_GAP)) ||
        (t->fix && FFABS(time - t->now) > MAX_SKEW))
        return t->end;
    return bounded(time);
}
