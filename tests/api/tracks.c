/*
 * Tracks, refusals and changes through the public API
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "recording.h"

static const Plan one_each = { .videos = 1, .audios = 1, .ms = 200 };
static Reading written, got;

/* Batching may change the order between tracks, but not within one. */
static void check_same_per_track(void)
{
    int next[2][256] = { 0 };

    CHECK_EQUAL(got.count, written.count);
    for (const Seen *p = written.packets; p < written.packets + written.count; p++) {
        int *i = &next[p->is_video][p->track];

        while (*i < got.count &&
               (got.packets[*i].is_video != p->is_video || got.packets[*i].track != p->track))
            ++*i;
        CHECK(*i < got.count && same_frame(&got.packets[(*i)++], p));
    }
}

TEST(random_recordings_read_back_and_pass_the_checker)
{
    static const char *const options[] = { NULL, "flvflags=batch_tracks",
                                           "flvflags=force_fourcc+batch_tracks",
                                           "flv_color_info=always:flv_channel_config=always" };

    for (unsigned round = 0; round < 200; round++) {
        Memory memory = { .is_pipe = (int)round & 1 };

        seed(round);
        written.count = 0;
        CHECK_EQUAL(record(&memory,
                           &(Plan){ .videos       = below(4),
                                    .audios       = 1 + below(4),
                                    .ms           = 1100,
                                    .start        = below(INT_MAX / 2),
                                    .change_every = 200 * below(3),
                                    .options      = options[below(4)] },
                           &written),
                    0);
        CHECK(!memory.is_pipe || !memory.seeks);
        CHECK_EQUAL(read_all(&memory, "err_detect=compliant+explode", &got), AVERROR_EOF);
        check_same_per_track();
        memory_free(&memory);
    }
}

TEST(there_are_256_tracks_of_each_kind_and_no_more)
{
    Memory memory = { 0 };

    CHECK_EQUAL(record(&memory, &(Plan){ .videos = 1, .audios = 257 }, NULL), AVERROR(EINVAL));
    CHECK_EQUAL(memory.size, 0);
    CHECK_EQUAL(
        record(
            &memory,
            &(Plan){ .videos = 256, .audios = 256, .ms = 2000, .options = "flvflags=batch_tracks" },
            &written),
        0);
    CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
    check_same_per_track();
    CHECK_EQUAL(read_all(&memory, "max_streams=10", &got), AVERROR_EOF);
    CHECK_EQUAL(got.count, 10 * 50);
    memory_free(&memory);
}

TEST(discarding_one_track_of_a_batch_keeps_the_others)
{
    Memory memory = { 0 };
    AVFormatContext *in;
    int counts[3] = { 0 };

    CHECK_EQUAL(record(&memory,
                       &(Plan){ .videos = 3, .ms = 2000, .options = "flvflags=batch_tracks" },
                       NULL),
                0);
    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, 3) == 0);
    in->streams[0]->discard = AVDISCARD_ALL;
    in->streams[2]->discard = AVDISCARD_NONKEY;
    CHECK_EQUAL(read_packets(in, &got, -1), AVERROR_EOF);
    for (int i = 0; i < got.count; i++)
        counts[got.packets[i].track]++;
    CHECK(counts[0] == 1 && counts[1] == 50 && counts[2] == 2);
    memory_close_input(&in);
    memory_free(&memory);
}

static int write_one(AVFormatContext *out, int index, int size, int64_t dts, int64_t pts)
{
    AVPacket *pkt = av_packet_alloc();
    int ret;

    CHECK(pkt && av_new_packet(pkt, size) >= 0);
    memset(pkt->data, 2, size);
    pkt->stream_index = index;
    pkt->dts          = dts;
    pkt->pts          = pts;
    ret               = av_write_frame(out, pkt);
    av_packet_free(&pkt);
    avio_flush(out->pb);
    return ret;
}

