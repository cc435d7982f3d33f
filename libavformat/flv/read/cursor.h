/*
 * FLV demuxer: from tags to the items of tracks
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_CURSOR_H
#define AVFORMAT_FLV_READ_CURSOR_H

/**
 * @file
 * A cursor keeps each track's configuration and time in an FLVState. It knows nothing of
 * streams or of other cursors, and reports what it met in its own fields.
 * Reading a tag again leaves the state as it is, so a copy taken at any item is a place to resume.
 */

#include "libavformat/flv/read/check.h"
#include "libavformat/flv/repair/frame.h"

enum FLVItem {
    FLV_ITEM_FRAME,
    FLV_ITEM_CONFIG, ///< a sequence header, channel layout or colorInfo
    FLV_ITEM_SCRIPT,
};

enum FLVScriptStream {
    FLV_TEXT_STREAM,
    FLV_DATA_STREAM,
    FLV_NB_SCRIPT_STREAMS,
};

/** What all cursors on one input must agree on, to give the same results. */
typedef struct FLVCursorOptions {
    int ignore_previous_sizes;
    int fix_timestamps;
    FLVTrackInfo (*info)[FLV_MAX_TRACKS]; ///< by kind and track id; only read
} FLVCursorOptions;

typedef struct FLVCursor {
    const FLVCursorOptions *options;
    FLVReader reader;
    FLVLog log;
    FLVChecker checker;
    FLVFrameMender mender;
    FLVState state;
    int exact;       ///< the state comes from reading all that lies before
    int skim;        ///< frames' data is not needed
    int extra_audio; ///< the tag being parsed came inside additionalMedia

    /* The latest item. */
    FLVTag tag;
    FLVTagParser parser; ///< holds the message
    FLVScript script;
    FLVTrack *track;
    int64_t time;       ///< of a frame or script, in milliseconds
    int config_changed; ///< since the item before, a track has appeared or been reconfigured
} FLVCursor;

/** The stream that carries a script as packets, or -1. */
static inline int flv_script_stream(const FLVScript *script)
{
    if (script->type == FLV_SCRIPT_TEXT)
        return FLV_TEXT_STREAM;
    if (script->type == FLV_SCRIPT_CALL || script->type == FLV_SCRIPT_CUE_POINT)
        return FLV_DATA_STREAM;
    return -1;
}

/** c is zeroed, and must not move afterwards. Its log is silent until it is given a context. */
void ff_flv_cursor_init(FLVCursor *c, FLVInput *input, const FLVCursorOptions *options);
/** Read the file header at pos. */
int ff_flv_cursor_open(FLVCursor *c, int64_t pos);
void ff_flv_cursor_free(FLVCursor *c);

/** Read on. @return an FLVItem, or an error */
int ff_flv_cursor_next(FLVCursor *c);
/** Read all of the input from the file header at pos, for the reports alone. */
int ff_flv_cursor_check_all(const FLVCursor *model, int64_t pos);
/** Resume at a saved state. */
int ff_flv_cursor_restore(FLVCursor *c, const FLVState *state, int exact);
/** Read the latest tag again. */
void ff_flv_cursor_repeat_tag(FLVCursor *c);
/** Go to the first valid tag from pos, assuming that no track is reconfigured on the way. */
void ff_flv_cursor_jump(FLVCursor *c, int64_t pos);

#endif /* AVFORMAT_FLV_READ_CURSOR_H */
