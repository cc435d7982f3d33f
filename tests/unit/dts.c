/*
 * The repairs that set a frame's dts
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavformat/flv/repair/repair.h"

#define STEP 40

/* The first bytes of H.264 slices. */
static const uint8_t p_slice[64] = { 0, 0, 0, 4, 0x41, 0x9a, 0x24, 0x80 };
static const uint8_t b_slice[64] = { 0, 0, 0, 4, 0x01, 0x9e, 0x42, 0x80 };

typedef struct Video {
    FLVLog log;
    FLVState state;
    FLVTrack track;
    FLVRepairer repairer;
} Video;

static void begin(Video *v, unsigned repairs)
{
    *v = (Video){ .repairer = { .state = &v->state, .log = &v->log, .is_local = 1 } };

    v->track.kind        = FLV_VIDEO;
    v->track.codec       = ff_flv_codec_by_id(AV_CODEC_ID_H264);
    v->track.length_size = 4;
    ff_flv_repair_init(&v->repairer, repairs);
}

/* Takes a frame through the repairs and the timeline, as a cursor does. */
static FLVFrame next(Video *v, const uint8_t *slice, uint32_t timestamp, int cts)
{
    FLVFrame f = { .pos       = ++v->state.pos,
                   .timestamp = timestamp,
                   .track     = &v->track,
                   .message   = { .codec = v->track.codec, .data = slice, .size = 8, .cts = cts } };

    CHECK_EQUAL(ff_flv_repair_frame(&v->repairer, &f), 0);
    f.time = ff_flv_timeline_advance(&v->state.timeline, &v->track.clock, f.timestamp,
                                     f.message.cts, f.pos);
    f.dts  = f.time;
    f.pts  = f.time + f.message.cts;
    CHECK_EQUAL(ff_flv_repair_times(&v->repairer, &f), 0);
    return f;
}

static void check_times(FLVFrame f, int64_t dts, int64_t pts)
{
    CHECK_EQUAL(f.dts, dts);
    CHECK_EQUAL(f.pts, pts);
}

TEST(dts_moves_back_by_the_largest_negative_cts_so_far)
{
    Video v;

    begin(&v, FLV_REPAIR_FLAG(CTS));
    check_times(next(&v, p_slice, 1000, 80), 1000, 1080);
    CHECK_EQUAL(v.state.changed_at, 0);
    check_times(next(&v, b_slice, 1040, -40), 1000, 1000);
    CHECK_EQUAL(v.state.changed_at, 2);
    check_times(next(&v, p_slice, 1080, 80), 1040, 1160);
    check_times(next(&v, b_slice, 1120, -10), 1080, 1110);
    CHECK_EQUAL(v.state.changed_at, 2);
}

TEST(dts_is_not_moved_by_an_impossible_cts)
{
    Video v;

    begin(&v, FLV_REPAIR_FLAG(CTS));
    check_times(next(&v, p_slice, 5000, 0), 5000, 5000);
    check_times(next(&v, p_slice, 5040, -STEP), 5040, 5040); // the pts before, again
    check_times(next(&v, p_slice, 5080, -3000), 5080, 5080);
    check_times(next(&v, p_slice, 5120, 3600000), 5120, 5120);
    check_times(next(&v, p_slice, 5160, 0), 5160, 5160);
}

TEST(dts_of_a_frame_that_is_read_again_is_the_same)
{
    Video v;

    begin(&v, FLV_REPAIR_FLAG(CTS));
    next(&v, p_slice, 1000, 80);
    check_times(next(&v, b_slice, 1040, -40), 1000, 1000);
    v.state.pos--;
    check_times(next(&v, b_slice, 1040, -40), 1000, 1000);
}

TEST(dts_is_as_written_without_the_repair)
{
    Video v;

    begin(&v, 0);
    next(&v, p_slice, 1000, 80);
    check_times(next(&v, b_slice, 1040, -40), 1040, 1000);
}

TEST(dts_is_derived_from_timestamps_that_are_pts)
{
    int64_t last_dts = 0;
    Video v;

    begin(&v, FLV_REPAIR_FLAG(PTS_TIMESTAMPS));
    next(&v, p_slice, 0, 0);
    for (int group = 0; group < 20; group++)
        for (int i = 0; i < 3; i++) {
            int pts    = STEP * (3 * group + (i ? i : 3));
            FLVFrame f = next(&v, i ? b_slice : p_slice, pts, 0);

            CHECK_EQUAL(f.pts, pts);
            CHECK(f.dts <= f.pts);
            /* The first P-frame has gone out before a B-frame could show the fault. */
            CHECK(!group || f.dts > last_dts);
            CHECK(group < 5 || f.dts == last_dts + STEP);
            last_dts = f.dts;
        }
}

TEST(dts_is_not_derived_where_a_p_frame_steps_back)
{
    Video v;

    begin(&v, FLV_REPAIR_FLAG(PTS_TIMESTAMPS));
    next(&v, p_slice, 0, 0);
    next(&v, p_slice, 120, 0);
    check_times(next(&v, p_slice, 40, 0), 40, 40);
    check_times(next(&v, p_slice, 160, 0), 160, 160);
}
