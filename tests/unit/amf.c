/*
 * AMF0, AMF3 and script calls
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/error.h"
#include "check.h"
#include "libavformat/flv/syntax/script.h"

#define PARSE(amf, literal) \
    CHECK_EQUAL(ff_flv_amf_parse(amf, (const uint8_t *)(literal), sizeof(literal) - 1), 0)
#define FIRST(amf) ff_flv_amf_at((amf).values, 0)

static void put_random(AVBPrint *out, const char *key, int depth)
{
    static const char *const keys[] = { "a", "width", "\xc3\xa9" };
    static char text[70000];
    int count = below(4), choice = below(depth < 4 ? 7 : 4);

    if (choice == 0) {
        ff_flv_amf_put_number(out, key, below(1000000) / 7.0);
    } else if (choice == 1) {
        ff_flv_amf_put_boolean(out, key, below(2));
    } else if (choice == 2) {
        ff_flv_amf_put_text(out, key, text, below(20) ? below(40) : 65534 + below(4));
    } else if (choice == 3) {
        ff_flv_amf_put_marker(out, key, below(2) ? FLV_AMF_NULL : FLV_AMF_UNDEFINED);
    } else {
        if (choice == 4)
            ff_flv_amf_put_marker(out, key, FLV_AMF_OBJECT);
        else
            ff_flv_amf_put_array(out, key, choice == 5 ? FLV_AMF_ECMA_ARRAY : FLV_AMF_ARRAY, count);
        while (count--)
            put_random(out, choice == 6 ? NULL : keys[below(3)], depth + 1);
        if (choice != 6)
            ff_flv_amf_put_end(out);
    }
}

static void check_rewrites_as(const FLVAmfValue *value, const char *bytes, size_t size)
{
    AVBPrint out;

    av_bprint_init(&out, 0, AV_BPRINT_SIZE_UNLIMITED);
    CHECK_EQUAL(ff_flv_amf_put_value(&out, value), 0);
    CHECK_EQUAL(out.len, size);
    CHECK(!memcmp(out.str, bytes, size));
    av_bprint_finalize(&out, NULL);
}

TEST(amf0_written_values_read_back)
{
    FLVAmf amf = { 0 };

    for (unsigned round = 0; round < 2000; round++) {
        AVBPrint out;

        seed(round);
        av_bprint_init(&out, 0, AV_BPRINT_SIZE_UNLIMITED);
        put_random(&out, NULL, 0);
        CHECK_EQUAL(ff_flv_amf_parse(&amf, (uint8_t *)out.str, (int)out.len), 0);
        CHECK(!amf.error && !amf.unterminated);
        check_rewrites_as(FIRST(amf), out.str, out.len);

        CHECK_EQUAL(
            ff_flv_amf_parse(&amf, (uint8_t *)out.str, 1 + below((int)out.len) - (out.len > 1)), 0);
        CHECK(out.len == 1 || amf.error || amf.unterminated || amf.count == 1);
        av_bprint_finalize(&out, NULL);
    }
    ff_flv_amf_free(&amf);
}

TEST(amf0_rare_types_read_and_write)
{
    static const char bytes[] = "\x10\0\1T"
                                "\0\1d\x0b\x40\x8f\x40\0\0\0\0\0\0\0"
                                "\0\1x\x0f\0\0\0\2<>"
                                "\0\1u\x0d"
                                "\0\0\x09";
    FLVAmf amf                = { 0 };

    PARSE(&amf, bytes);
    CHECK(flv_amf_equals(FIRST(amf)->text, "T"));
    CHECK(ff_flv_amf_get(FIRST(amf), "d")->number == 1000);
    CHECK(flv_amf_equals(ff_flv_amf_get_string(FIRST(amf), "x")->text, "<>"));
    check_rewrites_as(FIRST(amf), bytes, sizeof(bytes) - 1);
    ff_flv_amf_free(&amf);
}

TEST(amf0_references_link_and_cycles_are_refused)
{
    FLVAmf amf = { 0 };
    AVBPrint out;

    PARSE(&amf, "\3\0\1a\3\0\1b\1\1\0\0\x09"
                "\0\1c\7\0\1"
                "\0\1s\7\0\0"
                "\0\0\x09");
    CHECK(ff_flv_amf_get_number(ff_flv_amf_get(FIRST(amf), "c"), "b", 0) == 1);
    CHECK(ff_flv_amf_get(FIRST(amf), "s") == FIRST(amf));
    av_bprint_init(&out, 0, 1 << 16);
    CHECK_EQUAL(ff_flv_amf_put_value(&out, FIRST(amf)), AVERROR_INVALIDDATA);
    av_bprint_finalize(&out, NULL);
    ff_flv_amf_free(&amf);
}

TEST(amf_bad_value_keeps_those_before)
{
    FLVAmf amf = { 0 };

    PARSE(&amf, "\3\0\1a\1\1\0\1b\x63\0\1c\1\1\0\0\x09");
    CHECK(amf.error && ff_flv_amf_get(FIRST(amf), "a") && !ff_flv_amf_get(FIRST(amf), "b"));
    CHECK_EQUAL(amf.error_offset, 10);
    PARSE(&amf, "\7\0\5");
    CHECK(amf.error && amf.count == 1);
    PARSE(&amf, "\x11\x0a\x0b\1\3a"); /* cut off where a name may be a reference */
    CHECK(amf.error && amf.count == 2);
    PARSE(&amf, "\x11\x12");
    CHECK(amf.error && amf.count == 1);
    PARSE(&amf, "\x11\x0a\x07\x03X");
    CHECK(strstr(amf.error, "externalizable"));
    ff_flv_amf_free(&amf);
}

