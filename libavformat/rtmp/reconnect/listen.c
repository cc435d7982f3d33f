/*
 * RTMP: waiting for a client
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/rtmp/reconnect/reconnect.h"

static void report_failed_client(RTMPRoute *route, const RTMPConnection *c, int error)
{
    int *has_reported = c->why_refused ? &route->has_refused_client : &route->has_lost_client;
    int level         = *has_reported ? AV_LOG_VERBOSE : AV_LOG_WARNING;

    *has_reported = 1;
    if (c->why_refused)
        av_log(route->parent->url, level, "A client is refused, as %s; listening goes on\n",
               c->why_refused);
    else
        av_log(route->parent->url, level,
               "A client has not begun its stream (%s); listening goes on\n",
               error == AVERROR(ETIMEDOUT) ? "it has stalled" : rtmp_err2str(error));
}

/* Returns 1 if the client has become route->next, 0 if it has failed, or a final error. */
static int serve(RTMPRoute *route, URLContext *transport)
{
    RTMPConnection *c = ff_rtmp_connection_alloc(route->parent, &(RTMPTarget){ 0 });
    int ret;

    if (!c) {
        ffurl_closep(&transport);
        return AVERROR(ENOMEM);
    }
    c->accepted    = transport;
    c->clients     = &route->clients;
    c->accepted_at = av_gettime_relative();
    if ((ret = ff_rtmp_connection_open_first(c, NULL)) >= 0) {
        route->next = c;
        return 1;
    }
    if (ret != AVERROR_EXIT && ret != AVERROR(ENOMEM)) {
        report_failed_client(route, c, ret);
        ret = 0;
    }
    ff_rtmp_connection_free(&c);
    return ret;
}

int ff_rtmp_listen(RTMPRoute *route, int64_t usec)
{
    RTMPPendingClients *clients = &route->clients;
    int ret;

    clients->deadline = usec < 0 ? 0 : av_gettime_relative() + usec;
    do {
        URLContext *transport = ff_rtmp_take_pending_client(clients);

        ret = transport ? serve(route, transport) : ff_rtmp_route_sleep(route, RTMP_TICK_USEC);
    } while (!ret && (usec < 0 || av_gettime_relative() < clients->deadline));
    return ret;
}

/* The limit is negative if there is none. */
static int64_t timeout_usec(const RTMPRoute *route)
{
    int64_t seconds = 0;

    av_opt_get_int(route->parent->url->priv_data, "timeout", 0, &seconds);
    return seconds > 0 ? seconds * AV_TIME_BASE : -1;
}

/* A fault in the options is reported here, or else each client would fail on it. */
static int check_chosen_codecs(const RTMPParent *parent)
{
    AVBPrint unused;

    av_bprint_init(&unused, 0, AV_BPRINT_SIZE_COUNT_ONLY);
    return ff_rtmp_capabilities_put(parent->url, &unused, parent->part, parent->options->enabled,
                                    parent->options->codecs);
}

int ff_rtmp_listen_first(RTMPRoute *route, AVDictionary **options)
{
    int ret;

    if ((ret = check_chosen_codecs(route->parent)) < 0 ||
        (ret = ff_rtmp_pending_clients_open(&route->clients, route->parent, options)) < 0)
        return ret;
    if (!(ret = ff_rtmp_listen(route, timeout_usec(route)))) {
        av_log(route->parent->url, AV_LOG_ERROR, "No client has come within the timeout\n");
        ret = AVERROR(ETIMEDOUT);
    }
    /* As in stock, the port is then free for the program's next listener. */
    if (!rtmp_route_may_resume(route))
        ff_rtmp_pending_clients_close(&route->clients);
    return ret;
}

int ff_rtmp_listen_again(RTMPRoute *route)
{
    const RTMPEnhanced *options = route->parent->options;
    int64_t usec                = timeout_usec(route);
    int ret                     = 0;

    if (options->reconnect_delay_max >= 0 &&
        (usec < 0 || usec / AV_TIME_BASE > options->reconnect_delay_max))
        usec = options->reconnect_delay_max * (int64_t)AV_TIME_BASE;
    if (route->nb_retries != options->reconnect_max_retries) {
        av_log(route->parent->url, route->has_ended ? AV_LOG_INFO : AV_LOG_WARNING,
               "The publisher has %s; listening for its return\n",
               route->has_ended ? "left" : "dropped");
        ret = ff_rtmp_listen(route, usec);
        route->nb_retries++;
    }
    if (!ret)
        av_log(route->parent->url, route->has_ended ? AV_LOG_INFO : AV_LOG_ERROR,
               "Giving up on the publisher's return\n");
    return ret;
}
