/*
 * FLV demuxer: whose a colorInfo without a track id is
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * By the specification it is track 0's. But FFmpeg writes every track's colorInfo without an id,
 * just before that track's first frame. So it goes to the first track that has its codec, the
 * holder, and moves to the track whose first frame follows it if the holder proves to have another.
 */

#include "libavformat/flv/read/cursor.h"

static int first_with_codec(const FLVState *state, const FLVCodec *codec)
{
    for (int id = 0; id < FLV_MAX_TRACKS; id++)
        if (state->slot[FLV_VIDEO][id] && flv_current_track(state, FLV_VIDEO, id)->codec == codec)
            return state->slot[FLV_VIDEO][0] ? id : 0;
    return 0;
}

FLVTrack *ff_flv_color_choose_track(FLVState *state, FLVMessage *m, int64_t pos)
{
    FLVUnnamedColor *unnamed = &state->unnamed_color;
    FLVTrack *follower       = NULL;
    FLVTrack *holder;

    m->track = first_with_codec(state, m->codec);
    holder   = flv_current_track(state, FLV_VIDEO, m->track);
    if (!holder || holder->codec != m->codec || pos == unnamed->pos)
        return NULL;

    /* A second one before the holder's first frame: the one before was not the holder's. */
    if (unnamed->follower && unnamed->holder == holder->id && !holder->has_frames) {
        follower        = flv_current_track(state, FLV_VIDEO, unnamed->follower);
        follower->color = holder->color;
    }
    *unnamed = (FLVUnnamedColor){
        .pos = pos, .holder = holder->id, .replaced = holder->color, .awaits_frame = 1
    };
    return follower;
}

FLVTrack *ff_flv_color_note_frame(FLVState *state, FLVTrack *track)
{
    FLVUnnamedColor *unnamed = &state->unnamed_color;
    FLVTrack *holder;

    if (!unnamed->awaits_frame)
        return NULL;
    unnamed->awaits_frame = 0;
    holder                = flv_current_track(state, FLV_VIDEO, unnamed->holder);
    if (track == holder || track->has_frames || track->color.present ||
        track->codec != holder->codec)
        return NULL;
    if (!holder->has_frames) {
        unnamed->follower = track->id;
        return NULL;
    }
    track->color  = holder->color;
    holder->color = unnamed->replaced;
    return holder;
}
