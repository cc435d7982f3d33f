/*
 * RTMP chunk streams, against a writer made from the specification
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavcodec/bytestream.h"
#include "check.h"
#include "libavformat/rtmp/wire/chunk.h"

#define MAX_SIZE    700
#define NB_MESSAGES 60
#define EXTENDED    0xffffff

typedef struct Message {
    int id, type, size;
    uint32_t time;
    uint8_t body[MAX_SIZE];
} Message;

typedef struct Stream {
    Message message;
    uint32_t field;
    int is_used, sent; ///< sent is negative between messages
} Stream;

typedef struct Writer {
    uint8_t bytes[1 << 20], *end;
    int chunk_size, omits_time;
    Message done[NB_MESSAGES];
    int nb_done;
} Writer;

static Writer writer;
static RTMPChunkReader reader;

static void put_basic_header(int type, int id)
{
    bytestream_put_byte(&writer.end, type << 6 | (id < 64 ? id : id >= 320));
    if (id >= 320)
        bytestream_put_le16(&writer.end, id - 64);
    else if (id >= 64)
        bytestream_put_byte(&writer.end, id - 64);
}

static void put_control(int type, uint32_t value)
{
    put_basic_header(0, 2);
    bytestream_put_be24(&writer.end, 0);
    bytestream_put_be32(&writer.end, 4 << 8 | type);
    bytestream_put_le32(&writer.end, 0);
    bytestream_put_be32(&writer.end, value);
}

static void begin_random_message(Stream *s)
{
    int type   = s->is_used ? below(s->field >= EXTENDED ? 3 : 4) : 0;
    Message *m = &s->message;

    if (type < 3)
        s->field = below(3) ? below(50) : EXTENDED + below(3) * 0x10000000;
    if (type < 2) {
        m->size = below(8) ? below(MAX_SIZE) : 0;
        m->type = RTMP_PT_AUDIO + below(2);
    }
    m->time = type ? m->time + s->field : s->field;
    /* No payload may begin like an extended timestamp, or the two cannot be told apart. */
    fill_random(m->body, m->size);
    for (int i = 0; i < m->size && writer.omits_time; i++)
        m->body[i] = 0x55 + (m->body[i] & 1);

    put_basic_header(type, m->id);
    if (type < 3)
        bytestream_put_be24(&writer.end, FFMIN(s->field, EXTENDED));
    if (type < 2)
        bytestream_put_be32(&writer.end, m->size << 8 | m->type);
    if (type < 1)
        bytestream_put_le32(&writer.end, 1);
    if (s->field >= EXTENDED)
        bytestream_put_be32(&writer.end, s->field);
    s->is_used = 1;
    s->sent    = 0;
}

static void put_chunk(Stream *s)
{
    int size;

    if (s->sent < 0) {
        begin_random_message(s);
    } else {
        put_basic_header(3, s->message.id);
        if (s->field >= EXTENDED && !writer.omits_time)
            bytestream_put_be32(&writer.end, s->field);
    }
    size = FFMIN(writer.chunk_size, s->message.size - s->sent);
    bytestream_put_buffer(&writer.end, s->message.body + s->sent, size);
    s->sent += size;
    if (s->sent == s->message.size) {
        writer.done[writer.nb_done++] = s->message;
        s->sent                       = -1;
    }
}

static void write_random_chunks(void)
{
    static const int ids[] = { 3, 63, 64, 319, 320, 65599 };
    Stream streams[FF_ARRAY_ELEMS(ids)];

    for (size_t i = 0; i < FF_ARRAY_ELEMS(ids); i++)
        streams[i] = (Stream){ .message.id = ids[i], .sent = -1 };
    while (writer.nb_done < NB_MESSAGES) {
        Stream *s = &streams[below(FF_ARRAY_ELEMS(ids))];

        if (!below(40)) {
            put_control(RTMP_PT_CHUNK_SIZE, writer.chunk_size = 4 + below(300));
        } else if (!below(40)) {
            put_control(2, s->message.id);
            s->sent = -1;
        } else {
            put_chunk(s);
        }
    }
}

static void begin(int omits_time)
{
    writer.end        = writer.bytes;
    writer.chunk_size = 128;
    writer.omits_time = omits_time;
    writer.nb_done    = 0;
    ff_rtmp_chunk_reset(&reader);
}

