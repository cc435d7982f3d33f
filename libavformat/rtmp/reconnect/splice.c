/*
 * RTMP: joining what one server sent to what the next one sends
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>
#include <string.h>

#include "libavformat/rtmp/reconnect/reconnect.h"

#define MAX_LEAD_MS    30000 /* a new server that is further ahead has a clock of its own */
#define PROOF_MS       500   /* of live frames show that it is more than a cache */
#define MAX_PAUSE_MS   300   /* that a move may cost, unless it is overdue */
#define ACTIVE_MS      2000  /* a track or a server with no frame for as long has stopped */
#define JUDGE_EVERY_MS 100   /* placing takes about a millisecond */

void ff_rtmp_splice_reset(RTMPSplice *s)
{
    ff_rtmp_queue_clear(&s->ready);
    ff_rtmp_queue_clear(&s->held.tags);
    memset(s, 0, sizeof(*s));
}

static FLVFrameNote note_of(const RTMPTag *tag)
{
    return ff_flv_history_note(tag->track, tag->header.timestamp, tag->body, tag->header.size);
}

/* Returns whether a tag on a track that is catching up is to be passed. */
static int catch_up(RTMPSplice *s, const RTMPTag *tag, FLVFrameNote note)
{
    enum FLVSequel sequel = ff_flv_history_classify(&s->history, note);
    int has_references =
        sequel == FLV_SEQUEL_SAME || (sequel == FLV_SEQUEL_NEXT && s->is_same_stream);

    if (sequel == FLV_SEQUEL_EARLIER)
        return 0;
    if (rtmp_is_video_frame(tag) && !tag->is_key && !has_references &&
        flv_time_after(note.time, s->spliced_at) <= FLV_KEYFRAME_WAIT_MS)
        return 0;
    rtmp_tracks_remove(&s->catching_up, &tag->tracks);
    return sequel != FLV_SEQUEL_SAME;
}

/* Called when the history is full, and so still begins with the first frame. */
static void note_opening(RTMPSplice *s)
{
    for (int i = 0; i < RTMP_MAX_COMPARED / 2 && !s->has_opening; i++) {
        s->opening     = s->history.frames[i];
        s->has_opening = ff_flv_history_count(&s->history, s->opening) == 1;
    }
}

static int has_history(const RTMPTag *tag)
{
    return tag->role == RTMP_ROLE_FRAME ||
           (tag->role == RTMP_ROLE_OTHER && tag->track == FLV_SCRIPT_TRACK);
}

void ff_rtmp_splice_pass(RTMPSplice *s, RTMPTag *tag)
{
    uint32_t own_time = tag->header.timestamp;

    tag->header.timestamp += s->offset;
    if (has_history(tag)) {
        FLVFrameNote note = note_of(tag);

        if (rtmp_tracks_have(&s->catching_up, tag->track) && !catch_up(s, tag, note)) {
            ff_rtmp_tag_free(tag);
            return;
        }
        ff_flv_history_add(&s->history, note);
        if (s->history.nb_frames == FLV_HISTORY_SIZE)
            note_opening(s);
    }
    /* A server stamps what it begins with 0, or with the time at which it got it. */
    if (tag->role != RTMP_ROLE_FRAME && s->is_spliced &&
        flv_time_after(tag->header.timestamp, s->spliced_at) < 0)
        tag->header.timestamp = s->history.now;
    if (tag->is_key && (rtmp_is_video_frame(tag) || !s->has_video))
        s->last_keyframe = own_time;
    s->has_video |= rtmp_is_video_frame(tag);
    ff_rtmp_queue_push(&s->ready, tag);
}

void ff_rtmp_splice_begin(RTMPSplice *s)
{
    ff_rtmp_queue_clear(&s->held.tags);
    s->held =
        (RTMPHeld){ .changed_at = s->history.now, .judged_at = s->history.now - JUDGE_EVERY_MS };
}