TEST(what_a_tag_cannot_hold_is_refused_before_any_byte)
{
    AVFormatContext *out = plan_muxer(&one_each);
    Memory memory        = { 0 };
    int64_t size;

    out->streams[0]->codecpar->codec_id = AV_CODEC_ID_H264;
    CHECK(start_muxer(out, &memory, NULL) >= 0 && write_one(out, 0, (1 << 24) - 6, 0, 0) >= 0);
    size = memory.size;
    CHECK_EQUAL(write_one(out, 0, (1 << 24) - 5, 1, 1), AVERROR(EINVAL));
    CHECK_EQUAL(write_one(out, 0, 1 << 24, 2, 2), AVERROR(EINVAL));
    CHECK_EQUAL(memory.size, size);
    CHECK(read_all(&memory, "fflags=noparse", &got) == AVERROR_EOF && got.count == 1 &&
          got.packets[0].size == (1 << 24) - 6);
    free_muxer(out);
    memory_free(&memory);
}

TEST(an_empty_audio_packet_is_silence)
{
    AVFormatContext *out = plan_muxer(&one_each);
    Memory memory        = { 0 };

    CHECK(start_muxer(out, &memory, NULL) >= 0 && write_one(out, 1, 0, 7, 7) >= 0);
    CHECK(!memcmp(memory.data + memory.size - 15, "\x08\0\0\0\0\0\7\0\0\0\0\0\0\0\x0b", 15));
    free_muxer(out);
    memory_free(&memory);
}

TEST(a_flush_writes_the_waiting_batch)
{
    AVFormatContext *out = plan_muxer(&(Plan){ .videos = 2 });
    Memory memory        = { 0 };

    CHECK(start_muxer(out, &memory, "flvflags=batch_tracks") >= 0 &&
          write_one(out, 0, 10, 0, 0) >= 0);
    CHECK(read_all(&memory, NULL, &got) == AVERROR_EOF && got.count == 0);
    CHECK_EQUAL(av_write_frame(out, NULL), 1);
    CHECK(read_all(&memory, NULL, &got) == AVERROR_EOF && got.count == 1);
    free_muxer(out);
    memory_free(&memory);
}

TEST(changed_tags_are_written_again_and_announced)
{
    AVFormatContext *out = plan_muxer(&one_each), *in;
    Memory memory        = { 0 };

    CHECK(start_muxer(out, &memory, NULL) >= 0 && write_one(out, 0, 10, 0, 0) >= 0);
    av_dict_set(&out->metadata, "title", "later", 0);
    out->event_flags |= AVFMT_EVENT_FLAG_METADATA_UPDATED;
    CHECK(write_one(out, 0, 10, 40, 40) >= 0 && av_write_trailer(out) >= 0);

    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, 1) == 0);
    in->event_flags = 0;
    CHECK(!av_dict_get(in->metadata, "title", NULL, 0) && read_packets(in, &got, 1) == 0);
    CHECK(in->event_flags & AVFMT_EVENT_FLAG_METADATA_UPDATED &&
          av_dict_get(in->metadata, "title", NULL, 0));
    memory_close_input(&in);
    free_muxer(out);
    memory_free(&memory);
}

TEST(a_reserved_index_closes_in_place_and_covers_the_file)
{
    static const Plan plan = { .videos = 2, .audios = 1, .ms = 100000 };
    AVFormatContext *out   = plan_muxer(&plan), *in;
    Memory memory          = { 0 };
    int64_t rewritten;

    CHECK(start_muxer(out, &memory, "flv_reserve_index=180") >= 0 &&
          write_frames(out, &plan, NULL) >= 0);
    rewritten = memory.bytes_written - memory.size;
    CHECK(av_write_trailer(out) >= 0);
    CHECK(memory.bytes_written < memory.size + rewritten + 2000);
    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, 1) == 0);
    CHECK_EQUAL(avformat_index_get_entries_count(in->streams[0]), 7);
    for (int64_t i = 0; i < 7; i++) {
        const AVIndexEntry *entry = avformat_index_get_entry(in->streams[0], (int)i);

        CHECK_EQUAL(entry->timestamp, 16000 * i);
        CHECK_EQUAL(AV_RB24(memory.data + entry->pos + 4), entry->timestamp);
    }
    memory_close_input(&in);
    free_muxer(out);
    memory_free(&memory);
}

