/*
 * HEVC's parameter sets on their way into MPEG-TS
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "check.h"
#include "libavformat/avformat.h"
#include "libavformat/flv/hooks.h"

#define SETS(id) "\0\0\0\1\x40\1" id "\0\0\0\1\x42\1" id "\0\0\0\1\x44\1" id
#define SLICE    "\0\0\0\1\x26\1slice"

static void check_result(const char *frame, int size, const char *expected, int expected_size)
{
    uint8_t record[]      = "\1" SETS("old");
    AVCodecParameters par = { .codec_id       = AV_CODEC_ID_HEVC,
                              .extradata      = record,
                              .extradata_size = sizeof(record) - 1 };
    AVPacket *pkt         = av_packet_alloc();

    CHECK(pkt && av_new_packet(pkt, size) >= 0);
    memcpy(pkt->data, frame, size);
    pkt->flags = AV_PKT_FLAG_KEY;
    CHECK_EQUAL(ff_flv_drop_stale_hevc_headers(&(AVStream){ .codecpar = &par }, pkt), 0);
    CHECK_EQUAL(pkt->size, expected_size);
    CHECK(!memcmp(pkt->data, expected, expected_size));
    av_packet_free(&pkt);
}

#define CHECK_RESULT(frame, expected) \
    check_result(frame, sizeof(frame) - 1, expected, sizeof(expected) - 1)

TEST(mpegts_keeps_the_new_sets_in_force_after_either_filter)
{
    CHECK_RESULT(SETS("new") SETS("old") SLICE, SETS("new") SLICE);
    CHECK_RESULT(SETS("old") SETS("new") SLICE, SETS("old") SETS("new") SLICE);
}
