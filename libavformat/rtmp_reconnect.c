/*
 * Enhanced RTMP: where a ReconnectRequest may lead, and getting there
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "rtmp_session.h"

/* On average one reconnect per period, with a few at once allowed. */
#define PERIOD_USEC            10000000
#define MAX_KEYFRAME_WAIT_USEC 15000000
#define BURST                  3

#define HOST_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:"

typedef struct URLParts {
    char scheme[16], credentials[128], host[256], path[1024];
    int port;
} URLParts;

static void split(URLParts *parts, const char *url)
{
    av_url_split(parts->scheme, sizeof(parts->scheme), parts->credentials,
                 sizeof(parts->credentials), parts->host, sizeof(parts->host), &parts->port,
                 parts->path, sizeof(parts->path), url);
}

/* 0 if it is no RTMP scheme. */
static int protection(const char *scheme)
{
    static const char *const schemes[] = { "rtmp", "rtmpt", "rtmpe", "rtmpte", "rtmps", "rtmpts" };

    for (int i = 0; i < (int)FF_ARRAY_ELEMS(schemes); i++)
        if (!strcmp(scheme, schemes[i]))
            return 1 + i / 2;
    return 0;
}

const char *ff_rtmp_resolve_target(RTMPTarget *target, const char *opened, const char *current,
                                   const char *tc_url, const char *request, int share_credentials)
{
    URLParts first, now, base, next;
    char base_url[sizeof(target->tc_url)], resolved[sizeof(target->tc_url) - 64];

    for (const char *p = request; *p; p++)
        if ((uint8_t)*p <= ' ' || *p == 0x7f)
            return "its URL has spaces or control characters";
    split(&first, opened);
    split(&now, current);
    split(&base, tc_url);
    /* A tcUrl that the user has set need not be where the connection went. */
    ff_url_join(base_url, sizeof(base_url), now.scheme, NULL, now.host, now.port, "%s", base.path);
    if (ff_make_absolute_url(resolved, sizeof(resolved), base_url, request) < 0)
        return "its URL is malformed or too long";

    split(&next, resolved);
    for (char *p = next.scheme; *p; p++)
        *p = (char)av_tolower(*p);
    if (!protection(next.scheme))
        return "its URL is not an RTMP one";
    if (protection(next.scheme) < protection(now.scheme))
        return "it would leave an encrypted connection for a weaker one";
    if (!*next.host || next.host[strspn(next.host, HOST_CHARACTERS)] || next.port > UINT16_MAX)
        return "its URL has no valid host and port";

    target->trusted = share_credentials || !av_strcasecmp(next.host, first.host);
    ff_url_join(target->url, sizeof(target->url), next.scheme,
                target->trusted && *first.credentials ? first.credentials : NULL, next.host,
                next.port, NULL);
    ff_url_join(target->tc_url, sizeof(target->tc_url), next.scheme, NULL, next.host, next.port,
                "%s", next.path);
    if (!*request)
        av_strlcpy(target->tc_url, tc_url, sizeof(target->tc_url));
    av_strlcpy(target->app, next.path + (*next.path == '/'), sizeof(target->app));
    return NULL;
}

int ff_rtmp_reconnect_is_due(const URLContext *s, int at_boundary)
{
    const RTMPEnhanced *e = rtmp_enhanced(s);

    return e->request &&
           (at_boundary || av_gettime_relative() - e->requested_at > MAX_KEYFRAME_WAIT_USEC) &&
           av_gettime_relative() >= e->session->busy_until - (BURST - 1) * (int64_t)PERIOD_USEC;
}

/* Copies an option's present value up to the first of the characters in stop. */
static int copy_option(AVDictionary **options, URLContext *s, const char *name, const char *stop)
{
    char *value;
    int ret = av_opt_get(s->priv_data, name, 0, (uint8_t **)&value);

    if (ret < 0)
        return ret;
    value[strcspn(value, stop)] = 0;
    return av_dict_set(options, name, value, AV_DICT_DONT_STRDUP_VAL);
}

/* A password can also be in rtmp_conn, and in a query after the stream's name. */
static int make_options(AVDictionary **options, URLContext *s, const RTMPTarget *target,
                        int same_place)
{
    int ret;

    if ((ret = av_dict_copy(options, rtmp_enhanced(s)->session->options, 0)) < 0 ||
        (ret = copy_option(options, s, "rtmp_playpath", target->trusted ? "" : "?")) < 0 ||
        (ret = same_place ? copy_option(options, s, "rtmp_app", "")
                          : av_dict_set(options, "rtmp_app", target->app, 0)) < 0 ||
        (ret = av_dict_set(options, "rtmp_tcurl", target->tc_url, 0)) < 0)
        return ret;
    return target->trusted ? 0 : av_dict_set(options, "rtmp_conn", NULL, 0);
}

static int open_target(URLContext *s, URLContext **next, const RTMPTarget *target, int same_place)
{
    RTMPSession *session  = rtmp_enhanced(s)->session;
    AVDictionary *options = NULL;
    int ret               = make_options(&options, s, target, same_place);

    if (ret >= 0) {
        session->deadline = av_gettime_relative() + RTMP_PATIENCE_USEC;
        ret = ffurl_open_whitelist(next, target->url, s->flags, &s->interrupt_callback, &options,
                                   s->protocol_whitelist, s->protocol_blacklist, s);
        session->deadline = 0;
    }
    av_dict_free(&options);
    /* In a build that mixes in librtmp, the scheme may belong to that. */
    if (ret >= 0 && (*next)->prot->url_write != s->prot->url_write) {
        ffurl_closep(next);
        ret = AVERROR_PROTOCOL_NOT_FOUND;
    }
    return ret == AVERROR_EXIT ? AVERROR(ETIMEDOUT) : ret;
}

URLContext *ff_rtmp_reconnect_open(URLContext *s)
{
    RTMPEnhanced *e      = rtmp_enhanced(s);
    RTMPSession *session = e->session;
    const char *refusal  = "out of memory";
    URLContext *next     = NULL;
    uint8_t *tc_url      = NULL;
    RTMPTarget target;
    int ret;

    session->busy_until = FFMAX(session->busy_until, av_gettime_relative()) + PERIOD_USEC;
    if (av_opt_get(s->priv_data, "rtmp_tcurl", 0, &tc_url) >= 0)
        refusal = ff_rtmp_resolve_target(&target, s->filename,
                                         *session->current_url ? session->current_url : s->filename,
                                         (char *)tc_url, e->request, e->share_credentials);

    if (refusal)
        av_log(s, AV_LOG_WARNING, "The server's reconnect request is refused: %s\n", refusal);
    else if ((ret = open_target(s, &next, &target, !*e->request)) < 0)
        av_log(s, AV_LOG_WARNING,
               "Staying with the old server, since %s could not be reached: %s%s\n", target.tc_url,
               av_err2str(ret),
               target.trusted ? "" : ". If it needs the password, set rtmp_reconnect_credentials");
    else
        av_log(s, AV_LOG_INFO, "Reconnecting to %s at the server's request\n", target.tc_url);
    av_free(tc_url);
    av_freep(&e->request);
    return next;
}

/* All RTMP schemes share one kind of context, so the two can trade places. */
void ff_rtmp_reconnect_switch(URLContext *s, URLContext **next)
{
    RTMPSession *session = rtmp_enhanced(s)->session;

    av_strlcpy(session->current_url, (*next)->filename, sizeof(session->current_url));
    FFSWAP(void *, s->priv_data, (*next)->priv_data);
    ffurl_closep(next);
}
