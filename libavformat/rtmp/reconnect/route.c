/*
 * RTMP: the owner of a session's connections
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/reconnect/reconnect.h"
#include "libavformat/rtmp/wire/wire.h"

/* On average one attempt at moving per period, with a few at once allowed. */
#define PERIOD_USEC        10000000
#define BURST              3
#define AFTER_FAILURE_USEC 1000000

int ff_rtmp_route_sleep(RTMPRoute *route, int64_t usec)
{
    int64_t end = av_gettime_relative() + usec;

    while (!rtmp_route_is_interrupted(route)) {
        int64_t left = end - av_gettime_relative();

        if (left <= 0)
            return 0;
        av_usleep(FFMIN(left, RTMP_TICK_USEC));
    }
    return AVERROR_EXIT;
}

static void add_to_closing(RTMPRoute *route, RTMPTask *task)
{
    task->next     = route->closing;
    route->closing = task;
}

void ff_rtmp_route_close_in_background(RTMPRoute *route, RTMPConnection **c)
{
    RTMPTask *task = *c && (*c)->is_open ? ff_rtmp_task_start(*c, ff_rtmp_connection_close) : NULL;

    if (task) {
        add_to_closing(route, task);
        *c = NULL;
    }
    ff_rtmp_connection_free(c);
}

static void free_closed(RTMPRoute *route)
{
    for (RTMPTask **link = &route->closing; *link;) {
        RTMPTask *task = *link;

        if (!rtmp_task_is_done(task) && !rtmp_task_is_stuck(task)) {
            link = &task->next;
            continue;
        }
        *link = task->next;
        ff_rtmp_task_free(&task);
    }
}

void ff_rtmp_route_take_request(RTMPRoute *route, RTMPConnection *from)
{
    const RTMPParent *parent = route->parent;
    const char *refusal;
    RTMPTarget target;

    if (!from || !from->peer.request)
        return;
    refusal = ff_rtmp_target_resolve(&target, parent->url->filename, &from->target,
                                     from->peer.request, parent->options->share_credentials);
    av_freep(&from->peer.request);
    if (!refusal && ff_rtmp_target_loses_tls_settings(&target, parent->url->filename,
                                                      parent->transport_options))
        refusal = "rtmpts cannot keep the TLS options, such as tls_verify and ca_file";
    if (refusal) {
        av_log(parent->url, route->has_refused ? AV_LOG_VERBOSE : AV_LOG_WARNING,
               "The server's reconnect request is refused: %s\n", refusal);
        route->has_refused = 1;
        return;
    }
    if (route->is_requested && !strcmp(target.tc_url, route->target.tc_url))
        return;
    route->is_requested  = 1;
    route->target        = target;
    route->is_same_place = ff_rtmp_target_is_same(&target, &from->target, parent->url->filename);
    route->holds_name    = 0;
    route->nb_failures   = 0;
}

/* A server that has taken our lists once is sent them again: it may withhold what is not listed. */
RTMPConnection *ff_rtmp_route_prepare(RTMPRoute *route, const RTMPTarget *target)
{
    RTMPParent *parent = route->parent;
    RTMPConnection *c  = ff_rtmp_connection_alloc(parent, target);
    int is_known       = route->has_connected &&
                   ff_rtmp_target_is_same(target, &route->place, parent->url->filename);

    route->attempt_began = av_gettime_relative();
    if (!c)
        return NULL;
    c->play_from    = route->play_from;
    c->is_plain     = is_known && route->is_plain;
    c->may_go_plain = !is_known && parent->part == RTMP_PLAYER && parent->options->enabled;
    return c;
}

