/*
 * RTMP: one connection, on which FFmpeg's protocol runs
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/wire/wire.h"

#define OPEN_USEC  10000000
#define LEAVE_USEC 2000000 /* between Stream EOF and a close that belongs to it */
#define TURN_USEC  2000000 /* for a client to name its stream, if another one waits */
#define MAX_READS  16      /* in one go, so that a peer that floods us cannot hold us */

static int is_past_deadline(const RTMPConnection *c)
{
    return c->deadline && av_gettime_relative() > c->deadline;
}

/* A listener deals with one client at a time, so one that stalls must give way. */
static int has_had_its_turn(RTMPConnection *c)
{
    int64_t now = av_gettime_relative();

    if (now - c->accepted_at < (c->peer.has_named_stream ? OPEN_USEC : TURN_USEC))
        return 0;
    return (c->clients->deadline && now > c->clients->deadline) ||
           ff_rtmp_has_pending_client(c->clients);
}

static int is_interrupted(void *opaque)
{
    RTMPConnection *c = opaque;

    if (c->clients && has_had_its_turn(c))
        c->deadline = 1;
    if (is_past_deadline(c))
        return 1;
    if (!c->in_background)
        return ff_check_interrupt(&c->parent->url->interrupt_callback);
    atomic_store(&c->active_at, rtmp_now_ms());
    return atomic_load(&c->cancelled);
}

RTMPConnection *ff_rtmp_connection_alloc(RTMPParent *parent, const RTMPTarget *target)
{
    RTMPConnection *c = av_mallocz(sizeof(*c));

    if (!c)
        return NULL;
    c->parent = parent;
    atomic_fetch_add(&parent->references, 1);
    c->target = *target;
    atomic_init(&c->cancelled, 0);
    atomic_init(&c->active_at, 0);
    return c;
}

/* A password can also be in rtmp_conn, and in a query after the stream's name. */
static int aim_options(AVDictionary **options, const RTMPParent *parent, const RTMPTarget *target)
{
    size_t size    = strcspn(parent->playpath, target->untrusted ? "?" : "");
    char *playpath = av_strndup(parent->playpath, size);
    int ret;

    if (!playpath)
        return AVERROR(ENOMEM);
    if ((ret = av_dict_set(options, "rtmp_playpath", playpath, AV_DICT_DONT_STRDUP_VAL)) < 0 ||
        (ret = av_dict_set(options, "rtmp_app", target->app, 0)) < 0 ||
        (ret = av_dict_set(options, "rtmp_tcurl", target->tc_url, 0)) < 0)
        return ret;
    return target->untrusted ? av_dict_set(options, "rtmp_conn", NULL, 0) : 0;
}

static int make_url_context(RTMPConnection *c)
{
    const URLContext *session = c->parent->url;
    AVIOInterruptCB interrupt = { is_interrupted, c };
    AVDictionary *options     = NULL;
    int ret = ffurl_alloc(&c->url, rtmp_target_url(&c->target, session->filename), session->flags,
                          &interrupt);

    if (ret < 0)
        return ret;
    /* In a build that mixes in librtmp, the scheme may belong to that. */
    if (c->url->prot->url_write != session->prot->url_write)
        return AVERROR_PROTOCOL_NOT_FOUND;
    ff_rtmp_enhanced(c->url)->connection = c;
    c->is_tunnel                         = !!strchr(c->url->prot->name + strlen("rtmp"), 't');

    ret = av_dict_copy(&options, c->parent->protocol_options, 0);
    if (ret >= 0 && *c->target.url)
        ret = aim_options(&options, c->parent, &c->target);
    /* The protocol sends this option, times 1000, as the start in play. */
    if (ret >= 0 && c->play_from)
        ret = av_dict_set_int(&options, "rtmp_live", FFMIN(c->play_from, INT_MAX / 1000), 0);
    if (ret >= 0)
        ret = av_opt_set_dict(c->url->priv_data, &options);
    av_dict_free(&options);
    /* The protocol whitelist and rw_timeout */
    return ret < 0 ? ret : av_opt_copy(c->url, session);
}

