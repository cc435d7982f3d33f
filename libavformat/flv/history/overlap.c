/*
 * Where a new connection's frames lie among those that have been delivered
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <string.h>

#include "libavformat/flv/history/overlap.h"

/* The longest overlaps. What came longer ago is more likely a programme that loops than a cache. */
#define MAX_SAME_CLOCK_MS  60000
#define MAX_OTHER_CLOCK_MS 30000

/*
 * A burst brings BURST_MEDIA_MS of media in every BURST_WAIT_MS. So media that comes in real time
 * is held for no longer than BURST_WAIT_MS.
 */
#define BURST_MEDIA_MS  450
#define BURST_WAIT_MS   300
#define BURST_JITTER_MS 30

/* One track's overlap may end this much later than another's. */
#define MAX_INTERLEAVE_MS 1000
/* A clock that has restarted during an outage may have run for this much longer than the outage. */
#define RESTART_MARGIN_MS 2000

/*
 * How far a clock may be ahead of what the outage explains. Within the trusted lead it is the old
 * clock whatever the frames hold, and within the longest unless they prove an overlap.
 */
#define TRUSTED_LEAD_MS(conn) ((conn)->is_requested ? 500 : 60000)
#define MAX_LEAD_MS(conn)     ((conn)->is_requested ? 30000 : 600000)

/* The new frames, compared with the history under one offset. */
typedef struct Match {
    FLVOverlap overlap;
    const FLVNewFrame *last_repeat;
    int64_t lead_ms;     /* how far the first new frame of any track is after its last, at least */
    int has_unique;      /* a repeat had come just once */
    int has_plain_track; /* a track has no repeat */
    int goes_on;         /* a track has a frame beyond the history */
} Match;

static int is_running(const FLVHistory *history, int number)
{
    const FLVTrackHistory *track = &history->tracks[number];

    return track->last && FFABS(flv_time_after(history->now, track->time)) <= FLV_TRACK_TIMEOUT_MS;
}

void ff_flv_new_frames_begin(FLVNewFrames *conn, enum FLVResumeMode mode)
{
    memset(conn, 0, offsetof(FLVNewFrames, frames));
    conn->mode             = mode;
    conn->deadline_us      = INT64_MAX;
    conn->first_unknown_ms = -1;
}

void ff_flv_new_frames_add(FLVNewFrames *conn, const FLVHistory *history, FLVFingerprint frame,
                           int64_t arrival_us)
{
    FLVNewTrack *track = &conn->tracks[frame.track];
    int64_t step       = flv_time_after(frame.time, track->timestamp);
    int media_ms       = conn->count ? conn->frames[conn->count - 1].media_ms : 0;
    int end_ms;

    if (conn->count == FLV_HISTORY_SIZE)
        return;
    if (track->has_frames && step >= -FLV_MAX_STEP_BACK_MS && step <= FLV_MAX_STEP_MS)
        track->media_ms += (int)step;
    track->has_frames           = 1;
    track->timestamp            = frame.time;
    media_ms                    = FFMAX(media_ms, track->media_ms);
    conn->frames[conn->count++] = (FLVNewFrame){ frame, media_ms, arrival_us };

    /* An overlap ends at about the first frame that is unknown. */
    if (conn->first_unknown_ms < 0 && !ff_flv_history_find_bytes(history, frame, history->last))
        conn->first_unknown_ms = media_ms;
    end_ms = conn->first_unknown_ms < 0 ? MAX_SAME_CLOCK_MS : conn->first_unknown_ms;
    conn->is_enough |= arrival_us > conn->deadline_us || media_ms > end_ms + MAX_INTERLEAVE_MS ||
                       conn->count == FLV_HISTORY_SIZE;

    while (conn->burst_frame + 1 < conn->count &&
           conn->frames[conn->burst_frame + 1].media_ms <= media_ms - BURST_MEDIA_MS)
        conn->burst_frame++;
    conn->deadline_us = conn->frames[conn->burst_frame].arrival_us + BURST_WAIT_MS * INT64_C(1000);
}

/* The entry of a frame whose bytes have come just once, or 0. */
static int64_t find_unique(const FLVHistory *history, FLVFingerprint frame)
{
    int64_t number = ff_flv_history_find_bytes(history, frame, history->last);

    return number && !ff_flv_history_find_bytes(history, frame, number - 1) ? number : 0;
}

/*
 * The entry that a track's first new frame repeats, or 0. With an expected entry, the frame may be
 * from before a restart, and on a server that shifts each track a little differently.
 */
