/*
 * FLV demuxer: recognising the formats
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_DETECT_H
#define AVFORMAT_FLV_DEMUX_DETECT_H

#include "libavformat/avformat.h"

/** An FLV file, also one that lost its start. */
int ff_flv_probe_file(const AVProbeData *p);
/** What nginx-rtmp sends. */
int ff_flv_probe_live(const AVProbeData *p);
int ff_flv_probe_kux(const AVProbeData *p);

#endif /* AVFORMAT_FLV_DEMUX_DETECT_H */
