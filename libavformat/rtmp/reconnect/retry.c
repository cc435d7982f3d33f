/*
 * RTMP: getting a connection where the session has none
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

#define MIN_SPACING_USEC      200000 /* between any two attempts in the foreground */
#define RELEASE_USEC          500000 /* for a server to close a connection that we leave */
#define MAX_HOPS              3      /* in a row, from servers that send us on and hang up */
#define TRIES_PER_HOP         4
#define DEFAULT_DELAY_MAX_SEC 120 /* seconds, as in FFmpeg's http */

static const RTMPTarget original_url;

/* Whether there is no point in another attempt after this failure. */
static int is_final(RTMPRoute *route, const RTMPConnection *c, int error)
{
    if (error == AVERROR_EXIT || error == AVERROR(ENOMEM) || rtmp_route_is_interrupted(route))
        return 1;
    if (error == AVERROR_EOF)
        return !rtmp_route_awaits_publisher(route);
    /* A refusal is also the first step of authentication, and then a later step has failed. */
    return c->peer.refusal == RTMP_REFUSAL_CREDENTIALS && error != AVERROR(ECONNREFUSED) &&
           error != AVERROR(ECONNRESET) && error != AVERROR(ETIMEDOUT);
}

/*
 * mediamtx closes at a stream's end, and then takes later players only to hang up on them. At the
 * first attempt after a drop, a hang-up may still be the network's doing.
 */
static int has_nothing_to_send(const RTMPRoute *route, const RTMPConnection *c)
{
    return route->parent->part == RTMP_PLAYER && route->has_connected && route->nb_retries &&
           c->peer.has_started && !c->peer.request &&
           (c->transport_error == AVERROR_EOF || c->transport_error == AVERROR(ECONNRESET));
}

static void note_failure(RTMPRoute *route, RTMPConnection *c, int error)
{
    route->error = error;
    av_strlcpy(route->cause, ff_rtmp_connection_cause(c, error), sizeof(route->cause));
}

/* The playpath is kept for a connection that the server redirects us to. */
static int note_playpath(RTMPParent *parent, const RTMPConnection *c)
{
    if (parent->playpath || !c->playpath)
        return 0;
    parent->playpath = av_strdup((const char *)c->playpath);
    return parent->playpath ? 0 : AVERROR(ENOMEM);
}

/* Takes over a connection that has tried to open. Returns like attempt(). */
static int conclude(RTMPRoute *route, RTMPConnection *c, int result)
{
    if (note_playpath(route->parent, c) < 0)
        result = AVERROR(ENOMEM);
    if (result >= 0) {
        route->next = c;
        return 1;
    }
    if (result != AVERROR_EXIT && has_nothing_to_send(route, c))
        result = AVERROR_EOF;
    note_failure(route, c, result);
    /* The server is there, so the publisher is away. */
    route->has_ended |= route->has_connected && rtmp_route_awaits_publisher(route) &&
                        c->peer.has_answered && !route->is_requested;
    /* The position may be what the server has refused, or found to be past the end. */
    if (c->peer.has_answered && c->play_from)
        route->play_from = 0;
    result = is_final(route, c, result) && !(c->play_from && result == AVERROR_EOF) ? result : 0;
    ff_rtmp_route_take_request(route, c);
    ff_rtmp_connection_free(&c);
    return result;
}

/* Returns 1 if route->next is open, 0 if another attempt may succeed, or a final error. */
static int attempt(RTMPRoute *route, const RTMPTarget *target, int64_t delay)
{
    int64_t spacing = route->attempt_began + MIN_SPACING_USEC - av_gettime_relative();
    int ret         = ff_rtmp_route_sleep(route, FFMAX(delay, spacing));
    RTMPConnection *c;

    if (ret < 0)
        return ret;
    if (!(c = ff_rtmp_route_prepare(route, target)))
        return AVERROR(ENOMEM);
    c->follows_drop = route->has_connected && !route->is_requested;
    return conclude(route, c, ff_rtmp_connection_open(c));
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
    const RTMPEnhanced *options = route->parent->options;
    int delay_max =
        options->reconnect_delay_max < 0 ? DEFAULT_DELAY_MAX_SEC : options->reconnect_delay_max;
    int ret = 0;

    while (!ret && next_delay(route) <= delay_max &&
           route->nb_retries != options->reconnect_max_retries) {
        av_log(route->parent->url, AV_LOG_WARNING, "%s: %s. Connecting again in %d s\n",
               route->has_ended || !route->has_connected ? "Waiting for the publisher"
                                                         : "The connection has failed",
               route->cause, next_delay(route));
        ret = attempt(route, target_to_retry(route), next_delay(route) * (int64_t)AV_TIME_BASE);
        route->nb_retries++;
    }
    if (!ret)
        av_log(route->parent->url, route->has_ended ? AV_LOG_WARNING : AV_LOG_ERROR,
               "Giving up after %d attempts to connect again: %s\n", route->nb_retries,
               route->cause);
    return ret;
}

