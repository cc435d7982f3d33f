/*
 * RTMP: a listening socket, and the clients that wait at it
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/avformat.h"
#include "libavformat/network.h"
#include "libavformat/rtmp.h"
#include "libavformat/rtmp/wire/wire.h"

#define RTMP_VERSION 3 /* a client's first byte */

enum CallerState {
    SILENT,
    SHAKING_HANDS,
    STRAY, ///< it has left, or speaks another protocol
};

int ff_rtmp_callers_open(RTMPCallers *callers, const RTMPParent *parent, AVDictionary **options)
{
    URLContext *session = parent->url;
    char host[256], url[512];
    int64_t no_delay = 0;
    int port, ret;

    av_url_split(NULL, 0, NULL, 0, host, sizeof(host), &port, NULL, 0, session->filename);
    av_opt_get_int(session->priv_data, "tcp_nodelay", 0, &no_delay);
    ff_url_join(url, sizeof(url), "tcp", NULL, host, port < 0 ? RTMP_DEFAULT_PORT : port,
                "?listen=2&listen_timeout=1&tcp_nodelay=%d", (int)no_delay);
    ret = ffurl_open_whitelist(&callers->socket, url, AVIO_FLAG_READ_WRITE,
                               &session->interrupt_callback, options, session->protocol_whitelist,
                               session->protocol_blacklist, session);
    if (ret < 0) {
        av_log(session, AV_LOG_ERROR, "Cannot open connection %s\n", url);
        return ret;
    }
    /* FFmpeg's queue holds one client, and any other would have to try again a second later. */
    listen(ffurl_get_file_handle(callers->socket), RTMP_MAX_CALLERS);
    return ff_socket_nonblock(ffurl_get_file_handle(callers->socket), 1) < 0 ? ff_neterrno() : 0;
}

static enum CallerState state_of(URLContext *caller)
{
    char first;
    int size = (int)recv(ffurl_get_file_handle(caller), &first, 1, MSG_PEEK);

    if (size < 0)
        return ff_neterrno() == AVERROR(EAGAIN) ? SILENT : STRAY;
    return size && first == RTMP_VERSION ? SHAKING_HANDS : STRAY;
}

static URLContext *take(RTMPCallers *callers, int index)
{
    URLContext *caller = callers->waiting[index];

    callers->count--;
    for (int i = index; i < callers->count; i++)
        callers->waiting[i] = callers->waiting[i + 1];
    return caller;
}

static void drop(RTMPCallers *callers, int index)
{
    URLContext *caller = take(callers, index);

    ffurl_closep(&caller);
}

/* The oldest that is silent makes room, or else the oldest. */
static void make_room(RTMPCallers *callers)
{
    int index = 0;

    while (index < callers->count && state_of(callers->waiting[index]) == SHAKING_HANDS)
        index++;
    drop(callers, index < callers->count ? index : 0);
}

static void accept_new(RTMPCallers *callers)
{
    struct pollfd request = { .fd = ffurl_get_file_handle(callers->socket), .events = POLLIN };
    URLContext *caller    = NULL;

    if (poll(&request, 1, 0) <= 0 || ffurl_accept(callers->socket, &caller) < 0)
        return;
    /* For TCP this only marks it as connected, so that closing closes it. */
    ffurl_handshake(caller);
    caller->rw_timeout = callers->socket->rw_timeout;
    if (callers->count == RTMP_MAX_CALLERS)
        make_room(callers);
    callers->waiting[callers->count++] = caller;
}

/* Returns the index of the newest client, or -1. Older ones are more likely to have stalled. */
static int find_client(RTMPCallers *callers)
{
    accept_new(callers);
    for (int i = callers->count - 1; i >= 0; i--) {
        enum CallerState state = state_of(callers->waiting[i]);

        if (state == SHAKING_HANDS)
            return i;
        if (state == STRAY) {
            av_log(callers->socket, AV_LOG_VERBOSE,
                   "A connection that is no RTMP client is closed\n");
            drop(callers, i);
        }
    }
    return -1;
}

int ff_rtmp_callers_have_client(RTMPCallers *callers)
{
    return find_client(callers) >= 0;
}

URLContext *ff_rtmp_callers_take_client(RTMPCallers *callers)
{
    int index = find_client(callers);

    return index < 0 ? NULL : take(callers, index);
}

void ff_rtmp_callers_close(RTMPCallers *callers)
{
    while (callers->count)
        drop(callers, 0);
    ffurl_closep(&callers->socket);
}
