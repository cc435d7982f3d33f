/*
 * FLV demuxer: tracks that start after the head of the file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "flvdec_late.h"
#include "flvdec_trial.h"

/* An announced track is looked for in all of the first seconds, and then at ever fewer places. */
#define WALKED_MS    15000
#define EARLY_PLACES 12
#define LATER_PLACES 6
#define GLANCE_MS    100 /* longer than an audio frame */
#define RATE_MS      2000

static int has_seen_announced(const FLVLookahead *la, const FLVClaims *claims, int header_flags)
{
    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++) {
        int seen_kind = 0;

        for (int id = 0; id < FLV_MAX_TRACKS; id++) {
            if (claims->announced[kind][id] && !la->seen_at[kind][id])
                return 0;
            seen_kind |= la->seen_at[kind][id] > 0;
        }
        if (!seen_kind && header_flags & FLV_HEADER_FLAG(kind))
            return 0;
    }
    return 1;
}

static int glance(FLVLookahead *la, const FLVState *head, int64_t pos, int span)
{
    FLVTrackId any = { head->tracks->kind, head->tracks->id };
    FLVSample sample;

    for (int i = 0; i < head->nb_tracks; i++)
        if (head->tracks[i].has_frames)
            any = (FLVTrackId){ head->tracks[i].kind, head->tracks[i].id };
    return ff_flv_lookahead_sample(la, head, pos, any, span, &sample);
}

int ff_flv_late_search(FLVLookahead *la, const FLVState *head, double pace, const FLVClaims *claims,
                       int header_flags)
{
    const FLVState *state = &la->cursor.state;
    int64_t size          = la->input->size;
    int64_t walked, early;
    int ret;

    if (has_seen_announced(la, claims, header_flags))
        return 0;
    if ((ret = ff_flv_lookahead_resume(la, flv_last_checkpoint(&la->checkpoints))) < 0)
        return ret;
    do
        ret = ff_flv_lookahead_next_frame(la);
    while (ret > 0 && state->timeline.elapsed < WALKED_MS && state->pos < FLV_HEAD_SIZE);
    if (ret <= 0)
        return ret;

    walked = state->pos;
    early  = (int64_t)av_clipd(FLV_ANALYSIS_MS / pace, (double)walked, (double)size);
    for (int i = 1; i <= EARLY_PLACES + LATER_PLACES && ret >= 0; i++) {
        int64_t pos;

        if (has_seen_announced(la, claims, header_flags))
            break;
        if (i <= EARLY_PLACES)
            pos = walked + av_rescale(early - walked, i, EARLY_PLACES);
        else
            pos = early + av_rescale(size - early, i - EARLY_PLACES, LATER_PLACES + 1);
        ret = glance(la, head, pos, GLANCE_MS);
    }
    return FFMIN(ret, 0);
}

/* Returns 1 at the track's next frame, 0 if there is none up to end, or an error. */
static int walk_to_frame(FLVLookahead *la, FLVTrackId id, int64_t end)
{
    const FLVCursor *c = &la->cursor;
    int ret;

    while ((ret = ff_flv_lookahead_next_frame(la)) > 0 && c->tag.pos <= end)
        if (flv_is_track(c->track, id))
            return 1;
    return FFMIN(ret, 0);
}

static int lacks_header(const FLVTrack *track)
{
    return track->codec->record >= FLV_RECORD_AVC && !track->source;
}

/* Bisects for where the track begins, and goes back from there until its header is among the tags.
 */
static int jump_to_start(FLVLookahead *la, const FLVState *head, FLVTrackId id, int64_t low)
{
    const int64_t *seen_at = &la->seen_at[id.kind][id.id];
    int64_t high           = *seen_at;
    int ret;

    while (high - low > 2 * la->costs->jump) {
        int64_t middle = low + (high - low) / 2;

        if ((ret = glance(la, head, middle, FLV_MAX_GAP)) < 0)
            return ret;
        if (ret && flv_has_frames(&la->cursor.state, id))
            high = middle;
        else
            low = middle;
    }
    for (int64_t back = la->costs->jump; low > head->pos; low -= back, back *= 2) {
        if ((ret = ff_flv_lookahead_jump(la, head, low)) < 0 ||
            (ret = walk_to_frame(la, id, *seen_at)) <= 0)
            return ret;
        if (!lacks_header(la->cursor.track))
            return 1;
    }
    ret = ff_flv_lookahead_resume(la, head);
    return ret < 0 ? ret : walk_to_frame(la, id, *seen_at);
}

