/*
 * FLV demuxer: the look-ahead cursor
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A second cursor, with a silent log. It walks from a checkpoint, and then knows all that the
 * reading cursor would; or it jumps, and then assumes that nothing changed on the way.
 */

#include "libavformat/flv/scan/internal.h"

int ff_flv_lookahead_init(FLVLookahead *la, const FLVCursor *reading, FLVScanResult *result)
{
    la->result = result;
    la->input  = reading->input;
    ff_flv_cursor_init(&la->cursor, la->input, reading->options);
    return ff_flv_lookahead_restart(la, &reading->state);
}

int ff_flv_lookahead_restart(FLVLookahead *la, const FLVState *start)
{
    int ret;

    la->changed_at = start->changed_at;
    ff_flv_cursor_drop_bytes(&la->cursor, start->pos);
    ret = ff_flv_checkpoints_restart(&la->checkpoints, start);
    if (!la->input->kind.seekable)
        la->checkpoints.due = INT64_MAX;
    return ret;
}

void ff_flv_lookahead_free(FLVLookahead *la)
{
    ff_flv_checkpoints_free(&la->checkpoints);
    ff_flv_cursor_free(&la->cursor);
}

int ff_flv_lookahead_resume(FLVLookahead *la, const FLVState *state)
{
    return ff_flv_cursor_restore(&la->cursor, state, 1);
}

int ff_flv_lookahead_jump(FLVLookahead *la, const FLVState *base, int64_t pos)
{
    int ret = ff_flv_state_copy(&la->cursor.state, base);

    ff_flv_cursor_jump(&la->cursor, pos);
    return ret;
}

static int next_item(FLVLookahead *la, int skim)
{
    FLVFrame *f = &la->frame;
    int ret     = skim ? ff_flv_cursor_skim(&la->cursor, f) : ff_flv_cursor_next(&la->cursor, f);

    if (ret < 0)
        return ret;
    if (f->item == FLV_ITEM_FRAME && !f->corrupt) {
        int64_t *seen_at = &la->result->seen_at[f->track->kind][f->track->id];

        if (!*seen_at || f->pos < *seen_at)
            *seen_at = f->pos;
    }
    if (f->item == FLV_ITEM_SCRIPT && la->notes_scripts) {
        int which = flv_script_stream(f->script);

        if (which >= 0 && !la->result->script_seen_at[which])
            la->result->script_seen_at[which] = f->pos;
    }
    ret = flv_lookahead_note(la, &la->cursor);
    return ret < 0 ? ret : (int)f->item;
}

static int next_frame(FLVLookahead *la, int skim)
{
    int item;

    do
        item = next_item(la, skim);
    while (item > FLV_ITEM_FRAME);
    if (item == AVERROR_EOF)
        return 0;
    return item < 0 ? item : 1;
}

int ff_flv_lookahead_next(FLVLookahead *la)
{
    return next_item(la, 1);
}

int ff_flv_lookahead_next_frame(FLVLookahead *la)
{
    return next_frame(la, 1);
}

int ff_flv_lookahead_next_whole_frame(FLVLookahead *la)
{
    return next_frame(la, 0);
}

int ff_flv_lookahead_walk(FLVLookahead *la, int64_t end)
{
    int ret;

    do
        ret = ff_flv_lookahead_next_frame(la);
    while (ret > 0 && la->frame.pos < end);
    return ret;
}

FLVSample ff_flv_lookahead_as_sample(const FLVLookahead *la, const FLVState *base, int64_t from)
{
    const FLVFrame *f = &la->frame;
    FLVTrackId track  = { f->track->kind, f->track->id };
    int64_t new_wraps = f->track->clock.timestamp.wraps - flv_wraps_of(base, track);

    return (FLVSample){ from, f->pos, f->time - new_wraps, track };
}

static int read_sample(FLVLookahead *la, const FLVState *base, FLVTrackId track, int span,
                       FLVSample *sample)
{
    const FLVCursor *c = &la->cursor;
    const FLVFrame *f  = &la->frame;
    /* A sample is a track's second frame after the jump, and pictures may be a second apart. */
    int absent_ms = (track.kind == FLV_VIDEO ? 2 : 1) * FLV_ALL_TRACKS_SHOW_MS;
    int found = 0, on_track = 0;
    int ret;

    while ((ret = ff_flv_lookahead_next_frame(la)) > 0) {
        if (flv_is_outlier(&f->track->clock) || f->corrupt)
            continue;
        if (!found || (!on_track && flv_is_track(f->track, track))) {
            found    = 1;
            on_track = flv_is_track(f->track, track);
            *sample  = ff_flv_lookahead_as_sample(la, base, sample->from);
        }
        if (c->state.timeline.elapsed >= (on_track ? span : FFMAX(span, absent_ms)))
            break;
    }
    return ret < 0 ? ret : found;
}

int ff_flv_lookahead_sample(FLVLookahead *la, const FLVState *base, int64_t pos, FLVTrackId track,
                            int span, FLVSample *sample)
{
    int64_t limit = la->input->limit;
    int ret       = ff_flv_lookahead_jump(la, base, pos);

    if (ret < 0)
        return ret;
    /* If a walk begins here next, it needs no further request. */
    if (la->input->kind.keeps_bytes)
        ff_flv_cursor_keep_bytes(&la->cursor, pos);
    sample->from = pos;
    ff_flv_input_set_limit(la->input, FFMIN(limit, pos + la->input->kind.max_sample_bytes));
    ret = read_sample(la, base, track, span, sample);
    ff_flv_input_set_limit(la->input, limit);
    return ret;
}
