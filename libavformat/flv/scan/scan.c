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

int ff_flv_survey_init(FLVSurvey *sv, const FLVCursor *reading, const FLVClaims *claims)
{
    sv->claims = claims;
    return ff_flv_lookahead_init(&sv->lookahead, reading);
}

void ff_flv_survey_free(FLVSurvey *sv)
{
    ff_flv_late_free(&sv->late);
    ff_flv_state_free(&sv->head);
    ff_flv_lookahead_free(&sv->lookahead);
}

static int64_t stated_ms(const FLVSurvey *sv)
{
    return av_rescale(sv->claims->duration, 1000, AV_TIME_BASE);
}

static int size_is_right(const FLVSurvey *sv)
{
    return sv->claims->size &&
           FFABS(sv->claims->size - sv->lookahead.input->size) <= MAX_SIZE_ERROR;
}

static int may_walk_whole(const FLVSurvey *sv)
{
    return sv->lookahead.input->size <= sv->lookahead.costs->whole_walk;
}

/* Returns 1, 0 if the head is the whole file, or an error. */
static int walk_head(FLVSurvey *sv, const FLVSurveyRequest *request)
{
    FLVLookahead *la         = &sv->lookahead;
    const FLVCursor *reading = request->reading;
    FLVSearchLimits limits   = request->limits;
    int is_part, ret;

    /* Low limits are for a quick start, which a file's bytes that have arrived do not delay. */
    if (!la->input->local && la->input->size != INT64_MAX &&
        ff_flv_claims_lack_track(sv->claims, reading->reader.header_flags, &reading->state)) {
        limits.bytes = FFMAX(limits.bytes, FLV_HEAD_SIZE);
        limits.ms    = FFMAX(limits.ms, FLV_DEFAULT_ANALYSIS_MS);
    }
    if ((is_part = ff_flv_head_walk(la, &limits, reading->state.pos)) < 0)
        return is_part;
    if ((la->input->seekable &&
         (ret = ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state)) < 0) ||
        (ret = ff_flv_state_copy(&sv->head, &la->cursor.state)) < 0)
        return ret;
    return is_part;
}

/* Of tracks that are minutes apart, only the earliest restarts at 0. Else the densest is cheapest.
 */
static int is_better_lead(const FLVClock *clock, const FLVClock *other)
{
    if (FFABS(clock->steady - other->steady) > FLV_MAX_SKEW)
        return clock->steady < other->steady;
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

static FLVTrackId lead_id(const FLVSurvey *sv)
{
    const FLVTrack *lead = lead_track(&sv->head);

    return (FLVTrackId){ lead->kind, lead->id };
}

/* Milliseconds per byte. */
static double head_pace(const FLVSurvey *sv)
{
    int64_t bytes = sv->head.pos - sv->lookahead.seen_at[lead_id(sv).kind][lead_id(sv).id];

    return (double)FFMAX(sv->head.timeline.elapsed, 1) / (double)FFMAX(bytes, 1);
}

/* Walks on to the end of the input. The samples are of the lead track, if it is there. */
static int finish_tail(FLVSurvey *sv, Tail *tail, int64_t from)
{
    const FLVCursor *c = &sv->lookahead.cursor;
    FLVTrackId lead    = lead_id(sv);
    int ret;

    tail->frames = 0;
    while ((ret = ff_flv_lookahead_next_frame(&sv->lookahead)) > 0) {
        FLVSample sample = ff_flv_lookahead_as_sample(&sv->lookahead, &sv->head, from);

        if (c->track->clock.doubted)
            continue;
        if (!tail->frames++ ||
            (flv_is_track(c->track, lead) && !flv_is_track(c->track, tail->first.track)))
            tail->first = sample;
        if (flv_is_track(c->track, tail->first.track))
            tail->last = sample;
    }
    tail->exact = c->exact;
    return ret < 0 ? ret : ff_flv_state_copy(&tail->state, &c->state);
}

static int walk_whole(FLVSurvey *sv, Tail *tail)
{
    FLVLookahead *la = &sv->lookahead;
    int ret          = ff_flv_lookahead_resume(la, flv_last_checkpoint(&la->checkpoints));

    if (ret < 0 || (ret = finish_tail(sv, tail, sv->head.pos)) < 0)
        return ret;
    return ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state);
}

/* Without reordering, the last frame is the last one shown, and two steps give its length. */
static int frames_in_tail(const FLVSurvey *sv)
{
    int is_reordered = sv->lookahead.input->local;

    for (int i = 0; i < sv->head.nb_tracks; i++)
        is_reordered |= sv->head.tracks[i].frame.has_offsets;
    return is_reordered ? TAIL_FRAMES : PLAIN_TAIL_FRAMES;
}

