/*
 * The calls that FFmpeg's own files make to the FLV modules
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_HOOKS_H
#define AVFORMAT_FLV_HOOKS_H

#include "config_components.h"

#include "libavformat/avformat.h"

/* No callback tells a demuxer that it is being probed. These do nothing for any other format. */
#if CONFIG_FLV_DEMUXER || CONFIG_LIVE_FLV_DEMUXER || CONFIG_KUX_DEMUXER
/** Before probing reads its first packet. */
void ff_flv_probing_begins(AVFormatContext *s);
/**
 * After its last packet, and before it draws its conclusions. This may add streams.
 * @return 0, or an error that is also put into *result
 */
int ff_flv_probing_ends(AVFormatContext *s, int *result);
#else
#define ff_flv_probing_begins(s)       ((void)0)
#define ff_flv_probing_ends(s, result) 0
#endif

#if CONFIG_FLV_DEMUXER
/** For the MPEG-TS muxer: drop older parameter sets that follow a keyframe's own.
 */
int ff_flv_drop_stale_hevc_headers(const AVStream *st, AVPacket *pkt);
#else
#define ff_flv_drop_stale_hevc_headers(st, pkt) 0
#endif

#endif /* AVFORMAT_FLV_HOOKS_H */
