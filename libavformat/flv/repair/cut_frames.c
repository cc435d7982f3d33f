/*
 * FLV demuxer: a frame that is cut
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A cut frame can harm whole ones: its lengths end a copy to MPEG-TS or ruin an MP4, and decoding
 * up to the cut can spoil the next keyframe. After a drop, its whole copy may follow.
 */

#include "libavformat/flv/repair/internal.h"

/*
 * Where joins are expected, the join has the report, and the next connection has its own headers.
 */
static int drop_at_join(FLVRepairer *r, FLVFrame *f)
{
    if (!f->broke_off || !flv_repairs_as_live(r))
        return 0;
    f->message.type = FLV_MSG_FRAME;
    f->message.size = 0;
    return 0;
}

/* Damage has touched the end of a frame's tag, and may have spared the frame. */
static int has_lost_its_end(const FLVFrame *f)
{
    const FLVMessage *m    = &f->message;
    const FLVCodecOps *ops = m->codec->ops;

    if (m->kind == FLV_VIDEO && m->size >= 4 && !AV_RB32(m->data + m->size - 4))
        return 1;
    return ops->units_fit && !ops->units_fit(m->data, m->size, f->track->length_size);
}

static int drop_frame(FLVRepairer *r, FLVFrame *f)
{
    if (!f->corrupt || !(f->is_cut || has_lost_its_end(f)))
        return 0;
    /* Stock delivers the last frame of a truncated file as it is, and nothing follows it. */
    if (f->ends_input && !(f->track->codec->flags & FLV_CODEC_WHOLE_FRAMES))
        return 0;
    ff_flv_report(r->log, FLV_PROBLEM_CUT_FRAME, f->pos,
                  "a frame of %s track %d is cut; such frames are left out",
                  flv_kind_name(f->track->kind), f->track->id);
    f->message.size = 0;
    return 0;
}

const FLVRepair ff_flv_cut_frames_repair = {
    .hooks[FLV_HOOK_MESSAGE] = drop_at_join,
    .hooks[FLV_HOOK_FRAME]   = drop_frame,
};