/* Returns 1 with the cursor at the track's first frame, 0 if it has none after all, or an error. */
static int go_to_start(FLVLookahead *la, const FLVState *head, FLVTrackId id)
{
    const FLVCheckpoints *cp = &la->checkpoints;
    int64_t seen_at          = la->seen_at[id.kind][id.id];
    int64_t end              = seen_at;
    int index                = cp->count - 1;
    int ret;

    while (index && flv_has_frames(cp->list[index], id))
        index--;
    if (la->input->size > la->costs->whole_walk)
        end = FFMIN(end, cp->list[index]->pos + la->costs->cheap_walk);
    if ((ret = ff_flv_lookahead_resume(la, cp->list[index])) < 0)
        return ret;
    ret = walk_to_frame(la, id, end);
    return ret || end == seen_at ? ret : jump_to_start(la, head, id, end);
}

static int measure_frame_rate(FLVLateTrack *late, FLVLookahead *la, FLVTrackId id)
{
    const FLVCursor *c = &la->cursor;
    int64_t first      = c->time;
    int64_t end        = c->tag.pos + la->costs->max_sample;
    int ret;

    for (int steps = 1; (ret = walk_to_frame(la, id, end)) > 0; steps++) {
        if (c->time > first && !c->track->clock.doubted)
            av_reduce(&late->frame_rate.num, &late->frame_rate.den, steps * INT64_C(1000),
                      c->time - first, INT_MAX);
        if (FFABS(c->time - first) >= RATE_MS)
            break;
    }
    return FFMIN(ret, 0);
}

/* From the track's first frame. Returns 1, 0 if no keyframe follows, or an error. */
static int describe(FLVLateTrack *late, FLVLookahead *la, FLVTrackId id, const char *whitelist)
{
    FLVCursor *c        = &la->cursor;
    const FLVMessage *m = &c->parser.message;
    int ret             = 1;

    late->pos        = c->tag.pos;
    late->start_time = c->time + m->offset;
    while (ret > 0 && !flv_is_key(m))
        ret = walk_to_frame(la, id, la->input->size);
    if (ret <= 0)
        return ret;

    /* Once more, with all of its data. */
    ff_flv_cursor_repeat_tag(c);
    c->skim = 0;
    ret     = walk_to_frame(la, id, c->tag.pos);
    c->skim = 1;
    if (ret <= 0)
        return ret;

    if (!(late->par = avcodec_parameters_alloc()))
        return AVERROR(ENOMEM);
    if ((ret = ff_flv_track_copy(&late->track, c->track)) < 0 ||
        (ret = ff_flv_trial_decode(c->track, m, whitelist, late->par)) < 0)
        return ret;
    if (id.kind == FLV_VIDEO && (ret = measure_frame_rate(late, la, id)) < 0)
        return ret;
    return 1;
}

static void free_track(FLVLateTrack *late)
{
    ff_flv_track_free(&late->track);
    avcodec_parameters_free(&late->par);
}

static int insert(FLVLateTracks *late, const FLVLateTrack *track)
{
    FLVLateTrack *list = av_realloc_array(late->list, late->count + 1, sizeof(*list));
    int i              = late->count;

    if (!list)
        return AVERROR(ENOMEM);
    for (; i && list[i - 1].pos > track->pos; i--)
        list[i] = list[i - 1];
    list[i]    = *track;
    late->list = list;
    late->count++;
    return 1;
}

static int locate(FLVLateTracks *late, FLVLookahead *la, const FLVState *head, FLVTrackId id,
                  const char *whitelist)
{
    FLVLateTrack track = { 0 };
    int ret            = go_to_start(la, head, id);

    if (ret > 0)
        ret = describe(&track, la, id, whitelist);
    if (ret > 0)
        ret = insert(late, &track);
    if (ret <= 0)
        free_track(&track);
    return FFMIN(ret, 0);
}

int ff_flv_late_locate(FLVLateTracks *late, FLVLookahead *la, const FLVState *head,
                       const char *whitelist)
{
    int ret = 0;

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++)
        for (FLVTrackId id = { kind, 0 }; id.id < FLV_MAX_TRACKS && ret >= 0; id.id++)
            if (la->seen_at[kind][id.id] && !flv_has_frames(head, id))
                ret = locate(late, la, head, id, whitelist);
    return ret;
}

void ff_flv_late_free(FLVLateTracks *late)
{
    while (late->count)
        free_track(&late->list[--late->count]);
    av_freep(&late->list);
}
