/*
 * The frames that a live stream has had, and where a new connection's lie among them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>

#include "libavutil/crc.h"
#include "libavformat/flv/history/history.h"

#define SAMPLE_SIZE          24   /* bytes, taken from three places of a frame */
#define MAX_ANCHORS          4    /* frames of each sort whose place in the history is tried */
#define MATCHES_PER_CONFLICT 8    /* a server may give a few frames other times */
#define MAX_TRACK_SKEW_MS    100  /* some servers count each track from its own first frame */
#define MAX_INTERVAL_MS      2000 /* a longer one is a pause */

typedef struct Fit {
    int matches, conflicts;
} Fit;

FLVFrameNote ff_flv_history_note(int track, uint32_t time, const uint8_t *data, int size)
{
    const AVCRC *table = av_crc_get_table(AV_CRC_32_IEEE_LE);
    int sampled        = FFMIN(size, SAMPLE_SIZE);
    int64_t rest       = size - sampled;
    uint32_t crc       = (uint32_t)track << 22 ^ size;

    for (int place = 0; place <= 2; place++)
        crc = av_crc(table, crc, data + rest * place / 2, sampled);
    return (FLVFrameNote){ time, crc, track };
}

void ff_flv_history_add(FLVHistory *history, FLVFrameNote note)
{
    FLVTrackHistory *track = &history->tracks[note.track];

    if (track->is_seen && flv_time_after(note.time, track->last.time) > 0)
        track->interval = flv_time_after(note.time, track->last.time);
    track->is_seen = 1;
    track->last    = note;
    if (note.track == FLV_SCRIPT_TRACK)
        return;
    history->now                                             = note.time;
    history->frames[history->nb_frames++ % FLV_HISTORY_SIZE] = note;
}

static int count_notes(const FLVHistory *history)
{
    return (int)FFMIN(history->nb_frames, FLV_HISTORY_SIZE);
}

static int64_t distance(uint32_t a, uint32_t b)
{
    return FFABS(flv_time_after(a, b));
}

/* Finds the equal frame that is nearest to the note's time. Returns how many are equal. */
static int find_frame(const FLVHistory *history, FLVFrameNote note, uint32_t *found)
{
    int count = 0;

    for (int i = 0; i < count_notes(history); i++) {
        const FLVFrameNote *known = &history->frames[i];

        if (known->fingerprint != note.fingerprint || known->track != note.track)
            continue;
        if (!count++ || distance(known->time, note.time) < distance(*found, note.time))
            *found = known->time;
    }
    return count;
}

int ff_flv_history_count(const FLVHistory *history, FLVFrameNote note)
{
    uint32_t found;

    return find_frame(history, note, &found);
}

int ff_flv_history_has(const FLVHistory *history, FLVFrameNote note)
{
    uint32_t found = 0;
    int count      = find_frame(history, note, &found);

    return count &&
           distance(found, note.time) <= (count == 1 ? MAX_TRACK_SKEW_MS : FLV_ROUNDING_MS);
}

int ff_flv_history_covers(const FLVHistory *history, FLVFrameNote note)
{
    const FLVTrackHistory *track = &history->tracks[note.track];
    int64_t reach                = FFMIN(track->interval, MAX_INTERVAL_MS) / 2 + FLV_ROUNDING_MS;

    if (flv_time_after(note.time, track->last.time) > FLV_ROUNDING_MS)
        return 0;
    for (int i = 0; i < count_notes(history); i++)
        if (history->frames[i].track == note.track &&
            distance(history->frames[i].time, note.time) <= reach)
            return 1;
    return 0;
}

enum FLVSequel ff_flv_history_classify(const FLVHistory *history, FLVFrameNote note)
{
    const FLVTrackHistory *track = &history->tracks[note.track];
    int64_t step                 = flv_time_after(note.time, track->last.time);
    int is_last                  = note.fingerprint == track->last.fingerprint;

    if (is_last && (FFABS(step) <= FLV_ROUNDING_MS ||
                    (FFABS(step) <= MAX_TRACK_SKEW_MS && ff_flv_history_count(history, note) == 1)))
        return FLV_SEQUEL_SAME;
    if (step <= 0 || ff_flv_history_has(history, note))
        return FLV_SEQUEL_EARLIER;
    return step <= track->interval * 3 / 2 ? FLV_SEQUEL_NEXT : FLV_SEQUEL_LATER;
}

uint32_t ff_flv_history_end(const FLVHistory *history)
{
    uint32_t end = history->now + 1;

    for (int n = 0; n < FLV_SCRIPT_TRACK; n++) {
        const FLVTrackHistory *track = &history->tracks[n];
        uint32_t due =
            track->last.time + av_clip64(track->interval, FLV_ROUNDING_MS + 1, MAX_INTERVAL_MS);

        if (track->is_seen && flv_time_after(due, end) > 0)
            end = due;
    }
    return end;
}

