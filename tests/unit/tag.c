/*
 * Tag syntax, channel maps and colorInfo
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "check.h"
#include "libavformat/flv/syntax/side_data.h"
#include "libavformat/flv/syntax/tag.h"

static const FLVCodec *random_codec(enum FLVKind kind, int legacy)
{
    for (;;) {
        const FLVCodec *codec = ff_flv_codec_next(NULL);

        for (int skip = below(32); codec && skip; skip--)
            codec = ff_flv_codec_next(codec);
        if (codec && codec->kind == kind &&
            (legacy ? codec->id == (kind == FLV_AUDIO ? AV_CODEC_ID_AAC : AV_CODEC_ID_H264)
                    : codec->fourcc != 0))
            return codec;
    }
}

static FLVMessage random_shared_fields(void)
{
    static const enum FLVMessageType types[] = { FLV_MSG_START, FLV_MSG_FRAME, FLV_MSG_END };
    FLVMessage m                             = {
                                    .kind = below(2), .form = below(5), .type = types[below(3)], .first_byte = 0xaf
    };
    int legacy = m.form == FLV_FORM_LEGACY;

    m.codec = random_codec(m.kind, legacy);
    if (!legacy && !below(4))
        m.type = m.kind == FLV_AUDIO ? FLV_MSG_CHANNELS
                 : below(2)          ? FLV_MSG_METADATA
                                     : FLV_MSG_TS_START;
    if (m.kind == FLV_VIDEO)
        m.frame_type = below(m.type == FLV_MSG_METADATA ? 8 : 5);
    if (!legacy) {
        m.nanos  = below(2) * below(FLV_NANOS_PER_MS);
        m.no_cts = m.kind == FLV_VIDEO && m.type == FLV_MSG_FRAME && below(2);
    }
    return m;
}

static void check_same(const FLVMessage *got, const FLVMessage *m)
{
    CHECK(got->codec == m->codec);
    CHECK_EQUAL(got->type, m->type);
    CHECK_EQUAL(got->form, m->form);
    CHECK_EQUAL(got->frame_type, m->frame_type);
    CHECK_EQUAL(got->track, m->track);
    CHECK_EQUAL(got->cts, m->cts);
    CHECK_EQUAL(got->nanos, m->nanos);
    CHECK_EQUAL(got->size, m->size);
    CHECK(got->data == m->data);
}

TEST(tag_written_messages_read_back)
{
    FLVTagParser parser = { 0 };

    for (unsigned round = 0; round < 20000; round++) {
        FLVMessage shared, messages[4];
        uint8_t body[1024];
        int count, size;

        seed(round);
        shared = random_shared_fields();
        count  = flv_is_batch(shared.form) ? 1 + below(4) : 1;
        size   = ff_flv_write_tag_prefix(body, &shared);
        for (FLVMessage *m = messages; m < messages + count; m++) {
            *m       = shared;
            m->codec = shared.form == FLV_FORM_MANY_CODECS ? random_codec(m->kind, 0) : m->codec;
            m->track = m->form >= FLV_FORM_ONE_TRACK ? below(256) : 0;
            m->size  = below(100);
            if (m->codec->flags & FLV_CODEC_NAL && m->type == FLV_MSG_FRAME && !m->no_cts)
                m->cts = below(1 << 24) - (1 << 23);
            size += ff_flv_write_track_prefix(body + size, m);
            m->data = body + size;
            fill_random(body + size, m->size);
            size += m->size;
        }

        ff_flv_tag_open(&parser, shared.kind, body, size);
        for (int i = 0; i < count; i++) {
            CHECK(ff_flv_tag_next(&parser) && !parser.cut);
            check_same(&parser.message, &messages[i]);
        }
        CHECK(!ff_flv_tag_next(&parser) && !parser.error);

        size = below(size);
        for (ff_flv_tag_open(&parser, shared.kind, body, size); ff_flv_tag_next(&parser);)
            CHECK(parser.message.data + parser.message.size <= body + size);
    }
}

TEST(tag_header_reads_back)
{
    uint8_t bytes[FLV_TAG_HEADER_SIZE];
    FLVTagHeader header;

    flv_write_tag_header(bytes, FLV_TAG_VIDEO, 0x010203, 0x84050607);
    CHECK(!memcmp(bytes, "\x09\1\2\3\5\6\7\x84\0\0\0", sizeof(bytes)));
    header = flv_read_tag_header(bytes);
    CHECK(header.type == FLV_TAG_VIDEO && header.size == 0x010203 &&
          header.timestamp == 0x84050607);
}

TEST(tag_commands_and_silence_read_back)
{
    FLVMessage m        = { .kind  = FLV_VIDEO,
                            .type  = FLV_MSG_COMMAND,
                            .codec = ff_flv_codec_by_id(AV_CODEC_ID_H264) };
    FLVTagParser parser = { 0 };
    uint8_t body[FLV_MAX_PREFIX_SIZE];

    for (m.form = FLV_FORM_LEGACY; m.form <= FLV_FORM_FOURCC; m.form++) {
        CHECK_EQUAL(ff_flv_write_tag_prefix(body, &m), 1);
        CHECK_EQUAL(body[0], m.form == FLV_FORM_LEGACY ? 0x57 : 0xd0);
        body[1] = 1;
        ff_flv_tag_open(&parser, FLV_VIDEO, body, 2);
        CHECK(ff_flv_tag_next(&parser) && parser.message.type == FLV_MSG_COMMAND &&
              *parser.message.data == 1);
    }
    ff_flv_tag_open(&parser, FLV_AUDIO, body, 0);
    CHECK(ff_flv_tag_next(&parser) && parser.message.type == FLV_MSG_SILENCE);
}

TEST(tag_modex_chain_skips_unknown_types)
{
    uint8_t body[400]   = { 0x97, 255, 1, 43 }; /* 300 bytes of type 9, then the nanoseconds */
    FLVTagParser parser = { 0 };

    memcpy(body + 304, (const uint8_t[]){ 0x97, 2, 0, 1, 0, 0x01, 'O', 'p', 'u', 's', 7 }, 11);
    ff_flv_tag_open(&parser, FLV_AUDIO, body, 315);
    CHECK(ff_flv_tag_next(&parser) && parser.message.codec->id == AV_CODEC_ID_OPUS);
    CHECK(parser.message.nanos == 256 && parser.message.size == 1);
}

