/*
 * RTMP: publishing, through moves and drops
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavcodec/avcodec.h"
#include "libavformat/rtmp/session.h"

#define MIN_GRACE_USEC   250000
#define MAX_GRACE_USEC   2000000
#define STALL_USEC       2000000     /* for which a new server may hold up one tag */
#define LARGE_FRAME_SIZE (256 << 10) /* servers limit messages to 1 MB or more, as a rule */
#define CHOKE_USEC       1000000     /* a server that cannot take a frame hangs up as soon */
#define LOOK_USEC        5000
#define TUNNEL_LOOK_TAGS 10 /* tags, as in stock FFmpeg: there, a look costs a request */

/* How long it takes to hear that a server has gone. Opening took several round trips. */
static int64_t grace_of(const RTMPConnection *c)
{
    return av_clip64(c->time_to_open, MIN_GRACE_USEC, MAX_GRACE_USEC);
}

/* Counts a tag, and returns whether it is time to look at a server's messages. */
static int is_look_due(const RTMPPublisher *p, const RTMPConnection *c, RTMPLooks *looks)
{
    int interval = p->flush_interval < 0 && c->is_tunnel ? TUNNEL_LOOK_TAGS : p->flush_interval;

    looks->nb_tags++;
    if (interval >= 0 ? looks->nb_tags < interval : p->tag.sent_at - looks->last < LOOK_USEC)
        return 0;
    *looks = (RTMPLooks){ .last = p->tag.sent_at };
    return 1;
}

static int write_without(RTMPConnection *c, const RTMPTag *tag, const RTMPTrackSet *unwanted)
{
    RTMPTag *rest;
    int ret;

    if (!rtmp_tracks_overlap(&tag->tracks, unwanted))
        return ff_rtmp_connection_write(c, tag);
    if (rtmp_tracks_contain(unwanted, tag->tracks))
        return 0;
    if (!(rest = ff_rtmp_tag_clone_without(tag, unwanted)))
        return AVERROR(ENOMEM);
    ret = ff_rtmp_connection_write(c, rest);
    ff_rtmp_tag_free(rest);
    return ret;
}

/* Leaves out the tracks that have moved, and video that the server could not decode yet. */
static int write_to_current(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPTrackSet unwanted = p->handover.moved;

    if (rtmp_is_video_frame(tag)) {
        if (tag->is_key ||
            flv_time_after(tag->header.timestamp, p->waiting_since) > FLV_KEYFRAME_WAIT_MS)
            rtmp_tracks_remove(&p->waiting, &tag->tracks);
        rtmp_tracks_add(&unwanted, &p->waiting);
    }
    return write_without(p->route->current, tag, &unwanted);
}

/* A tag has arrived once it has left the socket, and the server was still there a while later. */
static void confirm_arrival(RTMPPublisher *p, RTMPConnection *c)
{
    int64_t now     = p->looks.last;
    int64_t arrived = ff_rtmp_connection_delivered_at(c, now);

    arrived = FFMIN(arrived, now - grace_of(c));
    /* What is older than the connection was sent again when that opened. */
    if (arrived >= c->opened_at)
        ff_rtmp_replay_confirm(&p->replay, arrived);
}

static int send_to_current(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPConnection *c = p->route->current;
    int ret           = write_to_current(p, tag);

    if (ret < 0 || !is_look_due(p, c, &p->looks))
        return ret;
    if ((ret = ff_rtmp_connection_look(c)) >= 0 && p->replay.recent.first)
        confirm_arrival(p, c);
    return ret;
}

static int send_configuration(RTMPPublisher *p, RTMPConnection *c, uint32_t time)
{
    int ret = 0;

    for (RTMPTag *tag = p->replay.configuration.first; tag && ret >= 0; tag = tag->next) {
        tag->header.timestamp = time;
        ret                   = write_without(c, tag, &p->handover.moved);
    }
    return ret;
}

static void end_handover(RTMPPublisher *p)
{
    ff_rtmp_queue_clear(&p->handover.diverted);
    p->handover = (RTMPHandover){ 0 };
}

static int go_back(RTMPPublisher *p, int error)
{
    int ret = 0;

    ff_rtmp_route_stay(p->route, error);
    p->handover.moved = (RTMPTrackSet){ 0 };
    for (RTMPTag *tag = p->handover.diverted.first; tag && ret >= 0; tag = tag->next)
        ret = send_to_current(p, tag);
    end_handover(p);
    return ret;
}

