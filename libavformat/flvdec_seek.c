/*
 * FLV demuxer: seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Every seek ends in a walk by the scout across the target. It starts from the last mark
 * before the target, or, where that is far and safe, from a place found by bisection.
 */

#include "flvdec.h"

#define NANOS(ms) ((ms) * (int64_t)FLV_NANOS_PER_MS)

#define MAX_SKEW_MS   10000 /* between tracks */
#define MAX_JITTER_MS 1000
#define MAX_GOP_MS    30000

/* What a walk may cost before bisection is worth its risk, and the span at which that stops. */
#define CHEAP_WALK(local) ((local) ? 8 << 20 : 2 << 20)
#define NARROW(local)     ((local) ? 64 << 10 : 256 << 10)

typedef struct Search {
    const AVStream *st;
    int64_t target; ///< nanoseconds, or a frame number
    int flags;
    int64_t frames;

    FLVState best;
    int64_t best_time;
    int found, best_exact;
    int anchored; ///< nothing better can lie before the part that has been walked
} Search;

static int on_stream(const FLVDemuxer *d, const AVStream *st, int item)
{
    const FLVStream *stream = st->priv_data;
    const FLVCursor *c      = &d->scout;

    /* By track and not by stream, so that a seek works across a change of codec. */
    if (item == FLV_ITEM_FRAME)
        return stream && stream->told.kind == c->track->kind && stream->told.id == c->track->id;
    return item == FLV_ITEM_SCRIPT && flv_script_stream(&c->script) >= 0 &&
           d->script_streams[flv_script_stream(&c->script)] == st;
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
    if (!c->reader.window.local)
        c->reader.window.pin = c->state.pos;
    return ff_flv_state_copy(&q->best, &c->state);
}

/* Where times do not rise, passing the target by a leap does not mean that it will not come. */
static int ends_search(const FLVDemuxer *d, const Search *q, int64_t previous, int64_t time)
{
    return !d->map.irregular || time - NANOS(MAX_JITTER_MS) < q->target ||
           (previous <= q->target && time - NANOS(MAX_GOP_MS) < previous);
}

static int walk(FLVDemuxer *d, Search *q, int64_t end)
{
    FLVCursor *c        = &d->scout;
    const FLVMessage *m = &c->parser.message;
    int backward = q->flags & AVSEEK_FLAG_BACKWARD, by_number = q->flags & AVSEEK_FLAG_FRAME;
    int64_t previous = INT64_MAX;
    int item, ret;

    while ((item = ff_flv_cursor_next(d, c)) >= 0 && c->tag.pos < end) {
        int is_frame = item == FLV_ITEM_FRAME;
        /* AVSEEK_FLAG_ANY allows other frames, but programs rely on FLV never choosing one. */
        int usable   = !is_frame || flv_is_key(m);
        int64_t time = NANOS(c->time);

        if (!on_stream(d, q->st, item)) {
            if (is_frame && backward && !by_number && !d->map.irregular &&
                time - NANOS(MAX_SKEW_MS) > q->target)
                break;
            continue;
        }
        if (by_number)
            time = q->frames++;
        else if (is_frame && d->nano_timestamps)
            time += av_clip(m->nanos, 0, FLV_NANOS_PER_MS - 1);

        if (usable && (backward ? time <= q->target : time >= q->target) &&
            (ret = consider(q, c, time)) < 0)
            return ret;
        q->anchored |= backward ? q->found : time < q->target;
        if (!backward && !usable)
            continue;
        if ((backward ? time > q->target : time >= q->target) && ends_search(d, q, previous, time))
            break;
        previous = time;
    }
    return item < 0 && item != AVERROR_EOF ? item : 0;
}

