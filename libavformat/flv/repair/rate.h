/*
 * FLV demuxer: frame rates and sample rates from the spacing of the timestamps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_RATE_H
#define AVFORMAT_FLV_REPAIR_RATE_H

/**
 * @file
 * A label is kept unless the pace of many tags refutes it, as it can a sample rate or an absurd
 * frame rate. It is then replaced by a rate that the
 * bitstream or the metadata states and the pace bears out; failing that, by a guess from the pace.
 */

#include "libavutil/rational.h"
#include "libavformat/flv/core/track.h"

#define FLV_AAC_FRAME_SAMPLES 1024

enum FLVVerdict {
    FLV_UNDECIDED,
    FLV_AS_LABELLED,
    FLV_CONFIRMED, ///< another source states the rate
    FLV_GUESSED,
};

typedef struct FLVSound {
    int sample_rate;
    int channels;
} FLVSound;

/*
 * In both, track holds the evidence, and is_final says that no more of it will come.
 * The label is replaced if the verdict is FLV_CONFIRMED or FLV_GUESSED.
 */

/** @param coded the bitstream's rate, or 0 @param rate the stated one, or 0 */
enum FLVVerdict ff_flv_judge_frame_rate(const FLVTrack *track, int is_final, AVRational coded,
                                        int interlaced, AVRational *rate);
/** Whether the frames so far contradict a tag's header. One frame alone cannot. */
int ff_flv_sound_is_in_doubt(const FLVTrack *track, FLVSound sound);
/** @param sound from the tag's header; for AAC, from the sequence header that was assumed */
enum FLVVerdict ff_flv_judge_sound(const FLVTrack *track, int is_final, const FLVTrackInfo *info,
                                   FLVSound *sound);

/**
 * The frame rate, if the first few frames bear out all that the bitstream and the metadata state.
 * @return it, or 0 if more frames are needed
 */
AVRational ff_flv_early_frame_rate(const FLVTrack *track, AVRational coded, AVRational stated);

/** r_frame_rate, from the measured rate of the closest frames. @param average may be 0 */
AVRational ff_flv_base_frame_rate(double measured, AVRational average);

#endif /* AVFORMAT_FLV_REPAIR_RATE_H */
