/*
 * FLV demuxer: steering FFmpeg's search for streams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/time.h"
#include "flv_lavf.h"
#include "flvdec_duration.h"
#include "flvdec_live.h"
#include "flvdec_open.h"

/* FFmpeg's defaults. */
#define DEFAULT_PROBE_SIZE   5000000
#define DEFAULT_ANALYSIS_MS  5000
#define SUBTITLE_ANALYSIS_MS 30000

/* How much of a file is searched for streams that nothing announces: by the survey, by reading. */
#define MIN_HEAD_SIZE   (64 << 10)
#define MAX_SEARCH_SIZE (512 << 10)
/* A live stream's announced track is given up after this long. */
#define MAX_WAIT_USEC 5000000
/* An input that does not block is given up after this long without a byte. */
#define MAX_STARVED_USEC 500000
#define RETRY_USEC       1000
/* Input is live if reading has waited this long, and a twentieth of the media's own time. */
#define LIVE_WAIT_USEC 250000
/* It is paced if reading has waited for half of the media's time, counting at least this much. */
#define MIN_PACED_MS 100
/* Hints in a further onMetaData are still applied, and announcements heeded, for this long. */
#define OPENING_MS 15000

#define BOTH_KINDS (FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO))

static int64_t analysis_ms(const AVFormatContext *s)
{
    return s->max_analyze_duration / (AV_TIME_BASE / 1000);
}

static int limits_are_raised(const AVFormatContext *s)
{
    return analysis_ms(s) > DEFAULT_ANALYSIS_MS || s->probesize > DEFAULT_PROBE_SIZE;
}

void ff_flv_open_begin(FLVOpening *o, FLVPackets *packets, const FLVSurvey *survey)
{
    o->packets = packets;
    o->survey  = survey;
    o->active  = 1;
    o->began   = av_gettime_relative();
}

FLVSurveyRequest ff_flv_open_request(const AVFormatContext *s, const FLVCursor *c)
{
    FLVSurveyRequest request = { .head_bytes =
                                     av_clip64(s->probesize, MIN_HEAD_SIZE, FLV_HEAD_SIZE),
                                 .head_ms      = DEFAULT_ANALYSIS_MS,
                                 .header_flags = c->reader.header_flags,
                                 .whitelist    = s->codec_whitelist };

    if (c->reader.window.input->local && limits_are_raised(s)) {
        request.head_bytes = FFMAX(s->probesize, MIN_HEAD_SIZE);
        request.head_ms    = FFMAX(analysis_ms(s), DEFAULT_ANALYSIS_MS);
    }
    return request;
}