/* Returns like attempt(). */
static int wait_for_background(RTMPRoute *route)
{
    int64_t end = av_gettime_relative() + RELEASE_USEC;

    while (route->opening || (!route->next && route->closing && av_gettime_relative() < end)) {
        if (ff_rtmp_route_sleep(route, RTMP_TICK_USEC) < 0)
            return AVERROR_EXIT;
        ff_rtmp_route_update(route);
        if (route->opening && rtmp_task_is_stuck(route->opening))
            ff_rtmp_route_postpone(route);
    }
    return !!route->next;
}

int ff_rtmp_route_replace(RTMPRoute *route, int error, int made_progress)
{
    int ret;

    if (route->final_error)
        return route->final_error;
    if (route->current) {
        ff_rtmp_route_take_request(route, route->current);
        if (is_final(route, route->current, error) ||
            !(route->is_requested || rtmp_route_may_resume(route)))
            return error;
        note_failure(route, route->current, error ? error : AVERROR(EPIPE));
        if (error)
            route->current->error = error;
        ff_rtmp_route_close_in_background(route, &route->current);
    }
    if (made_progress)
        route->nb_hops = route->nb_retries = 0;
    /* While its publisher is away, a server may turn a player down in any way. */
    if (made_progress || error == AVERROR_EOF || route->parent->part == RTMP_LISTENER)
        route->has_ended = error == AVERROR_EOF;

    if (!(ret = wait_for_background(route)))
        ret = follow_request(route);
    if (!ret && rtmp_route_may_resume(route))
        ret = route->parent->part == RTMP_LISTENER ? ff_rtmp_listen_again(route) : retry(route);
    if (ret > 0)
        return 0;
    if (!ret)
        ret = route->has_ended ? AVERROR_EOF : route->error;
    if (ret != AVERROR_EXIT)
        route->final_error = ret;
    return ret;
}

static int connect_first(RTMPRoute *route, AVDictionary **options)
{
    RTMPConnection *c = ff_rtmp_route_prepare(route, &original_url);
    int ret;

    if (!c)
        return AVERROR(ENOMEM);
    ret = conclude(route, c, ff_rtmp_connection_open_first(c, options));
    /* A server may send a client on at once, and hang up or end the stream. */
    if (route->is_requested && ret != AVERROR_EXIT)
        ret = follow_request(route);
    if (!ret && rtmp_route_awaits_publisher(route) && route->error != AVERROR(EINVAL))
        ret = retry(route);
    else if (ret <= 0 && ret != AVERROR_EXIT && route->parent->playpath)
        av_log(route->parent->url, AV_LOG_ERROR, "Cannot open the stream: %s\n", route->cause);
    return ret ? ret : route->error;
}

int ff_rtmp_route_open(RTMPRoute *route, URLContext *s, AVDictionary **options)
{
    int ret;

    if ((ret = ff_rtmp_parent_alloc(&route->parent, s, *options)) < 0)
        return ret;
    /* The protocol refuses to listen for any other scheme. */
    if (route->parent->part == RTMP_LISTENER && !strcmp(s->prot->name, "rtmp"))
        ret = ff_rtmp_listen_first(route, options);
    else
        ret = connect_first(route, options);
    if (ret < 0)
        return ret;
    ff_rtmp_route_switch(route);
    route->nb_retries = 0;
    return 0;
}
