/*
 * FLV demuxer: seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "flvdec_seek.h"

#define NANOS(ms) ((ms) * (int64_t)FLV_NANOS_PER_MS)

#define MAX_SKEW_MS   10000 /* between tracks */
#define MAX_JITTER_MS 1000
#define MAX_GOP_MS    30000

/* What a walk may cost before bisection is worth its risk, and the span at which that stops. */
#define CHEAP_WALK(local) ((local) ? 8 << 20 : 2 << 20)
#define NARROW(local)     ((local) ? 64 << 10 : 256 << 10)

typedef struct Search {
    const FLVSeekTarget *goal;
    int64_t target; ///< nanoseconds, or a frame number
    int flags;
    int64_t frames;

    FLVState best;
    int64_t best_time;
    int found, best_exact;
    int anchored; ///< nothing better can lie before the part that has been walked
} Search;

static int on_stream(const FLVSurvey *map, const FLVSeekTarget *goal, int item)
{
    const FLVCursor *c = &map->scout;

    if (goal->script_stream >= 0)
        return item == FLV_ITEM_SCRIPT && flv_script_stream(&c->script) == goal->script_stream;
    return item == FLV_ITEM_FRAME && c->track->kind == goal->kind && c->track->id == goal->track;
}

static int consider(Search *q, FLVCursor *c, int64_t time)
{
    int nearer = q->flags & AVSEEK_FLAG_BACKWARD ? time > q->best_time : time < q->best_time;

    if (q->found && !nearer && (time != q->best_time || c->state.pos >= q->best.pos))
        return 0;
    q->found      = 1;
    q->best_time  = time;
    q->best_exact = c->exact;
    /* Over a network, what has been fetched from here on is handed to the cursor. */
    if (!c->reader.window.input->local)
        c->reader.window.pin = c->state.pos;
    return ff_flv_state_copy(&q->best, &c->state);
}

/* Where times do not rise, passing the target by a leap does not mean that it will not come. */
static int ends_search(const FLVSurvey *map, const Search *q, int64_t previous, int64_t time)
{
    return !map->irregular || time - NANOS(MAX_JITTER_MS) < q->target ||
           (previous <= q->target && time - NANOS(MAX_GOP_MS) < previous);
}

static int walk(FLVSurvey *map, Search *q, int64_t end)
{
    FLVCursor *c        = &map->scout;
    const FLVMessage *m = &c->parser.message;
    int backward = q->flags & AVSEEK_FLAG_BACKWARD, by_number = q->flags & AVSEEK_FLAG_FRAME;
    int64_t previous = INT64_MAX;
    int item, ret;

    while ((item = ff_flv_survey_next(map)) >= 0 && c->tag.pos < end) {
        int is_frame = item == FLV_ITEM_FRAME;
        /* AVSEEK_FLAG_ANY allows other frames, but programs rely on FLV never choosing one. */
        int usable   = !is_frame || flv_is_key(m);
        int64_t time = NANOS(c->time);

        if (!on_stream(map, q->goal, item)) {
            if (is_frame && backward && !by_number && !map->irregular &&
                time - NANOS(MAX_SKEW_MS) > q->target)
                break;
            continue;
        }
        if (by_number)
            time = q->frames++;
        else if (is_frame && q->goal->with_nanos)
            time += av_clip(m->nanos, 0, FLV_NANOS_PER_MS - 1);

        if (usable && (backward ? time <= q->target : time >= q->target) &&
            (ret = consider(q, c, time)) < 0)
            return ret;
        q->anchored |= backward ? q->found : time < q->target;
        if (!backward && !usable)
            continue;
        if ((backward ? time > q->target : time >= q->target) &&
            ends_search(map, q, previous, time))
            break;
        previous = time;
    }
    return item < 0 && item != AVERROR_EOF ? item : 0;
}

