/*
 * FLV demuxer: what looking ahead finds out about the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/time.h"
#include "libavformat/flv/scan/duration.h"
#include "libavformat/flv/scan/scan.h"

/* The budget of one step: enough to walk a file of FLVCosts.whole_walk, and to sample any other. */
#define LOCAL_BYTES     (320 << 20)
#define REMOTE_BYTES    (12 << 20)
#define REMOTE_REQUESTS 24
#define MAX_USEC        10000000
/* Stock FFmpeg takes a stated duration at once, so checking it must not take long. */
#define MAX_CHECK_USEC 3000000 /* the stated size is wrong */
#define MAX_DOUBT_USEC 1000000 /* the head's bit rate does not fit */
/* Nor must a look that stock FFmpeg does without, when nothing is known to be wrong. */
#define MAX_GLANCE_USEC 500000

#define MIN_TAIL_SIZE (16 << 10)
#define TAIL_MS       1500 /* more than FLV_MAX_GAP, so that every track shows */
#define TAIL_FRAMES   8    /* enough to hold the picture that is shown last */
/* Over a network, where each byte is waited for. */
#define PLAIN_TAIL_FRAMES    3
#define REMOTE_TAIL_MS       500
#define MAX_REMOTE_TAIL_SIZE (256 << 10)
/* A file's bit rate is commonly within this factor of its head's. Two joined parts double it. */
#define MAX_RATE_FACTOR 1.5
/* Against the higher of the bit rates at both ends, it takes more to suggest a further part. */
#define JOIN_RATE_FACTOR 1.8
/* Injectors miscount their own metadata by a few bytes. */
#define MAX_SIZE_ERROR 1024

/* What the walk of the end of the file found. */
typedef struct Tail {
    FLVState state;
    int exact; ///< the state comes from reading the whole file
    int frames;
    FLVSample first, last;
    int64_t empty_bytes; ///< after it, if they were too many to read
} Tail;

int ff_flv_scan_init(FLVScan *scan, const FLVCursor *reading, const FLVDeclared *declared)
{
    scan->declared = declared;
    return ff_flv_lookahead_init(&scan->lookahead, reading);
}

void ff_flv_scan_free(FLVScan *scan)
{
    ff_flv_late_free(&scan->late);
    ff_flv_state_free(&scan->head);
    ff_flv_lookahead_free(&scan->lookahead);
}

static int64_t stated_ms(const FLVScan *scan)
{
    return av_rescale(scan->declared->duration, 1000, AV_TIME_BASE);
}

static int size_is_right(const FLVScan *scan)
{
    return scan->declared->size &&
           FFABS(scan->declared->size - scan->lookahead.input->size) <= MAX_SIZE_ERROR;
}

static int may_walk_whole(const FLVScan *scan)
{
    return scan->lookahead.input->size <= scan->lookahead.costs->whole_walk;
}

/* Returns 1, 0 if the head is the whole file, or an error. */
static int walk_head(FLVScan *scan, const FLVScanRequest *request)
{
    FLVLookahead *la         = &scan->lookahead;
    const FLVCursor *reading = request->reading;
    FLVSearchLimits limits   = request->limits;
    int is_part, ret;

    /* Low limits are for a quick start, which a file's bytes that have arrived do not delay. */
    if (!la->input->local && la->input->size != INT64_MAX &&
        ff_flv_declared_track_is_missing(scan->declared, reading->reader.header_flags,
                                         &reading->state)) {
        limits.bytes = FFMAX(limits.bytes, FLV_HEAD_SIZE);
        limits.ms    = FFMAX(limits.ms, FLV_DEFAULT_ANALYSIS_MS);
    }
    if ((is_part = ff_flv_head_walk(la, &limits, reading->state.pos)) < 0)
        return is_part;
    if ((la->input->seekable &&
         (ret = ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state)) < 0) ||
        (ret = ff_flv_state_copy(&scan->head, &la->cursor.state)) < 0)
        return ret;
    return is_part;
}

/* Of tracks that are minutes apart, only the earliest restarts at 0. Else the densest is cheapest.
 */
