/*
 * RTMP: what the peer has said in its messages
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_PEER_H
#define AVFORMAT_RTMP_WIRE_PEER_H

#include "libavformat/rtmppkt.h"
#include "libavformat/rtmp/wire/capabilities.h"

enum RTMPRefusal {
    RTMP_REFUSAL_NONE, ///< or one that may pass
    RTMP_REFUSAL_NAME_TAKEN,
    RTMP_REFUSAL_CREDENTIALS,
};

typedef struct RTMPPeer {
    RTMPCapabilities capabilities;
    int has_answered;         ///< our connect, whether with yes or no
    int has_started;          ///< the stream that we play or publish
    int has_stopped;          ///< it has said that the stream is over, and sent no media since
    int64_t stream_eof_at;    ///< when it sent Stream EOF, if it has sent no media since; or 0
    int is_recorded;          ///< the stream is not live
    enum RTMPRefusal refusal; ///< of its latest error
    char *request;            ///< the tcUrl of a ReconnectRequest, empty if it had none; or NULL
} RTMPPeer;

/** Forget all. The peer is zeroed or used before. */
void ff_rtmp_peer_reset(RTMPPeer *peer);

/** Take note of a message, and turn it into AMF0 if it is AMF3. @return 0 or an error */
int ff_rtmp_peer_hear(void *log, RTMPPeer *peer, RTMPPacket *message);

#endif /* AVFORMAT_RTMP_WIRE_PEER_H */
