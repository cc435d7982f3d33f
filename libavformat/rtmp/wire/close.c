/*
 * RTMP: closing a connection, so that the peer gets all that was sent
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/wire/wire.h"

#define STALL_USEC    10000000 /* with a peer that takes nothing, unless rw_timeout is set */
#define FAREWELL_USEC 40000000 /* in the background, where no program can interrupt */
/* For the peer to close its side. One that has yet to accept the stream may be about to refuse it.
 */
#define LINGER_USEC       2000000
#define EARLY_LINGER_USEC 5000000
#define PROMPT_USEC       250000  /* a reset as soon may only mean that the farewell was not read */
#define REFUSING_USEC     1000000 /* mediamtx waits 2 s before it hangs up on a wrong password */
#define REASON_USEC       250000

static int is_sending(const RTMPConnection *c)
{
    return c->url && c->is_open && !c->error && c->url->flags & AVIO_FLAG_WRITE;
}

int ff_rtmp_connection_flush(RTMPConnection *c)
{
    int64_t timeout = c->url->rw_timeout;

    return ff_rtmp_transport_flush(c->transport, timeout > 0 ? timeout : STALL_USEC);
}

static void report_loss(RTMPConnection *c, int error)
{
    av_log(c->parent->url, AV_LOG_ERROR, "The last %d bytes have not reached the peer: %s\n",
           ff_rtmp_transport_bytes_under_way(c->transport), rtmp_err2str(error));
    c->error = error;
}

static void await_the_peer_s_close(RTMPConnection *c, URLContext **transport)
{
    int64_t began  = av_gettime_relative();
    int may_refuse = c->parent->part == RTMP_PUBLISHER && began - c->opened_at < RTMP_ACCEPTED_USEC;
    int ret = ff_rtmp_transport_close(transport, may_refuse ? EARLY_LINGER_USEC : LINGER_USEC);
    int64_t waited = av_gettime_relative() - began;

    if (ret >= 0 || c->parent->part != RTMP_PUBLISHER)
        return;
    if (ret == AVERROR(ETIMEDOUT)) {
        av_log(
            c->parent->url, c->in_background ? AV_LOG_VERBOSE : AV_LOG_WARNING,
            "The server has not closed its side, so it may not have read the end of the stream\n");
    } else if (may_refuse && (c->follows_drop || waited > REFUSING_USEC)) {
        av_log(c->parent->url, AV_LOG_ERROR,
               "The server hung up without reading the end of the stream, and within 10 s of its "
               "start; "
               "some do so if the credentials are wrong\n");
        c->error = ret;
    } else if (waited > FFMAX(c->time_to_open, PROMPT_USEC)) {
        av_log(
            c->parent->url, AV_LOG_WARNING,
            "The server has reset the connection, so it may not have read the end of the stream\n");
    }
}

void ff_rtmp_connection_linger(RTMPConnection *c, URLContext **transport)
{
    /* A client that we refuse is to read why. */
    if (c->why_refused) {
        c->deadline = av_gettime_relative() + REASON_USEC;
        ff_rtmp_transport_close(transport, REASON_USEC);
    } else if (is_sending(c)) {
        await_the_peer_s_close(c, transport);
    }
}

int ff_rtmp_connection_close(RTMPConnection *c)
{
    int had_failed = !!c->error, ret;

    if (is_sending(c) && (ret = ff_rtmp_connection_flush(c)) < 0 && ret != AVERROR_EXIT)
        report_loss(c, ret);
    /* Of a connection that has failed, the farewell would only be waited for. */
    if (c->error)
        c->deadline = 1;
    else if (c->in_background)
        c->deadline = av_gettime_relative() + FAREWELL_USEC;
    ret = ffurl_closep(&c->url);
    if (had_failed) /* that has been reported */
        return 0;
    return c->error ? c->error : ret;
}

void ff_rtmp_connection_free(RTMPConnection **c)
{
    if (!*c)
        return;
    ff_rtmp_connection_close(*c);
    ffurl_closep(&(*c)->accepted);
    ff_rtmp_chunk_reset(&(*c)->chunks);
    ff_rtmp_peer_reset(&(*c)->peer);
    ff_rtmp_parent_unref(&(*c)->parent);
    av_free((*c)->playpath);
    av_freep(c);
}
