/*
 * RTMP: the FLV tags that pass through a session
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_TAG_H
#define AVFORMAT_RTMP_WIRE_TAG_H

#include <stdint.h>

#include "libavformat/flv/history/history.h"

/** The most that a queue of tags is allowed to hold: 10 s at 50 Mbit/s. */
#define RTMP_MAX_QUEUE_SIZE (64 << 20)

typedef struct RTMPTrackSet {
    uint64_t words[(FLV_NB_TRACK_NUMBERS + 63) / 64];
} RTMPTrackSet;

enum RTMPTagRole {
    RTMP_ROLE_OTHER, ///< a script call, a sequence end, a command or silence
    RTMP_ROLE_FRAME,
    /* The rest is configuration, which holds until the next tag of its role and track. */
    RTMP_ROLE_METADATA,
    RTMP_ROLE_SEQUENCE_HEADER,
    RTMP_ROLE_LAYOUT_OR_COLOR,
};

typedef struct RTMPTag {
    struct RTMPTag *next;
    FLVTagHeader header;
    uint8_t *body; ///< padded

    /* Set by ff_rtmp_tag_examine() */
    enum RTMPTagRole role;
    int track; ///< the first of tracks
    RTMPTrackSet tracks;
    int is_key; ///< a frame at which its tracks can begin

    int64_t sent_at; ///< for a publisher, which may send it again; rises with each tag
} RTMPTag;

typedef struct RTMPTagQueue {
    RTMPTag *first, *last;
    int64_t size; ///< of the memory that the tags take
} RTMPTagQueue;

/** Begin on the messages of a tag. @return whether parser->message has the first of them */
int ff_rtmp_tag_parse(FLVTagParser *parser, const RTMPTag *tag);
/** Find out a tag's role and tracks. */
void ff_rtmp_tag_examine(RTMPTag *tag);

/** @return a copy with a body of its own, or NULL */
RTMPTag *ff_rtmp_tag_clone(const RTMPTag *tag);
/** The same, less some tracks of a batch. At least one of its tracks must be wanted. */
RTMPTag *ff_rtmp_tag_clone_without(const RTMPTag *tag, const RTMPTrackSet *unwanted);
void ff_rtmp_tag_free(RTMPTag *tag);

/** Add a tag at the end. The queue takes it over. */
void ff_rtmp_queue_push(RTMPTagQueue *queue, RTMPTag *tag);
/** Take the first tag out. @return NULL if there is none */
RTMPTag *ff_rtmp_queue_pop(RTMPTagQueue *queue);
void ff_rtmp_queue_clear(RTMPTagQueue *queue);

static inline int rtmp_is_configuration(const RTMPTag *tag)
{
    return tag->role >= RTMP_ROLE_METADATA;
}

static inline int rtmp_is_video_frame(const RTMPTag *tag)
{
    return tag->role == RTMP_ROLE_FRAME && tag->header.type == FLV_TAG_VIDEO;
}

static inline void rtmp_tracks_put(RTMPTrackSet *set, int track)
{
    set->words[track / 64] |= UINT64_C(1) << track % 64;
}

static inline int rtmp_tracks_have(const RTMPTrackSet *set, int track)
{
    return set->words[track / 64] >> track % 64 & 1;
}

static inline void rtmp_tracks_add(RTMPTrackSet *set, const RTMPTrackSet *more)
{
    for (size_t i = 0; i < FF_ARRAY_ELEMS(set->words); i++)
        set->words[i] |= more->words[i];
}

static inline void rtmp_tracks_remove(RTMPTrackSet *set, const RTMPTrackSet *gone)
{
    for (size_t i = 0; i < FF_ARRAY_ELEMS(set->words); i++)
        set->words[i] &= ~gone->words[i];
}

static inline int rtmp_tracks_overlap(const RTMPTrackSet *a, const RTMPTrackSet *b)
{
    uint64_t common = 0;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(a->words); i++)
        common |= a->words[i] & b->words[i];
    return common != 0;
}

static inline int rtmp_tracks_are_empty(const RTMPTrackSet *set)
{
    return !rtmp_tracks_overlap(set, set);
}

static inline int rtmp_tracks_contain(const RTMPTrackSet *set, RTMPTrackSet part)
{
    rtmp_tracks_remove(&part, set);
    return rtmp_tracks_are_empty(&part);
}

#endif /* AVFORMAT_RTMP_WIRE_TAG_H */