static int copy_option(char *to, size_t size, const URLContext *url, const char *name)
{
    uint8_t *value;
    int ret = av_opt_get(url->priv_data, name, 0, &value);

    if (ret < 0)
        return ret;
    av_strlcpy(to, (const char *)value, size);
    av_free(value);
    return 0;
}

int ff_rtmp_connection_note_names(RTMPConnection *c)
{
    RTMPTarget *target = &c->target;
    int ret;

    if ((ret = copy_option(target->tc_url, sizeof(target->tc_url), c->url, "rtmp_tcurl")) < 0 ||
        (ret = copy_option(target->app, sizeof(target->app), c->url, "rtmp_app")) < 0)
        return ret;
    av_freep(&c->playpath);
    return av_opt_get(c->url->priv_data, "rtmp_playpath", 0, &c->playpath);
}

/* ffurl_write() and ffurl_read() are passed by: an interrupt must not fall inside a tag. */
static int write_to_protocol(RTMPConnection *c, const uint8_t *data, int size)
{
    return ff_rtmp_transport_result(c->url->prot->url_write(c->url, data, size));
}

static int read_from_protocol(RTMPConnection *c, uint8_t *data, int size)
{
    return ff_rtmp_transport_result(c->url->prot->url_read(c->url, data, size));
}

static int open_once(RTMPConnection *c, AVDictionary **options)
{
    static const uint8_t unread_file_header[FLV_FIRST_TAG_OFFSET];
    int ret;

    ffurl_closep(&c->url);
    c->reads_left = -1;
    if ((ret = make_url_context(c)) < 0)
        return ret;
    ret = ff_rtmp_transport_result(ffurl_connect(c->url, options));
    if (ret >= 0 && c->url->flags & AVIO_FLAG_WRITE)
        ret = write_to_protocol(c, unread_file_header, FLV_FIRST_TAG_OFFSET);
    return ret;
}

static int open_with_saved_options(RTMPConnection *c)
{
    AVDictionary *options = NULL;
    int ret               = av_dict_copy(&options, c->parent->transport_options, 0);

    if (ret >= 0)
        ret = open_once(c, &options);
    av_dict_free(&options);
    return ret;
}

static int has_hung_up(RTMPConnection *c, int error)
{
    int is_closed = error == AVERROR(EPIPE) || error == AVERROR(ECONNRESET) ||
                    (c->transport_error && c->transport_error != AVERROR(ETIMEDOUT));

    return is_closed && error != AVERROR(ETIMEDOUT) && error != AVERROR_EXIT &&
           c->has_sent_connect && !c->peer.request;
}

static int has_hung_up_on_connect(RTMPConnection *c, int error)
{
    return has_hung_up(c, error) && !c->peer.has_answered && !is_interrupted(c);
}

/* For any refusal the protocol returns -1, which reads "Operation not permitted". */
static int name_refusal(const RTMPConnection *c, int error)
{
    if (error != -1 && error != AVERROR_UNKNOWN)
        return error;
    switch (c->peer.refusal) {
    case RTMP_REFUSAL_NOT_FOUND:
        return AVERROR(ENOENT);
    case RTMP_REFUSAL_NAME_TAKEN:
        return AVERROR(EBUSY);
    case RTMP_REFUSAL_CREDENTIALS:
        return AVERROR(EACCES);
    default:
        return error;
    }
}

static const char *cause_of_hang_up(const RTMPConnection *c)
{
    if (c->is_open &&
        (c->parent->part == RTMP_PLAYER || !c->follows_drop || rtmp_connection_is_accepted(c)))
        return "the server has hung up";
    if (c->is_open)
        return "the server hung up again within 10 s, as some do if the credentials are wrong or a "
               "frame is too large";
    if (!c->peer.has_answered)
        return "the server hung up on connect; it may have no application of that name";
    if (c->parent->part == RTMP_PLAYER)
        return "the server hung up before any media; nobody may be publishing, or the credentials "
               "may be wrong";
    return "the server hung up on publish; the name may be in use, or the credentials may be wrong";
}

