/*
 * FLV demuxer: correcting a stream's rate, once
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_PACE_H
#define AVFORMAT_FLV_REPAIR_PACE_H

/**
 * @file
 * A local file's evidence is the scan's, and is there at the first frame. Other input has to show
 * its frame spacing first, while probing holds the packets back.
 */

#include "libavformat/flv/demux/stream.h"

/** Call with each of the stream's frames while stream->rate_settled is 0. */
int ff_flv_pace_settle(FLVStreams *set, FLVStream *stream, const FLVFrame *f);

#endif /* AVFORMAT_FLV_REPAIR_PACE_H */
