/*
 * RTMP: the protocol's entry points for the URLContext that a program has opened
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/rtmp/session.h"

struct RTMPSession {
    RTMPRoute route;
    RTMPPlayer *player; ///< one of the two
    RTMPPublisher *publisher;
};

/* A program can read from the options what the protocol has made of its URL. */
static int show_filled_options(URLContext *s, const URLContext *connection)
{
    static const char *const names[] = { "rtmp_app", "rtmp_playpath", "rtmp_tcurl",
                                         "rtmp_flashver" };
    int ret                          = 0;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(names) && ret >= 0; i++) {
        uint8_t *value = NULL;

        if ((ret = av_opt_get(connection->priv_data, names[i], 0, &value)) >= 0)
            ret = av_opt_set(s->priv_data, names[i], (const char *)value, 0);
        av_free(value);
    }
    return ret;
}

static int open_session(RTMPSession *session, URLContext *s, AVDictionary **options)
{
    RTMPRoute *route = &session->route;
    int ret;

    if ((ret = ff_rtmp_route_open(route, s, options)) < 0 ||
        (ret = show_filled_options(s, route->current->url)) < 0)
        return ret;
    s->is_streamed     = 1;
    s->max_packet_size = route->current->url->max_packet_size;
    if (route->parent->part == RTMP_PUBLISHER)
        ff_rtmp_enhanced(s)->server_multitrack =
            ff_rtmp_capabilities_have_multitrack(&route->current->peer.capabilities);

    if (s->flags & AVIO_FLAG_WRITE) {
        if (!(session->publisher = av_mallocz(sizeof(*session->publisher))))
            return AVERROR(ENOMEM);
        ff_rtmp_publish_init(session->publisher, route);
        return 0;
    }
    if (!(session->player = av_mallocz(sizeof(*session->player))))
        return AVERROR(ENOMEM);
    return ff_rtmp_play_init(session->player, route);
}

int ff_rtmp_session_open(URLContext *s, AVDictionary **options)
{
    RTMPSession *session = av_mallocz(sizeof(*session));
    int ret;

    if (!session)
        return AVERROR(ENOMEM);
    ff_rtmp_enhanced(s)->session = session;
    if ((ret = open_session(session, s, options)) >= 0)
        return 0;
    ff_rtmp_session_close(s);
    return ret;
}

int ff_rtmp_session_read(RTMPSession *session, uint8_t *buf, int size)
{
    return session->player ? ff_rtmp_play_read(session->player, buf, size) : AVERROR(ENOSYS);
}

int ff_rtmp_session_write(RTMPSession *session, const uint8_t *buf, int size, int flush_interval)
{
    return ff_rtmp_publish_write(session->publisher, buf, size, flush_interval);
}

int64_t ff_rtmp_session_seek(RTMPSession *session, int stream_index, int64_t timestamp, int flags)
{
    if (!session->player)
        return AVERROR(ENOSYS);
    return ff_rtmp_play_seek(session->player, stream_index, timestamp, flags);
}

int ff_rtmp_session_pause(RTMPSession *session, int pause)
{
    return session->player ? ff_rtmp_play_pause(session->player, pause) : AVERROR(ENOSYS);
}

int ff_rtmp_session_close(URLContext *s)
{
    RTMPSession *session = ff_rtmp_enhanced(s)->session;
    int finished         = session->publisher ? ff_rtmp_publish_finish(session->publisher) : 0;
    int closed           = ff_rtmp_route_close(&session->route);

    if (session->player)
        ff_rtmp_play_free(session->player);
    if (session->publisher)
        ff_rtmp_publish_free(session->publisher);
    av_free(session->player);
    av_free(session->publisher);
    av_freep(&ff_rtmp_enhanced(s)->session);
    return finished < 0 ? finished : closed;
}
