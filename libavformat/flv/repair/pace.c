/*
 * FLV demuxer: correcting a stream's rate, once
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/pace.h"
#include "libavformat/flv/repair/rate.h"

static const char *source_of(enum FLVVerdict verdict, const char *other)
{
    return verdict == FLV_GUESSED ? "a guess from the tags' pace" : other;
}

static enum FLVVerdict settle_video(FLVStreams *set, FLVStream *stream, const FLVTrack *evidence,
                                    int is_final, const FLVFrame *f)
{
    AVStream *st      = stream->st;
    AVRational coded  = flv_lavf_codec_context(st)->framerate;
    AVRational stated = st->avg_frame_rate;
    int interlaced    = flv_lavf_codec_context(st)->field_order > AV_FIELD_PROGRESSIVE;
    enum FLVVerdict verdict;

    /* The parser learns the bitstream's rate from the first frame. */
    if (f->track->clock.frames < 2)
        return FLV_UNDECIDED;
    verdict = ff_flv_judge_frame_rate(evidence, is_final, coded, interlaced, &st->avg_frame_rate);
    if (verdict > FLV_AS_LABELLED && stated.num)
        ff_flv_report(set->log, FLV_PROBLEM_FRAME_RATE, f->pos,
                      "the frame rate of video track %d is not %.5g but %.5g, %s", evidence->id,
                      av_q2d(stated), av_q2d(st->avg_frame_rate),
                      source_of(verdict, "as its bitstream says"));
    return verdict;
}

static int apply_sound(FLVStreams *set, FLVStream *stream, FLVSound label, FLVSound sound)
{
    AVCodecParameters *par = stream->st->codecpar;
    FLVTrack assumed       = { .codec = stream->published.codec };
    int ret = ff_flv_extradata_make_audio(&assumed.extradata, assumed.codec, sound.sample_rate,
                                          sound.channels, -1);

    if (ret >= 0)
        ret = ff_flv_track_describe_extradata(&assumed, par);
    ff_flv_track_free(&assumed);
    par->sample_rate = sound.sample_rate;
    if (sound.channels != label.channels) {
        av_channel_layout_uninit(&par->ch_layout);
        av_channel_layout_default(&par->ch_layout, sound.channels);
    }
    /* The update would undo what the decoder has found. */
    par->frame_size = par->codec_id == AV_CODEC_ID_AAC
                          ? FLV_AAC_FRAME_SAMPLES
                          : flv_lavf_codec_context(stream->st)->frame_size;
    par->format     = flv_lavf_codec_context(stream->st)->sample_fmt;
    flv_lavf_update_codec_context(stream->st);

    for (AVPacket *pkt = NULL; (pkt = flv_lavf_next_probed(set->s, stream->st, pkt));)
        pkt->duration = av_rescale_rnd(av_get_audio_frame_duration2(par, pkt->size),
                                       stream->st->time_base.den, sound.sample_rate, AV_ROUND_DOWN);
    return ret;
}

/* Returns an FLVVerdict, or an error. */
static int settle_audio(FLVStreams *set, FLVStream *stream, const FLVTrack *evidence, int is_final,
                        const FLVFrame *f)
{
    const FLVTrack *track        = f->track;
    const AVCodecParameters *par = stream->st->codecpar;
    int is_assumed               = track->codec->id == AV_CODEC_ID_AAC && track->synthesized;
    FLVSound label               = { par->sample_rate, par->ch_layout.nb_channels };
    FLVSound sound               = label;
    enum FLVVerdict verdict;
    int ret;

    if ((!is_assumed && !(track->codec->flags & FLV_CODEC_SOUND)) || !label.channels)
        return FLV_AS_LABELLED;
    verdict =
        ff_flv_judge_sound(evidence, is_final, &set->metadata->info[FLV_AUDIO][track->id], &sound);
    stream->rate_in_doubt = is_assumed || ff_flv_sound_is_in_doubt(evidence, label);
    if (verdict > FLV_AS_LABELLED && (ret = apply_sound(set, stream, label, sound)) < 0)
        return ret;

    if (verdict != FLV_UNDECIDED && is_assumed)
        ff_flv_report(set->log, FLV_PROBLEM_ASSUMED_HEADER, f->pos,
                      "audio track %d begins without a sequence header; AAC-LC at %d Hz with %d "
                      "channels is a guess",
                      track->id, sound.sample_rate, sound.channels);
    else if (verdict > FLV_AS_LABELLED)
        ff_flv_report(set->log, FLV_PROBLEM_SAMPLE_RATE, f->pos,
                      "audio track %d is not at %d Hz with %d channels but at %d Hz with %d, %s",
                      track->id, label.sample_rate, label.channels, sound.sample_rate,
                      sound.channels, source_of(verdict, "as the metadata says"));
    return verdict;
}

/* The track at the end of the scan's head, if it has kept its form that long. */
static const FLVTrack *surveyed(const FLVState *head, const FLVTrack *track)
{
    const FLVTrack *later = flv_current_track(head, track->kind, track->id);

    if (!later || later->codec != track->codec || later->sound_byte != track->sound_byte)
        return NULL;
    return later->clock.frames >= track->clock.frames && later->clock.frames > 1 ? later : NULL;
}

int ff_flv_pace_settle(FLVStreams *set, FLVStream *stream, const FLVFrame *f)
{
    const FLVTrack *later    = set->input->local ? surveyed(set->head, f->track) : NULL;
    const FLVTrack *evidence = later ? later : f->track;
    int verdict;

    /* After a jump, the frames that a clock has counted no longer fill its span. */
    if (!f->exact)
        verdict = FLV_AS_LABELLED;
    else if (f->track->kind == FLV_VIDEO)
        verdict = settle_video(set, stream, evidence, !!later, f);
    else
        verdict = settle_audio(set, stream, evidence, !!later, f);
    stream->rate_settled = verdict > FLV_UNDECIDED;
    return FFMIN(verdict, 0);
}
