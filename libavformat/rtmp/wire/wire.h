/*
 * RTMP: one connection
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_WIRE_H
#define AVFORMAT_RTMP_WIRE_WIRE_H

#include <stdatomic.h>
#include <stdint.h>

#include "libavformat/flv/syntax/script.h"
#include "libavformat/rtmppkt.h"
#include "libavutil/error.h"
#include "libavutil/time.h"
#include "libavformat/url.h"
#include "libavformat/rtmp/enhanced.h"
#include "libavformat/rtmp/wire/chunk.h"
#include "libavformat/rtmp/wire/tag.h"

/** @name capabilities.c: what each side states in connect
 * @{ */
/** The bits of videoFunction for HDR and for colorInfo. */
#define RTMP_VIDEO_FUNCTIONS (2 | 4)

/** What a peer has stated in connect or in its reply. */
typedef struct RTMPCapabilities {
    int stated; ///< anything at all
    int lists_codecs;
    uint32_t codecs; ///< one bit per row of the codec table
    unsigned caps;   ///< capsEx
    uint32_t warned_codecs;
    unsigned warned_caps;
} RTMPCapabilities;

/** Our part in a connection, which decides what is stated. */
enum RTMPPart {
    RTMP_PLAYER,
    RTMP_PUBLISHER,
    RTMP_LISTENER
};

/**
 * Write our members of the object in connect or in its reply.
 * @param enhanced if 0, only the chosen codecs are written, as stock FFmpeg does
 * @param chosen   the user's FourCCs, separated by commas, or NULL
 * @return 0 or AVERROR(EINVAL)
 */
int ff_rtmp_capabilities_put(void *log, AVBPrint *out, enum RTMPPart part, int enhanced,
                             const char *chosen);

void ff_rtmp_capabilities_read(RTMPCapabilities *peer, const FLVAmfValue *object);
int ff_rtmp_capabilities_have_multitrack(const RTMPCapabilities *peer);

/** Warn once of each thing in a tag that the peer has not listed. */
void ff_rtmp_capabilities_check(void *log, RTMPCapabilities *peer, const RTMPTag *tag);
/** @} */

/** @name peer.c: what the peer has said in its messages
 * @{ */
enum RTMPRefusal {
    RTMP_REFUSAL_NONE,
    RTMP_REFUSAL_OTHER, ///< it may pass
    RTMP_REFUSAL_NOT_FOUND,
    RTMP_REFUSAL_NAME_TAKEN,
    RTMP_REFUSAL_CREDENTIALS,
};

typedef struct RTMPPeer {
    RTMPCapabilities capabilities;
    int has_answered;         ///< our connect, whether with yes or no
    int has_started;          ///< the stream that we play or publish
    int has_named_stream;     ///< a client has, in publish or play
    int has_stopped;          ///< it has said that the stream is over, and sent no media since
    int64_t stream_eof_at;    ///< when it sent Stream EOF, if it has sent no media since; or 0
    int is_recorded;          ///< the stream is not live
    enum RTMPRefusal refusal; ///< of its latest error
    char refusal_code[64];
    char *request; ///< the tcUrl of a ReconnectRequest, empty if it had none; or NULL
} RTMPPeer;

/** Forget all. The peer is zeroed or used before. */
void ff_rtmp_peer_reset(RTMPPeer *peer);

/** Take note of a message, and turn it into AMF0 if it is AMF3. @return 0 or an error */
int ff_rtmp_peer_hear(void *log, RTMPPeer *peer, RTMPPacket *message);
/** @} */

/** @name target.c: where a ReconnectRequest may lead
 * @{ */
/** A place to connect to. All zero is the URL that the user gave. */
typedef struct RTMPTarget {
    char url[512]; ///< to open, with the user's credentials if they may go there
    char tc_url[1024];
    char app[1024];
    int untrusted; ///< it may not have the credentials
} RTMPTarget;

/**
 * Work out where a ReconnectRequest leads.
 * @param opened  the URL that the user gave
 * @param current the place of the connection that made the request, with its tc_url and app
 * @param request its tcUrl, or an empty string
 * @return NULL, or why the request is refused
 */
