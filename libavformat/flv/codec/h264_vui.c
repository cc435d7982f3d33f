/*
 * H.264 in FLV: the aspect ratio and the colours that an SPS states
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/* FFmpeg's bit reader checks for the end only on request. */
#define UNCHECKED_BITSTREAM_READER 0

#include "libavutil/mem.h"
#include "libavcodec/golomb.h"
#include "libavformat/flv/codec/h2645.h"

#define EXTENDED_SAR 255

static void skip_codes(GetBitContext *gb, unsigned count)
{
    while (count-- && get_bits_left(gb) > 0)
        get_ue_golomb_long(gb);
}

/* A list ends early at a scale of 0. */
static void skip_scaling_list(GetBitContext *gb, int size)
{
    for (uint8_t scale = 8; scale && size; size--)
        scale += (unsigned)get_se_golomb_long(gb);
}

/* The fields that only the profiles above Main and Extended have. */
static void skip_sample_format(GetBitContext *gb)
{
    int is_444 = get_ue_golomb_long(gb) == 3;

    skip_bits(gb, is_444); /* separate_colour_plane_flag */
    skip_codes(gb, 2);     /* the bit depths */
    skip_bits1(gb);        /* qpprime_y_zero_transform_bypass_flag */
    if (!get_bits1(gb))    /* seq_scaling_matrix_present_flag */
        return;
    for (int i = 0; i < (is_444 ? 12 : 8); i++)
        if (get_bits1(gb))
            skip_scaling_list(gb, i < 6 ? 16 : 64);
}

/* H.264, 7.3.2.1.1. Returns vui_parameters_present_flag. */
static int skip_to_vui(GetBitContext *gb)
{
    unsigned profile = get_bits(gb, 24) >> 16, order_type;

    skip_codes(gb, 1); /* seq_parameter_set_id */
    if (profile != 66 && profile != 77 && profile != 88)
        skip_sample_format(gb);
    skip_codes(gb, 1); /* log2_max_frame_num_minus4 */
    order_type = get_ue_golomb_long(gb);
    if (order_type == 0)
        skip_codes(gb, 1);
    if (order_type == 1) {
        skip_bits1(gb);
        skip_codes(gb, 2);
        skip_codes(gb, get_ue_golomb_long(gb));
    }
    skip_codes(gb, 1);                    /* max_num_ref_frames */
    skip_bits1(gb);                       /* gaps_in_frame_num_value_allowed_flag */
    skip_codes(gb, 2);                    /* the size */
    skip_bits(gb, get_bits1(gb) ? 1 : 2); /* three flags, or two if all pictures are frames */
    skip_codes(gb, 4 * get_bits1(gb));    /* the cropping */
    return get_bits1(gb);
}

/* H.264, table E-1. */
static AVRational read_aspect_ratio(GetBitContext *gb)
{
    static const AVRational ratios[] = { { 1, 1 },   { 1, 1 },    { 12, 11 }, { 10, 11 },
                                         { 16, 11 }, { 40, 33 },  { 24, 11 }, { 20, 11 },
                                         { 32, 11 }, { 80, 33 },  { 18, 11 }, { 15, 11 },
                                         { 64, 33 }, { 160, 99 }, { 4, 3 },   { 3, 2 },
                                         { 2, 1 } };
    unsigned code                    = get_bits(gb, 8);
    uint32_t terms;

    if (code != EXTENDED_SAR)
        return ratios[code < FF_ARRAY_ELEMS(ratios) ? code : 0];
    terms = get_bits_long(gb, 32);
    return (AVRational){ (int)(terms >> 16), (int)(terms & 0xffff) };
}

/* H.264, E.1.1. */
static void read_vui(AVCodecParameters *par, GetBitContext *gb)
{
    if (get_bits1(gb))
        par->sample_aspect_ratio = read_aspect_ratio(gb);
    skip_bits(gb, (int)get_bits1(gb)); /* overscan */
    if (!get_bits1(gb))                /* video_signal_type_present_flag */
        return;
    skip_bits(gb, 3); /* video_format */
    par->color_range = get_bits1(gb) ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
    if (!get_bits1(gb)) /* colour_description_present_flag */
        return;
    par->color_primaries = get_bits(gb, 8);
    par->color_trc       = get_bits(gb, 8);
    par->color_space     = get_bits(gb, 8);
}

int ff_flv_h264_describe_picture(AVCodecParameters *par, const AVBufferRef *extradata)
{
    FLVParameterSets sets = { 0 };
    GetByteContext record;
    GetBitContext gb;
    uint32_t size;
    uint8_t *sps;

    bytestream2_init(&record, extradata->data, (int)extradata->size);
    if (!ff_flv_read_avcc(&sets, &record) || !sets.count)
        return 0;
    if (!(sps = ff_nal_unit_extract_rbsp(sets.unit->data, sets.unit->size, &size, 1)))
        return AVERROR(ENOMEM);
    if (init_get_bits8(&gb, sps + 1, (int)size - 1) >= 0 && skip_to_vui(&gb))
        read_vui(par, &gb);
    av_free(sps);
    return 0;
}
