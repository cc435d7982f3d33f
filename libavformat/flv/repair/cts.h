/*
 * FLV demuxer: decoding times that never exceed presentation times
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_CTS_H
#define AVFORMAT_FLV_REPAIR_CTS_H

/**
 * @file
 * Presentation times stay as written. With negative composition offsets, all decoding times move
 * back by the largest, as in FFmpeg's mov demuxer. Where the timestamps are presentation times, the
 * decoding times are those same times, sorted and delayed. Either comes to light only at the
 * first B-frame, so the packets that probing still holds are corrected too.
 */

#include "libavformat/avformat.h"
#include "libavformat/flv/core/log.h"
#include "libavformat/flv/core/track.h"

/** How many pictures may be decoded before one and shown after it. Encoders use up to 5. */
#define FLV_REORDER_DEPTH 6

/** One stream's. All times are in its time base. */
typedef struct FLVDts {
    int64_t shift; ///< that is taken off every decoding time
    int derives;   ///< they are derived from presentation times
    int has_pictures;
    int64_t written_pts, written_pos; ///< of the latest

    /* Since the latest seek. */
    int started;
    int64_t last;
    int catching_up;                        ///< the shift has grown after packets had left
    int64_t waiting[FLV_REORDER_DEPTH + 1]; ///< the highest presentation times, sorted
    int nb_waiting;
} FLVDts;

/** Correct the decoding time of a picture's packet. */
void ff_flv_dts_correct(FLVDts *d, AVFormatContext *s, const FLVTrack *track, AVPacket *pkt,
                        FLVLog *log);
/** Forget the packets before a seek. */
void ff_flv_dts_restart(FLVDts *d);

#endif /* AVFORMAT_FLV_REPAIR_CTS_H */
