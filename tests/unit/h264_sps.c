/*
 * The picture size in an H.264 sequence parameter set
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavcodec/put_bits.h"
#include "libavformat/flv/codec/codec.h"

#define SPS_OFFSET 8
#define SPS_SIZE   64

typedef struct Sps {
    int profile, has_scaling_lists, order_type, columns, rows, is_interlaced, extra_bits;
} Sps;

static void put_golomb(PutBitContext *pb, unsigned value)
{
    put_bits(pb, 2 * av_log2(value + 1) + 1, value + 1);
}

static void put_scaling_lists(PutBitContext *pb)
{
    put_bits(pb, 1, 1);
    put_golomb(pb, 16); /* a step of -8, to 0, which ends the list */
    put_bits(pb, 6, 0);
    put_bits(pb, 1, 1);
    for (int i = 0; i < 64; i++)
        put_golomb(pb, 1);
}

static AVBufferRef *make_record(Sps sps)
{
    uint8_t record[SPS_OFFSET + SPS_SIZE + 1] = { 1, 0, 0, 0, 0xff, 0xe1, 0, SPS_SIZE };
    AVBufferRef *extradata;
    PutBitContext pb;

    init_put_bits(&pb, record + SPS_OFFSET, SPS_SIZE);
    put_bits(&pb, 16, 0x6700 | sps.profile);
    put_bits(&pb, 16, 40); /* the level */
    put_golomb(&pb, 0);
    if (sps.profile >= 100) {
        put_golomb(&pb, 1); /* 4:2:0 */
        put_golomb(&pb, sps.extra_bits);
        put_golomb(&pb, sps.extra_bits);
        put_bits(&pb, 1, 0); /* not lossless */
        put_bits(&pb, 1, sps.has_scaling_lists);
        if (sps.has_scaling_lists)
            put_scaling_lists(&pb);
    }
    put_golomb(&pb, 4);
    put_golomb(&pb, sps.order_type);
    if (!sps.order_type)
        put_golomb(&pb, 2);
    put_golomb(&pb, 3); /* references */
    put_bits(&pb, 1, 0);
    put_golomb(&pb, sps.columns - 1);
    put_golomb(&pb, sps.rows - 1);
    put_bits(&pb, 1, !sps.is_interlaced);
    flush_put_bits(&pb);
    CHECK_EQUAL(ff_flv_extradata_copy(&extradata, record, sizeof(record)), 0);
    return extradata;
}

static void check_one_bit_makes_it_taller(Sps sps)
{
    AVBufferRef *extradata = make_record(sps), *taller;
    FLVMacroblockGrid grid;

    CHECK(ff_flv_h264_read_grid(&grid, extradata));
    CHECK_EQUAL(grid.columns, sps.columns);
    CHECK_EQUAL(grid.rows, sps.rows);
    CHECK_EQUAL(grid.is_8_bit, !sps.extra_bits);
    CHECK(grid.taller_rows > sps.rows);
    sps.rows = grid.taller_rows;
    taller   = make_record(sps);
    extradata->data[grid.taller_bit / 8] |= 0x80 >> grid.taller_bit % 8;
    CHECK(ff_flv_extradata_equals(extradata, taller->data, taller->size));
    av_buffer_unref(&extradata);
    av_buffer_unref(&taller);
}

static void check_has_no_grid(Sps sps)
{
    AVBufferRef *extradata = make_record(sps);
    FLVMacroblockGrid grid;

    CHECK(!ff_flv_h264_read_grid(&grid, extradata));
    av_buffer_unref(&extradata);
}

TEST(h264_sps_is_made_taller_by_one_bit)
{
    for (int rows = 32; rows < 63; rows++) {
        check_one_bit_makes_it_taller((Sps){ 66, .order_type = 2, .columns = 80, .rows = rows });
        check_one_bit_makes_it_taller((Sps){ 100, .columns = 45, .rows = rows });
        check_one_bit_makes_it_taller((Sps){ 110, .extra_bits = 2, .columns = 45, .rows = rows });
        check_one_bit_makes_it_taller(
            (Sps){ 100, .has_scaling_lists = 1, .columns = 120, .rows = rows });
    }
}

TEST(h264_sps_of_other_forms_is_left_alone)
{
    check_has_no_grid((Sps){ 100, .columns = 80, .rows = 63 });
    check_has_no_grid((Sps){ 100, .columns = 80, .rows = 2000 });
    check_has_no_grid((Sps){ 100, .columns = 120, .rows = 34, .is_interlaced = 1 });
    check_has_no_grid((Sps){ 100, .order_type = 1, .columns = 80, .rows = 45 });
}
