/*
 * FLV demuxer: tracks that start after the head of the file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * FFmpeg's probing reads only so far. A track that starts beyond that needs a stream all the
 * same, with the parameters that probing would have learnt from its first frames.
 */

#include "libavutil/mem.h"
#include "libavformat/flv/scan/internal.h"

/*
 * Tracks of a track map are looked for in all of the first seconds, and any track at a few places.
 */
#define WALKED_MS  15000
#define PLACES     16
#define GLANCE_MS  100 /* longer than an audio frame */
#define RATE_MS    2000
#define RATE_STEPS 8

/* The file header flags of the kinds that have not been seen. */
static int unseen_kinds(const FLVLookahead *la, int header_flags)
{
    int kinds = 0;

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++) {
        int id = 0;

        while (id < FLV_MAX_TRACKS && !la->result->seen_at[kind][id])
            id++;
        if (id == FLV_MAX_TRACKS)
            kinds |= FLV_HEADER_FLAG(kind);
    }
    return kinds & header_flags;
}

static int has_unseen_track(const FLVLookahead *la, const FLVDeclared *declared)
{
    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++) {
        uint8_t is_seen[FLV_MAX_TRACKS];

        for (int id = 0; id < FLV_MAX_TRACKS; id++)
            is_seen[id] = !!la->result->seen_at[kind][id];
        if (ff_flv_declared_exceeds(declared, kind, is_seen))
            return 1;
    }
    return 0;
}

static int glance(FLVLookahead *la, const FLVState *head, int64_t pos)
{
    FLVTrackId any = { head->tracks->kind, head->tracks->id };
    FLVSample sample;

    for (int i = 0; i < head->nb_tracks; i++)
        if (head->tracks[i].has_frames)
            any = (FLVTrackId){ head->tracks[i].kind, head->tracks[i].id };
    return ff_flv_lookahead_sample(la, head, pos, any, GLANCE_MS, &sample);
}

static int walk_first_seconds(FLVLookahead *la, const FLVState *head)
{
    const FLVState *state = &la->cursor.state;
    int ret               = ff_flv_lookahead_resume(la, head);

    if (ret < 0)
        return ret;
    do
        ret = ff_flv_lookahead_next_frame(la);
    while (ret > 0 && state->timeline.elapsed < WALKED_MS && state->pos < FLV_HEAD_SIZE);
    return ret;
}

/* Covers all that FFmpeg would read while it waits, by the tags' headers alone. */
static int hop_to_kind(FLVLookahead *la, const FLVState *head, double ms_per_byte, int header_flags)
{
    int64_t end = (int64_t)FFMIN(2 * FLV_ANALYSIS_MS / ms_per_byte, 2 * FLV_HEAD_SIZE);
    int kinds   = unseen_kinds(la, header_flags);
    int ret     = 1;

    for (int64_t pos = head->pos; kinds && pos < end && ret > 0;) {
        int64_t tag_pos = pos;
        FLVTagHeader header;

        ret = ff_flv_reader_hop(&la->cursor.reader, &pos, &header);
        if (ret <= 0 || (header.type != FLV_TAG_AUDIO && header.type != FLV_TAG_VIDEO))
            continue;
        if (!(kinds & FLV_HEADER_FLAG(flv_tag_kind(header.type))))
            continue;
        ret   = glance(la, head, tag_pos);
        kinds = unseen_kinds(la, header_flags);
        pos   = FFMAX(pos, la->cursor.state.pos);
    }
    return ret;
}

int ff_flv_late_search(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                       const FLVDeclared *declared, int header_flags)
{
    int ret;

    header_flags |= declared->announced_kinds;
    ret = hop_to_kind(la, head, ms_per_byte, header_flags);
    if (ret >= 0 && has_unseen_track(la, declared))
        ret = walk_first_seconds(la, head);
    for (int i = 1; i <= PLACES && ret >= 0; i++) {
        if (!unseen_kinds(la, header_flags) && !has_unseen_track(la, declared))
            break;
        ret = glance(la, head, head->pos + av_rescale(la->input->size - head->pos, i, PLACES + 1));
    }
    return FFMIN(ret, 0);
}

/* Returns 1 at the track's next frame, 0 if there is none up to end, or an error. */
static int walk_to_frame(FLVLookahead *la, FLVTrackId id, int64_t end)
{
    const FLVFrame *f = &la->frame;
    int ret;

    while ((ret = ff_flv_lookahead_next_frame(la)) > 0 && f->pos <= end)
        if (flv_is_track(f->track, id) && !f->continues)
            return 1;
    return FFMIN(ret, 0);
}

static int lacks_header(const FLVTrack *track)
{
    return track->codec->flags & FLV_CODEC_HEADER && !track->source;
}

/*
 * Bisects for where the track begins, and goes back from there until its header is among the tags.
 */
