/*
 * Enhanced RTMP: a session's life, and the FLV tags that pass through it
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "flv_bitstream.h"
#include "flv_script.h"
#include "rtmp_session.h"

#define LINGER_USEC 2000000

static int is_interrupted(void *opaque)
{
    RTMPSession *session = opaque;

    return ff_check_interrupt(&session->caller_interrupt) ||
           (session->deadline && av_gettime_relative() > session->deadline);
}

/* The protocol fills in its unset options while it opens, so the caller's are noted first. */
static int remember_options(RTMPSession *session, void *context, const AVDictionary *for_transport)
{
    const AVOption *option = NULL;
    int ret                = av_dict_copy(&session->options, for_transport, 0);

    while (ret >= 0 && (option = av_opt_next(context, option))) {
        uint8_t *value;

        if (option->type == AV_OPT_TYPE_CONST || av_opt_is_set_to_default(context, option))
            continue;
        if ((ret = av_opt_get(context, option->name, 0, &value)) >= 0)
            ret = av_dict_set(&session->options, option->name, (char *)value,
                              AV_DICT_DONT_STRDUP_VAL);
    }
    return ret;
}

static int begin_session(URLContext *s, const AVDictionary *options)
{
    RTMPSession *session = av_mallocz(sizeof(*session));
    int64_t listen = 0, timeout = 0;

    if (!(rtmp_enhanced(s)->session = session))
        return AVERROR(ENOMEM);
    av_opt_get_int(s->priv_data, "rtmp_listen", 0, &listen);
    av_opt_get_int(s->priv_data, "timeout", 0, &timeout);
    session->owner            = s;
    session->listening        = listen || timeout > 0;
    session->lead_track       = -1;
    session->caller_interrupt = s->interrupt_callback;
    s->interrupt_callback     = (AVIOInterruptCB){ is_interrupted, session };
    return remember_options(session, s->priv_data, options);
}

static void end_connection(URLContext *s)
{
    RTMPEnhanced *e      = rtmp_enhanced(s);
    RTMPSession *session = e->session;

    av_freep(&e->request);
    if (!session || session->owner != s)
        return;
    ffurl_closep(&session->next);
    while (session->setup) {
        RTMPSetupTag *tag = session->setup;

        session->setup = tag->next;
        av_free(tag);
    }
    s->interrupt_callback = session->caller_interrupt;
    av_dict_free(&session->options);
    av_free(session->tag.data);
    av_free(session->ready.data);
    av_free(session->held.data);
    av_freep(&e->session);
}

/* A server may send a client on at once, and hang up. */
static int follow_early_request(URLContext *s, int error)
{
    URLContext *next;

    if (rtmp_enhanced(s)->session->owner != s || !ff_rtmp_reconnect_is_due(s, 1) ||
        !(next = ff_rtmp_reconnect_open(s)))
        return error;
    next->is_connected = 0; /* it gets the context that has failed, and is closed already */
    ff_rtmp_reconnect_switch(s, &next);
    return 0;
}

int ff_rtmp_enhanced_open(URLContext *s, const char *uri, int flags, AVDictionary **options)
{
    int ret = 0;

    /* A connection that a session opens for a reconnect is known by the session's callback. */
    if (s->interrupt_callback.callback == is_interrupted)
        rtmp_enhanced(s)->session = s->interrupt_callback.opaque;
    else
        ret = begin_session(s, options ? *options : NULL);
    /* A publisher looks for messages this often. Only in a tunnel does a look cost a request. */
    if (rtmp_enhanced(s)->enabled && !strchr(s->prot->name + strlen("rtmp"), 't') &&
        av_opt_is_set_to_default_by_name(s->priv_data, "rtmp_flush_interval", 0) > 0)
        av_opt_set_int(s->priv_data, "rtmp_flush_interval", 0, 0);

    if (ret >= 0 && (ret = ff_rtmp_host.open(s, uri, flags, options)) < 0)
        ret = follow_early_request(s, ret);
    if (ret < 0)
        end_connection(s);
    rtmp_enhanced(s)->is_open = ret >= 0;
    s->is_streamed            = 1;
    return ret;
}

