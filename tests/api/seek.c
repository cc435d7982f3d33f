/*
 * Random seeks give the same packets as reading straight through
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "recording.h"

#define COMPARED 12

static Reading whole, got;

static int is_of_stream(const Seen *p, const AVStream *st)
{
    return p->is_video == (st->codecpar->codec_type == AVMEDIA_TYPE_VIDEO) && p->track == st->id;
}

static int count_frames(const AVStream *st)
{
    int count = 0;

    for (int i = 0; i < whole.count; i++)
        count += is_of_stream(&whole.packets[i], st);
    return count;
}

/* The frame that a seek must land on, or -1. Of equal times the first in the file wins. */
static int expected_frame(const AVStream *st, int64_t target, int flags)
{
    int best = -1;

    for (int i = 0, number = 0; i < whole.count; i++) {
        const Seen *p = &whole.packets[i];
        int64_t time;

        if (!is_of_stream(p, st))
            continue;
        time = flags & AVSEEK_FLAG_FRAME ? number++ : p->dts;
        if (!(p->flags & AV_PKT_FLAG_KEY) ||
            (flags & AVSEEK_FLAG_BACKWARD ? time > target : time < target))
            continue;
        if (best < 0 || (flags & AVSEEK_FLAG_BACKWARD ? p->dts > whole.packets[best].dts
                                                      : p->dts < whole.packets[best].dts))
            best = i;
    }
    return best;
}

static void check_continues_from(AVFormatContext *in, int index)
{
    /* A tag comes out whole, so a batch begins with its first track. */
    while (index && whole.packets[index - 1].pos == whole.packets[index].pos)
        index--;
    got.count = 0;
    read_packets(in, &got, COMPARED);
    CHECK_EQUAL(got.count, FFMIN(COMPARED, whole.count - index));
    for (int i = 0; i < got.count; i++) {
        CHECK_EQUAL(got.packets[i].dts, whole.packets[index + i].dts);
        CHECK(same_frame(&got.packets[i], &whole.packets[index + i]));
        CHECK_EQUAL(got.packets[i].config, whole.packets[index + i].config);
    }
}

static void seek_once(AVFormatContext *in, int by_number)
{
    int flags = below(2) * AVSEEK_FLAG_BACKWARD | !below(4) * AVSEEK_FLAG_ANY |
                by_number * AVSEEK_FLAG_FRAME;
    const AVStream *st = in->streams[below((int)in->nb_streams)];
    int64_t target     = by_number
                             ? below(count_frames(st))
                             : whole.packets[below(whole.count)].dts + (int64_t)below(2) * below(15);
    int index          = expected_frame(st, target, flags),
        ret            = av_seek_frame(in, st->index, target, flags);

    CHECK_EQUAL(ret >= 0, index >= 0 || flags & AVSEEK_FLAG_BACKWARD);
    if (ret >= 0)
        check_continues_from(in, FFMAX(index, 0));
}

/* Each input is used for a few seeks only, since it learns from them. */
static void seek_at_random(Memory *memory, const char *options, int by_number)
{
    CHECK_EQUAL(read_all(memory, options, &whole), AVERROR_EOF);
    for (unsigned round = 0; round < 16; round++) {
        AVFormatContext *in;

        seed(round);
        if (round & 1)
            in = open_on_disk(memory, options);
        else
            CHECK_EQUAL(memory_open_input(&in, memory, options), 0);
        got.count = 0;
        memset(got.header, 0, sizeof(got.header));
        memset(got.light, 0, sizeof(got.light));
        CHECK_EQUAL(read_packets(in, &got, 20), 0);
        for (int i = 0; i < 12; i++)
            seek_once(in, by_number);
        memory_close_input(&in);
    }
    memory_free(memory);
}

static void seek_in(Plan plan, const char *options)
{
    Memory memory = { 0 };

    CHECK_EQUAL(record(&memory, &plan, NULL), 0);
    seek_at_random(&memory, options, 0);
}

#define LARGE .ms = 100000, .frame_size = 16000

TEST(seek_in_a_large_file)
{
    seek_in((Plan){ .videos = 1, .audios = 1, LARGE }, NULL);
}

TEST(seek_in_a_recording_that_starts_late_and_states_no_size)
{
    seek_in((Plan){ .videos = 1,
                    .audios = 1,
                    LARGE,
                    .start   = 3600000,
                    .options = "flvflags=no_duration_filesize" },
            "flv_seek=fast");
}

TEST(seek_in_audio_alone)
{
    seek_in((Plan){ .audios = 1, .ms = 600000 }, "flv_seek=fast");
}

TEST(seek_on_any_track_of_a_batch)
{
    seek_in((Plan){ .videos     = 2,
                    .audios     = 3,
                    .ms         = 60000,
                    .frame_size = 4000,
                    .options    = "flvflags=batch_tracks" },
            "flv_seek=fast");
}

TEST(seek_with_a_thinned_index)
{
    seek_in((Plan){ .videos     = 2,
                    .audios     = 1,
                    .ms         = 100000,
                    .frame_size = 4000,
                    .options    = "flv_reserve_index=720" },
            "flv_seek=fast");
}

