/*
 * FLV demuxer: frames that a new connection sends again
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * After a drop, a server begins with its last groups of pictures, on any clock. At a file header,
 * or where a known frame comes with an earlier time, this peeks at the frames that follow and
 * places them in the history. The proof of a repeat is a frame that had come just once, with the
 * frames around it in the same order and spacing. Stills and silence come often, and prove nothing.
 */

#include "libavformat/flv/history/history.h"
#include "libavformat/flv/repair/internal.h"

/* What came longer ago is more likely a programme that loops than a cache. */
#define MAX_OVERLAP_MS 60000
/* A peek ends after this much new content, or after this much of stills and silence. */
#define NEW_FRAMES   8
#define NEW_MS       200
#define MAX_STILL_MS 5000
/* How many of the last frames before a join are searched for one that came once. */
#define MARKER_CANDIDATES 16

typedef struct Verdict {
    int64_t pos; ///< of the track's latest frame
    int is_dropped;
    int is_catching_up; ///< it has had no new frame since the join
} Verdict;

/* In FLVState.history. */
typedef struct Repeats {
    FLVHistory history;
    Verdict tracks[FLV_NB_TRACK_NUMBERS];
    uint32_t offset;     ///< from timestamps to the history's clock
    uint32_t shift;      ///< from timestamps to those that the timeline is given
    uint32_t clip_start; ///< the first time since the latest join without an overlap
    int64_t waited;      ///< FLVRepairer.waited at the latest frame

    /* The latest join. */
    int64_t joined_at;        ///< FLVState.joined_at
    int64_t peeked_end;       ///< the last tag that was looked at
    uint32_t first_timestamp; ///< of the present clock
    uint32_t time;            ///< on the history's clock
    FLVFrameNote
        marker; ///< if no overlap was found: a frame from just before, which shows a long one
    int has_marker;
    uint64_t marked_at; ///< FLVHistory.nb_frames then
} Repeats;

typedef struct Peek {
    int64_t first_pos, last_pos;
    int count;
    uint32_t newest;
    FLVPlacement anchor; ///< by the first frame that had come just once
    int nb_new;          ///< frames since the last such one that had not come at all
    uint32_t new_since;
    int nb_on_old_clock; ///< frames that the history has at these very times
    int varies; ///< some frame differs from the one before on its track, as silence does not
    FLVFrameNote frames[FLV_HISTORY_SIZE];
} Peek;

static const Repeats *repeats_of(const FLVRepairer *r)
{
    return (const Repeats *)r->state->history->data;
}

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

static FLVFrameNote note_of(const FLVFrame *f)
{
    return ff_flv_history_note(track_number(f), f->timestamp, f->message.data, f->message.size);
}

/* How far a timestamp lies before the end of the history. */
static int64_t behind(const Repeats *repeats, uint32_t timestamp, uint32_t offset)
{
    return flv_time_after(repeats->history.now, timestamp + offset);
}

/* Stills fit any clock, so this is not taken for the old one if it may have begun anew. */
static int may_have_restarted(const Repeats *repeats, uint32_t first)
{
    return first < FLV_MAX_GAP || first == repeats->first_timestamp;
}

static const FLVFrameNote *last_of_track(const Peek *peek, int track)
{
    for (int i = peek->count - 1; i >= 0; i--)
        if (peek->frames[i].track == track)
            return &peek->frames[i];
    return NULL;
}

/* A cache may reach back into a gap, or to before the first frame. Repeats may follow that. */
static int fills_hole(const Repeats *repeats, FLVFrameNote note)
{
    int64_t back = behind(repeats, note.time, repeats->offset);

    note.time += repeats->offset;
    return back > 0 && back < FLV_MAX_SKEW && !ff_flv_history_covers(&repeats->history, note);
}

static void classify_peeked(const Repeats *repeats, Peek *peek, FLVFrameNote note)
{
    int count = ff_flv_history_count(&repeats->history, note);

    if (count == 1 && !peek->anchor.evidence) {
        FLVPlacement anchor = ff_flv_history_place_by_content(
            &repeats->history, (FLVNewFrames){ &note, 1, note.time });

        if (behind(repeats, note.time, anchor.offset) <= MAX_OVERLAP_MS)
            peek->anchor = anchor;
        else
            count = 0;
    }
    if (count == 1)
        peek->nb_new = 0;
    if (!count && !fills_hole(repeats, note) && !peek->nb_new++)
        peek->new_since = note.time;
    note.time += repeats->offset;
    peek->nb_on_old_clock += ff_flv_history_has(&repeats->history, note);
}

