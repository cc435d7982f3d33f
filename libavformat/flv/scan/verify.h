/*
 * FLV demuxer: whether a jump has passed over a sequence header
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_VERIFY_H
#define AVFORMAT_FLV_SCAN_VERIFY_H

/**
 * @file
 * The frames after a seek point are tested with the configuration from before the jump. They must
 * behave as frames do that certainly have this configuration; so a quirk that a whole file has
 * raises no alarm.
 */

#include "libavformat/flv/scan/lookahead.h"
#include "libavformat/flv/scan/test_decode.h"

#define FLV_MAX_CHECKED_TRACKS 32

/** How a track's frames behave at one place. */
typedef struct FLVTraits {
    int seen;                      ///< it has a frame there
    int examined;                  ///< and a keyframe, of which the following tell
    uint32_t other_parameter_sets; ///< a checksum of in-band ones that are not the header's, or 0
    enum FLVTestResult test_result;
    int channels, sample_rate; ///< as decoded

    /* Audio frames hold a fixed number of samples, so their spacing shows the sample rate. */
    int steps;
    int64_t first_time, last_time;
    int64_t shortest_step, longest_step;
} FLVTraits;

typedef struct FLVVerifier {
    const char *whitelist; ///< of decoders
    int prepared;
    int64_t changed_at;                          ///< of the state that it was prepared for
    FLVTraits reference[FLV_MAX_CHECKED_TRACKS]; ///< by index in FLVState.tracks
} FLVVerifier;

/** Examine frames that have the configuration of a checkpoint, unless that has been done. */
int ff_flv_verify_prepare(FLVVerifier *verifier, FLVLookahead *la, const FLVState *base);

/** @return 1 if the state's configuration fits the frames at its position, 0 if not, or an error */
int ff_flv_verify_seek(const FLVVerifier *verifier, FLVLookahead *la, const FLVState *state);

#endif /* AVFORMAT_FLV_SCAN_VERIFY_H */