static int is_better_lead(const FLVClock *clock, const FLVClock *other)
{
    if (FFABS(clock->last_good_dts - other->last_good_dts) > FLV_MAX_SKEW)
        return clock->last_good_dts < other->last_good_dts;
    return clock->frames > other->frames;
}

/* The track that samples are taken of. */
static const FLVTrack *lead_track(const FLVState *state)
{
    const FLVTrack *lead = NULL;

    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVTrack *track = &state->tracks[i];

        if (flv_is_running(state, track) && (!lead || is_better_lead(&track->clock, &lead->clock)))
            lead = track;
    }
    return lead;
}

static FLVTrackId lead_id(const FLVScan *scan)
{
    const FLVTrack *lead = lead_track(&scan->head);

    return (FLVTrackId){ lead->kind, lead->id };
}

/* Milliseconds per byte. */
static double head_ms_per_byte(const FLVScan *scan)
{
    int64_t bytes = scan->head.pos - scan->lookahead.seen_at[lead_id(scan).kind][lead_id(scan).id];

    return (double)FFMAX(scan->head.timeline.elapsed, 1) / (double)FFMAX(bytes, 1);
}

/* Walks on to the end of the input. The samples are of the lead track, if it is there. */
static int finish_tail(FLVScan *scan, Tail *tail, int64_t from)
{
    const FLVCursor *c = &scan->lookahead.cursor;
    const FLVFrame *f  = &scan->lookahead.frame;
    FLVTrackId lead    = lead_id(scan);
    int ret;

    tail->frames = 0;
    while ((ret = ff_flv_lookahead_next_frame(&scan->lookahead)) > 0) {
        FLVSample sample = ff_flv_lookahead_as_sample(&scan->lookahead, &scan->head, from);

        if (flv_is_outlier(&f->track->clock))
            continue;
        if (!tail->frames++ ||
            (flv_is_track(f->track, lead) && !flv_is_track(f->track, tail->first.track)))
            tail->first = sample;
        if (flv_is_track(f->track, tail->first.track))
            tail->last = sample;
    }
    tail->exact = c->exact;
    return ret < 0 ? ret : ff_flv_state_copy(&tail->state, &c->state);
}

static int walk_whole(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    int ret          = ff_flv_lookahead_resume(la, flv_last_checkpoint(&la->checkpoints));

    if (ret < 0 || (ret = finish_tail(scan, tail, scan->head.pos)) < 0)
        return ret;
    return ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state);
}

/* Without reordering, the last frame is the last one shown, and two steps give its length. */
static int frames_in_tail(const FLVScan *scan)
{
    int is_reordered = scan->lookahead.input->local;

    for (int i = 0; i < scan->head.nb_tracks; i++)
        is_reordered |= scan->head.tracks[i].has_cts;
    return is_reordered ? TAIL_FRAMES : PLAIN_TAIL_FRAMES;
}

static int64_t first_tail_size(const FLVScan *scan)
{
    const FLVLookahead *la = &scan->lookahead;
    double size            = TAIL_MS / head_ms_per_byte(scan);

    /* Room for enough frames spares a second request. */
    if (!la->input->local) {
        double frame_size =
            (double)scan->head.pos / (double)FFMAX(lead_track(&scan->head)->clock.frames, 1);

        size = FFMIN(REMOTE_TAIL_MS / head_ms_per_byte(scan), MAX_REMOTE_TAIL_SIZE);
        size = FFMAX(size, frame_size * (frames_in_tail(scan) + 2));
    }
    return (int64_t)av_clipd(size, MIN_TAIL_SIZE, (double)la->costs->max_sample);
}

/* Walks ever more of the end, until enough frames are in it or there are none in max_sample. */
static int walk_tail(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    int64_t near     = la->input->local ? 2 * la->costs->jump : FLV_LOOKAHEAD_READ_THROUGH;

    for (int64_t size = first_tail_size(scan);; size = FFMIN(4 * size, la->costs->max_sample)) {
        int64_t from = la->input->limit - size;
        int ret;

        if (from <= scan->head.pos + near)
            return walk_whole(scan, tail);
        if ((ret = ff_flv_lookahead_jump(la, &scan->head, from)) < 0 ||
            (ret = finish_tail(scan, tail, from)) < 0)
            return ret;
        if (tail->frames >= frames_in_tail(scan) || size >= la->costs->max_sample)
            return 0;
    }
}

