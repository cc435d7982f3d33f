/*
 * FLV demuxer: one line in the log for each tag
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_TRACE_H
#define AVFORMAT_FLV_READ_TRACE_H

#include "libavformat/flv/read/reader.h"

/** Log a tag at AV_LOG_TRACE as it is written, before any repair. */
void ff_flv_trace_tag(void *log, const FLVTag *tag);

#endif /* AVFORMAT_FLV_READ_TRACE_H */
