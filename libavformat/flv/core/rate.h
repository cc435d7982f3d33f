/*
 * FLV demuxer: frame rates and sample rates from the spacing of the timestamps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_RATE_H
#define AVFORMAT_FLV_CORE_RATE_H

/**
 * @file
 * The rate that a file states, its label, is kept unless the spacing of many timestamps refutes it.
 * It is then replaced by a rate that the bitstream or the metadata states and that the spacing
 * matches; failing that, by a guess from the spacing. These functions only calculate.
 */

#include "libavutil/rational.h"
#include "libavformat/flv/core/track.h"

#define FLV_AAC_FRAME_SAMPLES 1024
#define FLV_NO_RATE           ((AVRational){ 0, 1 })
/** A frame rate is checked against more frames than this. Probing reads that many anyway. */
#define FLV_RATE_FRAMES 16

enum FLVRateSource {
    FLV_RATE_UNDECIDED,
    FLV_RATE_LABELLED,
    FLV_RATE_CONFIRMED, ///< another source states the rate
    FLV_RATE_GUESSED,
};

/*
 * For the two checks, is_final says that no more frames will be counted.
 * The label is replaced if the result is FLV_RATE_CONFIRMED or FLV_RATE_GUESSED.
 */

/** @param coded the bitstream's rate, or 0 @param rate the stated one, or 0 */
enum FLVRateSource ff_flv_check_frame_rate(const FLVClock *clock, int is_final, AVRational coded,
                                           int interlaced, AVRational *rate);
/**
 * @param samples of all channels in a frame, or 0 if that is unknown
 * @param sound   from the tag's header; for AAC, from the sequence header that was assumed
 */
enum FLVRateSource ff_flv_check_sample_rate(const FLVTrack *track, double samples, int is_final,
                                            const FLVTrackInfo *info, FLVSound *sound);
/** Whether frames of that many samples are spaced as they would be at this rate. */
int ff_flv_spacing_matches(const FLVClock *clock, double samples, FLVSound sound);

/**
 * The frame rate, if the first few frames agree with all that the bitstream and the metadata state.
 * @return it, or 0 if more frames are needed
 */
AVRational ff_flv_early_frame_rate(const FLVClock *clock, AVRational coded, AVRational stated);

/** onMetaData's frame rate as a fraction: stock FFmpeg's, unless it is a rate over 1001. */
AVRational ff_flv_stated_frame_rate(double stated);

/** r_frame_rate, from the measured rate of the closest frames. @param average may be 0 */
AVRational ff_flv_base_frame_rate(double measured, AVRational average);

#endif /* AVFORMAT_FLV_CORE_RATE_H */
