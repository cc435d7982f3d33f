/*
 * FLV demuxer: a frame that a dropped connection has cut
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Its whole copy may follow, and some muxers end at a frame whose lengths do not fit.
 */

#include "libavformat/flv/repair/internal.h"

static int drop_cut_frame(av_unused FLVRepairer *r, FLVFrame *f)
{
    if (!f->broke_off)
        return 0;
    /* The next connection begins with its own configuration. */
    f->message.type = FLV_MSG_FRAME;
    f->message.size = 0;
    return 0;
}

const FLVRepair ff_flv_cut_frames_repair = {
    .needs_live              = 1,
    .hooks[FLV_HOOK_MESSAGE] = drop_cut_frame,
};