TEST(seek_with_an_index_that_is_stale)
{
    Memory memory = { 0 };

    CHECK_EQUAL(
        record(&memory,
               &(Plan){ .videos = 1, .audios = 1, LARGE, .options = "flv_reserve_index=3600" },
               NULL),
        0);
    CHECK_EQUAL(read_all(&memory, NULL, &whole), AVERROR_EOF);
    memory_splice(&memory, whole.packets[200].pos, whole.packets[1000].pos - whole.packets[200].pos,
                  NULL, 0);
    seek_at_random(&memory, "flv_seek=fast", 0);
}

TEST(seek_exact_meets_every_change)
{
    seek_in((Plan){ .videos = 1, .audios = 2, LARGE, .change_every = 17000 }, "flv_seek=exact");
}

TEST(seek_auto_walks_at_a_sign_of_change)
{
    seek_in((Plan){ .videos = 1, .audios = 2, LARGE, .change_every = 40 }, NULL);
}

static void seek_in_parts(const int starts[3], int joined, const char *options)
{
    Memory memory = { 0 };

    for (int i = 0; i < 3; i++) {
        int64_t size = memory.size;

        CHECK_EQUAL(record(&memory,
                           &(Plan){ .videos     = 1,
                                    .audios     = 1,
                                    .ms         = 30000 + 9000 * i,
                                    .frame_size = 9000,
                                    .start      = starts[i],
                                    .options    = "flvflags=no_metadata" },
                           NULL),
                    0);
        if (i && !joined)
            memory_splice(&memory, size, 13, NULL, 0);
    }
    seek_at_random(&memory, options, 0);
}

TEST(seek_in_joined_files)
{
    seek_in_parts((int[]){ 0, 0, 0 }, 1, NULL);
}

TEST(seek_where_times_restart)
{
    seek_in_parts((int[]){ 500000, 0, 200000 }, 0, NULL);
}

TEST(seek_where_times_are_repaired)
{
    seek_in_parts((int[]){ 500000, 0, 200000 }, 0, "flv_fix_timestamps=1");
}

TEST(seek_across_a_wrap)
{
    Memory memory = { 0 };

    CHECK_EQUAL(record(&memory,
                       &(Plan){ .videos = 1, .audios = 1, LARGE, .start = (1 << 24) - 40000 },
                       NULL),
                0);
    for (int64_t pos = 13; pos < memory.size; pos = tag_end(&memory, pos) + 4)
        memory.data[pos + 7] = 0;
    memory_splice(&memory, memory.size, 0, NULL, 1); /* no longer the size that it states */
    seek_at_random(&memory, NULL, 0);
    CHECK_EQUAL(whole.packets[whole.count - 1].dts, (1 << 24) + 59980);
}

TEST(seek_by_frame_number)
{
    Memory memory = { 0 };

    CHECK_EQUAL(record(&memory, &(Plan){ .videos = 1, .audios = 1, .ms = 15000 }, NULL), 0);
    seek_at_random(&memory, NULL, 1);
}

TEST(seek_by_byte_goes_on_at_the_next_tag)
{
    Memory memory = { 0 };
    AVFormatContext *in;

    CHECK(record(&memory, &(Plan){ .videos = 1, .audios = 1, .ms = 60000 }, NULL) == 0 &&
          read_all(&memory, NULL, &whole) == AVERROR_EOF);
    in = open_on_disk(&memory, NULL);
    CHECK_EQUAL(read_packets(in, &got, 20), 0);
    for (int round = 0; round < 100; round++) {
        int index = round % 10 ? 5 + below(whole.count - 5) : 0;

        CHECK(av_seek_frame(in, -1, index ? whole.packets[index].pos - below(20) : 0,
                            AVSEEK_FLAG_BYTE) >= 0);
        check_continues_from(in, index);
    }
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(seek_fast_reads_little_of_a_large_file)
{
    Memory memory = { 0 };
    AVFormatContext *in;

    CHECK_EQUAL(record(&memory,
                       &(Plan){ .videos     = 1,
                                .audios     = 1,
                                .ms         = 300000,
                                .frame_size = 30000,
                                .options    = "flvflags=no_duration_filesize" },
                       NULL),
                0);
    in = open_on_disk(&memory, "flv_seek=fast");
    CHECK(read_packets(in, &got, 20) == 0 &&
          av_seek_frame(in, 0, 270990, AVSEEK_FLAG_BACKWARD) >= 0 &&
          read_packets(in, &got, 1) == 0);
    CHECK_EQUAL(got.packets[20].dts, 270000);
    CHECK(in->pb->bytes_read < memory.size / 80);
    memory_close_input(&in);
    memory_free(&memory);
}

TEST(seek_on_a_pipe_that_fails_loses_nothing)
{
    Memory memory = { .is_pipe = 1 };
    AVFormatContext *in;

    CHECK_EQUAL(record(&memory, &(Plan){ .videos = 1, .audios = 1, .ms = 3000 }, &whole), 0);
    CHECK(memory_open_input(&in, &memory, NULL) == 0 && read_packets(in, &got, 20) == 0);
    CHECK(av_seek_frame(in, 0, 4000, 0) < 0);
    CHECK_EQUAL(read_packets(in, &got, -1), AVERROR_EOF);
    check_same_frames(&got, &whole);
    memory_close_input(&in);
    memory_free(&memory);
}
