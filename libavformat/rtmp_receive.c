/*
 * Enhanced RTMP: messages from the peer
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "rtmp_session.h"

#define MAX_COMMAND_SIZE (1 << 20) /* with AMF3's references expanded */

static int take_request(URLContext *s, const FLVAmfValue *info)
{
    RTMPEnhanced *e        = rtmp_enhanced(s);
    const FLVAmfValue *url = ff_flv_amf_get_string(info, "tcUrl");

    if (!e->enabled || e->session->listening ||
        !flv_amf_is(ff_flv_amf_get(info, "code"), "NetConnection.Connect.ReconnectRequest"))
        return 0;
    /* A player must not wait for ever for the keyframe of a server that has gone quiet. */
    if (e->is_open && !(s->flags & AVIO_FLAG_WRITE) && !e->session->deadline)
        e->session->deadline = av_gettime_relative() + RTMP_PATIENCE_USEC;
    if (!e->request)
        e->requested_at = av_gettime_relative();
    av_free(e->request);
    e->request = url ? av_strndup(url->text.data, url->text.size) : av_strdup("");
    return e->request ? 0 : AVERROR(ENOMEM);
}

static int take_command(URLContext *s, const FLVAmfValue *values)
{
    const FLVAmfValue *name = ff_flv_amf_at(values, 0), *transaction = ff_flv_amf_at(values, 1);

    if (flv_amf_is(name, "onStatus"))
        return take_request(s, ff_flv_amf_at(values, 3));
    /* connect is always the first transaction. Servers use either object of the reply. */
    if (flv_amf_is(name, "connect") ||
        (flv_amf_is(name, "_result") && transaction && transaction->number == 1)) {
        ff_rtmp_read_abilities(&rtmp_enhanced(s)->peer, ff_flv_amf_at(values, 2));
        ff_rtmp_read_abilities(&rtmp_enhanced(s)->peer, ff_flv_amf_at(values, 3));
    }
    return 0;
}

static int rewrite_as_amf0(URLContext *s, RTMPPacket *pkt, const FLVAmfValue *values)
{
    AVBPrint body;

    av_bprint_init(&body, 0, MAX_COMMAND_SIZE);
    FLV_AMF_FOREACH (value, values)
        if (ff_flv_amf_put_value(&body, value) < 0) {
            av_log(s, AV_LOG_ERROR,
                   "An AMF3 command holds itself, or expands to more than %d bytes\n",
                   MAX_COMMAND_SIZE);
            av_bprint_finalize(&body, NULL);
            return AVERROR_INVALIDDATA;
        }
    return ff_rtmp_replace_body(pkt, &body);
}

int ff_rtmp_enhanced_receive(URLContext *s, RTMPPacket *pkt)
{
    FLVAmf amf = { 0 };
    int ret;

    /* A publisher would adopt such a size before refusing it, and never finish its next write. */
    if (pkt->type == RTMP_PT_CHUNK_SIZE && pkt->size >= 4 && (int32_t)AV_RB32(pkt->data) <= 0) {
        av_log(s, AV_LOG_ERROR, "The peer set a chunk size that is not positive\n");
        return AVERROR_INVALIDDATA;
    }
    /* After a selector byte, these are the AMF0 messages, in which any value may be AMF3. */
    if (pkt->type == RTMP_PT_FLEX_STREAM || pkt->type == RTMP_PT_FLEX_MESSAGE) {
        pkt->type = pkt->type == RTMP_PT_FLEX_STREAM ? RTMP_PT_NOTIFY : RTMP_PT_INVOKE;
        if (pkt->size && !pkt->data[0])
            memmove(pkt->data, pkt->data + 1, --pkt->size);
    }
    if (pkt->type != RTMP_PT_INVOKE || !pkt->size)
        return 0;
    if ((ret = ff_flv_amf_parse(&amf, pkt->data, pkt->size)) >= 0 &&
        (ret = take_command(s, amf.values)) >= 0 && amf.has_amf3)
        ret = rewrite_as_amf0(s, pkt, amf.values);
    ff_flv_amf_free(&amf);
    return ret;
}

/* While opening, the protocol would take silence for the promise of an audio track. */
int ff_rtmp_enhanced_is_silence(URLContext *s, const RTMPPacket *pkt)
{
    return pkt->type == RTMP_PT_AUDIO && rtmp_enhanced(s)->is_open;
}

int ff_rtmp_read_repeated_time(URLContext *transport, RTMPPacket *partial, int chunk_size)
{
    int size = FFMIN3(4, chunk_size, partial->size - partial->offset);
    uint8_t bytes[4], field[4], absolute[4];

    /* Less than four bytes cannot show which it is, so an earlier chunk's verdict stands. */
    if (size < 4 && partial->omits_time)
        return 0;
    if (ffurl_read_complete(transport, bytes, size) != size)
        return AVERROR(EIO);
    AV_WB32(field, partial->extended_time);
    AV_WB32(absolute, partial->timestamp);
    partial->omits_time = memcmp(bytes, field, size) != 0 && memcmp(bytes, absolute, size) != 0;
    if (!partial->omits_time)
        return ffurl_read_complete(transport, bytes, 4 - size) == 4 - size ? 0 : AVERROR(EIO);
    if (!partial->data)
        return AVERROR_INVALIDDATA;
    memcpy(partial->data + partial->offset, bytes, size);
    return size;
}
