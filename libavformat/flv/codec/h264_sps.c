/*
 * The picture size in an H.264 sequence parameter set
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/get_bits.h"
#include "libavcodec/golomb.h"
#include "libavcodec/h264.h"
#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/codec/nal_record.h"

#define MAX_SIDE   1055 /* in macroblocks, at the highest level */
#define CHROMA_444 3

static void skip_scaling_list(GetBitContext *gb, int size)
{
    unsigned scale = 8;

    for (int i = 0; i < size && scale; i++)
        scale = (scale + get_se_golomb_long(gb)) & 255;
}

static void read_high_profile_fields(FLVMacroblockGrid *grid, GetBitContext *gb)
{
    int is_444 = get_ue_golomb_long(gb) == CHROMA_444;

    if (is_444)
        skip_bits1(gb);                        /* separate_colour_plane_flag */
    grid->is_8_bit &= !get_ue_golomb_long(gb); /* bit_depth_luma_minus8 */
    grid->is_8_bit &= !get_ue_golomb_long(gb); /* bit_depth_chroma_minus8 */
    skip_bits1(gb);                            /* qpprime_y_zero_transform_bypass_flag */
    if (!get_bits1(gb))                        /* seq_scaling_matrix_present_flag */
        return;
    for (int i = 0; i < (is_444 ? 12 : 8); i++)
        if (get_bits1(gb))
            skip_scaling_list(gb, i < 6 ? 16 : 64);
}

/* Returns 0 for the type of picture order count that has a table, which hardly anything writes. */
static int read_up_to_size(FLVMacroblockGrid *grid, GetBitContext *gb)
{
    unsigned profile, order_type;

    skip_bits(gb, 8); /* the NAL unit header */
    profile = get_bits(gb, 8);
    skip_bits(gb, 16);      /* constraint flags and level_idc */
    get_ue_golomb_long(gb); /* seq_parameter_set_id */
    grid->is_8_bit = 1;
    if (profile >= 100)
        read_high_profile_fields(grid, gb);
    get_ue_golomb_long(gb); /* log2_max_frame_num_minus4 */
    order_type = get_ue_golomb_long(gb);
    if (!order_type)
        get_ue_golomb_long(gb); /* log2_max_pic_order_cnt_lsb_minus4 */
    get_ue_golomb_long(gb);     /* max_num_ref_frames */
    skip_bits1(gb);             /* gaps_in_frame_num_value_allowed_flag */
    return order_type != 1;
}

/* Whether all that follows the first unit is a PPS that chooses CABAC. */
static int uses_cabac(const FLVParameterSets *sets)
{
    for (int i = 1; i < sets->count; i++) {
        GetBitContext gb;

        if (init_get_bits8(&gb, sets->unit[i].data, sets->unit[i].size) < 0 ||
            (get_bits(&gb, 8) & 31) != H264_NAL_PPS)
            return 0;
        get_ue_golomb_long(&gb); /* pic_parameter_set_id */
        get_ue_golomb_long(&gb); /* seq_parameter_set_id */
        if (!get_bits1(&gb))     /* entropy_coding_mode_flag */
            return 0;
    }
    return sets->count > 1;
}

int ff_flv_h264_read_grid(FLVMacroblockGrid *grid, const AVBufferRef *extradata)
{
    FLVParameterSets sets = { 0 };
    GetByteContext in;
    GetBitContext gb;
    unsigned columns, rows;
    int last_bit;

    bytestream2_init(&in, extradata->data, (int)extradata->size);
    ff_flv_read_avcc(&sets, &in);
    if (!sets.count || init_get_bits8(&gb, sets.unit[0].data, sets.unit[0].size) < 0 ||
        !read_up_to_size(grid, &gb))
        return 0;
    columns  = get_ue_golomb_long(&gb) + 1;
    rows     = get_ue_golomb_long(&gb) + 1;
    last_bit = get_bits_count(&gb) - 1;
    if (!columns || columns > MAX_SIDE || !rows || rows > MAX_SIDE || get_bits_left(&gb) < 1 ||
        !get_bits1(&gb)) /* frame_mbs_only_flag */
        return 0;

    /* The code of the height ends in the number of rows. With a 0 of that set, it is as long. */
    if (!(rows & (rows + 1)))
        return 0;
    grid->columns     = (int)columns;
    grid->rows        = (int)rows;
    grid->uses_cabac  = uses_cabac(&sets);
    grid->taller_rows = (int)(rows | (rows + 1));
    grid->taller_bit  = (int)(sets.unit[0].data - extradata->data) * 8 + last_bit -
                       av_log2(grid->taller_rows - grid->rows);
    return 1;
}