/* Whether the stream can go over here, as far as this tag's tracks are concerned. */
static int is_boundary(const RTMPPublisher *p, const RTMPTag *tag)
{
    return tag->is_key && (rtmp_is_video_frame(tag) || rtmp_tracks_are_empty(&p->video));
}

/* Whether the new server was still there a while after the latest step of the handover. */
static int has_stayed_up(const RTMPPublisher *p)
{
    return p->handover.looks.last - p->handover.changed_at >= grace_of(p->route->next);
}

static void move_tracks(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPHandover *h = &p->handover;
    int is_overdue  = flv_time_after(tag->header.timestamp, h->began) > FLV_KEYFRAME_WAIT_MS ||
                     h->diverted.size > RTMP_MAX_QUEUE_SIZE;
    RTMPTrackSet staying = { 0 }, moved;

    if (rtmp_tracks_are_empty(&h->moved) && !has_stayed_up(p))
        return;
    if (!is_overdue && !is_boundary(p, tag))
        return;
    if (!is_overdue) {
        staying = p->video;
        rtmp_tracks_remove(&staying, &h->moved);
        rtmp_tracks_remove(&staying, &tag->tracks);
    }
    memset(&moved, 0xff, sizeof(moved));
    rtmp_tracks_remove(&moved, &staying);
    if (!rtmp_tracks_contain(&h->moved, moved))
        h->changed_at = tag->sent_at;
    h->moved = moved;
}

static int is_handed_over(const RTMPPublisher *p)
{
    const RTMPHandover *h = &p->handover;

    if (rtmp_tracks_are_empty(&h->moved) || !rtmp_tracks_contain(&h->moved, p->video))
        return 0;
    return has_stayed_up(p) || h->diverted.size > RTMP_MAX_QUEUE_SIZE;
}

static int divert(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPHandover *h      = &p->handover;
    RTMPTrackSet staying = tag->tracks;
    RTMPTag *moved_part;

    rtmp_tracks_remove(&staying, &h->moved);
    if (!(moved_part = ff_rtmp_tag_clone_without(tag, &staying)))
        return AVERROR(ENOMEM);
    ff_rtmp_queue_push(&h->diverted, moved_part);
    return 0;
}

/* Configuration is needed by both servers, until its track has moved. */
static int send_to_next(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPTrackSet unwanted = { 0 };
    RTMPConnection *next  = p->route->next;
    int ret;

    if (is_look_due(p, next, &p->handover.looks) && (ret = ff_rtmp_connection_look(next)) < 0)
        return ret;
    move_tracks(p, tag);
    if (!rtmp_is_configuration(tag)) {
        unwanted = tag->tracks;
        rtmp_tracks_remove(&unwanted, &p->handover.moved);
    }
    ret = write_without(next, tag, &unwanted);
    if (ret >= 0 && rtmp_tracks_overlap(&p->handover.moved, &tag->tracks))
        ret = divert(p, tag);
    return ret;
}

static int send_during_handover(RTMPPublisher *p, const RTMPTag *tag)
{
    RTMPConnection *next = p->route->next;
    int ret;

    /* If this runs out, the connection is given up. */
    next->deadline = tag->sent_at + STALL_USEC;
    ret            = send_to_next(p, tag);
    if (ret == AVERROR_EXIT && av_gettime_relative() > next->deadline)
        ret = AVERROR(ETIMEDOUT);
    next->deadline = 0;
    if (ret < 0 && (ret = go_back(p, ret)) < 0)
        return ret;
    if (!rtmp_tracks_contain(&p->handover.moved, tag->tracks))
        return send_to_current(p, tag);
    if (is_handed_over(p)) {
        ff_rtmp_route_switch(p->route);
        end_handover(p);
        p->waiting = (RTMPTrackSet){ 0 };
    }
    return 0;
}

static void begin_handover(RTMPPublisher *p, const RTMPTag *tag)
{
    int ret = send_configuration(p, p->route->next, tag->header.timestamp);

    if (ret < 0) {
        ff_rtmp_route_stay(p->route, ret);
        return;
    }
    p->handover.changed_at = av_gettime_relative();
    p->handover.began      = tag->header.timestamp;
}

