/*
 * FLV demuxer: steering FFmpeg's search for streams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * avformat_find_stream_info() reads packets until it knows enough. This tells it whether a track is
 * still to come, so that it holds no more packets than with stock FFmpeg. When it ends, the streams
 * that only looking ahead has found are added.
 */

#include "libavutil/time.h"
#include "libavformat/flv/demux/probing.h"
#include "libavformat/flv/history/history.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/scan/scan.h"

#define DEFAULT_PROBE_SIZE 5000000 /* FFmpeg's */

/*
 * A track that a live stream's file header announces is awaited for two usual keyframe intervals.
 */
#define MAX_WAIT_USEC 20000000
/* Stock FFmpeg awaits nothing that only onMetaData announces, and opens after 40 frames. */
#define MAX_METADATA_WAIT_USEC 1000000
/* Input is paced if reading has waited for half of the media's time, or of this if it is more. */
#define MIN_PACED_MS 100
/* Hints in a further onMetaData are still applied, and announcements heeded, for this long. */
#define OPENING_MS 15000

static FLVSearchLimits search_limits(const AVFormatContext *s)
{
    int64_t ms = s->max_analyze_duration / (AV_TIME_BASE / 1000);

    return (FLVSearchLimits){
        .bytes  = s->probesize,
        .ms     = s->max_analyze_duration ? ms : FLV_DEFAULT_ANALYSIS_MS,
        .raised = ms > FLV_DEFAULT_ANALYSIS_MS || s->probesize > DEFAULT_PROBE_SIZE,
    };
}

void ff_flv_probing_init(FLVProbing *o, FLVPackets *packets, FLVScan *scan)
{
    o->packets  = packets;
    o->scan     = scan;
    o->found    = ff_flv_scan_result(scan);
    o->declared = &packets->streams->metadata->declared;
    o->active   = 1;
    o->began    = av_gettime_relative();
}

static void publish_duration(AVFormatContext *s, const FLVProbing *o)
{
    const FLVScanResult *found    = o->found;
    enum FLVDurationSource source = found->duration_source;

    /* One frame alone has no length: that refutes a stated duration, but gives none. */
    if ((source == FLV_DURATION_MEASURED || source == FLV_DURATION_ESTIMATED) &&
        (found->duration || o->declared->duration))
        s->duration = found->duration * (AV_TIME_BASE / 1000);
    if (source == FLV_DURATION_ESTIMATED)
        av_log(s, AV_LOG_WARNING, "The duration of %.0f s is an estimate: %s\n",
               (double)found->duration / 1000, found->estimate_reason);
    /* Nothing is lost, and what the file states is what stock FFmpeg goes by. */
    if (found->error)
        av_log(s, AV_LOG_VERBOSE, "Looking ahead stopped short, so the duration is unchecked: %s\n",
               found->error == FLV_OVER_BUDGET ? "its budget is spent" : av_err2str(found->error));
}

int ff_flv_probing_scan(FLVProbing *o, const FLVCursor *c)
{
    AVFormatContext *s     = o->packets->streams->s;
    FLVSearchLimits limits = search_limits(s);
    int ret;

    if ((ret = ff_flv_scan_run(o->scan, &limits)) < 0)
        return ret;
    publish_duration(s, o);
    if (!o->running)
        ff_flv_input_narrow_head(c->input);
    return 0;
}

void ff_flv_correct_duration(AVFormatContext *s, const FLVCursor *c)
{
    if (c->exact && c->input->kind.seekable && c->state.timeline.ts_offset)
        s->duration = ff_flv_duration_measure(&c->state) * (AV_TIME_BASE / 1000);
}

/*
 * FFmpeg takes a stream's first timestamp for its start, and the ffmpeg program counts from there.
 */
