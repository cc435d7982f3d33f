/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavcodec/defs.h"
#include "libavutil/common.h"
#include "flvdec_buffers.h"

#define SMALLEST_SIZE 128
#define PAUSE_PACKETS 256

int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size)
{
    unsigned last_byte = FFMAX(size + AV_INPUT_BUFFER_PADDING_SIZE, SMALLEST_SIZE) - 1;
    int shift          = av_log2(last_byte) - 2;
    int quarters       = (int)(last_byte >> shift) + 1; /* of an octave: 5 to 8 */
    int index          = 4 * (shift - 4) + quarters - 8;
    AVBufferRef **latest;

    if (index >= FLV_NB_BUFFER_SIZES)
        return av_new_packet(pkt, size);
    latest = &b->latest[index];
    if (*latest && !av_buffer_is_writable(*latest)) {
        ff_flv_buffers_free(b);
        b->pause = PAUSE_PACKETS;
    }
    if (b->pause) {
        b->pause--;
        return av_new_packet(pkt, size);
    }
    if (!*latest && av_buffer_realloc(latest, (size_t)quarters << shift) < 0)
        return AVERROR(ENOMEM);
    if (!(pkt->buf = av_buffer_ref(*latest)))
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