TEST(amf3_scalars)
{
    FLVAmf amf                    = { 0 };
    static const double numbers[] = { 0, 1, 127, 128, 0x1fffff, -1, 2 };

    PARSE(&amf, "\x11\x09\x13\1"
                "\2\3\4\x7f\4\x81\0\4\xff\xff\x7f\4\xff\xff\xff\xff\5\x40\0\0\0\0\0\0\0"
                "\0\1");
    CHECK(!amf.error);
    for (int i = 0; i < 7; i++)
        CHECK(ff_flv_amf_at(FIRST(amf), i)->number == numbers[i]);
    CHECK_EQUAL(ff_flv_amf_at(FIRST(amf), 7)->type, FLV_AMF_UNDEFINED);
    CHECK_EQUAL(ff_flv_amf_at(FIRST(amf), 8)->type, FLV_AMF_NULL);
    ff_flv_amf_free(&amf);
}

TEST(amf3_strings_traits_and_objects_are_shared)
{
    FLVAmf amf = { 0 };

    /* An array with a named member, then an object of class T, another, and the first again. */
    PARSE(&amf, "\x11\x09\7\3k\6\5hi\1"
                "\x0a\x13\3T\0\4\1"
                "\x0a\1\6\2"
                "\x0a\2");
    CHECK(!amf.error);
    CHECK(flv_amf_is(ff_flv_amf_get(FIRST(amf), "k"), "hi"));
    CHECK(ff_flv_amf_get_number(ff_flv_amf_at(FIRST(amf), 1), "k", 0) == 1);
    CHECK(flv_amf_is(ff_flv_amf_get(ff_flv_amf_at(FIRST(amf), 2), "k"), "hi"));
    CHECK(ff_flv_amf_at(FIRST(amf), 3) == ff_flv_amf_at(FIRST(amf), 1));
    ff_flv_amf_free(&amf);
}

TEST(amf3_vectors_dictionaries_dates_and_bytes)
{
    static const char bytes[] = "\x11\x0c\x80\x80\x80\5ab";
    FLVAmf amf                = { 0 };

    PARSE(&amf, "\x11\x0d\3\0\xff\xff\xff\xfe"
                "\x11\x0e\3\0\xff\xff\xff\xfe"
                "\x11\x0f\3\0\x40\0\0\0\0\0\0\0"
                "\x11\x10\3\0\3*\4\x09"
                "\x11\x11\3\0\4\1\4\2"
                "\x11\x08\1\x40\0\0\0\0\0\0\0"
                "\x11\x0b\3x"
                "\x11\x0c\5ab");
    CHECK(!amf.error);
    CHECK(ff_flv_amf_at(ff_flv_amf_at(amf.values, 0), 0)->number == -2);
    CHECK(ff_flv_amf_at(ff_flv_amf_at(amf.values, 1), 0)->number == 4294967294.0);
    CHECK(ff_flv_amf_at(ff_flv_amf_at(amf.values, 2), 0)->number == 2);
    CHECK(ff_flv_amf_at(ff_flv_amf_at(amf.values, 3), 0)->number == 9);
    CHECK(ff_flv_amf_at(ff_flv_amf_at(amf.values, 4), 1)->number == 2);
    CHECK_EQUAL(ff_flv_amf_at(amf.values, 5)->type, FLV_AMF_DATE);
    CHECK_EQUAL(ff_flv_amf_at(amf.values, 6)->type, FLV_AMF_XML);
    check_rewrites_as(ff_flv_amf_at(amf.values, 7), bytes, sizeof(bytes) - 1);
    ff_flv_amf_free(&amf);
}

TEST(script_calls_are_told_apart)
{
#define SCRIPT(bytes, type)                         \
    {                                               \
        bytes, sizeof(bytes) - 1, FLV_SCRIPT_##type \
    }
    static const struct {
        const char *bytes;
        int size;
        enum FLVScriptType type;
    } scripts[] = {
        SCRIPT("", NAMELESS),
        SCRIPT("\5\2\0\x0d@setDataFrame\2\0\x0aonMetaData", METADATA),
        SCRIPT("\2\0\x09onCaption\x0a\0\0\0\1\2\0\1x", TEXT),
        SCRIPT("\2\0\x09onCaption\3\0\0\x09", CALL),
        SCRIPT("\2\0\x0aonTextData", CALL),
        SCRIPT("\2\0\x11|RtmpSampleAccess\1\0\1\0", PLAYER_NOTICE),
    };
    FLVScript script = { 0 };

    for (size_t i = 0; i < sizeof(scripts) / sizeof(*scripts); i++) {
        CHECK_EQUAL(
            ff_flv_script_parse(&script, (const uint8_t *)scripts[i].bytes, scripts[i].size), 0);
        CHECK_EQUAL(script.type, scripts[i].type);
    }
    ff_flv_amf_free(&script.amf);
}

TEST(amf_a_byte_array_is_no_level_of_nesting)
{
    FLVAmf amf = { 0 };
    AVBPrint in;

    av_bprint_init(&in, 0, AV_BPRINT_SIZE_UNLIMITED);
    for (int i = 0; i < FLV_AMF_MAX_DEPTH; i++)
        ff_flv_amf_put_array(&in, NULL, FLV_AMF_ARRAY, 1);
    av_bprint_append_data(&in, "\x11\x0c\x03x", 4);
    CHECK_EQUAL(ff_flv_amf_parse(&amf, (const uint8_t *)in.str, (int)in.len), 0);
    CHECK(!amf.error);
    CHECK_EQUAL(amf.values[amf.count - 1].type, FLV_AMF_BYTES);
    av_bprint_finalize(&in, NULL);
    ff_flv_amf_free(&amf);
}
