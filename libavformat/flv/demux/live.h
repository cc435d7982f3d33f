/*
 * FLV demuxer: letting FFmpeg's probing of a live stream end early
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_LIVE_H
#define AVFORMAT_FLV_DEMUX_LIVE_H

/**
 * @file
 * Probing counts 40 frames to learn a frame rate, and waits 5 s for a second kind of stream.
 * Neither is needed once the first frames confirm what the stream states. If anything is
 * unstated or in doubt, nothing is done here, and probing takes its usual course.
 */

#include "libavformat/flv/demux/stream.h"

/** Whether the file header, onMetaData and the first frames agree that there is only one kind. */
int ff_flv_live_has_one_kind(const FLVStreams *set, const FLVCursor *c);

/**
 * Give probing the frame rates, if it has nothing else to learn from any video stream.
 * @return whether it has them now
 */
int ff_flv_live_give_frame_rates(FLVStreams *set, const FLVCursor *c);

/** How much media probing would take to count the frames of streams that have been given a rate. */
int64_t ff_flv_live_counting_ms(const FLVStreams *set);

#endif /* AVFORMAT_FLV_DEMUX_LIVE_H */
