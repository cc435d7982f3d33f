/*
 * FLV demuxer: a sliding window on the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavutil/common.h"
#include "libavutil/mem.h"
#include "libavcodec/defs.h"
#include "libavformat/flv/read/reader.h"

#define MAX_PINNED_BYTES      (8 << 20)
#define MIN_READ_BYTES        2048
#define LONG_RUN_BYTES        (8 << 20)
#define LONG_RUN_BUFFER_BYTES (512 << 10) /* so that most tags lie in it whole */
/* Large enough to make system calls rare, small enough to stay in the CPU's cache. */
#define MAX_READ_BYTES (256 << 10)
#define READ_ALIGNMENT 4096 /* the kernel copies whole pages fastest */

void ff_flv_window_init(FLVWindow *w, FLVInput *input)
{
    *w = (FLVWindow){ .input = input };
    ff_flv_window_jump(w, avio_tell(input->pb));
}

void ff_flv_window_free(FLVWindow *w)
{
    av_freep(&w->data);
}

void ff_flv_window_jump(FLVWindow *w, int64_t pos)
{
    w->start = w->end = w->keep = pos;
    w->pin                      = INT64_MAX;
    w->run                      = 0;
}

void ff_flv_window_cut(FLVWindow *w, int64_t end)
{
    if (end >= w->start && end < w->end)
        w->end = end;
}

static int make_room(FLVWindow *w, int size)
{
    int max_pinned = w->input->kind.seekable ? MAX_PINNED_BYTES : FLV_MAX_PINNED_STREAM_BYTES;
    int64_t keep   = FFMIN3(w->keep, w->end, w->end - w->pin < max_pinned ? w->pin : INT64_MAX);
    size_t needed;

    /* Never moving more than is dropped keeps the total of all moves linear. */
    if (keep > w->start && keep - w->start >= w->end - keep) {
        memmove(w->data, flv_window_at(w, keep), w->end - keep);
        w->start = keep;
    }
    needed = w->end - w->start + size + AV_INPUT_BUFFER_PADDING_SIZE;
    if (needed > w->capacity) {
        uint8_t *data = av_realloc(w->data, needed + needed / 2);

        if (!data)
            return AVERROR(ENOMEM);
        w->data     = data;
        w->capacity = needed + needed / 2;
    }
    return 0;
}

int ff_flv_window_copy(FLVWindow *dst, const FLVWindow *src)
{
    int size = (int)(src->end - src->start);
    int ret;

    ff_flv_window_jump(dst, src->start);
    if (!size)
        return 0;
    if ((ret = make_room(dst, size)) < 0)
        return ret;
    memcpy(dst->data, src->data, size);
    memset(dst->data + size, 0, AV_INPUT_BUFFER_PADDING_SIZE);
    dst->end = src->end;
    return 0;
}

int ff_flv_window_read(FLVWindow *w, int64_t wanted_end)
{
    const FLVInput *in = w->input;
    int64_t wanted     = in->pb->buffer_size;
    int size, ret;

    /* A long run through a file is mostly the kernel's copying, which is faster in large steps. */
    if (!in->kind.may_wait && !in->looks_ahead && w->run > LONG_RUN_BYTES &&
        wanted < LONG_RUN_BUFFER_BYTES)
        flv_io_enlarge_buffer(in->pb, LONG_RUN_BUFFER_BYTES);
    if (!in->kind.may_wait)
        wanted = FFMAX(wanted_end - w->end, in->looks_ahead ? w->run / 4 : 0);
    size = (int)av_clip64(wanted, MIN_READ_BYTES, MAX_READ_BYTES);
    if (size == MAX_READ_BYTES && !in->kind.may_wait)
        size -= (int)(w->end % READ_ALIGNMENT);
    if ((ret = make_room(w, size)) < 0)
        return ret;
    ret = ff_flv_input_read(w->input, w->end, w->data + (w->end - w->start), size);
    if (ret <= 0)
        return ret;

    w->end += ret;
    w->run += ret;
    memset(w->data + (w->end - w->start), 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return 1;
}
