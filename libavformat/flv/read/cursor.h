/*
 * FLV demuxer: from tags to frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_CURSOR_H
#define AVFORMAT_FLV_READ_CURSOR_H

#include "libavformat/flv/core/track.h"
#include "libavformat/flv/read/reader.h"
#include "libavformat/flv/syntax/script.h"
#include "libavformat/flv/core/frame.h"
#include "libavformat/flv/repair/repair.h"

/** @name check.c: the checker behind -err_detect compliant
 * @{ */
typedef struct FLVChecker {
    FLVLog *log;
    int64_t first_tag_pos;
    int kinds_checked; ///< against the file header, as its flags
} FLVChecker;

/** @param header_flags those of all file headers so far */
void ff_flv_check_tag(FLVChecker *c, const FLVTag *tag, int header_flags);
/** Check a message before it is applied to its track and to the timeline. */
void ff_flv_check_message(FLVChecker *c, const FLVTag *tag, const FLVMessage *m,
                          const FLVTrack *track, const FLVTimeline *timeline);
void ff_flv_check_script(FLVChecker *c, const FLVTag *tag, const FLVScript *script);
/** Only for a file that has been read from its start. */
void ff_flv_check_end(FLVChecker *c, int header_flags);
/** @} */

/** @name trace.c: one line in the log for each tag
 * @{ */
/** Log a tag at AV_LOG_TRACE as it is written, before any repair. */
void ff_flv_trace_tag(void *log, const FLVTag *tag);
/** @} */

/** @name color.c: whose a colorInfo without a track id is
 * @{ */
/**
 * Set the track of a colorInfo without an id, whose tag is at pos.
 * @return a track that has been given the previous such colorInfo, or NULL
 */
FLVTrack *ff_flv_color_choose_track(FLVState *state, FLVMessage *m, int64_t pos);

/**
 * Call with each video frame, before it counts in track->has_frames.
 * @return the holder, if it has given its colorInfo to this track; or NULL
 */
FLVTrack *ff_flv_color_note_frame(FLVState *state, FLVTrack *track);
/** @} */

/** @name peek.c: showing the tags that come, without consuming them
 * @{ */
/** @param f has its position, timestamp and message alone @return whether more are wanted */
typedef int (*FLVVisitor)(void *opaque, const FLVFrame *f);

/**
 * Show the messages of undamaged audio and video tags, from a message of the tag at pos on, and go
 * back to pos. Pointers into earlier tags become invalid.
 */
int ff_flv_peek_messages(FLVReader *reader, int64_t pos, int first_message, FLVVisitor visit,
                         void *opaque);
/** @} */

/** @name cursor.c: from tags to frames
 * @{ */
/** What all cursors on one input must agree on, to give the same results. */
typedef struct FLVCursorOptions {
    int ignore_previous_sizes;
    int fix_timestamps;
    int caller_closes_jumps;     ///< the format has AVFMT_TS_DISCONT
    int repairs;                 ///< FLV_REPAIR_FLAG()s
    const FLVCodec *named_audio; ///< the codec of the decoder that the user has named, or NULL
    const int64_t *stated_duration_us;    ///< onMetaData's, or 0
    FLVTrackInfo (*info)[FLV_MAX_TRACKS]; ///< by kind and track id; only read
} FLVCursorOptions;

typedef struct FLVCursor {
    const FLVCursorOptions *options;
    FLVInput *input;
    FLVReader reader;
    FLVLog log;
    FLVChecker checker;
    FLVRepairer repairer;
    FLVState state;
    int exact; ///< the state comes from reading all that lies before

    /* The tag that is being parsed. */
    FLVTag tag;
    FLVTagParser parser;
    FLVScript script;
    int extra_audio; ///< it came inside additionalMedia
    int nb_messages; ///< that have been taken from it

    /* The message that is to be read again after a peek. */
    int64_t peeked_pos;
    int peeked_message;
} FLVCursor;

/** c is zeroed, and must not move afterwards. Its log is silent until it is given a context. */
void ff_flv_cursor_init(FLVCursor *c, FLVInput *input, const FLVCursorOptions *options);
/** Read the file header at pos. */
int ff_flv_cursor_open(FLVCursor *c, int64_t pos);
void ff_flv_cursor_free(FLVCursor *c);

/** Read the next frame, configuration or script. @return 0, AVERROR_EOF, or another error */
int ff_flv_cursor_next(FLVCursor *c, FLVFrame *frame);
/** The same for a caller that needs no payload: most of a large frame may be jumped over. */
int ff_flv_cursor_skim(FLVCursor *c, FLVFrame *frame);
/** Read all of the input from the file header at pos, for the reports alone. */
int ff_flv_cursor_check_all(const FLVCursor *model, int64_t pos);
/** Resume at a saved state. */
int ff_flv_cursor_restore(FLVCursor *c, const FLVState *state, int exact);
/** Read the latest tag again. */
void ff_flv_cursor_repeat_tag(FLVCursor *c);
/** Go to the first valid tag from pos, assuming that no track is reconfigured on the way. */
void ff_flv_cursor_jump(FLVCursor *c, int64_t pos);

/** Go on with another cursor's state, at its next tag. */
int ff_flv_cursor_follow(FLVCursor *c, const FLVCursor *other);
/** Go on at the next tag, and skip what is left of this one. */
void ff_flv_cursor_leave_tag(FLVCursor *c);
/**
 * Go on in a further piece of the input. Positions go on rising, as the state is ordered by them.
 */
void ff_flv_cursor_begin_piece(FLVCursor *c);

/* The bytes that a cursor has read can spare another one a request. */

/** Keep those from pos on, within a limit, until the cursor is next moved. */
void ff_flv_cursor_keep_bytes(FLVCursor *c, int64_t pos);
/** @param pos where the next read will be */
void ff_flv_cursor_drop_bytes(FLVCursor *c, int64_t pos);
int ff_flv_cursor_copy_bytes(FLVCursor *dst, const FLVCursor *src);
/** Both cursors must be moved before they are read again. */
void ff_flv_cursor_swap_bytes(FLVCursor *a, FLVCursor *b);
/** @} */

/** @name message.c: from a message or a script to a frame
 * @{ */
/** There is nothing for the cursor's caller, so reading goes on. */
#define FLV_NO_ITEM FFERROR_REDO

/** Take the message in c->parser. @return 0, FLV_NO_ITEM, FLV_REPAIR_PEEK, or an error */
int ff_flv_read_message(FLVCursor *c, FLVFrame *f);
/** Take the script in c->tag. @return 0, FLV_NO_ITEM, FLV_REPAIR_PEEK, or an error */
int ff_flv_read_script(FLVCursor *c, FLVFrame *f);
/** @} */

#endif /* AVFORMAT_FLV_READ_CURSOR_H */