static int needs_more(const Repeats *repeats, const Peek *peek, uint32_t time)
{
    uint32_t first = peek->frames->time;

    if (peek->count == FLV_HISTORY_SIZE || peek->nb_new == NEW_FRAMES ||
        (peek->nb_new && flv_time_after(time, peek->new_since) >= NEW_MS))
        return 0;
    /* An overlap is followed to its end. That delays nothing, since it is dropped. */
    if (peek->anchor.evidence)
        return behind(repeats, time, peek->anchor.offset) >= -FLV_ROUNDING_MS;
    if (!may_have_restarted(repeats, first) && peek->nb_on_old_clock &&
        peek->nb_on_old_clock >= peek->count - 1 &&
        behind(repeats, first, repeats->offset) <= MAX_OVERLAP_MS)
        return behind(repeats, time, repeats->offset) >= 0;
    return flv_time_after(time, first) <= MAX_STILL_MS;
}

static int peek_at_frame(FLVRepairer *r, const FLVFrame *f)
{
    Peek *peek                 = r->peek_state;
    FLVFrameNote note          = note_of(f);
    const FLVFrameNote *before = last_of_track(peek, note.track);
    int64_t step               = before ? flv_time_after(note.time, before->time) : 0;

    if (step < -FLV_MAX_JITTER || step > FLV_MAX_SKEW)
        return 0;
    peek->varies |= before && before->fingerprint != note.fingerprint;
    if (!peek->count)
        peek->first_pos = f->pos;
    if (!peek->count || flv_time_after(note.time, peek->newest) > 0)
        peek->newest = note.time;
    peek->frames[peek->count++] = note;
    peek->last_pos              = f->pos;
    classify_peeked(repeats_of(r), peek, note);
    return needs_more(repeats_of(r), peek, note.time);
}

/* A file may hold the same clip twice, from its first frame to its last and no further. */
static int is_same_clip(const Repeats *repeats, FLVNewFrames new, uint32_t offset)
{
    FLVFrameNote last = new.frames[new.count - 1];

    last.time += offset;
    return FFABS(flv_time_after(new.frames->time + offset, repeats->clip_start)) <=
               FLV_ROUNDING_MS &&
           FFABS(flv_time_after(last.time, repeats->history.now)) <= FLV_ROUNDING_MS &&
           ff_flv_history_classify(&repeats->history, last) == FLV_SEQUEL_SAME;
}

/* A publisher that sends a clip again takes its time, where a replay comes in a burst. */
static int is_published_again(const FLVRepairer *r, const Repeats *repeats, FLVNewFrames new,
                              uint32_t offset)
{
    int64_t ms = flv_time_after(new.newest, new.frames->time);

    return FFABS(flv_time_after(new.frames->time + offset, repeats->clip_start)) <=
               FLV_MAX_JITTER &&
           ms > FLV_MAX_GAP && (*r->waited - repeats->waited) / 1000 > ms * 3 / 4;
}

static FLVPlacement place(const FLVRepairer *r, const Repeats *repeats, const Peek *peek,
                          int has_file_header)
{
    FLVNewFrames new          = { peek->frames, peek->count, peek->newest };
    const FLVHistory *history = &repeats->history;
    const FLVPlacement none   = { 0 };
    int64_t max_lead = FLV_MAX_DISTANCE + (r->is_live ? (*r->waited - repeats->waited) / 1000 : 0);
    FLVPlacement by_clock = ff_flv_history_place_by_clock(history, new, repeats->offset, max_lead);
    FLVPlacement by_content = ff_flv_history_place_by_content(history, new);
    uint32_t first          = new.frames->time;

    if (by_content.evidence && by_content.evidence != FLV_EVIDENCE_REPEATED_FRAMES &&
        behind(repeats, first, by_content.offset) <= MAX_OVERLAP_MS) {
        if ((!r->is_live || !has_file_header) && is_same_clip(repeats, new, by_content.offset))
            return none;
        if (r->is_live && !has_file_header &&
            is_published_again(r, repeats, new, by_content.offset))
            return none;
        /* Rounding must not add up over many joins. */
        if (FFABS(flv_time_after(by_content.offset, repeats->offset)) <= FLV_ROUNDING_MS)
            by_content.offset = repeats->offset;
        return by_content;
    }
    if (behind(repeats, first, by_clock.offset) >= 0 && may_have_restarted(repeats, first))
        return none;
    /* A run of frames at their own times again is a repeat, also if the programme loops. */
    if (by_clock.evidence == FLV_EVIDENCE_CLOCK_AND_FRAMES && peek->varies)
        return by_clock;
    return has_file_header ? by_clock : none;
}

