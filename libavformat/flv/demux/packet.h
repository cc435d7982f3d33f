/*
 * FLV demuxer: frames and scripts as AVPackets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_PACKET_H
#define AVFORMAT_FLV_DEMUX_PACKET_H

/**
 * @file
 * Stock FFmpeg makes no stream for a cue point at time 0, so audio and video come first there.
 * To keep their indexes, such cue points are held back until they have their streams.
 */

#include "libavformat/flv/demux/buffers.h"
#include "libavformat/flv/demux/stream.h"

#define FLV_MAX_HELD 64

typedef struct FLVPackets {
    FLVRepairer *repairer; ///< the reading cursor's
    FLVStreams *streams;
    const FLVText *text;
    FLVBuffers buffers;

    AVPacket *held[FLV_MAX_HELD]; ///< of the data stream, oldest first
    int nb_held;
    int may_make_data_stream; ///< nothing is held back any longer
} FLVPackets;

/* Each returns 1 with a packet, 0 without, or an error. */
int ff_flv_packet_from_frame(FLVPackets *p, const FLVFrame *f, AVPacket *pkt);
int ff_flv_packet_from_script(FLVPackets *p, const FLVFrame *f, AVPacket *pkt);
/** The same for a picture that the cursor's frame completes. The frame itself is not taken. */
int ff_flv_packet_before_frame(FLVPackets *p, const FLVFrame *f, AVPacket *pkt);
/** The same for whatever is still held when the input ends. */
int ff_flv_packet_at_end(FLVPackets *p, AVPacket *pkt);
/** The same for a packet that was held back, if its time has come. */
int ff_flv_packet_from_held(FLVPackets *p, AVPacket *pkt);

void ff_flv_packets_drop_held(FLVPackets *p);
void ff_flv_packets_free(FLVPackets *p);

#endif /* AVFORMAT_FLV_DEMUX_PACKET_H */
