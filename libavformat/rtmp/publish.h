/*
 * RTMP: publishing, through moves and drops
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A move goes in four steps, and the old server stays in use until the last:
 *
 * 1. the route opens the new connection;
 * 2. it gets the configuration, and must stay up for a moment;
 * 3. each video track goes over at its next keyframe, and all else with the first of them;
 * 4. if it is still up a moment later, the old one is closed.
 *
 * If the new one fails before that, the old one is sent what it has missed.
 */

#ifndef AVFORMAT_RTMP_PUBLISH_H
#define AVFORMAT_RTMP_PUBLISH_H

#include "libavformat/rtmp/reconnect/replay.h"
#include "libavformat/rtmp/reconnect/route.h"

/** When a server's messages were last looked at. */
typedef struct RTMPLooks {
    int64_t last;
    int nb_tags; ///< since then
} RTMPLooks;

/** What is under way while there is a route->next. */
typedef struct RTMPHandover {
    int64_t changed_at;    ///< when the configuration was sent, or a track last went over
    uint32_t began;        ///< the stream's time at that first step
    RTMPTrackSet moved;    ///< the tracks that have gone over
    RTMPTagQueue diverted; ///< what the new server alone was sent
    RTMPLooks looks;
} RTMPHandover;

typedef struct RTMPPublisher {
    RTMPRoute *route;
    RTMPReplay replay;
    RTMPHandover handover;
    RTMPTrackSet video; ///< the video tracks so far
    uint32_t last_keyframe;
    RTMPTrackSet waiting;   ///< the tracks of which the server lacks a keyframe
    uint32_t waiting_since; ///< in the stream's time

    int flush_interval;
    RTMPLooks looks;

    /* The tag that is being put together from the muxer's bytes */
    RTMPTag tag;
    unsigned allocated;
    uint8_t header[FLV_TAG_HEADER_SIZE];
    int position; ///< in the tag; negative before its start
} RTMPPublisher;

void ff_rtmp_publish_init(RTMPPublisher *p, RTMPRoute *route);
void ff_rtmp_publish_free(RTMPPublisher *p);

/**
 * Take some bytes of an FLV file, and send each tag as soon as it is whole.
 * @param flush_interval tags between looks at the server's messages; negative if not set
 */
int ff_rtmp_publish_write(RTMPPublisher *p, const uint8_t *buf, int size, int flush_interval);

#endif /* AVFORMAT_RTMP_PUBLISH_H */
