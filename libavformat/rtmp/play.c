/*
 * RTMP: playing, through moves and drops
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/time.h"
#include "libavformat/flv/syntax/script.h"
#include "libavformat/rtmp/session.h"
#include "libavformat/rtmp/wire/wire.h"

#define MAX_SILENCE_USEC     5000000 /* of a peer, while another peer could take its place */
#define MAX_MOVE_AT_END_USEC 5000000 /* for a new server's frames, after the old server's end */
#define PROGRESS_MS          1000    /* a connection that gives as much was worth having */
#define REWIND_MS            30000   /* how much earlier to ask a server that began too late */

static int is_recording(const RTMPPlayer *p)
{
    return p->is_called_recorded && p->duration > 0;
}

/* In seconds. Some servers begin at the keyframe before a position, and nginx at the one after. */
static int position_to_ask_for(const RTMPPlayer *p)
{
    int64_t ms = p->splice.last_keyframe - (int64_t)p->nb_overshoots * REWIND_MS - 1;

    /* The connection may be lost before a seek has given a frame. */
    if (p->is_called_recorded && !p->splice.history.has_frames)
        return (int)av_clip64(p->sought / 1000, 0, INT_MAX);
    return is_recording(p) && p->nb_overshoots < 2 ? (int)(FFMAX(ms, 0) / 1000) : 0;
}

static enum FLVResumeMode resume_mode(const RTMPPlayer *p)
{
    /* nginx's own recordings have no metadata, and that of live streams may lack a duration. */
    if (p->is_called_recorded && p->duration >= 0)
        return is_recording(p) ? FLV_RESUME_RECORDING : FLV_RESUME_MAYBE_RECORDING;
    if (p->route->has_ended && p->route->parent->part == RTMP_LISTENER)
        return FLV_RESUME_NEW_STREAM;
    return FLV_RESUME_LIVE;
}

static void greet_next(RTMPPlayer *p)
{
    RTMPConnection *next = p->route->next;
    uint8_t unused[sizeof(p->file_header)];
    int ret = ff_rtmp_connection_read_file_header(next, unused);

    p->next_error = FFMIN(ret, 0);
    ff_rtmp_splice_begin(&p->splice, resume_mode(p));
    p->splice.pending.frames.is_requested = p->route->is_requested;
}

static int can_queue_more(const RTMPPlayer *p)
{
    return !p->next_error && p->splice.pending.tags.size < RTMP_MAX_QUEUE_SIZE;
}

/* Queues what the new server has sent. Returns an error only if the program interrupts. */
static int queue_waiting_tags(RTMPPlayer *p)
{
    int64_t now = av_gettime_relative();

    while (can_queue_more(p)) {
        RTMPTag *tag;
        int ret = ff_rtmp_connection_read(p->route->next, &tag, 0);

        if (ret == AVERROR(EAGAIN))
            break;
        if (ret == AVERROR_EXIT)
            return ret;
        if (ret < 0)
            p->next_error = ret;
        else
            ff_rtmp_splice_queue(&p->splice, tag, now);
    }
    return 0;
}

/* outage_ms is negative if the old server works. */
static void take_over(RTMPPlayer *p, int64_t outage_ms)
{
    p->heard_at  = 0;
    p->has_moved = outage_ms < 0;
    ff_rtmp_splice_join(&p->splice, outage_ms);
    ff_rtmp_route_switch(p->route);
}

static void report_join(RTMPPlayer *p)
{
    FLVHistory *history = &p->splice.history;

    /* A move that the server has asked for is no fault. */
    av_log(p->route->parent->url,
           p->has_moved && !history->is_in_doubt ? AV_LOG_INFO : AV_LOG_WARNING,
           "On the new connection, %s\n", history->report);
    *history->report = 0;
}

static int64_t silence(RTMPPlayer *p)
{
    if (!p->heard_at)
        p->heard_at = av_gettime_relative();
    return av_gettime_relative() - p->heard_at;
}

/*
 * With the old server gone, waits until the new one's frames can be placed.
 * Returns 0, or an error if there is no frame by the deadline.
 */
static int wait_for_frames(RTMPPlayer *p, int64_t deadline)
{
    const FLVNewFrames *frames  = &p->splice.pending.frames;
    RTMPPendingClients *clients = &p->route->clients;
    int ret;

    while ((ret = queue_waiting_tags(p)) >= 0 && can_queue_more(p)) {
        int64_t now = av_gettime_relative();

        if (frames->is_enough || now > frames->deadline_us)
            return 0;
        if (!frames->count && now > deadline)
            return AVERROR(ETIMEDOUT);
        if (!frames->count && clients->socket &&
            now - p->route->next->opened_at > MAX_SILENCE_USEC &&
            ff_rtmp_has_pending_client(clients))
            return AVERROR(ETIMEDOUT);
        ff_rtmp_transport_wait(p->route->next->transport);
    }
    return ret;
}

