/*
 * RTMP: what the peer has said in its messages
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/wire/wire.h"

#define MAX_COMMAND_SIZE (1 << 20) /* with AMF3's references expanded */

/* User control events */
#define STREAM_EOF         1
#define STREAM_IS_RECORDED 4

void ff_rtmp_peer_reset(RTMPPeer *peer)
{
    av_free(peer->request);
    *peer = (RTMPPeer){ 0 };
}

static int mentions(const FLVAmfValue *info, const char *key, const char *word)
{
    const FLVAmfValue *value = ff_flv_amf_get_string(info, key);
    int size                 = (int)strlen(word);

    for (int at = 0; value && at <= value->text.size - size; at++)
        if (!av_strncasecmp(value->text.data + at, word, size))
            return 1;
    return 0;
}

/* No specification lists these codes, and each server has words of its own. */
static enum RTMPRefusal refusal_in(const FLVAmfValue *info)
{
    static const char *const codes[] = { "auth", "rejected", "denied", "forbidden" };
    /* A description may quote the stream's name, so these have to be more than a syllable. */
    static const char *const descriptions[] = {
        "authmod=",      "authenticat", "authoriz",           "authoris",          "auth fail",
        "password",      "credential",  "access denied",      "permission denied", "forbidden",
        "invalid token", "invalid key", "invalid stream key",
    };

    if (mentions(info, "description", "already") && mentions(info, "code", "Publish"))
        return RTMP_REFUSAL_NAME_TAKEN;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(codes); i++)
        if (mentions(info, "code", codes[i]))
            return RTMP_REFUSAL_CREDENTIALS;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(descriptions); i++)
        if (mentions(info, "description", descriptions[i]))
            return RTMP_REFUSAL_CREDENTIALS;
    if (mentions(info, "code", "NotFound"))
        return RTMP_REFUSAL_NOT_FOUND;
    return mentions(info, "code", "BadName") ? RTMP_REFUSAL_NAME_TAKEN : RTMP_REFUSAL_OTHER;
}

static void hear_refusal(RTMPPeer *peer, const FLVAmfValue *info)
{
    const FLVAmfValue *code = ff_flv_amf_get_string(info, "code");
    int size = code ? FFMIN(code->text.size, (int)sizeof(peer->refusal_code) - 1) : 0;

    peer->refusal = refusal_in(info);
    for (int i = 0; i < size; i++)
        peer->refusal_code[i] = av_isgraph(code->text.data[i]) ? code->text.data[i] : '?';
    peer->refusal_code[size] = 0;
}

static int hear_status(RTMPPeer *peer, const FLVAmfValue *info)
{
    const FLVAmfValue *code = ff_flv_amf_get(info, "code");
    const FLVAmfValue *url  = ff_flv_amf_get_string(info, "tcUrl");

    if (flv_amf_is(ff_flv_amf_get(info, "level"), "error"))
        hear_refusal(peer, info);
    if (flv_amf_is(code, "NetStream.Play.Start") || flv_amf_is(code, "NetStream.Publish.Start")) {
        peer->has_started = 1;
        peer->refusal     = RTMP_REFUSAL_NONE;
    }
    if (flv_amf_is(code, "NetStream.Play.Stop") || flv_amf_is(code, "NetStream.Play.Complete") ||
        flv_amf_is(code, "NetStream.Play.UnpublishNotify"))
        peer->has_stopped = 1;
    if (!flv_amf_is(code, "NetConnection.Connect.ReconnectRequest"))
        return 0;
    av_free(peer->request);
    peer->request = url ? av_strndup(url->text.data, url->text.size) : av_strdup("");
    return peer->request ? 0 : AVERROR(ENOMEM);
}