/* An unfinished download may end in gigabytes of zeros. Bisects for where the tags end. */
static int skip_empty_end(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    FLVInput *in     = la->input;
    int64_t low      = scan->head.pos;
    int64_t high     = in->size;

    while (high - low > la->costs->jump) {
        int64_t middle = low + (high - low) / 2;
        FLVSample sample;
        int ret;

        /* One that falls into a large frame finds nothing, which only shortens the estimate. */
        ff_flv_input_set_limit(in, middle + 8 * la->costs->jump);
        ret = ff_flv_lookahead_sample(la, &scan->head, middle, lead_id(scan), 0, &sample);
        if (ret < 0)
            return ret;
        if (ret)
            low = middle;
        else
            high = middle;
    }
    ff_flv_input_set_limit(in, high + 8 * la->costs->jump);
    tail->empty_bytes = in->size - in->limit;
    return walk_tail(scan, tail);
}

static double tail_ms_per_byte(const Tail *tail)
{
    return (double)tail->state.timeline.elapsed /
           (double)FFMAX(tail->last.pos - tail->first.pos, 1);
}

static void begin_ranges(FLVScan *scan, const Tail *tail)
{
    FLVRanges *ranges     = &scan->ranges;
    const FLVClock *clock = &lead_track(&scan->head)->clock;
    FLVSample head        = { scan->head.pos, scan->head.pos, clock->last_good_dts, lead_id(scan) };
    double ms_per_byte    = tail_ms_per_byte(tail);

    ranges->origin      = clock->first_dts;
    ranges->likely_join = size_is_right(scan) ? 0 : scan->declared->size;
    ranges->has_break   = ff_flv_state_broke(scan->lookahead.checkpoints.list[0], &scan->head) ||
                        ff_flv_state_broke(&scan->head, &tail->state);
    ff_flv_ranges_append(ranges, &head, head_ms_per_byte(scan), 0);
    ff_flv_ranges_append(ranges, &tail->first, ms_per_byte, 0);
    if (tail->state.timeline.ts_offset != scan->head.timeline.ts_offset ||
        tail->state.timeline.last_rewind_pos > tail->first.pos)
        ff_flv_ranges_append(ranges, &tail->last, ms_per_byte, 1);
}

static int is_confirmed(const FLVScan *scan, const FLVState *end)
{
    return scan->declared->duration &&
           ff_flv_duration_is_confirmed(end, stated_ms(scan), size_is_right(scan));
}

static void take_duration(FLVScan *scan, const FLVState *end)
{
    if (is_confirmed(scan, end)) {
        scan->duration_source = FLV_DURATION_STATED;
    } else {
        scan->duration_source = FLV_DURATION_MEASURED;
        scan->duration        = ff_flv_duration_measure(end);
    }
}

static void estimate_duration(FLVScan *scan, const Tail *tail, const char *reason)
{
    scan->duration = ff_flv_duration_measure(&scan->head) + tail->state.timeline.elapsed +
                     ff_flv_ranges_length(&scan->ranges, scan->head.timeline.fix);
    scan->duration_source = FLV_DURATION_ESTIMATED;
    scan->estimate_reason = reason;
    /* The writer of the whole file knew better, as across a wrap. */
    if (size_is_right(scan) && FFABS(stated_ms(scan) - scan->duration) <= scan->duration / 100)
        scan->duration_source = FLV_DURATION_STATED;
}

/* Whether the two ends of a file give a reason to spend requests on its middle. */
static int suggests_break(const FLVScan *scan, const Tail *tail)
{
    const FLVRanges *ranges = &scan->ranges;
    int64_t between         = tail->first.time - ranges->points[0].sample.time;
    double ms_per_byte      = head_ms_per_byte(scan);

    if (tail_ms_per_byte(tail) > 0)
        ms_per_byte = FFMIN(ms_per_byte, tail_ms_per_byte(tail));
    if (ranges->has_break || scan->head.timeline.fix || between < 0)
        return 1;
    /* The first of several parts states its own length. */
    if (scan->declared->duration && scan->duration_source != FLV_DURATION_STATED &&
        FFABS(stated_ms(scan) - scan->duration) > FLV_MAX_GAP &&
        (double)stated_ms(scan) < head_ms_per_byte(scan) * (double)scan->lookahead.input->size)
        return 1;
    if (ranges->likely_join && ranges->likely_join < scan->lookahead.input->size)
        return 1;
    return (double)(tail->first.pos - scan->head.pos) * ms_per_byte >
           JOIN_RATE_FACTOR * (double)(between + FLV_MAX_GAP);
}

