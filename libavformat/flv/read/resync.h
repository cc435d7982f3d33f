/*
 * FLV demuxer: finding tags in damaged input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_RESYNC_H
#define AVFORMAT_FLV_READ_RESYNC_H

/**
 * @file
 * A tag is valid if its PreviousTagSize matches, or else if a tag header follows it.
 * Each candidate costs constant time and the searches only move forward, so recovery is
 * linear in the input.
 */

#include "libavformat/flv/read/window.h"
#include "libavformat/flv/syntax/tag.h"

/** A larger header is taken for chance when it is found by searching. */
#define FLV_MAX_JOINED_HEADER_SIZE 255

enum FLVArrival {
    FLV_CUT_OFF, ///< the input ended first
    FLV_ARRIVED,
    FLV_OVERTAKEN, ///< other tags came first, so the awaited size is false
};

typedef struct FLVResync {
    FLVWindow *window;
    int stream_id;            ///< the one that this file uses in place of 0
    int stream_ids_vary;      ///< it uses several, so any may come
    int wrong_previous_sizes; ///< the latest PreviousTagSize between valid tags was wrong
    int64_t last_timestamp;   ///< of the latest tag, or -1 after a jump
    int64_t watched;          ///< how far the search for linked tags has got
    int64_t last_link;        ///< the latest tag or file header that it found
} FLVResync;

/** Where the body of the tag at pos ends, going by its size field. */
static inline int64_t flv_body_end(const FLVWindow *w, int64_t pos)
{
    return pos + FLV_TAG_HEADER_SIZE + AV_RB24(flv_window_at(w, pos) + 1);
}

/** Whether the PreviousTagSize that ends at next has arrived, and belongs to the tag at pos. */
static inline int flv_points_back(const FLVWindow *w, int64_t next, int64_t pos)
{
    int64_t field = next - FLV_PREVIOUS_SIZE_BYTES;

    return next <= w->end && AV_RB32(flv_window_at(w, field)) == field - pos;
}

static inline int flv_is_known_tag_type(int type)
{
    type &= ~FLV_TAG_ENCRYPTED;
    return type == FLV_TAG_AUDIO || type == FLV_TAG_VIDEO || type == FLV_TAG_SCRIPT ||
           type == FLV_TAG_SCRIPT_AMF3;
}

/* The window must hold FLV_TAG_HEADER_SIZE bytes at pos for these two. */

static inline int flv_is_tag_header(const FLVResync *rs, int64_t pos)
{
    const uint8_t *p = flv_window_at(rs->window, pos);
    int stream_id    = AV_RB24(p + 8);

    return flv_is_known_tag_type(p[0]) &&
           (!stream_id || stream_id == rs->stream_id || rs->stream_ids_vary);
}

static inline int flv_is_file_header(const FLVWindow *w, int64_t pos)
{
    const uint8_t *p = flv_window_at(w, pos);

    return p[0] == 'F' && p[1] == 'L' && p[2] == 'V' && p[3] < 5 &&
           AV_RB32(p + 5) >= FLV_FILE_HEADER_SIZE && AV_RB32(p + 5) <= FLV_MAX_JOINED_HEADER_SIZE;
}

/** Whether a tag header or a file header has arrived at pos. */
static inline int flv_is_header(const FLVResync *rs, int64_t pos)
{
    return pos + FLV_TAG_HEADER_SIZE <= rs->window->end &&
           (flv_is_tag_header(rs, pos) || flv_is_file_header(rs->window, pos));
}

/** Forget what was known of the place before a jump. */
void ff_flv_resync_reset(FLVResync *rs);

/**
 * Whether what has arrived after pos holds a file header, or a tag that its successor points
 * back to. This only looks back, so it exposes a false size without waiting for it.
 */
int ff_flv_resync_is_overtaken(FLVResync *rs, int64_t pos);

/**
 * Wait for the input to reach end, on behalf of a tag at pos whose size is in doubt.
 * @return an FLVArrival, or an error
 */
int ff_flv_resync_await(FLVResync *rs, int64_t pos, int64_t end);

/**
 * Advance *pos to the first valid tag or file header before limit.
 * With a limit of INT64_MAX, what has been passed is dropped from the window.
 * @return 1 if there is one, 0 if not, or an error
 */
int ff_flv_resync_find(FLVResync *rs, int64_t *pos, int64_t limit);

/**
 * A header at next may be chance. It is, if tags that begin before it lead there too.
 * @param inner where to start; set to the first of those tags
 * @return whether there are such tags
 */
int ff_flv_resync_find_swallowed(const FLVResync *rs, int64_t *inner, int64_t next);

#endif /* AVFORMAT_FLV_READ_RESYNC_H */
