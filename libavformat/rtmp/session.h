/*
 * RTMP: a session's two roles
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_SESSION_H
#define AVFORMAT_RTMP_SESSION_H

#include "libavformat/rtmp/reconnect/reconnect.h"

/** @name play.c: playing, through moves and drops
 * @{ */
typedef struct RTMPPlayer {
    RTMPRoute *route;
    RTMPSplice splice;
    int next_error;         ///< by which the new server has ended
    int64_t heard_at;       ///< when the old one last sent a tag, or failed; 0 until it matters
    int has_moved;          ///< the latest join left a server that worked
    int is_called_recorded; ///< by the server; some call every stream so
    double
        duration; ///< in the stream's metadata: 0 if there is none, and negative if that lacks it
    int nb_overshoots; ///< the times that a server began after the position that we asked for
    int64_t sought;    ///< the time of the latest seek

    uint8_t file_header[FLV_FIRST_TAG_OFFSET];
    int position; ///< of the caller in the first tag that is ready; negative in the file header
} RTMPPlayer;

int ff_rtmp_play_init(RTMPPlayer *p, RTMPRoute *route);
void ff_rtmp_play_free(RTMPPlayer *p);

/** Get some bytes of an FLV file. It waits only if it has none. */
int ff_rtmp_play_read(RTMPPlayer *p, uint8_t *buf, int size);
int64_t ff_rtmp_play_seek(RTMPPlayer *p, int stream_index, int64_t timestamp, int flags);
int ff_rtmp_play_pause(RTMPPlayer *p, int pause);
/** @} */

/** @name publish.c: publishing, through moves and drops
 * @{ */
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

    /* These are values of RTMPTag.sent_at. */
    int64_t dropped_at;     ///< the last tag before the latest drop
    int64_t video_left_out; ///< the frames up to this one are not sent again
    int64_t rest_left_out;  ///< the same for audio and scripts

    int nb_drops; ///< in a row, with the same frames under way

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
/** Before closing: if the connection drops while the end is under way, send that again. */
int ff_rtmp_publish_finish(RTMPPublisher *p);
/** @} */

#endif /* AVFORMAT_RTMP_SESSION_H */