const char *ff_rtmp_target_resolve(RTMPTarget *target, const char *opened,
                                   const RTMPTarget *current, const char *request,
                                   int share_credentials);

/** Whether the program's TLS options, such as tls_verify, would not apply to a target. */
int ff_rtmp_target_loses_tls_settings(const RTMPTarget *target, const char *opened,
                                      const AVDictionary *options);

/** Whether two targets are one application of one server, so that they share stream names. */
int ff_rtmp_target_is_same(const RTMPTarget *a, const RTMPTarget *b, const char *opened);

static inline const char *rtmp_target_url(const RTMPTarget *target, const char *opened)
{
    return *target->url ? target->url : opened;
}
/** @} */

/** @name transport.c: reading from, and parting with, the TCP, TLS or tunnel below
 * @{ */
/** How long one waits before looking again at something that cannot wake one. */
#define RTMP_TICK_USEC 10000

/** A transport's result, in which Winsock's codes for a closed connection have become POSIX's. */
int ff_rtmp_transport_result(int result);

/** Like av_make_error_string(), which on Windows has no words for the network's errors. */
const char *ff_rtmp_transport_error_string(char buf[AV_ERROR_MAX_STRING_SIZE], int error);
#define rtmp_err2str(error) \
    ff_rtmp_transport_error_string((char[AV_ERROR_MAX_STRING_SIZE]){ 0 }, error)

/** Like ffurl_read(), but AVERROR(EAGAIN) if nothing has arrived. */
int ff_rtmp_transport_read_now(URLContext *transport, uint8_t *buf, int size);

/** Wait one tick, or less if input arrives. */
void ff_rtmp_transport_wait(URLContext *transport);

/** How many of the bytes written the peer's system has yet to acknowledge; 0 if that is unknown. */
int ff_rtmp_transport_bytes_under_way(URLContext *transport);

/**
 * Wait until the peer's system has all that was written, for as long as it goes on taking some.
 * @param max_wait_us for a peer that takes none
 * @return 0, AVERROR(ETIMEDOUT), AVERROR(ECONNRESET) or AVERROR_EXIT
 */
int ff_rtmp_transport_flush(URLContext *transport, int64_t max_wait_us);

/**
 * Close a transport so that the peer can read all that was written. It waits for the peer to close
 * its side, until the peer has been silent for max_wait_us or the program interrupts.
 * @return 0 if it has closed; AVERROR(ECONNRESET) if it has with input unread; AVERROR(ETIMEDOUT)
 */
int ff_rtmp_transport_close(URLContext **transport, int64_t max_wait_us);
/** @} */

/** @name parent.c: the parent context of all connections, which the program has opened
 * @{ */
/**
 * A copy of the program's URLContext and options. Each connection holds a reference, as one in the
 * background may outlive the session. It does not change once the first connection is open.
 */
typedef struct RTMPParent {
    atomic_int references;
    URLContext *url; ///< never connected; also the context for logging
    const RTMPEnhanced *options;
    enum RTMPPart part;
    AVDictionary *protocol_options; ///< those that the program has set
    AVDictionary *transport_options;
    char *playpath; ///< as the first connection worked it out
} RTMPParent;

/** Call ff_rtmp_parent_unref() after a failure too. */
int ff_rtmp_parent_alloc(RTMPParent **out, const URLContext *s,
                         const AVDictionary *transport_options);
void ff_rtmp_parent_unref(RTMPParent **parent);
/** @} */

/** @name pending_clients.c: a listening socket, and the clients that wait at it
 * @{ */
#define RTMP_MAX_PENDING_CLIENTS 32

typedef struct RTMPPendingClients {
    URLContext *socket;                            ///< NULL if it is not listening
    URLContext *waiting[RTMP_MAX_PENDING_CLIENTS]; ///< oldest first
    int count;
    int64_t deadline; ///< of the present wait for a client, or 0
} RTMPPendingClients;

