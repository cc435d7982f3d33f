/*
 * FLV demuxer: letting FFmpeg's probing of a live stream end early
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Probing counts 40 frames to learn a frame rate, and waits 5 s for a second kind of stream.
 * Neither is needed once the first frames confirm what the stream states. If anything is
 * unstated or in doubt, nothing is done here, and probing takes its usual course.
 */

#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/demux/probing.h"
#include "libavformat/flv/lavf.h"

/* A track of the other kind would have had several frames by now. */
#define ONE_KIND_MS 160
/* Probing counts 40 steps, and begins with the second frame. */
#define COUNTED_FRAMES 42

int ff_flv_live_has_one_kind(const FLVStreams *set, const FLVCursor *c)
{
    const FLVDeclared *declared = &set->metadata->declared;

    return set->s->fps_probe_size <= 0 && set->kinds && c->reader.header_flags == set->kinds &&
           declared->kinds_with_codec == set->kinds && declared->described_kinds == set->kinds &&
           c->state.timeline.elapsed >= ONE_KIND_MS;
}

/* What probing still has to see many frames for, other than the rate. */
static int is_still_learning(const FLVStream *stream, const FLVTrack *track)
{
    if (stream->repair.edits_probed)
        return 1;
    /* A tag may hold a field or a frame. */
    if (flv_lavf_codec_context(stream->st)->field_order > AV_FIELD_PROGRESSIVE)
        return 1;
    return !flv_lavf_knows_reorder_delay(stream->st, track->has_cts);
}

/* Returns whether the stream is known well enough. */
static int find_frame_rate(const FLVStream *stream, const FLVCursor *c, AVRational *rate)
{
    const FLVTrack *track = flv_current_track(&c->state, FLV_VIDEO, stream->published.id);
    AVRational coded      = flv_lavf_codec_context(stream->st)->framerate;

    if (!track || track->codec != stream->published.codec || is_still_learning(stream, track))
        return 0;
    if (!flv_lavf_measures_frame_rate(stream->st))
        return 1;
    /* A rate that has been checked against many frames may have been replaced. */
    if (track->clock.frames > FLV_RATE_FRAMES || !c->exact)
        return 0;
    *rate = ff_flv_early_frame_rate(&track->clock, coded, stream->st->avg_frame_rate);
    return rate->num != 0;
}

static FLVStream *video_without_rate(const AVStream *st)
{
    FLVStream *stream = st->priv_data;

    return stream && stream->published.kind == FLV_VIDEO && !st->r_frame_rate.num ? stream : NULL;
}

int ff_flv_live_give_frame_rates(FLVStreams *set, const FLVCursor *c)
{
    const AVFormatContext *s = set->s;
    AVRational rate;

    for (unsigned i = 0; i < s->nb_streams; i++) {
        const FLVStream *stream = video_without_rate(s->streams[i]);

        if (stream && (s->fps_probe_size >= 0 || !find_frame_rate(stream, c, &rate)))
            return 0;
    }
    for (unsigned i = 0; i < s->nb_streams; i++) {
        AVStream *st      = s->streams[i];
        FLVStream *stream = video_without_rate(st);

        rate = FLV_NO_RATE;
        if (!stream || !find_frame_rate(stream, c, &rate) || !rate.num)
            continue;
        ff_flv_stream_set_rates(stream, rate, rate);
        stream->has_early_rate = 1;
    }
    return 1;
}

int64_t ff_flv_live_counting_ms(const FLVStreams *set)
{
    int64_t ms = 0;

    for (unsigned i = 0; i < set->s->nb_streams; i++) {
        const AVStream *st      = set->s->streams[i];
        const FLVStream *stream = st->priv_data;

        if (stream && stream->has_early_rate)
            ms = FFMAX(ms, av_rescale_q(COUNTED_FRAMES, av_inv_q(st->r_frame_rate),
                                        (AVRational){ 1, 1000 }));
    }
    return ms;
}
