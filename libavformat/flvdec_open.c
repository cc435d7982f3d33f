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

FLVHeadLimits ff_flv_open_head_limits(av_unused const AVFormatContext *s)
{
    return (FLVHeadLimits){ 3 << 20, 5000 };
}

void ff_flv_open_set_duration(AVFormatContext *s, const FLVSurvey *survey)
{
    enum FLVDurationSource source = survey->duration_source;

    if (source == FLV_DURATION_MEASURED || source == FLV_DURATION_ESTIMATED)
        s->duration = survey->duration * (AV_TIME_BASE / 1000);
    if (source == FLV_DURATION_ESTIMATED)
        av_log(s, AV_LOG_WARNING, "The duration of %.0f s is an estimate: %s\n",
               (double)survey->duration / 1000, survey->estimate_reason);
    /* Nothing is lost, and what the file states is what stock FFmpeg goes by. */
    if (survey->error)
        av_log(s, AV_LOG_VERBOSE, "Looking ahead stopped short, so the duration is unchecked: %s\n",
               survey->error == FLV_OVER_BUDGET ? "its budget is spent"
                                                : av_err2str(survey->error));
}

void ff_flv_open_begin(FLVOpening *o)
{
    o->active = 1;
    o->began  = av_gettime_relative();
}

static int is_track_missing(const FLVStreams *streams, const FLVSurvey *survey)
{
    for (int kind = 0; kind < FLV_NB_KINDS; kind++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++)
            if ((survey->claims->announced[kind][id] || survey->lookahead.seen_at[kind][id]) &&
                !streams->by_track[kind][id])
                return 1;
    return 0;
}

/* FFmpeg takes a stream's first stamp for its start, and the ffmpeg program counts from there. */
static void correct_start_times(const FLVStreams *streams, const FLVState *head)
{
    for (int i = 0; i < head->nb_tracks; i++) {
        const FLVTrack *track = &head->tracks[i];
        FLVStream *stream     = streams->by_track[track->kind][track->id];

        if (track->clock.odd_start && stream)
            stream->st->start_time = av_rescale_q(track->clock.first_shown, (AVRational){ 1, 1000 },
                                                  stream->st->time_base);
    }
}

void ff_flv_open_update(FLVOpening *o, const FLVStreams *streams, const FLVSurvey *survey,
                        const FLVCursor *c)
{
    int seekable                = streams->s->pb->seekable & AVIO_SEEKABLE_NORMAL;
    const FLVTimeline *timeline = &c->state.timeline;
    int missing =
        is_track_missing(streams, survey) || c->reader.header_flags & ~streams->kinds & BOTH_KINDS;
    int searched = c->reader.pos - survey->lookahead.checkpoints.list[0]->pos > MAX_SEARCH_SIZE;

    /* On a live stream, what has not arrived yet is not searched: that would be waiting. */
    if (!seekable)
        searched |= flv_reader_is_drained(&c->reader);
    else if (c->reader.window.input->local && survey->head.pos)
        searched = c->reader.pos > survey->last_new_stream_pos && !c->parser.more;
    if (timeline->started && (timeline->elapsed > MAX_WAIT_MS ||
                              (!seekable && av_gettime_relative() - o->began > MAX_WAIT_USEC)))
        missing = o->active = 0;

    correct_start_times(streams, &survey->head);
    flv_lavf_set_missing_streams(streams->s, &o->missing_streams, missing);
    if (!missing && searched && streams->kinds == BOTH_KINDS)
        streams->s->ctx_flags &= ~AVFMTCTX_NOHEADER;
    else
        streams->s->ctx_flags |= AVFMTCTX_NOHEADER;
}
