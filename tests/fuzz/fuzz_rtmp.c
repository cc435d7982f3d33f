/*
 * Fuzzer: an RTMP client whose servers say what the input holds
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/*
 * This file takes the place of the tcp protocol, of the clock and of the background tasks, so no
 * socket is ever opened, nothing is waited for, and an input always does the same.
 */

#include <string.h>

#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "fuzz.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

#define HANDSHAKE_SIZE (1 + 2 * 1536)
#define PATIENCE_USEC  60000000

static int64_t clock_usec;

int64_t av_gettime_relative(void)
{
    return clock_usec += 20000;
}

int av_usleep(av_unused unsigned usec)
{
    clock_usec += 250000;
    return 0;
}

static int is_interrupted(av_unused void *opaque)
{
    return clock_usec > PATIENCE_USEC;
}

RTMPTask *ff_rtmp_task_start(RTMPConnection *c, int (*run)(RTMPConnection *c))
{
    RTMPTask *task = av_mallocz(sizeof(*task));

    if (!task)
        return NULL;
    task->connection = c;
    task->result     = run(c);
    atomic_init(&task->done, 1);
    return task;
}

int ff_rtmp_task_join(RTMPTask **task, RTMPConnection **c)
{
    int result = (*task)->result;

    *c = (*task)->connection;
    av_freep(task);
    return result;
}

void ff_rtmp_task_free(RTMPTask **task)
{
    (*task)->connection->error = AVERROR_EXIT;
    ff_rtmp_connection_free(&(*task)->connection);
    av_freep(task);
}

typedef struct Connection {
    const uint8_t *data;
    int size, pos;
} Connection;

/* Each connection takes the next part of the input; a part has a 16-bit length. */
static const uint8_t *input, *input_end;

static Connection next_part(void)
{
    Connection part = { input_end, 0, -HANDSHAKE_SIZE };

    if (input_end - input >= 2) {
        part.data = input + 2;
        part.size = FFMIN((int)AV_RB16(input), (int)(input_end - part.data));
        input     = part.data + part.size;
    }
    return part;
}

static int fake_open(URLContext *h, av_unused const char *url, av_unused int flags)
{
    *(Connection *)h->priv_data = next_part();
    return 0;
}

static int fake_read(URLContext *h, uint8_t *buf, int size)
{
    Connection *c = h->priv_data;

    size = FFMIN(size, c->pos < 0 ? -c->pos : c->size - c->pos);
    if (!size)
        return h->flags & AVIO_FLAG_NONBLOCK ? AVERROR(EAGAIN) : AVERROR_EOF;
    if (c->pos < 0)
        memset(buf, 0, size);
    else
        memcpy(buf, c->data + c->pos, size);
    c->pos += size;
    return size;
}

static int fake_write(av_unused URLContext *h, av_unused const uint8_t *buf, int size)
{
    return size;
}

const URLProtocol ff_tcp_protocol = { .name           = "tcp",
                                      .url_open       = fake_open,
                                      .url_read       = fake_read,
                                      .url_write      = fake_write,
                                      .priv_data_size = sizeof(Connection) };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AVIOInterruptCB interrupt = { is_interrupted, NULL };
    AVDictionary *options     = NULL;
    URLContext *rtmp          = NULL;
    uint8_t buffer[500];
    Connection flv;

    av_log_set_level(AV_LOG_QUIET);
    /* What a chunk header claims is allocated, which would take most of the time. */
    av_max_alloc(200000);
    if (!size)
        return 0;
    input      = data + 1;
    input_end  = data + size;
    flv        = next_part();
    clock_usec = 0;
    av_dict_set(&options, "rtmp_flush_interval", "1", 0);
    av_dict_set_int(&options, "reconnect", data[0] >> 1 & 1, 0);
    av_dict_set_int(&options, "reconnect_at_eof", data[0] >> 2 & 1, 0);
    av_dict_set_int(&options, "rtmp_replay", !(data[0] >> 3 & 1), 0);
    av_dict_set(&options, "reconnect_max_retries", "2", 0);
    if (ffurl_open_whitelist(&rtmp, "rtmp://u:p@127.0.0.1/app/key",
                             data[0] & 1 ? AVIO_FLAG_WRITE : AVIO_FLAG_READ, &interrupt, &options,
                             "rtmp,tcp", NULL, NULL) >= 0) {
        if (data[0] & 1)
            ffurl_write(rtmp, flv.data, flv.size);
        else
            while (ffurl_read(rtmp, buffer, sizeof(buffer)) > 0)
                ;
    }
    ffurl_closep(&rtmp);
    av_dict_free(&options);
    return 0;
}
