/*
 * Enhanced RTMP: publishing, and moving to another server meanwhile
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "rtmp_session.h"

#define MAX_LAST_WORDS 16 /* messages that are read from a server that has gone */

/* What a set-up tag replaces: the tags of the same role, for the tracks that it names. */
#define ROLE_NONE         (-1)
#define ROLE_METADATA     0
#define ROLE_START(kind)  (1 + (int)(kind))
#define ROLE_DETAIL(kind) (3 + (int)(kind))

static int role_of(const FLVMessage *m)
{
    if (m->type == FLV_MSG_START || m->type == FLV_MSG_TS_START)
        return ROLE_START(m->kind);
    return m->type == FLV_MSG_CHANNELS || m->type == FLV_MSG_METADATA ? ROLE_DETAIL(m->kind)
                                                                      : ROLE_NONE;
}

static int remember(RTMPSession *session, int role, const uint64_t *tracks)
{
    RTMPSetupTag *tag = av_malloc(sizeof(*tag) + session->tag.size), **link = &session->setup;

    if (!tag)
        return AVERROR(ENOMEM);
    tag->role = role;
    memcpy(tag->tracks, tracks, sizeof(tag->tracks));
    memcpy(tag->bytes, session->tag.data, session->tag.size);

    while (*link) {
        RTMPSetupTag *old = *link;
        uint64_t left     = 0;

        for (size_t i = 0; i < FF_ARRAY_ELEMS(old->tracks); i++)
            left |= old->tracks[i] &= old->role == role ? ~tracks[i] : UINT64_MAX;
        if (left) {
            link = &old->next;
        } else {
            *link = old->next;
            av_free(old);
        }
    }
    if (role == ROLE_METADATA)
        link = &session->setup;
    tag->next = *link;
    *link     = tag;
    return 0;
}

static int send_setup(const RTMPSession *session, URLContext *next, uint32_t time)
{
    /* The protocol skips the file header unread. */
    static const uint8_t file_header[FLV_FILE_HEADER_SIZE + FLV_BACK_POINTER_SIZE];
    int ret = ff_rtmp_host.write(next, file_header, sizeof(file_header));

    for (RTMPSetupTag *tag = session->setup; tag && ret >= 0; tag = tag->next) {
        rtmp_set_tag_time(tag->bytes, time);
        ret = ff_rtmp_host.write(next, tag->bytes, rtmp_tag_size(tag->bytes));
    }
    return ret;
}

/* Returns whether the stream has moved. */
static int move(URLContext *s)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    URLContext *next     = ff_rtmp_reconnect_open(s);
    int ret;

    if (!next)
        return 0;
    if ((ret = send_setup(session, next, flv_read_tag_header(session->tag.data).time)) < 0) {
        av_log(s, AV_LOG_WARNING, "Staying with the old server, since the new one failed: %s\n",
               av_err2str(ret));
        ffurl_closep(&next);
        return 0;
    }
    ff_rtmp_reconnect_switch(s, &next);
    return 1;
}

static int send_tag(URLContext *s)
{
    RTMPSession *session                 = rtmp_enhanced(s)->session;
    const uint8_t *tag                   = session->tag.data;
    uint64_t tracks[FLV_MAX_TRACKS / 64] = { 0 };
    int role = ROLE_NONE, is_boundary = 0, ret;
    FLVTagParser parser;

    for (int more = ff_rtmp_parse_tag(&parser, tag); more; more = ff_flv_tag_next(&parser)) {
        ff_rtmp_check_abilities(s, &parser.message, tag + FLV_TAG_HEADER_SIZE);
        is_boundary |= ff_rtmp_is_boundary(session, &parser.message);
        role = role_of(&parser.message);
        tracks[parser.message.track / 64] |= UINT64_C(1) << parser.message.track % 64;
    }
    if (ff_rtmp_is_metadata(tag)) {
        role      = ROLE_METADATA;
        tracks[0] = 1;
    }

    if (ff_rtmp_reconnect_is_due(s, is_boundary))
        move(s);
    ret = ff_rtmp_host.write(s, tag, session->tag.size);
    /* The old server may not have waited for the keyframe. An empty write reads a message. */
    for (int tries = 0;
         ret < 0 && ret != AVERROR_EXIT && tries < MAX_LAST_WORDS && !rtmp_enhanced(s)->request;
         tries++)
        ff_rtmp_host.write(s, tag, 0);
    if (ret < 0 && ret != AVERROR_EXIT && ff_rtmp_reconnect_is_due(s, 1) && move(s))
        ret = ff_rtmp_host.write(s, tag, session->tag.size);
    return ret < 0 || role == ROLE_NONE ? ret : remember(session, role, tracks);
}

int ff_rtmp_enhanced_write(URLContext *s, const uint8_t *buf, int size)
{
    RTMPSession *session = rtmp_enhanced(s)->session;
    RTMPBuffer *tag      = &session->tag;

    for (int done = 0; done < size;) {
        int count     = FFMIN(ff_rtmp_bytes_missing(tag, session->past_header), size - done), ret;
        uint8_t *room = ff_rtmp_buffer_grow(tag, count);

        if (!room)
            return AVERROR(ENOMEM);
        memcpy(room, buf + done, count);
        tag->size += count;
        done += count;
        if (ff_rtmp_bytes_missing(tag, session->past_header))
            continue;

        ret = session->past_header ? send_tag(s) : ff_rtmp_host.write(s, tag->data, tag->size);
        session->past_header = 1;
        tag->size            = 0;
        if (ret < 0)
            return ret;
    }
    return size;
}
