/*
 * Enhanced RTMP: playing, and moving to another server meanwhile
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The new server may begin before the old one's place, from its cache, or after it, at its
 * next keyframe, and it may count time from 0. So its first keyframe is placed on our
 * timeline, the old server is read up to there, and what then comes twice is dropped.
 */

#include "libavutil/adler32.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "rtmp_session.h"

#define MAX_HELD_SIZE (32 << 20)
#define MAX_LEAD_MS   30000 /* a new server that is further ahead has a clock of its own */
#define MAX_SEARCH_MS 5000
#define MAX_SKEW_MS   1000 /* between the tracks of the old server */
#define CHECKSUM_SIZE 256

typedef struct TagFacts {
    uint32_t time;
    RTMPTrackTime *track; ///< of a frame or a script call; NULL for set-up
    int is_boundary;
    uint32_t checksum; ///< of a boundary
} TagFacts;

static TagFacts examine(RTMPSession *session, const uint8_t *tag)
{
    TagFacts facts = { .time = flv_read_tag_header(tag).time };
    FLVTagParser parser;
    const FLVMessage *m = &parser.message;
    int more            = ff_rtmp_parse_tag(&parser, tag);

    if (more ? m->type == FLV_MSG_FRAME : !ff_rtmp_is_metadata(tag))
        facts.track = more ? &session->tracks[m->kind][m->track] : session->tracks[FLV_NB_KINDS];
    for (; more && !facts.is_boundary; more = ff_flv_tag_next(&parser))
        if ((facts.is_boundary = ff_rtmp_is_boundary(session, m))) {
            int size = FFMIN(m->size, CHECKSUM_SIZE);

            facts.checksum = av_adler32_update(av_adler32_update(1, m->data, size),
                                               m->data + m->size - size, size) +
                             m->size;
        }
    return facts;
}

/* Completes the unfinished tag, or file header, in a buffer. */
static int receive(URLContext *s, RTMPBuffer *tag, int past_header)
{
    int missing = ff_rtmp_bytes_missing(tag, past_header);

    do {
        uint8_t *room = ff_rtmp_buffer_grow(tag, missing);
        int ret       = room ? ff_rtmp_host.read(s, room, missing) : AVERROR(ENOMEM);

        if (ret < 0)
            return ret;
        tag->size += ret;
    } while ((missing = ff_rtmp_bytes_missing(tag, past_header)));
    return 0;
}

static int append(RTMPBuffer *to, const uint8_t *data, int size)
{
    uint8_t *room = ff_rtmp_buffer_grow(to, size);

    if (!room)
        return AVERROR(ENOMEM);
    memcpy(room, data, size);
    to->size += size;
    return 0;
}

/* Passes a tag of the present server on to the caller, unless it is a repeat. */
static int deliver(RTMPSession *session, uint8_t *tag, TagFacts facts)
{
    uint32_t time = facts.time + session->offset;

    if (facts.track) {
        if (facts.track->catching_up && (int32_t)(time - facts.track->last) <= 0)
            return 0;
        *facts.track = (RTMPTrackTime){ .last = time, .seen = 1 };
        session->now = time;
    }
    if (facts.is_boundary)
        session->keyframes[session->nb_keyframes++ % RTMP_RECENT_KEYFRAMES] =
            (RTMPKeyframe){ time, facts.checksum };
    rtmp_set_tag_time(tag, time);
    return append(&session->ready, tag, rtmp_tag_size(tag));
}

/* Looks for the new server's first keyframe among those that the old one has sent. */
static void place(RTMPSession *session, RTMPKeyframe here)
{
    int count = (int)FFMIN(session->nb_keyframes, RTMP_RECENT_KEYFRAMES), matches = 0;
    uint32_t written = session->next_first.time, time = written + session->offset;
    int may_share_clock = time - here.time <= MAX_LEAD_MS;

    /* Failing that it is yet to come: at its own time, or if the clocks differ, soon. */
    session->next_start = may_share_clock ? time : here.time + MAX_SEARCH_MS;
    for (int age = 0; age <= count; age++) {
        RTMPKeyframe known =
            age ? session->keyframes[(session->nb_keyframes - age) % RTMP_RECENT_KEYFRAMES] : here;

        if (known.checksum != session->next_first.checksum)
            continue;
        if (known.time == time || known.time == written) {
            session->next_start  = known.time;
            session->next_placed = 1;
            return;
        }
        if (!matches++)
            session->next_start = known.time;
    }
    /* A still picture or silence matches again and again, which says less than the clock. */
    if (matches > 1 && may_share_clock)
        session->next_start = time;
    session->next_placed = matches > 0;
}

