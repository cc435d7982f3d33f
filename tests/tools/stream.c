/*
 * Copies bytes between a protocol and the standard streams, with no muxer or demuxer between
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/*
 * Usage: stream read|write URL OPTIONS
 * SIGINT is the interrupt. The last line of the log is the error, or "Success".
 * With LOCKS_THE_LOG in the environment, other threads cannot log while it closes, as in PyAV.
 */

#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libavformat/avformat.h"
#include "libavutil/time.h"

static volatile sig_atomic_t interrupted;
static _Thread_local int is_main_thread;
static uint8_t buffer[65536];
static atomic_int is_locked, has_waited, is_logging, has_ended;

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

static void log_unless_locked(void *context, int level, const char *format, va_list arguments)
{
    if (!is_main_thread && atomic_load(&is_locked)) {
        atomic_store(&has_waited, 1);
        atomic_store(&is_logging, 1);
        while (atomic_load(&is_locked))
            av_usleep(1000);
        av_usleep(300000); /* time enough for an exit that does not wait */
        atomic_store(&is_logging, 0);
        return;
    }
    /* A slow thread may log after closing, and the result must be the last line. */
    if (!atomic_load(&has_ended))
        av_log_default_callback(context, level, format, arguments);
}

/* As a TLS library's, which frees what that thread may be using. Windows' own has none. */
static void clean_up_at_exit(void)
{
#ifndef _WIN32
    if (atomic_load(&is_logging))
        abort();
#endif
}

static int close_with_log_locked(AVIOContext **io)
{
    int ret;

    atomic_store(&is_locked, 1);
    ret = avio_closep(io);
    atomic_store(&is_locked, 0);
    if (atomic_load(&has_waited))
        fputs("A thread has waited for the log\n", stderr);
    return ret;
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
    av_log_set_callback(log_unless_locked);
    atexit(clean_up_at_exit);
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
    closed = getenv("LOCKS_THE_LOG") ? close_with_log_locked(&io) : avio_closep(&io);
    ret    = ret < 0 ? ret : closed;
    av_dict_free(&options);
    atomic_store(&has_ended, 1);
    fprintf(stderr, "%s\n", ret < 0 ? av_err2str(ret) : "Success");
    return ret < 0;
}
