/*
 * The frames that a live stream has delivered, and which further frames repeat them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_HISTORY_HISTORY_H
#define AVFORMAT_FLV_HISTORY_HISTORY_H

/**
 * @file
 * A frame is dropped only if that same frame has been delivered on its track. Known bytes alone
 * are no proof, since adverts, idents, loops, stills and silence repeat. The demuxer and the RTMP
 * player each keep a history, and give it every frame. A new connection's first frames go to
 * overlap.h before that. Times are in milliseconds, on a clock that wraps.
 */

#include "libavformat/flv/syntax/tag.h"

/** Tracks are numbered through: audio, video, and then one for all script data. */
#define FLV_TRACK_NUMBER(kind, id) ((int)(kind)*FLV_MAX_TRACKS + (id))
#define FLV_SCRIPT_TRACK           FLV_TRACK_NUMBER(FLV_NB_KINDS, 0)
#define FLV_NB_TRACK_NUMBERS       (FLV_SCRIPT_TRACK + 1)

#define FLV_HISTORY_SIZE 8192 ///< frames: nearly two minutes of one video and one audio track

#define FLV_ROUNDING_MS      2     ///< by which two servers may differ on a frame's time
#define FLV_TRACK_SKEW_MS    100   ///< some servers count each track from its own first frame
#define FLV_TRACK_TIMEOUT_MS 2000  ///< a track with no frame for this long has stopped
#define FLV_MAX_STEP_MS      10000 ///< a longer step is a jump or a wild timestamp
#define FLV_MAX_STEP_BACK_MS 500   ///< a longer step back is a restart of the clock
#define FLV_KEYFRAME_WAIT_MS 15000 ///< a track with no keyframe for this long is taken to have none

typedef struct FLVFingerprint {
    uint32_t time;
    uint32_t crc; ///< of the track, the size and a sample of the bytes
    int track;    ///< an FLV_TRACK_NUMBER()
} FLVFingerprint;

/** A delivered frame. Entries are numbered from 1, so 0 means none. */
typedef struct FLVHistoryEntry {
    FLVFingerprint frame;
    uint8_t may_begin_clip; ///< so the frame may come again as a new playing of that clip
    uint8_t is_still;       ///< it has the bytes or the time of its track's frame before
} FLVHistoryEntry;

typedef struct FLVTrackHistory {
    int64_t last;         ///< the number of its latest entry
    uint32_t time;        ///< of that entry; after one wild timestamp, the time that was due
    int interval;         ///< between its latest frames
    int longest_interval; ///< lately: it shrinks by 1 with each frame, so that a hiccup is
                          ///< forgotten
    int has_jumped;       ///< its latest step was over FLV_MAX_STEP_MS
    int64_t new_ms;       ///< how much new media the present connection has brought

    FLVFingerprint first; ///< its first frame ever
    int first_is_unique;

    int64_t repeat_from; ///< while its frames repeat: the entry after the latest match
    int is_joining;      ///< it has had no new frame since a new connection began
    int was_running;     ///< when that connection began
    int has_gap;         ///< frames are missing before that new frame, whatever its time
} FLVTrackHistory;

/** It begins as zeros. */
typedef struct FLVHistory {
    uint32_t offset; ///< from the present connection's timestamps to the history's times
    int has_frames;
    uint32_t now;        ///< FLVTrackHistory.time of the latest frame
    int64_t new_ms;      ///< the most of any track
    int64_t last;        ///< the number of the latest entry
    int64_t clock_start; ///< the first entry since the clock last restarted; 0 if it never has
    uint32_t clock_time; ///< the first time of the present clock
    int64_t clip_start;  ///< the first entry since that restart, or since onMetaData

    int is_repeating;   ///< the latest frame was a repeat
    int64_t last_match; ///< the entry that was repeated last
    int skips_by_time;  ///< on joining tracks, all before FLVTrackHistory.time is a repeat

    /*
     * Of the latest join. A server may leave a hole where its cache ends, so it is watched a while.
     */
    int is_watched;
    int nb_awaited; ///< tracks
    int nb_to_come; ///< of the frames by which the join was placed
    int nb_repeats;
    int is_reported;
    int is_in_doubt;  ///< frames are, or may be, missing or doubled
    char report[160]; ///< if not empty, the words for the log; the caller logs and empties them

    FLVTrackHistory tracks[FLV_NB_TRACK_NUMBERS];
    FLVHistoryEntry entries[FLV_HISTORY_SIZE];
} FLVHistory;

