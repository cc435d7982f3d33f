/*
 * Enhanced RTMP: the hooks in FFmpeg's rtmp protocol
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_ENHANCED_H
#define AVFORMAT_RTMP_ENHANCED_H

#include <stdint.h>

#include "libavutil/opt.h"
#include "rtmppkt.h"
#include "url.h"

/** What a peer has stated in connect or in its reply. */
typedef struct RTMPAbilities {
    int stated; ///< anything at all
    int lists_codecs;
    uint32_t codecs; ///< one bit per row of the codec table
    unsigned caps;   ///< capsEx
    uint32_t warned_codecs;
    unsigned warned_caps;
} RTMPAbilities;

/** The state of one connection. It follows the AVClass in the protocol's context. */
typedef struct RTMPEnhanced {
    int enabled;
    char *codecs;
    int share_credentials;

    struct RTMPSession *session;
    int is_open;
    RTMPAbilities peer;
    char *request; ///< the tcUrl of a ReconnectRequest that is yet to be followed
    int64_t requested_at;
} RTMPEnhanced;

/** How the protocol's context begins. */
typedef struct RTMPContextStart {
    const AVClass *class;
    RTMPEnhanced enhanced;
} RTMPContextStart;

#define RTMP_ENHANCED_OPTION(key, field, kind, text, ...)                                    \
    {                                                                                        \
        .name = (key), .help = (text), .offset = offsetof(RTMPContextStart, enhanced.field), \
        .type  = AV_OPT_TYPE_##kind,                                                         \
        .flags = AV_OPT_FLAG_DECODING_PARAM | AV_OPT_FLAG_ENCODING_PARAM, __VA_ARGS__        \
    }

#define RTMP_ENHANCED_OPTIONS                                                                  \
    RTMP_ENHANCED_OPTION("rtmp_enhanced", enabled, BOOL,                                       \
                         "State Enhanced RTMP abilities and follow reconnect requests",        \
                         .default_val.i64 = 1, .max = 1),                                      \
        RTMP_ENHANCED_OPTION("rtmp_enhanced_codecs", codecs, STRING,                           \
                             "The FourCCs to state, separated by commas",                      \
                             .default_val.str = NULL),                                         \
        RTMP_ENHANCED_OPTION("rtmp_reconnect_credentials", share_credentials, BOOL,            \
                             "Send the password and rtmp_conn to another host on a reconnect", \
                             .max = 1)

/** The protocol's own entry points, which ours wrap. */
typedef struct RTMPHost {
    int (*open)(URLContext *s, const char *uri, int flags, AVDictionary **options);
    int (*read)(URLContext *s, uint8_t *buf, int size);
    int (*write)(URLContext *s, const uint8_t *buf, int size);
    int (*close)(URLContext *s);
} RTMPHost;

extern const RTMPHost ff_rtmp_host;

int ff_rtmp_enhanced_open(URLContext *s, const char *uri, int flags, AVDictionary **options);
int ff_rtmp_enhanced_read(URLContext *s, uint8_t *buf, int size);
int ff_rtmp_enhanced_write(URLContext *s, const uint8_t *buf, int size);
int ff_rtmp_enhanced_close(URLContext *s);

/** Add our abilities to a connect command or to the reply to one. A failure destroys pkt. */
int ff_rtmp_enhanced_state(URLContext *s, RTMPPacket *pkt);
/**
 * Turn a received AMF3 message into AMF0, take note of abilities and reconnect requests, and
 * refuse a chunk size that is not positive.
 */
int ff_rtmp_enhanced_receive(URLContext *s, RTMPPacket *pkt);
/** Whether an empty message is audio silence to be passed on. */
int ff_rtmp_enhanced_is_silence(URLContext *s, const RTMPPacket *pkt);
/** Forget what was read before a seek. */
void ff_rtmp_enhanced_flush(URLContext *s);
/** Let a peer take all that was sent before the transport is closed. */
void ff_rtmp_enhanced_linger(URLContext *s, URLContext *transport);

/**
 * Read the extended timestamp that a continuation chunk repeats, and that some servers omit.
 * @param partial the message so far
 * @return the number of payload bytes that were read in its place, or an error
 */
int ff_rtmp_read_repeated_time(URLContext *transport, RTMPPacket *partial, int chunk_size);

#endif /* AVFORMAT_RTMP_ENHANCED_H */
