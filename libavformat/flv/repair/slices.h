/*
 * FLV demuxer: joining the slices of a picture into one packet
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_SLICES_H
#define AVFORMAT_FLV_REPAIR_SLICES_H

/**
 * @file
 * Only the next picture shows that one is complete. So a stream's packets are held back from
 * the first time that a slice comes in a tag of its own, and never before.
 */

#include "libavformat/flv/demux/stream.h"

/**
 * Take a frame's packet.
 * @param continues it belongs to the picture before it
 * @return 1 if it is to go out as it is, 0 if it was taken, or an error
 */
int ff_flv_slices_take(AVFormatContext *s, FLVStream *stream, AVPacket *pkt, int continues);

/** Move the picture that a stream holds into pkt. @return whether there was one */
int ff_flv_slices_finish(FLVStream *stream, AVPacket *pkt);

#endif /* AVFORMAT_FLV_REPAIR_SLICES_H */
