/*
 * FLV demuxer: the memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_BUFFERS_H
#define AVFORMAT_FLV_DEMUX_BUFFERS_H

/**
 * @file
 * A buffer of its own costs a packet three allocations, and a further reference to one costs one.
 * So a packet takes over the buffer of an earlier one, if the program has let go of that. There
 * are four sizes per octave, so a packet that is kept pins at most a quarter more than it holds.
 *
 * A program that keeps packets gets plain ones for a while. Spare room and further references, as
 * an AVBufferPool has too, scatter them in memory, and muxing them takes up to 1.6 times as long.
 */

#include "libavcodec/packet.h"

#define FLV_NB_BUFFER_SIZES 45 ///< from 128 bytes to 256 KiB

typedef struct FLVBuffers {
    AVBufferRef *latest[FLV_NB_BUFFER_SIZES];
    int pause; ///< packets until buffers are reused again
} FLVBuffers;

/** Give a packet that has no data room for size bytes, and zeroed padding. Its other fields stay.
 */
int ff_flv_buffers_fill(FLVBuffers *b, AVPacket *pkt, int size);
void ff_flv_buffers_free(FLVBuffers *b);

#endif /* AVFORMAT_FLV_DEMUX_BUFFERS_H */