/* The two ends give the duration only if the times do not break in between. */
static int examine_middle(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la  = &scan->lookahead;
    FLVRanges *ranges = &scan->ranges;
    int fix           = scan->head.timeline.fix;
    int ret           = 0;

    begin_ranges(scan, tail);
    if (!la->input->local && !suggests_break(scan, tail))
        return 0;
    /* Only parts of one length can pass for a single one, and a few requests expose those. */
    if (!la->input->local && scan->duration_source == FLV_DURATION_STATED)
        ranges->resolution = la->input->size / 3;
    if (!fix || !may_walk_whole(scan))
        ret = ff_flv_ranges_refine(ranges, la, &scan->head, may_walk_whole(scan));
    if (!ranges->has_break && !fix)
        return ret;

    if (ret >= 0 && may_walk_whole(scan)) {
        Tail whole = { 0 };

        ret = walk_whole(scan, &whole);
        if (ret >= 0)
            take_duration(scan, &whole.state);
        ff_flv_state_free(&whole.state);
        if (ret >= 0)
            return 0;
    }
    estimate_duration(scan, tail,
                      fix ? "the file is too large to repair its times in advance"
                          : "the times restart, and the file is too large to read in advance");
    return ret;
}

static int find_duration(FLVScan *scan, Tail *tail)
{
    int ret = walk_tail(scan, tail);

    if (ret >= 0 && !tail->frames && !tail->exact)
        ret = skip_empty_end(scan, tail);
    if (ret < 0 || (!tail->frames && !tail->exact))
        return ret;

    take_duration(scan, &tail->state);
    /* A right size and a right duration show that one writer made the whole file. */
    if (!tail->exact && (scan->duration_source != FLV_DURATION_STATED || !size_is_right(scan) ||
                         scan->head.timeline.fix))
        ret = examine_middle(scan, tail);

    if (tail->empty_bytes && size_is_right(scan) && scan->declared->duration) {
        scan->duration_source = FLV_DURATION_UNKNOWN; /* the download will be that long */
    } else if (tail->empty_bytes && scan->duration_source == FLV_DURATION_MEASURED) {
        scan->duration_source = FLV_DURATION_ESTIMATED;
        scan->estimate_reason = "the end of the file holds no tags";
    }
    return ret;
}

static int fits_bit_rate(const FLVScan *scan)
{
    double expected = head_ms_per_byte(scan) * (double)scan->lookahead.input->size;
    double stated   = (double)stated_ms(scan);

    /* So little has no bit rate to go by. */
    if (scan->head.timeline.elapsed < FLV_MAX_GAP)
        return 1;
    return expected < MAX_RATE_FACTOR * stated && stated < MAX_RATE_FACTOR * expected;
}

/* Probing has read on for it in vain, as it does with stock FFmpeg. */
static int has_waited_for_track(const FLVScan *scan, int header_flags)
{
    return (scan->head.timeline.elapsed > FLV_MAX_SKEW || scan->head.pos > FLV_HEAD_SIZE) &&
           ff_flv_declared_track_is_missing(scan->declared, header_flags, &scan->head);
}

/* A writer that starts late may have counted from 0, which matters if the start is much of it. */
static int may_count_from_0(const FLVScan *scan)
{
    int64_t first = lead_track(&scan->head)->clock.first_dts;

    return first < stated_ms(scan) && 3 * first > stated_ms(scan);
}

