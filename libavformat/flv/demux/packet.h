/*
 * FLV demuxer: making and queueing packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_PACKET_H
#define AVFORMAT_FLV_DEMUX_PACKET_H

#include "libavcodec/packet.h"
#include "libavformat/flv/demux/stream.h"

/** @name packet.c: frames and scripts as AVPackets
 * @{ */
/** It runs empty again and again, so it needs no ring. AVFifo would cost audio 8% of its speed. */
typedef struct FLVQueue {
    AVPacket *packets;
    unsigned allocated;
    int first, end;
} FLVQueue;

#define FLV_NB_POOLS 32

typedef struct FLVPackets {
    FLVRepairer *repairer; ///< the reading cursor's
    FLVStreams *streams;
    const FLVText *text;

    AVPacket *pkt; ///< the one being made
    AVPacket blank;
    AVBufferPool *pools[FLV_NB_POOLS]; ///< for small payloads, in steps of size
    FLVQueue queue;                    ///< all that the caller gets passes through it
    FLVQueue cue_points;               ///< they wait for the data stream to be made
    int may_make_data_stream;
} FLVPackets;

int ff_flv_packets_init(FLVPackets *p);
void ff_flv_packets_free(FLVPackets *p);

/* These queue any number of packets. They return 0 or an error. */
int ff_flv_packets_add_frame(FLVPackets *p, const FLVFrame *f);
int ff_flv_packets_add_script(FLVPackets *p, const FLVFrame *f);
/** Queue all that is held back, at the end of the input. */
int ff_flv_packets_flush(FLVPackets *p);

/** Move the oldest packet into pkt. @return 1, 0 if there is none, or an error */
int ff_flv_packets_take(FLVPackets *p, AVPacket *pkt);
/** Drop the queue and the cue points, after a seek. */
void ff_flv_packets_clear(FLVPackets *p);
/** Hold no cue points back any longer, since audio and video have their streams. */
void ff_flv_packets_allow_data_stream(FLVPackets *p);

static inline int flv_has_queued_packets(const FLVPackets *p)
{
    return p->queue.end > 0;
}

static inline int flv_holds_cue_points(const FLVPackets *p)
{
    return p->cue_points.end > 0;
}
/** @} */

#endif /* AVFORMAT_FLV_DEMUX_PACKET_H */
