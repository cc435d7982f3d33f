/*
 * RTMP: the frames that a player has had, and where another server's lie among them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A new server may begin before our place, from its cache, or after it, at its next keyframe,
 * and it may count time from 0. Equal frames show the offset between its clock and ours. A
 * still picture or silence matches in many places, and then says less than the clock does, or
 * than the fact that both servers are live.
 */

#ifndef AVFORMAT_RTMP_RECONNECT_HISTORY_H
#define AVFORMAT_RTMP_RECONNECT_HISTORY_H

#include "libavformat/rtmp/wire/tag.h"

#define RTMP_HISTORY_SIZE 8192 ///< frames: nearly two minutes of one video and one audio track
#define RTMP_JITTER_MS    2    ///< by which two servers may differ on a frame's time
#define RTMP_MAX_LAG_MS   1000 ///< by which one live server may be behind another

typedef struct RTMPFrameNote {
    uint32_t time, fingerprint;
} RTMPFrameNote;

typedef struct RTMPTrackHistory {
    int is_seen;
    uint32_t first_time;
    RTMPFrameNote last;
    int64_t interval; ///< between the last two frames
} RTMPTrackHistory;

typedef struct RTMPHistory {
    uint32_t now; ///< the latest frame's time
    uint64_t nb_frames;
    RTMPTrackHistory tracks[RTMP_NB_TRACKS];
    RTMPFrameNote frames[RTMP_HISTORY_SIZE];
} RTMPHistory;

/** What bears an offset out, from the weakest to the strongest. */
enum RTMPEvidence {
    RTMP_EVIDENCE_NONE,
    RTMP_EVIDENCE_OLD_FRAMES,      ///< frames that came once, but long ago for a live server
    RTMP_EVIDENCE_REPEATED_FRAMES, ///< frames that came often; the latest of those is taken
    RTMP_EVIDENCE_CLOCK,           ///< the clock goes on, and no frame can be compared yet
    RTMP_EVIDENCE_FRAMES,          ///< frames that came once
    RTMP_EVIDENCE_CLOCK_AND_FRAMES,
};

typedef struct RTMPPlacement {
    uint32_t offset; ///< to add to the new server's times
    enum RTMPEvidence evidence;
} RTMPPlacement;

/** Set a tag's fingerprint, which also stands for its track. */
void ff_rtmp_history_fingerprint(RTMPTag *tag);

/** Note a frame or a script call, with its time on our clock. */
void ff_rtmp_history_add(RTMPHistory *history, const RTMPTag *tag);

/**
 * Place what a new server has sent.
 * @param tags     with its own times
 * @param newest   the time of the latest frame among them
 * @param offset   that of the old server
 * @param max_lead how far ahead of us it can be, if it shares that server's clock
 */
RTMPPlacement ff_rtmp_history_place(const RTMPHistory *history, const RTMPTag *tags,
                                    uint32_t newest, uint32_t offset, int64_t max_lead);

#endif /* AVFORMAT_RTMP_RECONNECT_HISTORY_H */