/* Whether the old server, which has got to here, has sent all that the new one lacks. */
static int has_caught_up(RTMPSession *session, RTMPKeyframe here, int is_boundary)
{
    if (!session->next_placed && is_boundary && here.checksum == session->next_first.checksum) {
        session->next_start  = here.time;
        session->next_placed = 1;
    }
    if (session->next_placed)
        return (int32_t)(here.time - session->next_start) >= MAX_SKEW_MS;
    return is_boundary && (int32_t)(here.time - session->next_start) >= 0;
}

static int hold_until_boundary(RTMPSession *session, TagFacts *first)
{
    RTMPBuffer tag = { 0 };
    int ret;

    session->held.size = 0;
    session->deadline  = av_gettime_relative() + 2 * (int64_t)RTMP_PATIENCE_USEC;
    first->is_boundary = 0;
    for (ret = receive(session->next, &tag, 0); ret >= 0 && !first->is_boundary;) {
        tag.size = 0;
        if ((ret = receive(session->next, &tag, 1)) < 0)
            break;
        *first = examine(session, tag.data);
        ret    = session->held.size > MAX_HELD_SIZE ? AVERROR_INVALIDDATA
                                                    : append(&session->held, tag.data, tag.size);
    }
    session->deadline = 0;
    av_free(tag.data);
    return ret;
}

static void connect_next(URLContext *s, RTMPKeyframe here)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    TagFacts first;
    int ret;

    if (!(session->next = ff_rtmp_reconnect_open(s)))
        return;
    if ((ret = hold_until_boundary(session, &first)) < 0) {
        av_log(s, AV_LOG_WARNING,
               "Staying with the old server, since the new one sent no keyframe: %s\n",
               av_err2str(ret));
        ffurl_closep(&session->next);
        return;
    }
    session->next_first = (RTMPKeyframe){ first.time, first.checksum };
    place(session, here);
}

static int take_over(URLContext *s, uint32_t here)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    uint8_t *end         = session->held.data + session->held.size;
    int ret              = 0;

    ff_rtmp_reconnect_switch(s, &session->next);
    /* With nothing to go by, the new server keeps a shared clock or else goes on from here. */
    if (session->next_placed || session->next_start != session->next_first.time + session->offset)
        session->offset =
            (session->next_placed ? session->next_start : here) - session->next_first.time;
    session->tag.size = 0;
    for (int kind = 0; kind <= FLV_NB_KINDS; kind++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++)
            session->tracks[kind][id].catching_up = session->tracks[kind][id].seen;
    for (uint8_t *tag = session->held.data; tag < end && ret >= 0; tag += rtmp_tag_size(tag)) {
        TagFacts facts = examine(session, tag);

        if (!facts.track)
            facts.time = session->now - session->offset;
        ret = deliver(session, tag, facts);
    }
    return ret;
}

static int read_tag(URLContext *s)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    RTMPKeyframe here    = { session->now + 1, 0 };
    TagFacts facts       = { 0 };
    int ret, timed_out;

    if (rtmp_enhanced(s)->request || session->next)
        session->deadline = av_gettime_relative() + RTMP_PATIENCE_USEC;
    ret               = receive(s, &session->tag, 1);
    timed_out         = ret < 0 && session->deadline && av_gettime_relative() > session->deadline;
    session->deadline = 0;
    if (ret == AVERROR(EAGAIN) || (ret < 0 && ff_check_interrupt(&session->caller_interrupt)))
        return ret;
    if (ret >= 0) {
        facts = examine(session, session->tag.data);
        here  = (RTMPKeyframe){ facts.time + session->offset, facts.checksum };
    }

    /* An old server that fails or goes quiet ends the wait for a boundary too. */
    if (!session->next && ff_rtmp_reconnect_is_due(s, facts.is_boundary || ret < 0))
        connect_next(s, here);
    if (session->next &&
        (ret < 0 || (facts.track && has_caught_up(session, here, facts.is_boundary))))
        return take_over(s, here.time);
    if (ret < 0)
        return timed_out ? 0 : ret;
    session->tag.size = 0;
    return deliver(session, session->tag.data, facts);
}

int ff_rtmp_enhanced_read(URLContext *s, uint8_t *buf, int size)
{
    RTMPSession *session = rtmp_enhanced(s)->session;

    while (session->ready_read == session->ready.size) {
        int ret;

        session->ready_read = session->ready.size = 0;
        if ((ret = session->past_header ? read_tag(s) : receive(s, &session->ready, 0)) < 0)
            return ret;
        session->past_header = 1;
    }
    size = FFMIN(size, session->ready.size - session->ready_read);
    memcpy(buf, session->ready.data + session->ready_read, size);
    session->ready_read += size;
    return size;
}

void ff_rtmp_enhanced_flush(URLContext *s)
{
    RTMPSession *session = rtmp_enhanced(s)->session;

    ffurl_closep(&session->next);
    session->ready_read = session->ready.size = session->tag.size = 0;
    session->offset                                               = 0;
    memset(session->tracks, 0, sizeof(session->tracks));
}