static int64_t find_first(const FLVHistory *history, FLVFingerprint frame, int64_t expected)
{
    int tolerance_ms =
        av_clip(history->tracks[frame.track].interval / 2, FLV_ROUNDING_MS, FLV_TRACK_SKEW_MS);

    if (!expected)
        return ff_flv_history_find(history, frame, FLV_ROUNDING_MS, history->clock_start,
                                   history->last);
    if (find_unique(history, frame))
        tolerance_ms = FLV_TRACK_SKEW_MS;
    return ff_flv_history_find(history, frame, tolerance_ms, 0, expected);
}

/*
 * Under an offset, each track has to repeat its delivered frames in order and up to the last, or
 * else begin after them. If a track does neither, the kind stays FLV_OVERLAP_UNKNOWN.
 * start is about the entry of the first new frame, or 0 for the present clock's exact times.
 */
static void match_frames(Match *m, const FLVHistory *history, const FLVNewFrames *conn,
                         uint32_t offset, int64_t start)
{
    int64_t next[FLV_NB_TRACK_NUMBERS] = { 0 };

    *m = (Match){ .overlap.offset = offset, .lead_ms = INT64_MAX };
    for (int i = 0; i < conn->count; i++) {
        FLVFingerprint frame         = conn->frames[i].fingerprint;
        const FLVTrackHistory *track = &history->tracks[frame.track];
        int64_t *from                = &next[frame.track], number;

        if (!track->last || *from > track->last) {
            m->goes_on = 1;
            continue;
        }
        frame.time += offset;
        number = *from ? ff_flv_history_follow(history, frame, *from)
                       : find_first(history, frame, start ? start + i : 0);
        if (number) {
            if (!*from)
                m->overlap.first_entry[frame.track] = number;
            m->has_unique  = m->has_unique || find_unique(history, frame);
            m->last_repeat = &conn->frames[i];
            *from          = number + 1;
            continue;
        }
        if (*from || flv_time_after(frame.time, track->time) <= 0)
            return;
        m->has_plain_track = m->goes_on = 1;
        m->lead_ms = FFMIN(m->lead_ms, flv_time_after(frame.time, track->time));
        *from      = track->last + 1;
    }

    m->overlap.kind           = m->last_repeat ? FLV_OVERLAP_WHOLE : FLV_OVERLAP_NONE;
    m->overlap.has_all_tracks = 1;
    for (int n = 0; n < FLV_SCRIPT_TRACK; n++) {
        if (next[n] && next[n] <= history->tracks[n].last)
            m->overlap.kind = FLV_OVERLAP_PARTIAL;
        if (is_running(history, n) && !m->overlap.first_entry[n])
            m->overlap.has_all_tracks = 0;
    }
}

static uint32_t offset_to_entry(const FLVHistory *history, FLVFingerprint frame, int64_t number)
{
    return flv_history_entry(history, number)->frame.time - frame.time;
}

/*
 * Matches under the offset that makes a new frame the latest entry with its bytes. In a move, the
 * entry is instead the one that puts both servers at the same moment.
 */
static void match_at(Match *m, const FLVHistory *history, const FLVNewFrames *conn, int index)
{
    FLVFingerprint frame = conn->frames[index].fingerprint;
    uint32_t in_step     = history->now - conn->frames[conn->count - 1].fingerprint.time;
    int64_t number       = ff_flv_history_find_bytes(history, frame, history->last);
    uint32_t offset;

    *m = (Match){ 0 };
    if (!number)
        return;
    for (int64_t other = number; conn->mode == FLV_RESUME_MOVE && other;
         other         = ff_flv_history_find_bytes(history, frame, other - 1))
        if (FFABS(flv_time_after(offset_to_entry(history, frame, other), in_step)) <
            FFABS(flv_time_after(offset_to_entry(history, frame, number), in_step)))
            number = other;
    offset = offset_to_entry(history, frame, number);
    /* Rounding must not add up over many joins. */
    if (FFABS(flv_time_after(offset, history->offset)) <= FLV_ROUNDING_MS)
        offset = history->offset;
    match_frames(m, history, conn, offset, FFMAX(number - index, 1));
}

/* Matches at the first frame that had come just once, unless a loop allows a shorter overlap. */
static void match_by_content(Match *m, const FLVHistory *history, const FLVNewFrames *conn)
{
    int picture = 0, unique = 0;
    Match longer;

    while (picture < conn->count &&
           conn->frames[picture].fingerprint.track < FLV_TRACK_NUMBER(FLV_VIDEO, 0))
        picture++;
    match_at(m, history, conn, picture < conn->count ? picture : 0);

    while (unique < conn->count && !find_unique(history, conn->frames[unique].fingerprint))
        unique++;
    if (unique == conn->count)
        return;
    match_at(&longer, history, conn, unique);
    if (m->overlap.kind != FLV_OVERLAP_WHOLE || m->has_plain_track ||
        FFABS(flv_time_after(m->overlap.offset, longer.overlap.offset)) <= FLV_TRACK_SKEW_MS)
        *m = longer;
}