static int hear_command(RTMPPeer *peer, const FLVAmfValue *values)
{
    const FLVAmfValue *name = ff_flv_amf_at(values, 0), *transaction = ff_flv_amf_at(values, 1);
    const FLVAmfValue *object = ff_flv_amf_at(values, 2), *info = ff_flv_amf_at(values, 3);
    /* connect is always the first transaction. */
    int is_connect = transaction && transaction->number == 1;

    if (flv_amf_is(name, "onStatus"))
        return hear_status(peer, info);
    if (flv_amf_is(name, "_error"))
        hear_refusal(peer, info);
    if (flv_amf_is(name, "_error") || flv_amf_is(name, "_result"))
        peer->has_answered = 1;
    if (flv_amf_is(name, "publish") || flv_amf_is(name, "play"))
        peer->has_named_stream = 1;
    if (flv_amf_is(name, "FCUnpublish") || flv_amf_is(name, "deleteStream") ||
        flv_amf_is(name, "closeStream"))
        peer->has_stopped = 1;
    /* Servers use either object of the reply. */
    if (flv_amf_is(name, "connect") || (flv_amf_is(name, "_result") && is_connect)) {
        ff_rtmp_capabilities_read(&peer->capabilities, object);
        ff_rtmp_capabilities_read(&peer->capabilities, info);
    }
    return 0;
}

static int rewrite_as_amf0(void *log, RTMPPacket *message, const FLVAmfValue *values)
{
    AVBPrint body;
    char *data;
    int size;

    av_bprint_init(&body, 0, MAX_COMMAND_SIZE);
    FLV_AMF_FOREACH (value, values)
        if (ff_flv_amf_put_value(&body, value) < 0 || !av_bprint_is_complete(&body)) {
            av_log(log, AV_LOG_ERROR,
                   "An AMF3 command holds itself, or expands to more than %d bytes\n",
                   MAX_COMMAND_SIZE);
            av_bprint_finalize(&body, NULL);
            return AVERROR_INVALIDDATA;
        }
    size = (int)body.len;
    if (av_bprint_finalize(&body, &data) < 0)
        return AVERROR(ENOMEM);
    av_free(message->data);
    message->data = (uint8_t *)data;
    message->size = size;
    return 0;
}

static int hear_amf(void *log, RTMPPeer *peer, RTMPPacket *message)
{
    FLVAmf amf = { 0 };
    int ret    = ff_flv_amf_parse(&amf, message->data, message->size);

    if (ret >= 0 && message->type == RTMP_PT_NOTIFY) {
        ret = hear_status(peer, ff_flv_amf_at(amf.values, 1));
    } else if (ret >= 0) {
        ret = hear_command(peer, amf.values);
        if (ret >= 0 && amf.has_amf3)
            ret = rewrite_as_amf0(log, message, amf.values);
    }
    ff_flv_amf_free(&amf);
    return ret;
}

int ff_rtmp_peer_hear(void *log, RTMPPeer *peer, RTMPPacket *message)
{
    /* After a selector byte, these are the AMF0 messages, in which any value may be AMF3. */
    if (message->type == RTMP_PT_FLEX_STREAM || message->type == RTMP_PT_FLEX_MESSAGE) {
        message->type = message->type == RTMP_PT_FLEX_STREAM ? RTMP_PT_NOTIFY : RTMP_PT_INVOKE;
        if (message->size && !message->data[0])
            memmove(message->data, message->data + 1, --message->size);
    }
    if (!message->size)
        return 0;

    switch (message->type) {
    case RTMP_PT_AUDIO:
    case RTMP_PT_VIDEO:
        peer->has_stopped   = 0;
        peer->stream_eof_at = 0;
        return 0;
    case RTMP_PT_USER_CONTROL:
        if (message->size >= 2 && AV_RB16(message->data) == STREAM_IS_RECORDED)
            peer->is_recorded = 1;
        if (message->size >= 2 && AV_RB16(message->data) == STREAM_EOF)
            peer->stream_eof_at = av_gettime_relative();
        return 0;
    case RTMP_PT_NOTIFY:
        if (!ff_amf_match_string(message->data, message->size, "onPlayStatus"))
            return 0;
        return hear_amf(log, peer, message);
    case RTMP_PT_INVOKE:
        return hear_amf(log, peer, message);
    default:
        return 0;
    }
}
