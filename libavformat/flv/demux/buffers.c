/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A buffer of its own costs a packet three allocations, and a further reference to one costs one.
 * So a packet takes over the buffer of an earlier one, if the program has let go of that. There
 * are four sizes per octave, so a packet that is kept pins at most a quarter more than it holds.
 *
 * A program that keeps packets gets plain ones for a while. Spare room and further references, as
 * an AVBufferPool has too, scatter them in memory, and muxing them takes up to 1.6 times as long.
 */

#include <string.h>

#include "libavutil/common.h"
#include "libavcodec/defs.h"
#include "libavformat/flv/demux/packet.h"

#define SMALLEST_SIZE 128
#define PAUSE_PACKETS 256

static AVBufferRef *new_buffer(size_t size)
{
    AVBufferRef *buffer = NULL;

    av_buffer_realloc(&buffer, size);
    return buffer;
}

static AVBufferRef *get_buffer(FLVBuffers *b, int size)
{
    unsigned last_byte = FFMAX(size, SMALLEST_SIZE) - 1;
    int shift          = av_log2(last_byte) - 2;
    int quarters       = (int)(last_byte >> shift) + 1; /* of an octave: 5 to 8 */
    int index          = 4 * (shift - 4) + quarters - 8;
    AVBufferRef **latest;

    if (index >= FLV_NB_BUFFER_SIZES)
        return new_buffer(size);
    latest = &b->latest[index];
    if (*latest && !av_buffer_is_writable(*latest)) {
        ff_flv_buffers_free(b);
        b->pause = PAUSE_PACKETS;
    }
    if (b->pause) {
        b->pause--;
        return new_buffer(size);
    }
    if (!*latest)
        *latest = new_buffer((size_t)quarters << shift);
    return *latest ? av_buffer_ref(*latest) : NULL;
}

int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size)
{
    if (!(pkt->buf = get_buffer(b, size + AV_INPUT_BUFFER_PADDING_SIZE)))
        return AVERROR(ENOMEM);
    pkt->data = pkt->buf->data;
    pkt->size = size;
    memset(pkt->data + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return 0;
}

void ff_flv_buffers_free(FLVBuffers *b)
{
    for (int i = 0; i < FLV_NB_BUFFER_SIZES; i++)
        av_buffer_unref(&b->latest[i]);
}
