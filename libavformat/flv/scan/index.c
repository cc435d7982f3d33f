/*
 * FLV demuxer: changes of configuration ahead of indexed keyframes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/scan/index.h"

#define PEEK_SIZE 24 /* of a tag's body; it holds the header of any usual form */
/* Between two pictures lie a few audio frames at most, unless this is a slide show. */
#define MAX_STEPS_BACK 8

enum Peek {
    PEEK_NO_TAG,
    PEEK_PICTURE,
    PEEK_CONFIG,
    PEEK_OTHER,
};

/* Returns a Peek or an error, and sets where the tag before begins. */
static int peek(FLVInput *in, int64_t pos, int64_t *previous)
{
    uint8_t bytes[FLV_TAG_OVERHEAD + PEEK_SIZE + AV_INPUT_BUFFER_PADDING_SIZE] = { 0 };
    FLVTagParser parser                                                        = { 0 };
    FLVTagHeader header;
    int ret;

    if (pos < FLV_FIRST_TAG_OFFSET)
        return PEEK_NO_TAG;
    ret = ff_flv_input_read(in, pos - FLV_PREVIOUS_SIZE_BYTES, bytes, FLV_TAG_OVERHEAD + PEEK_SIZE);
    if (ret < FLV_TAG_OVERHEAD)
        return ret < 0 ? ret : PEEK_NO_TAG;
    header    = flv_read_tag_header(bytes + FLV_PREVIOUS_SIZE_BYTES);
    *previous = pos - FLV_PREVIOUS_SIZE_BYTES - AV_RB32(bytes);
    if (header.type != FLV_TAG_AUDIO && header.type != FLV_TAG_VIDEO)
        return flv_is_known_tag_type(header.type) ? PEEK_OTHER : PEEK_NO_TAG;

    ff_flv_tag_open(&parser, flv_tag_kind(header.type), bytes + FLV_TAG_OVERHEAD,
                    FFMIN(header.size, PEEK_SIZE));
    if (!ff_flv_tag_next(&parser) || parser.message.type != FLV_MSG_FRAME)
        return PEEK_CONFIG;
    return header.type == FLV_TAG_VIDEO ? PEEK_PICTURE : PEEK_OTHER;
}

/*
 * Steps back from a keyframe to the picture before it. Some indexes point at the sequence header.
 * Returns 1 and sets *first to the earliest configuration or 0; 0 if the tags do not link; or an
 * error.
 */
static int find_configuration(FLVInput *in, int64_t keyframe, int64_t floor, int64_t *first)
{
    int64_t pos = keyframe;

    *first = 0;
    for (int steps = 0; steps <= MAX_STEPS_BACK && pos > floor; steps++) {
        int64_t previous;
        int kind = peek(in, pos, &previous);

        if (kind <= PEEK_NO_TAG)
            return kind;
        if (kind == PEEK_PICTURE && steps)
            break;
        if (kind == PEEK_CONFIG)
            *first = pos;
        pos = previous;
    }
    return 1;
}

int ff_flv_index_shows_no_change(FLVLookahead *la, const FLVDeclared *declared,
                                 const FLVState *base, int64_t end)
{
    for (int i = 0; i < declared->nb_index && declared->index[i].pos <= end; i++) {
        int64_t keyframe = declared->index[i].pos;
        int64_t first;
        int ret;

        if ((ret = find_configuration(la->input, keyframe, base->pos, &first)) <= 0)
            return ret;
        if (!first)
            continue;
        /* Many writers repeat the same one. */
        if ((ret = ff_flv_lookahead_jump(la, base, first)) < 0 ||
            (ret = ff_flv_lookahead_walk(la, keyframe)) < 0)
            return ret;
        if (la->changed_at > base->changed_at || la->cursor.state.nb_tracks != base->nb_tracks)
            return 0;
    }
    return 1;
}