static int has_repeats(const Match *m)
{
    return m->overlap.kind >= FLV_OVERLAP_PARTIAL;
}

static int is_burst(const FLVNewFrames *conn, const FLVNewFrame *last)
{
    int64_t waited_ms = (last->arrival_us - conn->frames->arrival_us) / 1000;

    return waited_ms <= BURST_JITTER_MS + (int64_t)last->media_ms * BURST_WAIT_MS / BURST_MEDIA_MS;
}

/* A file may hold the same clip twice, from its first frame to its last and no further. */
static int is_whole_clip(const Match *m, const FLVHistory *history, const FLVNewFrames *conn)
{
    return !m->goes_on && FFABS(flv_time_after(conn->frames->fingerprint.time + m->overlap.offset,
                                               history->clock_time)) <= FLV_ROUNDING_MS;
}

/* Whether repeats on any clock are an overlap, and not a programme that repeats itself. */
static int is_proven(const Match *m, const FLVHistory *history, const FLVNewFrames *conn)
{
    if (!has_repeats(m))
        return 0;
    /* Two servers that send at the same moment cannot be a whole round of a loop apart. */
    if (conn->mode == FLV_RESUME_MOVE)
        return m->has_unique || m->overlap.kind == FLV_OVERLAP_WHOLE ||
               flv_time_after(history->now, m->last_repeat->fingerprint.time + m->overlap.offset) <=
                   FLV_MAX_SERVER_LAG_MS;
    if (conn->mode == FLV_RESUME_RECORDING)
        return m->has_unique;
    if (conn->mode == FLV_RESUME_FILE && is_whole_clip(m, history, conn))
        return 0;
    return m->overlap.kind == FLV_OVERLAP_WHOLE && m->has_unique &&
           m->last_repeat->media_ms <= MAX_OTHER_CLOCK_MS && is_burst(conn, m->last_repeat);
}

/* Whether repeats at their old timestamps rule out a clock that has restarted at the same value. */
static int is_same_clock(const Match *m, const FLVHistory *history, const FLVNewFrames *conn)
{
    uint32_t first = conn->frames->fingerprint.time + history->offset;

    if (!has_repeats(m))
        return 0;
    if (conn->mode == FLV_RESUME_RECORDING)
        return 1;
    if (flv_time_after(history->now, first) > MAX_SAME_CLOCK_MS)
        return 0;
    if (conn->mode == FLV_RESUME_MOVE)
        return is_proven(m, history, conn);
    /* The clock of a playlist, which has restarted lately, may do so again in any gap. */
    if (history->clock_start && history->last - history->clock_start < FLV_HISTORY_SIZE)
        return 0;
    return flv_time_after(first, history->clock_time) > conn->outage_ms + RESTART_MARGIN_MS;
}

static int continues_clock(const Match *m, const FLVNewFrames *conn, int max_lead_ms)
{
    return m->overlap.kind == FLV_OVERLAP_NONE && m->lead_ms <= max_lead_ms + conn->outage_ms;
}

/* Whether an offset is that of the connection before, or of the first connection. */
static int is_known_clock(const FLVHistory *history, uint32_t offset)
{
    return offset == history->offset || FFABS(flv_time_after(offset, 0)) <= FLV_ROUNDING_MS;
}

/* A recording that begins anew does so with a track's very first frame, at its old time. */
static int begins_anew(const FLVHistory *history, const FLVNewFrames *conn)
{
    for (int i = 0; i < conn->count && conn->frames[i].media_ms <= MAX_INTERLEAVE_MS; i++) {
        FLVFingerprint frame         = conn->frames[i].fingerprint;
        const FLVTrackHistory *track = &history->tracks[frame.track];

        if (track->first_is_unique && track->first.crc == frame.crc &&
            track->first.time == frame.time)
            return 1;
    }
    return 0;
}

/* The offset with which the earliest new frame directly follows the last frame delivered. */
static uint32_t offset_to_follow(const FLVHistory *history, const FLVNewFrames *conn)
{
    uint32_t end = history->now + 1, earliest = conn->frames->fingerprint.time;

    for (int n = 0; n < FLV_SCRIPT_TRACK; n++) {
        const FLVTrackHistory *track = &history->tracks[n];
        uint32_t due =
            track->time + av_clip(track->interval, FLV_ROUNDING_MS + 1, FLV_TRACK_TIMEOUT_MS);

        if (is_running(history, n) && flv_time_after(due, end) > 0)
            end = due;
    }
    for (int i = 0; i < conn->count && conn->frames[i].media_ms <= FLV_MAX_STEP_BACK_MS; i++) {
        int64_t before = flv_time_after(earliest, conn->frames[i].fingerprint.time);

        if (before > 0 && before <= FLV_TRACK_TIMEOUT_MS)
            earliest = conn->frames[i].fingerprint.time;
    }
    return end - earliest;
}

