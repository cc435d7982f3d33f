/*
 * FLV demuxer: the duration of a file, from its two ends
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The end of the file is walked, and with the head it gives the duration. If the times may restart
 * in between, the middle is sampled, and then walked or estimated.
 */

#include "libavformat/flv/scan/internal.h"

#define MIN_TAIL_SIZE FLV_THRESHOLD(16 << 10)
#define TAIL_MS       1500 /* more than FLV_ALL_TRACKS_SHOW_MS, so that every track shows */
#define TAIL_FRAMES   8    /* enough to hold the picture that is shown last */
/* Over a network, where each byte is waited for. */
#define PLAIN_TAIL_FRAMES    3
#define REMOTE_TAIL_MS       500
#define MAX_REMOTE_TAIL_SIZE FLV_THRESHOLD(256 << 10)
/* A file's bit rate is commonly within this factor of its head's. Two joined parts double it. */
#define MAX_RATE_FACTOR 1.5
/* Against the higher of the bit rates at both ends, it takes more to suggest a further part. */
#define JOIN_RATE_FACTOR 1.8
/* Injectors miscount their own metadata by a few bytes. */
#define MAX_SIZE_ERROR_BYTES 1024

/* What the walk of the end of the file found. */
typedef struct Tail {
    FLVState state;
    int exact; ///< the state comes from reading the whole file
    int frames;
    FLVSample first, last;
    int64_t empty_bytes; ///< after the tail, if they were too many to read
} Tail;

static int64_t stated_ms(const FLVScan *scan)
{
    return av_rescale(scan->declared->duration, 1000, AV_TIME_BASE);
}

static int size_is_right(const FLVScan *scan)
{
    return scan->declared->size &&
           FFABS(scan->declared->size - scan->lookahead.input->size) <= MAX_SIZE_ERROR_BYTES;
}

static int may_walk_whole(const FLVScan *scan)
{
    return scan->lookahead.input->size <= scan->lookahead.input->kind.whole_walk_bytes;
}

/*
 * Of tracks that are minutes apart, only the earliest restarts at 0. Otherwise the densest
 * track is the cheapest to sample.
 */
static int is_better_lead(const FLVClock *clock, const FLVClock *other)
{
    if (FFABS(clock->last_good_dts - other->last_good_dts) > FLV_MAX_SKEW_MS)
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
    const FLVTrack *lead = lead_track(&scan->result.head);

    return (FLVTrackId){ lead->kind, lead->id };
}

double ff_flv_head_ms_per_byte(const FLVScan *scan)
{
    const FLVState *head = &scan->result.head;
    int64_t first_pos    = head->pos;

    if (!lead_track(head))
        return 0;
    for (const FLVTrack *track = head->tracks; track < head->tracks + head->nb_tracks; track++)
        if (track->has_frames)
            first_pos = FFMIN(first_pos, scan->result.seen_at[track->kind][track->id]);
    return (double)FFMAX(head->timeline.elapsed, 1) / (double)FFMAX(head->pos - first_pos, 1);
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
        FLVSample sample = ff_flv_lookahead_as_sample(&scan->lookahead, &scan->result.head, from);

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

    if (ret < 0 || (ret = finish_tail(scan, tail, scan->result.head.pos)) < 0)
        return ret;
    return ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state);
}

/* Without reordering, the last frame is the last one shown, and two steps give its length. */
static int frames_in_tail(const FLVScan *scan)
{
    int is_reordered = scan->lookahead.input->kind.has_cheap_jumps;

    for (int i = 0; i < scan->result.head.nb_tracks; i++)
        is_reordered |= scan->result.head.tracks[i].has_cts;
    return is_reordered ? TAIL_FRAMES : PLAIN_TAIL_FRAMES;
}

static int64_t first_tail_size(const FLVScan *scan)
{
    const FLVLookahead *la = &scan->lookahead;
    double size            = TAIL_MS / ff_flv_head_ms_per_byte(scan);

    /* Room for enough frames spares a second request. */
    if (!la->input->kind.has_cheap_jumps) {
        double frame_size = (double)scan->result.head.pos /
                            (double)FFMAX(lead_track(&scan->result.head)->clock.frames, 1);

        size = FFMIN(REMOTE_TAIL_MS / ff_flv_head_ms_per_byte(scan), MAX_REMOTE_TAIL_SIZE);
        size = FFMAX(size, frame_size * (frames_in_tail(scan) + 2));
    }
    return (int64_t)av_clipd(size, MIN_TAIL_SIZE, (double)la->input->kind.max_sample_bytes);
}

/* Walks ever more of the end, until it holds enough frames or the largest sample has none. */
static int walk_tail(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    int64_t near     = la->input->kind.has_cheap_jumps ? 2 * la->input->kind.jump_bytes
                                                       : FLV_LOOKAHEAD_READ_THROUGH_BYTES;

    for (int64_t size = first_tail_size(scan);;
         size         = FFMIN(4 * size, la->input->kind.max_sample_bytes)) {
        int64_t from = la->input->limit - size;
        int ret;

        if (from <= scan->result.head.pos + near)
            return walk_whole(scan, tail);
        if ((ret = ff_flv_lookahead_jump(la, &scan->result.head, from)) < 0 ||
            (ret = finish_tail(scan, tail, from)) < 0)
            return ret;
        if (tail->frames >= frames_in_tail(scan) || size >= la->input->kind.max_sample_bytes)
            return 0;
    }
}

