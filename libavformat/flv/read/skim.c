/*
 * FLV demuxer: passing over tags without reading their bodies
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Without skimming, opening a local file reads 2 to 4 times as much, and a walk at 40 Mbit/s takes
 * 5 times as long.
 */

#include <string.h>

#include "libavformat/flv/read/reader.h"

/*
 * A jump over less would cost more than reading on. Where system calls are slow, its two cost as
 * much as reading the larger size, which tells in a long walk.
 */
#define MIN_SKIM_JUMP            FLV_THRESHOLD(2048)
#define MIN_LONG_WALK_JUMP_BYTES 32768
#define LONG_WALK_JUMPS          512

int ff_flv_reader_skim(FLVReader *r, FLVTag *tag)
{
    FLVWindow *w = &r->window;
    int64_t pos  = r->pos, end;
    int min_jump = r->skim_jumps < LONG_WALK_JUMPS ? MIN_SKIM_JUMP : MIN_LONG_WALK_JUMP_BYTES;
    int ret;

    if (!w->input->kind.has_cheap_jumps || r->lost || r->joined || pos < r->no_skim_before)
        return ff_flv_reader_next(r, tag);
    w->keep = pos;
    if ((ret = flv_window_fill(w, pos + FLV_TAG_HEADER_SIZE + FLV_SKIM_SIZE)) < 0)
        return ret;
    if (!ret || r->resync.wrong_previous_sizes || !flv_is_tag_header(&r->resync, pos) ||
        (end = flv_body_end(w, pos)) < w->end + min_jump)
        return ff_flv_reader_next(r, tag);

    *tag = (FLVTag){ .pos     = pos,
                     .header  = flv_read_tag_header(flv_window_at(w, pos)),
                     .body    = r->skim,
                     .size    = FLV_SKIM_SIZE,
                     .skimmed = 1 };
    memcpy(r->skim, flv_window_at(w, pos + FLV_TAG_HEADER_SIZE), FLV_SKIM_SIZE);
    ff_flv_window_jump(w, end);
    r->skim_jumps++;
    ret = flv_window_fill(w, end + FLV_PREVIOUS_SIZE_BYTES);
    if (ret > 0 && flv_points_back(&r->window, end + FLV_PREVIOUS_SIZE_BYTES, pos)) {
        r->pos = end + FLV_PREVIOUS_SIZE_BYTES;
        return 0;
    }
    ff_flv_reader_seek(r, pos, 1);
    r->no_skim_before = end;
    return ret < 0 ? ret : ff_flv_reader_next(r, tag);
}

int ff_flv_reader_hop(FLVReader *r, int64_t *pos, FLVTagHeader *header)
{
    uint8_t bytes[FLV_TAG_HEADER_SIZE];
    int ret = ff_flv_input_read(r->window.input, *pos, bytes, sizeof(bytes));

    if (ret < FLV_TAG_HEADER_SIZE)
        return FFMIN(ret, 0);
    *header = flv_read_tag_header(bytes);
    *pos += FLV_TAG_OVERHEAD + header->size;
    return flv_is_known_tag_type(header->type);
}
