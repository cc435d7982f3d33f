/*
 * FLV demuxer: video after a gap
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Pictures that refer to lost ones cannot be decoded. They are dropped up to the next keyframe or
 * recovery point, and so are those after a recovery point that are shown before it.
 */

#include "libavformat/flv/history/history.h"
#include "libavformat/flv/repair/internal.h"

/* For a clock that stands still: FLV_KEYFRAME_WAIT_MS at 120 frames a second. */
#define MAX_DROPPED_FRAMES 1800

enum Phase {
    PASSING,
    AWAITING_KEYFRAME,
    AFTER_RECOVERY_POINT,
};

typedef struct Wait {
    int64_t gap_before; ///< the FLVTrack.gap_before that it began with
    enum Phase phase;
    uint32_t since; ///< the timestamp that it began at; later the recovery point's pts
    int nb_dropped;

    /* The latest picture. */
    int is_dropped;
    int64_t pos;
} Wait;

static enum FLVPictureType picture_type(FLVRepairer *r, const FLVFrame *f)
{
    return ff_flv_can_be_examined(f->track->codec) ? ff_flv_repair_picture(r, f).type
                                                   : FLV_PICTURE_UNKNOWN;
}

static int is_undecodable(FLVRepairer *r, Wait *wait, const FLVFrame *f)
{
    uint32_t pts = f->timestamp + f->message.cts;
    enum FLVPictureType type;

    if (wait->phase == AFTER_RECOVERY_POINT) {
        if (flv_time_after(pts, wait->since) < 0 && !flv_is_key(&f->message) &&
            wait->nb_dropped++ < FLV_MAX_REORDERED_FRAMES)
            return 1;
        wait->phase = PASSING;
        return 0;
    }
    type = picture_type(r, f);
    if (type == FLV_PICTURE_RECOVERY) {
        *wait = (Wait){ wait->gap_before, AFTER_RECOVERY_POINT, .since = pts };
        return 0;
    }
    if (flv_is_key(&f->message) || wait->nb_dropped++ == MAX_DROPPED_FRAMES ||
        flv_time_after(f->timestamp, wait->since) > FLV_KEYFRAME_WAIT_MS)
        wait->phase = PASSING;
    return wait->phase != PASSING;
}

static int await_keyframe(FLVRepairer *r, FLVFrame *f)
{
    Wait *wait = flv_track_state(r, f->track);

    if (wait->gap_before != f->track->gap_before)
        *wait = (Wait){ f->track->gap_before, AWAITING_KEYFRAME, .since = f->timestamp };
    if (f->pos != wait->pos && !f->continues) {
        int is_dropped = wait->phase != PASSING && is_undecodable(r, wait, f);

        wait->is_dropped = is_dropped;
        wait->pos        = f->pos;
    }
    if (wait->is_dropped)
        f->message.size = 0;
    return 0;
}

const FLVRepair ff_flv_gaps_repair = {
    .applies               = ff_flv_is_video,
    .track_state_size      = sizeof(Wait),
    .needs_live            = 1,
    .hooks[FLV_HOOK_FRAME] = await_keyframe,
};
