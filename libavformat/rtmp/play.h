/*
 * RTMP: playing, through moves and drops
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A player waits for its one server, as stock FFmpeg does. Only while a move is requested does
 * it look at two in turn, and then it waits for neither.
 */

#ifndef AVFORMAT_RTMP_PLAY_H
#define AVFORMAT_RTMP_PLAY_H

#include "libavformat/rtmp/reconnect/route.h"
#include "libavformat/rtmp/reconnect/splice.h"

typedef struct RTMPPlayer {
    RTMPRoute *route;
    RTMPSplice splice;
    int next_error;   ///< by which the new server has ended
    int64_t heard_at; ///< when the old one last sent a tag, or failed; 0 until it matters
    int has_duration; ///< in the stream's metadata
    int is_recorded;  ///< so that a new server must be told where we are
    int has_sought;   ///< the new server has been
    int seek_has_failed;
    uint32_t joined_at; ///< our time when the present server took over
    int has_warned;

    uint8_t file_header[FLV_FIRST_TAG_OFFSET];
    int position; ///< of the caller in the first tag that is ready; negative in the file header
} RTMPPlayer;

int ff_rtmp_play_init(RTMPPlayer *p, RTMPRoute *route);
void ff_rtmp_play_free(RTMPPlayer *p);

/** Get some bytes of an FLV file. It waits only if it has none. */
int ff_rtmp_play_read(RTMPPlayer *p, uint8_t *buf, int size);
int64_t ff_rtmp_play_seek(RTMPPlayer *p, int stream_index, int64_t timestamp, int flags);
int ff_rtmp_play_pause(RTMPPlayer *p, int pause);

#endif /* AVFORMAT_RTMP_PLAY_H */
