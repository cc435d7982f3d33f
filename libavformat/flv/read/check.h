/*
 * FLV demuxer: the checker behind -err_detect compliant
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_CHECK_H
#define AVFORMAT_FLV_READ_CHECK_H

/**
 * @file
 * The rules that reading itself has no need to test. The checker only reports.
 */

#include "libavformat/flv/core/track.h"
#include "libavformat/flv/read/reader.h"
#include "libavformat/flv/syntax/script.h"

typedef struct FLVChecker {
    FLVLog *log;
    int64_t first_tag_pos;
    int kinds_checked; ///< against the file header, as its flags
} FLVChecker;

/** @param header_flags those of all file headers so far */
void ff_flv_check_tag(FLVChecker *c, const FLVTag *tag, int header_flags);
/** Check a message before it is applied to its track and to the timeline. */
void ff_flv_check_message(FLVChecker *c, const FLVTag *tag, const FLVMessage *m,
                          const FLVTrack *track, const FLVTimeline *timeline);
void ff_flv_check_script(FLVChecker *c, const FLVTag *tag, const FLVScript *script);
/** Only for a file that has been read from its start. */
void ff_flv_check_end(FLVChecker *c, int header_flags);

#endif /* AVFORMAT_FLV_READ_CHECK_H */
