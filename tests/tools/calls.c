/*
 * Makes a sequence of libavformat calls, and prints what each gives
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/*
 * Usage: calls URL OPTIONS IO CALL...
 *
 * IO is "protocol", or custom I/O on the file URL:
 *   seekable    reads are short
 *   stream      the same, with no seek callback
 *   seek_fails  the same, with one that fails
 *   flaky       seekable, but every third read gives EAGAIN and the first seeks fail
 *   eagain      a stream that has one more piece for each call that has returned
 *
 * CALL is one of:
 *   probe                    avformat_find_stream_info()
 *   read:COUNT               av_read_frame(); -1 reads to the end
 *   seek:TYPE:TIME:FLAGS     av_seek_frame() on the first stream of an AVMediaType, or with none
 *   seek_file:TIME           avformat_seek_file()
 *   reopen                   replaces the AVIOContext with another at the same position
 *   piece:PATH               replaces it with one on a further piece of the stream
 * A TIME is in milliseconds, unless the flags say otherwise.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "libavutil/adler32.h"
#include "libavcodec/avcodec.h"
#include "libavformat/avformat.h"

#define BUFFER_SIZE 4096
#define SHORT_READ  1316
#define PIECE_SIZE  40000
/* More than opening makes. */
#define FAILED_SEEKS 6

static FILE *file;
static int64_t available = INT64_MAX;
static int64_t bytes_read;
static int is_flaky, reads, seeks;

static int read_some(av_unused void *opaque, uint8_t *out, int size)
{
    int64_t left = available - ftell(file);

    if (left <= 0 || (is_flaky && ++reads % 3 == 0 && bytes_read > PIECE_SIZE))
        return AVERROR(EAGAIN);
    size = (int)fread(out, 1, FFMIN3(size, SHORT_READ, left), file);
    bytes_read += size;
    return size ? size : AVERROR_EOF;
}

static int64_t seek_file(av_unused void *opaque, int64_t pos, int whence)
{
    if (whence == AVSEEK_SIZE || (is_flaky && ++seeks <= FAILED_SEEKS) ||
        fseek(file, (long)pos, whence & ~AVSEEK_FORCE))
        return -1;
    return ftell(file);
}

static int64_t fail_to_seek(av_unused void *opaque, av_unused int64_t pos, av_unused int whence)
{
    return -1;
}

static AVIOContext *open_custom(const char *path, const char *kind)
{
    int64_t (*seek)(void *, int64_t, int) = NULL;

    is_flaky = !strcmp(kind, "flaky");
    if (is_flaky || !strcmp(kind, "seekable"))
        seek = seek_file;
    else if (!strcmp(kind, "seek_fails"))
        seek = fail_to_seek;
    else if (!strcmp(kind, "eagain"))
        available = PIECE_SIZE;
    if (!file && !(file = fopen(path, "rb")))
        exit(2);
    return avio_alloc_context(av_malloc(BUFFER_SIZE), BUFFER_SIZE, 0, NULL, read_some, NULL, seek);
}

static void close_custom(AVIOContext **pb)
{
    if (*pb)
        av_freep(&(*pb)->buffer);
    avio_context_free(pb);
}

static void reopen(AVFormatContext *in, const char *path, const char *kind)
{
    AVIOContext *old = in->pb;

    in->pb = open_custom(path, kind);
    if (fseek(file, 0, SEEK_SET))
        exit(2);
    avio_seek(in->pb, avio_tell(old), SEEK_SET);
    close_custom(&old);
}

/* Freeing the old one first lets the new one take its address. */
static void open_piece(AVFormatContext *in, const char *path, const char *kind)
{
    close_custom(&in->pb);
    fclose(file);
    file   = NULL;
    in->pb = open_custom(path, kind);
}

static void print_streams(const AVFormatContext *in)
{
    printf("format %" PRId64 " %" PRId64 "\n", in->start_time, in->duration);
    for (unsigned i = 0; i < in->nb_streams; i++) {
        const AVStream *st           = in->streams[i];
        const AVCodecParameters *par = st->codecpar;

        printf("stream %s %s %d %d %d %d/%d %d/%d\n", av_get_media_type_string(par->codec_type),
               avcodec_get_name(par->codec_id), par->width, par->sample_rate,
               par->ch_layout.nb_channels, st->avg_frame_rate.num, st->avg_frame_rate.den,
               st->r_frame_rate.num, st->r_frame_rate.den);
    }
}