/* One frame may be larger than the tail. The PreviousTagSize fields lead back across it. */
static int walk_last_tags(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    int64_t from     = la->input->size;
    int ret;

    for (int i = 0; i <= PLAIN_TAIL_FRAMES && from > scan->result.head.pos; i++) {
        uint8_t size[FLV_PREVIOUS_SIZE_BYTES] = { 0 };

        if ((ret = ff_flv_input_read(la->input, from - (int)sizeof(size), size, sizeof(size))) < 0)
            return ret;
        if (!AV_RB32(size) || AV_RB32(size) > FLV_TAG_HEADER_SIZE + FLV_MAX_TAG_SIZE)
            return 0;
        from -= FLV_PREVIOUS_SIZE_BYTES + AV_RB32(size);
    }
    if (from <= scan->result.head.pos)
        return walk_whole(scan, tail);
    ret = ff_flv_lookahead_jump(la, &scan->result.head, from);
    return ret < 0 ? ret : finish_tail(scan, tail, from);
}

/* An unfinished download may end in gigabytes of zeros. Bisects for where the tags end. */
static int skip_empty_end(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la = &scan->lookahead;
    FLVInput *in     = la->input;
    int64_t low      = scan->result.head.pos;
    int64_t high     = in->size;

    while (high - low > la->input->kind.jump_bytes) {
        int64_t middle = low + (high - low) / 2;
        FLVSample sample;
        int ret;

        /* A sample inside a large frame finds nothing, which only shortens the estimate. */
        ff_flv_input_set_limit(in, middle + 8 * la->input->kind.jump_bytes);
        ret = ff_flv_lookahead_sample(la, &scan->result.head, middle, lead_id(scan), 0, &sample);
        if (ret < 0)
            return ret;
        if (ret)
            low = middle;
        else
            high = middle;
    }
    ff_flv_input_set_limit(in, high + 8 * la->input->kind.jump_bytes);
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
    const FLVClock *clock = &lead_track(&scan->result.head)->clock;
    FLVSample head        = { scan->result.head.pos, scan->result.head.pos, clock->last_good_dts,
                              lead_id(scan) };
    double ms_per_byte    = tail_ms_per_byte(tail);

    ranges->origin      = clock->first_dts;
    ranges->likely_join = size_is_right(scan) ? 0 : scan->declared->size;
    ranges->has_break =
        ff_flv_state_broke(scan->lookahead.checkpoints.list[0], &scan->result.head) ||
        ff_flv_state_broke(&scan->result.head, &tail->state);
    ff_flv_ranges_append(ranges, &head, ff_flv_head_ms_per_byte(scan), 0);
    ff_flv_ranges_append(ranges, &tail->first, ms_per_byte, 0);
    if (tail->state.timeline.ts_offset != scan->result.head.timeline.ts_offset ||
        tail->state.timeline.last_rewind_pos > tail->first.pos)
        ff_flv_ranges_append(ranges, &tail->last, ms_per_byte, 1);
}

static int is_confirmed(const FLVScan *scan, const FLVState *end)
{
    return scan->declared->duration &&
           ff_flv_duration_is_confirmed(end, stated_ms(scan), size_is_right(scan));
}

void ff_flv_ends_take_duration(FLVScan *scan, const FLVState *end)
{
    if (is_confirmed(scan, end)) {
        scan->result.duration_source = FLV_DURATION_STATED;
    } else {
        scan->result.duration_source = FLV_DURATION_MEASURED;
        scan->result.duration        = ff_flv_duration_measure(end);
    }
}

static void estimate_duration(FLVScan *scan, const Tail *tail, const char *reason)
{
    scan->result.duration = ff_flv_duration_measure(&scan->result.head) +
                            tail->state.timeline.elapsed +
                            ff_flv_ranges_length(&scan->ranges, scan->result.head.timeline.fix);
    scan->result.duration_source = FLV_DURATION_ESTIMATED;
    scan->result.estimate_reason = reason;
    /* The writer of the whole file knew better, as across a wrap. */
    if (size_is_right(scan) &&
        FFABS(stated_ms(scan) - scan->result.duration) <= scan->result.duration / 100)
        scan->result.duration_source = FLV_DURATION_STATED;
}