static Fit try_offset(const FLVHistory *history, FLVNewFrames new, uint32_t offset)
{
    Fit fit = { 0 };

    for (int i = 0; i < new.count; i++) {
        FLVFrameNote note = new.frames[i];

        note.time += offset;
        if (ff_flv_history_has(history, note))
            fit.matches++;
        else if (ff_flv_history_covers(history, note))
            fit.conflicts++;
    }
    return fit;
}

static int is_confirmed(Fit fit)
{
    return fit.matches && fit.matches >= fit.conflicts * MATCHES_PER_CONFLICT;
}

static int is_in_step(const FLVHistory *history, uint32_t newest)
{
    return flv_time_after(history->now, newest) <= FLV_MAX_LAG_MS;
}

static void keep_stronger(FLVPlacement *best, FLVPlacement other)
{
    if (other.evidence > best->evidence)
        *best = other;
}

static FLVPlacement try_clock(const FLVHistory *history, FLVNewFrames new, uint32_t offset,
                              int64_t max_lead)
{
    Fit fit;

    if (!new.count || !is_in_step(history, new.newest + offset))
        return (FLVPlacement){ 0 };
    fit = try_offset(history, new, offset);
    if (is_confirmed(fit))
        return (FLVPlacement){ offset, FLV_EVIDENCE_CLOCK_AND_FRAMES };
    if (!fit.conflicts && flv_time_after(new.frames->time + offset, history->now) <= max_lead)
        return (FLVPlacement){ offset, FLV_EVIDENCE_CLOCK };
    return (FLVPlacement){ 0 };
}

FLVPlacement ff_flv_history_place_by_clock(const FLVHistory *history, FLVNewFrames new,
                                           uint32_t offset, int64_t max_lead)
{
    FLVPlacement best = try_clock(history, new, offset, max_lead);

    /* The connection before may have been the one with a clock of its own. */
    if (offset)
        keep_stronger(&best, try_clock(history, new, 0, max_lead));
    return best;
}

static FLVPlacement try_anchor(const FLVHistory *history, FLVNewFrames new, uint32_t offset,
                               int is_unique)
{
    if (!is_confirmed(try_offset(history, new, offset)))
        return (FLVPlacement){ 0 };
    if (is_in_step(history, new.newest + offset))
        return (FLVPlacement){ offset,
                               is_unique ? FLV_EVIDENCE_FRAMES : FLV_EVIDENCE_REPEATED_FRAMES };
    return (FLVPlacement){ offset, is_unique ? FLV_EVIDENCE_OLD_FRAMES : FLV_EVIDENCE_NONE };
}

FLVPlacement ff_flv_history_place_by_content(const FLVHistory *history, FLVNewFrames new)
{
    FLVPlacement unique = { 0 }, repeated = { 0 };
    int nb_unique = 0, nb_repeated = 0;

    for (int i = 0; i < new.count &&nb_unique < MAX_ANCHORS && !unique.evidence; i++) {
        FLVFrameNote anchor = new.frames[i];
        uint32_t found      = 0;
        int count;

        /* Of equal frames, take the one that puts both connections at the same moment. */
        anchor.time += history->now - new.newest;
        count = find_frame(history, anchor, &found);
        if (count == 1) {
            unique = try_anchor(history, new, found - new.frames[i].time, 1);
            nb_unique++;
        } else if (count && !repeated.evidence && nb_repeated++ < MAX_ANCHORS) {
            repeated = try_anchor(history, new, found - new.frames[i].time, 0);
        }
    }
    return unique.evidence ? unique : repeated;
}

int64_t ff_flv_history_gap(const FLVHistory *history, FLVNewFrames new, uint32_t offset)
{
    uint8_t is_met[FLV_NB_TRACK_NUMBERS] = { 0 };
    int64_t gap                          = 0;

    for (int i = 0; i < new.count; i++) {
        const FLVTrackHistory *track = &history->tracks[new.frames[i].track];
        FLVFrameNote note            = new.frames[i];

        note.time += offset;
        if (track->is_seen && !is_met[note.track] &&
            ff_flv_history_classify(history, note) == FLV_SEQUEL_LATER)
            gap = FFMAX(gap, flv_time_after(note.time, track->last.time) - track->interval);
        is_met[note.track] = 1;
    }
    return gap;
}

void ff_flv_history_describe_join(char *text, size_t size, const FLVHistory *history,
                                  FLVNewFrames new, FLVPlacement placement)
{
    int64_t gap     = ff_flv_history_gap(history, new, placement.offset);
    int64_t overlap = flv_time_after(history->now, new.frames->time + placement.offset);

    if (!placement.evidence)
        snprintf(text, size,
                 "the stream goes on with another clock, so how much was lost is unknown; "
                 "video is dropped until its next keyframe");
    else if (gap)
        snprintf(
            text, size,
            "the stream goes on, but %.2f s were lost; video is dropped until its next keyframe",
            (double)gap / 1000);
    else if (overlap >= 10)
        snprintf(text, size, "the join is seamless; %.2f s came a second time and are dropped",
                 (double)overlap / 1000);
    else
        snprintf(text, size, "the join is seamless");
}