static int64_t first_tail_size(const FLVSurvey *sv)
{
    const FLVLookahead *la = &sv->lookahead;
    double size            = TAIL_MS / head_pace(sv);

    /* Room for enough frames spares a second request. */
    if (!la->input->local) {
        double frame_size =
            (double)sv->head.pos / (double)FFMAX(lead_track(&sv->head)->clock.frames, 1);

        size = FFMIN(REMOTE_TAIL_MS / head_pace(sv), MAX_REMOTE_TAIL_SIZE);
        size = FFMAX(size, frame_size * (frames_in_tail(sv) + 2));
    }
    return (int64_t)av_clipd(size, MIN_TAIL_SIZE, (double)la->costs->max_sample);
}

/* Walks ever more of the end, until enough frames are in it or there are none in max_sample. */
static int walk_tail(FLVSurvey *sv, Tail *tail)
{
    FLVLookahead *la = &sv->lookahead;
    int64_t near     = la->input->local ? 2 * la->costs->jump : FLV_LOOKAHEAD_READ_THROUGH;

    for (int64_t size = first_tail_size(sv);; size = FFMIN(4 * size, la->costs->max_sample)) {
        int64_t from = la->input->limit - size;
        int ret;

        if (from <= sv->head.pos + near)
            return walk_whole(sv, tail);
        if ((ret = ff_flv_lookahead_jump(la, &sv->head, from)) < 0 ||
            (ret = finish_tail(sv, tail, from)) < 0)
            return ret;
        if (tail->frames >= frames_in_tail(sv) || size >= la->costs->max_sample)
            return 0;
    }
}

/* An unfinished download may end in gigabytes of zeros. Bisects for where the tags end. */
static int skip_empty_end(FLVSurvey *sv, Tail *tail)
{
    FLVLookahead *la = &sv->lookahead;
    FLVInput *in     = la->input;
    int64_t low      = sv->head.pos;
    int64_t high     = in->size;

    while (high - low > la->costs->jump) {
        int64_t middle = low + (high - low) / 2;
        FLVSample sample;
        int ret;

        /* One that falls into a large frame finds nothing, which only shortens the estimate. */
        in->limit = FFMIN(in->size, middle + 8 * la->costs->jump);
        ret       = ff_flv_lookahead_sample(la, &sv->head, middle, lead_id(sv), 0, &sample);
        if (ret < 0)
            return ret;
        if (ret)
            low = middle;
        else
            high = middle;
    }
    in->limit         = FFMIN(in->size, high + 8 * la->costs->jump);
    tail->empty_bytes = in->size - in->limit;
    return walk_tail(sv, tail);
}

static double tail_pace(const Tail *tail)
{
    return (double)tail->state.timeline.elapsed /
           (double)FFMAX(tail->last.pos - tail->first.pos, 1);
}

static void begin_stretches(FLVSurvey *sv, const Tail *tail)
{
    FLVStretches *st      = &sv->stretches;
    const FLVClock *clock = &lead_track(&sv->head)->clock;
    FLVSample head        = { sv->head.pos, sv->head.pos, clock->steady, lead_id(sv) };
    double pace           = tail_pace(tail);

    st->origin      = clock->first;
    st->likely_join = size_is_right(sv) ? 0 : sv->claims->size;
    st->has_break   = ff_flv_state_broke(sv->lookahead.checkpoints.list[0], &sv->head) ||
                    ff_flv_state_broke(&sv->head, &tail->state);
    ff_flv_stretches_append(st, &head, head_pace(sv), 0);
    ff_flv_stretches_append(st, &tail->first, pace, 0);
    if (tail->state.timeline.offset != sv->head.timeline.offset ||
        tail->state.timeline.fell_at > tail->first.pos)
        ff_flv_stretches_append(st, &tail->last, pace, 1);
}

static int is_borne_out(const FLVSurvey *sv, const FLVState *end)
{
    return sv->claims->duration &&
           ff_flv_duration_is_borne_out(end, stated_ms(sv), size_is_right(sv));
}

static void take_duration(FLVSurvey *sv, const FLVState *end)
{
    if (is_borne_out(sv, end)) {
        sv->duration_source = FLV_DURATION_STATED;
    } else {
        sv->duration_source = FLV_DURATION_MEASURED;
        sv->duration        = ff_flv_duration_measure(end);
    }
}