static int jump_to_start(FLVLookahead *la, const FLVState *head, FLVTrackId id, int64_t low)
{
    const int64_t *seen_at = &la->result->seen_at[id.kind][id.id];
    int64_t high           = *seen_at;
    int ret;

    while (high - low > 2 * la->input->kind.jump_bytes) {
        int64_t middle = low + (high - low) / 2;
        FLVSample sample;

        if ((ret = ff_flv_lookahead_sample(la, head, middle, id, 0, &sample)) < 0)
            return ret;
        if (ret && flv_has_frames(&la->cursor.state, id))
            high = middle;
        else
            low = middle;
    }
    for (int64_t back = la->input->kind.jump_bytes; low > head->pos; low -= back, back *= 2) {
        if ((ret = ff_flv_lookahead_jump(la, head, low)) < 0 ||
            (ret = walk_to_frame(la, id, *seen_at)) <= 0)
            return ret;
        if (!lacks_header(la->frame.track))
            return 1;
    }
    ret = ff_flv_lookahead_resume(la, head);
    return ret < 0 ? ret : walk_to_frame(la, id, *seen_at);
}

/* Returns 1 with the cursor at the track's first frame, 0 if it has none after all, or an error. */
static int go_to_start(FLVLookahead *la, const FLVState *head, FLVTrackId id)
{
    const FLVCheckpoints *cp = &la->checkpoints;
    int64_t seen_at          = la->result->seen_at[id.kind][id.id];
    int64_t end              = seen_at;
    int index                = cp->count - 1;
    int ret;

    while (index && flv_has_frames(cp->list[index], id))
        index--;
    if (la->input->size > la->input->kind.whole_walk_bytes && !flv_has_frames(head, id))
        end = FFMIN(end, cp->list[index]->pos + la->input->kind.cheap_walk_bytes);
    if ((ret = ff_flv_lookahead_resume(la, cp->list[index])) < 0)
        return ret;
    ret = walk_to_frame(la, id, end);
    return ret || end == seen_at ? ret : jump_to_start(la, head, id, end);
}

/* Keeps the shortest steps, which differ only by rounding. */
static void note_step(FLVRun *run, int64_t step)
{
    if (!run->steps || step < run->shortest - 1)
        *run = (FLVRun){ .shortest = step };
    run->shortest = FFMIN(run->shortest, step);
    if (step > run->shortest + 1)
        return;
    run->steps++;
    run->ms += step;
}

/* From the closest frames, since the mean of a slow start would make an encoder drop later ones. */
static int measure_frame_rate(FLVLateTrack *late, FLVLookahead *la, FLVTrackId id)
{
    const FLVFrame *f = &la->frame;
    int64_t first     = f->time;
    int64_t end       = f->pos + la->input->kind.max_sample_bytes;
    FLVRun closest    = { 0 };
    int ret;

    for (int steps = 1; (ret = walk_to_frame(la, id, end)) > 0; steps++) {
        const FLVClock *clock = &f->track->clock;

        if (f->time > first && !flv_is_outlier(clock) && clock->step > 0) {
            note_step(&closest, clock->step);
            av_reduce(&late->frame_rate.num, &late->frame_rate.den, 1000 * closest.steps,
                      closest.ms, INT_MAX);
        }
        if (FFABS(f->time - first) >= RATE_MS && steps >= RATE_STEPS)
            break;
    }
    return flv_is_fatal(ret) ? ret : 0;
}

/* From the track's first frame. Returns 1, 0 if no keyframe follows, or an error. */
static int describe(FLVLateTrack *late, FLVLookahead *la, FLVTrackId id, const char *whitelist)
{
    FLVCursor *c        = &la->cursor;
    const FLVFrame *f   = &la->frame;
    const FLVMessage *m = &f->message;
    int ret             = 1;

    late->pos        = f->pos;
    late->start_time = f->pts;
    while (ret > 0 && !flv_is_key(m))
        ret = walk_to_frame(la, id, la->input->size);
    if (ret <= 0)
        return ret;

    /* The keyframe is read again, with all of its data. */
    ff_flv_cursor_repeat_tag(c);
    do
        ret = ff_flv_lookahead_next_whole_frame(la);
    while (ret > 0 && !flv_is_track(f->track, id));
    if (ret <= 0)
        return ret;

    if (!(late->par = avcodec_parameters_alloc()))
        return AVERROR(ENOMEM);
    if ((ret = ff_flv_track_copy(&late->track, f->track)) < 0 ||
        (ret = ff_flv_test_decode(f->track, m, whitelist, late->par)) < 0)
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

int ff_flv_late_locate(FLVLateTracks *late, FLVLookahead *la, const FLVState *head, FLVTrackId id,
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
    /* Another track may still be within reach. */
    return flv_is_fatal(ret) ? ret : 0;
}

void ff_flv_late_free(FLVLateTracks *late)
{
    while (late->count)
        free_track(&late->list[--late->count]);
    av_freep(&late->list);
}
