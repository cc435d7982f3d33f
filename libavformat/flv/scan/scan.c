/*
 * FLV demuxer: what looking ahead finds out about the input
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/flv/scan/internal.h"

int ff_flv_scan_alloc(FLVScan **out, FLVCursor *reading, const FLVDeclared *declared,
                      const AVFormatContext *s)
{
    FLVScan *scan = *out = av_mallocz(sizeof(*scan));

    if (!scan)
        return AVERROR(ENOMEM);
    scan->reading    = reading;
    scan->declared   = declared;
    scan->verifier.s = s;
    return ff_flv_lookahead_init(&scan->lookahead, reading, &scan->result);
}

void ff_flv_scan_free(FLVScan **scan)
{
    if (!*scan)
        return;
    ff_flv_state_free(&(*scan)->result.head);
    ff_flv_lookahead_free(&(*scan)->lookahead);
    av_freep(scan);
}

const FLVScanResult *ff_flv_scan_result(const FLVScan *scan)
{
    return &scan->result;
}

const FLVState *ff_flv_scan_passed(const FLVScan *scan)
{
    return &scan->lookahead.cursor.state;
}

int ff_flv_scan_note_reading(FLVScan *scan)
{
    return flv_lookahead_note(&scan->lookahead, scan->reading);
}

int ff_flv_kinds_with_frames(const FLVState *state)
{
    int kinds = 0;

    for (int i = 0; i < state->nb_tracks; i++)
        if (state->tracks[i].has_frames)
            kinds |= FLV_HEADER_FLAG(state->tracks[i].kind);
    return kinds;
}

int ff_flv_declared_exceeds(const FLVDeclared *declared, enum FLVKind kind, const uint8_t *has_come)
{
    int expected = !declared->announced[kind][0]; /* a map need not list track 0 */
    int come = 0, absent = 0;

    for (int id = 0; id < FLV_MAX_TRACKS; id++) {
        expected += declared->announced[kind][id];
        come += has_come[id];
        absent += declared->announced[kind][id] && !has_come[id];
    }
    return absent && come < expected;
}

int ff_flv_declared_track_is_missing(const FLVDeclared *declared, int header_flags,
                                     const FLVState *state)
{
    uint8_t has_come[FLV_NB_KINDS][FLV_MAX_TRACKS] = { 0 };

    if ((header_flags | declared->announced_kinds) & FLV_BOTH_KINDS &
        ~ff_flv_kinds_with_frames(state))
        return 1;
    if (!declared->has_announced_tracks)
        return 0;
    for (int i = 0; i < state->nb_tracks; i++)
        has_come[state->tracks[i].kind][state->tracks[i].id] |= state->tracks[i].has_frames;
    return ff_flv_declared_exceeds(declared, FLV_AUDIO, has_come[FLV_AUDIO]) ||
           ff_flv_declared_exceeds(declared, FLV_VIDEO, has_come[FLV_VIDEO]);
}

/* Returns 1, 0 if the head is the whole file, or an error. */
static int walk_head(FLVScan *scan, FLVSearchLimits limits)
{
    FLVLookahead *la         = &scan->lookahead;
    const FLVCursor *reading = scan->reading;

    int is_part, ret;

    /* Low limits are for a quick start, which a file's bytes that have arrived do not delay. */
    if (la->input->kind.may_wait && la->input->size != INT64_MAX &&
        ff_flv_declared_track_is_missing(scan->declared, reading->reader.header_flags,
                                         &reading->state)) {
        limits.bytes = FFMAX(limits.bytes, FLV_HEAD_SIZE);
        limits.ms    = FFMAX(limits.ms, FLV_DEFAULT_ANALYSIS_MS);
    }
    if ((is_part = ff_flv_head_walk(la, &limits, reading->state.pos)) < 0)
        return is_part;
    if ((la->input->kind.seekable &&
         (ret = ff_flv_checkpoints_add(&la->checkpoints, &la->cursor.state)) < 0) ||
        (ret = ff_flv_state_copy(&scan->result.head, &la->cursor.state)) < 0)
        return ret;
    return is_part;
}

