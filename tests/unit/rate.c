/*
 * Frame rates and sample rates from the spacing of timestamps
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavformat/flv/core/rate.h"
#include "spacing.h"

#define RATE(num, den) ((AVRational){ num, den })

static FLVTrack spaced(int count, double fps)
{
    FLVState state = { 0 };
    FLVTrack track = { 0 };

    add_frames(&state, &track, 0, count, fps);
    return track;
}

static void check_rate(AVRational got, AVRational expected)
{
    CHECK_EQUAL(got.num, expected.num);
    CHECK_EQUAL(got.den, expected.den);
}

TEST(rate_of_frames_is_replaced_only_if_absent_or_absurd)
{
    static const struct {
        double measured;
        AVRational coded, stated, expected;
        enum FLVRateSource source;
    } cases[] = {
        { 25, { 25, 1 }, { 25, 1 }, { 25, 1 }, FLV_RATE_LABELLED },
        { 15, { 15, 1 }, { 30, 1 }, { 30, 1 }, FLV_RATE_LABELLED },
        { 30, { 0, 1 }, { 240, 1 }, { 240, 1 }, FLV_RATE_LABELLED }, // slow motion, slow to start
        { 200, { 0, 1 }, { 360, 1 }, { 360, 1 }, FLV_RATE_LABELLED },
        { 25, { 0, 1 }, { 0, 1 }, { 0, 1 }, FLV_RATE_LABELLED },
        { 25, { 25, 1 }, { 0, 1 }, { 25, 1 }, FLV_RATE_CONFIRMED },
        { 25, { 25, 1 }, { 1000, 1 }, { 25, 1 }, FLV_RATE_CONFIRMED },
        { 20, { 25, 1 }, { 1000, 1 }, { 20, 1 }, FLV_RATE_GUESSED },
        { 30000 / 1001.0, { 0, 1 }, { 1000, 1 }, { 30000, 1001 }, FLV_RATE_GUESSED },
    };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(cases); i++) {
        FLVTrack track  = spaced(150, cases[i].measured);
        AVRational rate = cases[i].stated;

        CHECK_EQUAL(ff_flv_check_frame_rate(&track.clock, 0, cases[i].coded, 0, &rate),
                    cases[i].source);
        check_rate(rate, cases[i].expected);
    }
}

TEST(rate_of_frames_waits_for_enough_of_them)
{
    FLVTrack some = spaced(FLV_RATE_FRAMES, 25), few = spaced(3, 25);
    AVRational rate = { 1000, 1 };

    CHECK_EQUAL(ff_flv_check_frame_rate(&some.clock, 0, FLV_NO_RATE, 0, &rate), FLV_RATE_UNDECIDED);
    CHECK_EQUAL(ff_flv_check_frame_rate(&few.clock, 1, FLV_NO_RATE, 0, &rate), FLV_RATE_LABELLED);
    CHECK_EQUAL(ff_flv_check_frame_rate(&some.clock, 1, FLV_NO_RATE, 0, &rate), FLV_RATE_GUESSED);
}

TEST(rate_of_fields_is_halved)
{
    FLVTrack track  = spaced(100, 50);
    AVRational rate = FLV_NO_RATE;

    CHECK_EQUAL(ff_flv_check_frame_rate(&track.clock, 0, RATE(25, 1), 1, &rate),
                FLV_RATE_CONFIRMED);
    check_rate(rate, RATE(25, 1));
}

TEST(rate_is_known_early_only_if_all_sources_agree)
{
    FLVTrack ntsc = spaced(6, 24000 / 1001.0), few = spaced(4, 25), pal = spaced(5, 25);

    check_rate(ff_flv_early_frame_rate(&pal.clock, RATE(25, 1), RATE(25, 1)), RATE(25, 1));
    check_rate(ff_flv_early_frame_rate(&ntsc.clock, FLV_NO_RATE, RATE(2398, 100)),
               RATE(24000, 1001));
    check_rate(ff_flv_early_frame_rate(&few.clock, RATE(25, 1), RATE(25, 1)), FLV_NO_RATE);
    check_rate(ff_flv_early_frame_rate(&pal.clock, RATE(25, 1), RATE(30, 1)), FLV_NO_RATE);
    check_rate(ff_flv_early_frame_rate(&pal.clock, RATE(30, 1), RATE(30, 1)), FLV_NO_RATE);
    check_rate(ff_flv_early_frame_rate(&pal.clock, FLV_NO_RATE, FLV_NO_RATE), FLV_NO_RATE);
}

TEST(rate_of_samples_needs_a_second_source_or_a_header_that_cannot_state_it)
{
    static const struct {
        enum AVCodecID codec;
        int in_tag, in_metadata, real, expected;
        enum FLVRateSource source;
    } cases[] = {
        { AV_CODEC_ID_PCM_ALAW, 8000, 44100, 8000, 8000, FLV_RATE_LABELLED },
        { AV_CODEC_ID_PCM_ALAW, 8000, 16000, 16000, 16000, FLV_RATE_CONFIRMED },
        { AV_CODEC_ID_PCM_ALAW, 8000, 0, 16000, 16000, FLV_RATE_GUESSED },
        { AV_CODEC_ID_PCM_ALAW, 8000, 0, 14000, 8000, FLV_RATE_LABELLED }, // no usual rate
        { AV_CODEC_ID_PCM_S16LE, 44100, 48000, 48000, 48000, FLV_RATE_CONFIRMED },
        { AV_CODEC_ID_PCM_S16LE, 44100, 0, 48000, 44100, FLV_RATE_LABELLED },
    };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(cases); i++) {
        FLVTrackInfo info = { .sample_rate = cases[i].in_metadata };
        FLVSound sound    = { cases[i].in_tag, 1 };
        FLVTrack track    = spaced(50, 25);

        track.codec = ff_flv_codec_by_id(cases[i].codec);
        CHECK_EQUAL(ff_flv_check_sample_rate(&track, cases[i].real / 25.0, 0, &info, &sound),
                    cases[i].source);
        CHECK_EQUAL(sound.sample_rate, cases[i].expected);
    }
}
