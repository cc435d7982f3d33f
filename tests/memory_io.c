/*
 * A file or a pipe in memory, which can be made to fail
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>
#include <string.h>

#include "libavutil/mem.h"
#include "memory_io.h"

#define BUFFER_SIZE 4096

#if LIBAVFORMAT_VERSION_MAJOR >= 61
typedef const uint8_t *WrittenBytes;
#else
typedef uint8_t *WrittenBytes;
#endif

void memory_splice(Memory *memory, int64_t pos, int64_t count, const void *data, int64_t size)
{
    int64_t total = memory->size - count + size;

    if (total >= memory->capacity) {
        uint8_t *larger = calloc(1, memory->capacity = 2 * total + 64);

        if (!larger)
            abort();
        if (memory->size)
            memcpy(larger, memory->data, memory->size);
        free(memory->data);
        memory->data = larger;
    }
    if (size != count)
        memmove(memory->data + pos + size, memory->data + pos + count, memory->size - pos - count);
    if (data)
        memcpy(memory->data + pos, data, size);
    else
        memset(memory->data + pos, 0, size);
    memory->size = total;
}

void memory_free(Memory *memory)
{
    free(memory->data);
    *memory = (Memory){ 0 };
}

static int fails(Memory *memory)
{
    return ++memory->operations >= memory->fail_from && memory->error;
}

static int read_bytes(void *opaque, uint8_t *data, int size)
{
    Memory *memory = opaque;

    if (fails(memory))
        return memory->error;
    size = (int)FFMIN3(size, memory->size - memory->pos, memory->chunk ? memory->chunk : size);
    if (size <= 0)
        return memory->is_live ? AVERROR(EAGAIN) : AVERROR_EOF;
    memcpy(data, memory->data + memory->pos, size);
    memory->pos += size;
    memory->bytes_read += size;
    return size;
}

static int write_bytes(void *opaque, WrittenBytes data, int size)
{
    Memory *memory = opaque;

    if (fails(memory))
        return memory->error;
    if (memory->pos > memory->size)
        memory_splice(memory, memory->size, 0, NULL, memory->pos - memory->size);
    memory_splice(memory, memory->pos, FFMIN(size, memory->size - memory->pos), data, size);
    memory->pos += size;
    memory->bytes_written += size;
    return size;
}

static int64_t seek_bytes(void *opaque, int64_t offset, int whence)
{
    Memory *memory = opaque;

    if (whence == AVSEEK_SIZE)
        return memory->is_pipe ? AVERROR(ESPIPE) : memory->size;
    if (memory->seeks++ < 32 && memory->failing_seeks >> (memory->seeks - 1) & 1)
        return AVERROR(EIO);
    if (memory->is_pipe || memory->cannot_seek || whence != SEEK_SET)
        return AVERROR(ESPIPE);
    return fails(memory) ? memory->error : (memory->pos = offset);
}

AVIOContext *memory_open(Memory *memory, int write)
{
    uint8_t *buffer = av_malloc(BUFFER_SIZE);
    AVIOContext *pb =
        buffer ? avio_alloc_context(buffer, BUFFER_SIZE, write, memory, write ? NULL : read_bytes,
                                    write ? write_bytes : NULL, seek_bytes)
               : NULL;

    memory->pos = memory->operations = memory->seeks = 0;
    if (pb)
        pb->seekable = memory->is_pipe ? 0 : AVIO_SEEKABLE_NORMAL;
    else
        av_free(buffer);
    return pb;
}

void memory_close(AVIOContext **pb)
{
    if (*pb)
        av_freep(&(*pb)->buffer);
    avio_context_free(pb);
}

int memory_open_input(AVFormatContext **in, Memory *memory, const char *options)
{
    AVIOContext *pb      = memory_open(memory, 0);
    AVDictionary *parsed = NULL;
    int ret              = AVERROR(ENOMEM);

    *in = NULL;
    if (pb && av_dict_parse_string(&parsed, options, "=", ":", 0) >= 0 &&
        (*in = avformat_alloc_context())) {
        (*in)->pb = pb;
        ret       = avformat_open_input(in, NULL, av_find_input_format("flv"), &parsed);
    }
    av_dict_free(&parsed);
    if (ret < 0)
        memory_close(&pb);
    return ret;
}

void memory_close_input(AVFormatContext **in)
{
    AVIOContext *pb = *in && (*in)->flags & AVFMT_FLAG_CUSTOM_IO ? (*in)->pb : NULL;

    avformat_close_input(in);
    memory_close(&pb);
}
