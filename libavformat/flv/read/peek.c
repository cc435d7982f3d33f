/*
 * FLV demuxer: showing a repair the frames that come
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Some faults are proved only by the frames after them. The reader goes on, without a word in the
 * log and no further than the next file header, and then comes back. Its window keeps the bytes.
 */

#include "libavformat/flv/read/cursor.h"

/* With one more tag of the largest size, this is less than a window keeps. */
#define MAX_PEEKED_SIZE (FLV_MAX_PINNED_STREAM_BYTES / 2)

/* Returns whether the repair wants more. */
static int show_tag(FLVRepairer *repairer, const FLVTag *tag, int first_message)
{
    FLVTagParser parser = { 0 };

    if (tag->corrupt || (tag->header.type != FLV_TAG_AUDIO && tag->header.type != FLV_TAG_VIDEO))
        return 1;
    ff_flv_tag_open(&parser, flv_tag_kind(tag->header.type), tag->body, tag->size);
    for (int number = 0; ff_flv_tag_next(&parser); number++) {
        FLVFrame f = { .pos       = tag->pos,
                       .timestamp = tag->header.timestamp,
                       .message   = parser.message };

        if (number >= first_message && f.message.type == FLV_MSG_FRAME && f.message.size &&
            !ff_flv_repair_peek(repairer, &f))
            return 0;
    }
    return 1;
}

static int show_tags(FLVReader *reader, FLVRepairer *repairer, int64_t pos, int first_message)
{
    FLVInput *input = reader->window.input;
    FLVTag tag;
    int ret;

    while ((ret = ff_flv_reader_next(reader, &tag)) >= 0) {
        if (tag.joined || tag.pos - pos > MAX_PEEKED_SIZE ||
            !show_tag(repairer, &tag, tag.pos == pos ? first_message : 0))
            return 0;
        input->deadline_us = repairer->peek_deadline_us;
    }
    if (ret == FLV_PAST_DEADLINE)
        return 0;
    if (flv_is_fatal(ret) || ret == AVERROR(EAGAIN) || ret == FLV_OVER_BUDGET)
        return ret;
    /* The frames before the end of the input, or before its failure, are still to be had. */
    if (ret != AVERROR_EOF)
        ff_flv_input_defer_error(input, ret);
    return 0;
}

int ff_flv_peek(FLVReader *reader, FLVRepairer *repairer, int64_t pos, int first_message)
{
    FLVReader before = *reader;
    int64_t pin      = reader->window.pin;
    FLVLog silent    = { 0 };
    int ret          = ff_flv_repair_begin_peek(repairer);

    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, FFMIN(pos, pin));
    reader->log = &silent;
    if (ret >= 0)
        ret = show_tags(reader, repairer, pos, first_message);
    reader->window.input->deadline_us = 0;

    /* Apart from the bytes, the reader must know no more than it did. */
    before.window = reader->window;
    *reader       = before;
    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, pin);
    return ret < 0 ? ret : ff_flv_repair_end_peek(repairer);
}
