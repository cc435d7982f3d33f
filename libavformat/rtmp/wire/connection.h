/*
 * RTMP: one connection, on which FFmpeg's protocol runs
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A connection is used by one thread at a time; only `cancelled` may be set from another.
 * A deadline breaks TLS for good, so one that runs out ends the connection.
 */

#ifndef AVFORMAT_RTMP_WIRE_CONNECTION_H
#define AVFORMAT_RTMP_WIRE_CONNECTION_H

#include <stdatomic.h>

#include "libavformat/rtmp/enhanced.h"
#include "libavformat/rtmp/wire/chunk.h"
#include "libavformat/rtmp/wire/peer.h"
#include "libavformat/rtmp/wire/target.h"

/** What the program opened. It does not change once the first connection is open. */
typedef struct RTMPOrigin {
    URLContext *url;
    const RTMPEnhanced *options;
    enum RTMPPart part;
    AVDictionary *protocol_options, *transport_options;
    char *playpath; ///< as the first connection worked it out
} RTMPOrigin;

struct RTMPConnection {
    const RTMPOrigin *origin;
    RTMPTarget target;
    uint8_t *playpath; ///< NULL until connect is sent
    int is_plain;      ///< its connect is that of stock FFmpeg
    int may_go_plain;  ///< if the server hangs up on ours

    int in_background; ///< so the program's interrupt callback is not for it to call
    atomic_int cancelled;
    int64_t deadline; ///< or 0

    URLContext *url;       ///< the protocol's
    URLContext *transport; ///< the protocol's too
    int out_chunk_size;    ///< that we have announced, or 0
    int has_sent_connect;
    int is_open;
    int is_tunnel; ///< through HTTP, where each look for input costs a request
    int64_t opened_at;
    int64_t time_to_open; ///< some round trips
    RTMPPeer peer;

    int transport_error; ///< of the latest read
    int error;           ///< the connection is of no more use
    int reads_left;      ///< before giving up for now; negative to wait for input
    int64_t idle_until;  ///< a tunnel that had nothing is not asked again before
    int64_t reported;    ///< bytes that the protocol has been told of
    uint32_t last_time;
    RTMPPacket media; ///< taken from the protocol
    int warned_of_aggregate;

    int64_t sampled_at;    ///< a moment whose writes may still be in the socket
    int64_t written_since; ///< bytes
    int64_t delivered_at;  ///< the latest such moment whose writes have left it

    RTMPChunkReader chunks;
};

RTMPConnection *ff_rtmp_connection_alloc(const RTMPOrigin *origin, const RTMPTarget *target);

/**
 * Open the session's first connection, with as much patience as stock FFmpeg.
 * @param options the transport takes its own out
 */
int ff_rtmp_connection_open_first(RTMPConnection *c, AVDictionary **options);
/** Open a later one, within a time limit. After a failure, c->peer tells what the server said. */
int ff_rtmp_connection_open(RTMPConnection *c);
/**
 * Keep the tcUrl, app and playpath that the protocol has made of its URL, for a ReconnectRequest.
 * This cannot wait until opening ends, because older FFmpeg frees them if that fails.
 */
int ff_rtmp_connection_note_names(RTMPConnection *c);
/** Take leave of the peer, if the connection is open. */
int ff_rtmp_connection_close(RTMPConnection *c);
/** Close, and free. */
void ff_rtmp_connection_free(RTMPConnection **c);

/** Read the FLV file header, which comes before the first tag. */
int ff_rtmp_connection_read_file_header(RTMPConnection *c, uint8_t *header);
/**
 * Read a tag, and examine it.
 * @param wait for input; a ReconnectRequest ends the wait
 * @return 0, AVERROR(EAGAIN), AVERROR_EOF if the peer has ended the stream, or another error
 */
int ff_rtmp_connection_read(RTMPConnection *c, RTMPTag **out, int wait);

/** Send a tag. A connection that the peer has closed gives AVERROR(EPIPE). */
int ff_rtmp_connection_write(RTMPConnection *c, const RTMPTag *tag);
/** Deal with the messages that have come for a publisher, with no waiting. */
int ff_rtmp_connection_look(RTMPConnection *c);

/** The time up to which all that was written has reached the peer's system, as far as is known. */
int64_t ff_rtmp_connection_delivered_at(RTMPConnection *c, int64_t now);

int64_t ff_rtmp_connection_seek(RTMPConnection *c, int stream_index, int64_t timestamp, int flags);
int ff_rtmp_connection_pause(RTMPConnection *c, int pause);

#endif /* AVFORMAT_RTMP_WIRE_CONNECTION_H */
