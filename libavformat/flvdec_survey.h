/*
 * FLV demuxer: the facts about a seekable file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_SURVEY_H
#define AVFORMAT_FLVDEC_SURVEY_H

/**
 * @file
 * The survey looks ahead once, at the first frame, within a budget. It is optional: if it
 * fails, it gives what it has found so far, and reading goes on whole. It never changes the
 * reading cursor.
 */

#include "flvdec_late.h"
#include "flvdec_stretch.h"

enum FLVDurationSource {
    FLV_DURATION_UNKNOWN, ///< what the file states stands, unchecked
    FLV_DURATION_STATED,  ///< and borne out
    FLV_DURATION_MEASURED,
    FLV_DURATION_ESTIMATED,
};

typedef struct FLVSurveyRequest {
    int64_t head_bytes, head_ms; ///< how much of the start of the file is searched for streams
    int header_flags;            ///< the kinds of track that the file header announces
    const char *whitelist;       ///< of decoders
} FLVSurveyRequest;

typedef struct FLVSurvey {
    FLVLookahead lookahead;
    const FLVClaims *claims;
    int done;

    FLVState head; ///< where the walk of the start ended; its pos is 0 if there was none
    int64_t last_new_stream_pos; ///< the last tag in the head that makes or configures a stream
    FLVStretches stretches;
    FLVLateTracks late;
    int searched_tracks; ///< an announced track that has not been seen is not worth waiting for

    int64_t duration; ///< in milliseconds
    enum FLVDurationSource duration_source;
    const char *estimate_reason;
    int error; ///< why the survey stopped short, or 0
} FLVSurvey;

/** @param reading a cursor that has just been opened */
int ff_flv_survey_init(FLVSurvey *sv, const FLVCursor *reading, const FLVClaims *claims);
void ff_flv_survey_free(FLVSurvey *sv);

/** @return 0, or an interrupt or lack of memory, after which it may be called again */
int ff_flv_survey_run(FLVSurvey *sv, const FLVSurveyRequest *request);

#endif /* AVFORMAT_FLVDEC_SURVEY_H */