void ff_rtmp_splice_hold(RTMPSplice *s, RTMPTag *tag)
{
    RTMPHeld *held = &s->held;

    ff_rtmp_queue_push(&held->tags, tag);
    if (tag->role != RTMP_ROLE_FRAME)
        return;
    if (held->nb_notes < RTMP_MAX_COMPARED)
        held->notes[held->nb_notes++] = note_of(tag);
    if (!rtmp_splice_holds_frames(s)) {
        held->changed_at = s->history.now;
        held->oldest = held->newest = tag->header.timestamp;
    }
    if (!rtmp_tracks_have(&held->tracks, tag->track))
        held->firsts[tag->track] = tag->header.timestamp;
    rtmp_tracks_put(&held->tracks, tag->track);
    if (flv_time_after(tag->header.timestamp, held->oldest) < 0)
        held->oldest = tag->header.timestamp;
    if (flv_time_after(tag->header.timestamp, held->newest) > 0)
        held->newest = tag->header.timestamp;
    held->heard_at = s->history.now;
}

static FLVNewFrames new_frames(const RTMPSplice *s)
{
    return (FLVNewFrames){ s->held.notes, s->held.nb_notes, s->held.newest };
}

static int begins_anew(const RTMPSplice *s)
{
    for (int i = 0; i < s->held.nb_notes && s->has_opening; i++)
        if (!memcmp(&s->held.notes[i], &s->opening, sizeof(s->opening)))
            return 1;
    return 0;
}

static FLVPlacement place(const RTMPSplice *s, int64_t outage)
{
    FLVPlacement by_content = ff_flv_history_place_by_content(&s->history, new_frames(s));
    FLVNewFrames new        = new_frames(s);
    FLVPlacement by_clock;

    if (s->sequel == RTMP_SEQUEL_NEW)
        return (FLVPlacement){ 0 };
    if (s->sequel == RTMP_SEQUEL_RETURNED && by_content.evidence == FLV_EVIDENCE_OLD_FRAMES)
        by_content = (FLVPlacement){ 0 };
    if ((s->sequel == RTMP_SEQUEL_RECORDED || s->sequel == RTMP_SEQUEL_RESUMED) && begins_anew(s))
        return (FLVPlacement){ 0, FLV_EVIDENCE_FRAMES };
    by_clock =
        ff_flv_history_place_by_clock(&s->history, new, s->offset, MAX_LEAD_MS + FFMAX(outage, 0));
    /* A live server is at our own time, but a recording may be well behind it. */
    if (s->sequel == RTMP_SEQUEL_RESUMED && !by_clock.evidence &&
        by_content.evidence != FLV_EVIDENCE_FRAMES) {
        new.newest = s->history.now - s->offset;
        by_clock   = ff_flv_history_place_by_clock(&s->history, new, s->offset, 0);
        if (by_clock.evidence != FLV_EVIDENCE_CLOCK_AND_FRAMES)
            return by_content;
    }
    return by_content.evidence > by_clock.evidence ? by_content : by_clock;
}

int ff_rtmp_splice_overlaps(const RTMPSplice *s)
{
    FLVPlacement placement = place(s, 0);

    return placement.evidence && !ff_flv_history_gap(&s->history, new_frames(s), placement.offset);
}

int ff_rtmp_splice_is_certain(const RTMPSplice *s)
{
    return s->sequel == RTMP_SEQUEL_NEW || place(s, 0).evidence >= FLV_EVIDENCE_FRAMES;
}

/* Whether each track that goes on has got to where the new server began it. */
static int leaves_no_gap(const RTMPSplice *s, uint32_t offset)
{
    for (int n = 0; n < FLV_SCRIPT_TRACK; n++) {
        const FLVTrackHistory *track = &s->history.tracks[n];

        if (!track->is_seen || flv_time_after(s->history.now, track->last.time) > ACTIVE_MS)
            continue;
        if (!rtmp_tracks_have(&s->held.tracks, n) ||
            flv_time_after(s->held.firsts[n] + offset, track->last.time) > FLV_ROUNDING_MS)
            return 0;
    }
    return 1;
}

static int keeps_up(const RTMPSplice *s, uint32_t offset)
{
    uint32_t newest = s->held.newest + offset;

    return flv_time_after(newest, s->held.changed_at) >= PROOF_MS &&
           flv_time_after(s->history.now, newest) <= MAX_PAUSE_MS;
}

