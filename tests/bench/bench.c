/*
 * One timed job through the public API; run.py chooses the library
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/* Usage: bench JOB FILE [ARGUMENT]. Prints seconds, bytes read, memory growth and peak in KiB. */

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libavutil/time.h"
#include "libavcodec/avcodec.h"
#include "libavformat/avformat.h"

#define MAX_GOP_MS   4000
#define HELD_PACKETS 20000
#define MUX_ROUNDS   20
#define SEEKS        60
#define SEEK_STRIDE  23

static void require(int ok, const char *what)
{
    if (ok)
        return;
    fprintf(stderr, "bench: %s failed\n", what);
    exit(1);
}

static long memory_kib(const char *field)
{
    FILE *status = fopen("/proc/self/status", "r");
    char line[256];
    long kib = 0;

    require(!!status, "reading the memory use");
    while (fgets(line, sizeof(line), status))
        if (!strncmp(line, field, strlen(field)))
            kib = strtol(line + strlen(field), NULL, 10);
    fclose(status);
    return kib;
}

static void report(int64_t start, int64_t bytes, long growth)
{
    double seconds = (double)(av_gettime_relative() - start) / 1e6;

    printf("%.6f %" PRId64 " %ld %ld\n", seconds, bytes, growth, memory_kib("VmHWM:"));
}

static AVFormatContext *open_input(const char *path, const char *seek_mode)
{
    AVDictionary *options = NULL;
    AVFormatContext *in   = NULL;

    av_dict_set(&options, "flv_seek", seek_mode, 0); /* stock leaves it unused */
    require(avformat_open_input(&in, path, NULL, &options) >= 0 &&
                avformat_find_stream_info(in, NULL) >= 0,
            "opening");
    av_dict_free(&options);
    return in;
}

static void plain_read(const char *path)
{
    static char buffer[128 << 10];
    int64_t start = av_gettime_relative(), total = 0;
    int file = open(path, O_RDONLY);

    require(file >= 0, "opening");
    for (ssize_t size; (size = read(file, buffer, sizeof(buffer))) > 0;)
        total += size;
    report(start, total, 0);
}

static void demux(const char *path, AVPacket *pkt)
{
    int64_t start       = av_gettime_relative();
    AVFormatContext *in = open_input(path, NULL);
    long before         = memory_kib("RssAnon:");
    int ret;

    while ((ret = av_read_frame(in, pkt)) >= 0)
        av_packet_unref(pkt);
    require(ret == AVERROR_EOF, "reading");
    report(start, in->pb->bytes_read, memory_kib("RssAnon:") - before);
}

/* A live stream over HTTP, until its server has no more. In place of bytes, it reports packets. */
static void record(const char *url, AVPacket *pkt)
{
    AVDictionary *options = NULL;
    AVFormatContext *in   = NULL;
    int64_t start = av_gettime_relative(), count = 0;
    long before;

    av_dict_parse_string(
        &options, "reconnect=1:reconnect_streamed=1:reconnect_at_eof=1:reconnect_delay_max=0", "=",
        ":", 0);
    require(avformat_open_input(&in, url, NULL, &options) >= 0 &&
                avformat_find_stream_info(in, NULL) >= 0,
            "opening");
    av_dict_free(&options);
    before = memory_kib("RssAnon:");
    for (; av_read_frame(in, pkt) >= 0; count++)
        av_packet_unref(pkt);
    report(start, count, memory_kib("RssAnon:") - before);
}

static AVCodecContext *open_decoder(const AVStream *st)
{
    const AVCodec *codec    = avcodec_find_decoder(st->codecpar->codec_id);
    AVCodecContext *decoder = avcodec_alloc_context3(codec);

    require(decoder && avcodec_parameters_to_context(decoder, st->codecpar) >= 0 &&
                avcodec_open2(decoder, codec, NULL) >= 0,
            "opening the decoder");
    return decoder;
}

