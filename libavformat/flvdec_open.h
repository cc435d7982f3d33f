/*
 * FLV demuxer: how long to wait for tracks when opening
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_OPEN_H
#define AVFORMAT_FLVDEC_OPEN_H

#include "flvdec_stream.h"
#include "flvdec_survey.h"

typedef struct FLVOpening {
    int missing_streams; ///< exported as an option, which avformat_find_stream_info() reads
    int active;          ///< still waiting for tracks
    int64_t began;       ///< by av_gettime_relative()
} FLVOpening;

/** How far into the file FFmpeg's options ask for streams to be searched. */
FLVHeadLimits ff_flv_open_head_limits(const AVFormatContext *s);
/** Publish the survey's duration, and say so if it is an estimate. */
void ff_flv_open_set_duration(AVFormatContext *s, const FLVSurvey *survey);

void ff_flv_open_begin(FLVOpening *o);
/** Tell avformat_find_stream_info() whether more streams are worth waiting for. */
void ff_flv_open_update(FLVOpening *o, const FLVStreams *streams, const FLVSurvey *survey,
                        const FLVCursor *c);

#endif /* AVFORMAT_FLVDEC_OPEN_H */
