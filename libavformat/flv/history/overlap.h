/*
 * Where a new connection's frames lie among those that have been delivered
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_HISTORY_OVERLAP_H
#define AVFORMAT_FLV_HISTORY_OVERLAP_H

/**
 * @file
 * The one rule for joining connections; docs/reference/live.md has it as a table. The caller
 * collects a new connection's first frames, has ff_flv_find_overlap() decide, applies the result
 * with ff_flv_overlap_apply(), and then gives those frames to the history like any others.
 * Nothing here does I/O or reads a clock.
 */

#include "libavformat/flv/history/history.h"

/** One live server may be this far behind another. */
#define FLV_MAX_SERVER_LAG_MS 1000

/** What is known of a new connection before its frames are compared. */
enum FLVResumeMode {
    FLV_RESUME_LIVE,            ///< it follows a drop
    FLV_RESUME_MOVE,            ///< it sends beside the old connection, which still works
    FLV_RESUME_MAYBE_RECORDING, ///< as FLV_RESUME_LIVE, or it is a recording that begins anew
    FLV_RESUME_RECORDING,       ///< it begins anew, or near the position that was asked for
    FLV_RESUME_NEW_STREAM,      ///< the publisher has ended the old stream, so nothing is a repeat
    FLV_RESUME_FILE,            ///< it is a further file header in input that is not live
};

typedef struct FLVNewFrame {
    FLVFingerprint fingerprint; ///< with the connection's own timestamp
    int media_ms;               ///< how much media the connection had sent by this frame
    int64_t arrival_us;
} FLVNewFrame;

typedef struct FLVNewTrack {
    int has_frames;
    uint32_t timestamp; ///< of its latest frame
    int media_ms;
} FLVNewTrack;

/** The first audio and video frames of a new connection. */
typedef struct FLVNewFrames {
    enum FLVResumeMode mode;
    int64_t outage_ms; ///< for how long the old connection has been silent
    int is_requested;  ///< the old server has asked for the move, so no outage explains a lead

    int64_t deadline_us; ///< a frame that arrives later is not part of a burst
    int is_enough;       ///< further frames are not worth waiting for

    int burst_frame;      ///< the frame from whose arrival the deadline counts
    int first_unknown_ms; ///< media_ms of the first frame whose bytes the history lacks, or -1
    FLVNewTrack tracks[FLV_NB_TRACK_NUMBERS];
    int count;
    FLVNewFrame frames[FLV_HISTORY_SIZE];
} FLVNewFrames;

enum FLVOverlapKind {
    FLV_OVERLAP_UNKNOWN,   ///< another clock, and no proof of an overlap: all is kept
    FLV_OVERLAP_NONE,      ///< the clock goes on after the last frame delivered
    FLV_OVERLAP_PARTIAL,   ///< frames repeat, and have yet to reach the last frame delivered
    FLV_OVERLAP_WHOLE,     ///< frames repeat up to the last frame delivered
    FLV_OVERLAP_AMBIGUOUS, ///< in a move, frames repeat that fit at several places
    FLV_OVERLAP_BY_TIME,   ///< all that lies before the point reached is a repeat
};

typedef struct FLVOverlap {
    enum FLVOverlapKind kind;
    uint32_t offset;    ///< from the new connection's timestamps to the history's times
    int has_all_tracks; ///< every running track has a repeat, so a move leaves no gap
    int64_t first_entry[FLV_NB_TRACK_NUMBERS]; ///< that each track repeats, or 0
} FLVOverlap;

/** Forget all frames, and begin on a new connection. */
void ff_flv_new_frames_begin(FLVNewFrames *conn, enum FLVResumeMode mode);
/** Add a frame, if there is room. This updates conn->deadline_us and conn->is_enough. */
void ff_flv_new_frames_add(FLVNewFrames *conn, const FLVHistory *history, FLVFingerprint frame,
                           int64_t arrival_us);

/** Decide which of the new frames have been delivered, and on what clock they go on. */
void ff_flv_find_overlap(FLVOverlap *overlap, const FLVHistory *history, const FLVNewFrames *conn);

/** Make the new connection the history's present one. This may set history->report. */
void ff_flv_overlap_apply(const FLVOverlap *overlap, FLVHistory *history, const FLVNewFrames *conn);

#endif /* AVFORMAT_FLV_HISTORY_OVERLAP_H */
