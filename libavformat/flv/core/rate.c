/*
 * FLV demuxer: frame rates and sample rates from the spacing of the timestamps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <math.h>

#include "libavformat/flv/core/rate.h"

/*
 * A label within this of the measured rate is right. 62.5 for 60 is 4% off, and 44.1 for 48 kHz 8%.
 */
#define MAX_ERROR 0.03

#define LEAST_STEPS 4
/* These tell rates apart that differ by 1%, and hold the first reordered picture. */
#define EARLY_STEPS 4
#define EARLY_MS    120
/* 23.98 for 24000/1001 is within this, and 24 is not. */
#define MAX_ROUNDING 0.0003
/* Matroska's 19001/317 for 60000/1001 is within this, and 29.97 for 30000/1001 is not. */
#define MAX_NTSC_ERROR 5e-7
/* Writers state 1000 when they do not know. Phones and screens go up to 240. */
#define ABSURD_FRAME_RATE 241

static double span_ms(const FLVClock *clock)
{
    return (double)(clock->last_good_dts - clock->first_dts);
}

static int is_even(const FLVClock *clock)
{
    return clock->longest_run.steps == clock->frames - 1;
}

/* Frames a second: over all of them, and over the longest even run. 0 if unknown. */
static double mean_fps(const FLVClock *clock)
{
    return span_ms(clock) > 0 ? 1000 * (double)(clock->frames - 1) / span_ms(clock) : 0;
}

static double run_fps(const FLVClock *clock)
{
    const FLVRun *run = &clock->longest_run;

    return run->ms > 0 ? 1000 * (double)run->steps / (double)run->ms : 0;
}

/* Whether that run speaks for the track: what is left may be a jump, a burst or a lost tag. */
static int is_mostly_even(const FLVClock *clock)
{
    if (!run_fps(clock))
        return 0;
    return 2 * (clock->longest_run.steps + 1) >= clock->frames - 1 ||
           fabs(mean_fps(clock) / run_fps(clock) - 1) <= MAX_ERROR;
}

static int is_near(double rate, double measured, double error)
{
    return fabs(rate - measured) <= error * measured;
}

static AVRational usual_frame_rate(double measured, double error)
{
    AVRational whole = { (int)lrint(measured), 1 };
    AVRational ntsc  = { whole.num * 1000, 1001 };

    if (is_near(av_q2d(whole), measured, error))
        return whole;
    return is_near(av_q2d(ntsc), measured, error) ? ntsc : av_d2q(measured, 1000);
}

/*
 * The stated rate is the average of the whole, so its first seconds can refute only an absurd one.
 */
static int is_refuted(double stated, double measured)
{
    return stated >= ABSURD_FRAME_RATE && stated > 2 * measured;
}

enum FLVRateSource ff_flv_check_frame_rate(const FLVClock *clock, int is_final, AVRational coded,
                                           int interlaced, AVRational *rate)
{
    double coded_rate = coded.num > 0 && coded.den > 0 && av_q2d(coded) < 1000 ? av_q2d(coded) : 0;
    int by_run        = is_mostly_even(clock);
    double measured   = by_run ? run_fps(clock) : mean_fps(clock);
    double error      = by_run ? 1 / (double)clock->longest_run.ms : MAX_ERROR;

    if (clock->frames <= (is_final ? LEAST_STEPS : FLV_RATE_FRAMES))
        return is_final ? FLV_RATE_LABELLED : FLV_RATE_UNDECIDED;
    if (!measured || measured >= 1000)
        return FLV_RATE_LABELLED;
    /* Each field has its own tag. */
    if (interlaced && is_near(2 * coded_rate, measured, MAX_ERROR))
        measured /= 2;

    if (rate->num && !is_refuted(av_q2d(*rate), measured))
        return FLV_RATE_LABELLED;
    if (is_near(coded_rate, measured, 2 * error)) {
        *rate = coded;
        return FLV_RATE_CONFIRMED;
    }
    /* With no rate to mislead it, FFmpeg measures well. */
    if (!rate->num)
        return FLV_RATE_LABELLED;
    *rate = usual_frame_rate(measured, error);
    return FLV_RATE_GUESSED;
}

/* Metadata often has the NTSC rates with two or three decimals. */
static AVRational exact_frame_rate(AVRational stated)
{
    AVRational usual = usual_frame_rate(av_q2d(stated), MAX_ROUNDING);

    return is_near(av_q2d(usual), av_q2d(stated), MAX_ROUNDING) ? usual : stated;
}