static void estimate_duration(FLVSurvey *sv, const Tail *tail, const char *reason)
{
    sv->duration = ff_flv_duration_measure(&sv->head) + tail->state.timeline.elapsed +
                   ff_flv_stretches_length(&sv->stretches, sv->head.timeline.fix);
    sv->duration_source = FLV_DURATION_ESTIMATED;
    sv->estimate_reason = reason;
    /* The writer of the whole file knew better, as across a wrap. */
    if (size_is_right(sv) && FFABS(stated_ms(sv) - sv->duration) <= sv->duration / 100)
        sv->duration_source = FLV_DURATION_STATED;
}

/* Whether the two ends of a file give a reason to spend requests on its middle. */
static int suggests_break(const FLVSurvey *sv, const Tail *tail)
{
    const FLVStretches *st = &sv->stretches;
    int64_t between        = tail->first.time - st->points[0].sample.time;
    double pace            = head_pace(sv);

    if (tail_pace(tail) > 0)
        pace = FFMIN(pace, tail_pace(tail));
    if (st->has_break || sv->head.timeline.fix || between < 0)
        return 1;
    /* The first of several parts states its own length. */
    if (sv->claims->duration && sv->duration_source != FLV_DURATION_STATED &&
        FFABS(stated_ms(sv) - sv->duration) > FLV_MAX_GAP &&
        (double)stated_ms(sv) < head_pace(sv) * (double)sv->lookahead.input->size)
        return 1;
    if (st->likely_join && st->likely_join < sv->lookahead.input->size)
        return 1;
    return (double)(tail->first.pos - sv->head.pos) * pace >
           JOIN_RATE_FACTOR * (double)(between + FLV_MAX_GAP);
}

/* The two ends give the duration only if the times do not break in between. */
static int examine_middle(FLVSurvey *sv, Tail *tail)
{
    FLVLookahead *la = &sv->lookahead;
    FLVStretches *st = &sv->stretches;
    int fix          = sv->head.timeline.fix;
    int ret          = 0;

    begin_stretches(sv, tail);
    if (!la->input->local && !suggests_break(sv, tail))
        return 0;
    /* Only parts of one length can pass for a single one, and a few requests expose those. */
    if (!la->input->local && sv->duration_source == FLV_DURATION_STATED)
        st->resolution = la->input->size / 3;
    if (!fix || !may_walk_whole(sv))
        ret = ff_flv_stretches_refine(st, la, &sv->head, may_walk_whole(sv));
    if (!st->has_break && !fix)
        return ret;

    if (ret >= 0 && may_walk_whole(sv)) {
        Tail whole = { 0 };

        ret = walk_whole(sv, &whole);
        if (ret >= 0)
            take_duration(sv, &whole.state);
        ff_flv_state_free(&whole.state);
        if (ret >= 0)
            return 0;
    }
    estimate_duration(sv, tail,
                      fix ? "the file is too large to repair its times in advance"
                          : "the times restart, and the file is too large to read in advance");
    return ret;
}

static int find_duration(FLVSurvey *sv, Tail *tail)
{
    int ret = walk_tail(sv, tail);

    if (ret >= 0 && !tail->frames && !tail->exact)
        ret = skip_empty_end(sv, tail);
    if (ret < 0 || (!tail->frames && !tail->exact))
        return ret;

    take_duration(sv, &tail->state);
    /* A right size and a right duration show that one writer made the whole file. */
    if (!tail->exact &&
        (sv->duration_source != FLV_DURATION_STATED || !size_is_right(sv) || sv->head.timeline.fix))
        ret = examine_middle(sv, tail);

    if (tail->empty_bytes && size_is_right(sv) && sv->claims->duration) {
        sv->duration_source = FLV_DURATION_UNKNOWN; /* the download will be that long */
    } else if (tail->empty_bytes && sv->duration_source == FLV_DURATION_MEASURED) {
        sv->duration_source = FLV_DURATION_ESTIMATED;
        sv->estimate_reason = "the end of the file holds no tags";
    }
    return ret;
}

static int fits_bit_rate(const FLVSurvey *sv)
{
    double expected = head_pace(sv) * (double)sv->lookahead.input->size;
    double stated   = (double)stated_ms(sv);

    /* So little has no bit rate to go by. */
    if (sv->head.timeline.elapsed < FLV_MAX_GAP)
        return 1;
    return expected < MAX_RATE_FACTOR * stated && stated < MAX_RATE_FACTOR * expected;
}

/* Probing has read on for it in vain, as it does with stock FFmpeg. */
static int has_waited_for_track(const FLVSurvey *sv, int header_flags)
{
    return (sv->head.timeline.elapsed > FLV_MAX_SKEW || sv->head.pos > FLV_HEAD_SIZE) &&
           ff_flv_claims_lack_track(sv->claims, header_flags, &sv->head);
}

