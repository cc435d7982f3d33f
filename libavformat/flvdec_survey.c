/*
 * FLV demuxer: what is known of the whole file, and its duration
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>

#include "libavutil/mem.h"
#include "flvdec_survey.h"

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

static void thin_marks(FLVSurvey *map)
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

int ff_flv_map_mark(FLVSurvey *map, const FLVCursor *c)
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
    map->next_mark              = c->reader.window.input->pb->seekable & AVIO_SEEKABLE_NORMAL
                                      ? mark->pos + map->mark_spacing
                                      : INT64_MAX;
    return 0;
}

int ff_flv_map_mark_before(const FLVSurvey *map, int64_t pos)
{
    int i = map->nb_marks - 1;

    while (i && map->marks[i]->pos > pos)
        i--;
    return i;
}

void ff_flv_survey_free(FLVSurvey *map)
{
    while (map->nb_marks)
        free_mark(&map->marks[--map->nb_marks]);
    ff_flv_cursor_free(&map->scout);
}

int ff_flv_survey_init(FLVSurvey *map, const FLVCursor *reading, const FLVClaims *claims)
{
    ff_flv_cursor_init(&map->scout, reading->reader.window.input, reading->options);
    map->scout.skim = 1;
    map->claims     = claims;
    map->irregular  = reading->options->fix_timestamps;
    return ff_flv_map_mark(map, reading);
}

int ff_flv_survey_note(FLVSurvey *map, const FLVCursor *c)
{
    map->irregular |= c->state.timeline.irregular;
    map->changes |= !!c->state.changed_at;
    return c->state.pos >= map->next_mark ? ff_flv_map_mark(map, c) : 0;
}

int ff_flv_survey_next(FLVSurvey *map)
{
    int item = ff_flv_cursor_next(&map->scout);
    int ret  = item < 0 ? 0 : ff_flv_survey_note(map, &map->scout);

    map->surprised |= map->scout.config_changed;
    return ret < 0 ? ret : item;
}

/* Returns 1 at a frame, 0 at the end of the file, or an error. */
static int next_frame(FLVSurvey *map)
{
    int ret;

    while ((ret = ff_flv_survey_next(map)) > FLV_ITEM_FRAME)
        ;
    return ret == AVERROR_EOF ? 0 : ret < 0 ? ret : 1;
}

static int walk(FLVSurvey *map, int64_t end)
{
    int ret;

    while ((ret = next_frame(map)) > 0 && map->scout.tag.pos < end)
        ;
    return ret;
}

int ff_flv_probe(FLVSurvey *map, int64_t pos, FLVPoint *point)
{
    int ret;

    ff_flv_cursor_jump(&map->scout, pos);
    ret    = next_frame(map);
    *point = (FLVPoint){ map->scout.tag.pos, map->scout.time };
    return ret;
}

static int resume_at_last_mark(FLVSurvey *map)
{
    return ff_flv_cursor_restore(&map->scout, map->marks[map->nb_marks - 1], 1);
}

static int is_past_head(const FLVSurvey *map, int items)
{
    const FLVTimeline *timeline = &map->scout.state.timeline;
    int64_t size                = map->scout.state.pos - map->marks[0]->pos;
    int64_t span                = timeline->high - timeline->low;

    if (size < HEAD_SIZE || (items < HEAD_ITEMS && span < MAX_SKEW_MS))
        return 0;
    return !map->scout.reader.window.input->local || size > MAX_HEAD_SIZE || span > HEAD_MS;
}

/* Sees how far streams keep appearing, and leaves a mark that knows them for leaps to start from.
 */
static int walk_head(FLVSurvey *map)
{
    FLVCursor *c                              = &map->scout;
    int script_streams[FLV_NB_SCRIPT_STREAMS] = { 0 }, ret;

    if (map->head_walked)
        return 0;
    if ((ret = resume_at_last_mark(map)) < 0)
        return ret;
    for (int items = 0; !is_past_head(map, items) && (ret = ff_flv_survey_next(map)) >= 0;
         items++) {
        int script_stream = ret == FLV_ITEM_SCRIPT ? flv_script_stream(&c->script) : -1;

        if (c->config_changed || (script_stream >= 0 && !script_streams[script_stream]++))
            map->last_new_stream_pos = c->tag.pos;
    }
    if (ret < 0 && ret != AVERROR_EOF)
        return ret;
    map->head_walked = 1;
    return ff_flv_map_mark(map, c);
}

static int add_sample(FLVSurvey *map, int64_t pos)
{
    FLVPoint *sample = &map->samples[map->nb_samples];
    int ret          = ff_flv_probe(map, pos, sample);

    if (ret > 0 && sample->pos > sample[-1].pos) {
        map->irregular |= sample->time < sample[-1].time - MAX_SKEW_MS;
        map->nb_samples++;
    }
    return ret;
}

