/*
 * Configuration records and NAL framing
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavformat/flv/codec/codec.h"

#define BYTES(literal) (const uint8_t *)(literal), (int)sizeof(literal) - 1

static void check_normal_form(enum AVCodecID id, const uint8_t *data, int size,
                              const uint8_t *normal, int normal_size)
{
    AVBufferRef *extradata;

    CHECK_EQUAL(ff_flv_extradata_normalize(&extradata, ff_flv_codec_by_id(id), data, size), 0);
    CHECK(normal_size ? ff_flv_extradata_equals(extradata, normal, normal_size) : !extradata);
    av_buffer_unref(&extradata);
}

TEST(extradata_flac_in_every_form)
{
    uint8_t info[FLV_FLAC_BARE], header[FLV_FLAC_SPEC + 8] = { 0 };
    AVBufferRef extradata = { .data = info, .size = sizeof(info) };

    fill_random(info, sizeof(info));
    for (int form = FLV_FLAC_BARE; form <= FLV_FLAC_SPEC; form += 4) {
        ff_flv_extradata_wrap_flac(header, &extradata, form);
        check_normal_form(AV_CODEC_ID_FLAC, header, form, info, sizeof(info));
    }
    header[4] = 0; /* more blocks follow */
    check_normal_form(AV_CODEC_ID_FLAC, header, sizeof(header), info, sizeof(info));
    memcpy(header + 4, info, sizeof(info));
    check_normal_form(AV_CODEC_ID_FLAC, header, FLV_FLAC_SHORT, info, sizeof(info));
    check_normal_form(AV_CODEC_ID_FLAC, header, 20, NULL, 0);
}

TEST(extradata_opus_vpx_and_avs3_in_every_form)
{
#define OPUS_BODY "\1\2\x38\1\x80\xbb\0\0\0\0\0"
#define VPCC_BODY "\0\x0a\x82\1\1\1\0\0"
    check_normal_form(AV_CODEC_ID_OPUS, BYTES(OPUS_BODY), BYTES("OpusHead" OPUS_BODY));
    check_normal_form(AV_CODEC_ID_OPUS, BYTES("\0\2\1\x38\0\0\xbb\x80\0\0\0"),
                      BYTES("OpusHead" OPUS_BODY));
    check_normal_form(AV_CODEC_ID_OPUS, BYTES("OpusHead"), NULL, 0);
    check_normal_form(AV_CODEC_ID_VP9, BYTES(VPCC_BODY), BYTES("\1\0\0\0" VPCC_BODY));
    check_normal_form(AV_CODEC_ID_AVS3, BYTES("\1\0\5\0\0\1\xb0\x20\xfc"), BYTES("\0\0\1\xb0\x20"));
}

/* Found by fuzzing. */
TEST(extradata_av1_cut_in_its_timing_is_refused)
{
    static const uint8_t obu[12 + AV_INPUT_BUFFER_PADDING_SIZE] = { 0x0a, 0x0a, 0x97, 0xa2,
                                                                    0x4d, 0xc4, 0x3d, 0x01,
                                                                    0x90, 0x61, 0x3a };

    check_normal_form(AV_CODEC_ID_AV1, obu, 12, NULL, 0);
}

#define HEVC_PROFILE "\1\x60\1\1\1\x90\1\1\1\1\1\x1e"
#define HEVC_UP_TO_SPS_BODY                                              \
    "\0\0\1\x40\1\x0c\1\xff\xff" HEVC_PROFILE "\0\0\1\x44\1\xc1\xff\xff" \
    "\0\0\1\x42\1\1" HEVC_PROFILE

TEST(extradata_hevc_cut_in_a_picture_set_is_refused)
{
    static const uint8_t whole[64 + AV_INPUT_BUFFER_PADDING_SIZE] =
        HEVC_UP_TO_SPS_BODY "\xad\xff\xf0\x58\x40";
    static const uint8_t cut[64 + AV_INPUT_BUFFER_PADDING_SIZE] =
        HEVC_UP_TO_SPS_BODY "\xad\xff\xf0\x40";
    const int start = sizeof(HEVC_UP_TO_SPS_BODY) - 1;
    AVBufferRef *extradata;

    CHECK(!ff_flv_extradata_normalize(&extradata, ff_flv_codec_by_id(AV_CODEC_ID_HEVC), whole,
                                      start + 5) &&
          extradata);
    av_buffer_unref(&extradata);
    check_normal_form(AV_CODEC_ID_HEVC, cut, start + 4, NULL, 0);
}

TEST(extradata_vvc_is_walked)
{
    /* Three sublayers with one level, a sub-profile; then a DCI and an SPS. */
    static const char vvcc[] = "\xff\0\x31\x1f\1\2\x33\0\x80\x33\1abcd\0\x10\0\x10\0\0"
                               "\2\x0d\0\2\0\x69\x8f\0\1\0\3\0\x79\0";
    AVBufferRef record       = { .data = (uint8_t *)vvcc, .size = sizeof(vvcc) - 1 };
    FLVCodec vvc             = { .ops = &ff_flv_vvc_ops };
    uint8_t frame[32];

    CHECK(vvc.ops->is_specified(&vvc, BYTES(vvcc)));
    CHECK_EQUAL(vvc.ops->insert_headers(frame, &vvc, &record, BYTES("\0\0\0\2\0\x41")), 19);
    CHECK(!memcmp(frame, "\0\0\0\2\0\x69\0\0\0\3\0\x79\0\0\0\0\2\0\x41", 19));
    CHECK_EQUAL(ff_flv_identify_record(BYTES(vvcc)), AV_CODEC_ID_VVC);
    CHECK_EQUAL(ff_flv_identify_frame(BYTES("\0\0\0\3\0\x79\0")), AV_CODEC_ID_VVC);
    CHECK_EQUAL(ff_flv_identify_frame(BYTES("\0\0\1\xb0\x20\x22")), AV_CODEC_ID_AVS3);
}

TEST(nal_lengths_win_when_they_tile)
{
    uint8_t frame[4 + 300 + AV_INPUT_BUFFER_PADDING_SIZE] = { 0, 0, 1, 300 - 256, 0x65 };

    CHECK_EQUAL(ff_flv_framing(frame, 304, 4), 4);
    CHECK_EQUAL(ff_flv_framing(frame, 303, 4), FLV_START_CODES);
}

TEST(nal_units_convert_both_ways)
{
    for (unsigned round = 0; round < 2000; round++) {
        uint8_t unit[200], lengths[1024], codes[1100] = { 0 }, again[1024];
        int size = 0, length_size = 1 + (int)round % 4, codes_size;

        seed(round);
        for (int count = 1 + below(4); count; count--) {
            for (int i = 0; i < 200; i++)
                unit[i] = 2 + below(254);
            size +=
                ff_flv_unit_write(lengths + size, (FLVUnit){ unit, 1 + below(200) }, length_size);
        }
        codes_size = (int)ff_flv_units_write(codes, flv_units(lengths, size, length_size),
                                             below(2) ? FLV_START_CODES : FLV_DELIMITERS);
        CHECK_EQUAL(
            ff_flv_units_write(again, flv_units(codes, codes_size, FLV_START_CODES), length_size),
            size);
        CHECK(!memcmp(again, lengths, size));
    }
}