static void correct_start_times(const FLVStreams *streams, const FLVState *head)
{
    for (int i = 0; i < head->nb_tracks; i++) {
        const FLVTrack *track = &head->tracks[i];
        FLVStream *stream     = streams->by_track[track->kind][track->id];

        if (track->clock.first_was_outlier && stream)
            stream->st->start_time = av_rescale_q(track->clock.first_pts, (AVRational){ 1, 1000 },
                                                  stream->st->time_base);
    }
}

static int scan_saw_further_track(const FLVScanResult *found, const FLVState *state)
{
    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++)
        for (FLVTrackId id = { kind, 0 }; id.id < FLV_MAX_TRACKS; id.id++)
            if (found->seen_at[kind][id.id] && !flv_has_frames(state, id))
                return 1;
    return 0;
}

static int lacks_announced_scripts(const FLVProbing *o)
{
    const FLVStreams *streams = o->packets->streams;

    return o->declared->announced_kinds & FLV_KIND_OF_DATA && !flv_holds_cue_points(o->packets) &&
           !streams->scripts[FLV_GROUP_TEXT][0] && !streams->scripts[FLV_GROUP_DATA][0];
}

static int lacks_announced_track(const FLVProbing *o, const FLVCursor *c)
{
    return ff_flv_declared_track_is_missing(o->declared, c->reader.header_flags, &c->state);
}

/* FFmpeg's own limits end the wait, if this does not. */
static int awaits_announced_track(const FLVProbing *o, const FLVCursor *c)
{
    const AVFormatContext *s = o->packets->streams->s;

    /* They get their stream in any case, so they are not worth the packets that nobuffer drops. */
    int lacks_scripts = lacks_announced_scripts(o) && !(s->flags & AVFMT_FLAG_NOBUFFER);

    if (!lacks_scripts && !lacks_announced_track(o, c))
        return 0;
    if (search_limits(s).ms > FLV_DEFAULT_ANALYSIS_MS)
        return 1;
    if (c->input->kind.seekable)
        return lacks_scripts || !o->found->searched_tracks ||
               scan_saw_further_track(o->found, &c->state);
    if (!c->state.timeline.started)
        return 1;
    if (c->reader.header_flags & FLV_BOTH_KINDS & ~ff_flv_kinds_with_frames(&c->state))
        return av_gettime_relative() - o->began <= MAX_WAIT_USEC;
    return c->input->waited <= MAX_METADATA_WAIT_USEC;
}

/* The size and the record that a muxer will put into its header are known only from a keyframe. */
static int awaits_keyframe(const FLVProbing *o, const FLVCursor *c)
{
    for (int i = 0; i < c->state.nb_tracks; i++) {
        const FLVTrack *track = &c->state.tracks[i];

        if (track->has_frames && flv_awaits_keyframe(track) && flv_is_running(&c->state, track))
            return o->running && c->state.timeline.elapsed <= FLV_KEYFRAME_WAIT_MS;
    }
    return 0;
}

/* Whether the next packet would have to be waited for. A sender's writes need not end with tags. */
static int is_at_live_edge(const FLVProbing *o, const FLVCursor *c)
{
    const FLVInput *in = c->input;

    if (in->kind.seekable || c->parser.more || flv_has_queued_packets(o->packets))
        return 0;
    if (flv_reader_is_drained(&c->reader))
        return 1;
    return in->waited >= FFMAX(c->state.timeline.elapsed, MIN_PACED_MS) * (1000 / 2) &&
           !flv_reader_has_whole_tag(&c->reader);
}

/* Returns whether no stream of another kind is to be waited for. */
static int shorten_live_probing(FLVProbing *o, const FLVCursor *c)
{
    FLVStreams *streams    = o->packets->streams;
    FLVSearchLimits limits = search_limits(streams->s);
    int has_one_kind       = !limits.raised && ff_flv_live_has_one_kind(streams, c);

    if ((streams->kinds != FLV_BOTH_KINDS && !has_one_kind) ||
        !ff_flv_live_give_frame_rates(streams, c))
        return 0;
    o->usual_ms = ff_flv_live_counting_ms(streams);
    if (streams->kinds != FLV_BOTH_KINDS)
        o->usual_ms = FFMAX(o->usual_ms, limits.ms);
    return has_one_kind;
}