static void note_gap(FLVRepairer *r, int number, int64_t pos)
{
    FLVTrack *track =
        number == FLV_SCRIPT_TRACK
            ? NULL
            : flv_current_track(r->state, number / FLV_MAX_TRACKS, number % FLV_MAX_TRACKS);

    if (track)
        track->gap_before = pos;
}

static void choose_marker(Repeats *repeats)
{
    const FLVHistory *history = &repeats->history;

    repeats->has_marker = 0;
    repeats->marked_at  = history->nb_frames;
    for (unsigned back = 1;
         back <= FFMIN(history->nb_frames, MARKER_CANDIDATES) && !repeats->has_marker; back++) {
        repeats->marker     = history->frames[(history->nb_frames - back) % FLV_HISTORY_SIZE];
        repeats->has_marker = ff_flv_history_count(history, repeats->marker) == 1;
    }
}

static void go_on(FLVRepairer *r, Repeats *repeats, uint32_t offset)
{
    repeats->shift += offset - repeats->offset;
    repeats->offset     = offset;
    repeats->has_marker = 0;
    for (int n = 0; n < FLV_NB_TRACK_NUMBERS; n++)
        repeats->tracks[n].is_catching_up = repeats->history.tracks[n].is_seen;
    ff_flv_timeline_cancel_join(&r->state->timeline);
}

/* The timeline joins the times; the history's own only have to go on rising. */
static void begin_anew(FLVRepairer *r, Repeats *repeats, const Peek *peek)
{
    if (r->is_live || repeats->shift)
        ff_flv_timeline_join(&r->state->timeline, FLV_JOIN_CLOCK);
    repeats->clip_start = ff_flv_history_end(&repeats->history);
    repeats->offset     = repeats->clip_start - peek->frames->time;
    repeats->shift      = 0;
    if (peek->anchor.evidence)
        repeats->has_marker = 0;
    else
        choose_marker(repeats);
    for (int n = 0; n < FLV_NB_TRACK_NUMBERS; n++) {
        repeats->tracks[n].is_catching_up = 0;
        if (r->is_live)
            note_gap(r, n, peek->first_pos);
    }
}

static void report_join(FLVRepairer *r, const Repeats *repeats, const Peek *peek,
                        FLVPlacement placement)
{
    FLVNewFrames new = { peek->frames, peek->count, peek->newest };
    char text[160];

    /* In a file, only a join that loses frames is worth a line. */
    if (!r->is_live &&
        (!placement.evidence || (placement.evidence == FLV_EVIDENCE_CLOCK &&
                                 !ff_flv_history_gap(&repeats->history, new, placement.offset))))
        return;
    ff_flv_history_describe_join(text, sizeof(text), &repeats->history, new, placement);
    flv_report_each(r->log, FLV_PROBLEM_REPEAT, peek->first_pos, "%s", text);
}

static int join(FLVRepairer *r)
{
    Repeats *repeats = writable_repeats(r);
    const Peek *peek = r->peek_state;
    FLVPlacement placement;
    int has_file_header;

    if (!repeats)
        return AVERROR(ENOMEM);
    has_file_header     = repeats->joined_at != r->state->joined_at;
    repeats->joined_at  = r->state->joined_at;
    repeats->peeked_end = FFMAX(peek->last_pos, r->state->pos);
    if (!peek->count)
        return 0;
    placement = place(r, repeats, peek, has_file_header);
    if (!placement.evidence && !has_file_header)
        return 0;

    report_join(r, repeats, peek, placement);
    if (!placement.evidence || placement.offset != repeats->offset)
        repeats->first_timestamp = peek->frames->time;
    if (placement.evidence)
        go_on(r, repeats, placement.offset);
    else
        begin_anew(r, repeats, peek);
    repeats->time = repeats->history.now;
    return 0;
}

/* A healthy stream must not be delayed, so without a file header this takes a known frame. */
static int may_begin_repeat(const FLVRepairer *r, const Repeats *repeats, FLVFrameNote note,
                            int64_t pos)
{
    const FLVTrackHistory *track = &repeats->history.tracks[note.track];
    int64_t step                 = flv_time_after(note.time, track->last.time);
    int count;

    if (repeats->joined_at != r->state->joined_at)
        return 1;
    if (!track->is_seen || pos <= repeats->peeked_end)
        return 0;
    /* After onMetaData, a publisher may have come back with any clock. */
    if (step >= 0 && !(r->state->timeline.join && (!step || step > FLV_MAX_GAP)))
        return 0;
    /* With no step back, the frame before may show that we are in a clip which is kept twice. */
    if (!step && ff_flv_history_count(&repeats->history, track->last) == 2)
        return 0;
    count = ff_flv_history_count(&repeats->history, note);
    return count == 1 || (count && step < -FLV_MAX_JITTER);
}