/* Each step has a budget of its own, so that a long search for joins does not cost a track. */
static void renew_budget(FLVInput *in, int64_t usec)
{
    ff_flv_input_set_budget(in, (FLVBudget){ .bytes       = in->kind.budget_bytes,
                                             .deadline_us = av_gettime_relative() + usec });
}

/* Over a network, waiting for an announced track costs less than a request for each place. */
static int search_for_tracks(FLVScan *scan, const FLVSearchLimits *limits)
{
    FLVLookahead *la = &scan->lookahead;
    int ret;

    if (!la->input->kind.has_cheap_jumps) {
        renew_budget(la->input, FLV_MAX_CHECK_USEC);
        if (!limits->raised)
            return 0;
        return ff_flv_head_sample_at_limits(la, &scan->result.head, ff_flv_head_ms_per_byte(scan),
                                            limits, scan->reading->reader.pos);
    }
    renew_budget(la->input, FLV_MAX_SCAN_USEC);
    ret = ff_flv_late_search(la, &scan->result.head, ff_flv_head_ms_per_byte(scan), scan->declared,
                             scan->reading->reader.header_flags);
    scan->result.searched_tracks = ret >= 0;
    return ret;
}

static int check_duration(FLVScan *scan)
{
    int64_t usec = ff_flv_ends_time_allowed(scan);

    if (!usec)
        return 0;
    renew_budget(scan->lookahead.input, usec);
    return ff_flv_ends_find_duration(scan);
}

static int run_steps(FLVScan *scan, const FLVSearchLimits *limits)
{
    FLVInput *in = scan->lookahead.input;
    int ret;

    renew_budget(in, FLV_MAX_SCAN_USEC);
    /* The head of other input is what probing has read and what has arrived, and ends by itself. */
    if (in->kind.may_wait)
        ff_flv_input_set_budget(in, (FLVBudget){ .bytes = INT64_MAX, .deadline_us = INT64_MAX });
    ret = walk_head(scan, *limits);
    /* Without a size, nothing tells which bytes are there. */
    if (ret < 0 || in->size == INT64_MAX)
        return FFMIN(ret, 0);
    if (!ret) {
        ff_flv_ends_take_duration(scan, &scan->result.head);
        scan->result.searched_tracks = 1;
    }
    if (!ret || !ff_flv_head_ms_per_byte(scan))
        return 0;

    ret = check_duration(scan);
    if (ret < 0 && ret != FLV_OVER_BUDGET)
        return ret;
    scan->result.error = ret;
    return search_for_tracks(scan, limits);
}

int ff_flv_scan_run(FLVScan *scan, const FLVSearchLimits *limits)
{
    FLVInput *in = scan->lookahead.input;

    int ret = 0;

    memset(&scan->ranges, 0, sizeof(scan->ranges));
    ff_flv_input_begin_lookahead(in);
    /* With -follow, a local file would be waited for. */
    if (in->kind.may_wait || in->size != INT64_MAX)
        ret = run_steps(scan, limits);
    ff_flv_input_end_lookahead(in);
    if (flv_is_fatal(ret))
        return ret;
    if (ret < 0)
        scan->result.error = ret;
    scan->result.done = 1;
    return 0;
}

int ff_flv_scan_describe_late(FLVScan *scan, const FLVTrackId *ids, int count, FLVLateTracks *late)
{
    FLVLookahead *la = &scan->lookahead;

    int ret = 0;

    ff_flv_input_begin_lookahead(la->input);
    renew_budget(la->input, FLV_MAX_SCAN_USEC);
    /* A stream is not waited for. */
    if (la->input->size == INT64_MAX)
        ff_flv_input_set_budget(
            la->input,
            (FLVBudget){ .bytes = INT64_MAX, .deadline_us = INT64_MAX, .max_wait_us = 1 });
    for (int i = 0; i < count && ret >= 0; i++)
        ret = ff_flv_late_locate(late, la, &scan->result.head, ids[i],
                                 scan->verifier.s->codec_whitelist);
    ff_flv_input_end_lookahead(la->input);
    return ret;
}
