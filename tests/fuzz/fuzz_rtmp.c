/*
 * Fuzzer: an RTMP client whose servers say what the input holds
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/* This file takes the place of the tcp protocol, so no socket is ever opened. */

#include <string.h>

#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "fuzz.h"
#include "url.h"

#define HANDSHAKE_SIZE (1 + 2 * 1536)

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
    AVDictionary *options = NULL;
    URLContext *rtmp      = NULL;
    uint8_t buffer[500];
    Connection flv;

    av_log_set_level(AV_LOG_QUIET);
    /* The host allocates whatever a chunk header claims, which would take most of the time. */
    av_max_alloc(100000);
    if (!size)
        return 0;
    input     = data + 1;
    input_end = data + size;
    flv       = next_part();
    av_dict_set(&options, "rtmp_flush_interval", "1", 0);
    if (ffurl_open_whitelist(&rtmp, "rtmp://u:p@127.0.0.1/app/key",
                             data[0] & 1 ? AVIO_FLAG_WRITE : AVIO_FLAG_READ, NULL, &options,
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
