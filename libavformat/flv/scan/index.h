/*
 * FLV demuxer: changes of configuration ahead of indexed keyframes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_INDEX_H
#define AVFORMAT_FLV_SCAN_INDEX_H

/**
 * @file
 * Writers put a new sequence header or colorInfo just ahead of a keyframe. With an index, a few
 * bytes for each keyframe show those that a jump would pass over, also where decoding would not.
 */

#include "libavformat/flv/scan/declared.h"
#include "libavformat/flv/scan/lookahead.h"

/**
 * Look ahead of each indexed keyframe of a local file, after base and up to end.
 * @return 1 if the configuration of base holds at all of them, 0 if not or if unknown, or an error
 */
int ff_flv_index_shows_no_change(FLVLookahead *la, const FLVDeclared *declared,
                                 const FLVState *base, int64_t end);

#endif /* AVFORMAT_FLV_SCAN_INDEX_H */
