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

/* Its time does not tell how much is right. */
static int is_name(const FLVAmfValue *value, const char *name)
{
    int size = (int)strlen(name), differences = 0;

    if (!value || value->text.size != size)
        return 0;
    for (int i = 0; i < size; i++)
        differences |= value->text.data[i] ^ name[i];
    return !differences;
}

/* The protocol drops ".flv" from the URL's name and puts "mp4:" before others; not all clients do.
 */
static int is_stream_name(const RTMPConnection *c, const FLVAmfValue *value)
{
    const char *in_url = strrchr(c->url->filename, '/');

    if (!value || value->type != FLV_AMF_STRING)
        return 0;
    return is_name(value, (const char *)c->playpath) ||
           (in_url && *c->playpath &&
            !av_dict_get(c->origin->protocol_options, "rtmp_playpath", NULL, 0) &&
            is_name(value, in_url + 1));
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
    const FLVAmfValue *name = ff_flv_amf_at(values, 0);
    int ret;

    if (!c->playpath) {
        if ((ret = ff_rtmp_connection_note_names(c)) < 0)
            return ret;
        if (!is_name(ff_flv_amf_get_string(ff_flv_amf_at(values, 2), "app"), c->target.app))
            return refuse(c, "it has asked for another application", 1);
    }
    if (!flv_amf_is(name, "FCPublish") && !flv_amf_is(name, "publish") && !flv_amf_is(name, "play"))
        return 0;
    if (!is_stream_name(c, ff_flv_amf_at(values, 3)))
        return refuse(c, "it has given another stream name", 0);
    c->has_right_name = 1;
    return 0;
}

int ff_rtmp_gate_check(RTMPConnection *c, const RTMPPacket *message)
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