AVRational ff_flv_stated_frame_rate(double stated)
{
    AVRational usual =
        stated < ABSURD_FRAME_RATE ? usual_frame_rate(stated, MAX_NTSC_ERROR) : FLV_NO_RATE;

    return usual.den == 1001 ? usual : av_d2q(stated, 1000);
}

AVRational ff_flv_base_frame_rate(double measured, AVRational average)
{
    if (average.num > 0 && average.den > 0 && is_near(av_q2d(average), measured, MAX_ERROR))
        return exact_frame_rate(average);
    return usual_frame_rate(measured, MAX_ERROR);
}

static int is_plausible(AVRational rate)
{
    return rate.num > 0 && rate.den > 0 && av_q2d(rate) < ABSURD_FRAME_RATE;
}

AVRational ff_flv_early_frame_rate(const FLVClock *clock, AVRational coded, AVRational stated)
{
    const AVRational unknown = { 0, 1 };
    int64_t steps            = clock->frames - 1;
    AVRational rate          = coded;

    if (steps < EARLY_STEPS || span_ms(clock) < EARLY_MS || flv_is_outlier(clock) ||
        !is_even(clock))
        return unknown;
    if (stated.num && !is_plausible(stated))
        return unknown;
    if (!is_plausible(coded) && !stated.num)
        return unknown;
    if (!is_plausible(coded))
        rate = exact_frame_rate(stated);
    else if (stated.num && !is_near(av_q2d(stated), av_q2d(coded), MAX_ROUNDING))
        return unknown;
    /* Each end of the span is rounded to a millisecond. */
    return fabs(span_ms(clock) - 1000 * (double)steps / av_q2d(rate)) <= 1 ? rate : unknown;
}

static int usual_sample_rate(double measured)
{
    static const int rates[] = { 5512,  8000,  11025, 12000, 16000, 22050,
                                 24000, 32000, 44100, 48000, 88200, 96000 };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(rates); i++)
        if (is_near(rates[i], measured, MAX_ERROR / 2))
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

int ff_flv_spacing_matches(const FLVClock *clock, double samples, FLVSound sound)
{
    double rate = (double)sound.sample_rate * sound.channels;

    if (is_near(rate, samples * mean_fps(clock), MAX_ERROR))
        return 1;
    return is_mostly_even(clock) && is_near(rate, samples * run_fps(clock), MAX_ERROR);
}

enum FLVRateSource ff_flv_check_sample_rate(const FLVTrack *track, double samples, int is_final,
                                            const FLVTrackInfo *info, FLVSound *sound)
{
    const FLVClock *clock = &track->clock;
    int is_aac            = track->codec->id == AV_CODEC_ID_AAC;
    FLVSound stated       = { info->sample_rate,
                        info->channels && !is_aac ? info->channels : sound->channels };
    FLVSound stated_rate  = { info->sample_rate, sound->channels };
    int guess;

    is_final |= clock->elapsed >= FLV_MIN_RATE_SPAN_MS;
    if (clock->frames <= (is_final ? 1 : LEAST_STEPS))
        return is_final ? FLV_RATE_LABELLED : FLV_RATE_UNDECIDED;

    if (!samples || ff_flv_spacing_matches(clock, samples, *sound))
        return FLV_RATE_LABELLED;
    if (stated.sample_rate && (ff_flv_spacing_matches(clock, samples, stated) ||
                               ff_flv_spacing_matches(clock, samples, stated_rate))) {
        *sound = ff_flv_spacing_matches(clock, samples, stated) ? stated : stated_rate;
        return FLV_RATE_CONFIRMED;
    }
    if (!is_final)
        return FLV_RATE_UNDECIDED;

    /* Against both the tag and the metadata, only a perfectly even spacing counts. */
    if (!has_no_real_label(track, sound->sample_rate) ||
        !(stated.sample_rate == sound->sample_rate ? is_even(clock) : is_mostly_even(clock)))
        return FLV_RATE_LABELLED;
    guess = usual_sample_rate(samples * run_fps(clock) / sound->channels);
    if (!guess)
        return FLV_RATE_LABELLED;
    sound->sample_rate = guess;
    return FLV_RATE_GUESSED;
}
