/*
 * FLV muxer: messages into tags, alone or in batches
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>

#include "libavformat/flv/mux/mux.h"

int ff_flv_check_tag_size(FLVMuxer *m, int64_t size, const char *what)
{
    if (size <= FLV_MAX_TAG_SIZE)
        return 0;
    av_log(m->s, AV_LOG_ERROR,
           "The %s needs a tag of %" PRId64
           " bytes, which is too large: FLV holds less than 16 MiB in one\n",
           what, size);
    return AVERROR(EINVAL);
}

static void put_previous_tag_size(AVIOContext *pb, int size)
{
    uint8_t bytes[FLV_PREVIOUS_SIZE_BYTES];

    AV_WB32(bytes, FLV_TAG_HEADER_SIZE + size);
    avio_write(pb, bytes, sizeof(bytes));
}

static void put_rest_of_batch(AVIOContext *pb, const FLVMessage *messages, int count)
{
    uint8_t prefix[FLV_MAX_PREFIX_SIZE];

    for (int i = 1; i < count; i++) {
        avio_write(pb, prefix, ff_flv_write_track_prefix(prefix, &messages[i]));
        avio_write(pb, messages[i].data, messages[i].size);
    }
}

/* The messages agree in all that the tag's prefix holds. */
static int write_tag(FLVMuxer *m, const FLVMessage *messages, int count, int64_t time)
{
    AVIOContext *pb = m->s->pb;
    uint8_t head[FLV_TAG_HEADER_SIZE + FLV_MAX_PREFIX_SIZE], scratch[FLV_MAX_PREFIX_SIZE];
    uint8_t *p = head + FLV_TAG_HEADER_SIZE;
    int64_t size;
    int ret;

    p += ff_flv_write_tag_prefix(p, messages);
    p += ff_flv_write_track_prefix(p, messages);
    size = p - head - FLV_TAG_HEADER_SIZE + messages->size;
    for (int i = 1; i < count; i++)
        size += ff_flv_write_track_prefix(scratch, &messages[i]) + messages[i].size;
    if (size > FLV_MAX_TAG_SIZE)
        return ff_flv_check_tag_size(m, size, "frame");
    if (m->index.enabled && messages->type == FLV_MSG_FRAME &&
        (ret = ff_flv_index_add(m, messages, count, time, (int)size)) < 0)
        return ret;
    flv_write_tag_header(head, messages->kind == FLV_AUDIO ? FLV_TAG_AUDIO : FLV_TAG_VIDEO,
                         (int)size, flv_stamp(time));

    avio_write(pb, head, (int)(p - head));
    if (messages->size)
        avio_write(pb, messages->data, messages->size);
    put_rest_of_batch(pb, messages, count);
    put_previous_tag_size(pb, (int)size);
    return 0;
}

static int flush_batch(FLVMuxer *m, FLVBatch *batch)
{
    const uint8_t *data = (const uint8_t *)batch->data.str;
    enum FLVForm form   = batch->count > 1 ? FLV_FORM_MANY_TRACKS : batch->messages->form;
    int count = batch->count, no_cts = 1, ret;

    if (!count)
        return 0;
    for (int i = 0; i < count; i++) {
        if (batch->messages[i].codec != batch->messages->codec)
            form = FLV_FORM_MANY_CODECS;
        no_cts &= batch->messages[i].no_cts;
    }
    for (FLVMessage *message = batch->messages; message < batch->messages + count; message++) {
        message->form   = form;
        message->no_cts = no_cts;
        message->data   = data;
        data += message->size;
    }
    ret = av_bprint_is_complete(&batch->data) ? write_tag(m, batch->messages, count, batch->time)
                                              : AVERROR(ENOMEM);
    batch->count = 0;
    av_bprint_clear(&batch->data);
    return ret;
}

int ff_flv_flush_batches(FLVMuxer *m)
{
    int ret = 0;

    for (int kind = 0; m->batches && kind < FLV_NB_KINDS && ret >= 0; kind++)
        ret = flush_batch(m, &m->batches[kind]);
    return ret;
}

static int can_join(const FLVBatch *batch, const FLVMessage *message)
{
    const FLVMessage *first = batch->messages;

    for (int i = 0; i < batch->count; i++)
        if (batch->messages[i].track == message->track)
            return 0;
    return message->form != FLV_FORM_LEGACY && message->type == first->type &&
           message->frame_type == first->frame_type && message->nanos == first->nanos &&
           (int64_t)batch->data.len + message->size + (batch->count + 1L) * FLV_MAX_PREFIX_SIZE <=
               FLV_MAX_TAG_SIZE;
}

/* Nothing waits once the time has moved on, and nothing overtakes its own track. */
static int make_way(FLVMuxer *m, const FLVMessage *message, int64_t time)
{
    int ret = 0;

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS && ret >= 0; kind++)
        if (m->batches[kind].time != time ||
            (message && kind == message->kind && !can_join(&m->batches[kind], message)))
            ret = flush_batch(m, &m->batches[kind]);
    return ret;
}

int ff_flv_write_message(FLVMuxer *m, const FLVMessage *message, int64_t time)
{
    FLVBatch *batch;
    int ret;

    if (m->batches && (ret = make_way(m, message, time)) < 0)
        return ret;
    if (!m->batches || message->form == FLV_FORM_LEGACY)
        return write_tag(m, message, 1, time);

    batch                           = &m->batches[message->kind];
    batch->time                     = time;
    batch->messages[batch->count++] = *message;
    if (message->size)
        av_bprint_append_data(&batch->data, (const char *)message->data, message->size);
    return batch->count >= batch->full ? flush_batch(m, batch) : 0;
}

int ff_flv_write_script(FLVMuxer *m, const void *data, int64_t size, int64_t time)
{
    uint8_t head[FLV_TAG_HEADER_SIZE];
    int ret;

    if ((ret = ff_flv_check_tag_size(m, size, "script data")) < 0 ||
        (m->batches && (ret = make_way(m, NULL, time)) < 0))
        return ret;
    flv_write_tag_header(head, FLV_TAG_SCRIPT, (int)size, flv_stamp(time));
    avio_write(m->s->pb, head, sizeof(head));
    avio_write(m->s->pb, data, (int)size);
    put_previous_tag_size(m->s->pb, (int)size);
    return 0;
}

int ff_flv_write_built_script(FLVMuxer *m, AVBPrint *script, int64_t time)
{
    int ret = av_bprint_is_complete(script) ? ff_flv_write_script(m, script->str, script->len, time)
                                            : AVERROR(ENOMEM);

    av_bprint_finalize(script, NULL);
    return ret;
}
