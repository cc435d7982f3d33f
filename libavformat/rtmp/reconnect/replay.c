/*
 * RTMP: what a publisher keeps for another server
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavformat/rtmp/reconnect/reconnect.h"

#define MAX_AGE_MS (2 * FLV_KEYFRAME_WAIT_MS)

static void forget_recent(RTMPReplay *replay)
{
    ff_rtmp_queue_clear(&replay->recent);
    replay->unconfirmed = NULL;
}

static void forget_first(RTMPReplay *replay)
{
    RTMPTag *tag = ff_rtmp_queue_pop(&replay->recent);

    if (replay->unconfirmed == tag)
        replay->unconfirmed = tag->next;
    ff_rtmp_tag_free(tag);
}

/* A new sequence header outdates the kept frames, which could not be decoded with it. */
static void forget_frames_of(RTMPReplay *replay, const RTMPTrackSet *tracks)
{
    RTMPTagQueue all = replay->recent;

    replay->recent      = (RTMPTagQueue){ 0 };
    replay->unconfirmed = NULL;
    for (RTMPTag *tag; (tag = ff_rtmp_queue_pop(&all));) {
        if (rtmp_tracks_overlap(&tag->tracks, tracks)) {
            ff_rtmp_tag_free(tag);
            continue;
        }
        ff_rtmp_queue_push(&replay->recent, tag);
        if (!replay->unconfirmed && tag->sent_at > replay->confirmed_at)
            replay->unconfirmed = tag;
    }
}

static int has_same_body(const RTMPTag *a, const RTMPTag *b)
{
    return a->header.size == b->header.size && !memcmp(a->body, b->body, a->header.size);
}

/* A multitrack tag stays for as long as it is the latest configuration of any track. */
static int add_configuration(RTMPReplay *replay, const RTMPTag *tag)
{
    RTMPTag *copy    = ff_rtmp_tag_clone(tag);
    RTMPTagQueue all = replay->configuration;

    if (!copy)
        return AVERROR(ENOMEM);
    replay->configuration = (RTMPTagQueue){ 0 };
    if (tag->role == RTMP_ROLE_METADATA)
        ff_rtmp_queue_push(&replay->configuration, copy);
    for (RTMPTag *old; (old = ff_rtmp_queue_pop(&all));) {
        if (old->role == tag->role && rtmp_tracks_overlap(&old->tracks, &tag->tracks)) {
            if (tag->role == RTMP_ROLE_SEQUENCE_HEADER && !has_same_body(old, tag))
                forget_frames_of(replay, &tag->tracks);
            rtmp_tracks_remove(&old->tracks, &tag->tracks);
        }
        if (rtmp_tracks_are_empty(&old->tracks))
            ff_rtmp_tag_free(old);
        else
            ff_rtmp_queue_push(&replay->configuration, old);
    }
    if (tag->role != RTMP_ROLE_METADATA)
        ff_rtmp_queue_push(&replay->configuration, copy);
    return 0;
}

int ff_rtmp_replay_add(RTMPReplay *replay, const RTMPTag *tag, int keep_frames)
{
    RTMPTagQueue *recent = &replay->recent;
    RTMPTag *copy;

    replay->has_video |= rtmp_is_video_frame(tag);
    if (rtmp_is_configuration(tag))
        return add_configuration(replay, tag);
    if (!keep_frames) {
        forget_recent(replay);
        return 0;
    }
    if (!(copy = ff_rtmp_tag_clone(tag)))
        return AVERROR(ENOMEM);
    ff_rtmp_queue_push(recent, copy);
    if (!replay->unconfirmed)
        replay->unconfirmed = recent->last;
    while (recent->size > RTMP_MAX_QUEUE_SIZE)
        forget_first(replay);
    return 0;
}

/* A track whose keyframe is no longer kept has ended or has none, and holds nothing back. */
static void confirm_keyframe(RTMPReplay *replay, const RTMPTag *tag)
{
    replay->oldest_key = tag->sent_at;
    for (int id = FLV_MAX_TRACKS - 1; id >= 0; id--) {
        int64_t *key = &replay->keys[id];

        if (rtmp_tracks_have(&tag->tracks, FLV_TRACK_NUMBER(FLV_VIDEO, id)))
            *key = tag->sent_at;
        if (*key >= replay->recent.first->sent_at) {
            replay->oldest_key = FFMIN(replay->oldest_key, *key);
            replay->lead_key   = *key;
        }
    }
}

static int first_is_of_use(const RTMPReplay *replay)
{
    const RTMPTag *first = replay->recent.first;

    if (first == replay->unconfirmed)
        return 1;
    return replay->has_video && first->sent_at >= replay->oldest_key &&
           flv_time_after(replay->recent.last->header.timestamp, first->header.timestamp) <=
               MAX_AGE_MS;
}

void ff_rtmp_replay_confirm(RTMPReplay *replay, int64_t sent_at)
{
    for (RTMPTag *tag; (tag = replay->unconfirmed) && tag->sent_at <= sent_at;) {
        if (rtmp_is_video_frame(tag) && tag->is_key)
            confirm_keyframe(replay, tag);
        replay->confirmed_at = tag->sent_at;
        replay->unconfirmed  = tag->next;
    }
    while (replay->recent.first && !first_is_of_use(replay))
        forget_first(replay);
}

int ff_rtmp_replay_needs(const RTMPReplay *replay, const RTMPTag *tag)
{
    if (!rtmp_is_video_frame(tag))
        return tag->sent_at >= replay->lead_key;
    for (int id = 0; id < FLV_MAX_TRACKS; id++)
        if (rtmp_tracks_have(&tag->tracks, FLV_TRACK_NUMBER(FLV_VIDEO, id)) &&
            tag->sent_at >= replay->keys[id])
            return 1;
    return 0;
}

void ff_rtmp_replay_free(RTMPReplay *replay)
{
    ff_rtmp_queue_clear(&replay->configuration);
    forget_recent(replay);
}
