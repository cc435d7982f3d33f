/*
 * FLV demuxer: what is known of the whole file, and its duration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>

#include "libavutil/mem.h"
#include "flvdec.h"

#define FIRST_MARK_SPACING (256 << 10)
#define MAX_MARKED_TRACKS  4096 /* in all marks together, which bounds their memory */
#define HEAD_SIZE          (64 << 10)
#define HEAD_ITEMS         32
#define HEAD_MS            5000
#define MAX_HEAD_SIZE      (3 << 20)
#define TAIL_SIZE          (16 << 10)
#define SMALL_FILE         (256 << 10)
/* The most that is walked only to learn the duration of a file with joins. */
#define MAX_LOCAL_WALK  (256 << 20)
#define MAX_REMOTE_WALK (2 << 20)
#define MAX_SKEW_MS     1000

static void free_mark(FLVState **mark)
{
    if (*mark)
        ff_flv_state_free(*mark);
    av_freep(mark);
}

static void thin_marks(FLVMap *map)
{
    for (int i = 1; i < map->nb_marks; i++)
        if (i & 1)
            free_mark(&map->marks[i]);
        else
            FFSWAP(FLVState *, map->marks[i / 2], map->marks[i]);
    map->nb_marks = (map->nb_marks + 1) / 2;
    if (map->mark_spacing < INT32_MAX)
        map->mark_spacing *= 2;
}

int ff_flv_map_mark(FLVMap *map, const FLVCursor *c)
{
    FLVState *mark;

    if (!c->exact || (map->nb_marks && c->state.pos <= map->marks[map->nb_marks - 1]->pos))
        return 0;
    if (!map->nb_marks)
        map->mark_spacing = FIRST_MARK_SPACING;
    if (map->nb_marks == FLV_MAX_MARKS || map->nb_marks * c->state.nb_tracks > MAX_MARKED_TRACKS)
        thin_marks(map);

    mark = av_mallocz(sizeof(*mark));
    if (!mark || ff_flv_state_copy(mark, &c->state) < 0) {
        free_mark(&mark);
        return AVERROR(ENOMEM);
    }
    map->marks[map->nb_marks++] = mark;
    map->next_mark              = c->reader.window.pb->seekable & AVIO_SEEKABLE_NORMAL
                                      ? mark->pos + map->mark_spacing
                                      : INT64_MAX;
    return 0;
}

int ff_flv_map_mark_before(const FLVMap *map, int64_t pos)
{
    int i = map->nb_marks - 1;

    while (i && map->marks[i]->pos > pos)
        i--;
    return i;
}

void ff_flv_map_free(FLVMap *map)
{
    while (map->nb_marks)
        free_mark(&map->marks[--map->nb_marks]);
    av_freep(&map->index);
}

/* Returns 1 at a frame, 0 at the end of the file, or an error. */
static int next_frame(FLVDemuxer *d)
{
    int ret;

    while ((ret = ff_flv_cursor_next(d, &d->scout)) > FLV_ITEM_FRAME)
        ;
    return ret == AVERROR_EOF ? 0 : ret < 0 ? ret : 1;
}

int ff_flv_walk(FLVDemuxer *d, int64_t end)
{
    int ret;

    while ((ret = next_frame(d)) > 0 && d->scout.tag.pos < end)
        ;
    return ret;
}

int ff_flv_probe(FLVDemuxer *d, int64_t pos, FLVPoint *point)
{
    int ret;

    ff_flv_cursor_leap(&d->scout, pos);
    ret    = next_frame(d);
    *point = (FLVPoint){ d->scout.tag.pos, d->scout.time };
    return ret;
}

static int resume_at_last_mark(FLVDemuxer *d)
{
    return ff_flv_cursor_restore(&d->scout, d->map.marks[d->map.nb_marks - 1], 1);
}

static int is_past_head(const FLVDemuxer *d, int items)
{
    const FLVTimeline *timeline = &d->scout.state.timeline;
    int64_t size                = d->scout.state.pos - d->map.marks[0]->pos;
    int64_t span                = timeline->high - timeline->low;

    if (size < HEAD_SIZE || (items < HEAD_ITEMS && span < MAX_SKEW_MS))
        return 0;
    return !d->scout.reader.window.local || size > MAX_HEAD_SIZE || span > HEAD_MS;
}

/* Sees how far streams keep appearing, and leaves a mark that knows them for leaps to start from.
 */
static int walk_head(FLVDemuxer *d)
{
    FLVCursor *c                              = &d->scout;
    int script_streams[FLV_NB_SCRIPT_STREAMS] = { 0 }, ret;

    if (d->map.head_walked)
        return 0;
    if ((ret = ff_flv_map_mark(&d->map, &d->cursor)) < 0 || (ret = resume_at_last_mark(d)) < 0)
        return ret;
    for (int items = 0; !is_past_head(d, items) && (ret = ff_flv_cursor_next(d, c)) >= 0; items++) {
        int script_stream = ret == FLV_ITEM_SCRIPT ? flv_script_stream(&c->script) : -1;

        if (c->surprised || (script_stream >= 0 && !script_streams[script_stream]++))
            d->map.last_news = c->tag.pos;
        c->surprised = 0;
    }
    if (ret < 0 && ret != AVERROR_EOF)
        return ret;
    d->map.head_walked = 1;
    return ff_flv_map_mark(&d->map, c);
}

static int add_sample(FLVDemuxer *d, int64_t pos)
{
    FLVMap *map      = &d->map;
    FLVPoint *sample = &map->samples[map->nb_samples];
    int ret          = ff_flv_probe(d, pos, sample);

    if (ret > 0 && sample->pos > sample[-1].pos) {
        map->irregular |= sample->time < sample[-1].time - MAX_SKEW_MS;
        map->nb_samples++;
    }
    return ret;
}

