/*
 * FLV demuxer: keyframe flags from the bitstream
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/repair/internal.h"

typedef struct Flags {
    /* The latest picture. */
    int64_t pos;
    int is_key;
    int flagged;         ///< its tag says that it is a keyframe
    int wrongly_flagged; ///< and it is none

    int ever_flagged;
} Flags;

/*
 * A flag that stands alone is kept: it may mark a recovery point that only the encoder knows.
 *
 *   flag  bitstream
 *   no    keyframe                        a keyframe
 *   no    recovery point                  one, if the track flags none
 *   yes   predicted, after a flagged one  none: the track flags every frame
 *   yes   intra, after such a one         none, as it may not be safe to begin at
 */
static int is_keyframe(const Flags *before, int flagged, enum FLVPictureType type)
{
    switch (type) {
    case FLV_PICTURE_KEY:
        return 1;
    case FLV_PICTURE_RECOVERY:
        return flagged || !before->ever_flagged;
    case FLV_PICTURE_I:
        return flagged && !before->wrongly_flagged;
    case FLV_PICTURE_P:
    case FLV_PICTURE_B:
        return flagged && !before->flagged;
    default:
        return flagged;
    }
}

static void classify_picture(FLVRepairer *r, Flags *flags, const FLVFrame *f)
{
    enum FLVFrameType written = f->message.frame_type;
    int flagged               = written == FLV_FRAME_TYPE_KEY;

    flags->pos             = f->pos;
    flags->is_key          = is_keyframe(flags, flagged, ff_flv_repair_picture(r, f).type);
    flags->flagged         = flagged;
    flags->wrongly_flagged = flagged && !flags->is_key;
    flags->ever_flagged |= flagged;
    /* Frame type 0 says nothing, and type 4 says that it is a keyframe for seeking alone. */
    if (flags->is_key != flagged && written != FLV_FRAME_TYPE_UNSET &&
        written != FLV_FRAME_TYPE_GENERATED_KEY)
        ff_flv_report(r->log, FLV_PROBLEM_FRAME_TYPE, f->pos,
                      "the frame type of video track %d is wrong; going by the bitstream",
                      f->track->id);
}

static int set_frame_type(FLVRepairer *r, FLVFrame *f)
{
    Flags *flags  = flv_track_state(r, f->track);
    FLVMessage *m = &f->message;

    if (!f->continues && f->pos != flags->pos)
        classify_picture(r, flags, f);
    if (!f->continues && flags->is_key)
        m->frame_type = FLV_FRAME_TYPE_KEY;
    else if (m->frame_type == FLV_FRAME_TYPE_KEY)
        m->frame_type = FLV_FRAME_TYPE_INTER;
    return 0;
}

static void forget_picture(FLVRepairer *r, FLVTrack *track)
{
    Flags *flags = flv_track_state(r, track);

    flags->pos = 0;
    /* A track that flags every frame goes on doing so. */
    flags->flagged = flags->wrongly_flagged;
}

const FLVRepair ff_flv_keyframes_repair = {
    .applies               = ff_flv_can_be_examined,
    .track_state_size      = sizeof(Flags),
    .hooks[FLV_HOOK_FRAME] = set_frame_type,
    .jump                  = forget_picture,
};
