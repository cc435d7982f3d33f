/*
 * FLV demuxer: from bytes to whole tags
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_READER_H
#define AVFORMAT_FLV_READ_READER_H

#include <stdint.h>

#include "libavformat/flv/read/input.h"
#include "libavformat/flv/syntax/tag.h"
#include "libavformat/flv/core/log.h"

/** @name window.c: a sliding window on the input
 * @{ */
/** What cannot be read again is worth much memory: a group of pictures at a high bit rate. */
#define FLV_MAX_PINNED_STREAM_BYTES (64 << 20)

/**
 * Holds a run of input bytes in one piece, so that the reader can look ahead and go
 * back on pipes as on files. Several windows may share one input.
 */
typedef struct FLVWindow {
    FLVInput *input;
    uint8_t *data; ///< padded
    size_t capacity;
    int64_t start, end; ///< the file offsets that data covers
    int64_t keep;       ///< bytes before this offset may be dropped
    int64_t pin;        ///< bytes from here are kept too, within a limit; or INT64_MAX
    int64_t run;        ///< bytes read since the last jump, which sets the read-ahead
} FLVWindow;

void ff_flv_window_init(FLVWindow *w, FLVInput *input);
void ff_flv_window_free(FLVWindow *w);

/** Give dst the bytes of src. */
int ff_flv_window_copy(FLVWindow *dst, const FLVWindow *src);

/** Empty the window and continue at pos. The seek happens with the next read. */
void ff_flv_window_jump(FLVWindow *w, int64_t pos);

/** Forget the bytes from end on, so that they are read again. */
void ff_flv_window_cut(FLVWindow *w, int64_t end);

/**
 * Read once. This never waits for more than one byte.
 * A call after an error or the end of the file tries again.
 * @return 1, 0 at the end of the file, or an error
 */
int ff_flv_window_read(FLVWindow *w, int64_t wanted_end);

/** Read until the window reaches end. @return as ff_flv_window_read() */
static inline int flv_window_fill(FLVWindow *w, int64_t end)
{
    int ret = 1;

    while (w->end < end && ret > 0)
        ret = ff_flv_window_read(w, end);
    return ret;
}

/** Keep the bytes from pos on, within a limit. INT64_MAX ends that. */
static inline void flv_window_pin(FLVWindow *w, int64_t pos)
{
    w->pin = pos;
}

/** Valid until the next read. */
static inline const uint8_t *flv_window_at(const FLVWindow *w, int64_t pos)
{
    return w->data + (pos - w->start);
}
/** @} */

/** @name resync.c: finding tags in damaged input
 * @{ */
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
/** @} */

/** @name reader.c: whole tags from input that may be damaged
 * @{ */
#define FLV_SKIM_SIZE 64

typedef struct FLVTag {
    int64_t pos;
    FLVTagHeader header;
    const uint8_t *body; ///< valid until the reader is used again
    int size;            ///< of body; less than header.size if cut or skimmed
    int corrupt;         ///< damage has touched its end
    int broke_off;       ///< it is corrupt in a live stream, or a file header has cut it
    int ends_input;      ///< the input ends inside it
    int skimmed;         ///< valid, but only its start was read
    int joined;          ///< a further file header came before it
} FLVTag;

typedef struct FLVReader {
    FLVWindow window;
    FLVResync resync;
    FLVLog *log;
    int64_t pos;               ///< where the next tag should begin
    int ignore_previous_sizes; ///< the flv_ignore_prevtag option
    int expects_drops; ///< what a file header cuts short is no damage; the join gets a report
    int may_borrow;    ///< pb is a local file, which nothing else reads while a tag is in use
    int header_flags;  ///< of all file headers so far
    int joined;
    int64_t no_skim_before; ///< a size has proved false, and all up to its end is read anyway
    int64_t skim_jumps;     ///< since the latest jump to an unknown place

    int lost;            ///< pos is not known to be a tag's
    int64_t lost_from;   ///< where the damage began; -1 after a jump, which is none
    int64_t unconfirmed; ///< a tag that was passed on before its PreviousTagSize came, or -1
    int64_t skipped_bytes, skipped_places;
    int total_reported;
    uint8_t skim[FLV_SKIM_SIZE + AV_INPUT_BUFFER_PADDING_SIZE];
} FLVReader;

/** Start at the current position of the input. Free with ff_flv_window_free(&r->window). */
void ff_flv_reader_init(FLVReader *r, FLVInput *input, FLVLog *log, int ignore_previous_sizes);
/** Read the file header, or do without if there is none. */
int ff_flv_reader_open(FLVReader *r);
/** Continue at the tag at pos, or if is_tag is 0, at the first valid tag from there. */
void ff_flv_reader_seek(FLVReader *r, int64_t pos, int is_tag);

/**
 * Read the next tag.
 * @return 0, AVERROR_EOF, or the input's error
 */
int ff_flv_reader_next(FLVReader *r, FLVTag *tag);

/** Sum up the damage, if there was more than one place of it. */
void ff_flv_reader_report_total(FLVReader *r);

/** Whether all that has arrived has been passed on. */
static inline int flv_reader_is_drained(const FLVReader *r)
{
    return r->window.end <= r->pos;
}

/** Whether the next tag has arrived, going by its size field. */
static inline int flv_reader_has_whole_tag(const FLVReader *r)
{
    return r->pos + FLV_TAG_HEADER_SIZE <= r->window.end &&
           flv_body_end(&r->window, r->pos) <= r->window.end;
}
/** @} */

/** @name skim.c: passing over tags without reading their bodies
 * @{ */
/** Like ff_flv_reader_next(), but most of a large tag is jumped over where that is cheap. */
int ff_flv_reader_skim(FLVReader *r, FLVTag *tag);

/**
 * Read nothing but the header of the tag at *pos, and advance *pos to the next.
 * @return 1, 0 if there is no tag header, or an error
 */
int ff_flv_reader_hop(FLVReader *r, int64_t *pos, FLVTagHeader *header);
/** @} */

#endif /* AVFORMAT_FLV_READ_READER_H */
