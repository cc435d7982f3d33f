/*
 * Prints what a program gets from reading and seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/*
 * Usage: packets URL OPTIONS COUNT [STREAM MILLISECONDS FLAGS]...
 * Prints up to COUNT packets after each seek, or from the start if there is none.
 */

#include <stdio.h>
#include <stdlib.h>

#include "libavutil/adler32.h"
#include "libavformat/avformat.h"

#define MAX_STREAMS 16

static uint32_t extradata[MAX_STREAMS]; ///< a checksum of what a decoder would have by now

static int number(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

static uint32_t follow_extradata(const AVStream *st, const AVPacket *pkt)
{
    uint32_t *sum = &extradata[st->index % MAX_STREAMS];
    size_t size;
    const uint8_t *data = av_packet_get_side_data(pkt, AV_PKT_DATA_NEW_EXTRADATA, &size);

    if (data)
        *sum = av_adler32_update(1, data, size);
    else if (!*sum && st->codecpar->extradata)
        *sum = av_adler32_update(1, st->codecpar->extradata, st->codecpar->extradata_size);
    return *sum;
}

static void print_packets(AVFormatContext *in, AVPacket *pkt, int count)
{
    while (count-- && av_read_frame(in, pkt) >= 0) {
        printf("%d %" PRId64 " %" PRId64 " %" PRId64 " %d %" PRIu32 " %" PRIu32 "\n",
               pkt->stream_index, pkt->pos, pkt->dts, pkt->pts, pkt->flags & AV_PKT_FLAG_KEY,
               (uint32_t)av_adler32_update(1, pkt->data, pkt->size),
               follow_extradata(in->streams[pkt->stream_index], pkt));
        av_packet_unref(pkt);
    }
}

static void print_index(AVStream *st)
{
    printf("index");
    for (int i = 0; i < avformat_index_get_entries_count(st); i++)
        printf(" %" PRId64, avformat_index_get_entry(st, i)->timestamp);
    printf("\n");
}

int main(int argc, char **argv)
{
    AVPacket *pkt         = av_packet_alloc();
    AVDictionary *options = NULL;
    AVFormatContext *in   = NULL;

    if (!pkt || argc < 4 || av_dict_parse_string(&options, argv[2], "=", ":", 0) < 0 ||
        avformat_open_input(&in, argv[1], NULL, &options) < 0 ||
        avformat_find_stream_info(in, NULL) < 0)
        return 1;
    if (argc == 4)
        print_packets(in, pkt, number(argv[3]));
    for (int i = 4; i + 2 < argc; i += 3) {
        int ret =
            av_seek_frame(in, number(argv[i]), strtoll(argv[i + 1], NULL, 10), number(argv[i + 2]));

        printf("seek\n");
        if (ret >= 0)
            print_packets(in, pkt, number(argv[3]));
    }
    print_index(in->streams[0]);
    printf("%" PRId64 " bytes read\n", in->pb->bytes_read);

    avformat_close_input(&in);
    av_dict_free(&options);
    av_packet_free(&pkt);
    return 0;
}