TEST(an_index_that_cannot_be_moved_in_leaves_a_whole_file)
{
    Memory memory = { 0 };

    CHECK(record(&memory,
                 &(Plan){ .videos = 1, .ms = 3000, .options = "flvflags=add_keyframe_index" },
                 &written) < 0);
    CHECK_EQUAL(read_all(&memory, "err_detect=compliant+explode", &got), AVERROR_EOF);
    check_same_frames(&got, &written);
    memory_free(&memory);
}

TEST(long_audio_adds_few_index_entries)
{
    Memory memory = { 0 };
    AVFormatContext *in;

    CHECK_EQUAL(record(&memory, &(Plan){ .audios = 1, .ms = 600000 }, NULL), 0);
    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, -1) == AVERROR_EOF);
    CHECK_EQUAL(avformat_index_get_entries_count(in->streams[0]), 60);
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(a_new_layout_reaches_the_stream_with_its_packet)
{
    Memory memory = { 0 };
    AVFormatContext *in;

    CHECK_EQUAL(record(&memory,
                       &(Plan){ .audios       = 1,
                                .ms           = 400,
                                .change_every = 200,
                                .options      = "flvflags=force_fourcc" },
                       NULL),
                0);
    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, 10) == 0);
    CHECK_EQUAL(av_channel_layout_channel_from_index(&in->streams[0]->codecpar->ch_layout, 0),
                AV_CHAN_FRONT_LEFT);
    CHECK_EQUAL(read_packets(in, &got, 1), 0);
    CHECK_EQUAL(av_channel_layout_channel_from_index(&in->streams[0]->codecpar->ch_layout, 0),
                AV_CHAN_FRONT_RIGHT);
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(programs_can_ask_which_codecs_fit)
{
    const AVOutputFormat *flv = av_guess_format("flv", NULL, NULL);

    CHECK(avformat_query_codec(flv, AV_CODEC_ID_AV1, 0) == 1 &&
          avformat_query_codec(flv, AV_CODEC_ID_FFV1, 0) == 0);
    CHECK_EQUAL(av_codec_get_tag(flv->codec_tag, AV_CODEC_ID_H264), 7);
    CHECK_EQUAL(av_codec_get_tag(flv->codec_tag, AV_CODEC_ID_HEVC), MKTAG('h', 'v', 'c', '1'));
}

static int contains(const Memory *memory, const char *bytes, int size)
{
    for (int64_t pos = 0; pos + size <= memory->size; pos++)
        if (!memcmp(memory->data + pos, bytes, size))
            return 1;
    return 0;
}

TEST(extradata_may_be_set_between_init_and_the_header)
{
    AVFormatContext *out   = plan_muxer(&(Plan){ .audios = 1 });
    AVCodecParameters *par = out->streams[0]->codecpar;
    Memory memory          = { 0 };

    CHECK((out->pb = memory_open(&memory, 1)) && avformat_init_output(out, NULL) >= 0);
    CHECK((par->extradata = av_mallocz(4 + AV_INPUT_BUFFER_PADDING_SIZE)));
    par->extradata_size = 4;
    AV_WB32(par->extradata, 0x11900007);
    CHECK(avformat_write_header(out, NULL) >= 0 && write_one(out, 0, 10, 0, 0) >= 0);
    CHECK(contains(&memory, "\xaf\0\x11\x90\0\7", 6));
    free_muxer(out);
    memory_free(&memory);
}

/* As the fifo muxer does when it recovers. */
TEST(new_extradata_outlives_a_restart_of_the_muxer)
{
    static const Plan plan = { .audios = 1, .ms = 600, .change_every = 200 };
    AVFormatContext *out   = plan_muxer(&plan);
    Memory first = { 0 }, second = { 0 };

    CHECK(start_muxer(out, &first, NULL) >= 0 && write_frames(out, &plan, NULL) >= 0 &&
          av_write_trailer(out) >= 0);
    memory_close(&out->pb);
    CHECK((out->pb = memory_open(&second, 1)) && avformat_write_header(out, NULL) >= 0);
    avio_flush(out->pb);
    CHECK(contains(&second, "\xaf\0\x11\x90\0\2", 6));
    free_muxer(out);
    memory_free(&first);
    memory_free(&second);
}
