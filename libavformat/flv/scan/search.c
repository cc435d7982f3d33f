/*
 * FLV demuxer: the walk across the target of a seek
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Finds the keyframe nearest to a target, among the frames whose dts is no outlier.
 * Of equal times, the first in the file wins.
 */

#include "libavformat/flv/scan/internal.h"

#define NANOS(ms) ((ms) * (int64_t)FLV_NANOS_PER_MS)
/* Timestamps that stay beyond the target for longer have jumped for good. */
#define MAX_WILD_BURST_MS 10000

typedef struct Search {
    FLVScan *scan;
    FLVCursor *cursor;
    const FLVFrame *frame;
    const FLVSeekTarget *target;
    int backward, by_number;
    FLVSeekPoint *best;
    FLVSeekPoint outlier; ///< a keyframe that counts if the next frame confirms its dts

    /* Of the walk under way. */
    int64_t before;    ///< the latest time that was not beyond the target, or INT64_MIN
    int beyond;        ///< how many frames in a row have been beyond the target
    int crossed;       ///< the times came to the target step by step
    int64_t passed_at; ///< the timeline's elapsed time at the first frame beyond the target
    int passed_key;    ///< a keyframe has been beyond the target
    int64_t heard;     ///< the timeline's elapsed time at the track's latest frame
} Search;

/* The highest time on the target's track up to a state, or INT64_MIN. */
static int64_t reach(const FLVState *state, const FLVSeekTarget *target)
{
    const FLVTrack *track = flv_current_track(state, target->track.kind, target->track.id);

    /* Scripts have no clock, and keep step with the frames, if there are any. */
    if (target->script_stream >= 0)
        return state->timeline.started ? NANOS(state->timeline.end) : INT64_MAX;
    if (!track || !track->has_frames)
        return INT64_MIN;
    return NANOS(FFMAX(track->clock.max_dts, track->clock.last_dts) + 1) - 1;
}

int ff_flv_search_is_reached(const FLVState *state, const FLVSeekTarget *target)
{
    return reach(state, target) >= target->time;
}

int ff_flv_search_start(const FLVCheckpoints *cp, const FLVSeekTarget *target)
{
    int i = target->flags & AVSEEK_FLAG_FRAME ? 0 : cp->count - 1;

    while (i && ff_flv_search_is_reached(cp->list[i], target))
        i--;
    return i;
}

static int is_on_target(const Search *q, int item)
{
    const FLVFrame *f = q->frame;

    if (q->target->script_stream >= 0)
        return item == FLV_ITEM_SCRIPT && flv_script_stream(f->script) == q->target->script_stream;
    return item == FLV_ITEM_FRAME && flv_is_track(f->track, q->target->track) && !f->continues;
}

static int is_better(const Search *q, int64_t time, int64_t pos)
{
    const FLVSeekPoint *best = q->best;

    if (q->backward ? time > q->target->time : time < q->target->time)
        return 0;
    if (!best->found)
        return 1;
    if (time == best->time)
        return pos < best->state.pos;
    return q->backward ? time > best->time : time < best->time;
}

static int keep(Search *q, FLVSeekPoint *point, int64_t time)
{
    FLVCursor *c = q->cursor;

    point->found = 1;
    point->exact = c->exact;
    point->time  = time;
    /* Over a network, what has been fetched from here on is handed to the reading cursor. */
    if (c->input->kind.keeps_bytes && (point == q->best || !q->best->found))
        ff_flv_cursor_keep_bytes(c, c->state.pos);
    return ff_flv_state_copy(&point->state, &c->state);
}

static void resolve_outlier(Search *q, int confirmed)
{
    if (q->outlier.found && confirmed) {
        FFSWAP(FLVSeekPoint, q->outlier, *q->best);
        q->passed_key |= !q->backward;
    }
    q->outlier.found = 0;
}

