/*
 * What libavformat promises its callers, whatever the demuxer
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/opt.h"
#include "recording.h"

static const Plan minute = { .videos = 1, .audios = 1, .ms = 60000, .frame_size = 6000 };

static int has_sought(void *memory)
{
    return ((const Memory *)memory)->seeks > 0;
}

TEST(the_interrupt_callback_ends_a_scan_on_custom_io)
{
    Memory memory       = { 0 };
    AVFormatContext *in = NULL;

    for (int part = 0; part < 3; part++)
        CHECK_EQUAL(record(&memory, &minute, NULL), 0);
    memory.seeks = 0;
    CHECK_EQUAL(memory_open_input(&in, &memory, NULL), 0);
    in->interrupt_callback = (AVIOInterruptCB){ has_sought, &memory };
    CHECK_EQUAL(avformat_find_stream_info(in, NULL), AVERROR_EXIT);
    CHECK_EQUAL(memory.seeks, 2); /* to the end, and back */
    memory_close_input(&in);
    memory_free(&memory);
}

/* The sanitizer sees a list that is used after it was freed. */
TEST(codec_whitelist_may_be_set_again)
{
    Plan plan     = minute;
    Memory memory = { 0 };
    AVFormatContext *in;

    plan.options = "flv_reserve_index=9000";
    CHECK_EQUAL(record(&memory, &plan, NULL), 0);
    in = open_on_disk(&memory, "codec_whitelist=aac");
    CHECK_EQUAL(av_opt_set(in, "codec_whitelist", "vp8,aac", 0), 0);
    CHECK(avformat_find_stream_info(in, NULL) >= 0);
    CHECK_EQUAL(av_seek_frame(in, 0, 50000, AVSEEK_FLAG_BACKWARD), 0);
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(packets_are_writable_and_pin_little_more_than_themselves)
{
    Memory memory       = { 0 };
    AVFormatContext *in = NULL;
    AVPacket *pkt       = av_packet_alloc();

    CHECK_EQUAL(record(&memory, &minute, NULL), 0);
    CHECK_EQUAL(memory_open_input(&in, &memory, NULL), 0);
    for (; av_read_frame(in, pkt) >= 0; av_packet_unref(pkt)) {
        CHECK(av_buffer_is_writable(pkt->buf));
        CHECK((int)pkt->buf->size < pkt->size + AV_INPUT_BUFFER_PADDING_SIZE + 64);
    }
    av_packet_free(&pkt);
    memory_close_input(&in);
    memory_free(&memory);
}

static AVFormatContext *open_as(Memory *memory, int way)
{
    AVFormatContext *in = NULL;

    memory->is_pipe = way == 2;
    if (way == 0)
        return open_on_disk(memory, NULL);
    CHECK_EQUAL(memory_open_input(&in, memory, NULL), 0);
    return in;
}

TEST(pb_stands_right_behind_each_packet_s_tag)
{
    Plan plan     = { .videos = 1, .audios = 1, .ms = 9000, .frame_size = 100000 };
    Memory memory = { 0 };
    AVPacket *pkt = av_packet_alloc();

    plan.options = "flvflags=no_duration_filesize";
    CHECK_EQUAL(record(&memory, &plan, NULL), 0);
    for (int way = 0; way < 3; way++) {
        AVFormatContext *in = open_as(&memory, way);

        for (int count = 0; av_read_frame(in, pkt) >= 0; av_packet_unref(pkt)) {
            int64_t after_body = avio_tell(in->pb) - tag_end(&memory, pkt->pos);

            /* A pipe is not waited for, if only the PreviousTagSize has yet to come. */
            CHECK(after_body == 4 || (memory.is_pipe && !after_body));
            if (++count == 100 && !memory.is_pipe)
                CHECK_EQUAL(av_seek_frame(in, 0, 1000, AVSEEK_FLAG_BACKWARD), 0);
        }
        memory_close_input(&in);
    }
    av_packet_free(&pkt);
    memory_free(&memory);
}

TEST(a_flush_after_the_source_has_jumped_forgets_what_was_read_ahead)
{
    static Reading whole, got;
    Memory memory = { 0 };
    AVFormatContext *in;

    CHECK_EQUAL(record(&memory, &minute, NULL), 0);
    CHECK_EQUAL(read_all(&memory, NULL, &whole), AVERROR_EOF);
    in = open_as(&memory, 2);
    CHECK_EQUAL(read_packets(in, &got, 600), 0);
    memory.pos = whole.packets[2000].pos;
    avio_flush(in->pb);
    avformat_flush(in);
    CHECK_EQUAL(read_packets(in, &got, 1), 0);
    CHECK(same_frame(&got.packets[600], &whole.packets[2000]));
    memory_close_input(&in);
    memory_free(&memory);
}

static int is_interrupted(av_unused void *opaque)
{
    return 1;
}

TEST(the_interrupt_callback_ends_a_seek_in_custom_io_that_cannot_seek)
{
    Memory memory       = { 0 };
    AVFormatContext *in = NULL;
    int64_t bytes_read;

    CHECK_EQUAL(record(&memory, &minute, NULL), 0);
    memory.is_pipe = 1;
    CHECK_EQUAL(memory_open_input(&in, &memory, "probesize=100000"), 0);
    CHECK(avformat_find_stream_info(in, NULL) >= 0);
    bytes_read             = memory.bytes_read;
    in->interrupt_callback = (AVIOInterruptCB){ is_interrupted, NULL };
    CHECK(av_seek_frame(in, 0, 50000, AVSEEK_FLAG_BACKWARD) < 0);
    CHECK_EQUAL(memory.bytes_read, bytes_read);
    in->interrupt_callback = (AVIOInterruptCB){ 0 };
    CHECK_EQUAL(av_seek_frame(in, 0, 50000, AVSEEK_FLAG_BACKWARD), 0);
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(a_seek_in_a_stream_that_breaks_lands_on_the_last_keyframe)
{
    Memory memory       = { 0 };
    AVFormatContext *in = NULL;
    AVPacket *pkt       = av_packet_alloc();
    int ret;

    CHECK_EQUAL(record(&memory, &minute, NULL), 0);
    memory.is_pipe = 1;
    CHECK_EQUAL(memory_open_input(&in, &memory, "probesize=100000"), 0);
    CHECK(avformat_find_stream_info(in, NULL) >= 0);
    memory.chunk     = 4096;
    memory.error     = AVERROR(ECONNRESET);
    memory.fail_from = memory.operations + (int)(memory.size / 2 / memory.chunk);
    CHECK_EQUAL(av_seek_frame(in, 0, 58000, AVSEEK_FLAG_BACKWARD), 0);
    CHECK_EQUAL(av_read_frame(in, pkt), 0);
    CHECK(pkt->flags & AV_PKT_FLAG_KEY && pkt->dts > 20000 && pkt->dts < 50000);
    do
        av_packet_unref(pkt);
    while ((ret = av_read_frame(in, pkt)) >= 0);
    CHECK_EQUAL(ret, AVERROR(ECONNRESET));
    av_packet_free(&pkt);
    memory_close_input(&in);
    memory_free(&memory);
}