static int has_overshot(const RTMPPlayer *p)
{
    if (!p->route->next->play_from || !p->splice.history.has_frames)
        return 0;
    if (!rtmp_splice_has_pending_frames(&p->splice))
        return p->next_error == AVERROR_EOF;
    return ff_rtmp_splice_leaves_gap(&p->splice);
}

static int go_on_after_a_drop(RTMPPlayer *p, int error)
{
    RTMPRoute *route  = p->route;
    int64_t timeout   = route->parent->url->rw_timeout;
    int is_greeted    = !!route->next;
    int made_progress = p->splice.history.new_ms >= PROGRESS_MS;
    int ret;

    silence(p);
    if ((ret = ff_rtmp_route_replace(route, error, made_progress && route->current)) < 0)
        return ret;
    if (!is_greeted)
        greet_next(p);
    ret = wait_for_frames(p, timeout > 0 ? av_gettime_relative() + timeout : INT64_MAX);
    if (ret == AVERROR_EXIT)
        return ret;
    if (has_overshot(p)) {
        p->nb_overshoots++;
        route->play_from = position_to_ask_for(p);
        ff_rtmp_route_discard_next(route);
        return 0;
    }
    /* If it has failed too, that is found out like any other drop. */
    if (ret < 0)
        route->next->error = ret;
    take_over(p, silence(p) / 1000);
    return 0;
}

/* A server may end the stream for those whom it has sent on. Else the end is the end. */
static int go_on_after_the_end(RTMPPlayer *p)
{
    RTMPRoute *route = p->route;
    int64_t deadline = route->attempt_began + MAX_MOVE_AT_END_USEC;
    int ret          = 0;

    while (route->opening && !route->nb_failures && av_gettime_relative() < deadline && !ret) {
        ret = ff_rtmp_route_sleep(route, RTMP_TICK_USEC);
        if (ff_rtmp_route_update(route))
            greet_next(p);
    }
    if (route->next && !ret)
        ret = wait_for_frames(p, route->nb_failures ? 0 : deadline);
    if (ret == AVERROR_EXIT)
        return ret;
    if (!route->next || !rtmp_splice_has_pending_frames(&p->splice)) {
        ff_rtmp_route_cancel(route);
        if (rtmp_route_awaits_publisher(route) && !is_recording(p))
            return go_on_after_a_drop(p, AVERROR_EOF);
        return AVERROR_EOF;
    }
    take_over(p, silence(p) / 1000);
    return 0;
}

/* Returns whether the new server has taken over, or an error. */
static int see_to_move(RTMPPlayer *p, const RTMPTag *upcoming)
{
    enum RTMPSwitch should_switch;
    int ret = queue_waiting_tags(p);

    if (ret < 0)
        return ret;
    if (p->next_error && p->next_error != AVERROR_EOF) {
        ff_rtmp_route_stay(p->route, p->next_error);
        return 0;
    }
    should_switch = ff_rtmp_splice_should_switch(&p->splice, upcoming);
    if (should_switch == RTMP_SWITCH_FAILED) {
        ff_rtmp_route_stay(p->route, AVERROR(ETIMEDOUT));
        return 0;
    }
    /* One that has ended serves only if the old one ends sooner. */
    if (should_switch == RTMP_SWITCH_NOW && !p->next_error) {
        take_over(p, -1);
        return 1;
    }
    if (!upcoming && silence(p) > MAX_SILENCE_USEC && rtmp_splice_has_pending_frames(&p->splice)) {
        take_over(p, silence(p) / 1000);
        return 1;
    }
    return 0;
}

/* Whether something else has to be seen to while the current connection is silent. */
static int is_busy(const RTMPRoute *route)
{
    return route->is_requested || route->clients.socket;
}

/* A publisher may return before we have seen its old connection fail. */
static int admit_returning_publisher(RTMPPlayer *p)
{
    int ret = ff_rtmp_listen(p->route, 0);

    if (ret <= 0)
        return ret;
    greet_next(p);
    return go_on_after_a_drop(p, AVERROR(ETIMEDOUT));
}

static int wait_for_current(RTMPPlayer *p)
{
    RTMPRoute *route = p->route;
    int64_t timeout  = route->parent->url->rw_timeout;

    if (!is_busy(route))
        return 0;
    if (timeout > 0 && silence(p) > timeout)
        return go_on_after_a_drop(p, AVERROR(ETIMEDOUT));
    if (route->clients.socket && ff_rtmp_has_pending_client(&route->clients) &&
        silence(p) > MAX_SILENCE_USEC)
        return admit_returning_publisher(p);
    ff_rtmp_transport_wait(route->current->transport);
    return 0;
}

