/*
 * FLV demuxer: a test decode of one frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_TEST_DECODE_H
#define AVFORMAT_FLV_SCAN_TEST_DECODE_H

#include "libavformat/flv/core/track.h"

enum FLVTestResult {
    FLV_TEST_IMPOSSIBLE, ///< there is no decoder, or it is not allowed
    FLV_TEST_FAILED,
    FLV_TEST_PASSED,
};

/**
 * Decode a keyframe with its track's configuration, without a word in the log.
 * @param whitelist the decoders that the caller allows, or NULL for all
 * @param par       freshly allocated; set to what the track and the decoder say
 * @return an FLVTestResult, or AVERROR(ENOMEM)
 */
int ff_flv_test_decode(const FLVTrack *track, const FLVMessage *m, const char *whitelist,
                       AVCodecParameters *par);

#endif /* AVFORMAT_FLV_SCAN_TEST_DECODE_H */
