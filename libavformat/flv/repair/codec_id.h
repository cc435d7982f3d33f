/*
 * FLV demuxer: legacy codec ids that vendors use in more than one way
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_CODEC_ID_H
#define AVFORMAT_FLV_REPAIR_CODEC_ID_H

#include "libavformat/flv/core/track.h"

/**
 * Determine the codec and layout of a legacy message that vendors write in several ways.
 * @return the entry for it, which remembers the verdict; NULL if out of memory
 */
FLVTrack *ff_flv_resolve_vendor(FLVState *state, FLVMessage *m);

/** Make a video tag with codec id 0 an H.264 sequence header. @return whether it holds one */
int ff_flv_resolve_unnamed_header(FLVMessage *m);

#endif /* AVFORMAT_FLV_REPAIR_CODEC_ID_H */
