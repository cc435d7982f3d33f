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

#define MIN_SPACING_USEC 200000 /* between any two attempts in the foreground */
#define RELEASE_USEC     500000 /* for a server to close a connection that we leave */
#define MAX_HOPS         3      /* in a row, from servers that send us on and hang up */
#define TRIES_PER_HOP    4

static const RTMPTarget original_url;

static int is_interrupted(RTMPRoute *route)
{
    return ff_check_interrupt(&route->origin->url->interrupt_callback);
}

int ff_rtmp_route_sleep(RTMPRoute *route, int64_t usec)
{
    int64_t end = av_gettime_relative() + usec;

    while (!is_interrupted(route)) {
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

static void close_in_background(RTMPRoute *route, RTMPConnection **c)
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
        RTMPConnection *c;

        if (!rtmp_task_is_done(task)) {
            link = &task->next;
            continue;
        }
        *link = task->next;
        ff_rtmp_task_join(&task, &c);
        /* An opening that was cancelled may have succeeded first. */
        c->error = AVERROR_EXIT;
        ff_rtmp_connection_free(&c);
    }
}

static void take_request(RTMPRoute *route, RTMPConnection *from)
{
    const RTMPOrigin *origin = route->origin;
    const char *refusal;
    RTMPTarget target;

    if (!from || !from->peer.request)
        return;
    refusal = ff_rtmp_target_resolve(&target, origin->url->filename, &from->target,
                                     from->peer.request, origin->options->share_credentials);
    av_freep(&from->peer.request);
    if (refusal) {
        av_log(origin->url, route->has_refused ? AV_LOG_VERBOSE : AV_LOG_WARNING,
               "The server's reconnect request is refused: %s\n", refusal);
        route->has_refused = 1;
        return;
    }
    if (route->is_requested && !strcmp(target.tc_url, route->target.tc_url))
        return;
    route->is_requested  = 1;
    route->target        = target;
    route->is_same_place = ff_rtmp_target_is_same(&target, &from->target, origin->url->filename);
    route->holds_name    = 0;
    route->nb_failures   = 0;
}

/* A server that has taken our lists once is sent them again: it may withhold what is not listed. */
static RTMPConnection *prepare(RTMPRoute *route, const RTMPTarget *target)
{
    RTMPOrigin *origin = route->origin;
    RTMPConnection *c  = ff_rtmp_connection_alloc(origin, target);
    int is_known       = route->has_connected &&
                   ff_rtmp_target_is_same(target, &route->place, origin->url->filename);

    route->attempt_began = av_gettime_relative();
    if (!c)
        return NULL;
    c->is_plain     = is_known && route->is_plain;
    c->may_go_plain = !is_known && origin->part == RTMP_PLAYER && origin->options->enabled;
    return c;
}

static void note_failed_move(RTMPRoute *route, const RTMPConnection *c, int error)
{
    int is_final = c->peer.refusal == RTMP_REFUSAL_CREDENTIALS || error == AVERROR(EINVAL) ||
                   error == AVERROR_PROTOCOL_NOT_FOUND;

    route->holds_name = route->is_same_place && c->peer.refusal == RTMP_REFUSAL_NAME_TAKEN &&
                        route->origin->part == RTMP_PUBLISHER;
    if (route->holds_name)
        return;
    av_log(route->origin->url, route->nb_failures ? AV_LOG_VERBOSE : AV_LOG_WARNING,
           "Staying with the old server%s, since %s failed: %s%s\n", is_final ? "" : " for now",
           c->target.tc_url, rtmp_err2str(error),
           c->target.untrusted ? ". If it needs the password, set rtmp_reconnect_credentials" : "");
    route->nb_failures++;
    route->not_before = av_gettime_relative() + AFTER_FAILURE_USEC;
    if (is_final)
        route->is_requested = 0;
}

void ff_rtmp_route_stay(RTMPRoute *route, int error)
{
    note_failed_move(route, route->next, error);
    close_in_background(route, &route->next);
}

void ff_rtmp_route_postpone(RTMPRoute *route)
{
    close_in_background(route, &route->next);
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
    if ((c = prepare(route, &route->target)) &&
        !(route->opening = ff_rtmp_task_start(c, ff_rtmp_connection_open)))
        ff_rtmp_connection_free(&c);
}

static int finish_opening(RTMPRoute *route)
{
    int ret = ff_rtmp_task_join(&route->opening, &route->next);

    if (ret >= 0)
        return 1;
    note_failed_move(route, route->next, ret);
    take_request(route, route->next);
    ff_rtmp_connection_free(&route->next);
    return 0;
}

int ff_rtmp_route_update(RTMPRoute *route)
{
    free_closed(route);
    take_request(route, route->current);
    return route->opening && rtmp_task_is_done(route->opening) && finish_opening(route);
}

void ff_rtmp_route_switch(RTMPRoute *route)
{
    if (route->is_requested)
        av_log(route->origin->url, AV_LOG_INFO, "Reconnected to %s at the server's request\n",
               route->next->target.tc_url);
    else if (route->has_connected)
        av_log(route->origin->url, AV_LOG_INFO, "Reconnected\n");
    close_in_background(route, &route->current);
    route->current       = route->next;
    route->next          = NULL;
    route->place         = route->current->target;
    route->is_plain      = route->current->is_plain;
    route->has_connected = 1;
    route->is_requested  = 0;
    route->is_same_place = 0;
    route->holds_name    = 0;
}