void ff_flv_find_overlap(FLVOverlap *overlap, const FLVHistory *history, const FLVNewFrames *conn)
{
    Match by_clock, by_content;

    *overlap = (FLVOverlap){ .offset = history->offset };
    if (!conn->count || !history->has_frames)
        return;
    overlap->offset = offset_to_follow(history, conn);
    if (conn->mode == FLV_RESUME_NEW_STREAM)
        return;
    if ((conn->mode == FLV_RESUME_RECORDING || conn->mode == FLV_RESUME_MAYBE_RECORDING) &&
        begins_anew(history, conn)) {
        *overlap = (FLVOverlap){ .kind = FLV_OVERLAP_BY_TIME };
        return;
    }

    match_frames(&by_clock, history, conn, history->offset, 0);
    if (is_same_clock(&by_clock, history, conn)) {
        *overlap = by_clock.overlap;
        return;
    }
    match_by_content(&by_content, history, conn);
    /* A clock that goes on outranks the content, unless the content is on a known clock too. */
    if (is_proven(&by_content, history, conn) &&
        (!continues_clock(&by_clock, conn, TRUSTED_LEAD_MS(conn)) ||
         is_known_clock(history, by_content.overlap.offset))) {
        *overlap = by_content.overlap;
        if (!by_content.has_unique)
            overlap->kind = FLV_OVERLAP_AMBIGUOUS;
    } else if (continues_clock(&by_clock, conn, MAX_LEAD_MS(conn))) {
        *overlap = by_clock.overlap;
    }
}

static void report_doubt(const FLVOverlap *overlap, FLVHistory *history, enum FLVResumeMode mode)
{
    if (mode == FLV_RESUME_NEW_STREAM)
        ff_flv_join_doubt(history, "a new stream follows the old one directly");
    else if (overlap->kind == FLV_OVERLAP_UNKNOWN && mode != FLV_RESUME_FILE)
        ff_flv_join_doubt(
            history, "the stream goes on with another clock, so how much was lost is unknown, and "
                     "frames may be there twice; video resumes at its next keyframe");
    else if (overlap->kind == FLV_OVERLAP_AMBIGUOUS)
        ff_flv_join_doubt(
            history, "the stream goes on, but it repeats itself, so a few frames may be missing or "
                     "there twice");
}

void ff_flv_overlap_apply(const FLVOverlap *overlap, FLVHistory *history, const FLVNewFrames *conn)
{
    int is_unknown = overlap->kind == FLV_OVERLAP_UNKNOWN;
    int64_t start  = overlap->kind == FLV_OVERLAP_BY_TIME ? 1 : history->last + 1;
    uint32_t first = conn->frames->fingerprint.time + overlap->offset;

    history->new_ms = 0;
    if (!conn->count || !history->has_frames)
        return;
    history->nb_awaited = history->nb_repeats = history->is_in_doubt = history->is_reported = 0;
    report_doubt(overlap, history, conn->mode);
    if (is_unknown)
        ff_flv_history_restart_clock(history, first);
    else if (overlap->offset != history->offset)
        history->clock_time = first;
    for (int n = 0; n < FLV_NB_TRACK_NUMBERS; n++) {
        FLVTrackHistory *track = &history->tracks[n];

        /* A file that was split may go on with its next frame, on a clock from 0. */
        track->is_joining  = track->last && !(is_unknown && conn->mode == FLV_RESUME_FILE);
        track->was_running = track->is_joining && n != FLV_SCRIPT_TRACK && is_running(history, n);
        history->nb_awaited += track->was_running;
        track->repeat_from = overlap->first_entry[n];
        track->new_ms      = 0;
        track->has_gap |= track->is_joining && is_unknown;
        if (track->repeat_from)
            start = FFMIN(start, track->repeat_from);
    }
    history->is_watched    = history->nb_awaited > 0;
    history->nb_to_come    = conn->count;
    history->offset        = overlap->offset;
    history->is_repeating  = overlap->kind >= FLV_OVERLAP_PARTIAL;
    history->skips_by_time = overlap->kind == FLV_OVERLAP_BY_TIME;

    /* The calls just before the first repeated frame may come again too. */
    while (start > flv_history_oldest(history) &&
           flv_history_entry(history, start - 1)->frame.track == FLV_SCRIPT_TRACK)
        start--;
    history->tracks[FLV_SCRIPT_TRACK].repeat_from = start;
    history->last_match                           = start - 1;
}
