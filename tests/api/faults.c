/*
 * Every allocation, read, write and seek fails in turn
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier): for RTLD_NEXT
#ifdef _WIN32
#include <malloc.h>
#else
#include <dlfcn.h>
#endif
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "recording.h"

static const Plan plan = { .videos       = 2,
                           .audios       = 2,
                           .ms           = 1200,
                           .frame_size   = 400,
                           .change_every = 400,
                           .options      = "flvflags=batch_tracks:flv_reserve_index=90" };
static Reading whole, got;
static int allocations_left; ///< the one that brings this to 0 fails

static int allocation_fails(void)
{
    return allocations_left && !--allocations_left;
}

/* These two are what av_malloc() and av_realloc() call. */
#ifdef _WIN32
static void *failing_malloc(size_t size, size_t alignment)
{
    return allocation_fails() ? NULL : _aligned_offset_malloc(size, alignment, 0);
}

static void *failing_realloc(void *ptr, size_t size, size_t alignment)
{
    return allocation_fails() ? NULL : _aligned_offset_realloc(ptr, size, alignment, 0);
}

/* Calls into the C library go through these pointers, which the linker would otherwise import. */
void *(*__imp__aligned_malloc)(size_t, size_t)          = failing_malloc;
void *(*__imp__aligned_realloc)(void *, size_t, size_t) = failing_realloc;
#else
int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    static int (*real)(void **, size_t, size_t);

    if (!real)
        real = dlsym(RTLD_NEXT, "posix_memalign");
    return allocation_fails() ? ENOMEM : real(memptr, alignment, size);
}

void *realloc(void *ptr, size_t size)
{
    static void *(*real)(void *, size_t);

    if (!real)
        real = dlsym(RTLD_NEXT, "realloc");
    return allocation_fails() ? NULL : real(ptr, size);
}
#endif

static void add_script(Memory *memory, const char *body, int size)
{
    uint8_t header[11] = { 18, 0, 0, size }, pointer[4] = { 0, 0, 0, size + 11 };

    memory_splice(memory, 13, 0, pointer, 4);
    memory_splice(memory, 13, 0, body, size);
    memory_splice(memory, 13, 0, header, 11);
}

/* Two files joined, with garbage and scripts of several kinds. */
static void make_input(Memory *memory)
{
    static const char text[] = "\2\0\x0aonTextData\3\0\4text\2\0\2hi\0\0\x09";
    static const char metadata[] =
        "\2\0\x0aonMetaData\x11\x0a\x1b\1\3a\6\3\xe9\3d\x08\1\0\0\0\0\0\0\0\0\1";

    CHECK_EQUAL(record(memory, &plan, NULL), 0);
    memory_splice(memory, memory->size, 0, NULL, 50);
    CHECK_EQUAL(record(memory, &plan, NULL), 0);
    add_script(memory, text, sizeof(text) - 1);
    add_script(memory, metadata, sizeof(metadata) - 1);
}

/* Reads some, seeks on and back, and reads to the end. Returns 0 if all of that worked. */
static int play(Memory *memory, Reading *reading)
{
    AVFormatContext *in;
    int ret = memory_open_input(&in, memory, NULL);

    reading->count = 0;
    if (ret >= 0 && (ret = read_packets(in, reading, 20)) >= 0 &&
        (ret = av_seek_frame(in, 1, 2300, AVSEEK_FLAG_BACKWARD)) >= 0 &&
        (ret = read_packets(in, reading, 5)) >= 0 && (ret = av_seek_frame(in, 1, 900, 0)) >= 0)
        ret = read_packets(in, reading, -1);
    memory_close_input(&in);
    return ret == AVERROR_EOF ? 0 : ret;
}

TEST(each_allocation_of_the_demuxer_fails_in_turn)
{
    Memory memory = { 0 };
    int faults    = 0;

    make_input(&memory);
    CHECK_EQUAL(play(&memory, &whole), 0);
    for (int unreached = 0; !unreached; faults++) {
        int ret;

        allocations_left = faults + 1;
        ret              = play(&memory, &got);
        unreached        = allocations_left;
        allocations_left = 0;
        /* FFmpeg does without some, and turns a failed seek's code into -1. */
        if (ret >= 0)
            check_same_frames(&got, &whole);
        else
            CHECK(ret == AVERROR(ENOMEM) || ret == -1);
    }
    CHECK(faults > 500);
    printf("%d allocations failed\n", faults - 1);
    memory_free(&memory);
}

static int record_again(Memory *memory, const Memory *expected)
{
    int ret;

    seed(7);
    if ((ret = record(memory, &plan, NULL)) >= 0 && expected)
        CHECK(memory->size == expected->size &&
              !memcmp(memory->data, expected->data, memory->size));
    return ret;
}

