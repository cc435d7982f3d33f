/*
 * FLV demuxer: what may be done with one kind of input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_INPUT_KIND_H
#define AVFORMAT_FLV_READ_INPUT_KIND_H

#include <stdint.h>

#include "libavformat/avio.h"

/**
 * A size in bytes at which looking ahead changes its method. A fuzzer's inputs are too small to
 * reach these sizes, so its build lets it shrink them.
 */
#ifdef FLV_FUZZING
extern int ff_flv_threshold_shift;
#define FLV_THRESHOLD(bytes) FFMAX((bytes) >> ff_flv_threshold_shift, 64)
#else
#define FLV_THRESHOLD(bytes) (bytes)
#endif

/** The rules and prices of a local file, a remote file or a stream. */
typedef struct FLVInputKind {
    int seekable;
    int has_cheap_jumps; ///< so the file is skimmed, sampled and checked without a cause
    int keeps_bytes;     ///< a second fetch is dear, so cursors hand their bytes to each other
    int may_wait;        ///< a read may wait for a sender
    int expects_drops;   ///< a live stream from the network, whose connection may be made again

    int64_t jump_bytes;       ///< a walk of this length costs about as much as a jump and a sample
    int64_t cheap_walk_bytes; ///< nobody notices a walk of this length
    int64_t whole_walk_bytes; ///< a file of up to this size is walked rather than guessed at
    int64_t max_sample_bytes; ///< a place is taken for empty if it has no frame within this length
    int64_t budget_bytes;     ///< for one step of opening: a whole walk, or else enough samples
} FLVInputKind;

FLVInputKind ff_flv_input_kind(AVIOContext *pb);

#endif /* AVFORMAT_FLV_READ_INPUT_KIND_H */
