/*
 * FLV demuxer: finding tags in damaged input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A tag is valid if its PreviousTagSize matches, or else if a tag header follows it.
 * Each candidate costs constant time and the searches only move forward, so recovery is
 * linear in the input.
 */

#include "libavformat/flv/read/reader.h"

#define LARGE_SIZE 0xffff /* random bytes nearly always claim more */
#define NEAR_MS    10000  /* and a time that is further than this from their neighbour's */

void ff_flv_resync_reset(FLVResync *rs)
{
    rs->last_timestamp = -1;
    rs->watched        = -1;
    rs->last_link      = -1;
}

int ff_flv_resync_is_overtaken(FLVResync *rs, int64_t pos)
{
    const FLVWindow *w = rs->window;
    int64_t p          = FFMAX(rs->watched, pos + FLV_TAG_HEADER_SIZE);

    for (; rs->last_link <= pos && p + FLV_TAG_HEADER_SIZE <= w->end; p++) {
        int64_t field = p - FLV_PREVIOUS_SIZE_BYTES;
        int64_t previous;

        if (!flv_is_header(rs, p))
            continue;
        previous = field - AV_RB32(flv_window_at(w, field));
        if (flv_is_file_header(w, p))
            rs->last_link = p;
        else if (previous > pos && flv_is_header(rs, previous) &&
                 flv_body_end(w, previous) == field)
            rs->last_link = previous;
    }
    rs->watched = p;
    return rs->last_link > pos;
}

int ff_flv_resync_await(FLVResync *rs, int64_t pos, int64_t end)
{
    while (rs->window->end < end) {
        int ret;

        if (ff_flv_resync_is_overtaken(rs, pos))
            return FLV_OVERTAKEN;
        ret = ff_flv_window_read(rs->window, rs->window->end + 1);
        if (ret <= 0)
            return ret < 0 ? ret : FLV_CUT_OFF;
    }
    return FLV_ARRIVED;
}

/* Without PreviousTagSizes nothing exposes a false size, so an unlikely one is not awaited. */
static int is_unlikely(const FLVResync *rs, FLVTagHeader header)
{
    return rs->wrong_previous_sizes && header.size > LARGE_SIZE && rs->last_timestamp >= 0 &&
           llabs(header.timestamp - rs->last_timestamp) > NEAR_MS;
}

/* Whether a header that was found by searching is a valid tag's. */
static int confirm(FLVResync *rs, int64_t pos)
{
    const FLVWindow *w  = rs->window;
    FLVTagHeader header = flv_read_tag_header(flv_window_at(w, pos));
    int64_t next        = pos + FLV_TAG_OVERHEAD + header.size;
    int arrival;

    if (!header.size || is_unlikely(rs, header))
        return 0;
    arrival = ff_flv_resync_await(rs, pos, next);
    if (arrival < 0)
        return arrival;
    if (flv_points_back(w, next, pos))
        return 1;

    if (arrival == FLV_ARRIVED)
        arrival = ff_flv_resync_await(rs, pos, next + FLV_TAG_HEADER_SIZE);
    if (arrival < 0)
        return arrival;
    /* The last tag has no successor, and counts if its body is whole. */
    if (arrival == FLV_CUT_OFF && w->end <= next)
        return w->end >= next - FLV_PREVIOUS_SIZE_BYTES;

    if (!flv_is_header(rs, next))
        next -= FLV_PREVIOUS_SIZE_BYTES; /* it may be missing */
    if (!flv_is_header(rs, next))
        return 0;
    if (!header.timestamp || flv_is_file_header(w, next))
        return 1;
    return llabs((int64_t)flv_read_tag_header(flv_window_at(w, next)).timestamp -
                 header.timestamp) < NEAR_MS;
}

/* Passes over the bytes that have arrived and begin no header. Each jump of a seek scans some. */
static int64_t skip_garbage(const FLVResync *rs, int64_t pos, int64_t limit)
{
    int64_t end = FFMIN(limit, rs->window->end - FLV_TAG_HEADER_SIZE);

    while (pos < end && !flv_is_header(rs, pos))
        pos++;
    return pos;
}

int ff_flv_resync_find(FLVResync *rs, int64_t *pos, int64_t limit)
{
    for (; *pos < limit; *pos = skip_garbage(rs, *pos + 1, limit)) {
        int ret;

        if (limit == INT64_MAX)
            rs->window->keep = *pos;
        ret = flv_window_fill(rs->window, *pos + FLV_TAG_HEADER_SIZE);
        if (ret <= 0)
            return ret;
        if (flv_is_file_header(rs->window, *pos))
            return 1;
        if (flv_is_tag_header(rs, *pos) && (ret = confirm(rs, *pos)))
            return ret;
    }
    return 0;
}

static int64_t successor(const FLVWindow *w, int64_t pos)
{
    if (flv_is_file_header(w, pos))
        return pos + AV_RB32(flv_window_at(w, pos) + 5) + FLV_PREVIOUS_SIZE_BYTES;
    return flv_body_end(w, pos) + FLV_PREVIOUS_SIZE_BYTES;
}

static int begins_chain(const FLVResync *rs, int64_t pos, int64_t limit)
{
    int64_t next;

    if (!flv_is_header(rs, pos) || !AV_RB24(flv_window_at(rs->window, pos) + 1))
        return 0;
    next = successor(rs->window, pos);
    return next <= limit && flv_is_header(rs, next);
}

int ff_flv_resync_find_swallowed(const FLVResync *rs, int64_t *inner, int64_t next)
{
    int64_t pos;

    while (*inner < next && !begins_chain(rs, *inner, next))
        ++*inner;
    for (pos = *inner; pos < next && flv_is_header(rs, pos);)
        pos = successor(rs->window, pos);
    return *inner < next && pos == next;
}
