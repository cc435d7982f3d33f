/*
 * RTMP: joining what one server sent to what the next one sends
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The new server's tags are held while the old server's go on. Once the old one has sent, on
 * each track, all that the new one lacks, the held tags follow, less those that came twice.
 * There is no I/O and no wall clock here.
 */

#ifndef AVFORMAT_RTMP_RECONNECT_SPLICE_H
#define AVFORMAT_RTMP_RECONNECT_SPLICE_H

#include "libavformat/rtmp/reconnect/history.h"

/** What a new server has sent so far. The times are its own. */
typedef struct RTMPHeld {
    RTMPTagQueue tags;
    RTMPTrackSet tracks;             ///< of which there are frames
    uint32_t firsts[RTMP_NB_TRACKS]; ///< the time of the first of each
    uint32_t oldest, newest;
    uint32_t judged_newest;

    /* These are times on our clock. */
    uint32_t changed_at; ///< when the server was connected, and then when its first frame came
    uint32_t heard_at;   ///< when its latest frame did
    uint32_t judged_at;
} RTMPHeld;

typedef struct RTMPSplice {
    RTMPTagQueue ready; ///< the result, on our clock
    RTMPHeld held;
    uint32_t offset;        ///< from the present server's clock to ours
    uint32_t last_keyframe; ///< on that server's clock
    int has_video;

    RTMPTrackSet catching_up; ///< the tracks on which it has sent nothing new yet
    int is_spliced;
    uint32_t spliced_at;
    int is_same_stream;    ///< nothing suggests that its frames differ from the old server's
    int has_dropped_video; ///< for want of a keyframe

    RTMPHistory history;
} RTMPSplice;

enum RTMPSpliceVerdict {
    RTMP_SPLICE_WAIT,
    RTMP_SPLICE_NOW,
    RTMP_SPLICE_FAILED
};

/** Forget all, as after a seek. The splice is zeroed or used before. */
void ff_rtmp_splice_reset(RTMPSplice *s);

/** Take over a tag of the present server, and add it to s->ready unless it came before. */
void ff_rtmp_splice_pass(RTMPSplice *s, RTMPTag *tag);

/** Forget what is held, and begin on a new server. */
void ff_rtmp_splice_begin(RTMPSplice *s);
/** Take over a tag of the new server. */
void ff_rtmp_splice_hold(RTMPSplice *s, RTMPTag *tag);

/**
 * Whether to leave an old server that works.
 * @param upcoming its next tag, not yet passed; or NULL
 */
enum RTMPSpliceVerdict ff_rtmp_splice_judge(RTMPSplice *s, const RTMPTag *upcoming);
/** Whether more from the new server could not change where its frames are placed. */
int ff_rtmp_splice_is_certain(const RTMPSplice *s);

/**
 * Make the new server the present one.
 * @param outage for how many milliseconds the old one has been silent; negative if it works
 */
void ff_rtmp_splice_join(RTMPSplice *s, int64_t outage);

static inline int rtmp_splice_holds_frames(const RTMPSplice *s)
{
    return !rtmp_tracks_are_empty(&s->held.tracks);
}

#endif /* AVFORMAT_RTMP_RECONNECT_SPLICE_H */
