/*
 * FLV demuxer: what a file states about itself
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_DECLARED_H
#define AVFORMAT_FLV_SCAN_DECLARED_H

#include "libavformat/flv/core/track.h"

typedef struct FLVPoint {
    int64_t pos;
    int64_t time; ///< in milliseconds
} FLVPoint;

#define FLV_KIND_OF_DATA 0x100 ///< beside the file header's flags: subtitles or cue points

/** What onMetaData states of the whole file. Each use checks it against the tags. */
typedef struct FLVDeclared {
    int64_t duration; ///< in AV_TIME_BASE units, or 0
    int64_t size;     ///< or 0
    FLVPoint *index;  ///< keyframes, with rising positions and times
    int nb_index;
    uint8_t announced[FLV_NB_KINDS][FLV_MAX_TRACKS]; ///< by a script
    int announced_ids;                               ///< one more than the highest

    /* As file header flags, from the onMetaData before the first frame. */
    int kinds_with_codec; ///< it names a codec for them
    int described_kinds;  ///< it says anything of them; or FLV_KIND_OF_DATA
    int announced_kinds;  ///< it says that they exist; or FLV_KIND_OF_DATA, by `datastream`
} FLVDeclared;

/** Whether a script or the file header announces a track that has had no frame yet. */
int ff_flv_declared_track_is_missing(const FLVDeclared *declared, int header_flags,
                                     const FLVState *state);

#endif /* AVFORMAT_FLV_SCAN_DECLARED_H */
