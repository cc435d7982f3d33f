/*
 * FLV demuxer: a sliding window on the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_READ_WINDOW_H
#define AVFORMAT_FLV_READ_WINDOW_H

#include <stdint.h>

#include "libavformat/flv/read/input.h"

/** What cannot be read again is worth much memory: a group of pictures at a high bit rate. */
#define FLV_MAX_PINNED_OF_STREAM (64 << 20)

/**
 * Holds a run of input bytes in one piece, so that the reader can look ahead and go
 * back on pipes as on files. Several windows may share one input.
 */
typedef struct FLVWindow {
    FLVInput *input;
    uint8_t *data; ///< padded
    size_t capacity;
    int64_t start, end; ///< the file offsets that data covers
    int64_t keep;       ///< bytes before this offset may be dropped
    int64_t pin;        ///< bytes from here are kept too, within a limit; or INT64_MAX
    int64_t run;        ///< bytes read since the last jump, which sets the read-ahead
} FLVWindow;

void ff_flv_window_init(FLVWindow *w, FLVInput *input);
void ff_flv_window_free(FLVWindow *w);

/** Give dst the bytes of src. */
int ff_flv_window_copy(FLVWindow *dst, const FLVWindow *src);

/** Empty the window and continue at pos. The seek happens with the next read. */
void ff_flv_window_jump(FLVWindow *w, int64_t pos);

/**
 * Read once. This never waits for more than one byte.
 * A call after an error or the end of the file tries again.
 * @return 1, 0 at the end of the file, or an error
 */
int ff_flv_window_read(FLVWindow *w, int64_t wanted_end);

/** Read until the window reaches end. @return as ff_flv_window_read() */
static inline int flv_window_fill(FLVWindow *w, int64_t end)
{
    int ret = 1;

    while (w->end < end && ret > 0)
        ret = ff_flv_window_read(w, end);
    return ret;
}

/** Keep the bytes from pos on, within a limit. INT64_MAX ends that. */
static inline void flv_window_pin(FLVWindow *w, int64_t pos)
{
    w->pin = pos;
}

/** Valid until the next read. */
static inline const uint8_t *flv_window_at(const FLVWindow *w, int64_t pos)
{
    return w->data + (pos - w->start);
}

#endif /* AVFORMAT_FLV_READ_WINDOW_H */