TEST(each_allocation_of_the_muxer_fails_in_turn)
{
    Memory expected = { 0 };
    int faults      = 0;

    CHECK_EQUAL(record_again(&expected, NULL), 0);
    for (int unreached = 0; !unreached; faults++) {
        Memory memory = { 0 };
        int ret;

        allocations_left = faults + 1;
        ret              = record_again(&memory, NULL);
        unreached        = allocations_left;
        allocations_left = 0;
        /* FFmpeg ignores it if it cannot set the encoder tag, so the frames are compared. */
        if (ret >= 0) {
            CHECK(read_all(&memory, NULL, &got) == AVERROR_EOF &&
                  read_all(&expected, NULL, &whole) == AVERROR_EOF);
            check_same_frames(&got, &whole);
            for (int i = 0; i < got.count; i++)
                CHECK_EQUAL(got.packets[i].config, whole.packets[i].config);
        } else {
            CHECK(ret == AVERROR(ENOMEM) || ret == AVERROR(EINVAL)); /* from its option parser */
        }
        memory_free(&memory);
    }
    CHECK(faults > 500);
    printf("%d allocations failed\n", faults - 1);
    memory_free(&expected);
}

TEST(each_read_and_seek_fails_in_turn)
{
    static const int errors[] = { AVERROR(EIO), AVERROR_EXIT };
    Memory memory             = { .chunk = 700 };
    int operations;

    make_input(&memory);
    CHECK_EQUAL(play(&memory, &whole), 0);
    operations = memory.operations;
    for (int i = 0; i < 2; i++)
        for (memory.fail_from = 1; memory.fail_from <= operations; memory.fail_from++) {
            int ret;

            memory.error = errors[i];
            ret          = play(&memory, &got);
            CHECK(ret == errors[i] || ret == -1);
        }
    printf("%d reads and seeks failed\n", 2 * operations);
    memory_free(&memory);
}

TEST(reading_goes_on_whole_after_an_error_has_passed)
{
    Memory memory = { .chunk = 700 };
    int operations;

    make_input(&memory);
    CHECK_EQUAL(read_all(&memory, NULL, &whole), AVERROR_EOF);
    for (operations = memory.operations, memory.fail_from = 2; memory.fail_from < operations;
         memory.fail_from++) {
        AVFormatContext *in;

        memory.error = AVERROR_EXIT;
        got.count    = 0;
        CHECK_EQUAL(memory_open_input(&in, &memory, NULL), 0);
        CHECK_EQUAL(read_packets(in, &got, -1), AVERROR_EXIT);
        memory.error = 0;
        CHECK_EQUAL(read_packets(in, &got, -1), AVERROR_EOF);
        check_same_frames(&got, &whole);
        memory_close_input(&in);
    }
    memory_free(&memory);
}

TEST(each_write_and_seek_fails_in_turn)
{
    Memory expected = { 0 };

    CHECK_EQUAL(record_again(&expected, NULL), 0);
    for (int from = 1; from <= expected.operations + 1; from++) {
        Memory memory = { .error = AVERROR(ENOSPC), .fail_from = from };

        CHECK_EQUAL(record_again(&memory, &expected),
                    from <= expected.operations ? AVERROR(ENOSPC) : 0);
        memory_free(&memory);
    }
    printf("%d writes and seeks failed\n", expected.operations);
    memory_free(&expected);
}

TEST(input_that_only_knows_its_size_is_read_whole)
{
    for (int frame_size = 100; frame_size <= 100000; frame_size *= 4) {
        Memory memory   = { 0 };
        Plan unfinished = { .videos     = 1,
                            .audios     = 1,
                            .ms         = 30000,
                            .frame_size = frame_size,
                            .options    = "flvflags=no_duration_filesize" };

        whole.count = 0;
        CHECK_EQUAL(record(&memory, &unfinished, &whole), 0);
        memory.cannot_seek = 1;
        CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
        check_same_frames(&got, &whole);
        CHECK_EQUAL(memory.bytes_read, memory.size);
        memory_free(&memory);
    }
}

TEST(reading_goes_on_whole_after_any_two_seeks_in_a_row_fail)
{
    Plan unfinished = { .videos     = 1,
                        .audios     = 1,
                        .ms         = 20000,
                        .frame_size = 30000,
                        .options    = "flvflags=no_duration_filesize" };
    Memory memory   = { 0 };

    CHECK_EQUAL(record(&memory, &unfinished, &whole), 0);
    for (int first = 0; first < 12; first++) {
        memory.failing_seeks = 3U << first;
        CHECK_EQUAL(read_all(&memory, NULL, &got), AVERROR_EOF);
        check_same_frames(&got, &whole);
    }
    memory_free(&memory);
}