/* Returns whether a frame of a track that is catching up has come before. */
static int catch_up(FLVRepairer *r, Repeats *repeats, FLVFrameNote note, int64_t pos)
{
    enum FLVSequel sequel = ff_flv_history_classify(&repeats->history, note);

    if (sequel == FLV_SEQUEL_LATER)
        note_gap(r, note.track, pos);
    repeats->tracks[note.track].is_catching_up = sequel == FLV_SEQUEL_EARLIER;
    return sequel <= FLV_SEQUEL_SAME;
}

/* The marker has come again. If that is soon, no limit was the reason to keep the frames. */
static void report_long_overlap(FLVRepairer *r, const Repeats *repeats, uint32_t time, int64_t pos)
{
    uint64_t frames = repeats->history.nb_frames - repeats->marked_at;
    int64_t ms      = flv_time_after(time, repeats->clip_start);

    if (frames > FLV_HISTORY_SIZE - MARKER_CANDIDATES ||
        (frames > MARKER_CANDIDATES && ms > MAX_OVERLAP_MS - FLV_MAX_GAP))
        flv_report_each(
            r->log, FLV_PROBLEM_LONG_REPEAT, pos,
            "the last %.0f s had come before; more than %d s or %d frames are not dropped",
            (double)ms / 1000, MAX_OVERLAP_MS / 1000, FLV_HISTORY_SIZE);
}

static void remember(FLVRepairer *r, Repeats *repeats, FLVFrameNote note, int64_t pos)
{
    const FLVTrackHistory *track = &repeats->history.tracks[note.track];
    int is_frame                 = note.track != FLV_SCRIPT_TRACK;

    if (repeats->has_marker && note.fingerprint == repeats->marker.fingerprint) {
        report_long_overlap(r, repeats, note.time, pos);
        repeats->has_marker = 0;
    }
    if (is_frame && !repeats->history.nb_frames) {
        repeats->clip_start      = note.time;
        repeats->first_timestamp = note.time;
    }
    /* The times restart with no file header. The first track to do so has the first frame. */
    if (is_frame && track->is_seen &&
        flv_time_after(note.time, track->last.time) < -FLV_MAX_JITTER &&
        flv_time_after(note.time, repeats->history.now) < -FLV_MAX_JITTER) {
        repeats->clip_start = note.time;
        if (r->is_live && r->state->timeline.join == FLV_JOIN_LIKELY)
            flv_report_each(
                r->log, FLV_PROBLEM_REPEAT, pos,
                "the stream begins anew with another clock, so how much was lost is unknown");
        if (flv_time_after(track->last.time, note.time) > FLV_MAX_SKEW)
            choose_marker(repeats);
    }
    ff_flv_history_add(&repeats->history, note);
    repeats->waited = *r->waited;
}

static int judge(FLVRepairer *r, Repeats *repeats, const FLVFrame *f)
{
    FLVFrameNote note = note_of(f);
    Verdict *verdict  = &repeats->tracks[note.track];

    note.time += repeats->offset;
    if (!repeats->history.nb_frames)
        repeats->joined_at = r->state->joined_at;
    if (flv_time_after(repeats->history.now, repeats->time) > FLV_KEYFRAME_WAIT_MS)
        verdict->is_catching_up = 0;
    if (!f->script && (!verdict->is_catching_up || repeats->joined_at != r->state->joined_at) &&
        may_begin_repeat(r, repeats, note, f->pos))
        return FLV_REPAIR_PEEK;

    verdict->pos        = f->pos;
    verdict->is_dropped = verdict->is_catching_up && catch_up(r, repeats, note, f->pos);
    if (!verdict->is_dropped)
        remember(r, repeats, note, f->pos);
    return 0;
}

static int drop_repeat(FLVRepairer *r, FLVFrame *f)
{
    int has_packet =
        f->script ? flv_script_stream(f->script) >= 0 : f->message.type == FLV_MSG_FRAME;
    Repeats *repeats = writable_repeats(r);
    int ret;

    if (!repeats)
        return AVERROR(ENOMEM);
    if (has_packet && !f->corrupt) {
        const Verdict *verdict = &repeats->tracks[track_number(f)];

        if (verdict->pos != f->pos && (ret = judge(r, repeats, f)) < 0)
            return ret;
        if (verdict->is_dropped)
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
