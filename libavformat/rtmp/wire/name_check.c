/*
 * RTMP: a listener's check of the names that a client gives
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The stream's name is a secret, and a wrong one may be close to it, so neither is logged. FFmpeg's
 * protocol would log both, and so must not see a message with a wrong name.
 */

#include <string.h>

#include "libavformat/rtmp/wire/wire.h"

#define MAX_REPLY_SIZE 128 /* so it is one chunk, whatever their size */

/* Takes name off the front of text, if it is there. The time does not tell how much is right. */
static int take_name(FLVAmfString *text, const char *name)
{
    int size = (int)strlen(name), differences = 0;

    if (text->size < size)
        return 0;
    for (int i = 0; i < size; i++)
        differences |= text->data[i] ^ name[i];
    if (!differences && size)
        *text = (FLVAmfString){ text->data + size, text->size - size };
    return !differences;
}

/* OBS adds a query of its own to the stream key. */
static int is_key(FLVAmfString text, const char *key)
{
    return take_name(&text, key) &&
           (!text.size || text.data[0] == '?' || (text.data[0] == '&' && strchr(key, '?')));
}

/* The protocol drops ".flv" from the URL's name and puts "mp4:" before others; not all clients do.
 */
static int is_stream_name(const RTMPConnection *c, FLVAmfString text)
{
    const char *in_url = strrchr(c->url->filename, '/');

    return is_key(text, (const char *)c->playpath) ||
           (in_url && *c->playpath &&
            !av_dict_get(c->parent->protocol_options, "rtmp_playpath", NULL, 0) &&
            is_key(text, in_url + 1));
}

/* People give OBS the whole URL as the server, and the stream name then ends the application. */
static int is_application(RTMPConnection *c, FLVAmfString text)
{
    if (!take_name(&text, c->target.app))
        return 0;
    if (!text.size)
        return 1;
    c->has_name_in_app = take_name(&text, "/") && is_stream_name(c, text);
    return c->has_name_in_app;
}

static void send_refusal(RTMPConnection *c, int is_connect)
{
    const char *code = is_connect ? "NetConnection.Connect.Rejected" : "NetStream.Publish.Denied";
    uint8_t chunk[12 + MAX_REPLY_SIZE] = { RTMP_SOURCE_CHANNEL, [7] = RTMP_PT_INVOKE },
                       *p              = chunk + 12;

    if (!is_connect && c->url->flags & AVIO_FLAG_WRITE)
        code = "NetStream.Play.Denied";
    ff_amf_write_string(&p, is_connect ? "_error" : "onStatus");
    ff_amf_write_number(&p, is_connect);
    ff_amf_write_null(&p);
    ff_amf_write_object_start(&p);
    ff_amf_write_field_name(&p, "level");
    ff_amf_write_string(&p, "error");
    ff_amf_write_field_name(&p, "code");
    ff_amf_write_string(&p, code);
    ff_amf_write_field_name(&p, "description");
    ff_amf_write_string(&p, is_connect ? "Wrong application" : "Wrong stream name");
    ff_amf_write_object_end(&p);
    AV_WB24(chunk + 4, p - chunk - 12);
    ffurl_write(c->transport, chunk, (int)(p - chunk));
}

static int refuse(RTMPConnection *c, const char *why, int is_connect)
{
    send_refusal(c, is_connect);
    c->why_refused = why;
    return AVERROR(EACCES);
}

static int check_command(RTMPConnection *c, const FLVAmfValue *values)
{
    const FLVAmfValue *name   = ff_flv_amf_at(values, 0);
    const FLVAmfValue *stream = ff_flv_amf_at(values, 3);
    int ret;

    if (!c->playpath) {
        const FLVAmfValue *app = ff_flv_amf_get_string(ff_flv_amf_at(values, 2), "app");

        if ((ret = ff_rtmp_connection_note_names(c)) < 0)
            return ret;
        if (!app || !is_application(c, app->text))
            return refuse(c, "it has asked for another application", 1);
    }
    if (!flv_amf_is(name, "FCPublish") && !flv_amf_is(name, "publish") && !flv_amf_is(name, "play"))
        return 0;
    if (!stream || stream->type != FLV_AMF_STRING ||
        !(is_stream_name(c, stream->text) || (c->has_name_in_app && is_key(stream->text, ""))))
        return refuse(c, "it has given another stream name", 0);
    c->has_right_name = 1;
    return 0;
}

int ff_rtmp_check_names(RTMPConnection *c, const RTMPPacket *message)
{
    FLVAmf amf = { 0 };
    int ret;

    if (message->type != RTMP_PT_INVOKE)
        return c->has_right_name || message->type < RTMP_PT_AUDIO
                   ? 0
                   : refuse(c, "it has sent data without a stream name", 0);
    if ((ret = ff_flv_amf_parse(&amf, message->data, message->size)) >= 0)
        ret = check_command(c, amf.values);
    ff_flv_amf_free(&amf);
    return ret;
}