void ff_flv_open_set_duration(AVFormatContext *s, const FLVSurvey *survey)
{
    enum FLVDurationSource source = survey->duration_source;

    /* One frame alone has no length: that refutes a stated duration, but gives none. */
    if ((source == FLV_DURATION_MEASURED || source == FLV_DURATION_ESTIMATED) &&
        (survey->duration || survey->claims->duration))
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

void ff_flv_open_correct_duration(AVFormatContext *s, const FLVCursor *c)
{
    if (c->exact && c->reader.window.input->seekable && c->state.timeline.offset)
        s->duration = ff_flv_duration_measure(&c->state) * (AV_TIME_BASE / 1000);
}

int ff_flv_open_starve(FLVOpening *o, int64_t pos)
{
    if (pos != o->starved_pos) {
        o->starved_pos   = pos;
        o->starved_since = av_gettime_relative();
        return AVERROR(EAGAIN);
    }
    av_usleep(RETRY_USEC);
    return av_gettime_relative() - o->starved_since > MAX_STARVED_USEC ? AVERROR_EOF
                                                                       : AVERROR(EAGAIN);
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

/* Probing does not say when it will stop, so half of either limit is taken as the last moment. */
static int probing_may_end(const FLVStreams *streams, const FLVCursor *c)
{
    const AVFormatContext *s = streams->s;
    int64_t limit            = analysis_ms(s);

    if (!limit && strcmp(s->iformat->name, "flv") != 0)
        limit = DEFAULT_ANALYSIS_MS;
    else if (!limit)
        limit = streams->by_script[FLV_TEXT_STREAM] ? SUBTITLE_ANALYSIS_MS : FLV_ANALYSIS_MS;
    return c->reader.pos >= s->probesize / 2 ||
           c->state.timeline.elapsed >= FFMIN(limit, FLV_ANALYSIS_MS) / 2;
}

/* No sooner than need be, so that streams keep the order in which they appear. */
static int add_late_tracks(FLVOpening *o, const FLVCursor *c)
{
    FLVStreams *streams       = o->packets->streams;
    const FLVLateTracks *late = &o->survey->late;
    int ret                   = 0;

    if (o->late_tracks_added || !o->survey->done || !probing_may_end(streams, c))
        return 0;
    for (int i = 0; i < late->count && ret >= 0; i++)
        if (!flv_has_frames(&c->state,
                            (FLVTrackId){ late->list[i].track.kind, late->list[i].track.id }))
            ret = ff_flv_streams_add_late(streams, &late->list[i]);
    o->late_tracks_added = ret >= 0;
    return ret;
}

static int has_stream(const FLVOpening *o, const FLVTrack *track)
{
    return !!o->packets->streams->by_track[track->kind][track->id];
}

static int is_surveyed_track_missing(const FLVOpening *o)
{
    const FLVSurvey *survey = o->survey;

    for (int i = 0; i < survey->head.nb_tracks; i++)
        if (survey->head.tracks[i].has_frames && !has_stream(o, &survey->head.tracks[i]))
            return 1;
    for (int i = 0; i < survey->late.count; i++)
        if (!has_stream(o, &survey->late.list[i].track))
            return 1;
    return 0;
}

/* FFmpeg's own limits end the wait, if this does not. */
static int awaits_announced_track(const FLVOpening *o, const FLVCursor *c)
{
    const FLVSurvey *survey = o->survey;

    if (!ff_flv_claims_lack_track(survey->claims, c->reader.header_flags, &c->state))
        return 0;
    if (analysis_ms(o->packets->streams->s) > DEFAULT_ANALYSIS_MS)
        return 1;
    if (c->reader.window.input->seekable)
        return !survey->searched_tracks;
    return !c->state.timeline.started || av_gettime_relative() - o->began <= MAX_WAIT_USEC;
}

/* Whether the next packet would have to be waited for. A sender's writes need not end with tags. */
static int is_at_live_edge(const FLVCursor *c)
{
    const FLVInput *in = c->reader.window.input;

    if (in->seekable || c->parser.more)
        return 0;
    if (flv_reader_is_drained(&c->reader))
        return 1;
    return in->waited >= FFMAX(c->state.timeline.elapsed, MIN_PACED_MS) * (1000 / 2) &&
           !flv_reader_has_whole_tag(&c->reader);
}

/* Whether the search for streams that nothing announces has gone far enough. */
static int has_searched(const FLVOpening *o, const FLVCursor *c)
{
    const FLVInput *in = c->reader.window.input;
    int raised         = limits_are_raised(o->packets->streams->s);
    int read_enough =
        c->reader.pos - o->survey->lookahead.checkpoints.list[0]->pos > MAX_SEARCH_SIZE;

    if (in->local && o->survey->head.pos)
        return c->reader.pos > o->survey->last_new_stream_pos && !c->parser.more;
    if (in->seekable)
        return read_enough && !raised;
    /* On a live stream, what has not arrived yet is not searched: that would be waiting. */
    if (raised && in->waited < LIVE_WAIT_USEC + c->state.timeline.elapsed * (1000 / 20))
        return 0;
    return read_enough || is_at_live_edge(c);
}

/* Returns whether no stream of another kind is to be waited for. */
static int shorten_live_probing(const FLVOpening *o, const FLVCursor *c)
{
    FLVStreams *streams = o->packets->streams;
    int has_one_kind    = !limits_are_raised(streams->s) && ff_flv_live_has_one_kind(streams, c);

    if (streams->kinds != BOTH_KINDS && !has_one_kind)
        return 0;
    return ff_flv_live_give_frame_rates(streams, c) && has_one_kind;
}

int ff_flv_open_update(FLVOpening *o, const FLVCursor *c)
{
    const FLVStreams *streams = o->packets->streams;
    AVFormatContext *s        = streams->s;
    int64_t elapsed           = c->state.timeline.elapsed;
    int ret                   = add_late_tracks(o, c);
    int missing               = is_surveyed_track_missing(o) || awaits_announced_track(o, c);
    int complete              = !missing && streams->kinds == BOTH_KINDS;
    int searched              = has_searched(o, c);

    if (!missing && searched && is_at_live_edge(c))
        complete |= shorten_live_probing(o, c);
    if (o->survey->done &&
        (complete || (!missing && elapsed > FLV_MAX_GAP) || probing_may_end(streams, c)))
        o->packets->may_make_data_stream = 1;
    correct_start_times(streams, &o->survey->head);
    flv_lavf_set_missing_streams(s, &o->missing_streams, missing);
    if (complete && searched && !o->packets->nb_held && !ff_flv_streams_await_rate(streams))
        s->ctx_flags &= ~AVFMTCTX_NOHEADER;
    else
        s->ctx_flags |= AVFMTCTX_NOHEADER;
    /* Stock FFmpeg would have stopped here, and its packets would have durations. */
    if (complete && !searched)
        flv_lavf_settle_frame_rates(s);

    if (elapsed > OPENING_MS && !missing && searched &&
        (o->late_tracks_added || !o->survey->late.count))
        o->active = 0;
    return ret;
}
