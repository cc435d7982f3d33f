/*
 * FLV demuxer: what is known of the whole file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_SURVEY_H
#define AVFORMAT_FLVDEC_SURVEY_H

/**
 * @file
 * A second cursor walks the file for its duration and for seeks, and never touches a stream.
 */

#include "flvdec_claims.h"
#include "flvdec_cursor.h"

#define FLV_MAX_MARKS   512
#define FLV_MAX_SAMPLES 96

typedef struct FLVSurvey {
    FLVCursor scout;
    const FLVClaims *claims;

    FLVState *marks[FLV_MAX_MARKS]; ///< places to resume, in file order; the first is the start
    int nb_marks;
    int64_t mark_spacing, next_mark;

    FLVPoint samples[FLV_MAX_SAMPLES];
    int nb_samples;
    FLVPoint last; ///< the last frame, if pos is not 0
    uint8_t in_tail[FLV_NB_KINDS][FLV_MAX_TRACKS];

    int64_t last_new_stream_pos; ///< the last tag in the head of the file that may make a stream
    int head_walked, sampled;
    int irregular; ///< the written times do not tell where a time lies
    int changes;   ///< some track is reconfigured along the way
    int surprised; ///< the scout has met a track or a configuration that it did not know
} FLVSurvey;

/** @param reading a cursor that has just been opened */
int ff_flv_survey_init(FLVSurvey *map, const FLVCursor *reading, const FLVClaims *claims);
void ff_flv_survey_free(FLVSurvey *map);
/** Learn from the item that a cursor has just read. */
int ff_flv_survey_note(FLVSurvey *map, const FLVCursor *c);
/** Read on with the scout. */
int ff_flv_survey_next(FLVSurvey *map);
/** Save a cursor's state as a mark, if it is exact and beyond the last one. */
int ff_flv_map_mark(FLVSurvey *map, const FLVCursor *c);
/** The last mark at or before pos, or the first. */
int ff_flv_map_mark_before(const FLVSurvey *map, int64_t pos);
/** Find the first frame from pos with the scout. @return 1, 0 if there is none, or an error */
int ff_flv_probe(FLVSurvey *map, int64_t pos, FLVPoint *point);
/** Walk the start of the file and sample the rest for times that go back, once. */
int ff_flv_survey(FLVSurvey *map, int64_t size);
/** Correct the stated duration of a seekable file, at the reading cursor's first frame. */
int ff_flv_measure(FLVSurvey *map, const FLVCursor *reading, int64_t *duration);

#endif /* AVFORMAT_FLVDEC_SURVEY_H */
