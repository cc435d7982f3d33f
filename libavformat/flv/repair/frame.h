/*
 * FLV demuxer: video frames as the bitstream shows them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_FRAME_H
#define AVFORMAT_FLV_REPAIR_FRAME_H

/**
 * @file
 * What comes ahead of a picture in tags of its own is joined to the picture's first slice.
 * Further slices are only marked, since waiting for them would delay every stream.
 * Empty NAL units and padding are dropped, and frame types that say nothing are corrected.
 * A frame that needs none of this keeps its bytes.
 */

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/core/track.h"
#include "libavformat/flv/read/reader.h"

typedef struct FLVFrameMender {
    FLVLog *log;
    FLVPicture picture; ///< of the latest frame
    uint8_t *data;      ///< of the latest frame that was rewritten
    unsigned capacity;
} FLVFrameMender;

/**
 * Whether a frame has start codes even if they could be lengths, as 00 00 01 B6 could be 438.
 * One such frame before it is not enough, because some streams have them in keyframes alone.
 */
static inline int flv_frame_has_start_codes(const FLVTrack *track, const FLVMessage *m)
{
    return track->frame.start_code_frames > 1 && ff_flv_has_start_code(m->data, m->size);
}

/** Whether the start of a frame is all that ff_flv_frame_mend() needs. */
int ff_flv_frame_may_skim(const FLVTrack *track, const FLVMessage *m);
/**
 * Mend a video frame. Its size becomes 0 if it is kept for the picture that follows.
 * Giving the latest frame again has the same result.
 */
int ff_flv_frame_mend(FLVFrameMender *mender, FLVTrack *track, FLVMessage *m, const FLVTag *tag);
/** The time of the frame that was just mended. This may change its composition offset. */
int64_t ff_flv_frame_time(FLVFrameMender *mender, FLVTimeline *timeline, FLVTrack *track,
                          FLVMessage *m, const FLVTag *tag);
/** Forget the frames before a jump. */
void ff_flv_frame_jump(FLVFrameState *state);
void ff_flv_frame_mender_free(FLVFrameMender *mender);

#endif /* AVFORMAT_FLV_REPAIR_FRAME_H */