static void report_missed_stream(const FLVProbing *o, const FLVCursor *c)
{
    const FLVStreams *streams = o->packets->streams;
    const AVFormatContext *s  = streams->s;

    if (o->usual_ms && s->nb_streams > o->nb_probed && c->state.timeline.elapsed <= o->usual_ms)
        ff_flv_report(streams->log, FLV_PROBLEM_AFTER_QUICK_START, c->state.pos,
                      "a stream of %s that was not announced begins just after opening, so it may "
                      "be left out; -fpsprobesize 40 makes opening wait for it",
                      av_get_media_type_string(s->streams[o->nb_probed]->codecpar->codec_type));
}

void ff_flv_probing_update(FLVProbing *o, const FLVCursor *c)
{
    const FLVStreams *streams = o->packets->streams;
    AVFormatContext *s        = streams->s;
    int64_t elapsed           = c->state.timeline.elapsed;
    int missing               = awaits_announced_track(o, c) || awaits_keyframe(o, c);
    int complete              = !missing && streams->kinds == FLV_BOTH_KINDS;

    if (o->running && !missing && is_at_live_edge(o, c) && !lacks_announced_track(o, c))
        complete |= shorten_live_probing(o, c);
    if (!o->running)
        report_missed_stream(o, c);
    o->active = o->running || elapsed <= FFMAX(OPENING_MS, o->usual_ms);
    if (complete || (!missing && elapsed > FLV_ALL_TRACKS_SHOW_MS) || !o->active)
        ff_flv_packets_allow_data_stream(o->packets);
    correct_start_times(streams, &o->found->head);
    flv_lavf_set_missing_streams(s, &o->missing_streams, missing);
    if (complete && !flv_holds_cue_points(o->packets) && !ff_flv_streams_await_rate(streams))
        s->ctx_flags &= ~AVFMTCTX_NOHEADER;
    else
        s->ctx_flags |= AVFMTCTX_NOHEADER;
}

/*
 * A file is searched for an announced track, and a stream waits for it; the order must not differ.
 */
void ff_flv_probing_note_subtitle(FLVProbing *o, const FLVCursor *c)
{
    if (!c->input->kind.seekable && c->state.timeline.elapsed > FLV_ALL_TRACKS_SHOW_MS)
        ff_flv_packets_allow_data_stream(o->packets);
}

void ff_flv_probing_begin(FLVProbing *o, const FLVCursor *c)
{
    FLVInput *in = c->input;

    o->running = o->active = 1;
    ff_flv_input_begin_probing(in, in->kind.seekable ? 0 : o->packets->streams->s->probesize);
}

int ff_flv_probing_end(FLVProbing *o, const FLVCursor *c)
{
    FLVStreams *streams = o->packets->streams;
    int ret             = 0;

    ff_flv_input_end_probing(c->input);
    if (!o->found->done && streams->metadata->frames_began)
        ret = ff_flv_probing_scan(o, c);
    if (ret >= 0)
        ret = ff_flv_unread_after_probing(o->packets, o->scan);
    /* As in stock FFmpeg, scripts that are announced and may yet come are taken for subtitles. */
    if (ret >= 0 && lacks_announced_scripts(o) && !o->reached_end)
        ret = ff_flv_streams_add_script(streams, FLV_GROUP_TEXT, 0, c->state.pos);
    if (ret >= 0 && streams->wants_data_stream)
        ret = ff_flv_streams_add_script(streams, FLV_GROUP_DATA, 0, c->state.pos);
    correct_start_times(streams, &o->found->head);
    ff_flv_input_narrow_head(c->input);
    ff_flv_packets_allow_data_stream(o->packets);
    o->running   = 0;
    o->nb_probed = streams->s->nb_streams;
    return ret;
}
