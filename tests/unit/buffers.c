/*
 * The memory of packets
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/macros.h"
#include "libavcodec/defs.h"
#include "check.h"
#include "libavformat/flv/demux/packet.h"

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
        CHECK(pkt->buf->size <= (size_t)FFMAX(128, (size + AV_INPUT_BUFFER_PADDING_SIZE) * 5 / 4));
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