/* Whether there is no point in another attempt after this failure. */
static int is_final(RTMPRoute *route, const RTMPConnection *c, int error)
{
    if (error == AVERROR_EXIT || error == AVERROR_EOF || error == AVERROR(ENOMEM) ||
        is_interrupted(route))
        return 1;
    /* A refusal is also the first step of authentication, and then a later one has failed. */
    return c->peer.refusal == RTMP_REFUSAL_CREDENTIALS && error != AVERROR(ECONNREFUSED) &&
           error != AVERROR(ECONNRESET) && error != AVERROR(ETIMEDOUT);
}

/* Returns 1 if route->next is open, 0 if another attempt may succeed, or a final error. */
static int attempt(RTMPRoute *route, const RTMPTarget *target, int64_t delay)
{
    int64_t spacing = route->attempt_began + MIN_SPACING_USEC - av_gettime_relative();
    int ret         = ff_rtmp_route_sleep(route, FFMAX(delay, spacing));
    RTMPConnection *c;

    if (ret < 0)
        return ret;
    if (!(c = prepare(route, target)))
        return AVERROR(ENOMEM);
    if ((ret = ff_rtmp_connection_open(c)) >= 0) {
        route->next = c;
        return 1;
    }
    route->error = ret;
    ret          = is_final(route, c, ret) ? ret : 0;
    take_request(route, c);
    ff_rtmp_connection_free(&c);
    return ret;
}

/* The server may need a moment to free the name, or to come up. */
static int follow_request(RTMPRoute *route)
{
    int ret = 0;

    if (!route->is_requested || route->nb_hops >= MAX_HOPS)
        return 0;
    route->nb_hops++;
    for (int tries = 0; tries < TRIES_PER_HOP && !ret; tries++)
        ret = attempt(route, &route->target, tries * (int64_t)MIN_SPACING_USEC);
    return ret;
}

/* A server that we were sent to may be gone for good, so the user's URL is tried in turn. */
static const RTMPTarget *target_to_retry(const RTMPRoute *route)
{
    if (route->nb_retries % 2)
        return &original_url;
    return route->is_requested ? &route->target : &route->place;
}

/* In seconds, as in FFmpeg's http: 0, 1, 3, 7 and so on. reconnect_delay_max ends it early. */
static int next_delay(const RTMPRoute *route)
{
    return (1 << route->nb_retries) - 1;
}

static int retry(RTMPRoute *route)
{
    const RTMPEnhanced *options = route->origin->options;
    int ret                     = 0;

    while (!ret && next_delay(route) <= options->reconnect_delay_max &&
           route->nb_retries != options->reconnect_max_retries) {
        av_log(route->origin->url, AV_LOG_WARNING,
               "The connection has failed: %s. Connecting again in %d s\n",
               rtmp_err2str(route->error), next_delay(route));
        ret = attempt(route, target_to_retry(route), next_delay(route) * (int64_t)AV_TIME_BASE);
        route->nb_retries++;
    }
    if (!ret)
        av_log(route->origin->url, AV_LOG_ERROR, "Giving up after %d attempts to connect again\n",
               route->nb_retries);
    return ret;
}

static int may_resume(const RTMPRoute *route)
{
    return route->origin->options->reconnect && route->origin->part != RTMP_LISTENER;
}

/* Returns like attempt(). */
static int wait_for_background(RTMPRoute *route)
{
    int64_t end = av_gettime_relative() + RELEASE_USEC;

    while (route->opening || (!route->next && route->closing && av_gettime_relative() < end)) {
        if (ff_rtmp_route_sleep(route, RTMP_TICK_USEC) < 0)
            return AVERROR_EXIT;
        ff_rtmp_route_update(route);
    }
    return !!route->next;
}

int ff_rtmp_route_replace(RTMPRoute *route, int error, int made_progress)
{
    int ret;

    if (route->final_error)
        return route->final_error;
    if (route->current) {
        take_request(route, route->current);
        if (is_final(route, route->current, error) || !(route->is_requested || may_resume(route)))
            return error;
        route->error = error ? error : AVERROR(EPIPE);
        if (error)
            route->current->error = error;
        close_in_background(route, &route->current);
    }
    if (made_progress)
        route->nb_hops = route->nb_retries = 0;

    if (!(ret = wait_for_background(route)))
        ret = follow_request(route);
    if (!ret && may_resume(route))
        ret = retry(route);
    if (ret > 0)
        return 0;
    if (ret != AVERROR_EXIT)
        route->final_error = ret ? ret : route->error;
    return ret ? ret : route->error;
}

int ff_rtmp_route_open(RTMPRoute *route, URLContext *s, AVDictionary **options)
{
    int ret;

    if ((ret = ff_rtmp_origin_alloc(&route->origin, s, *options)) < 0)
        return ret;
    if (!(route->next = prepare(route, &original_url)))
        return AVERROR(ENOMEM);
    ret = ff_rtmp_connection_open_first(route->next, options);
    if (!route->next->playpath && ret < 0)
        return ret;
    if (!(route->origin->playpath = av_strdup((const char *)route->next->playpath)))
        return AVERROR(ENOMEM);

    /* A server may send a client on at once, and hang up. */
    if (ret < 0) {
        route->error = ret;
        take_request(route, route->next);
        ff_rtmp_connection_free(&route->next);
        if ((ret = follow_request(route)) <= 0)
            return ret ? ret : route->error;
    }
    ff_rtmp_route_switch(route);
    return 0;
}

int ff_rtmp_route_close(RTMPRoute *route)
{
    int ret;

    ff_rtmp_route_postpone(route);
    ret = route->current ? ff_rtmp_connection_close(route->current) : 0;
    ff_rtmp_connection_free(&route->current);
    for (free_closed(route); route->closing; free_closed(route)) {
        if (is_interrupted(route))
            rtmp_task_cancel(route->closing);
        av_usleep(RTMP_TICK_USEC);
    }
    ff_rtmp_origin_unref(&route->origin);
    return ret;
}