enum FLVFrameStatus {
    FLV_FRAME_NEW,
    FLV_FRAME_AFTER_GAP,  ///< new, and a new connection has skipped frames of its track
    FLV_FRAME_NEW_CLOCK,  ///< new, and after onMetaData the clock has restarted
    FLV_FRAME_AFTER_LEAP, ///< new, and after onMetaData the clock has leapt to known bytes
    /* The rest have been delivered before. */
    FLV_FRAME_IN_OVERLAP,    ///< of a new connection
    FLV_FRAME_BEGINS_REPLAY, ///< on an unbroken connection
    FLV_FRAME_IN_REPLAY,
};

static inline int flv_is_repeat(enum FLVFrameStatus status)
{
    return status >= FLV_FRAME_IN_OVERLAP;
}

/** How much later a is than b. */
static inline int64_t flv_time_after(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

FLVFingerprint ff_flv_fingerprint(int track, uint32_t time, const uint8_t *data, int size);

/**
 * Tell whether a frame or a script call repeats a delivered one, and record it if not.
 * @param frame with the connection's own timestamp
 */
enum FLVFrameStatus ff_flv_history_add(FLVHistory *history, FLVFingerprint frame);

/** Note onMetaData, with which a clip, a publisher or a connection begins. */
static inline void flv_history_note_metadata(FLVHistory *history)
{
    history->clip_start = history->last + 1;
}

/** @name For overlap.c. Frames have the history's times here.
 * @{ */
static inline const FLVHistoryEntry *flv_history_entry(const FLVHistory *history, int64_t number)
{
    return &history->entries[number % FLV_HISTORY_SIZE];
}

static inline int64_t flv_history_oldest(const FLVHistory *history)
{
    return FFMAX(history->last - FLV_HISTORY_SIZE + 1, 1);
}

/** The latest entry with a frame's bytes, up to the entry newest; or 0. */
int64_t ff_flv_history_find_bytes(const FLVHistory *history, FLVFingerprint frame, int64_t newest);
/**
 * An entry with a frame's bytes and about its time, from the entry oldest on; or 0.
 * @param expected of several such entries, the nearest to this number is taken
 */
int64_t ff_flv_history_find(const FLVHistory *history, FLVFingerprint frame, int tolerance_ms,
                            int64_t oldest, int64_t expected);
/** The next entry of a frame's track from the entry from on, if it is that frame; or 0. */
int64_t ff_flv_history_follow(const FLVHistory *history, FLVFingerprint frame, int64_t from);

/** Begin a new clock at a time. No frame of an earlier clock is taken for a replay. */
void ff_flv_history_restart_clock(FLVHistory *history, uint32_t time);
/** @} */

/** @name join_report.c: whether the latest join is seamless. These may set history->report.
 * @{ */
static inline int flv_leaves_gap(int64_t step, int interval)
{
    return step > interval + interval / 2;
}

/** Note that the join is not seamless. Only the first reason is reported. */
void ff_flv_join_doubt(FLVHistory *history, const char *format, ...) av_printf_format(2, 3);
/** Take a new frame while the join is watched, and a track's first new frame in any case. */
enum FLVFrameStatus ff_flv_join_check_step(FLVHistory *history, FLVFingerprint frame, int64_t step);
/** Call for every frame while the join is watched. */
void ff_flv_join_watch(FLVHistory *history);
/** @} */

#endif /* AVFORMAT_FLV_HISTORY_HISTORY_H */
