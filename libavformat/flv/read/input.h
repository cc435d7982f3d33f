/*
 * FLV demuxer: one input, shared by reading and looking ahead
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_INPUT_H
#define AVFORMAT_FLV_READ_INPUT_H

/**
 * @file
 * Every read names its position, so that several cursors can share one AVIOContext.
 * Looking ahead must not harm reading:
 * - It ends where the file ended when it began, so it never waits for a recorder.
 * - It stops when its budget is spent.
 * - Until a seek has worked, it takes no byte from the connection that is not kept for reading.
 *   An input that only claims to be seekable is therefore still read whole.
 */

#include <stdint.h>

#include "libavutil/error.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/read/input_kind.h"

/** What a read gives once the budget is spent. */
#define FLV_OVER_BUDGET FFERRTAG('F', 'L', 'V', 'B')
/** What a read gives if nothing has arrived by FLVInput.deadline_us. */
#define FLV_PAST_DEADLINE FFERRTAG('F', 'L', 'V', 'D')

/**
 * Looking ahead reads through no more than this to save a request, since the sender may be slow.
 */
#define FLV_LOOKAHEAD_READ_THROUGH_BYTES (64 << 10)

/** A request is charged to a budget as this many bytes. */
#define FLV_REQUEST_BYTES (512 << 10)

/** What one step of looking ahead may still cost. */
typedef struct FLVBudget {
    int64_t bytes;
    int64_t deadline_us; ///< by av_gettime_relative()
    int64_t max_wait_us; ///< if not 0, the limit of FLVInput.waited
    int may_block;       ///< with max_wait_us: read even if the wait cannot be foreseen
} FLVBudget;

typedef struct FLVInput {
    AVIOContext *pb;
    AVIOInterruptCB *interrupt; ///< the caller's, which only FFmpeg's own protocols ask
    FLVInputKind kind;
    int64_t origin;      ///< the position of pb's byte 0, which is not 0 in a further piece
    int64_t size;        ///< as last seen; INT64_MAX if unknown
    int64_t waited;      ///< microseconds spent in waiting for pb, unless it is local
    int64_t deadline_us; ///< if not 0, a stream is waited for only until waited reaches this

    int retries_eagain; ///< EAGAIN is tried again for a while, as the caller cannot take up where
                        ///< it was
    int64_t limit;      ///< reads end here
    int looks_ahead;
    int has_looked_ahead; ///< since the latest packet, so pb may be anywhere
    int has_budget;
    FLVBudget budget; ///< what is left of it

    uint8_t *head; ///< the first bytes of input that is not local, for both cursors to read
    unsigned head_capacity;
    int64_t head_start, head_end;
    int64_t max_head_size; ///< it grows no further than this
    int deferred_error;    ///< looking ahead has met it at head_end, where reading will too

    int is_http;
    int seek_worked, seek_failed;
    int has_lookahead_timeout; ///< the connection was opened for looking ahead, with a timeout to
                               ///< match
} FLVInput;

/** Start at the current position of pb. */
void ff_flv_input_init(FLVInput *in, AVIOContext *pb, AVIOInterruptCB *interrupt);
void ff_flv_input_free(FLVInput *in);

/** Go on with another AVIOContext on the same bytes. The old one is not touched. */
void ff_flv_input_replace(FLVInput *in, AVIOContext *pb);
/** Take the bytes from pb's position on for those from pos on, and forget all others. */
void ff_flv_input_begin_piece(FLVInput *in, int64_t pos);

static inline int64_t flv_input_tell(const FLVInput *in)
{
    return avio_tell(in->pb) + in->origin;
}

/** Whether the head holds all that has been read. */
static inline int flv_input_has_all(const FLVInput *in)
{
    return in->head_end == flv_input_tell(in);
}

/** @param size the first bytes to keep at least, so that they can be searched after probing */
void ff_flv_input_begin_probing(FLVInput *in, int64_t size);
void ff_flv_input_end_probing(FLVInput *in);
/** From now on let the head grow only if it is still small. */
void ff_flv_input_narrow_head(FLVInput *in);
void ff_flv_input_drop_head(FLVInput *in);

/** Between these two, in->kind.seekable is 0 if the input proves unable to seek now. */
void ff_flv_input_begin_seek(FLVInput *in);
void ff_flv_input_end_seek(FLVInput *in);

/** The reads that follow look ahead, up to in->size, which this sets. They have no budget yet. */
void ff_flv_input_begin_lookahead(FLVInput *in);
void ff_flv_input_end_lookahead(FLVInput *in);
void ff_flv_input_set_budget(FLVInput *in, FLVBudget budget);
/** Have looking ahead end at a position, or at the end of the input if that is earlier. */
void ff_flv_input_set_limit(FLVInput *in, int64_t limit);

/**
 * Read up to size bytes at pos, without waiting for more than one.
 * A call after an error or the end of the file tries again.
 * @return their number, 0 at the end, or an error
 */
int ff_flv_input_read(FLVInput *in, int64_t pos, uint8_t *out, int size);

/**
 * After looking ahead, seek back to where reading is, if that costs no request.
 * @return whether pb is there now; bytes that were read beyond it are then to be read again
 */
int ff_flv_input_return(FLVInput *in, int64_t pos);

/** Unless a seek has worked before, make the request now that reading on from pos will need. */
int ff_flv_input_reach(FLVInput *in, int64_t pos);

/** Have the next read of new bytes give an error that a peek has met, as it may come only once. */
void ff_flv_input_defer_error(FLVInput *in, int error);

/** Whether an error of looking ahead concerns the caller. After any other, reading goes on. */
static inline int flv_is_fatal(int error)
{
    return error == AVERROR_EXIT || error == AVERROR(ENOMEM);
}

#endif /* AVFORMAT_FLV_READ_INPUT_H */