/* The servers send different frames, or a track is missing, or the new one is far behind. */
static enum RTMPSpliceVerdict judge_overdue(const RTMPSplice *s, const RTMPTag *upcoming)
{
    int64_t waited = flv_time_after(s->history.now, s->held.changed_at);
    int is_sending = flv_time_after(s->history.now, s->held.heard_at) <= ACTIVE_MS ||
                     s->held.tags.size >= RTMP_MAX_QUEUE_SIZE;

    if (!rtmp_splice_holds_frames(s) || !is_sending)
        return RTMP_SPLICE_FAILED;
    /* Encoders that serve one programme mostly have their keyframes at the same times. */
    if (!s->has_video || (upcoming && rtmp_is_video_frame(upcoming) && upcoming->is_key))
        return RTMP_SPLICE_NOW;
    return waited > 2 * FLV_KEYFRAME_WAIT_MS ? RTMP_SPLICE_NOW : RTMP_SPLICE_WAIT;
}

enum RTMPSpliceVerdict ff_rtmp_splice_judge(RTMPSplice *s, const RTMPTag *upcoming)
{
    RTMPHeld *held = &s->held;
    int is_overdue = FFABS(flv_time_after(s->history.now, held->changed_at)) > FLV_KEYFRAME_WAIT_MS;
    FLVPlacement placement;

    /* The new server's time counts too, since the old one may have stalled. */
    if (FFABS(flv_time_after(s->history.now, held->judged_at)) < JUDGE_EVERY_MS &&
        FFABS(flv_time_after(held->newest, held->judged_newest)) < JUDGE_EVERY_MS &&
        !(is_overdue && upcoming && upcoming->is_key))
        return RTMP_SPLICE_WAIT;
    held->judged_at     = s->history.now;
    held->judged_newest = held->newest;

    placement = place(s, 0);
    if (placement.evidence && leaves_no_gap(s, placement.offset) && keeps_up(s, placement.offset))
        return RTMP_SPLICE_NOW;
    if (placement.evidence && flv_time_after(held->oldest + placement.offset, s->history.now) > 0)
        return RTMP_SPLICE_WAIT;
    return is_overdue ? judge_overdue(s, upcoming) : RTMP_SPLICE_WAIT;
}

/* With no frame in common, either both servers are at the same moment, or the old one is gone. */
static uint32_t guess_offset(const RTMPSplice *s, int64_t outage)
{
    uint32_t now = s->history.now;

    if (outage >= 0)
        return ff_flv_history_end(&s->history) - s->held.oldest;
    if (flv_time_after(s->held.oldest + s->offset, now) <= 0 &&
        flv_time_after(now, s->held.newest + s->offset) <= FLV_MAX_LAG_MS)
        return s->offset;
    return now - s->held.newest;
}

void ff_rtmp_splice_join(RTMPSplice *s, int64_t outage)
{
    FLVPlacement placement = place(s, outage);

    if (s->history.nb_frames && rtmp_splice_holds_frames(s)) {
        s->offset = placement.evidence ? placement.offset : guess_offset(s, outage);
        s->is_seamless =
            placement.evidence && !ff_flv_history_gap(&s->history, new_frames(s), s->offset);
        ff_flv_history_describe_join(s->report, sizeof(s->report), &s->history, new_frames(s),
                                     placement);
    }
    if (s->sequel == RTMP_SEQUEL_NEW)
        snprintf(s->report, sizeof(s->report), "a new stream follows the old one directly");
    s->is_same_stream = placement.evidence != FLV_EVIDENCE_NONE;
    s->is_spliced     = s->history.nb_frames > 0;
    s->spliced_at     = s->history.now;
    for (int n = 0; n < FLV_NB_TRACK_NUMBERS; n++)
        if (s->history.tracks[n].is_seen)
            rtmp_tracks_put(&s->catching_up, n);

    for (RTMPTag *tag; (tag = ff_rtmp_queue_pop(&s->held.tags));) {
        if (s->is_spliced && rtmp_is_configuration(tag))
            tag->header.timestamp = s->history.now - s->offset;
        ff_rtmp_splice_pass(s, tag);
    }
    ff_rtmp_splice_begin(s);
}