/* The microseconds that a look at the end is worth; 0 if a remote file's duration is plausible. */
static int64_t time_for_end(const FLVScan *scan, int header_flags)
{
    int is_finished = size_is_right(scan) && !may_count_from_0(scan);

    if (scan->lookahead.input->local || !scan->declared->duration)
        return MAX_USEC;
    if (scan->head.timeline.fix || (scan->declared->size && !size_is_right(scan)))
        return MAX_CHECK_USEC;
    if ((!is_finished && !fits_bit_rate(scan)) || has_waited_for_track(scan, header_flags))
        return MAX_DOUBT_USEC;
    return 0;
}

/* Each step has a budget of its own, so that a long search for joins does not cost a track. */
static void renew_budget(FLVInput *in, int64_t usec)
{
    FLVBudget budget = { .bytes    = in->local ? LOCAL_BYTES : REMOTE_BYTES,
                         .requests = REMOTE_REQUESTS,
                         .deadline = av_gettime_relative() + usec };

    ff_flv_input_set_budget(in, budget);
}

/* Over a network, waiting for an announced track costs less than a request for each place. */
static int search_for_tracks(FLVScan *scan, const FLVScanRequest *request)
{
    FLVLookahead *la = &scan->lookahead;
    int ret;

    if (!la->input->local) {
        renew_budget(la->input, MAX_GLANCE_USEC);
        return request->limits.raised
                   ? ff_flv_head_sample_beyond(la, &scan->head, head_ms_per_byte(scan),
                                               &request->limits)
                   : 0;
    }
    renew_budget(la->input, MAX_USEC);
    ret = ff_flv_late_search(la, &scan->head, head_ms_per_byte(scan), scan->declared,
                             request->reading->reader.header_flags);
    scan->searched_tracks = ret >= 0;
    return ret;
}

static int check_duration(FLVScan *scan, const FLVScanRequest *request)
{
    int64_t usec = time_for_end(scan, request->reading->reader.header_flags);
    Tail tail    = { 0 };
    int ret;

    if (!usec)
        return 0;
    renew_budget(scan->lookahead.input, usec);
    ret = find_duration(scan, &tail);
    ff_flv_state_free(&tail.state);
    return ret;
}

static int run_steps(FLVScan *scan, const FLVScanRequest *request)
{
    FLVInput *in = scan->lookahead.input;
    int ret;

    renew_budget(in, MAX_USEC);
    /* The head of other input is what probing has read and what has arrived, and ends by itself. */
    if (!in->local)
        ff_flv_input_set_budget(in, (FLVBudget){ .bytes = INT64_MAX, .deadline = INT64_MAX });
    ret = walk_head(scan, request);
    /* Without a size, nothing tells which bytes are there. */
    if (ret < 0 || in->size == INT64_MAX)
        return FFMIN(ret, 0);
    if (!ret) {
        take_duration(scan, &scan->head);
        scan->searched_tracks = 1;
    }
    if (!ret || !lead_track(&scan->head))
        return 0;

    ret = check_duration(scan, request);
    if (ret < 0 && ret != FLV_OVER_BUDGET)
        return ret;
    scan->error = ret;
    return search_for_tracks(scan, request);
}

int ff_flv_scan_run(FLVScan *scan, const FLVScanRequest *request)
{
    FLVInput *in = scan->lookahead.input;

    int ret = 0;

    memset(&scan->ranges, 0, sizeof(scan->ranges));
    ff_flv_input_begin_lookahead(in);
    /* With -follow, a local file would be waited for. */
    if (!in->local || in->size != INT64_MAX)
        ret = run_steps(scan, request);
    ff_flv_input_end_lookahead(in);
    if (flv_is_fatal(ret))
        return ret;
    if (ret < 0)
        scan->error = ret;
    scan->done = 1;
    return 0;
}

int ff_flv_scan_describe_late(FLVScan *scan, const char *whitelist)
{
    FLVLookahead *la = &scan->lookahead;

    int ret;

    ff_flv_input_begin_lookahead(la->input);
    renew_budget(la->input, MAX_USEC);
    /* A stream is not waited for. */
    if (la->input->size == INT64_MAX)
        ff_flv_input_set_budget(
            la->input, (FLVBudget){ .bytes = INT64_MAX, .deadline = INT64_MAX, .patience = 1 });
    ret = ff_flv_late_locate(&scan->late, la, &scan->head, whitelist);
    ff_flv_input_end_lookahead(la->input);
    return ret;
}
