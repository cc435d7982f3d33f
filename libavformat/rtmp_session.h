/*
 * Enhanced RTMP: the state that outlives a connection
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_SESSION_H
#define AVFORMAT_RTMP_SESSION_H

#include "flv_amf.h"
#include "flv_tag.h"
#include "rtmp_enhanced.h"

#define RTMP_URL_SIZE         512
#define RTMP_RECENT_KEYFRAMES 1024
#define RTMP_PATIENCE_USEC    5000000 ///< with a server, during a reconnect

/** FLV bytes: the file header or whole tags, then perhaps the start of one more. */
typedef struct RTMPBuffer {
    uint8_t *data;
    unsigned allocated;
    int size;
} RTMPBuffer;

/** A tag that a new server must be sent, for as long as it is the latest for some track. */
typedef struct RTMPSetupTag {
    struct RTMPSetupTag *next;
    int role;
    uint64_t tracks[FLV_MAX_TRACKS / 64];
    uint8_t bytes[];
} RTMPSetupTag;

typedef struct RTMPKeyframe {
    uint32_t time, checksum;
} RTMPKeyframe;

typedef struct RTMPTrackTime {
    uint32_t last;
    uint8_t seen;
    uint8_t catching_up; ///< the new server is still repeating what the old one sent
} RTMPTrackTime;

typedef struct RTMPSession {
    URLContext *owner;
    AVIOInterruptCB caller_interrupt;
    int64_t deadline;      ///< or 0
    AVDictionary *options; ///< the caller's, for the next connection
    int listening;
    int64_t busy_until;              ///< bounds the rate of reconnects
    char current_url[RTMP_URL_SIZE]; ///< empty before the first reconnect

    RTMPBuffer tag; ///< the one being put together
    int past_header;
    int lead_track; ///< the lowest video track, whose keyframes are the boundaries; or -1

    RTMPSetupTag *setup; ///< publishing

    RTMPBuffer ready; ///< playing: what the caller reads
    int ready_read;
    URLContext *next;        ///< the new server, while the old one catches up with it
    RTMPBuffer held;         ///< what it has sent up to its first keyframe
    RTMPKeyframe next_first; ///< that keyframe
    uint32_t next_start;     ///< where it lies on our timeline, at the latest
    int next_placed;         ///< the old server has sent the same frame
    uint32_t offset;         ///< added to the present server's times
    uint32_t now;
    RTMPTrackTime tracks[FLV_NB_KINDS + 1][FLV_MAX_TRACKS]; ///< then scripts
    RTMPKeyframe keyframes[RTMP_RECENT_KEYFRAMES];
    uint64_t nb_keyframes;
} RTMPSession;

static inline RTMPEnhanced *rtmp_enhanced(const URLContext *s)
{
    return &((RTMPContextStart *)s->priv_data)->enhanced;
}

/** The size of a tag with its back pointer. */
static inline int rtmp_tag_size(const uint8_t *tag)
{
    return flv_read_tag_header(tag).size + FLV_TAG_OVERHEAD;
}

static inline void rtmp_set_tag_time(uint8_t *tag, uint32_t time)
{
    flv_write_tag_header(tag, tag[0], flv_read_tag_header(tag).size, time);
}

/** @name rtmp_session.c @{ */
/** Make room for size more bytes. @return where they go, or NULL */
uint8_t *ff_rtmp_buffer_grow(RTMPBuffer *buffer, int size);
/** How many bytes the tag, or the file header, in a buffer still lacks. */
int ff_rtmp_bytes_missing(const RTMPBuffer *tag, int past_header);
/** Open a parser on a whole tag and read its first message. @return 0 if it is not media */
int ff_rtmp_parse_tag(FLVTagParser *parser, const uint8_t *tag);
/** Whether a stream can be moved just before this message. */
int ff_rtmp_is_boundary(RTMPSession *session, const FLVMessage *m);
/** Whether a tag is onMetaData. */
int ff_rtmp_is_metadata(const uint8_t *tag);
/** @} */

/** @name rtmp_abilities.c @{ */
void ff_rtmp_read_abilities(RTMPAbilities *peer, const FLVAmfValue *object);
/** Warn once of each thing in a message that the peer has not listed. */
void ff_rtmp_check_abilities(URLContext *s, const FLVMessage *m, const uint8_t *body);
/** Give a packet a new body, and free body. */
int ff_rtmp_replace_body(RTMPPacket *pkt, AVBPrint *body);
/** @} */

/** @name rtmp_reconnect.c @{ */
typedef struct RTMPTarget {
    char url[RTMP_URL_SIZE]; ///< to open, with the user's credentials if they may go there
    char tc_url[1024];
    char app[1024];
    int trusted; ///< it may have the credentials
} RTMPTarget;

/**
 * Work out where a ReconnectRequest leads.
 * @param opened  the URL that the user gave
 * @param current the present connection's URL
 * @param tc_url  its tcUrl
 * @return NULL, or why the request is refused
 */
const char *ff_rtmp_resolve_target(RTMPTarget *target, const char *opened, const char *current,
                                   const char *tc_url, const char *request, int share_credentials);
/** Whether a request is to be followed now. Away from a boundary, only if one is long in coming. */
int ff_rtmp_reconnect_is_due(const URLContext *s, int at_boundary);
/** Open the requested connection, and be done with the request. @return NULL to stay */
URLContext *ff_rtmp_reconnect_open(URLContext *s);
/** Make *next the connection behind s, and close the one that was. */
void ff_rtmp_reconnect_switch(URLContext *s, URLContext **next);
/** @} */

#endif /* AVFORMAT_RTMP_SESSION_H */