static double duration_in(const RTMPTag *metadata)
{
    FLVScript script = { 0 };
    double duration  = -1;

    if (ff_flv_script_parse(&script, metadata->body, metadata->header.size) >= 0)
        duration = ff_flv_amf_get_number(script.argument, "duration", -1);
    ff_flv_amf_free(&script.amf);
    return duration;
}

/* One round of reading, which may or may not make a tag ready. */
static int advance(RTMPPlayer *p)
{
    RTMPRoute *route = p->route;
    RTMPTag *tag     = NULL;
    int ret;

    if (!route->current)
        return go_on_after_a_drop(p, 0);
    ret = ff_rtmp_connection_read(route->current, &tag, !is_busy(route));
    p->is_called_recorded |= route->current->peer.is_recorded;
    route->play_from = position_to_ask_for(p);
    if (ff_rtmp_route_update(route))
        greet_next(p);
    if (ret < 0 && ret != AVERROR(EAGAIN) && ret != AVERROR_EOF)
        return go_on_after_a_drop(p, ret);
    if (ret != AVERROR_EOF || !route->nb_failures)
        ff_rtmp_route_begin_move(route);
    if (ret == AVERROR_EOF)
        return go_on_after_the_end(p);

    ret = route->next ? see_to_move(p, tag) : 0;
    if (ret > 0) {
        ff_rtmp_tag_free(tag);
        return 0;
    }
    if (!tag)
        return ret < 0 ? ret : wait_for_current(p);
    if (tag->role == RTMP_ROLE_METADATA && !p->splice.history.has_frames)
        p->duration = duration_in(tag);
    p->heard_at = 0;
    ff_rtmp_splice_pass(&p->splice, tag);
    return 0;
}

/* Copies what the caller has not had of one part of a tag, which begins at start. */
static int copy_part(RTMPPlayer *p, uint8_t *buf, int room, const uint8_t *part, int start,
                     int size)
{
    int offset = p->position - start;

    if (offset < 0 || offset >= size)
        return 0;
    size = FFMIN(size - offset, room);
    memcpy(buf, part + offset, size);
    p->position += size;
    return size;
}

static int copy_tag(RTMPPlayer *p, uint8_t *buf, int room)
{
    const RTMPTag *tag = p->splice.ready.first;
    int end            = FLV_TAG_HEADER_SIZE + tag->header.size, done;
    uint8_t header[FLV_TAG_HEADER_SIZE], previous_tag_size[FLV_PREVIOUS_SIZE_BYTES];

    flv_write_tag_header(header, tag->header.type, tag->header.size, tag->header.timestamp);
    AV_WB32(previous_tag_size, end);
    done = copy_part(p, buf, room, header, 0, FLV_TAG_HEADER_SIZE);
    done += copy_part(p, buf + done, room - done, tag->body, FLV_TAG_HEADER_SIZE, tag->header.size);
    done += copy_part(p, buf + done, room - done, previous_tag_size, end, FLV_PREVIOUS_SIZE_BYTES);
    if (p->position == end + FLV_PREVIOUS_SIZE_BYTES) {
        ff_rtmp_tag_free(ff_rtmp_queue_pop(&p->splice.ready));
        p->position = 0;
    }
    return done;
}

int ff_rtmp_play_read(RTMPPlayer *p, uint8_t *buf, int size)
{
    const int header_size = sizeof(p->file_header);

    if (p->position < 0)
        return copy_part(p, buf, size, p->file_header, -header_size, header_size);
    while (!p->splice.ready.first) {
        int ret = advance(p);

        if (*p->splice.history.report)
            report_join(p);
        if (ret < 0)
            return ret;
    }
    return copy_tag(p, buf, size);
}

int64_t ff_rtmp_play_seek(RTMPPlayer *p, int stream_index, int64_t timestamp, int flags)
{
    int64_t ret;

    if (!p->route->current)
        return AVERROR(EIO);
    if ((ret = ff_rtmp_connection_seek(p->route->current, stream_index, timestamp, flags)) < 0)
        return ret;
    ff_rtmp_route_postpone(p->route);
    ff_rtmp_splice_reset(&p->splice);
    p->position = 0;
    p->sought   = timestamp;
    return ret;
}

int ff_rtmp_play_pause(RTMPPlayer *p, int pause)
{
    if (!p->route->current)
        return AVERROR(EIO);
    ff_rtmp_route_postpone(p->route);
    p->heard_at = 0;
    return ff_rtmp_connection_pause(p->route->current, pause);
}

int ff_rtmp_play_init(RTMPPlayer *p, RTMPRoute *route)
{
    p->route    = route;
    p->position = -(int)sizeof(p->file_header);
    return ff_rtmp_connection_read_file_header(route->current, p->file_header);
}

void ff_rtmp_play_free(RTMPPlayer *p)
{
    ff_rtmp_splice_reset(&p->splice);
}
