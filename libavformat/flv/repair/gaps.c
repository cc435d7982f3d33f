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

/* In a format with AVFMT_TS_DISCONT, ffmpeg closes a jump of 10 s. This leaves room for a frame. */
#define MAX_UNCLOSED_JUMP_MS 9900
/* A shorter gap may be jitter. */
#define MIN_CLOSED_GAP_MS 100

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

    int has_keyframe;
    uint32_t keyframe_timestamp; ///< of the latest keyframe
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

/*
 * Video's gap is longer than sound's, by the wait for a keyframe. If ffmpeg closes one gap and not
 * the other, the tracks end apart. So the timeline closes any gap that video could extend that far.
 */
static void limit_gaps(FLVRepairer *r, Wait *wait, const FLVFrame *f)
{
    FLVTimeline *timeline = &r->state->timeline;
    int64_t group_ms;

    if (flv_is_key(&f->message) || !wait->has_keyframe)
        wait->keyframe_timestamp = f->timestamp;
    wait->has_keyframe = 1;
    group_ms           = flv_time_after(f->timestamp, wait->keyframe_timestamp);
    timeline->max_gap_ms =
        (int)av_clip64(MAX_UNCLOSED_JUMP_MS - group_ms, MIN_CLOSED_GAP_MS,
                       timeline->max_gap_ms ? timeline->max_gap_ms : MAX_UNCLOSED_JUMP_MS);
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
    else if (r->is_live && r->caller_closes_jumps && r->state->nb_tracks > 1)
        limit_gaps(r, wait, f);
    return 0;
}

const FLVRepair ff_flv_gaps_repair = {
    .applies               = ff_flv_is_video,
    .track_state_size      = sizeof(Wait),
    .needs_live            = 1,
    .hooks[FLV_HOOK_FRAME] = await_keyframe,
};