/* The input comes in pieces of at most max_piece bytes. */
static int next(RTMPPacket *message, int max_piece)
{
    int ret;

    while (!(ret = ff_rtmp_chunk_next(&reader, message))) {
        int room            = ff_rtmp_chunk_make_room(&reader);
        const uint8_t *rest = writer.bytes + reader.offset + reader.end;
        int piece           = 1 + below(max_piece);
        int size            = (int)FFMIN3(piece, room, writer.end - rest);

        if (!size)
            return 0;
        memcpy(reader.buffer + reader.end, rest, size);
        reader.end += size;
    }
    return ret;
}

TEST(rtmp_interleaved_chunks_are_read_wherever_the_input_is_cut)
{
    for (int round = 0; round < 200; round++) {
        RTMPPacket got;
        int count = 0;

        seed(round);
        begin(round & 1);
        write_random_chunks();
        for (; next(&got, round & 2 ? 3 : 5000) > 0; ff_rtmp_packet_destroy(&got)) {
            const Message *sent = &writer.done[count];

            if (got.type == RTMP_PT_CHUNK_SIZE)
                continue;
            CHECK(count++ < NB_MESSAGES);
            CHECK_EQUAL(got.channel_id, sent->id);
            CHECK_EQUAL(got.type, sent->type);
            CHECK_EQUAL(got.timestamp, sent->time);
            CHECK_EQUAL(got.size, sent->size);
            CHECK(!memcmp(got.data, sent->body, got.size));
        }
        CHECK_EQUAL(count, NB_MESSAGES);
    }
    ff_rtmp_chunk_reset(&reader);
}

static void put_header(int id, int type, int size)
{
    put_basic_header(0, id);
    bytestream_put_be24(&writer.end, 1000);
    bytestream_put_be32(&writer.end, (uint32_t)size << 8 | type);
    bytestream_put_le32(&writer.end, 1);
}

TEST(rtmp_a_message_may_repeat_its_header_but_not_change_its_size)
{
    RTMPPacket got;

    begin(0);
    for (int chunk = 0; chunk < 4; chunk++) {
        put_header(5, RTMP_PT_VIDEO, chunk < 3 ? 256 : 257);
        writer.end += 128;
    }
    CHECK_EQUAL(next(&got, 100), 1);
    CHECK_EQUAL(got.size, 256);
    ff_rtmp_packet_destroy(&got);
    CHECK_EQUAL(next(&got, 100), AVERROR_INVALIDDATA);
    CHECK_EQUAL(rtmp_chunk_position(&reader), 3 * (12 + 128));
    ff_rtmp_chunk_reset(&reader);
}

TEST(rtmp_unfinished_messages_take_bounded_memory)
{
    RTMPPacket got;

    begin(0);
    for (int id = 3; id < 3 + 17; id++) {
        put_header(id, RTMP_PT_VIDEO, 0xffffff);
        writer.end += 128;
    }
    CHECK_EQUAL(next(&got, 100), AVERROR_INVALIDDATA);
    CHECK_EQUAL(rtmp_chunk_position(&reader), 16 * (12 + 128));
    ff_rtmp_chunk_reset(&reader);
}

TEST(rtmp_an_aggregate_gives_its_whole_media_tags_only)
{
    static const int types[] = { RTMP_PT_CHUNK_SIZE, RTMP_PT_AUDIO, RTMP_PT_VIDEO };
    RTMPPacket got;

    begin(0);
    put_header(5, RTMP_PT_METADATA, 3 * 19 - 5);
    for (int n = 0; n < 3; n++) {
        bytestream_put_be32(&writer.end, types[n] << 24 | 4);
        bytestream_put_be32(&writer.end, 20 * n << 8);
        writer.end += 11;
    }
    writer.end -= 5;
    CHECK_EQUAL(next(&got, 100), 1);
    CHECK(got.type == RTMP_PT_AUDIO && got.timestamp == 1020);
    ff_rtmp_packet_destroy(&got);
    CHECK_EQUAL(next(&got, 100), 0);
    CHECK_EQUAL(reader.nb_cut_aggregates, 1);
    ff_rtmp_chunk_reset(&reader);
}