const char *ff_rtmp_connection_cause(RTMPConnection *c, int error)
{
    static const char *const refusals[] = {
        [RTMP_REFUSAL_OTHER]       = "the server refuses",
        [RTMP_REFUSAL_NOT_FOUND]   = "the server has no such stream",
        [RTMP_REFUSAL_NAME_TAKEN]  = "the stream's name is in use, or not allowed",
        [RTMP_REFUSAL_CREDENTIALS] = "the server refuses the credentials",
    };
    const RTMPPeer *peer = &c->peer;

    if (error == AVERROR_EOF)
        return "the stream has ended";
    if (c->transport_error == AVERROR(ETIMEDOUT))
        error = c->transport_error;
    if (peer->refusal && error != AVERROR(ETIMEDOUT) && error != AVERROR(ECONNREFUSED))
        snprintf(c->cause, sizeof(c->cause), "%s (%s)", refusals[peer->refusal],
                 peer->refusal_code);
    else if (!has_hung_up(c, error) || c->parent->part == RTMP_LISTENER)
        av_strlcpy(c->cause, rtmp_err2str(error), sizeof(c->cause));
    else
        return cause_of_hang_up(c);
    return c->cause;
}

int ff_rtmp_connection_open_first(RTMPConnection *c, AVDictionary **options)
{
    int64_t began = av_gettime_relative();
    int ret       = options ? open_once(c, options) : open_with_saved_options(c);

    if (ret < 0 && c->may_go_plain && has_hung_up_on_connect(c, ret)) {
        c->is_plain = 1;
        ret         = open_with_saved_options(c);
        if (c->peer.has_answered)
            av_log(c->parent->url, AV_LOG_INFO,
                   "The server hung up on the list of codecs, and answers without it\n");
    }
    ret = name_refusal(c, ret);
    if (ret < 0 && is_past_deadline(c))
        ret = AVERROR(ETIMEDOUT);
    else if (ret < 0 && is_interrupted(c))
        ret = AVERROR_EXIT;
    else if (ret == AVERROR_EOF && !c->peer.has_stopped)
        ret = AVERROR(ECONNRESET);

    c->deadline     = 0;
    c->clients      = NULL;
    c->is_open      = ret >= 0;
    c->opened_at    = av_gettime_relative();
    c->time_to_open = c->opened_at - began;
    return FFMIN(ret, 0);
}

int ff_rtmp_connection_open(RTMPConnection *c)
{
    c->deadline = rtmp_connection_deadline(c, OPEN_USEC);
    return ff_rtmp_connection_open_first(c, NULL);
}

/* The protocol reports each failure to receive as EIO, and TLS an interrupt as the end. */
static int real_error(RTMPConnection *c, int error)
{
    if (c->transport_error && is_interrupted(c))
        return AVERROR_EXIT;
    if (c->transport_error == AVERROR(ETIMEDOUT) || c->transport_error == AVERROR_EXIT)
        return c->transport_error;
    return error;
}

int ff_rtmp_connection_read_file_header(RTMPConnection *c, uint8_t *header)
{
    return read_from_protocol(c, header, FLV_FIRST_TAG_OFFSET);
}

/* The protocol's buffer holds whole tags only. */
static int read_rest_of_tag(RTMPConnection *c, RTMPTag *tag)
{
    int size = tag->header.size, ret;

    if (!(tag->body = av_mallocz(size + AV_INPUT_BUFFER_PADDING_SIZE)))
        return AVERROR(ENOMEM);
    ret = read_from_protocol(c, tag->body, size + FLV_PREVIOUS_SIZE_BYTES);
    memset(tag->body + size, 0, FLV_PREVIOUS_SIZE_BYTES);
    return ret;
}

static int read_tag(RTMPConnection *c, RTMPTag *tag)
{
    uint8_t header[FLV_TAG_HEADER_SIZE];
    int ret = read_from_protocol(c, header, sizeof(header));

    if (c->media.data) {
        tag->header   = (FLVTagHeader){ c->media.type, c->media.size, c->media.timestamp, 0 };
        tag->body     = c->media.data;
        c->media.data = NULL;
        return 0;
    }
    if (ret < 0)
        return ret;
    tag->header = flv_read_tag_header(header);
    return read_rest_of_tag(c, tag);
}

