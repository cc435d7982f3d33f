/*
 * Copies bytes between a protocol and the standard streams, with no muxer or demuxer between
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/*
 * Usage: stream read|write URL OPTIONS
 * SIGINT is the interrupt. The last line of the log is the error, or "Success".
 */

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libavformat/avformat.h"

static volatile sig_atomic_t interrupted;
static _Thread_local int is_main_thread;
static uint8_t buffer[65536];

static void interrupt(av_unused int number)
{
    interrupted = 1;
}

/* A program's callback need not be fit for other threads. */
static int is_interrupted(av_unused void *opaque)
{
    if (!is_main_thread)
        abort();
    return interrupted;
}

static int play(AVIOContext *in)
{
    int size;

    while ((size = avio_read_partial(in, buffer, sizeof(buffer))) >= 0)
        if (write(STDOUT_FILENO, buffer, size) != size)
            return AVERROR(errno);
    return size == AVERROR_EOF ? 0 : size;
}

static int publish(AVIOContext *out)
{
    ssize_t size;

    while (!out->error && (size = read(STDIN_FILENO, buffer, sizeof(buffer))) > 0) {
        avio_write(out, buffer, (int)size);
        avio_flush(out);
    }
    return out->error;
}

int main(int argc, char **argv)
{
    AVIOInterruptCB callback = { is_interrupted, NULL };
    AVDictionary *options    = NULL;
    AVIOContext *io          = NULL;
    int writes, closed, ret;

    if (argc != 4 || av_dict_parse_string(&options, argv[3], "=", " ", 0) < 0)
        return 2;
    writes         = !strcmp(argv[1], "write");
    is_main_thread = 1;
    signal(SIGINT, interrupt);
#ifdef _WIN32
    setvbuf(stderr, NULL, _IONBF, 0);
    setmode(STDIN_FILENO, O_BINARY);
    setmode(STDOUT_FILENO, O_BINARY);
#endif

    ret = avio_open2(&io, argv[2], writes ? AVIO_FLAG_WRITE : AVIO_FLAG_READ, &callback, &options);
    if (ret >= 0 && av_dict_count(options))
        ret = AVERROR_OPTION_NOT_FOUND;
    if (ret >= 0)
        ret = writes ? publish(io) : play(io);
    closed = avio_closep(&io);
    ret    = ret < 0 ? ret : closed;
    av_dict_free(&options);
    fprintf(stderr, "%s\n", ret < 0 ? av_err2str(ret) : "Success");
    return ret < 0;
}