TEST(channels_written_layouts_read_back)
{
    for (unsigned round = 0; round < 3000; round++) {
        uint8_t body[FLV_MAX_CHANNELS_SIZE];
        FLVChannels channels   = { 0 }, read, converted;
        AVChannelLayout layout = { 0 };
        int order              = (int)round % 3;

        seed(round);
        for (int i = 0, count = order == 1 ? 24 : 1 + below(255); i < count; i++)
            if (order != 1 || below(2) || i == 23)
                channels.speaker[channels.count++] = order == 0   ? 0xff
                                                     : order == 1 ? i
                                                     : i          ? below(24)
                                                                  : 0xfe;
        CHECK(!ff_flv_channels_read(&read, body, ff_flv_channels_write(body, &channels)));
        CHECK_EQUAL(body[0], order);
        CHECK_EQUAL(ff_flv_channels_to_layout(&layout, &read), 0);
        CHECK(av_channel_layout_check(&layout));
        ff_flv_channels_from_layout(&converted, &layout);
        CHECK(!memcmp(&converted, &channels, sizeof(channels)));
        av_channel_layout_uninit(&layout);
    }
}

TEST(channels_all_24_speakers_are_22_2)
{
    AVChannelLayout layout = { 0 };
    FLVChannels channels;

    CHECK(!ff_flv_channels_read(&channels, (const uint8_t *)"\1\x18\0\xff\xff\xff", 6));
    CHECK_EQUAL(ff_flv_channels_to_layout(&layout, &channels), 0);
    CHECK(layout.u.mask == AV_CH_LAYOUT_22POINT2);
}

TEST(channels_faulty_ones_keep_their_count)
{
    static const uint8_t bodies[][6] = {
        { 1, 2, 0, 0, 0, 7 }, { 2, 2, 0, 24 }, { 3, 2 }, { 2, 9 }
    };
    FLVChannels channels;

    for (int i = 0; i < 4; i++)
        CHECK(ff_flv_channels_read(&channels, bodies[i], 6) && channels.count == bodies[i][1]);
    CHECK(ff_flv_channels_read(&channels, bodies[0], 1) && !channels.count);
}

TEST(color_written_values_read_back)
{
    FLVAmf amf = { 0 };

    for (unsigned round = 0; round < 2000; round++) {
        FLVColor color = { 0 }, read = { .present = 1 };
        AVBPrint out;

        seed(round);
        for (int field = 0; field < FLV_COLOR_NB_FIELDS && round; field++)
            ff_flv_color_set(&color, field,
                             field >= FLV_COLOR_RED_X && field <= FLV_COLOR_WHITE_Y
                                 ? below(50000) / 50000.0
                                 : below(40));
        av_bprint_init(&out, 0, AV_BPRINT_SIZE_UNLIMITED);
        ff_flv_color_write(&out, &color);
        CHECK_EQUAL(ff_flv_amf_parse(&amf, (uint8_t *)out.str, (int)out.len), 0);
        CHECK(!ff_flv_color_read(&read, amf.values));
        CHECK_EQUAL(ff_flv_color_diff(&color, &read), 0);
        av_bprint_finalize(&out, NULL);
    }
    ff_flv_amf_free(&amf);
}
