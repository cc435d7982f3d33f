/*
 * A file or a pipe in memory, which can be made to fail
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef TESTS_MEMORY_IO_H
#define TESTS_MEMORY_IO_H

#include "libavformat/avformat.h"

typedef struct Memory {
    uint8_t *data; ///< from malloc(), so that failing FFmpeg's allocations leaves it alone
    int64_t size, capacity, pos;

    int is_pipe;
    int cannot_seek;        ///< it claims to be seekable and knows its size, but no more
    unsigned failing_seeks; ///< one bit for each of the first seeks
    int chunk;              ///< the most that one read gives; 0 for no limit
    int is_live;            ///< at the end, reading gives EAGAIN
    int error;              ///< what operation number fail_from and all later ones give
    int fail_from;
    int operations, seeks;
    int64_t bytes_read, bytes_written;
} Memory;

/** Replace count bytes at pos with size bytes of data, or with zeros if that is NULL. */
void memory_splice(Memory *memory, int64_t pos, int64_t count, const void *data, int64_t size);
void memory_free(Memory *memory);

/** @return NULL if out of memory */
AVIOContext *memory_open(Memory *memory, int write);
void memory_close(AVIOContext **pb);

/** Open the FLV demuxer on it. @param options as in "a=1:b=2" */
int memory_open_input(AVFormatContext **in, Memory *memory, const char *options);
/** Also closes an input that was opened from a file. */
void memory_close_input(AVFormatContext **in);

#endif /* TESTS_MEMORY_IO_H */
