/*
 * FLV demuxer: a trial decode of one frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_TEST_DECODE_H
#define AVFORMAT_FLV_SCAN_TEST_DECODE_H

#include "libavformat/flv/core/track.h"

enum FLVTrial {
    FLV_TRIAL_IMPOSSIBLE, ///< there is no decoder, or it is not allowed
    FLV_TRIAL_FAILED,
    FLV_TRIAL_PASSED,
};

/**
 * Decode a keyframe with its track's configuration, without a word in the log.
 * @param whitelist the decoders that the caller allows, or NULL for all
 * @param par       freshly allocated; set to what the track and the decoder say
 * @return an FLVTrial, or AVERROR(ENOMEM)
 */
int ff_flv_trial_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                        AVCodecParameters *par);

#endif /* AVFORMAT_FLV_SCAN_TEST_DECODE_H */
