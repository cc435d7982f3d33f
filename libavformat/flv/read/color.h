/*
 * FLV demuxer: whose a colorInfo without a track id is
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_COLOR_H
#define AVFORMAT_FLV_READ_COLOR_H

/**
 * @file
 * By the specification it is track 0's. But FFmpeg writes every track's colorInfo without an id,
 * just before that track's first frame. So it goes to the first track that has its codec, the
 * holder, and moves to the track whose first frame follows it if the holder proves to have another.
 */

#include "libavformat/flv/core/track.h"

/**
 * Set the track of a colorInfo without an id, whose tag is at pos.
 * @return a track that has been given the previous such colorInfo, or NULL
 */
FLVTrack *ff_flv_color_choose_track(FLVState *state, FLVMessage *m, int64_t pos);

/**
 * Call with each video frame, before it counts in track->has_frames.
 * @return the holder, if it has given its colorInfo to this track; or NULL
 */
FLVTrack *ff_flv_color_note_frame(FLVState *state, FLVTrack *track);

#endif /* AVFORMAT_FLV_READ_COLOR_H */
