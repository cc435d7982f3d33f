/*
 * The timeline: timestamps to dts
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stddef.h>

#include "libavutil/macros.h"
#include "check.h"
#include "libavformat/flv/core/timeline.h"

#define STEP 40

typedef struct Tracks {
    FLVTimeline timeline;
    FLVClock video, audio;
    int64_t pos;
} Tracks;

static int64_t next(Tracks *t, FLVClock *clock, int64_t timestamp)
{
    return ff_flv_timeline_advance(&t->timeline, clock, (uint32_t)timestamp, 0, ++t->pos);
}

/* Ten frames of each track, whose dts must begin at first_dts. */
static void check_ten(Tracks *t, int64_t first_timestamp, int64_t first_dts)
{
    for (int64_t ms = 0; ms < INT64_C(10) * STEP; ms += STEP) {
        CHECK_EQUAL(next(t, &t->video, first_timestamp + ms), first_dts + ms);
        CHECK_EQUAL(next(t, &t->audio, first_timestamp + ms), first_dts + ms);
    }
}

TEST(timeline_goes_on_across_each_kind_of_wrap)
{
    static const int bits[] = { 24, 31, 32 };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(bits); i++) {
        int64_t span = INT64_C(1) << bits[i];
        Tracks t     = { 0 };

        for (int64_t dts = span - 100000; dts < span + 1000; dts += STEP) {
            CHECK_EQUAL(next(&t, &t.video, dts % span), dts);
            /* This track wraps later than the other. */
            CHECK_EQUAL(next(&t, &t.audio, (dts - 300) % span), dts - 300);
        }
    }
}

TEST(timeline_takes_a_start_just_below_2_to_the_32_for_negative)
{
    Tracks t = { 0 };

    check_ten(&t, -80, -80);
}

TEST(timeline_passes_an_outlier_on_and_forgets_it)
{
    Tracks t = { 0 };

    check_ten(&t, 0, 0);
    CHECK_EQUAL(next(&t, &t.video, 900000), 900000);
    CHECK(flv_is_outlier(&t.video));
    check_ten(&t, 440, 440);
    CHECK_EQUAL(t.video.max_dts, 800);
    CHECK_EQUAL(t.video.frames, 20);
}

TEST(timeline_accepts_a_jump_that_the_next_frame_confirms)
{
    Tracks t = { 0 };

    check_ten(&t, 0, 0);
    check_ten(&t, 900000, 900000);
    CHECK_EQUAL(t.video.max_dts, 900360);
    CHECK_EQUAL(t.video.frames, 20);
    CHECK(t.timeline.elapsed < 2000);
}

TEST(timeline_continues_after_a_join)
{
    for (enum FLVJoin join = FLV_JOIN_LIKELY; join <= FLV_JOIN_FILE; join++) {
        Tracks t = { 0 };

        for (int at = 0; at < 4000; at += 400)
            check_ten(&t, at, at);
        ff_flv_timeline_join(&t.timeline, join);
        CHECK_EQUAL(ff_flv_timeline_peek(&t.timeline, 0), 4000);
        check_ten(&t, 0, 4000);
    }
}

TEST(timeline_keeps_times_that_go_on_after_further_metadata)
{
    Tracks t = { 0 };

    check_ten(&t, 0, 0);
    ff_flv_timeline_join(&t.timeline, FLV_JOIN_LIKELY);
    check_ten(&t, 5000, 5000);
}

TEST(timeline_closes_jumps_and_restarts_only_when_told_to)
{
    for (int fix = 0; fix < 2; fix++) {
        Tracks t = { .timeline.fix = fix };

        check_ten(&t, 0, 0);
        check_ten(&t, 60000, fix ? 400 : 60000);
        check_ten(&t, 0, fix ? 800 : 0);
    }
}

TEST(timeline_keeps_a_pause_of_one_track)
{
    Tracks t = { .timeline.fix = 1 };

    check_ten(&t, 0, 0);
    for (int dts = 400; dts < 5000; dts += STEP)
        CHECK_EQUAL(next(&t, &t.audio, dts), dts);
    check_ten(&t, 5000, 5000);
}

TEST(timeline_is_unchanged_by_a_frame_that_is_read_again)
{
    Tracks t = { .timeline.fix = 1 };

    check_ten(&t, 0, 0);
    CHECK_EQUAL(next(&t, &t.video, 60000), 400);
    t.pos--;
    CHECK_EQUAL(next(&t, &t.video, 60000), 400);
    CHECK_EQUAL(t.video.frames, 11);
}

TEST(timeline_trusts_no_single_frame_after_a_jump)
{
    Tracks t = { 0 };

    check_ten(&t, 0, 0);
    ff_flv_timeline_jump(&t.timeline);
    ff_flv_clock_jump(&t.video);
    CHECK_EQUAL(next(&t, &t.video, 50000), 50000);
    CHECK(flv_is_outlier(&t.video));
    CHECK_EQUAL(next(&t, &t.video, 50040), 50040);
    CHECK(!flv_is_outlier(&t.video) && t.video.confirms_outlier);
}
