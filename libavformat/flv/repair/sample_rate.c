/*
 * FLV demuxer: a sample rate that the timestamps contradict
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The header of an audio tag can state only four sample rates, and for G.711 only 8 kHz. For codecs
 * with a fixed number of samples a byte, the timestamps show whether it is true.
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/internal.h"

/* Of all channels together. */
typedef struct Samples {
    int64_t earlier; ///< in the frames before the latest, whose span the clock knows
    int64_t latest;
} Samples;

static int count_samples(FLVRepairer *r, FLVFrame *f)
{
    Samples *samples    = flv_track_state(r, f->track);
    const FLVMessage *m = &f->message;
    int bits            = av_get_exact_bits_per_sample(m->codec->id);

    if (f->pos == f->track->clock.tag_pos)
        return 0;
    if (m->codec->id == AV_CODEC_ID_ADPCM_SWF)
        bits = 2 + (m->data[0] >> 6);
    else if (m->codec->id == AV_CODEC_ID_NELLYMOSER)
        bits = 2;
    samples->earlier += samples->latest;
    samples->latest = bits ? (m->size + f->skipped_size) * 8 / bits : 0;
    return 0;
}

static double samples_per_frame(const FLVRepairer *r, const FLVTrack *track)
{
    const Samples *samples = flv_track_state(r, track);

    return track->clock.frames > 1 ? (double)samples->earlier / (double)(track->clock.frames - 1)
                                   : 0;
}

int ff_flv_repair_set_sound(FLVRepairStream *stream, const FLVCodec *codec, FLVSound sound)
{
    AVStream *st                  = stream->st;
    AVCodecParameters *par        = st->codecpar;
    const AVCodecContext *decoded = flv_lavf_codec_context(st);
    int channels                  = par->ch_layout.nb_channels;
    FLVTrack assumed              = { .codec = codec };
    int ret = ff_flv_extradata_make_audio(&assumed.extradata, codec, sound.sample_rate,
                                          sound.channels, -1);

    if (ret >= 0)
        ret = ff_flv_track_describe_extradata(&assumed, par);
    ff_flv_track_free(&assumed);
    par->sample_rate = sound.sample_rate;
    if (sound.channels != channels) {
        av_channel_layout_uninit(&par->ch_layout);
        av_channel_layout_default(&par->ch_layout, sound.channels);
    }
    /* The update would undo what the decoder has found. */
    par->frame_size = codec->id == AV_CODEC_ID_AAC ? FLV_AAC_FRAME_SAMPLES : decoded->frame_size;
    par->format     = decoded->sample_fmt;
    flv_lavf_update_codec_context(st);

    for (AVPacket *pkt = NULL; (pkt = ff_flv_repair_next_probed(stream, pkt));)
        pkt->duration = av_rescale_rnd(av_get_audio_frame_duration2(par, pkt->size),
                                       st->time_base.den, sound.sample_rate, AV_ROUND_DOWN);
    return ret < 0 ? ret : FLV_REPAIR_FINISHED;
}

static int check_sample_rate(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                             av_unused AVPacket *pkt)
{
    const FLVTrack *evidence     = ff_flv_repair_rate_evidence(stream, f->track);
    const AVCodecParameters *par = stream->st->codecpar;
    FLVSound label               = { par->sample_rate, par->ch_layout.nb_channels };
    FLVSound sound               = label;
    double samples               = samples_per_frame(r, evidence);
    enum FLVRateSource source    = FLV_RATE_LABELLED;

    /* After a jump, the frames that a clock has counted no longer fill its span. */
    if (f->exact && label.channels)
        source = ff_flv_check_sample_rate(evidence, samples, evidence != f->track,
                                          &r->info[FLV_AUDIO][evidence->id], &sound);
    stream->rate_in_doubt = source == FLV_RATE_UNDECIDED && samples &&
                            !ff_flv_spacing_matches(&evidence->clock, samples, label);
    if (source == FLV_RATE_UNDECIDED)
        return 0;
    if (source == FLV_RATE_LABELLED)
        return FLV_REPAIR_FINISHED;

    ff_flv_report(
        r->log, FLV_PROBLEM_SAMPLE_RATE, f->pos,
        "audio track %d is not at %d Hz with %d channels but at %d Hz with %d, %s", evidence->id,
        label.sample_rate, label.channels, sound.sample_rate, sound.channels,
        source == FLV_RATE_GUESSED ? "a guess from the timestamps" : "as the metadata says");
    return ff_flv_repair_set_sound(stream, evidence->codec, sound);
}

static int has_rate_in_tag_header(const FLVCodec *codec)
{
    return !!(codec->flags & FLV_CODEC_SOUND);
}

const FLVRepair ff_flv_sample_rate_repair = {
    .applies               = has_rate_in_tag_header,
    .track_state_size      = sizeof(Samples),
    .hooks[FLV_HOOK_FRAME] = count_samples,
    .packet                = check_sample_rate,
};
