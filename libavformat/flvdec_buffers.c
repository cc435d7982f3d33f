/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavcodec/defs.h"
#include "libavutil/common.h"
#include "flvdec_buffers.h"

#define BLOCK_SIZE      16384
#define MAX_SHARE_SIZE  2048
#define SHARE_ALIGNMENT 16 /* as malloc() gives */

static AVBufferRef *share_block(FLVBuffers *b, int size)
{
    AVBufferRef *share;

    size = FFALIGN(size, SHARE_ALIGNMENT);
    if (!b->block || b->block_used + size > BLOCK_SIZE) {
        av_buffer_unref(&b->block);
        b->block_used = 0;
        if (!(b->block = av_buffer_alloc(BLOCK_SIZE)))
            return NULL;
    }
    if (!(share = av_buffer_ref(b->block)))
        return NULL;
    share->data += b->block_used;
    share->size = size;
    b->block_used += size;
    return share;
}

static AVBufferRef *reuse_buffer(AVBufferRef **latest, int size)
{
    if (!*latest || (*latest)->size < (size_t)size || !av_buffer_is_writable(*latest)) {
        av_buffer_unref(latest);
        if (av_buffer_realloc(latest, size) < 0)
            return NULL;
    }
    return av_buffer_ref(*latest);
}

int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size)
{
    int padded = size + AV_INPUT_BUFFER_PADDING_SIZE;

    if (av_log2(padded) >= FLV_NB_OCTAVES)
        return av_new_packet(pkt, size);
    if (padded <= MAX_SHARE_SIZE)
        pkt->buf = share_block(b, padded);
    else
        pkt->buf = reuse_buffer(&b->latest[av_log2(padded)], padded);
    if (!pkt->buf)
        return AVERROR(ENOMEM);
    pkt->data = pkt->buf->data;
    pkt->size = size;
    memset(pkt->data + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return 0;
}

void ff_flv_buffers_free(FLVBuffers *b)
{
    av_buffer_unref(&b->block);
    for (int i = 0; i < FLV_NB_OCTAVES; i++)
        av_buffer_unref(&b->latest[i]);
}
