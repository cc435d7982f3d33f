/*
 * FLV demuxer: whole tags from input that may be damaged
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_READER_H
#define AVFORMAT_FLV_READ_READER_H

/**
 * @file
 * The reader knows tags and no codecs. Whatever is not a valid tag is damage, and reading
 * resumes at the next one that is. After any error a further call loses nothing.
 */

#include "libavformat/flv/core/log.h"
#include "libavformat/flv/read/resync.h"

#define FLV_SKIM_SIZE 64

typedef struct FLVTag {
    int64_t pos;
    FLVTagHeader header;
    const uint8_t *body; ///< valid until the reader is used again
    int size;            ///< of body; less than header.size if cut or skimmed
    int corrupt;         ///< damage has touched its end
    int skimmed;         ///< valid, but only its start was read
    int joined;          ///< a further file header came before it
} FLVTag;

typedef struct FLVReader {
    FLVWindow window;
    FLVResync resync;
    FLVLog *log;
    int64_t pos;               ///< where the next tag should begin
    int ignore_previous_sizes; ///< the flv_ignore_prevtag option
    int header_flags;          ///< of all file headers so far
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
/** The same, but most of a large tag is jumped over where that is cheap. */
int ff_flv_reader_skim(FLVReader *r, FLVTag *tag);

/**
 * Read nothing but the header of the tag at *pos, and advance *pos to the next.
 * @return 1, 0 if there is no tag header, or an error
 */
int ff_flv_reader_hop(FLVReader *r, int64_t *pos, FLVTagHeader *header);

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

#endif /* AVFORMAT_FLV_READ_READER_H */