/* Walks from pos, and then over ever larger stretches before it until the result is certain. */
static int search_from(FLVSurvey *map, Search *q, int64_t pos, int leap)
{
    int64_t end = INT64_MAX, step = NARROW(map->scout.reader.window.input->local);

    q->found = q->anchored = 0;
    for (;; step *= 2) {
        int index            = ff_flv_map_mark_before(map, pos);
        const FLVState *mark = map->marks[index];
        int ret;

        if (leap && index && pos > mark->pos) {
            ret = ff_flv_state_copy(&map->scout.state, mark);
            ff_flv_cursor_jump(&map->scout, pos);
        } else {
            ret = ff_flv_cursor_restore(&map->scout, mark, 1);
            pos = mark->pos;
        }
        if (ret < 0 || (ret = walk(map, q, end)) < 0)
            return ret;
        if (q->anchored || !index)
            return 0;
        end = pos;
        pos -= step;
    }
}

typedef struct Bracket {
    FLVPoint low, high; ///< low.time < target <= high.time; that may be unknown: INT64_MAX
    int64_t target;
} Bracket;

static void narrow(Bracket *b, FLVPoint point)
{
    if (point.pos > b->low.pos && point.pos < b->high.pos)
        *(point.time < b->target ? &b->low : &b->high) = point;
}

static int narrow_at(FLVSurvey *map, Bracket *b, int64_t pos)
{
    FLVPoint point;
    int ret = ff_flv_probe(map, pos, &point);

    if (ret < 0)
        return ret;
    if (!ret || point.pos >= b->high.pos) {
        b->high.pos = pos;
        return 0;
    }
    map->irregular |=
        point.time < b->low.time - MAX_SKEW_MS || point.time - MAX_SKEW_MS > b->high.time;
    narrow(b, point);
    if (point.time >= b->target)
        b->high.pos = pos;
    return 1;
}

/* An index entry is only a place to probe. Returns 1 if a keyframe near the target is there. */
static int try_index(FLVSurvey *map, Bracket *b, const Search *q)
{
    const FLVPoint *entry = NULL;
    int ret;

    for (int i = 0; i < map->claims->nb_index && map->claims->index[i].time < b->target; i++)
        entry = &map->claims->index[i];
    if (!entry || entry->pos <= b->low.pos || entry->pos >= b->high.pos)
        return 0;
    if ((ret = narrow_at(map, b, entry->pos)) <= 0)
        return ret;
    return b->low.pos == map->scout.tag.pos && FFABS(b->low.time - entry->time) <= 1 &&
           b->target - entry->time < MAX_SKEW_MS && on_stream(map, q->goal, FLV_ITEM_FRAME) &&
           flv_is_key(&map->scout.parser.message);
}

static int bisect(FLVSurvey *map, Bracket *b)
{
    int64_t span = NARROW(map->scout.reader.window.input->local);
    int ret      = 0;

    /* Interpolation is nearly right at a steady bit rate; halving bounds the rest. */
    for (int round = 1; b->high.pos - b->low.pos > span && !map->irregular && ret >= 0; round++) {
        int64_t width = b->high.pos - b->low.pos, guess = width / 2;

        if (round % 3 && b->high.time != INT64_MAX && b->high.time > b->low.time) {
            guess = av_rescale(width, av_clip64(b->target, b->low.time, b->high.time) - b->low.time,
                               b->high.time - b->low.time);
            if (guess < span)
                break;
            guess = FFMIN(guess - span / 2, width - span / 2);
        }
        ret = narrow_at(map, b, b->low.pos + guess);
    }
    return ret;
}

static int mark_before_time(const FLVSurvey *map, int64_t time)
{
    int i = map->nb_marks - 1;

    while (i && flv_timeline_reach(&map->marks[i]->timeline) >= time)
        i--;
    return i;
}

static int may_leap(const FLVSurvey *map, const Search *q)
{
    return !map->irregular &&
           (q->goal->mode == FLV_SEEK_FAST ||
            (q->goal->mode == FLV_SEEK_AUTO && !map->changes && !map->surprised));
}

