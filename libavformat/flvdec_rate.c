/*
 * FLV demuxer: frame rates and sample rates from the pace of the tags
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <math.h>

#include "flvdec_rate.h"

#define MAX_UNEVENNESS 2 /* milliseconds, from rounding */
/* A label within this of the pace is right. 62.5 for 60 is 4% off, and 44.1 for 48 kHz 8%. */
#define MAX_ERROR 0.03

#define ENOUGH_STEPS 16 /* fewer than probing reads anyway */
#define LEAST_STEPS  4
/* Writers state 1000 when they do not know. No stream at a usual pace is really this fast. */
#define ABSURD_FRAME_RATE 200

#define AAC_FRAME_SAMPLES 1024

static double span_ms(const FLVClock *clock)
{
    return (double)(clock->steady - clock->first);
}

static int is_even(const FLVClock *clock)
{
    return clock->longest_step - clock->shortest_step <= MAX_UNEVENNESS;
}

static int is_near(double rate, double pace, double error)
{
    return fabs(rate - pace) <= error * pace;
}

static AVRational usual_frame_rate(double pace, double error)
{
    AVRational whole = { (int)lrint(pace), 1 };
    AVRational ntsc  = { whole.num * 1000, 1001 };

    if (is_near(av_q2d(whole), pace, error))
        return whole;
    return is_near(av_q2d(ntsc), pace, error) ? ntsc : av_d2q(pace, 1000);
}

/*
 * The stated rate is an average, which the first seconds of a variable rate need not have.
 *
 *   stated is absurd                          false, however uneven the pace
 *   above an even pace                        false
 *   half of an even pace or less              false, if the bitstream has that pace
 */
static int is_refuted(double stated, double pace, int even, int coded_fits)
{
    if (stated >= ABSURD_FRAME_RATE && stated > 2 * pace)
        return 1;
    if (!even || is_near(stated, pace, MAX_ERROR))
        return 0;
    return stated > pace || (coded_fits && 2 * stated <= pace * (1 + MAX_ERROR));
}

enum FLVVerdict ff_flv_judge_frame_rate(const FLVTrack *track, int is_final, AVRational coded,
                                        AVRational *rate)
{
    const FLVClock *clock = &track->clock;
    int has_coded         = coded.num > 0 && coded.den > 0 && av_q2d(coded) < 1000;
    int even              = is_even(clock);
    double pace, error;
    int coded_fits;

    if (clock->frames <= (is_final ? LEAST_STEPS : ENOUGH_STEPS))
        return is_final ? FLV_AS_LABELLED : FLV_UNDECIDED;
    if (span_ms(clock) < (double)clock->frames)
        return FLV_AS_LABELLED;
    pace       = 1000 * (double)(clock->frames - 1) / span_ms(clock);
    error      = even ? 1 / span_ms(clock) : MAX_ERROR;
    coded_fits = has_coded && is_near(av_q2d(coded), pace, 2 * error);

    /* Each field has its own tag. */
    if (has_coded && is_near(2 * av_q2d(coded), pace, MAX_ERROR) &&
        (!rate->num || av_q2d(*rate) < ABSURD_FRAME_RATE))
        return FLV_AS_LABELLED;
    if (rate->num && !is_refuted(av_q2d(*rate), pace, even, coded_fits))
        return FLV_AS_LABELLED;
    if (coded_fits) {
        *rate = coded;
        return FLV_BORNE_OUT;
    }
    /* With no rate to mislead it, FFmpeg measures well. */
    if (!rate->num && (!has_coded || !even))
        return FLV_AS_LABELLED;
    *rate = usual_frame_rate(pace, error);
    return FLV_GUESSED;
}

static int usual_sample_rate(double pace)
{
    static const int rates[] = { 5512,  8000,  11025, 12000, 16000, 22050,
                                 24000, 32000, 44100, 48000, 88200, 96000 };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(rates); i++)
        if (is_near(rates[i], pace, MAX_ERROR / 2))
            return rates[i];
    return 0;
}

/* Whether the tag's header cannot state the rate, or holds what writers put there for any other. */
static int has_no_real_label(const FLVTrack *track, int labelled)
{
    enum AVCodecID id = track->codec->id;

    return id == AV_CODEC_ID_AAC || id == AV_CODEC_ID_PCM_ALAW || id == AV_CODEC_ID_PCM_MULAW ||
           labelled == 5512;
}

enum FLVVerdict ff_flv_judge_sound(const FLVTrack *track, int is_final, const FLVTrackInfo *info,
                                   FLVSound *sound)
{
    const FLVClock *clock = &track->clock;
    int is_aac            = track->codec->id == AV_CODEC_ID_AAC;
    double samples  = (double)(is_aac ? (clock->frames - 1) * AAC_FRAME_SAMPLES * sound->channels
                                      : track->samples);
    FLVSound stated = { info->sample_rate,
                        info->channels && !is_aac ? info->channels : sound->channels };
    double pace;
    int guess;

    is_final |= span_ms(clock) >= FLV_MAX_GAP;
    if (span_ms(clock) <= 0 || clock->doubted)
        return is_final ? FLV_AS_LABELLED : FLV_UNDECIDED;
    pace = 1000 * samples / span_ms(clock);
    if (!samples || is_near((double)sound->sample_rate * sound->channels, pace, MAX_ERROR))
        return FLV_AS_LABELLED;
    if (!is_final)
        return FLV_UNDECIDED;

    if (is_near((double)stated.sample_rate * stated.channels, pace, MAX_ERROR)) {
        *sound = stated;
        return FLV_BORNE_OUT;
    }
    if (is_near((double)stated.sample_rate * sound->channels, pace, MAX_ERROR)) {
        sound->sample_rate = stated.sample_rate;
        return FLV_BORNE_OUT;
    }
    /* A pause or a lost tag lowers the pace, but nothing raises it. */
    guess = usual_sample_rate(pace / sound->channels);
    if (!guess || !has_no_real_label(track, sound->sample_rate) ||
        (guess < sound->sample_rate && !is_even(clock)))
        return FLV_AS_LABELLED;
    sound->sample_rate = guess;
    return FLV_GUESSED;
}
