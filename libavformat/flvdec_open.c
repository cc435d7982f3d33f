/*
 * FLV demuxer: how long to wait for tracks when opening
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/time.h"
#include "flvdec.h"

/* A promised track is given up after this much media, or this much waiting. */
#define MAX_WAIT_MS   15000
#define MAX_WAIT_USEC 5000000
/* With audio, video and all that was promised, this much is searched for further tracks. */
#define MAX_SEARCH_SIZE (512 << 10)

#define BOTH_KINDS (FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO))

void ff_flv_open_begin(FLVDemuxer *d)
{
    d->opening   = 1;
    d->opened_at = av_gettime_relative();
    ff_flv_open_update(d);
}

void ff_flv_open_promise(FLVDemuxer *d, enum FLVKind kind, int id)
{
    if (d->promised[kind][id] || d->streams[kind][id])
        return;
    d->promised[kind][id] = 1;
    d->nb_promised++;
}

void ff_flv_open_arrival(FLVDemuxer *d, enum FLVKind kind, int id)
{
    d->nb_promised -= d->promised[kind][id];
    d->promised[kind][id] = 0;
    d->kinds_seen |= FLV_HEADER_FLAG(kind);
}

void ff_flv_open_update(FLVDemuxer *d)
{
    const FLVCursor *c          = &d->cursor;
    const FLVTimeline *timeline = &c->state.timeline;
    int missing  = d->nb_promised || c->reader.header_flags & ~d->kinds_seen & BOTH_KINDS;
    int searched = c->reader.pos - d->map.marks[0]->pos > MAX_SEARCH_SIZE;

    /* On a live stream, what has not arrived yet is not searched: that would be waiting. */
    if (!flv_is_seekable(d))
        searched |= flv_reader_is_drained(&c->reader);
    else if (c->reader.window.local && d->map.head_walked)
        searched = c->reader.pos > d->map.last_news && !c->parser.more;
    if (timeline->started &&
        (timeline->high - timeline->low > MAX_WAIT_MS ||
         (!flv_is_seekable(d) && av_gettime_relative() - d->opened_at > MAX_WAIT_USEC)))
        missing = d->opening = 0;

    flv_lavf_set_missing_streams(d->s, &d->missing_streams, missing);
    if (!missing && searched && d->kinds_seen == BOTH_KINDS)
        d->s->ctx_flags &= ~AVFMTCTX_NOHEADER;
    else
        d->s->ctx_flags |= AVFMTCTX_NOHEADER;
}
