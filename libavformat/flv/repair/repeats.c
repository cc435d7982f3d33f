/*
 * FLV demuxer: frames that a server sends again
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Gives every frame to a history, and drops its repeats. A further file header is a new
 * connection, so there this first peeks at the frames that follow; history/overlap.h has the rule.
 */

#include "libavformat/flv/history/overlap.h"
#include "libavformat/flv/repair/internal.h"

/* A track with a shorter interval ends any wait for input soon enough by itself. */
#define SPARSE_INTERVAL_MS 50

/* A track's latest frame, which a seek may give to the hook again. */
typedef struct LatestFrame {
    int64_t pos;
    int is_dropped;
} LatestFrame;

/* In FLVState.history. */
typedef struct Repeats {
    FLVHistory history;
    LatestFrame latest[FLV_NB_TRACK_NUMBERS];
    uint32_t shift;     ///< from timestamps to those that the timeline is given
    int64_t waited_us;  ///< FLVRepairer.waited at the latest frame
    int64_t joined_at;  ///< FLVState.joined_at of the latest join that has been decided
    int64_t peeked_pos; ///< of the tag at which the latest peek began
} Repeats;

typedef struct Peek {
    int64_t first_pos;
    int has_dense_track;
    FLVNewFrames conn;
} Peek;

/* Checkpoints share the buffer. */
static Repeats *writable_repeats(FLVRepairer *r)
{
    AVBufferRef **buffer = &r->state->history;

    if (!*buffer && !(*buffer = av_buffer_allocz(sizeof(Repeats))))
        return NULL;
    return av_buffer_make_writable(buffer) < 0 ? NULL : (Repeats *)(*buffer)->data;
}

static int track_number(const FLVFrame *f)
{
    return f->script ? FLV_SCRIPT_TRACK : FLV_TRACK_NUMBER(f->message.kind, f->message.track);
}

static FLVFingerprint fingerprint_of(const FLVFrame *f)
{
    return ff_flv_fingerprint(track_number(f), f->timestamp, f->message.data, f->message.size);
}

static int peek_at_frame(FLVRepairer *r, const FLVFrame *f)
{
    const Repeats *repeats    = (const Repeats *)r->state->history->data;
    const FLVHistory *history = &repeats->history;
    int64_t now_us            = r->is_live ? *r->waited : 0;
    int interval              = history->tracks[track_number(f)].interval;
    Peek *peek                = r->peek_state;

    if (!peek->first_pos) {
        ff_flv_new_frames_begin(&peek->conn, r->is_live ? FLV_RESUME_LIVE : FLV_RESUME_FILE);
        peek->conn.outage_ms = r->is_live ? (now_us - repeats->waited_us) / 1000 : 0;
        peek->first_pos      = f->pos;
    }
    ff_flv_new_frames_add(&peek->conn, history, fingerprint_of(f), now_us);

    /* A timed wait cannot see what FFmpeg's HTTP has buffered, so it is only for sparse frames. */
    peek->has_dense_track |= interval && interval <= SPARSE_INTERVAL_MS;
    r->peek_deadline_us = r->is_live && !peek->has_dense_track ? peek->conn.deadline_us : 0;
    return !peek->conn.is_enough;
}

static int join(FLVRepairer *r)
{
    Repeats *repeats = writable_repeats(r);
    const Peek *peek = r->peek_state;
    FLVOverlap overlap;

    if (!repeats)
        return AVERROR(ENOMEM);
    repeats->peeked_pos = r->state->pos;
    if (!peek->first_pos)
        return 0;
    ff_flv_find_overlap(&overlap, &repeats->history, &peek->conn);
    if (overlap.kind != FLV_OVERLAP_UNKNOWN) {
        repeats->shift += overlap.offset - repeats->history.offset;
        ff_flv_timeline_keep_clock(&r->state->timeline);
    } else if (r->is_live || repeats->shift) {
        repeats->shift = 0;
        ff_flv_timeline_join(&r->state->timeline, FLV_JOIN_CLOCK);
    }
    ff_flv_overlap_apply(&overlap, &repeats->history, &peek->conn);
    repeats->joined_at = r->state->joined_at;
    return 0;
}

/* Returns whether the frame is a repeat. */
static int add_to_history(FLVRepairer *r, Repeats *repeats, const FLVFrame *f)
{
    FLVHistory *history        = &repeats->history;
    enum FLVFrameStatus status = ff_flv_history_add(history, fingerprint_of(f));
    FLVTrack *track;

    if (status == FLV_FRAME_AFTER_GAP &&
        (track = flv_current_track(r->state, f->message.kind, f->message.track)))
        track->gap_before = f->pos;
    if (status == FLV_FRAME_NEW_CLOCK && r->is_live)
        flv_report_each(r->log, FLV_PROBLEM_REPEAT, f->pos,
                        "the stream begins anew with another clock, so how much was lost is "
                        "unknown, and frames may be there twice");
    if (status == FLV_FRAME_AFTER_LEAP && r->is_live)
        flv_report_each(r->log, FLV_PROBLEM_REPEAT, f->pos,
                        "the times leap ahead to a frame like an earlier one, so besides any gap, "
                        "frames may be there twice");
    if (status == FLV_FRAME_BEGINS_REPLAY)
        flv_report_each(
            r->log, FLV_PROBLEM_REPEAT, f->pos,
            "the stream steps back by %.2f s; frames that come a second time are dropped",
            (double)flv_time_after(history->now, f->timestamp + history->offset) / 1000);
    /* In a file, only a join that drops or lacks frames is worth a line. */
    if (*history->report && (r->is_live || history->nb_repeats || history->is_in_doubt))
        flv_report_each(r->log, FLV_PROBLEM_REPEAT, f->pos, "%s", history->report);
    *history->report = 0;
    if (!f->script)
        repeats->waited_us = *r->waited;
    return flv_is_repeat(status);
}

static int drop_repeat(FLVRepairer *r, FLVFrame *f)
{
    int has_packet =
        f->script ? flv_script_stream(f->script) >= 0 : f->message.type == FLV_MSG_FRAME;
    Repeats *repeats = writable_repeats(r);

    if (!repeats)
        return AVERROR(ENOMEM);
    if (!repeats->history.has_frames)
        repeats->joined_at = r->state->joined_at;
    if (f->script && f->script->type == FLV_SCRIPT_METADATA)
        flv_history_note_metadata(&repeats->history);

    if (has_packet && !f->corrupt) {
        LatestFrame *latest = &repeats->latest[track_number(f)];

        if (repeats->joined_at != r->state->joined_at && repeats->peeked_pos != f->pos)
            return FLV_REPAIR_PEEK;
        if (latest->pos != f->pos)
            *latest = (LatestFrame){ f->pos, add_to_history(r, repeats, f) };
        if (latest->is_dropped)
            f->message.size = 0;
    }
    f->timestamp += repeats->shift;
    return 0;
}

static void forget_frames(FLVRepairer *r, av_unused FLVTrack *track)
{
    av_buffer_unref(&r->state->history);
}

const FLVRepair ff_flv_repeats_repair = {
    .needs_all_frames        = 1,
    .needs_live              = 1,
    .hooks[FLV_HOOK_MESSAGE] = drop_repeat,
    .jump                    = forget_frames,
    .peek_state_size         = sizeof(Peek),
    .peek                    = peek_at_frame,
    .end_peek                = join,
};
