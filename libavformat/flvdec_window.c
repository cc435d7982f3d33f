/*
 * FLV demuxer: a sliding window on the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavcodec/defs.h"
#include "libavutil/common.h"
#include "libavutil/mem.h"
#include "avio_internal.h"
#include "flvdec_window.h"
#include "url.h"

#define MAX_PINNED (8 << 20)
#define MIN_READ   2048
/* Large enough to make system calls rare, small enough to stay in the CPU's cache. */
#define MAX_READ (128 << 10)

void ff_flv_window_init(FLVWindow *w, AVIOContext *pb)
{
    const URLContext *url = ffio_geturlcontext(pb);

    *w       = (FLVWindow){ .pb = pb };
    w->local = pb->seekable & AVIO_SEEKABLE_NORMAL && url && !strcmp(url->prot->name, "file");
    ff_flv_window_jump(w, avio_tell(pb));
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

static int make_room(FLVWindow *w, int size)
{
    int64_t keep = FFMIN3(w->keep, w->end, w->end - w->pin < MAX_PINNED ? w->pin : INT64_MAX);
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

static int read_input(FLVWindow *w, uint8_t *out, int size)
{
    AVIOContext *pb = w->pb;

    pb->eof_reached = 0;
    pb->error       = 0;
    if (avio_tell(pb) != w->end) {
        int64_t ret = avio_seek(pb, w->end, SEEK_SET);

        if (ret < 0)
            return pb->error < 0 ? pb->error : (int)ret;
    }
    return w->local ? avio_read(pb, out, size) : avio_read_partial(pb, out, size);
}

int ff_flv_window_read(FLVWindow *w, int64_t wanted_end)
{
    int size = w->local ? (int)av_clip64(FFMAX(wanted_end - w->end, w->run / 4), MIN_READ, MAX_READ)
                        : av_clip(w->pb->buffer_size, MIN_READ, MAX_READ);
    int direct = w->pb->direct;
    int ret    = make_room(w, size);

    if (ret < 0)
        return ret;
    /* Going around avio's buffer saves a copy, and lets a jump read only what it needs. */
    w->pb->direct |= w->local;
    ret           = read_input(w, w->data + (w->end - w->start), size);
    w->pb->direct = direct;
    if (ret == AVERROR_EOF || !ret)
        return FFMIN(w->pb->error, 0);
    if (ret < 0)
        return ret;

    w->end += ret;
    w->run += ret;
    memset(w->data + (w->end - w->start), 0, AV_INPUT_BUFFER_PADDING_SIZE);
    return 1;
}
