/*
 * The duration that the times of the tracks give
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavformat/flv/scan/internal.h"
#include "spacing.h"

typedef struct File {
    FLVState state;
    FLVTrack tracks[FLV_NB_KINDS];
} File;

static void add(File *file, enum FLVKind kind, int64_t from, int count, double fps)
{
    file->state.tracks        = file->tracks;
    file->state.nb_tracks     = FLV_NB_KINDS;
    file->state.slot[kind][0] = kind + 1;
    file->tracks[kind].kind   = kind;
    add_frames(&file->state, &file->tracks[kind], from, count, fps);
}

TEST(duration_runs_from_the_first_frame_to_the_end_of_the_last)
{
    File file = { 0 };

    add(&file, FLV_VIDEO, 70000, 1, 25);
    CHECK_EQUAL(ff_flv_duration_measure(&file.state), 0);
    add(&file, FLV_VIDEO, 70040, 249, 25);
    CHECK_EQUAL(ff_flv_duration_measure(&file.state), 10000);
    add(&file, FLV_AUDIO, 71000, 500, 50);
    CHECK_EQUAL(ff_flv_duration_measure(&file.state), 11000);
}

TEST(duration_leaves_out_an_outlier_wherever_it_is)
{
    for (int before = 0; before <= 250; before += 125) {
        File file = { 0 };

        add(&file, FLV_AUDIO, 0, before, 25);
        add(&file, FLV_AUDIO, 5000000, 1, 25);
        add(&file, FLV_AUDIO, INT64_C(40) * before, 250 - before, 25);
        CHECK_EQUAL(ff_flv_duration_measure(&file.state), 10000);
    }
}

TEST(duration_does_not_take_a_pause_for_the_length_of_the_last_frame)
{
    File file = { 0 };

    add(&file, FLV_VIDEO, 0, 250, 25);
    add(&file, FLV_VIDEO, 15000, 1, 25);
    CHECK_EQUAL(ff_flv_duration_measure(&file.state), 15040);
}

TEST(duration_that_ends_before_the_last_frame_is_refuted)
{
    File file = { 0 };

    add(&file, FLV_VIDEO, 0, 250, 25);
    for (int size_is_right = 0; size_is_right < 2; size_is_right++) {
        CHECK(ff_flv_duration_is_confirmed(&file.state, 10000, size_is_right));
        CHECK(!ff_flv_duration_is_confirmed(&file.state, 9000, size_is_right));
    }
}

TEST(duration_that_holds_the_last_picture_needs_a_right_filesize)
{
    File slides = { 0 }, sound = { 0 };

    add(&slides, FLV_VIDEO, 0, 250, 25);
    add(&sound, FLV_AUDIO, 0, 250, 25);
    CHECK(ff_flv_duration_is_confirmed(&slides.state, 30000, 1));
    CHECK(!ff_flv_duration_is_confirmed(&slides.state, 30000, 0));
    CHECK(!ff_flv_duration_is_confirmed(&sound.state, 30000, 1));
}

TEST(duration_of_tracks_that_count_from_different_zeros)
{
    File file = { 0 };

    add(&file, FLV_VIDEO, 0, 250, 25);
    add(&file, FLV_AUDIO, 300000, 250, 25);
    CHECK(ff_flv_duration_is_confirmed(&file.state, 10000, 0));
    CHECK(!ff_flv_duration_is_confirmed(&file.state, 100000, 0));
}
