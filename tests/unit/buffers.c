/*
 * The memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/macros.h"
#include "libavcodec/defs.h"
#include "check.h"
#include "libavformat/flv/demux/stream.h"

#define NB_KEPT 16

static void check_bytes(const uint8_t *data, int size, int value)
{
    for (int i = 0; i < size; i++)
        CHECK_EQUAL(data[i], value);
}

TEST(buffers_of_kept_packets_are_left_alone_and_may_grow)
{
    AVPacket kept[NB_KEPT] = { 0 };
    FLVBuffers buffers     = { 0 };

    seed(1);
    for (int round = 0; round < 3000; round++) {
        int slot = below(NB_KEPT), size = below(round % 500 ? 1 << below(15) : 3 << 20);
        AVPacket *pkt = &kept[slot];

        if (pkt->buf) {
            check_bytes(pkt->data, pkt->size, slot + 1);
            check_bytes(pkt->data + pkt->size, AV_INPUT_BUFFER_PADDING_SIZE, 0);
        }
        av_packet_unref(pkt);
        pkt->stream_index = slot;
        CHECK_EQUAL(ff_flv_buffers_fill(&buffers, pkt, size), 0);
        CHECK_EQUAL(pkt->stream_index, slot);
        CHECK_EQUAL(pkt->buf->size, size + AV_INPUT_BUFFER_PADDING_SIZE);
        memset(pkt->data, slot + 1, size);
        if (!below(4)) {
            CHECK_EQUAL(av_grow_packet(pkt, below(200)), 0);
            memset(pkt->data + size, slot + 1, pkt->size - size);
        }
    }
    ff_flv_buffers_free(&buffers);
    for (int slot = 0; slot < NB_KEPT; slot++) {
        check_bytes(kept[slot].data, kept[slot].size, slot + 1);
        av_packet_unref(&kept[slot]);
    }
}

/* Of 2000 packets of 400 bytes, every so many are kept. Returns the bytes that those pin. */
static int64_t pinned_by_every(int step)
{
    static AVPacket kept[2000];
    FLVBuffers buffers       = { 0 };
    const AVBuffer *previous = NULL;
    int64_t pinned           = 0;

    for (int n = 0; n < 2000; n++) {
        CHECK_EQUAL(ff_flv_buffers_fill(&buffers, &kept[n], 400), 0);
        if (n % step) {
            av_packet_unref(&kept[n]);
        } else if (kept[n].buf->buffer != previous) {
            previous = kept[n].buf->buffer;
            pinned += (int64_t)buffers.block->size;
        }
    }
    ff_flv_buffers_free(&buffers);
    for (int n = 0; n < 2000; n++)
        av_packet_unref(&kept[n]);
    return pinned;
}

TEST(buffers_that_are_kept_pin_little_more_than_they_hold)
{
    static const int steps[] = { 1, 2, 3, 10, 100 };

    for (size_t i = 0; i < FF_ARRAY_ELEMS(steps); i++)
        CHECK(pinned_by_every(steps[i]) <=
              3 * (2000 / steps[i] + 1) * (400 + AV_INPUT_BUFFER_PADDING_SIZE));
}
