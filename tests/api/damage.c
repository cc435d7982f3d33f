/*
 * Damaged, cut and live input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>

#include "libavutil/intreadwrite.h"
#include "recording.h"

static const Plan small = { .videos = 2, .audios = 2, .ms = 600 };
static Reading whole, got;

static void make(Memory *memory, const Plan *plan)
{
    CHECK_EQUAL(record(memory, plan, NULL), 0);
    CHECK_EQUAL(read_all(memory, NULL, &whole), AVERROR_EOF);
}

static int was_read(const Seen *frame)
{
    for (int i = 0; i < got.count; i++)
        if (same_frame(&got.packets[i], frame))
            return 1;
    return 0;
}

TEST(cut_at_every_byte_gives_all_whole_tags)
{
    Memory memory = { 0 };

    make(&memory, &small);
    for (int64_t size = memory.size; size > 13; size--) {
        Memory cut   = memory;
        int complete = 0;

        while (complete < whole.count && tag_end(&memory, whole.packets[complete].pos) <= size)
            complete++;
        cut.size = size;
        for (cut.is_pipe = 0; cut.is_pipe < 2; cut.is_pipe++) {
            CHECK_EQUAL(read_all(&cut, NULL, &got), AVERROR_EOF);
            CHECK(got.count == complete ||
                  (got.count == complete + 1 && got.packets[complete].flags & AV_PKT_FLAG_CORRUPT));
            for (int i = 0; i < complete; i++)
                CHECK(same_frame(&got.packets[i], &whole.packets[i]));
        }
    }
    memory_free(&memory);
}

enum Damage {
    INSERT_NOISE,
    INSERT_ZEROS,
    OVERWRITE_NOISE,
    OVERWRITE_ZEROS,
    DELETE,
    NB_DAMAGES
};

/* Marks the frames whose tag or PreviousTagSize it touches. */
static void damage(Memory *memory, const Memory *original, int64_t pos, uint8_t *touched)
{
    enum Damage kind = below(NB_DAMAGES);
    int size = 1 + below(below(2) ? 20 : 2000), removed = kind > INSERT_ZEROS ? size : 0;
    uint8_t noise[2000];

    fill_random(noise, size);
    memory_splice(memory, pos, removed,
                  kind == INSERT_NOISE || kind == OVERWRITE_NOISE ? noise : NULL,
                  kind == DELETE ? 0 : size);
    for (int i = 0; i < whole.count; i++)
        touched[i] |= whole.packets[i].pos < pos + removed &&
                      pos < tag_end(original, whole.packets[i].pos) + 4;
}

TEST(random_damage_loses_only_the_tags_that_it_touches)
{
    static const Plan plan = { .videos = 2, .audios = 2, .ms = 3000 };
    int64_t lost = 0, touched_in_all = 0;
    Memory original = { 0 };

    make(&original, &plan);
    for (unsigned round = 0; round < 1500; round++) {
        Memory memory         = { .is_pipe = (int)round & 1 };
        uint8_t touched[1000] = { 0 };

        seed(round);
        memory.chunk = below(2) * below(3000);
        memory_splice(&memory, 0, 0, original.data, original.size);
        /* From the end, so that earlier places keep their offsets. */
        for (int64_t part = 5; part > 0; part--)
            damage(&memory, &original, part * 8000 + below(5000), touched);
        CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
        for (int i = 0; i < whole.count; i++) {
            int missing = !was_read(&whole.packets[i]);

            CHECK(touched[i] || !missing);
            lost += missing;
            touched_in_all += touched[i];
        }
        memory_free(&memory);
    }
    printf("7500 damages touched %" PRId64 " packets; %" PRId64 " were lost\n", touched_in_all,
           lost);
    memory_free(&original);
}

TEST(a_cut_frame_is_left_out_and_a_wrong_size_is_mended)
{
    Memory memory      = { 0 };
    const Seen *victim = &whole.packets[20];

    make(&memory, &small);
    memory.data[victim->pos + 2] += 3;
    CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
    check_same_frames(&got, &whole);

    memory.data[victim->pos + 2] -= 3;
    memory_splice(&memory, tag_end(&memory, victim->pos) - 3, 7, NULL, 0);
    CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
    CHECK_EQUAL(got.count, whole.count - 1);
    CHECK(!was_read(victim));
    CHECK_EQUAL(read_all(&memory, "flv_repair=-cut_frames", &got), AVERROR_EOF);
    CHECK(got.packets[20].flags & AV_PKT_FLAG_CORRUPT && got.packets[20].size == victim->size - 3);
    memory_free(&memory);
}