static int is_to_be_sent_again(const RTMPPublisher *p, const RTMPTag *tag)
{
    return tag->sent_at > (rtmp_is_video_frame(tag) ? p->video_left_out : p->rest_left_out) &&
           ff_rtmp_replay_needs(&p->replay, tag) &&
           !rtmp_tracks_contain(&p->handover.moved, tag->tracks);
}

/* Brings a server that takes the place of a lost one up to the present tag. */
static int send_again(RTMPPublisher *p)
{
    RTMPConnection *c = p->route->current;
    RTMPTag *tag      = p->replay.recent.first;
    int ret;

    while (tag && !is_to_be_sent_again(p, tag))
        tag = tag->next;
    p->waiting       = p->video;
    p->waiting_since = tag ? tag->header.timestamp : p->tag.header.timestamp;
    rtmp_tracks_remove(&p->waiting, &p->handover.moved);

    ret = send_configuration(p, c, p->waiting_since);
    for (; tag && ret >= 0; tag = tag->next)
        if (is_to_be_sent_again(p, tag))
            ret = write_to_current(p, tag);
    end_handover(p);
    if (ret >= 0 && !rtmp_tracks_are_empty(&p->waiting) &&
        p->video_left_out <= p->replay.confirmed_at)
        av_log(p->route->parent->url, AV_LOG_WARNING,
               "No keyframe is at hand for the new connection; video is dropped until the next\n");
    return ret;
}

static int has_large_frame_under_way(const RTMPPublisher *p)
{
    for (RTMPTag *tag = p->replay.unconfirmed; tag && tag->sent_at <= p->dropped_at;
         tag          = tag->next)
        if (tag->header.size >= LARGE_FRAME_SIZE)
            return 1;
    return 0;
}

/*
 * A server may hang up on one frame each time, such as one that is too large for it. Which frame
 * that is cannot be seen, so all are skipped that were under way at both drops: video at first,
 * and the rest if that has not helped. A slow uplink has the same frames under way at any two drops
 * that are close, so unless the server has hung up at once, it takes a large frame or a third drop.
 */
static void choose_what_to_leave_out(RTMPPublisher *p, int64_t lifetime)
{
    int64_t arrived = p->replay.confirmed_at;

    p->nb_drops = arrived < p->dropped_at && p->replay.unconfirmed ? p->nb_drops + 1 : 1;
    if (!p->route->parent->options->replay) {
        p->video_left_out = p->rest_left_out = p->tag.sent_at;
    } else if (p->nb_drops > 2 ||
               (p->nb_drops == 2 && (lifetime < CHOKE_USEC || has_large_frame_under_way(p)))) {
        av_log(
            p->route->parent->url, AV_LOG_WARNING,
            "The connection has died twice on the frames from %.2f s on, of which one may be too "
            "large for the server; they are skipped, and video goes on at the next keyframe\n",
            (double)p->replay.unconfirmed->header.timestamp / 1000);
        if (arrived < p->video_left_out || rtmp_tracks_are_empty(&p->video))
            p->rest_left_out = p->dropped_at;
        p->video_left_out = p->dropped_at;
    }
    p->dropped_at = p->tag.sent_at;
}

static int recover(RTMPPublisher *p, int error)
{
    RTMPRoute *route = p->route;

    do {
        const RTMPConnection *lost = route->current;
        int64_t lifetime = lost ? av_gettime_relative() - lost->opened_at - lost->time_to_open : 0;
        int ret = ff_rtmp_route_replace(route, error, lost && rtmp_connection_is_accepted(lost));

        if (ret < 0)
            return ret;
        ff_rtmp_route_switch(route);
        if (error)
            choose_what_to_leave_out(p, lifetime);
    } while ((error = send_again(p)) < 0);
    return 0;
}

static int remember(RTMPPublisher *p, const RTMPTag *tag)
{
    const RTMPRoute *route = p->route;
    int may_move           = route->is_requested || route->current->peer.request;

    return ff_rtmp_replay_add(&p->replay, tag, may_move || route->parent->options->reconnect);
}

/* The old server has had all before this keyframe, so the new one begins with it. */
static int leave_first(RTMPPublisher *p, const RTMPTag *tag)
{
    int ret = remember(p, tag);

    ff_rtmp_replay_confirm(&p->replay, tag->sent_at - !rtmp_is_video_frame(tag));
    return ret < 0 ? ret : recover(p, 0);
}