int ff_rtmp_enhanced_close(URLContext *s)
{
    int ret = ff_rtmp_host.close(s);

    end_connection(s);
    return ret;
}

/* Closing a socket with unread input resets it, and the peer loses what it has not read. */
void ff_rtmp_enhanced_linger(URLContext *s, URLContext *transport)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    uint8_t discard[1024];

    if (!rtmp_enhanced(s)->is_open || !(s->flags & AVIO_FLAG_WRITE) || !transport)
        return;
    if (ffurl_shutdown(transport, AVIO_FLAG_WRITE) < 0)
        transport->flags |= AVIO_FLAG_NONBLOCK;
    session->deadline = av_gettime_relative() + LINGER_USEC;
    while (ffurl_read(transport, discard, sizeof(discard)) > 0)
        ;
    session->deadline = 0;
}

uint8_t *ff_rtmp_buffer_grow(RTMPBuffer *buffer, int size)
{
    uint8_t *data = av_fast_realloc(buffer->data, &buffer->allocated,
                                    (size_t)buffer->size + size + AV_INPUT_BUFFER_PADDING_SIZE);

    if (!data)
        return NULL;
    buffer->data = data;
    return data + buffer->size;
}

int ff_rtmp_bytes_missing(const RTMPBuffer *tag, int past_header)
{
    if (!past_header)
        return FLV_FILE_HEADER_SIZE + FLV_BACK_POINTER_SIZE - tag->size;
    return (tag->size < FLV_TAG_HEADER_SIZE ? FLV_TAG_HEADER_SIZE : rtmp_tag_size(tag->data)) -
           tag->size;
}

int ff_rtmp_parse_tag(FLVTagParser *parser, const uint8_t *tag)
{
    FLVTagHeader header = flv_read_tag_header(tag);

    *parser = (FLVTagParser){ 0 };
    if (header.type != FLV_TAG_AUDIO && header.type != FLV_TAG_VIDEO)
        return 0;
    ff_flv_tag_open(parser, header.type == FLV_TAG_AUDIO ? FLV_AUDIO : FLV_VIDEO,
                    tag + FLV_TAG_HEADER_SIZE, header.size);
    return ff_flv_tag_next(parser);
}

int ff_rtmp_is_boundary(RTMPSession *session, const FLVMessage *m)
{
    if (m->kind == FLV_VIDEO && (m->type == FLV_MSG_FRAME || m->type == FLV_MSG_START) &&
        (session->lead_track < 0 || m->track < session->lead_track))
        session->lead_track = m->track;
    if (m->type != FLV_MSG_FRAME || m->kind == FLV_AUDIO)
        return m->type == FLV_MSG_FRAME && session->lead_track < 0;
    if (m->frame_type == FLV_FRAME_TYPE_UNSET && m->codec)
        return m->track == session->lead_track &&
               ff_flv_frame_is_key(m->codec, m->data, m->size, 4);
    return m->track == session->lead_track && flv_is_key(m);
}

int ff_rtmp_is_metadata(const uint8_t *tag)
{
    FLVTagHeader header = flv_read_tag_header(tag);
    int skip            = header.type == FLV_TAG_SCRIPT_AMF3 && header.size, is_metadata;
    FLVScript script    = { 0 };

    if (header.type != FLV_TAG_SCRIPT && header.type != FLV_TAG_SCRIPT_AMF3)
        return 0;
    /* The name is at the start. */
    ff_flv_script_parse(&script, tag + FLV_TAG_HEADER_SIZE + skip, FFMIN(header.size - skip, 64));
    is_metadata = script.type == FLV_SCRIPT_METADATA;
    ff_flv_amf_free(&script.amf);
    return is_metadata;
}
