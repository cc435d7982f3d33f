/*
 * RTMP: what a publisher keeps for another server
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * It keeps the configuration that is in force, and on request the frames since each track's
 * last keyframe. A write succeeds for a moment after a server has gone, so a keyframe takes
 * the place of the one before only once it is known to have arrived.
 */

#ifndef AVFORMAT_RTMP_RECONNECT_REPLAY_H
#define AVFORMAT_RTMP_RECONNECT_REPLAY_H

#include "libavformat/rtmp/wire/tag.h"

typedef struct RTMPReplay {
    RTMPTagQueue configuration;   ///< onMetaData first
    RTMPTagQueue recent;          ///< frames and script calls, in the order of sending
    RTMPTag *unconfirmed;         ///< the first of those that may not have arrived
    int64_t confirmed_at;         ///< sent_at of the last that has
    int64_t keys[FLV_MAX_TRACKS]; ///< sent_at of each video track's last keyframe that has, or 0
    int64_t lead_key;             ///< that of the lowest track, with which audio and scripts go
    int64_t oldest_key;           ///< of those in keys that are still kept
    int has_video;
} RTMPReplay;

/**
 * Note a tag that was sent.
 * @param keep_frames if 0, only configuration is kept
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_rtmp_replay_add(RTMPReplay *replay, const RTMPTag *tag, int keep_frames);

/** Take it that the tags sent up to this time have arrived, and free what is of no more use. */
void ff_rtmp_replay_confirm(RTMPReplay *replay, int64_t sent_at);

/** Whether a tag of replay->recent is to be sent again. */
int ff_rtmp_replay_needs(const RTMPReplay *replay, const RTMPTag *tag);

void ff_rtmp_replay_free(RTMPReplay *replay);

#endif /* AVFORMAT_RTMP_RECONNECT_REPLAY_H */
