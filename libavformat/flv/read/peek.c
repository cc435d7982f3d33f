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

static int show_tags(FLVReader *reader, FLVTagVisitor visit, void *opaque)
{
    int64_t start = reader->pos;
    FLVTag tag;
    int ret;

    while ((ret = ff_flv_reader_next(reader, &tag)) >= 0) {
        int is_media = tag.header.type == FLV_TAG_AUDIO || tag.header.type == FLV_TAG_VIDEO;

        if (tag.joined || tag.pos - start > MAX_PEEKED_SIZE ||
            !visit(opaque, is_media && !tag.corrupt ? &tag : NULL))
            return 0;
    }
    if (ret == FLV_PAST_DEADLINE)
        return 0;
    if (flv_is_fatal(ret) || ret == AVERROR(EAGAIN) || ret == FLV_OVER_BUDGET)
        return ret;
    /* The frames before the end of the input, or before its failure, are still to be had. */
    if (ret != AVERROR_EOF)
        ff_flv_input_defer_error(reader->window.input, ret);
    return 0;
}

int ff_flv_peek_tags(FLVReader *reader, int64_t pos, FLVTagVisitor visit, void *opaque)
{
    FLVReader before = *reader;
    int64_t pin      = reader->window.pin;
    FLVLog silent    = { 0 };
    int ret;

    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, FFMIN(pos, pin));
    reader->log                       = &silent;
    ret                               = show_tags(reader, visit, opaque);
    reader->window.input->deadline_us = 0;

    /* Apart from the bytes, the reader must know no more than it did. */
    before.window = reader->window;
    *reader       = before;
    ff_flv_reader_seek(reader, pos, 1);
    flv_window_pin(&reader->window, pin);
    return ret;
}

typedef struct RepairPeek {
    FLVRepairer *repairer;
    FLVInput *input;
    int64_t pos;       ///< of the first tag
    int first_message; ///< in that tag
} RepairPeek;

static int show_frames(const RepairPeek *peek, const FLVTag *tag)
{
    int first_message   = tag->pos == peek->pos ? peek->first_message : 0;
    FLVTagParser parser = { 0 };

    ff_flv_tag_open(&parser, flv_tag_kind(tag->header.type), tag->body, tag->size);
    for (int number = 0; ff_flv_tag_next(&parser); number++) {
        FLVFrame f = { .pos       = tag->pos,
                       .timestamp = tag->header.timestamp,
                       .message   = parser.message };

        if (number >= first_message && f.message.type == FLV_MSG_FRAME && f.message.size &&
            !ff_flv_repair_peek(peek->repairer, &f))
            return 0;
    }
    return 1;
}

static int show_to_repair(void *opaque, const FLVTag *tag)
{
    const RepairPeek *peek = opaque;
    int wants_more         = !tag || show_frames(peek, tag);

    peek->input->deadline_us = peek->repairer->peek_deadline_us;
    return wants_more;
}

int ff_flv_peek(FLVReader *reader, FLVRepairer *repairer, int64_t pos, int first_message)
{
    RepairPeek peek = { repairer, reader->window.input, pos, first_message };
    int ret         = ff_flv_repair_begin_peek(repairer);

    if (ret < 0)
        ff_flv_reader_seek(reader, pos, 1);
    else
        ret = ff_flv_peek_tags(reader, pos, show_to_repair, &peek);
    return ret < 0 ? ret : ff_flv_repair_end_peek(repairer);
}