int ff_flv_survey(FLVSurvey *map, int64_t size)
{
    int local = map->scout.reader.window.input->local;
    int ret;

    /* A stated size that is right shows that one writer made the whole file. */
    if ((ret = walk_head(map)) < 0 || map->sampled ||
        (map->claims->size == size && !map->irregular))
        return ret;
    if ((ret = resume_at_last_mark(map)) < 0)
        return ret;
    map->samples[0] = (FLVPoint){ map->scout.state.pos, map->scout.state.timeline.now };
    map->nb_samples = 1;

    /* With each sample at most twice as far in as the last, a restart at any scale shows. */
    for (int64_t pos = map->samples[0].pos; map->nb_samples < FLV_MAX_SAMPLES - 1;) {
        int64_t from = pos;

        pos += local ? FFMAX(from / 2, HEAD_SIZE) : FFMAX(from, 16 * HEAD_SIZE);
        if (from < map->claims->size && map->claims->size < pos)
            pos = map->claims->size;
        if (pos >= size || (ret = add_sample(map, pos)) <= 0)
            break;
        pos = FFMAX(pos, map->samples[map->nb_samples - 1].pos);
    }
    if (map->last.pos)
        map->irregular |= map->last.time < map->samples[map->nb_samples - 1].time - MAX_SKEW_MS;
    map->sampled = ret >= 0;
    return FFMIN(ret, 0);
}

/* Finds the last frame. The tracks that are there are worth waiting for at the start. */
static int walk_tail(FLVSurvey *map, int64_t size)
{
    FLVCursor *c = &map->scout;
    int ret      = 0;

    for (int64_t back = TAIL_SIZE, end = INT64_MAX; end > map->marks[0]->pos && !map->last.pos;
         back *= 4) {
        int64_t from = FFMAX(size - back, map->marks[0]->pos);

        ff_flv_cursor_jump(c, from);
        while ((ret = next_frame(map)) > 0) {
            map->last = (FLVPoint){ c->tag.pos, flv_timeline_reach(&c->state.timeline) };
            if (!c->tag.corrupt)
                map->in_tail[c->track->kind][c->track->id] = 1;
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
static int64_t estimate(const FLVSurvey *map, int64_t size)
{
    double paces[FLV_MAX_SAMPLES];
    int count = 0;

    for (const FLVPoint *p = map->samples + 1; p < map->samples + map->nb_samples; p++)
        if (p->time > p[-1].time)
            paces[count++] = (double)(p->time - p[-1].time) / (double)(p->pos - p[-1].pos);
    qsort(paces, count, sizeof(*paces), compare_doubles);
    return count ? (int64_t)FFMIN(paces[count / 2] * (double)size, FLV_MAX_TIME) : 0;
}

static int walk_all(FLVSurvey *map, int64_t *duration)
{
    const FLVTimeline *timeline = &map->scout.state.timeline;
    int ret;

    if ((ret = resume_at_last_mark(map)) < 0 || (ret = walk(map, INT64_MAX)) < 0)
        return ret;
    *duration = timeline->started ? flv_timeline_reach(timeline) - timeline->low : 0;
    return 0;
}

static int measure(FLVSurvey *map, int64_t size, int64_t *duration)
{
    int local = map->scout.reader.window.input->local;
    double head_pace;
    int64_t first;
    int suspect, ret;

    if ((ret = walk_head(map)) < 0)
        return ret;
    first = map->scout.state.timeline.low;
    head_pace =
        (double)(map->scout.state.timeline.now - first) / (double)(map->scout.state.pos + 1);
    if ((ret = walk_tail(map, size)) < 0)
        return ret;
    if (size <= SMALL_FILE)
        return walk_all(map, duration);

    /* Over a network each sample is a request, so they wait for a reason or for a seek. */
    map->irregular |= map->last.time < first;
    suspect = map->claims->size ? map->claims->size < size
                                : (double)(map->last.time - first) < 0.8 * head_pace * (double)size;
    if (suspect && !local && size <= MAX_REMOTE_WALK)
        return walk_all(map, duration);
    if ((local || map->irregular || suspect) && (ret = ff_flv_survey(map, size)) < 0)
        return ret;
    if (map->irregular && size <= (local ? MAX_LOCAL_WALK : MAX_REMOTE_WALK))
        return walk_all(map, duration);
    *duration = map->irregular ? estimate(map, size) : map->last.time - first;
    return 0;
}

int ff_flv_measure(FLVSurvey *map, const FLVCursor *reading, int64_t *duration)
{
    int64_t size   = avio_size(reading->reader.window.input->pb),
            stated = av_rescale(map->claims->duration, 1000, AV_TIME_BASE), measured = 0;
    int whole = stated && map->claims->size == size && reading->time < MAX_SKEW_MS &&
                !reading->options->fix_timestamps;
    int64_t last_frame;
    int ret;

    if (size <= 0 || (whole && !map->scout.reader.window.input->local))
        return 0;
    if ((ret = ff_flv_map_mark(map, reading)) < 0 || (ret = measure(map, size, &measured)) < 0)
        return ret;
    /* A stated duration that agrees is the better one, as it includes the last frame. */
    last_frame = !whole ? 500 : measured ? 5000 : stated;
    if (stated && stated >= measured - 100 && stated <= measured + last_frame &&
        (!map->claims->size || map->claims->size == size))
        return 0;
    *duration = measured * (AV_TIME_BASE / 1000);
    return 0;
}
