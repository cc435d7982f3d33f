/*
 * FLV demuxer: what looking ahead finds out about the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_SCAN_H
#define AVFORMAT_FLV_SCAN_SCAN_H

/**
 * @file
 * The survey looks ahead within a budget. It is optional: if it fails, it gives what it has found
 * so far, and reading goes on whole. It never changes the reading cursor.
 */

#include "libavformat/flv/scan/late.h"
#include "libavformat/flv/scan/ranges.h"

enum FLVDurationSource {
    FLV_DURATION_UNKNOWN, ///< what the file states stands, unchecked
    FLV_DURATION_STATED,  ///< and borne out
    FLV_DURATION_MEASURED,
    FLV_DURATION_ESTIMATED,
};

typedef struct FLVSurveyRequest {
    FLVSearchLimits limits;
    const FLVCursor *reading; ///< only read
} FLVSurveyRequest;

typedef struct FLVSurvey {
    FLVLookahead lookahead;
    const FLVClaims *claims;
    int done;

    FLVState head; ///< where the walk of the start ended; its pos is 0 if there was none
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

/* These return 0, or an interrupt or lack of memory, after which they may be called again. */

/** Walk the head, find the duration, and look for announced tracks. */
int ff_flv_survey_run(FLVSurvey *sv, const FLVSurveyRequest *request);
/** Fill sv->late with the tracks that are wanted there. @param whitelist of decoders */
int ff_flv_survey_describe_late(FLVSurvey *sv, const char *whitelist);

#endif /* AVFORMAT_FLV_SCAN_SCAN_H */