static int publish_tag(RTMPPublisher *p, RTMPTag *tag)
{
    RTMPRoute *route = p->route;
    int at_boundary, error, ret;

    if (!route->current)
        return route->final_error ? route->final_error : AVERROR_EXIT;
    tag->sent_at = FFMAX(av_gettime_relative(), tag->sent_at + 1);
    ff_rtmp_tag_examine(tag);
    if (rtmp_is_video_frame(tag))
        rtmp_tracks_add(&p->video, &tag->tracks);
    if (tag->is_key && rtmp_is_video_frame(tag))
        p->last_keyframe = tag->header.timestamp;
    at_boundary = is_boundary(p, tag) ||
                  flv_time_after(tag->header.timestamp, p->last_keyframe) > FLV_KEYFRAME_WAIT_MS;

    if (route->holds_name && at_boundary)
        return leave_first(p, tag);
    if (ff_rtmp_route_update(route))
        begin_handover(p, tag);
    /* A server may drop a name's publisher for a new one, which then needs a keyframe at hand. */
    if (!route->is_same_place || at_boundary)
        ff_rtmp_route_begin_move(route);
    error = route->next ? send_during_handover(p, tag) : send_to_current(p, tag);
    if ((ret = remember(p, tag)) < 0)
        return ret;
    return error < 0 ? recover(p, error) : 0;
}

static int take_header_bytes(RTMPPublisher *p, const uint8_t *buf, int size)
{
    size = FFMIN(size, FLV_TAG_HEADER_SIZE - p->position);
    memcpy(p->header + p->position, buf, size);
    if (p->position + size < FLV_TAG_HEADER_SIZE)
        return size;
    p->tag.header = flv_read_tag_header(p->header);
    av_fast_padded_malloc(&p->tag.body, &p->allocated, p->tag.header.size);
    return p->tag.body ? size : AVERROR(ENOMEM);
}

static int take_body_bytes(RTMPPublisher *p, const uint8_t *buf, int size)
{
    int offset = p->position - FLV_TAG_HEADER_SIZE;

    size = FFMIN(size, p->tag.header.size - offset);
    memcpy(p->tag.body + offset, buf, size);
    return size;
}

int ff_rtmp_publish_write(RTMPPublisher *p, const uint8_t *buf, int size, int flush_interval)
{
    if (p->position == -FLV_FIRST_TAG_OFFSET && size && buf[0] != 'F') {
        av_log(p->route->parent->url, AV_LOG_ERROR,
               "RTMP carries FLV alone, and this output is something else; use -f flv\n");
        return AVERROR(EINVAL);
    }
    p->flush_interval = flush_interval;
    for (int done = 0; done < size;) {
        int ret;

        if (p->position < 0)
            ret = FFMIN(size - done, -p->position);
        else if (p->position < FLV_TAG_HEADER_SIZE)
            ret = take_header_bytes(p, buf + done, size - done);
        else
            ret = take_body_bytes(p, buf + done, size - done);
        if (ret < 0)
            return ret;
        done += ret;
        p->position += ret;

        if (p->position < FLV_TAG_HEADER_SIZE + p->tag.header.size)
            continue;
        p->position = -FLV_PREVIOUS_SIZE_BYTES;
        if ((ret = publish_tag(p, &p->tag)) < 0)
            return ret;
    }
    return size;
}

int ff_rtmp_publish_finish(RTMPPublisher *p)
{
    RTMPRoute *route = p->route;
    int ret;

    /* Otherwise the connection's own close waits, and reports what is lost. */
    if (!rtmp_route_may_resume(route) || !route->parent->options->replay)
        return 0;
    while (route->current && !route->current->error &&
           (ret = ff_rtmp_connection_flush(route->current)) < 0 && ret != AVERROR_EXIT) {
        if ((ret = recover(p, ret)) < 0) {
            av_log(route->parent->url, AV_LOG_ERROR,
                   "The end of the stream has not reached the server\n");
            return ret;
        }
    }
    return 0;
}

void ff_rtmp_publish_init(RTMPPublisher *p, RTMPRoute *route)
{
    p->route    = route;
    p->position = -FLV_FIRST_TAG_OFFSET;
}

void ff_rtmp_publish_free(RTMPPublisher *p)
{
    end_handover(p);
    ff_rtmp_replay_free(&p->replay);
    av_freep(&p->tag.body);
}