static void note_failed_move(RTMPRoute *route, RTMPConnection *c, int error)
{
    int is_final = c->peer.refusal == RTMP_REFUSAL_CREDENTIALS || error == AVERROR(EINVAL) ||
                   error == AVERROR_PROTOCOL_NOT_FOUND;

    route->holds_name = route->is_same_place && c->peer.refusal == RTMP_REFUSAL_NAME_TAKEN &&
                        route->parent->part == RTMP_PUBLISHER;
    if (route->holds_name)
        return;
    av_log(route->parent->url, route->nb_failures ? AV_LOG_VERBOSE : AV_LOG_WARNING,
           "Staying with the old server%s, since %s failed: %s%s\n", is_final ? "" : " for now",
           c->target.tc_url, ff_rtmp_connection_cause(c, error),
           c->target.untrusted ? ". If it needs the password, set rtmp_reconnect_credentials" : "");
    route->nb_failures++;
    route->not_before = av_gettime_relative() + AFTER_FAILURE_USEC;
    if (is_final)
        route->is_requested = 0;
}

void ff_rtmp_route_stay(RTMPRoute *route, int error)
{
    note_failed_move(route, route->next, error);
    ff_rtmp_route_close_in_background(route, &route->next);
}

void ff_rtmp_route_discard_next(RTMPRoute *route)
{
    ff_rtmp_route_close_in_background(route, &route->next);
    route->nb_retries = FFMAX(route->nb_retries - 1, 0);
}

void ff_rtmp_route_postpone(RTMPRoute *route)
{
    ff_rtmp_route_close_in_background(route, &route->next);
    if (route->opening) {
        rtmp_task_cancel(route->opening);
        add_to_closing(route, route->opening);
        route->opening = NULL;
    }
}

void ff_rtmp_route_cancel(RTMPRoute *route)
{
    ff_rtmp_route_postpone(route);
    route->is_requested = 0;
}

void ff_rtmp_route_begin_move(RTMPRoute *route)
{
    RTMPConnection *c;
    int64_t now;

    if (!route->is_requested || route->holds_name || route->opening || route->next)
        return;
    now = av_gettime_relative();
    if (now < route->not_before || now < route->busy_until - (BURST - 1) * (int64_t)PERIOD_USEC)
        return;
    route->busy_until = FFMAX(route->busy_until, now) + PERIOD_USEC;
    if ((c = ff_rtmp_route_prepare(route, &route->target)) &&
        !(route->opening = ff_rtmp_task_start(c, ff_rtmp_connection_open)))
        ff_rtmp_connection_free(&c);
}

static int finish_opening(RTMPRoute *route)
{
    int ret = ff_rtmp_task_join(&route->opening, &route->next);

    if (ret >= 0)
        return 1;
    note_failed_move(route, route->next, ret);
    ff_rtmp_route_take_request(route, route->next);
    ff_rtmp_connection_free(&route->next);
    return 0;
}

int ff_rtmp_route_update(RTMPRoute *route)
{
    free_closed(route);
    ff_rtmp_route_take_request(route, route->current);
    return route->opening && rtmp_task_is_done(route->opening) && finish_opening(route);
}

void ff_rtmp_route_switch(RTMPRoute *route)
{
    if (route->is_requested)
        av_log(route->parent->url, AV_LOG_INFO, "Reconnected to %s at the server's request\n",
               route->next->target.tc_url);
    else if (route->has_connected)
        av_log(route->parent->url, AV_LOG_INFO, "Reconnected\n");
    ff_rtmp_route_close_in_background(route, &route->current);
    route->current       = route->next;
    route->next          = NULL;
    route->place         = route->current->target;
    route->is_plain      = route->current->is_plain;
    route->has_connected = 1;
    route->is_requested  = 0;
    route->is_same_place = 0;
    route->holds_name    = 0;
}

int ff_rtmp_route_close(RTMPRoute *route)
{
    int ret;

    ff_rtmp_pending_clients_close(&route->clients);
    ff_rtmp_route_postpone(route);
    ret = route->current ? ff_rtmp_connection_close(route->current) : 0;
    ff_rtmp_connection_free(&route->current);
    for (free_closed(route); route->closing; free_closed(route)) {
        if (rtmp_route_is_interrupted(route))
            rtmp_task_cancel(route->closing);
        av_usleep(RTMP_TICK_USEC);
    }
    ff_rtmp_parent_unref(&route->parent);
    return ret;
}
