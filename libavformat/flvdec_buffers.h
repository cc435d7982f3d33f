/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_BUFFERS_H
#define AVFORMAT_FLVDEC_BUFFERS_H

/**
 * @file
 * A buffer of its own costs a packet three allocations, and a further reference to one costs one.
 * So small packets share a block, and a large one takes over the buffer of an earlier packet of
 * about its size, if the program has let go of that. A packet that is kept pins at most 16 KiB, or
 * twice its size. An AVBufferPool is as fast, but scatters kept packets and so slows their muxing.
 */

#include "libavcodec/packet.h"

#define FLV_NB_OCTAVES 20 ///< so no buffer of a MiB or more is kept for reuse

typedef struct FLVBuffers {
    AVBufferRef *block;
    int block_used;
    AVBufferRef *latest[FLV_NB_OCTAVES]; ///< by the logarithm of the size
} FLVBuffers;

/** Give a blank packet room for size bytes, and zeroed padding. */
int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size);
void ff_flv_buffers_free(FLVBuffers *b);

#endif /* AVFORMAT_FLVDEC_BUFFERS_H */