/* After Stream EOF, a live server keeps its players for a publisher that may come back. */
static int has_taken_leave(const RTMPPeer *peer)
{
    return peer->has_stopped ||
           (peer->stream_eof_at && av_gettime_relative() - peer->stream_eof_at < LEAVE_USEC);
}

int ff_rtmp_connection_read(RTMPConnection *c, RTMPTag **out, int wait)
{
    RTMPTag *tag;
    int ret;

    if (c->error)
        return c->error;
    if (!(tag = av_mallocz(sizeof(*tag))))
        return AVERROR(ENOMEM);
    c->reads_left      = wait ? -1 : MAX_READS;
    c->transport_error = 0;
    if ((ret = read_tag(c, tag)) >= 0) {
        ff_rtmp_tag_examine(tag);
        *out = tag;
        return 0;
    }
    ff_rtmp_tag_free(tag);

    ret = name_refusal(c, real_error(c, ret));
    /* After these, a program may read on, or seek back. */
    if (ret == AVERROR(EAGAIN) || ret == AVERROR_EXIT || ret == AVERROR(ETIMEDOUT) ||
        ret == AVERROR_EOF)
        return ret;
    c->error = c->transport_error && has_taken_leave(&c->peer) ? AVERROR_EOF : ret;
    return c->error;
}

static int receive_waiting_messages(RTMPConnection *c)
{
    uint8_t none;
    int ret;

    c->reads_left      = MAX_READS;
    c->transport_error = 0;
    ret                = name_refusal(c, real_error(c, read_from_protocol(c, &none, 1)));
    if (ret == AVERROR(EAGAIN))
        return 0;
    return ret == AVERROR(EIO) && c->transport_error ? AVERROR(EPIPE) : ret;
}

int ff_rtmp_connection_look(RTMPConnection *c)
{
    if (!c->error)
        c->error = receive_waiting_messages(c);
    return c->error;
}

int ff_rtmp_connection_write(RTMPConnection *c, const RTMPTag *tag)
{
    uint8_t header[FLV_TAG_HEADER_SIZE];
    int ret;

    if (c->error)
        return c->error;
    ff_rtmp_capabilities_check(c->parent->url, &c->peer.capabilities, tag);
    flv_write_tag_header(header, tag->header.type, tag->header.size, tag->header.timestamp);
    /* The protocol skips PreviousTagSize unread, so the padding stands in for it. */
    if ((ret = write_to_protocol(c, header, sizeof(header))) >= 0)
        ret = write_to_protocol(c, tag->body, tag->header.size + FLV_PREVIOUS_SIZE_BYTES);
    c->written_since += tag->header.size;
    if (ret >= 0)
        return 0;

    if (is_interrupted(c))
        ret = AVERROR_EXIT;
    else if (ret == AVERROR_EOF)
        ret = AVERROR(EPIPE);
    /* Before it closed, the server may have said why, or where to go. Schannel reports EIO. */
    if (ret == AVERROR(EPIPE) || ret == AVERROR(ECONNRESET) || ret == AVERROR(EIO))
        receive_waiting_messages(c);
    return c->error = ret;
}

int64_t ff_rtmp_connection_delivered_at(RTMPConnection *c, int64_t now)
{
    int under_way = ff_rtmp_transport_bytes_under_way(c->transport);

    if (under_way <= c->written_since) {
        c->delivered_at  = under_way ? c->sampled_at : now;
        c->sampled_at    = now;
        c->written_since = 0;
    }
    return c->delivered_at;
}

int64_t ff_rtmp_connection_seek(RTMPConnection *c, int stream_index, int64_t timestamp, int flags)
{
    return c->url->prot->url_read_seek(c->url, stream_index, timestamp, flags);
}

int ff_rtmp_connection_pause(RTMPConnection *c, int pause)
{
    return c->url->prot->url_read_pause(c->url, pause);
}