/* Whether the times are known to go back after the cursor, so that the target may yet come. */
static int may_come_back(const Search *q)
{
    const FLVState *last    = flv_last_checkpoint(&q->scan->lookahead.checkpoints);
    const FLVRanges *ranges = &q->scan->ranges;
    int64_t pos             = q->frame->pos;

    return last->timeline.last_rewind_pos > pos ||
           (ranges->has_break && ff_flv_ranges_end(ranges, FFMAX(pos, last->pos)));
}

/* Takes a time that is confirmed. Returns whether nothing better can follow. */
static int is_past(Search *q, int64_t time, int is_key)
{
    int64_t target  = q->target->time;
    int64_t elapsed = q->cursor->state.timeline.elapsed;

    if (q->backward ? time <= target : time < target) {
        q->before = time;
        q->beyond = q->passed_key = 0;
        return 0;
    }
    if (!q->beyond++) {
        q->crossed =
            time - NANOS(FLV_MAX_JITTER_MS) < target || time - NANOS(FLV_MAX_GOP_MS) < q->before;
        q->passed_at = elapsed;
    }
    q->passed_key |= is_key;

    /* One frame beyond the target may be jitter. Scripts are too far apart to wait for a second. */
    if (q->beyond < 2 && q->target->script_stream < 0)
        return 0;
    if (!q->backward && !q->passed_key)
        return 0;
    if (q->crossed)
        return 1;
    /* A jump over the target may be a burst of wild timestamps. */
    if (q->before != INT64_MIN && elapsed - q->passed_at < MAX_WILD_BURST_MS)
        return 0;
    return !may_come_back(q);
}

/* Takes a frame of another track. Returns whether the target's track has fallen silent for good. */
static int is_left_behind(const Search *q)
{
    const FLVTimeline *timeline = &q->cursor->state.timeline;

    return q->backward && !q->by_number && timeline->elapsed - q->heard > FLV_MAX_TRACK_PAUSE_MS &&
           NANOS(timeline->now - FLV_MAX_SKEW_MS) > q->target->time && !may_come_back(q);
}

/* Takes an item on the target's track. Returns 1 if the walk is over, 0 if not, or an error. */
static int consider(Search *q, int item)
{
    const FLVCursor *c  = q->cursor;
    const FLVFrame *f   = q->frame;
    const FLVMessage *m = &f->message;
    int64_t time        = NANOS(f->time);
    int is_key = 1, outlier = 0;
    int ret;

    if (item == FLV_ITEM_FRAME) {
        /* AVSEEK_FLAG_ANY allows other frames, but programs rely on FLV never choosing one. */
        is_key  = flv_is_key(m);
        outlier = flv_is_outlier(&f->track->clock) && !q->by_number;
        if (q->target->with_nanos)
            time += av_clip(m->nanos, 0, FLV_NANOS_PER_MS - 1);
        resolve_outlier(q, f->track->clock.confirms_outlier);
    }
    if (q->by_number)
        time = q->best->frames++;
    q->heard = c->state.timeline.elapsed;

    if (is_key && is_better(q, time, c->state.pos) &&
        (ret = keep(q, outlier ? &q->outlier : q->best, time)) < 0)
        return ret;
    return !outlier && is_past(q, time, is_key);
}

/* An outlier with no frame after it counts by the same rule as for the duration. */
static void resolve_last_outlier(Search *q)
{
    FLVTrackId id = q->target->track;

    if (q->outlier.found)
        resolve_outlier(q, ff_flv_clock_last_counts(
                               &flv_current_track(&q->outlier.state, id.kind, id.id)->clock));
}

/* The previous walk began here, so its first frame had no predecessor to reveal an outlier. */
static int has_overlapped(const Search *q, int on_target)
{
    if (on_target)
        return !q->outlier.found;
    return q->cursor->state.timeline.elapsed - q->heard > FLV_MAX_TRACK_PAUSE_MS;
}

