/*
 * FLV demuxer: frames and scripts as AVPackets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLVDEC_PACKET_H
#define AVFORMAT_FLVDEC_PACKET_H

#include "flvdec_stream.h"

#define FLV_NB_POOLS 37

typedef struct FLVPackets {
    int inband_headers; ///< the flv_inband_headers option
    FLVStreams *streams;
    const FLVText *text;
    AVBufferPool *pools[FLV_NB_POOLS];
} FLVPackets;

/* Each takes the cursor's latest item, and returns 1 with a packet, 0 without, or an error. */
int ff_flv_packet_from_frame(FLVPackets *p, const FLVCursor *c, AVPacket *pkt);
int ff_flv_packet_from_script(FLVPackets *p, const FLVCursor *c, AVPacket *pkt);

void ff_flv_packets_free(FLVPackets *p);

#endif /* AVFORMAT_FLVDEC_PACKET_H */