/* Finds a place shortly before the target, or leaves *pos 0 if it is better to walk. */
static int find_leap(FLVSurvey *map, const Search *q, int64_t target, int64_t *pos)
{
    int64_t size  = avio_size(map->scout.reader.window.input->pb),
            cheap = q->goal->mode == FLV_SEEK_FAST
                        ? 0
                        : CHEAP_WALK(map->scout.reader.window.input->local);
    Bracket b     = { .high = { size, INT64_MAX }, .target = target };
    int index, ret;

    map->surprised = 0;
    if (!may_leap(map, q) || size - map->marks[mark_before_time(map, target)]->pos <= cheap)
        return 0;
    if ((ret = ff_flv_survey(map, size)) < 0 || !(index = mark_before_time(map, target)))
        return ret;
    if ((ret = ff_flv_state_copy(&map->scout.state, map->marks[index])) < 0)
        return ret;
    map->surprised = 0;

    b.low = (FLVPoint){ map->marks[index]->pos, map->marks[index]->timeline.now };
    if (map->last.pos)
        narrow(&b, map->last);
    else if (map->claims->size == size && map->claims->duration / 1000 >= target)
        b.high.time = map->claims->duration / 1000;
    if (index + 1 < map->nb_marks)
        narrow(&b, (FLVPoint){ map->marks[index + 1]->pos,
                               flv_timeline_reach(&map->marks[index + 1]->timeline) });
    for (int i = 0; i < map->nb_samples; i++)
        narrow(&b, map->samples[i]);
    if (b.high.pos - map->marks[index]->pos <= cheap || !may_leap(map, q))
        return 0;

    if (!(ret = try_index(map, &b, q)))
        ret = bisect(map, &b);
    if (may_leap(map, q) && b.low.pos - map->marks[index]->pos > cheap)
        *pos = b.low.pos;
    return FFMIN(ret, 0);
}

static int search(FLVSurvey *map, Search *q)
{
    int64_t target = av_rescale_rnd(q->target, 1, FLV_NANOS_PER_MS, AV_ROUND_DOWN), pos = 0;
    int ret;

    if (q->flags & AVSEEK_FLAG_FRAME)
        return search_from(map, q, 0, 0);
    /* A keyframe exactly at the target is a place to start too. */
    if ((ret = find_leap(map, q, target + !!(q->flags & AVSEEK_FLAG_BACKWARD), &pos)) < 0)
        return ret;
    if (pos && ((ret = search_from(map, q, pos, 1)) < 0 || may_leap(map, q)))
        return ret;
    return search_from(map, q, map->marks[mark_before_time(map, target)]->pos, 0);
}

int ff_flv_seek_follow(FLVSurvey *map, FLVCursor *reading)
{
    AVIOContext *pb = reading->reader.window.input->pb;
    int64_t pos     = avio_tell(pb);
    int ret         = 0;

    if (pb->seekable & AVIO_SEEKABLE_NORMAL) {
        const FLVState *mark = map->marks[ff_flv_map_mark_before(map, pos)];

        /* The start knows no headers; a later mark or the present state is the better guess. */
        if (mark != map->marks[0] || pos <= mark->pos)
            ret = ff_flv_cursor_restore(reading, mark, 1);
        if (pos <= mark->pos)
            return ret;
    }
    ff_flv_cursor_jump(reading, pos);
    ff_flv_window_jump(&reading->reader.window, pos);
    return ret;
}

int ff_flv_seek(FLVSurvey *map, FLVCursor *reading, const FLVSeekTarget *target)
{
    int flags = target->flags;
    Search q  = { .goal = target, .flags = flags, .target = target->time };
    int ret   = ff_flv_map_mark(map, reading);

    if (ret >= 0)
        ret = search(map, &q);
    if (ret >= 0 && (q.found || flags & AVSEEK_FLAG_BACKWARD)) {
        FFSWAP(FLVWindow, reading->reader.window, map->scout.reader.window);
        /* Before the first keyframe, the start of the file is as near as can be. */
        ret = ff_flv_cursor_restore(reading, q.found ? &q.best : map->marks[0],
                                    !q.found || q.best_exact);
    }
    if (ret >= 0 && !q.found &&
        (q.target < NANOS(FFMIN(0, map->scout.state.timeline.low)) ||
         !(flags & AVSEEK_FLAG_BACKWARD)))
        ret = AVERROR(ERANGE);
    ff_flv_state_free(&q.best);
    return ret;
}