TEST(wrong_or_missing_previous_tag_sizes_lose_nothing)
{
    for (int form = 0; form < 8 * 4; form++) {
        Memory memory = { 0 };

        seed(form);
        make(&memory, &small);
        for (int64_t pos = 13, end; pos < memory.size; pos = end + (form / 4 == 7 ? 0 : 4)) {
            int64_t right    = (end = tag_end(&memory, pos)) - pos;
            int64_t values[] = { 0, right - 1, right + 4, right - 11, end, below(INT_MAX), 0, 0 };

            AV_WB32(memory.data + end, values[form / 4]);
            if (form / 4 == 6)
                memory.data[pos + 10] = 5; /* a stream id too */
            if (form / 4 == 7)
                memory_splice(&memory, end, 4, NULL, 0);
        }
        memory.is_pipe = form & 1;
        CHECK_EQUAL(read_all(&memory, form & 2 ? "flv_ignore_prevtag=1" : NULL, &got), AVERROR_EOF);
        check_same_frames(&got, &whole);
        memory_free(&memory);
    }
}

TEST(a_frame_that_holds_an_flv_file_stays_whole)
{
    Memory inner = { 0 }, memory = { 0 };
    int64_t pos, end;

    make(&inner, &small);
    make(&memory, &small);
    pos = whole.packets[20].pos;
    end = tag_end(&memory, pos);
    memory_splice(&memory, end, 0, inner.data, inner.size);
    AV_WB24(memory.data + pos + 1, end - pos - 11 + inner.size);
    AV_WB32(memory.data + end + inner.size, end - pos + inner.size);
    for (memory.is_pipe = 0; memory.is_pipe < 2; memory.is_pipe++) {
        CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
        CHECK_EQUAL(got.count, whole.count);
        CHECK_EQUAL(got.packets[20].size, whole.packets[20].size + inner.size);
    }
    memory_free(&inner);
    memory_free(&memory);
}

/* Lets one byte arrive at a time. Returns how many had when each packet came out. */
static void read_live(const Memory *memory, int64_t *arrived)
{
    Memory live = *memory;
    AVFormatContext *in;

    live.is_pipe = live.is_live = 1;
    live.size                   = 13;
    CHECK_EQUAL(memory_open_input(&in, &live, NULL), 0);
    for (got.count = 0; live.size <= memory->size; live.size++) {
        int before = got.count;

        CHECK_EQUAL(read_packets(in, &got, -1), AVERROR(EAGAIN));
        while (before < got.count)
            arrived[before++] = live.size;
    }
    memory_close_input(&in);
}

TEST(a_live_packet_comes_as_soon_as_its_tag_is_whole)
{
    int64_t arrived[200];
    Memory memory = { 0 };

    make(&memory, &small);
    read_live(&memory, arrived);
    check_same_frames(&got, &whole);
    for (int i = 0; i < whole.count; i++)
        CHECK_EQUAL(arrived[i], tag_end(&memory, whole.packets[i].pos));
    memory_free(&memory);
}

TEST(a_live_stream_with_wrong_previous_tag_sizes_is_not_held_up)
{
    Memory memory = { 0 };
    int64_t arrived[200];

    /* At these times, part of each header and three zeros after it look like another header. */
    CHECK_EQUAL(record(&memory, &(Plan){ .audios = 1, .ms = 400, .start = 0x0900 }, NULL), 0);
    for (int64_t pos = 13; pos < memory.size; pos = tag_end(&memory, pos) + 4) {
        AV_WB32(memory.data + tag_end(&memory, pos), 0);
        if (memory.data[pos + 12] == 1)
            AV_WB24(memory.data + pos + 13, 0);
    }
    memory.is_pipe = memory.is_live = 1;
    CHECK(read_all(&memory, NULL, &whole) == AVERROR(EAGAIN) && whole.count == 20);
    read_live(&memory, arrived);
    check_same_frames(&got, &whole);
    memory_free(&memory);
}

TEST(a_live_stream_does_not_wait_for_a_false_size)
{
    static const uint8_t false_header[] = { 9, 0xf0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0 };
    int64_t arrived[200]                = { 0 };
    Memory memory                       = { 0 };

    make(&memory, &small);
    memory_splice(&memory, whole.packets[20].pos, 0, false_header, sizeof(false_header));
    read_live(&memory, arrived);
    check_same_frames(&got, &whole);
    CHECK(arrived[20] < whole.packets[23].pos);
    memory_free(&memory);
}

TEST(a_killed_recording_plays_to_its_last_whole_tag)
{
    static const char *const options[] = { NULL, "flvflags=add_keyframe_index",
                                           "flv_reserve_index=180" };

    for (int i = 0; i < 3; i++) {
        AVFormatContext *out = plan_muxer(&small);
        Memory memory        = { 0 };

        whole.count = 0;
        CHECK(start_muxer(out, &memory, options[i]) >= 0 && write_frames(out, &small, &whole) >= 0);
        avio_flush(out->pb);
        CHECK_EQUAL(read_all(&memory, "err_detect=compliant+explode", &got), AVERROR_EOF);
        check_same_frames(&got, &whole);
        free_muxer(out);
        memory_free(&memory);
    }
}
