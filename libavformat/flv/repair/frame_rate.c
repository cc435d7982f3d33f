/*
 * FLV demuxer: a frame rate that is missing or absurd
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/internal.h"

static int check_frame_rate(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                            av_unused AVPacket *pkt)
{
    const FLVTrack *evidence     = ff_flv_repair_rate_evidence(stream, f->track);
    const AVCodecContext *parsed = flv_lavf_codec_context(stream->st);
    AVRational stated            = stream->st->avg_frame_rate;
    AVRational rate              = stated;
    enum FLVRateSource source;

    /* After a jump, the frames that a clock has counted no longer fill its span. */
    if (!f->exact)
        return FLV_REPAIR_FINISHED;
    /* FFmpeg's parser learns the bitstream's rate from the first packet that it is given. */
    if (f->track->clock.frames < 2)
        return 0;
    source = ff_flv_check_frame_rate(&evidence->clock, evidence != f->track, parsed->framerate,
                                     parsed->field_order > AV_FIELD_PROGRESSIVE, &rate);
    if (source == FLV_RATE_UNDECIDED)
        return 0;
    if (source == FLV_RATE_LABELLED)
        return FLV_REPAIR_FINISHED;

    stream->frame_rate = rate;
    if (stated.num)
        ff_flv_report(r->log, FLV_PROBLEM_FRAME_RATE, f->pos,
                      "the frame rate of video track %d is not %.5g but %.5g, %s", f->track->id,
                      av_q2d(stated), av_q2d(rate),
                      source == FLV_RATE_GUESSED ? "a guess from the timestamps"
                                                 : "as its bitstream says");
    return FLV_REPAIR_FINISHED;
}

const FLVRepair ff_flv_frame_rate_repair = {
    .applies = ff_flv_is_video,
    .packet  = check_frame_rate,
};