/* Whether the two ends of a file give a reason to spend requests on its middle. */
static int suggests_break(const FLVScan *scan, const Tail *tail)
{
    const FLVRanges *ranges = &scan->ranges;
    int64_t between         = tail->first.time - ranges->points[0].sample.time;
    double ms_per_byte      = ff_flv_head_ms_per_byte(scan);

    if (tail_ms_per_byte(tail) > 0)
        ms_per_byte = FFMIN(ms_per_byte, tail_ms_per_byte(tail));
    if (ranges->has_break || scan->result.head.timeline.fix || between < 0)
        return 1;
    /* The first of several parts states its own length. */
    if (scan->declared->duration && scan->result.duration_source != FLV_DURATION_STATED &&
        FFABS(stated_ms(scan) - scan->result.duration) > FLV_TIME_TOLERANCE_MS &&
        (double)stated_ms(scan) <
            ff_flv_head_ms_per_byte(scan) * (double)scan->lookahead.input->size)
        return 1;
    if (ranges->likely_join && ranges->likely_join < scan->lookahead.input->size)
        return 1;
    return (double)(tail->first.pos - scan->result.head.pos) * ms_per_byte >
           JOIN_RATE_FACTOR * (double)(between + FLV_TIME_TOLERANCE_MS);
}

/* The two ends give the duration only if the times do not break in between. */
static int examine_middle(FLVScan *scan, Tail *tail)
{
    FLVLookahead *la  = &scan->lookahead;
    FLVRanges *ranges = &scan->ranges;
    int fix           = scan->result.head.timeline.fix;
    int ret           = 0;

    begin_ranges(scan, tail);
    if (!la->input->kind.has_cheap_jumps && !suggests_break(scan, tail))
        return 0;
    /* Only parts of equal length can pass for a single file, and a few requests expose them. */
    if (!la->input->kind.has_cheap_jumps && scan->result.duration_source == FLV_DURATION_STATED)
        ranges->resolution = la->input->size / 3;
    if (!fix || !may_walk_whole(scan))
        ret = ff_flv_ranges_refine(ranges, la, &scan->result.head, may_walk_whole(scan));
    if (!ranges->has_break && !fix)
        return ret;

    if (ret >= 0 && may_walk_whole(scan)) {
        Tail whole = { 0 };

        ret = walk_whole(scan, &whole);
        if (ret >= 0)
            ff_flv_ends_take_duration(scan, &whole.state);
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
        ret = walk_last_tags(scan, tail);
    if (ret >= 0 && !tail->frames && !tail->exact)
        ret = skip_empty_end(scan, tail);
    if (ret < 0 || (!tail->frames && !tail->exact))
        return ret;

    ff_flv_ends_take_duration(scan, &tail->state);
    /* A right size and a right duration show that one writer made the whole file. */
    if (!tail->exact && (scan->result.duration_source != FLV_DURATION_STATED ||
                         !size_is_right(scan) || scan->result.head.timeline.fix))
        ret = examine_middle(scan, tail);

    if (tail->empty_bytes && size_is_right(scan) && scan->declared->duration) {
        scan->result.duration_source = FLV_DURATION_UNKNOWN; /* the download will be that long */
    } else if (tail->empty_bytes && scan->result.duration_source == FLV_DURATION_MEASURED) {
        scan->result.duration_source = FLV_DURATION_ESTIMATED;
        scan->result.estimate_reason = "the end of the file holds no tags";
    }
    return ret;
}

int ff_flv_ends_find_duration(FLVScan *scan)
{
    Tail tail = { 0 };
    int ret   = find_duration(scan, &tail);

    ff_flv_state_free(&tail.state);
    return ret;
}

static int fits_bit_rate(const FLVScan *scan)
{
    double expected = ff_flv_head_ms_per_byte(scan) * (double)scan->lookahead.input->size;
    double stated   = (double)stated_ms(scan);

    /* A short head gives no bit rate to go by. */
    if (scan->result.head.timeline.elapsed < FLV_MIN_RATE_SPAN_MS)
        return 1;
    return expected < MAX_RATE_FACTOR * stated && stated < MAX_RATE_FACTOR * expected;
}

/* Whether probing has read on in vain for an announced track, as with stock FFmpeg. */
static int has_waited_for_track(const FLVScan *scan)
{
    return (scan->result.head.timeline.elapsed > FLV_MAX_SKEW_MS ||
            scan->result.head.pos > FLV_HEAD_SIZE) &&
           ff_flv_declared_track_is_missing(scan->declared, scan->reading->reader.header_flags,
                                            &scan->result.head);
}

/* A writer that starts late may have counted from 0, which matters if the start is much of it. */
static int may_count_from_0(const FLVScan *scan)
{
    int64_t first = lead_track(&scan->result.head)->clock.first_dts;

    return first < stated_ms(scan) && 3 * first > stated_ms(scan);
}

int64_t ff_flv_ends_time_allowed(const FLVScan *scan)
{
    int is_finished = size_is_right(scan) && !may_count_from_0(scan);

    if (scan->lookahead.input->kind.has_cheap_jumps || !scan->declared->duration)
        return FLV_MAX_SCAN_USEC;
    if (scan->result.head.timeline.fix || (scan->declared->size && !size_is_right(scan)) ||
        (!is_finished && !fits_bit_rate(scan)) || has_waited_for_track(scan))
        return FLV_MAX_CHECK_USEC;
    return 0;
}
