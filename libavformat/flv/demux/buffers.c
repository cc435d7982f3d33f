/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A buffer of its own costs a packet three allocations, and a further reference to one costs one.
 * So a stream's packets follow each other in a block, which begins anew once the program has let
 * go of them all. That also keeps the payloads apart from the small structs that point to them.
 *
 * One packet pins its whole block. A block is therefore only twice what the program was holding
 * of the one before, which is little unless it keeps most packets.
 */

#include <string.h>

#include "libavutil/common.h"
#include "libavcodec/defs.h"
#include "libavformat/flv/demux/stream.h"

#define MAX_BLOCK_SIZE (1 << 20)
#define ALIGNMENT      64

static int begin_block(FLVBuffers *b, int least_size)
{
    int64_t held = 0;

    if (b->nb_packets)
        held = (av_buffer_get_ref_count(b->block) - 1) * (int64_t)b->used / b->nb_packets;
    ff_flv_buffers_free(b);
    b->block = av_buffer_alloc(FFMAX(least_size, FFMIN(2 * held, MAX_BLOCK_SIZE)));
    return b->block ? 0 : AVERROR(ENOMEM);
}

int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size)
{
    int padded = size + AV_INPUT_BUFFER_PADDING_SIZE;
    int room   = FFALIGN(padded, ALIGNMENT);
    int ret;

    if (b->block && av_buffer_is_writable(b->block))
        b->used = b->nb_packets = 0;
    if ((!b->block || room > (int)b->block->size - b->used) && (ret = begin_block(b, room)) < 0)
        return ret;
    if (!(pkt->buf = av_buffer_ref(b->block)))
        return AVERROR(ENOMEM);
    /* With its own share alone, a packet that grows copies no more than itself. */
    pkt->buf->data += b->used;
    pkt->buf->size = padded;
    b->used += room;
    b->nb_packets++;

    pkt->data = pkt->buf->data;
    pkt->size = size;
    memset(pkt->data + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    /* No stream is to pin more than this for ever. */
    if (room > MAX_BLOCK_SIZE)
        ff_flv_buffers_free(b);
    return 0;
}

void ff_flv_buffers_free(FLVBuffers *b)
{
    av_buffer_unref(&b->block);
    b->used = b->nb_packets = 0;
}