/* To 90%, from the call until the first picture is decoded. Stream 0 is the video. */
static void seek(const char *path, AVPacket *pkt, const char *mode)
{
    AVFormatContext *in     = open_input(path, mode);
    AVCodecContext *decoder = open_decoder(in->streams[0]);
    AVFrame *frame          = av_frame_alloc();
    int64_t target = in->duration / 10 * 9, before = in->pb->bytes_read;
    int64_t start = av_gettime_relative(), landed;

    require(frame && av_seek_frame(in, -1, target, AVSEEK_FLAG_BACKWARD) >= 0, "seeking");
    while (avcodec_receive_frame(decoder, frame) < 0) {
        require(av_read_frame(in, pkt) >= 0 &&
                    (pkt->stream_index || avcodec_send_packet(decoder, pkt) >= 0),
                "decoding");
        av_packet_unref(pkt);
    }
    report(start, in->pb->bytes_read - before, 0);
    landed = av_rescale_q(frame->pkt_dts, in->streams[0]->time_base, AV_TIME_BASE_Q);
    require(landed <= target + 100000 && landed > target - MAX_GOP_MS * INT64_C(1000), "landing");
}

/* Each demuxer allocates in its own way, so both muxers get copies that are made alike. */
static void lay_out(AVPacket **packets, int count)
{
    for (int i = 0; i < count; i++) {
        AVPacket *copy = av_packet_alloc();

        require(copy && av_new_packet(copy, packets[i]->size) >= 0 &&
                    av_packet_copy_props(copy, packets[i]) >= 0,
                "allocating");
        memcpy(copy->data, packets[i]->data, copy->size);
        packets[i] = copy;
    }
}

/* To places all over one open file, and one packet from each. */
static void seek_often(const char *path, AVPacket *pkt)
{
    AVFormatContext *in = open_input(path, NULL);
    int64_t before = in->pb->bytes_read, start = av_gettime_relative();

    for (int i = 1; i <= SEEKS; i++) {
        int64_t target = in->duration / (SEEKS + 1) * (i * SEEK_STRIDE % (SEEKS + 1));

        require(av_seek_frame(in, -1, target, AVSEEK_FLAG_BACKWARD) >= 0 &&
                    av_read_frame(in, pkt) >= 0,
                "seeking");
        av_packet_unref(pkt);
    }
    report(start, in->pb->bytes_read - before, 0);
}

/* The packets that are held are too many for the CPU's cache. */
static void mux(const char *path, AVPacket *pkt, const char *output)
{
    static AVPacket *held[HELD_PACKETS];
    AVFormatContext *in = open_input(path, NULL), *out;
    int64_t start, span = 0;
    int count = 0;
    long before;

    while (count < HELD_PACKETS && av_read_frame(in, pkt) >= 0) {
        span = pkt->dts + 100;
        require(!!(held[count] = av_packet_alloc()), "allocating");
        av_packet_move_ref(held[count++], pkt);
    }
    lay_out(held, count);
    require(avformat_alloc_output_context2(&out, NULL, "flv", output) >= 0, "allocating");
    for (unsigned i = 0; i < in->nb_streams; i++) {
        AVStream *st = avformat_new_stream(out, NULL);

        require(st && avcodec_parameters_copy(st->codecpar, in->streams[i]->codecpar) >= 0,
                "allocating");
    }

    before = memory_kib("RssAnon:");
    start  = av_gettime_relative();
    require(avio_open(&out->pb, output, AVIO_FLAG_WRITE) >= 0 &&
                avformat_write_header(out, NULL) >= 0,
            "starting");
    for (int round = 0; round < MUX_ROUNDS; round++)
        for (int i = 0; i < count; i++) {
            require(av_write_frame(out, held[i]) >= 0, "writing");
            held[i]->dts += span;
            held[i]->pts += span;
        }
    require(av_write_trailer(out) >= 0 && avio_closep(&out->pb) >= 0, "closing");
    report(start, 0, memory_kib("RssAnon:") - before);
}

int main(int argc, char **argv)
{
    AVPacket *pkt = av_packet_alloc();

    require(pkt && argc >= 3, "usage: bench JOB FILE [ARGUMENT]");
    av_log_set_level(AV_LOG_ERROR);
    if (!strcmp(argv[1], "read"))
        plain_read(argv[2]);
    else if (!strcmp(argv[1], "demux"))
        demux(argv[2], pkt);
    else if (!strcmp(argv[1], "record"))
        record(argv[2], pkt);
    else if (!strcmp(argv[1], "seek") && argc == 4)
        seek(argv[2], pkt, argv[3]);
    else if (!strcmp(argv[1], "seeks"))
        seek_often(argv[2], pkt);
    else if (!strcmp(argv[1], "mux") && argc == 4)
        mux(argv[2], pkt, argv[3]);
    else
        require(0, "understanding the job");
    return 0;
}
