/*
 * The frames that a live stream has had, and where a new connection's lie among them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_HISTORY_HISTORY_H
#define AVFORMAT_FLV_HISTORY_HISTORY_H

/**
 * @file
 * A new connection may begin with frames that have come before, on any clock. A history tells which
 * they are, by their content. The RTMP player uses one between its connections, and the demuxer for
 * the joins that it sees in its bytes. Times are in milliseconds, on a clock that wraps.
 */

#include "libavformat/flv/syntax/tag.h"

/** Tracks are numbered through: audio, video, and then one for all script data. */
#define FLV_TRACK_NUMBER(kind, id) ((int)(kind)*FLV_MAX_TRACKS + (id))
#define FLV_SCRIPT_TRACK           FLV_TRACK_NUMBER(FLV_NB_KINDS, 0)
#define FLV_NB_TRACK_NUMBERS       (FLV_SCRIPT_TRACK + 1)

#define FLV_HISTORY_SIZE 8192 ///< frames: nearly two minutes of one video and one audio track
#define FLV_ROUNDING_MS  2    ///< by which two servers may differ on a frame's time
#define FLV_MAX_LAG_MS   1000 ///< by which one live server may be behind another
/** After this long without a keyframe, a track is taken to have none. */
#define FLV_KEYFRAME_WAIT_MS 15000

typedef struct FLVFrameNote {
    uint32_t time, fingerprint;
    int track; ///< an FLV_TRACK_NUMBER()
} FLVFrameNote;

typedef struct FLVTrackHistory {
    int is_seen;
    FLVFrameNote last;
    int64_t interval; ///< between the last two frames
} FLVTrackHistory;

/** It begins as zeros. */
typedef struct FLVHistory {
    uint32_t now; ///< the latest frame's time
    uint64_t nb_frames;
    FLVTrackHistory tracks[FLV_NB_TRACK_NUMBERS];
    FLVFrameNote frames[FLV_HISTORY_SIZE];
} FLVHistory;

/** What supports an offset, from the weakest to the strongest. */
enum FLVEvidence {
    FLV_EVIDENCE_NONE,
    FLV_EVIDENCE_OLD_FRAMES,      ///< frames that came once, but long ago for a live server
    FLV_EVIDENCE_REPEATED_FRAMES, ///< frames that came often; the latest of those is taken
    FLV_EVIDENCE_CLOCK,           ///< the clock goes on, and no frame can be compared yet
    FLV_EVIDENCE_FRAMES,          ///< frames that came once
    FLV_EVIDENCE_CLOCK_AND_FRAMES,
};

typedef struct FLVPlacement {
    uint32_t offset; ///< to add to the new connection's times
    enum FLVEvidence evidence;
} FLVPlacement;

/** The first frames of a new connection, with its own times. */
typedef struct FLVNewFrames {
    const FLVFrameNote *frames;
    int count;
    uint32_t newest; ///< the time of its latest frame, which need not be among those
} FLVNewFrames;

/** How a frame stands to the last one of its track. */
enum FLVSequel {
    FLV_SEQUEL_EARLIER, ///< it has come before, or its time has passed
    FLV_SEQUEL_SAME,    ///< it is that last one
    FLV_SEQUEL_NEXT,    ///< by its time it follows directly
    FLV_SEQUEL_LATER,   ///< frames are missing between them
};

/** How much later a is than b. */
static inline int64_t flv_time_after(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

FLVFrameNote ff_flv_history_note(int track, uint32_t time, const uint8_t *data, int size);
/** Add a frame or a script call, with its time on the history's clock. */
void ff_flv_history_add(FLVHistory *history, FLVFrameNote note);
/** How often a frame's content has come. Stills and silence come more than once. */
int ff_flv_history_count(const FLVHistory *history, FLVFrameNote note);
/** Whether it has this very frame at this time. */
int ff_flv_history_has(const FLVHistory *history, FLVFrameNote note);
/** Whether the history has a frame of that track at about that time. */
int ff_flv_history_covers(const FLVHistory *history, FLVFrameNote note);
/** @param note with its time on the history's clock */
enum FLVSequel ff_flv_history_classify(const FLVHistory *history, FLVFrameNote note);
/** The time at which the next frame of any track is due at the latest. */
uint32_t ff_flv_history_end(const FLVHistory *history);

/**
 * Try whether new frames have the clock of the connection before, or of the first.
 * @param offset   that of the connection before
 * @param max_lead how far ahead of the history they can then be
 */
FLVPlacement ff_flv_history_place_by_clock(const FLVHistory *history, FLVNewFrames new,
                                           uint32_t offset, int64_t max_lead);
/** Search for them by their content alone. */
FLVPlacement ff_flv_history_place_by_content(const FLVHistory *history, FLVNewFrames new);

/** How many milliseconds are missing before placed frames, on the track that lacks most. */
int64_t ff_flv_history_gap(const FLVHistory *history, FLVNewFrames new, uint32_t offset);
/** The words for the one line that a join gets. */
void ff_flv_history_describe_join(char *text, size_t size, const FLVHistory *history,
                                  FLVNewFrames new, FLVPlacement placement);

#endif /* AVFORMAT_FLV_HISTORY_HISTORY_H */
