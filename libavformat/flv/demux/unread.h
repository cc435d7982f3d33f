/*
 * FLV demuxer: streams that reading has not reached
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_UNREAD_H
#define AVFORMAT_FLV_DEMUX_UNREAD_H

/**
 * @file
 * Programs choose their streams once, after probing and perhaps a seek. These make and describe the
 * streams of which no packet has been delivered by then.
 */

#include "libavformat/flv/demux/packet.h"
#include "libavformat/flv/scan/scan.h"

/** Add what the scan has seen, in file order, and describe streams that have only had a header.
 */
int ff_flv_unread_after_probing(FLVPackets *packets, FLVScan *scan);
/** Add the tracks and subtitles that a seek has passed, as stock FFmpeg does by reading them. */
int ff_flv_unread_after_seek(FLVStreams *streams, FLVScan *scan);

#endif /* AVFORMAT_FLV_DEMUX_UNREAD_H */