/* A stream's number among those of its type. */
static int ordinal(const AVFormatContext *in, const AVStream *st)
{
    int count = 0;

    for (int i = 0; i < st->index; i++)
        count += in->streams[i]->codecpar->codec_type == st->codecpar->codec_type;
    return count;
}

static int read_packets(AVFormatContext *in, AVPacket *pkt, int64_t count, int held)
{
    int ret = 0;

    while (count && ret >= 0) {
        const AVCodecParserContext *parser;
        const AVStream *st;

        ret = av_read_frame(in, pkt);
        if (ret == AVERROR(EAGAIN) || (ret == AVERROR_EOF && ftell(file) == available)) {
            available = av_sat_add64(available, PIECE_SIZE);
            ret       = 0;
            continue;
        }
        if (ret < 0)
            break;
        st = in->streams[pkt->stream_index];
        /* The parser is ahead of the packets that probing has held. */
        parser = held ? NULL : av_stream_get_parser(st);
        printf("packet %s%d %" PRId64 " %" PRId64 " %" PRId64 " %d %" PRIu32 " %c %" PRId64 "\n",
               av_get_media_type_string(st->codecpar->codec_type), ordinal(in, st), pkt->dts,
               pkt->pts, pkt->duration, pkt->flags,
               (uint32_t)av_adler32_update(1, pkt->data, pkt->size),
               parser && st->codecpar->codec_id == AV_CODEC_ID_H264
                   ? av_get_picture_type_char(parser->pict_type)
                   : '-',
               pkt->pos);
        av_packet_unref(pkt);
        count--;
    }
    return ret == AVERROR_EOF ? 0 : ret;
}

static int seek(AVFormatContext *in, int type, int64_t time, int flags)
{
    for (unsigned i = 0; i < in->nb_streams; i++)
        if (in->streams[i]->codecpar->codec_type == type)
            return av_seek_frame(in, (int)i, time, flags);
    return av_seek_frame(in, -1, flags & AVSEEK_FLAG_BYTE ? time : time * 1000, flags);
}

/* The number after the nth colon. */
static int64_t argument(const char *call, int n)
{
    while (n-- && strchr(call, ':'))
        call = strchr(call, ':') + 1;
    return strtoll(call, NULL, 10);
}

int main(int argc, char **argv)
{
    AVFormatContext *in   = avformat_alloc_context();
    AVPacket *pkt         = av_packet_alloc();
    AVDictionary *options = NULL;
    AVIOContext *custom   = NULL;
    int held              = 0;

    av_log_set_level(AV_LOG_WARNING);
    av_log_set_flags(AV_LOG_PRINT_LEVEL);
    if (!in || !pkt || argc < 4 || av_dict_parse_string(&options, argv[2], "=", ":", 0) < 0)
        return 2;
    if (strcmp(argv[3], "protocol") != 0)
        in->pb = open_custom(argv[1], argv[3]);
    else
        file = stdin;
    if (avformat_open_input(&in, argv[1], NULL, &options) < 0)
        return 1;

    for (int i = 4; i < argc; i++) {
        const char *call = argv[i];
        int ret          = 0;

        printf("call %s\n", call);
        if (!strcmp(call, "probe")) {
            ret  = avformat_find_stream_info(in, NULL);
            held = 1;
            print_streams(in);
        } else if (!strcmp(call, "reopen")) {
            reopen(in, argv[1], argv[3]);
        } else if (!strncmp(call, "piece:", 6)) {
            open_piece(in, call + 6, argv[3]);
        } else if (!strncmp(call, "read:", 5)) {
            ret = read_packets(in, pkt, argument(call, 1), held);
        } else if (!strncmp(call, "seek:", 5)) {
            ret  = seek(in, (int)argument(call, 1), argument(call, 2), (int)argument(call, 3));
            held = 0;
        } else {
            ret  = avformat_seek_file(in, -1, INT64_MIN, argument(call, 1) * 1000, INT64_MAX, 0);
            held = 0;
        }
        printf("result %d\n", ret >= 0);
    }
    printf("bytes %" PRId64 "\n", file == stdin ? in->pb->bytes_read : bytes_read);

    custom = file == stdin ? NULL : in->pb;
    avformat_close_input(&in);
    close_custom(&custom);
    av_dict_free(&options);
    av_packet_free(&pkt);
    return 0;
}
