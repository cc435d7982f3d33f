/*
 * FLV demuxer: seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_SEEK_H
#define AVFORMAT_FLVDEC_SEEK_H

/**
 * @file
 * Every seek ends in a walk across the target. It starts from the last checkpoint before the
 * target, or, where that is far and safe, from a place found by bisection. The result is a
 * cursor state, so reading goes on as if it had come there by itself. No stream is touched.
 */

#include "flvdec_survey.h"

enum FLVSeekMode {
    FLV_SEEK_AUTO,
    FLV_SEEK_EXACT,
    FLV_SEEK_FAST,
};

typedef struct FLVSeekTarget {
    /* By track and not by stream, so that a seek works across a change of codec. */
    enum FLVKind kind;
    int track;
    int script_stream; ///< an FLVScriptStream in place of the track, or -1
    int64_t time;      ///< nanoseconds, or a frame number with AVSEEK_FLAG_FRAME
    int flags;         ///< AVSEEK_FLAG_*
    int with_nanos;    ///< TimestampOffsetNano is part of a frame's time
    enum FLVSeekMode mode;
} FLVSeekTarget;

/** Move the reading cursor to a keyframe of a seekable input. */
int ff_flv_seek(FLVSurvey *survey, FLVCursor *reading, const FLVSeekTarget *target);
/** Follow a move of the input by the caller: a byte seek, or a protocol's own. */
int ff_flv_seek_follow(FLVSurvey *survey, FLVCursor *reading);

#endif /* AVFORMAT_FLVDEC_SEEK_H */
