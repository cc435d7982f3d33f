/*
 * Enhanced RTMP: where a ReconnectRequest may lead
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/avstring.h"
#include "libavformat/avformat.h"
#include "libavformat/rtmp.h"
#include "libavformat/url.h"
#include "libavformat/rtmp/wire/wire.h"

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

const char *ff_rtmp_target_resolve(RTMPTarget *target, const char *opened,
                                   const RTMPTarget *current, const char *request,
                                   int share_credentials)
{
    URLParts first, now, base, next;
    char base_url[sizeof(target->tc_url)], resolved[sizeof(target->tc_url) - 64];

    if (!*request) {
        *target = *current;
        return NULL;
    }
    for (const char *p = request; *p; p++)
        if ((uint8_t)*p <= ' ' || *p == 0x7f)
            return "its URL has spaces or control characters";
    split(&first, opened);
    split(&now, rtmp_target_url(current, opened));
    split(&base, current->tc_url);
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

    target->untrusted = !share_credentials && av_strcasecmp(next.host, first.host);
    ff_url_join(target->url, sizeof(target->url), next.scheme,
                !target->untrusted && *first.credentials ? first.credentials : NULL, next.host,
                next.port, NULL);
    ff_url_join(target->tc_url, sizeof(target->tc_url), next.scheme, NULL, next.host, next.port,
                "%s", next.path);
    av_strlcpy(target->app, next.path + (*next.path == '/'), sizeof(target->app));
    return NULL;
}

static int has_tls_settings(const AVDictionary *options)
{
    static const char *const names[]    = { "ca_file",    "cafile",    "cert_file", "cert",
                                            "cert_pem",   "key_file",  "key",       "key_pem",
                                            "verifyhost", "http_proxy" };
    static const char *const switches[] = { "tls_verify", "verify" };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(names); i++)
        if (av_dict_get(options, names[i], NULL, 0))
            return 1;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(switches); i++) {
        const AVDictionaryEntry *entry = av_dict_get(options, switches[i], NULL, 0);

        if (entry && strcmp(entry->value, "0") != 0)
            return 1;
    }
    return 0;
}

/* FFmpeg's tunnel hands no options to the https below it. */
int ff_rtmp_target_loses_tls_settings(const RTMPTarget *target, const char *opened,
                                      const AVDictionary *options)
{
    return av_strstart(target->url, "rtmpts:", NULL) && !av_strstart(opened, "rtmpts:", NULL) &&
           has_tls_settings(options);
}

static int port_of(const URLParts *parts)
{
    if (parts->port >= 0)
        return parts->port;
    return strcmp(parts->scheme, "rtmps") ? RTMP_DEFAULT_PORT : RTMPS_DEFAULT_PORT;
}

int ff_rtmp_target_is_same(const RTMPTarget *a, const RTMPTarget *b, const char *opened)
{
    size_t app_size = strcspn(a->app, "?");
    URLParts first, second;

    split(&first, rtmp_target_url(a, opened));
    split(&second, rtmp_target_url(b, opened));
    return !av_strcasecmp(first.host, second.host) && port_of(&first) == port_of(&second) &&
           app_size == strcspn(b->app, "?") && !strncmp(a->app, b->app, app_size);
}
