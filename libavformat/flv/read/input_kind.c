/*
 * FLV demuxer: what may be done with one kind of input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/read/input_kind.h"

/*
 * A download has a size. A live server that uses no chunks may state a Content-Length that it will
 * never reach: a huge one, or a large one that is round in binary or decimal, or 1 less.
 */
static int is_endless(int64_t size)
{
    if (size <= 0 || size >= INT64_C(1) << 40)
        return 1;
    return size >= 999999999 && ((size + 1) % (1 << 24) <= 1 || (size + 1) % 10000000 <= 1);
}

FLVInputKind ff_flv_input_kind(AVIOContext *pb)
{
    /* From the cache, a walk covers about 10 MB in a millisecond. */
    if (flv_io_is_local(pb))
        return (FLVInputKind){ .seekable         = 1,
                               .has_cheap_jumps  = 1,
                               .jump_bytes       = FLV_THRESHOLD(64 << 10),
                               .cheap_walk_bytes = FLV_THRESHOLD(8 << 20),
                               .whole_walk_bytes = FLV_THRESHOLD(256 << 20),
                               .max_sample_bytes = FLV_THRESHOLD(4 << 20),
                               .budget_bytes     = 320 << 20 };
    /* A request takes about as long as a few hundred kB. */
    return (FLVInputKind){ .seekable    = !!(pb->seekable & AVIO_SEEKABLE_NORMAL),
                           .keeps_bytes = 1,
                           .may_wait    = 1,
                           .expects_drops =
                               flv_io_is_network_stream(pb) && is_endless(avio_size(pb)),
                           .jump_bytes       = FLV_THRESHOLD(512 << 10),
                           .cheap_walk_bytes = FLV_THRESHOLD(2 << 20),
                           .whole_walk_bytes = FLV_THRESHOLD(2 << 20),
                           .max_sample_bytes = FLV_THRESHOLD(2 << 20),
                           .budget_bytes     = 16 << 20 };
}