/** @param options the socket takes its own out */
int ff_rtmp_pending_clients_open(RTMPPendingClients *clients, const RTMPParent *parent,
                                 AVDictionary **options);
/** Whether a client has begun the handshake. This accepts clients and drops strays, at once. */
int ff_rtmp_has_pending_client(RTMPPendingClients *clients);
/** The same, and hand its transport over. @return NULL if there is none */
URLContext *ff_rtmp_take_pending_client(RTMPPendingClients *clients);
void ff_rtmp_pending_clients_close(RTMPPendingClients *clients);
/** @} */

/** @name connection.c: one connection, on which FFmpeg's protocol runs
 * @{ */
/** A server may start a stream, look at some seconds of it, and only then refuse. */
#define RTMP_ACCEPTED_USEC 10000000

struct RTMPConnection {
    RTMPParent *parent;
    RTMPTarget target;
    uint8_t *playpath; ///< NULL until connect is sent
    int is_plain;      ///< its connect is that of stock FFmpeg
    int may_go_plain;  ///< if the server hangs up on ours
    int follows_drop;  ///< it takes the place of one that was lost
    int play_from;     ///< the second of a recording to ask for, or 0

    int in_background; ///< so the program's interrupt callback is not for it to call
    atomic_int cancelled;
    atomic_uint active_at; ///< rtmp_now_ms() when it last asked whether it is cancelled
    int64_t deadline;      ///< or 0

    /* A listener's, while it opens */
    URLContext *accepted; ///< until the protocol has taken it
    RTMPPendingClients *clients;
    int64_t accepted_at;
    int has_right_name;
    int has_name_in_app;     ///< the client's application has ended in the right stream name
    const char *why_refused; ///< by us, or NULL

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
    char cause[160];

    int64_t sampled_at;    ///< a moment whose writes may still be in the socket
    int64_t written_since; ///< bytes
    int64_t delivered_at;  ///< the latest such moment whose writes have left it

    RTMPChunkReader chunks;
};

/** A clock that wraps, as not every system has atomics of 64 bits. */
static inline unsigned rtmp_now_ms(void)
{
    return (unsigned)(av_gettime_relative() / 1000);
}

/** The time after that many microseconds, or after rw_timeout if that is longer. */
static inline int64_t rtmp_connection_deadline(const RTMPConnection *c, int64_t usec)
{
    return av_gettime_relative() + FFMAX(usec, FFMIN(c->parent->url->rw_timeout, INT64_MAX / 2));
}

RTMPConnection *ff_rtmp_connection_alloc(RTMPParent *parent, const RTMPTarget *target);

/**
 * Open the session's first connection, waiting as long as stock FFmpeg.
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
/** Why a connection has failed with an error, in words for the log. The text belongs to c. */
const char *ff_rtmp_connection_cause(RTMPConnection *c, int error);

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

/** Whether the server has taken media for so long that it has surely accepted the stream. */
static inline int rtmp_connection_is_accepted(const RTMPConnection *c)
{
    return c->delivered_at - c->opened_at >= RTMP_ACCEPTED_USEC;
}

int64_t ff_rtmp_connection_seek(RTMPConnection *c, int stream_index, int64_t timestamp, int flags);
int ff_rtmp_connection_pause(RTMPConnection *c, int pause);
/** @} */

/** @name name_check.c: a listener's check of the names that a client gives
 * @{ */
/** For rtmp_strict_name, before the protocol sees a message. @return an error if it is refused */
int ff_rtmp_check_names(RTMPConnection *c, const RTMPPacket *message);
/** @} */

/** @name close.c: closing a connection, so that the peer gets all that was sent
 * @{ */
/** Wait until the peer's system has all that was sent. @return as ff_rtmp_transport_flush() */
int ff_rtmp_connection_flush(RTMPConnection *c);
/** Take leave of the peer, if the connection is open. @return an error if data was lost */
int ff_rtmp_connection_close(RTMPConnection *c);
/** Close, and free. */
void ff_rtmp_connection_free(RTMPConnection **c);
/** @} */

#endif /* AVFORMAT_RTMP_WIRE_WIRE_H */