/* Walks from pos, and then over ever larger stretches before it until the result is certain. */
static int search_from(FLVDemuxer *d, Search *q, int64_t pos, int leap)
{
    int64_t end = INT64_MAX, step = NARROW(d->scout.reader.window.local);

    q->found = q->anchored = 0;
    for (;; step *= 2) {
        int index            = ff_flv_map_mark_before(&d->map, pos);
        const FLVState *mark = d->map.marks[index];
        int ret;

        if (leap && index && pos > mark->pos) {
            ret = ff_flv_state_copy(&d->scout.state, mark);
            ff_flv_cursor_leap(&d->scout, pos);
        } else {
            ret = ff_flv_cursor_restore(&d->scout, mark, 1);
            pos = mark->pos;
        }
        if (ret < 0 || (ret = walk(d, q, end)) < 0)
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

static int narrow_at(FLVDemuxer *d, Bracket *b, int64_t pos)
{
    FLVPoint point;
    int ret = ff_flv_probe(d, pos, &point);

    if (ret < 0)
        return ret;
    if (!ret || point.pos >= b->high.pos) {
        b->high.pos = pos;
        return 0;
    }
    d->map.irregular |=
        point.time < b->low.time - MAX_SKEW_MS || point.time - MAX_SKEW_MS > b->high.time;
    narrow(b, point);
    if (point.time >= b->target)
        b->high.pos = pos;
    return 1;
}

/* An index entry is only a place to probe. Returns 1 if a keyframe near the target is there. */
static int try_index(FLVDemuxer *d, Bracket *b, const Search *q)
{
    const FLVPoint *entry = NULL;
    int ret;

    for (int i = 0; i < d->map.nb_index && d->map.index[i].time < b->target; i++)
        entry = &d->map.index[i];
    if (!entry || entry->pos <= b->low.pos || entry->pos >= b->high.pos)
        return 0;
    if ((ret = narrow_at(d, b, entry->pos)) <= 0)
        return ret;
    return b->low.pos == d->scout.tag.pos && FFABS(b->low.time - entry->time) <= 1 &&
           b->target - entry->time < MAX_SKEW_MS && on_stream(d, q->st, FLV_ITEM_FRAME) &&
           flv_is_key(&d->scout.parser.message);
}

static int bisect(FLVDemuxer *d, Bracket *b)
{
    int64_t span = NARROW(d->scout.reader.window.local);
    int ret      = 0;

    /* Interpolation is nearly right at a steady bit rate; halving bounds the rest. */
    for (int round = 1; b->high.pos - b->low.pos > span && !d->map.irregular && ret >= 0; round++) {
        int64_t width = b->high.pos - b->low.pos, guess = width / 2;

        if (round % 3 && b->high.time != INT64_MAX && b->high.time > b->low.time) {
            guess = av_rescale(width, av_clip64(b->target, b->low.time, b->high.time) - b->low.time,
                               b->high.time - b->low.time);
            if (guess < span)
                break;
            guess = FFMIN(guess - span / 2, width - span / 2);
        }
        ret = narrow_at(d, b, b->low.pos + guess);
    }
    return ret;
}

static int mark_before_time(const FLVMap *map, int64_t time)
{
    int i = map->nb_marks - 1;

    while (i && flv_timeline_reach(&map->marks[i]->timeline) >= time)
        i--;
    return i;
}

static int may_leap(const FLVDemuxer *d)
{
    return !d->map.irregular &&
           (d->seek_mode == FLV_SEEK_FAST ||
            (d->seek_mode == FLV_SEEK_AUTO && !d->map.changes && !d->scout.surprised));
}

/* Finds a place shortly before the target, or leaves *pos 0 if it is better to walk. */
static int find_leap(FLVDemuxer *d, const Search *q, int64_t target, int64_t *pos)
{
    FLVMap *map   = &d->map;
    int64_t size  = avio_size(d->s->pb),
            cheap = d->seek_mode == FLV_SEEK_FAST ? 0 : CHEAP_WALK(d->scout.reader.window.local);
    Bracket b     = { .high = { size, INT64_MAX }, .target = target };
    int index, ret;

    d->scout.surprised = 0;
    if (!may_leap(d) || size - map->marks[mark_before_time(map, target)]->pos <= cheap)
        return 0;
    if ((ret = ff_flv_survey(d, size)) < 0 || !(index = mark_before_time(map, target)))
        return ret;
    if ((ret = ff_flv_state_copy(&d->scout.state, map->marks[index])) < 0)
        return ret;
    d->scout.surprised = 0;

    b.low = (FLVPoint){ map->marks[index]->pos, map->marks[index]->timeline.now };
    if (map->last.pos)
        narrow(&b, map->last);
    else if (map->stated_size == size && map->stated_duration * 1000 >= (double)target)
        b.high.time = llrint(map->stated_duration * 1000);
    if (index + 1 < map->nb_marks)
        narrow(&b, (FLVPoint){ map->marks[index + 1]->pos,
                               flv_timeline_reach(&map->marks[index + 1]->timeline) });
    for (int i = 0; i < map->nb_samples; i++)
        narrow(&b, map->samples[i]);
    if (b.high.pos - map->marks[index]->pos <= cheap || !may_leap(d))
        return 0;

    if (!(ret = try_index(d, &b, q)))
        ret = bisect(d, &b);
    if (may_leap(d) && b.low.pos - map->marks[index]->pos > cheap)
        *pos = b.low.pos;
    return FFMIN(ret, 0);
}

static int search(FLVDemuxer *d, Search *q)
{
    int64_t target = av_rescale_rnd(q->target, 1, FLV_NANOS_PER_MS, AV_ROUND_DOWN), pos = 0;
    int ret;

    if (q->flags & AVSEEK_FLAG_FRAME)
        return search_from(d, q, 0, 0);
    /* A keyframe exactly at the target is a place to start too. */
    if ((ret = ff_flv_map_mark(&d->map, &d->cursor)) < 0 ||
        (ret = find_leap(d, q, target + !!(q->flags & AVSEEK_FLAG_BACKWARD), &pos)) < 0)
        return ret;
    if (pos && ((ret = search_from(d, q, pos, 1)) < 0 || may_leap(d)))
        return ret;
    return search_from(d, q, d->map.marks[mark_before_time(&d->map, target)]->pos, 0);
}

static void resend_changes(FLVDemuxer *d)
{
    for (unsigned i = 0; i < d->s->nb_streams; i++) {
        FLVStream *stream = d->s->streams[i]->priv_data;

        if (stream)
            stream->resend = 1;
    }
}

int ff_flv_follow_io(FLVDemuxer *d)
{
    int64_t pos = avio_tell(d->s->pb);
    int ret     = 0;

    resend_changes(d);
    d->held = 0;
    if (flv_is_seekable(d)) {
        const FLVState *mark = d->map.marks[ff_flv_map_mark_before(&d->map, pos)];

        /* The start knows no headers; a later mark or the present state is the better guess. */
        if (mark != d->map.marks[0] || pos <= mark->pos)
            ret = ff_flv_cursor_restore(&d->cursor, mark, 1);
        if (pos <= mark->pos)
            return ret;
    }
    ff_flv_cursor_leap(&d->cursor, pos);
    ff_flv_window_jump(&d->cursor.reader.window, pos);
    return ret;
}

int ff_flv_seek(FLVDemuxer *d, AVStream *st, int64_t timestamp, int flags)
{
    int64_t unit = flags & AVSEEK_FLAG_FRAME || d->nano_timestamps ? 1 : FLV_NANOS_PER_MS;
    Search q     = { .st    = st,
                     .flags = flags,
                     .target =
                         av_clip64(timestamp, NANOS(-FLV_MAX_TIME) / unit, NANOS(FLV_MAX_TIME) / unit) *
                         unit };
    int ret;

    resend_changes(d);
    if (!flv_is_seekable(d)) {
        int64_t result =
            avio_seek_time(d->s->pb, st->index,
                           av_rescale_q(timestamp, st->time_base, (AVRational){ 1, 1000 }), flags);

        return result < 0 ? (int)result : ff_flv_follow_io(d);
    }

    ret = search(d, &q);
    if (ret >= 0 && (q.found || flags & AVSEEK_FLAG_BACKWARD)) {
        d->held = 0;
        FFSWAP(FLVWindow, d->cursor.reader.window, d->scout.reader.window);
        /* Before the first keyframe, the start of the file is as near as can be. */
        ret = ff_flv_cursor_restore(&d->cursor, q.found ? &q.best : d->map.marks[0],
                                    !q.found || q.best_exact);
    }
    if (ret >= 0 && !q.found &&
        (q.target < NANOS(FFMIN(0, d->scout.state.timeline.low)) ||
         !(flags & AVSEEK_FLAG_BACKWARD)))
        ret = AVERROR(ERANGE);
    ff_flv_state_free(&q.best);
    return ret;
}
