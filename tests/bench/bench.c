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

#include "libavformat/avformat.h"
#include "libavutil/time.h"

#define LOOP_MS      4000
#define LOOP_PACKETS 8192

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

static AVFormatContext *open_input(const char *path)
{
    AVFormatContext *in = NULL;

    require(avformat_open_input(&in, path, NULL, NULL) >= 0 &&
                avformat_find_stream_info(in, NULL) >= 0,
            "opening");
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
    AVFormatContext *in = open_input(path);
    long before         = memory_kib("RssAnon:");
    int ret;

    while ((ret = av_read_frame(in, pkt)) >= 0)
        av_packet_unref(pkt);
    require(ret == AVERROR_EOF, "reading");
    report(start, in->pb->bytes_read, memory_kib("RssAnon:") - before);
}

/* From the call until the first packet is in hand. */
static void seek(const char *path, AVPacket *pkt, double fraction)
{
    AVFormatContext *in = open_input(path);
    int64_t target = (int64_t)((double)in->duration * fraction), before = in->pb->bytes_read;
    int64_t start = av_gettime_relative(), landed;

    require(av_seek_frame(in, -1, target, AVSEEK_FLAG_BACKWARD) >= 0 && av_read_frame(in, pkt) >= 0,
            "seeking");
    report(start, in->pb->bytes_read - before, 0);
    landed = av_rescale_q(pkt->dts, in->streams[pkt->stream_index]->time_base, AV_TIME_BASE_Q);
    require(landed <= target + 1000 && landed > target - LOOP_MS * INT64_C(1000), "landing");
}

/* The input's first seconds are held in memory and written over and over, to its full length. */
static void mux(const char *path, AVPacket *pkt, const char *output)
{
    static AVPacket *loop[LOOP_PACKETS];
    AVFormatContext *in = open_input(path), *out;
    int64_t start;
    int count = 0;
    long before;

    while (count < LOOP_PACKETS && av_read_frame(in, pkt) >= 0 && pkt->dts < LOOP_MS) {
        require(!!(loop[count++] = av_packet_clone(pkt)), "allocating");
        av_packet_unref(pkt);
    }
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
    for (int64_t time = 0; time < in->duration / 1000; time += LOOP_MS)
        for (int i = 0; i < count; i++) {
            require(av_write_frame(out, loop[i]) >= 0, "writing");
            loop[i]->dts += LOOP_MS;
            loop[i]->pts += LOOP_MS;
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
    else if (!strcmp(argv[1], "seek") && argc == 4)
        seek(argv[2], pkt, strtod(argv[3], NULL));
    else if (!strcmp(argv[1], "mux") && argc == 4)
        mux(argv[2], pkt, argv[3]);
    else
        require(0, "understanding the job");
    return 0;
}
