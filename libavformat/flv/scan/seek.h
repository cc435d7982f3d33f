/*
 * FLV demuxer: seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_SEEK_H
#define AVFORMAT_FLV_SCAN_SEEK_H

/**
 * @file
 * Every seek ends in a walk across the target. It starts from the last checkpoint before the
 * target, or, where that is far, from a place found by bisection, which is then checked. The result
 * is a cursor state, so reading goes on as if it had come there by itself. No stream is touched.
 */

#include "libavformat/flv/scan/search.h"
#include "libavformat/flv/scan/verify.h"

enum FLVSeekMode {
    FLV_SEEK_AUTO,
    FLV_SEEK_EXACT,
    FLV_SEEK_FAST,
};

/** What a seek to a frame number beyond the last frame gives. Nothing has moved then. */
#define FLV_NO_SUCH_FRAME FFERRTAG('F', 'L', 'V', 'N')

typedef struct FLVSeeker {
    int mode; ///< the flv_seek option
    FLVScan *scan;
    FLVVerifier verifier;
} FLVSeeker;

/** Move the reading cursor to a keyframe of a seekable input. */
int ff_flv_seek(FLVSeeker *sk, FLVCursor *reading, const FLVSeekTarget *target);
/** Follow a move of the input by the caller: a byte seek, or a protocol's own. */
int ff_flv_seek_follow(FLVSeeker *sk, FLVCursor *reading);
/** Go on in a further piece of the input, which the caller has given a pb of its own. */
int ff_flv_seek_next_piece(FLVSeeker *sk, FLVCursor *reading);

#endif /* AVFORMAT_FLV_SCAN_SEEK_H */
