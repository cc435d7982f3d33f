/*
 * FLV demuxer: what looking ahead finds out about the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_SCAN_H
#define AVFORMAT_FLV_SCAN_SCAN_H

/**
 * @file
 * The scan looks ahead within a budget. It is optional: if it fails, it gives what it has found
 * so far, and reading goes on whole. It never changes the reading cursor.
 */

#include "libavformat/flv/scan/late.h"
#include "libavformat/flv/scan/ranges.h"

enum FLVDurationSource {
    FLV_DURATION_UNKNOWN, ///< what the file states stands, unchecked
    FLV_DURATION_STATED,  ///< and confirmed
    FLV_DURATION_MEASURED,
    FLV_DURATION_ESTIMATED,
};

typedef struct FLVScanRequest {
    FLVSearchLimits limits;
    const FLVCursor *reading; ///< only read
} FLVScanRequest;

typedef struct FLVScan {
    FLVLookahead lookahead;
    const FLVDeclared *declared;
    int done;

    FLVState head; ///< where the walk of the start ended; its pos is 0 if there was none
    FLVRanges ranges;
    FLVLateTracks late;
    int searched_tracks; ///< an announced track that has not been seen is not worth waiting for

    int64_t duration; ///< in milliseconds
    enum FLVDurationSource duration_source;
    const char *estimate_reason;
    int error; ///< why the scan stopped short, or 0
} FLVScan;

/** @param reading a cursor that has just been opened */
int ff_flv_scan_init(FLVScan *scan, const FLVCursor *reading, const FLVDeclared *declared);
void ff_flv_scan_free(FLVScan *scan);

/* These return 0, or an interrupt or lack of memory, after which they may be called again. */

/** Walk the head, find the duration, and look for announced tracks. */
int ff_flv_scan_run(FLVScan *scan, const FLVScanRequest *request);
/** Fill scan->late with the tracks that are wanted there. @param whitelist of decoders */
int ff_flv_scan_describe_late(FLVScan *scan, const char *whitelist);

#endif /* AVFORMAT_FLV_SCAN_SCAN_H */