static int walk(Search *q, int64_t end)
{
    const FLVCursor *c = q->cursor;
    const FLVFrame *f  = q->frame;
    int ret            = 0;

    q->before = INT64_MIN;
    q->beyond = q->passed_key = 0;
    q->heard                  = c->state.timeline.elapsed;
    while (!ret) {
        int item = ff_flv_lookahead_next(&q->scan->lookahead);

        if (item < 0 && item != AVERROR_EOF)
            return item;
        if (item < 0)
            break;
        if (is_on_target(q, item))
            ret = consider(q, item);
        else if (item == FLV_ITEM_FRAME)
            ret = is_left_behind(q);
        if (!ret && f->pos >= end)
            ret = has_overlapped(q, is_on_target(q, item));
    }
    resolve_last_outlier(q);
    return FFMIN(ret, 0);
}

/*
 * Whether nothing better lies before the walk, which began at a checkpoint or, if NULL, by a jump.
 */
static int is_certain(const Search *q, const FLVState *start)
{
    const FLVSeekPoint *best = q->best;

    if (!start)
        return q->backward ? best->found : q->before != INT64_MIN;
    if (!q->backward)
        return reach(start, q->target) < q->target->time;
    if (!best->found)
        return reach(start, q->target) == INT64_MIN;
    return q->target->script_stream >= 0 || reach(start, q->target) < best->time;
}

static Search begin_search(FLVScan *scan, const FLVSeekTarget *target, FLVSeekPoint *point)
{
    point->found  = 0;
    point->frames = 0;
    return (Search){ .scan      = scan,
                     .cursor    = &scan->lookahead.cursor,
                     .frame     = &scan->lookahead.frame,
                     .target    = target,
                     .backward  = target->flags & AVSEEK_FLAG_BACKWARD,
                     .by_number = target->flags & AVSEEK_FLAG_FRAME,
                     .best      = point };
}

int ff_flv_search_onward(FLVScan *scan, const FLVSeekTarget *target, FLVSeekPoint *point)
{
    Search q = begin_search(scan, target, point);
    int ret  = walk(&q, INT64_MAX);

    ff_flv_state_free(&q.outlier.state);
    return ret < 0 ? ret : is_certain(&q, NULL);
}

int ff_flv_search(FLVScan *scan, const FLVSeekTarget *target, const FLVState *base, int64_t pos,
                  FLVSeekPoint *point)
{
    FLVLookahead *la = &scan->lookahead;
    Search q         = begin_search(scan, target, point);
    int64_t end      = INT64_MAX;
    int ret;

    for (int64_t step = la->input->kind.jump_bytes;; step *= 2) {
        int index      = ff_flv_checkpoints_before(&la->checkpoints, pos);
        int jumps      = base && pos > base->pos;
        FLVState start = { 0 };

        /* A copy, as the walk may thin the checkpoints. */
        ret = ff_flv_state_copy(&start, jumps ? base : la->checkpoints.list[index]);
        if (ret >= 0)
            ret = jumps ? ff_flv_lookahead_jump(la, &start, pos)
                        : ff_flv_lookahead_resume(la, &start);
        if (ret >= 0)
            ret = walk(&q, end);
        if (ret >= 0)
            ret = is_certain(&q, jumps ? NULL : &start) || (!jumps && !index);
        end = jumps ? pos : start.pos;
        pos = end - step;
        ff_flv_state_free(&start);
        if (ret)
            break;
    }
    ff_flv_state_free(&q.outlier.state);
    return FFMIN(ret, 0);
}

static int is_at_start(const FLVSeekPoint *point, const FLVSeekTarget *target)
{
    const FLVState *state = &point->state;

    if (!point->exact || target->script_stream >= 0 || target->flags & AVSEEK_FLAG_FRAME)
        return 0;
    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVClock *clock = &state->tracks[i].clock;

        if (clock->frames && target->time > NANOS(clock->first_pts))
            return 0;
    }
    return flv_current_track(state, target->track.kind, target->track.id)->clock.frames == 1;
}

int ff_flv_search_means_start(const FLVSeekPoint *point, const FLVSeekTarget *target)
{
    return point->found ? is_at_start(point, target) : target->flags & AVSEEK_FLAG_BACKWARD;
}
