/*
 * FLV demuxer: frames that were sent twice
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_REPEATS_H
#define AVFORMAT_FLV_REPAIR_REPEATS_H

/**
 * @file
 * After a hiccup, a CDN sends its last groups of pictures again. A frame is a repeat if its
 * track's time has stepped back to it, and a recent one had the same timestamp, size and first
 * bytes. The history is part of the state, so a seek drops the same frames as reading does.
 */

#include "libavformat/flv/core/track.h"
#include "libavformat/flv/read/reader.h"

/** Note a frame. @return 1 if it is a repeat, 0 if not, or an error */
int ff_flv_is_repeat(FLVState *state, FLVTrack *track, const FLVMessage *m, const FLVTag *tag);

#endif /* AVFORMAT_FLV_REPAIR_REPEATS_H */