int ff_flv_survey(FLVDemuxer *d, int64_t size)
{
    FLVMap *map = &d->map;
    int local   = d->scout.reader.window.local;
    int ret;

    /* A stated size that is right shows that one writer made the whole file. */
    if ((ret = walk_head(d)) < 0 || map->sampled || (map->stated_size == size && !map->irregular))
        return ret;
    if ((ret = resume_at_last_mark(d)) < 0)
        return ret;
    map->samples[0] = (FLVPoint){ d->scout.state.pos, d->scout.state.timeline.now };
    map->nb_samples = 1;

    /* With each sample at most twice as far in as the last, a restart at any scale shows. */
    for (int64_t pos = map->samples[0].pos; map->nb_samples < FLV_MAX_SAMPLES - 1;) {
        int64_t from = pos;

        pos += local ? FFMAX(from / 2, HEAD_SIZE) : FFMAX(from, 16 * HEAD_SIZE);
        if (from < map->stated_size && map->stated_size < pos)
            pos = map->stated_size;
        if (pos >= size || (ret = add_sample(d, pos)) <= 0)
            break;
        pos = FFMAX(pos, map->samples[map->nb_samples - 1].pos);
    }
    if (map->last.pos)
        map->irregular |= map->last.time < map->samples[map->nb_samples - 1].time - MAX_SKEW_MS;
    map->sampled = ret >= 0;
    return FFMIN(ret, 0);
}

/* Finds the last frame. The tracks that are there are worth waiting for at the start. */
static int walk_tail(FLVDemuxer *d, int64_t size)
{
    FLVCursor *c = &d->scout;
    int ret      = 0;

    for (int64_t back = TAIL_SIZE, end = INT64_MAX; end > d->map.marks[0]->pos && !d->map.last.pos;
         back *= 4) {
        int64_t from = FFMAX(size - back, d->map.marks[0]->pos);

        ff_flv_cursor_leap(c, from);
        while ((ret = next_frame(d)) > 0) {
            d->map.last = (FLVPoint){ c->tag.pos, flv_timeline_reach(&c->state.timeline) };
            if (!c->tag.corrupt)
                ff_flv_open_promise(d, c->track->kind, c->track->id);
        }
        if (ret < 0)
            break;
        end = from;
    }
    return ret;
}

static int compare_doubles(const void *a, const void *b)
{
    return FFDIFFSIGN(*(const double *)a, *(const double *)b);
}

/* The median pace between samples passes over the joins and leaps among them. */
static int64_t estimate(const FLVMap *map, int64_t size)
{
    double paces[FLV_MAX_SAMPLES];
    int count = 0;

    for (const FLVPoint *p = map->samples + 1; p < map->samples + map->nb_samples; p++)
        if (p->time > p[-1].time)
            paces[count++] = (double)(p->time - p[-1].time) / (double)(p->pos - p[-1].pos);
    qsort(paces, count, sizeof(*paces), compare_doubles);
    return count ? (int64_t)FFMIN(paces[count / 2] * (double)size, FLV_MAX_TIME) : 0;
}

static int walk_all(FLVDemuxer *d, int64_t *duration)
{
    const FLVTimeline *timeline = &d->scout.state.timeline;
    int ret;

    if ((ret = resume_at_last_mark(d)) < 0 || (ret = ff_flv_walk(d, INT64_MAX)) < 0)
        return ret;
    *duration = timeline->started ? flv_timeline_reach(timeline) - timeline->low : 0;
    return 0;
}

static int measure(FLVDemuxer *d, int64_t size, int64_t *duration)
{
    FLVMap *map = &d->map;
    int local   = d->scout.reader.window.local;
    double head_pace;
    int64_t first;
    int suspect, ret;

    if ((ret = walk_head(d)) < 0)
        return ret;
    first     = d->scout.state.timeline.low;
    head_pace = (double)(d->scout.state.timeline.now - first) / (double)(d->scout.state.pos + 1);
    if ((ret = walk_tail(d, size)) < 0)
        return ret;
    if (size <= SMALL_FILE)
        return walk_all(d, duration);

    /* Over a network each sample is a request, so they wait for a reason or for a seek. */
    map->irregular |= map->last.time < first;
    suspect = map->stated_size ? map->stated_size < size
                               : (double)(map->last.time - first) < 0.8 * head_pace * (double)size;
    if (suspect && !local && size <= MAX_REMOTE_WALK)
        return walk_all(d, duration);
    if ((local || map->irregular || suspect) && (ret = ff_flv_survey(d, size)) < 0)
        return ret;
    if (map->irregular && size <= (local ? MAX_LOCAL_WALK : MAX_REMOTE_WALK))
        return walk_all(d, duration);
    *duration = map->irregular ? estimate(map, size) : map->last.time - first;
    return 0;
}

int ff_flv_measure(FLVDemuxer *d)
{
    const FLVMap *map = &d->map;
    int64_t size = avio_size(d->s->pb), stated = llrint(map->stated_duration * 1000), measured = 0;
    int whole =
        stated && map->stated_size == size && d->cursor.time < MAX_SKEW_MS && !d->fix_timestamps;
    int64_t last_frame;
    int ret;

    if (size <= 0 || (whole && !d->scout.reader.window.local))
        return 0;
    if ((ret = measure(d, size, &measured)) < 0)
        return ret;
    /* A stated duration that agrees is the better one, as it includes the last frame. */
    last_frame = !whole ? 500 : measured ? 5000 : stated;
    if (stated && stated >= measured - 100 && stated <= measured + last_frame &&
        (!map->stated_size || map->stated_size == size))
        return 0;
    d->s->duration = measured * (AV_TIME_BASE / 1000);
    return 0;
}