/* A writer that starts late may have counted from 0, which matters if the start is much of it. */
static int may_count_from_0(const FLVSurvey *sv)
{
    int64_t first = lead_track(&sv->head)->clock.first;

    return first < stated_ms(sv) && 3 * first > stated_ms(sv);
}

/* The microseconds that a look at the end is worth; 0 if a remote file's duration is plausible. */
static int64_t time_for_end(const FLVSurvey *sv, int header_flags)
{
    int is_finished = size_is_right(sv) && !may_count_from_0(sv);

    if (sv->lookahead.input->local || !sv->claims->duration)
        return MAX_USEC;
    if (sv->head.timeline.fix || (sv->claims->size && !size_is_right(sv)))
        return MAX_CHECK_USEC;
    if ((!is_finished && !fits_bit_rate(sv)) || has_waited_for_track(sv, header_flags))
        return MAX_DOUBT_USEC;
    return 0;
}

/* Each step has a budget of its own, so that a long search for joins does not cost a track. */
static void renew_budget(FLVInput *in, int64_t usec)
{
    *in->budget = (FLVBudget){ .bytes    = in->local ? LOCAL_BYTES : REMOTE_BYTES,
                               .requests = REMOTE_REQUESTS,
                               .deadline = av_gettime_relative() + usec };
}

/* Over a network, waiting for an announced track costs less than a request for each place. */
static int search_for_tracks(FLVSurvey *sv, const FLVSurveyRequest *request)
{
    FLVLookahead *la = &sv->lookahead;
    int ret;

    if (!la->input->local) {
        renew_budget(la->input, MAX_GLANCE_USEC);
        return request->limits.raised
                   ? ff_flv_head_sample_beyond(la, &sv->head, head_pace(sv), &request->limits)
                   : 0;
    }
    renew_budget(la->input, MAX_USEC);
    ret                 = ff_flv_late_search(la, &sv->head, head_pace(sv), sv->claims,
                                             request->reading->reader.header_flags);
    sv->searched_tracks = ret >= 0;
    return ret;
}

static int check_duration(FLVSurvey *sv, const FLVSurveyRequest *request)
{
    int64_t usec = time_for_end(sv, request->reading->reader.header_flags);
    Tail tail    = { 0 };
    int ret;

    if (!usec)
        return 0;
    renew_budget(sv->lookahead.input, usec);
    ret = find_duration(sv, &tail);
    ff_flv_state_free(&tail.state);
    return ret;
}

static int survey(FLVSurvey *sv, const FLVSurveyRequest *request)
{
    FLVInput *in = sv->lookahead.input;
    int ret;

    renew_budget(in, MAX_USEC);
    /* The head of other input is what probing has read and what has arrived, and ends by itself. */
    if (!in->local)
        *in->budget = (FLVBudget){ .bytes = INT64_MAX, .deadline = INT64_MAX };
    ret = walk_head(sv, request);
    /* Without a size, nothing tells which bytes are there. */
    if (ret < 0 || in->size == INT64_MAX)
        return FFMIN(ret, 0);
    if (!ret) {
        take_duration(sv, &sv->head);
        sv->searched_tracks = 1;
    }
    if (!ret || !lead_track(&sv->head))
        return 0;

    ret = check_duration(sv, request);
    if (ret < 0 && ret != FLV_OVER_BUDGET)
        return ret;
    sv->error = ret;
    return search_for_tracks(sv, request);
}

int ff_flv_survey_run(FLVSurvey *sv, const FLVSurveyRequest *request)
{
    FLVInput *in = sv->lookahead.input;
    FLVBudget budget;
    int ret = 0;

    memset(&sv->stretches, 0, sizeof(sv->stretches));
    ff_flv_input_begin_lookahead(in, &budget);
    /* With -follow, a local file would be waited for. */
    if (!in->local || in->size != INT64_MAX)
        ret = survey(sv, request);
    ff_flv_input_end_lookahead(in);
    if (flv_is_fatal(ret))
        return ret;
    if (ret < 0)
        sv->error = ret;
    sv->done = 1;
    return 0;
}

int ff_flv_survey_describe_late(FLVSurvey *sv, const char *whitelist)
{
    FLVLookahead *la = &sv->lookahead;
    FLVBudget budget;
    int ret;

    ff_flv_input_begin_lookahead(la->input, &budget);
    renew_budget(la->input, MAX_USEC);
    /* A stream is not waited for. */
    if (la->input->size == INT64_MAX)
        budget = (FLVBudget){ .bytes = INT64_MAX, .deadline = INT64_MAX, .patience = 1 };
    ret = ff_flv_late_locate(&sv->late, la, &sv->head, whitelist);
    ff_flv_input_end_lookahead(la->input);
    return ret;
}
