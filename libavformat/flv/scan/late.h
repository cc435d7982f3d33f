/*
 * FLV demuxer: tracks that start after the head of the file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCAN_LATE_H
#define AVFORMAT_FLV_SCAN_LATE_H

/**
 * @file
 * FFmpeg's probing reads only so far. A track that starts beyond that needs a stream all the
 * same, with the parameters that probing would have learnt from its first frames.
 */

#include "libavformat/flv/scan/declared.h"
#include "libavformat/flv/scan/head.h"

typedef struct FLVLateTrack {
    FLVTrack track;         ///< at its first keyframe
    AVCodecParameters *par; ///< from decoding that
    int64_t pos;            ///< of its first frame
    int64_t start_time;     ///< in milliseconds
    AVRational frame_rate;  ///< of video; 0 if unknown
    double base_rate;       ///< the same for its closest frames
} FLVLateTrack;

typedef struct FLVLateTracks {
    uint8_t wanted[FLV_NB_KINDS][FLV_MAX_TRACKS];
    FLVLateTrack *list; ///< in file order
    int count;
} FLVLateTracks;

/**
 * Look through the file until every announced track has been seen, or the places run out.
 * @param head the state at the end of the head
 * @param ms_per_byte of the head
 */
int ff_flv_late_search(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                       const FLVDeclared *declared, int header_flags);

/** Find the start of each track that is wanted, which the look-ahead cursor must have seen. */
int ff_flv_late_locate(FLVLateTracks *late, FLVLookahead *la, const FLVState *head,
                       const char *whitelist);
void ff_flv_late_free(FLVLateTracks *late);

#endif /* AVFORMAT_FLV_SCAN_LATE_H */
