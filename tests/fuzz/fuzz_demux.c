/*
 * Fuzzer: the whole demuxer, with seeks
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Memory memory       = { 0 };
    AVFormatContext *in = open_fuzzed(&memory, data, size);
    AVPacket *pkt       = av_packet_alloc();

    for (size_t round = 0; in && round < 4; round++) {
        int choice   = data[size - 1 - round % size];
        int64_t time = 0;

        /* One round reads far, and the others only enough to show where a seek has landed. */
        for (int count = round == 1 ? 1000 : choice % 7 + 1; count && av_read_frame(in, pkt) >= 0;
             count--) {
            time = pkt->dts;
            av_packet_unref(pkt);
        }
        /* The first seek goes beyond what has been read, where no checkpoint helps. */
        if (choice & AVSEEK_FLAG_BYTE)
            time = choice * memory.size / 256;
        else
            time = round ? time / 16 * (choice >> 4) : 2000 * (choice >> 4);
        if (in->nb_streams)
            av_seek_frame(in, choice % (int)in->nb_streams, time, choice & 15);
    }
    av_packet_free(&pkt);
    memory_close_input(&in);
    memory_free(&memory);
    return 0;
}
