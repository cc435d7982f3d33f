/*
 * FLV demuxer: seeking in input that cannot seek
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_ONWARD_H
#define AVFORMAT_FLV_SCAN_ONWARD_H

/**
 * @file
 * The look-ahead cursor reads on across the target, and keeps the bytes from the best keyframe.
 * A target that lies behind is found only in bytes that are still there: the input's head, or the
 * reading cursor's window.
 */

#include "libavformat/flv/scan/search.h"

/** Move the reading cursor to a keyframe. After a failure it is as early as it can still be. */
int ff_flv_seek_onward(FLVScan *scan, FLVCursor *reading, const FLVSeekTarget *target);

#endif /* AVFORMAT_FLV_SCAN_ONWARD_H */
