/*
 * FLV demuxer: AAC without a sequence header
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/repair/internal.h"

static int assume_header(FLVRepairer *r, FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    FLVTrack *track     = f->track;
    FLVSound sound;
    int channels, ret;

    if (!track->inspect || flv_is_adts(m->data, m->size))
        return 0;
    sound = ff_flv_track_stated_sound(track, m, &r->info[FLV_AUDIO][track->id]);
    if (sound.channels <= 2 && (channels = ff_flv_aac_first_channels(m->data, m->size)))
        sound.channels = channels;
    if ((ret = ff_flv_track_assume_sound(track, sound)) > 0)
        ff_flv_state_note_change(r->state, track);
    return FFMIN(ret, 0);
}

/* Legacy AAC is always flagged as 44.1 kHz, so only the spacing of its frames tells the rate. */
static int check_sample_rate(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                             av_unused AVPacket *pkt)
{
    const FLVTrack *evidence     = ff_flv_repair_rate_evidence(stream, f->track);
    const AVCodecParameters *par = stream->st->codecpar;
    FLVSound sound               = { par->sample_rate, par->ch_layout.nb_channels };
    enum FLVRateSource source;

    stream->rate_in_doubt = 0;
    if (!f->exact || !f->track->synthesized || !sound.channels)
        return FLV_REPAIR_FINISHED;
    source =
        ff_flv_check_sample_rate(evidence, (double)FLV_AAC_FRAME_SAMPLES * sound.channels,
                                 evidence != f->track, &r->info[FLV_AUDIO][evidence->id], &sound);
    stream->rate_in_doubt = source == FLV_RATE_UNDECIDED;
    if (source == FLV_RATE_UNDECIDED)
        return 0;

    ff_flv_report(r->log, FLV_PROBLEM_ASSUMED_HEADER, f->pos,
                  "audio track %d begins without a sequence header; AAC-LC at %d Hz with %d "
                  "channels is a guess",
                  evidence->id, sound.sample_rate, sound.channels);
    if (source == FLV_RATE_LABELLED)
        return FLV_REPAIR_FINISHED;
    return ff_flv_repair_set_sound(stream, evidence->codec, sound);
}

static int is_aac(const FLVCodec *codec)
{
    return codec->id == AV_CODEC_ID_AAC;
}

const FLVRepair ff_flv_aac_header_repair = {
    .applies               = is_aac,
    .hooks[FLV_HOOK_FRAME] = assume_header,
    .packet                = check_sample_rate,
};
