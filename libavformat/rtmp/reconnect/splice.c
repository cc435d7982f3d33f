/*
 * RTMP: joining what one server sent to what the next one sends
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * flv/history/overlap.h decides which frames are repeats. This file queues a new server's tags
 * until that is decided, and chooses the moment for leaving an old server that still works.
 */

#include <string.h>

#include "libavformat/rtmp/reconnect/reconnect.h"

#define PROOF_MS              500 /* of live frames show that a new server has more than a cache */
#define MAX_PAUSE_MS          300 /* that a move may cost, unless it is overdue */
#define MAX_CHECK_INTERVAL_MS 2000
#define CHECK_EVERY_MS        100 /* each check compares all pending frames */

void ff_rtmp_splice_reset(RTMPSplice *s)
{
    ff_rtmp_queue_clear(&s->ready);
    ff_rtmp_queue_clear(&s->pending.tags);
    memset(s, 0, sizeof(*s));
}

static FLVFingerprint fingerprint_of(const RTMPTag *tag)
{
    return ff_flv_fingerprint(tag->track, tag->header.timestamp, tag->body, tag->header.size);
}

/* Video cannot be decoded between a gap and the next keyframe. */
static int lacks_references(RTMPSplice *s, const RTMPTag *tag, enum FLVFrameStatus status)
{
    if (status == FLV_FRAME_AFTER_GAP) {
        rtmp_tracks_add(&s->awaiting_keyframe, &tag->tracks);
        s->gap_ended_at = tag->header.timestamp;
    }
    if (tag->is_key ||
        flv_time_after(tag->header.timestamp, s->gap_ended_at) > FLV_KEYFRAME_WAIT_MS)
        rtmp_tracks_remove(&s->awaiting_keyframe, &tag->tracks);
    return rtmp_tracks_have(&s->awaiting_keyframe, tag->track);
}

/* A replay on an unbroken connection is left to the demuxer, where flv_repair can turn that off. */
static int is_dropped(RTMPSplice *s, const RTMPTag *tag)
{
    enum FLVFrameStatus status;

    if (tag->role == RTMP_ROLE_METADATA)
        flv_history_note_metadata(&s->history);
    if (tag->role != RTMP_ROLE_FRAME &&
        (tag->role != RTMP_ROLE_OTHER || tag->track != FLV_SCRIPT_TRACK))
        return 0;
    status = ff_flv_history_add(&s->history, fingerprint_of(tag));
    return status == FLV_FRAME_IN_OVERLAP ||
           (rtmp_is_video_frame(tag) && lacks_references(s, tag, status));
}

void ff_rtmp_splice_pass(RTMPSplice *s, RTMPTag *tag)
{
    if (tag->role == RTMP_ROLE_FRAME && rtmp_splice_has_pending_frames(s) &&
        s->pending.frames.mode != FLV_RESUME_RECORDING)
        s->pending.frames.mode = FLV_RESUME_MOVE;
    if (is_dropped(s, tag)) {
        ff_rtmp_tag_free(tag);
        return;
    }
    if (tag->is_key && (rtmp_is_video_frame(tag) || !s->has_video))
        s->last_keyframe = tag->header.timestamp;
    s->has_video |= rtmp_is_video_frame(tag);

    tag->header.timestamp += s->history.offset;
    /* A server stamps its first headers with 0, or with the time at which it received them. */
    if (tag->role != RTMP_ROLE_FRAME && s->is_spliced &&
        flv_time_after(tag->header.timestamp, s->spliced_at) < 0 &&
        flv_time_after(tag->header.timestamp, s->history.now) < 0)
        tag->header.timestamp = s->history.now;
    ff_rtmp_queue_push(&s->ready, tag);
}

void ff_rtmp_splice_begin(RTMPSplice *s, enum FLVResumeMode mode)
{
    ff_rtmp_queue_clear(&s->pending.tags);
    ff_flv_new_frames_begin(&s->pending.frames, mode);
    s->pending.changed_at = s->history.now;
    s->pending.checked_at = s->history.now - CHECK_EVERY_MS;
}

void ff_rtmp_splice_queue(RTMPSplice *s, RTMPTag *tag, int64_t arrival_us)
{
    RTMPPending *pending = &s->pending;

    ff_rtmp_queue_push(&pending->tags, tag);
    if (tag->role != RTMP_ROLE_FRAME)
        return;
    if (!rtmp_splice_has_pending_frames(s))
        pending->changed_at = s->history.now;
    pending->newest   = tag->header.timestamp;
    pending->heard_at = s->history.now;
    ff_flv_new_frames_add(&pending->frames, &s->history, fingerprint_of(tag), arrival_us);
}

int ff_rtmp_splice_leaves_gap(const RTMPSplice *s)
{
    FLVOverlap overlap;

    ff_flv_find_overlap(&overlap, &s->history, &s->pending.frames);
    return overlap.kind < FLV_OVERLAP_PARTIAL;
}

