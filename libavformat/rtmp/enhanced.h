/*
 * Enhanced RTMP: the hooks in FFmpeg's rtmp protocol
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The URLContext that a program opens is a session. It has no socket, and the protocol's entry
 * points hand it to ff_rtmp_session_*(). A session opens a further URLContext for each
 * connection that it needs. On those the protocol's own code runs, and calls
 * ff_rtmp_connection_*().
 */

#ifndef AVFORMAT_RTMP_ENHANCED_H
#define AVFORMAT_RTMP_ENHANCED_H

#include <stdint.h>

#include "libavutil/opt.h"
#include "libavformat/rtmppkt.h"
#include "libavformat/url.h"

typedef struct RTMPSession RTMPSession;
typedef struct RTMPConnection RTMPConnection;

/** Our member of the protocol's context. */
typedef struct RTMPEnhanced {
    RTMPSession *session;
    RTMPConnection *connection; ///< NULL in a session

    int enabled;
    char *codecs;
    int share_credentials;
    int reconnect;
    int reconnect_at_eof;
    int reconnect_delay_max;
    int reconnect_max_retries;
    int replay;
    int strict_name;
    int server_multitrack; ///< for the muxer to read
} RTMPEnhanced;

/* clang-format off */
/** Rows for the protocol's table, which defines OFFSET, DEC and ENC. */
#define RTMP_ENHANCED_OPTIONS \
    { "rtmp_enhanced", "State Enhanced RTMP capabilities and follow reconnect requests", OFFSET(enhanced.enabled), AV_OPT_TYPE_BOOL, { .i64 = 1 }, 0, 1, DEC|ENC }, \
    { "rtmp_enhanced_codecs", "The FourCCs to state, separated by commas", OFFSET(enhanced.codecs), AV_OPT_TYPE_STRING, { .str = NULL }, 0, 0, DEC|ENC }, \
    { "rtmp_reconnect_credentials", "Send the password and rtmp_conn to another host on a reconnect request", OFFSET(enhanced.share_credentials), AV_OPT_TYPE_BOOL, { .i64 = 0 }, 0, 1, DEC|ENC }, \
    { "rtmp_replay", "After a drop, send the frames since the last keyframe again", OFFSET(enhanced.replay), AV_OPT_TYPE_BOOL, { .i64 = 1 }, 0, 1, ENC }, \
    { "rtmp_strict_name", "When listening, refuse any other application or stream name than the URL's", OFFSET(enhanced.strict_name), AV_OPT_TYPE_BOOL, { .i64 = 0 }, 0, 1, DEC|ENC }, \
    { "rtmp_server_multitrack", "Whether the server that is published to has stated the Multitrack capability", OFFSET(enhanced.server_multitrack), AV_OPT_TYPE_BOOL, { .i64 = -1 }, -1, 1, ENC|AV_OPT_FLAG_EXPORT }, \
    { "reconnect", "Connect again and go on when the connection drops", OFFSET(enhanced.reconnect), AV_OPT_TYPE_BOOL, { .i64 = 0 }, 0, 1, DEC|ENC }, \
    { "reconnect_at_eof", "Also wait for a publisher that has left, or has yet to come; implies reconnect", OFFSET(enhanced.reconnect_at_eof), AV_OPT_TYPE_BOOL, { .i64 = 0 }, 0, 1, DEC }, \
    { "reconnect_delay_max", "Give up when the delay before an attempt would exceed this many seconds; -1 is 120, or no limit for a listener", OFFSET(enhanced.reconnect_delay_max), AV_OPT_TYPE_INT, { .i64 = -1 }, -1, UINT_MAX / 1000 / 1000, DEC|ENC }, \
    { "reconnect_max_retries", "Give up after this many attempts in a row; -1 is no limit", OFFSET(enhanced.reconnect_max_retries), AV_OPT_TYPE_INT, { .i64 = -1 }, -1, INT_MAX, DEC|ENC }
/* clang-format on */

/** Defined in the protocol, which alone knows its context. */
RTMPEnhanced *ff_rtmp_enhanced(const URLContext *s);

int ff_rtmp_session_open(URLContext *s, AVDictionary **options);
int ff_rtmp_session_read(RTMPSession *session, uint8_t *buf, int size);
/** @param flush_interval the option's value; negative if it is not set */
int ff_rtmp_session_write(RTMPSession *session, const uint8_t *buf, int size, int flush_interval);
int64_t ff_rtmp_session_seek(RTMPSession *session, int stream_index, int64_t timestamp, int flags);
int ff_rtmp_session_pause(RTMPSession *session, int pause);
int ff_rtmp_session_close(URLContext *s);

/** Hand over the transport that a listener has accepted. @return whether there is one */
int ff_rtmp_connection_adopt(RTMPConnection *c, URLContext **transport);
/**
 * The handshake is done, and chunks follow. Authentication comes here up to three times.
 * @param out_chunk_size is raised, once the peer has been told
 */
int ff_rtmp_connection_begin(RTMPConnection *c, URLContext *transport, int *out_chunk_size);
/**
 * Add our members to the object of connect, or of the reply to it.
 * @param pkt is enlarged by as much, or destroyed on failure
 * @param p   where pkt is being written
 */
int ff_rtmp_connection_put_capabilities(RTMPConnection *c, RTMPPacket *pkt, uint8_t **p);
/** The bits to add to a player's videoFunction. */
int ff_rtmp_connection_video_functions(const RTMPConnection *c);
/**
 * Get the next message from the peer.
 * @return the bytes to acknowledge, or 0 if there is none and we are not to wait, or an error
 */
int ff_rtmp_connection_receive(RTMPConnection *c, RTMPPacket *pkt);
/** Take over an audio or video message, to spare it the protocol's buffer. @return whether */
int ff_rtmp_connection_take_media(RTMPConnection *c, RTMPPacket *pkt);
/** Let the peer take all that was sent. It may close the transport. */
void ff_rtmp_connection_linger(RTMPConnection *c, URLContext **transport);

/**
 * Write a message's chunks with one call.
 * @param header that of the first chunk, with a basic header of one byte
 * @return the number of bytes, or an error
 */
int ff_rtmp_write_chunks(URLContext *transport, const RTMPPacket *pkt, const uint8_t *header,
                         int header_size, int chunk_size);

#endif /* AVFORMAT_RTMP_ENHANCED_H */
