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

enum ClientState {
    SILENT,
    SHAKING_HANDS,
    STRAY, ///< it has left, or speaks another protocol
};

int ff_rtmp_pending_clients_open(RTMPPendingClients *clients, const RTMPParent *parent,
                                 AVDictionary **options)
{
    URLContext *session = parent->url;
    char host[256], url[512];
    int64_t no_delay = 0;
    int port, ret;

    av_url_split(NULL, 0, NULL, 0, host, sizeof(host), &port, NULL, 0, session->filename);
    av_opt_get_int(session->priv_data, "tcp_nodelay", 0, &no_delay);
    ff_url_join(url, sizeof(url), "tcp", NULL, host, port < 0 ? RTMP_DEFAULT_PORT : port,
                "?listen=2&listen_timeout=1&tcp_nodelay=%d", (int)no_delay);
    ret = ffurl_open_whitelist(&clients->socket, url, AVIO_FLAG_READ_WRITE,
                               &session->interrupt_callback, options, session->protocol_whitelist,
                               session->protocol_blacklist, session);
    if (ret < 0) {
        av_log(session, AV_LOG_ERROR, "Cannot open connection %s\n", url);
        return ret;
    }
    /* FFmpeg's queue holds one client, and any other would have to try again a second later. */
    listen(ffurl_get_file_handle(clients->socket), RTMP_MAX_PENDING_CLIENTS);
    return ff_socket_nonblock(ffurl_get_file_handle(clients->socket), 1) < 0 ? ff_neterrno() : 0;
}

static enum ClientState state_of(URLContext *client)
{
    char first;
    int size = (int)recv(ffurl_get_file_handle(client), &first, 1, MSG_PEEK);

    if (size < 0)
        return ff_neterrno() == AVERROR(EAGAIN) ? SILENT : STRAY;
    return size && first == RTMP_VERSION ? SHAKING_HANDS : STRAY;
}

static URLContext *take(RTMPPendingClients *clients, int index)
{
    URLContext *client = clients->waiting[index];

    clients->count--;
    for (int i = index; i < clients->count; i++)
        clients->waiting[i] = clients->waiting[i + 1];
    return client;
}

static void drop(RTMPPendingClients *clients, int index)
{
    URLContext *client = take(clients, index);

    ffurl_closep(&client);
}

/* The oldest silent client makes room, or else the oldest of all. */
static void make_room(RTMPPendingClients *clients)
{
    int index = 0;

    while (index < clients->count && state_of(clients->waiting[index]) == SHAKING_HANDS)
        index++;
    drop(clients, index < clients->count ? index : 0);
}

static void accept_new(RTMPPendingClients *clients)
{
    struct pollfd request = { .fd = ffurl_get_file_handle(clients->socket), .events = POLLIN };
    URLContext *client    = NULL;

    if (poll(&request, 1, 0) <= 0 || ffurl_accept(clients->socket, &client) < 0)
        return;
    /* For TCP this only marks it as connected, so that closing closes it. */
    ffurl_handshake(client);
    client->rw_timeout = clients->socket->rw_timeout;
    if (clients->count == RTMP_MAX_PENDING_CLIENTS)
        make_room(clients);
    clients->waiting[clients->count++] = client;
}

/* Returns the index of the newest client, or -1. Older clients are more likely to have stalled. */
static int find_client(RTMPPendingClients *clients)
{
    accept_new(clients);
    for (int i = clients->count - 1; i >= 0; i--) {
        enum ClientState state = state_of(clients->waiting[i]);

        if (state == SHAKING_HANDS)
            return i;
        if (state == STRAY) {
            av_log(clients->socket, AV_LOG_VERBOSE,
                   "A connection that is no RTMP client is closed\n");
            drop(clients, i);
        }
    }
    return -1;
}

int ff_rtmp_has_pending_client(RTMPPendingClients *clients)
{
    return find_client(clients) >= 0;
}

URLContext *ff_rtmp_take_pending_client(RTMPPendingClients *clients)
{
    int index = find_client(clients);

    return index < 0 ? NULL : take(clients, index);
}

void ff_rtmp_pending_clients_close(RTMPPendingClients *clients)
{
    while (clients->count)
        drop(clients, 0);
    ffurl_closep(&clients->socket);
}