static int keeps_up(const RTMPSplice *s, uint32_t offset)
{
    uint32_t newest = s->pending.newest + offset;

    return FFABS(flv_time_after(newest, s->pending.changed_at)) >= PROOF_MS &&
           flv_time_after(s->history.now, newest) <= MAX_PAUSE_MS;
}

/* The servers send different frames, or a track is missing, or the new server is far behind. */
static enum RTMPSwitch should_switch_overdue(const RTMPSplice *s, const RTMPTag *upcoming)
{
    int64_t waited = flv_time_after(s->history.now, s->pending.changed_at);
    int is_sending = flv_time_after(s->history.now, s->pending.heard_at) <= FLV_TRACK_TIMEOUT_MS ||
                     s->pending.tags.size >= RTMP_MAX_QUEUE_SIZE;

    if (!rtmp_splice_has_pending_frames(s) || !is_sending)
        return RTMP_SWITCH_FAILED;
    /* Encoders that serve one programme mostly have their keyframes at the same times. */
    if (!s->has_video || (upcoming && rtmp_is_video_frame(upcoming) && upcoming->is_key))
        return RTMP_SWITCH_NOW;
    return waited > 2 * FLV_KEYFRAME_WAIT_MS ? RTMP_SWITCH_NOW : RTMP_SWITCH_WAIT;
}

enum RTMPSwitch ff_rtmp_splice_should_switch(RTMPSplice *s, const RTMPTag *upcoming)
{
    RTMPPending *pending = &s->pending;
    int64_t waited       = FFABS(flv_time_after(s->history.now, pending->changed_at));
    int is_overdue       = waited > FLV_KEYFRAME_WAIT_MS;
    /* A check takes longer as frames pile up, so the checks thin out. */
    int64_t interval = av_clip64(waited / 8, CHECK_EVERY_MS, MAX_CHECK_INTERVAL_MS);
    FLVOverlap overlap;

    /* The new server's time counts too, since the old server may have stalled. */
    if (FFABS(flv_time_after(s->history.now, pending->checked_at)) < interval &&
        FFABS(flv_time_after(pending->newest, pending->checked_newest)) < interval &&
        !(is_overdue && upcoming && upcoming->is_key))
        return RTMP_SWITCH_WAIT;
    pending->checked_at     = s->history.now;
    pending->checked_newest = pending->newest;

    ff_flv_find_overlap(&overlap, &s->history, &pending->frames);
    if (overlap.has_all_tracks && keeps_up(s, overlap.offset))
        return RTMP_SWITCH_NOW;
    /* The old server has yet to reach the new server's first frame. */
    if (overlap.kind == FLV_OVERLAP_NONE)
        return RTMP_SWITCH_WAIT;
    return is_overdue ? should_switch_overdue(s, upcoming) : RTMP_SWITCH_WAIT;
}

/*
 * Two servers that work and have no frame in common send two encodings of the same moments. The old
 * server's encoding of the pending frames has been delivered.
 */
static void join_other_encoding(RTMPSplice *s, FLVOverlap *overlap)
{
    uint32_t first = s->pending.frames.frames->fingerprint.time + s->history.offset;
    int64_t lag_ms = flv_time_after(s->history.now, s->pending.newest + s->history.offset);
    int is_in_step = flv_time_after(first, s->history.now) <= 0 && lag_ms <= FLV_MAX_SERVER_LAG_MS;

    overlap->offset = s->history.offset + (is_in_step ? 0 : (uint32_t)lag_ms);
    ff_flv_overlap_apply(overlap, &s->history, &s->pending.frames);
    s->history.skips_by_time = 1;
}

void ff_rtmp_splice_join(RTMPSplice *s, int64_t outage_ms)
{
    FLVNewFrames *frames = &s->pending.frames;
    RTMPTagQueue tags    = s->pending.tags;
    FLVOverlap overlap;

    frames->outage_ms = FFMAX(outage_ms, 0);
    ff_flv_find_overlap(&overlap, &s->history, frames);
    if (outage_ms < 0 && overlap.kind == FLV_OVERLAP_UNKNOWN && frames->count)
        join_other_encoding(s, &overlap);
    else
        ff_flv_overlap_apply(&overlap, &s->history, frames);
    s->is_spliced = s->history.has_frames;
    s->spliced_at = s->history.now;

    s->pending.tags = (RTMPTagQueue){ 0 };
    ff_rtmp_splice_begin(s, FLV_RESUME_LIVE);
    for (RTMPTag *tag; (tag = ff_rtmp_queue_pop(&tags));) {
        if (s->is_spliced && rtmp_is_configuration(tag))
            tag->header.timestamp = s->history.now - s->history.offset;
        ff_rtmp_splice_pass(s, tag);
    }
}
