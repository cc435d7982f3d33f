/*
 * FLV demuxer: showing the tags that come, without consuming them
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

static int show_messages(const FLVTag *tag, int first_message, FLVVisitor visit, void *opaque)
{
    FLVTagParser parser = { 0 };
    FLVFrame f          = { .pos = tag->pos, .timestamp = tag->header.timestamp };

    if (tag->corrupt || (tag->header.type != FLV_TAG_AUDIO && tag->header.type != FLV_TAG_VIDEO))
        return 1;
    ff_flv_tag_open(&parser, flv_tag_kind(tag->header.type), tag->body, tag->size);
    for (int number = 0; ff_flv_tag_next(&parser); number++) {
        f.message = parser.message;
        if (number >= first_message && !visit(opaque, &f))
            return 0;
    }
    return 1;
}

static int show_tags(FLVReader *reader, int first_message, FLVVisitor visit, void *opaque)
{
    int64_t start = reader->pos;
    FLVTag tag;
    int ret;

    while ((ret = ff_flv_reader_next(reader, &tag)) >= 0)
        if (tag.joined || tag.pos - start > MAX_PEEKED_SIZE ||
            !show_messages(&tag, tag.pos == start ? first_message : 0, visit, opaque))
            return 0;
    if (ret == FLV_PAST_DEADLINE)
        return 0;
    if (flv_is_fatal(ret) || ret == AVERROR(EAGAIN) || ret == FLV_OVER_BUDGET)
        return ret;
    /* The frames before the end of the input, or before its failure, are still to be had. */
    if (ret != AVERROR_EOF)
        ff_flv_input_defer_error(reader->window.input, ret);
    return 0;
}

int ff_flv_peek_messages(FLVReader *reader, int64_t pos, int first_message, FLVVisitor visit,
                         void *opaque)
{
    FLVReader before = *reader;
    int64_t pin      = reader->window.pin;
    FLVLog silent    = { 0 };
    int ret;

    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, FFMIN(pos, pin));
    reader->log                       = &silent;
    ret                               = show_tags(reader, first_message, visit, opaque);
    reader->window.input->deadline_us = 0;

    /* Apart from the bytes, the reader must know no more than it did. */
    before.window = reader->window;
    *reader       = before;
    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, pin);
    return ret;
}
