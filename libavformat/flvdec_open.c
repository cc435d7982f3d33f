/*
 * FLV demuxer: how long to wait for tracks when opening
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/time.h"
#include "flv_lavf.h"
#include "flvdec_open.h"

/* A promised track is given up after this much media, or this much waiting. */
#define MAX_WAIT_MS   15000
#define MAX_WAIT_USEC 5000000
/* With audio, video and all that was promised, this much is searched for further tracks. */
#define MAX_SEARCH_SIZE (512 << 10)

#define BOTH_KINDS (FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO))

void ff_flv_open_begin(FLVOpening *o)
{
    o->active = 1;
    o->began  = av_gettime_relative();
}

static int is_track_missing(const FLVStreams *streams, const FLVSurvey *survey)
{
    for (int kind = 0; kind < FLV_NB_KINDS; kind++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++)
            if ((survey->claims->announced[kind][id] || survey->in_tail[kind][id]) &&
                !streams->by_track[kind][id])
                return 1;
    return 0;
}

void ff_flv_open_update(FLVOpening *o, const FLVStreams *streams, const FLVSurvey *survey,
                        const FLVCursor *c)
{
    int seekable                = streams->s->pb->seekable & AVIO_SEEKABLE_NORMAL;
    const FLVTimeline *timeline = &c->state.timeline;
    int missing =
        is_track_missing(streams, survey) || c->reader.header_flags & ~streams->kinds & BOTH_KINDS;
    int searched = c->reader.pos - survey->marks[0]->pos > MAX_SEARCH_SIZE;

    /* On a live stream, what has not arrived yet is not searched: that would be waiting. */
    if (!seekable)
        searched |= flv_reader_is_drained(&c->reader);
    else if (c->reader.window.input->local && survey->head_walked)
        searched = c->reader.pos > survey->last_new_stream_pos && !c->parser.more;
    if (timeline->started && (timeline->high - timeline->low > MAX_WAIT_MS ||
                              (!seekable && av_gettime_relative() - o->began > MAX_WAIT_USEC)))
        missing = o->active = 0;

    flv_lavf_set_missing_streams(streams->s, &o->missing_streams, missing);
    if (!missing && searched && streams->kinds == BOTH_KINDS)
        streams->s->ctx_flags &= ~AVFMTCTX_NOHEADER;
    else
        streams->s->ctx_flags |= AVFMTCTX_NOHEADER;
}
