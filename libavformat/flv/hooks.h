/*
 * FLV demuxer: what avformat_find_stream_info() tells it
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_HOOKS_H
#define AVFORMAT_FLV_HOOKS_H

/**
 * @file
 * No callback tells a demuxer that it is being probed. patches/probing.patch adds these two calls,
 * which do nothing for any other format.
 */

#include "config_components.h"

#include "libavformat/avformat.h"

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

#endif /* AVFORMAT_FLV_HOOKS_H */
