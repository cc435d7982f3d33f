/*
 * RTMP: the frames that a player has had, and where another server's lie among them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/crc.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

#define SAMPLE_SIZE          24  /* bytes, taken from three places of a frame */
#define MAX_COMPARED         128 /* frames of the new server */
#define ANCHORS_FIRST        4 /* of those, the first few and then every so many are searched for */
#define ANCHOR_SPACING       16
#define MATCHES_PER_CONFLICT 8 /* a server under load drops a frame now and then */

typedef struct Fit {
    int matches, conflicts;
} Fit;

void ff_rtmp_history_fingerprint(RTMPTag *tag)
{
    const AVCRC *table = av_crc_get_table(AV_CRC_32_IEEE_LE);
    int size           = FFMIN(tag->header.size, SAMPLE_SIZE);
    int rest           = tag->header.size - size;

    tag->fingerprint = (uint32_t)tag->track << 23 ^ tag->header.size;
    for (int place = 0; place <= 2; place++)
        tag->fingerprint = av_crc(table, tag->fingerprint, tag->body + rest * place / 2, size);
}

void ff_rtmp_history_add(RTMPHistory *history, const RTMPTag *tag)
{
    RTMPTrackHistory *track = &history->tracks[tag->track];
    RTMPFrameNote note      = { tag->header.timestamp, tag->fingerprint };

    if (!track->is_seen)
        track->first_time = note.time;
    else if (note.time != track->last.time)
        track->interval = rtmp_time_after(note.time, track->last.time);
    track->is_seen = 1;
    track->last    = note;
    if (tag->role != RTMP_ROLE_FRAME)
        return;
    history->now                                              = note.time;
    history->frames[history->nb_frames++ % RTMP_HISTORY_SIZE] = note;
}

static int count_notes(const RTMPHistory *history)
{
    return (int)FFMIN(history->nb_frames, RTMP_HISTORY_SIZE);
}

/* Finds the equal frame that is nearest to a time. Returns how many equal ones there are. */
static int find_frame(const RTMPHistory *history, const RTMPTag *tag, uint32_t near,
                      uint32_t *found)
{
    int count = 0;

    for (int i = 0; i < count_notes(history); i++) {
        const RTMPFrameNote *note = &history->frames[i];

        if (note->fingerprint != tag->fingerprint)
            continue;
        if (!count++ ||
            FFABS(rtmp_time_after(note->time, near)) < FFABS(rtmp_time_after(*found, near)))
            *found = note->time;
    }
    return count;
}

/* Whether the history would hold a frame of this track and time, if there was one. */
static int covers(const RTMPHistory *history, const RTMPTrackHistory *track, uint32_t time)
{
    uint32_t oldest = history->frames[history->nb_frames % RTMP_HISTORY_SIZE].time;

    if (history->nb_frames >= RTMP_HISTORY_SIZE && rtmp_time_after(time, oldest) < RTMP_MAX_LAG_MS)
        return 0;
    return track->is_seen && rtmp_time_after(time, track->first_time) >= 0 &&
           rtmp_time_after(time, track->last.time) <= RTMP_JITTER_MS;
}

static const RTMPTag *skip_to_frame(const RTMPTag *tag)
{
    while (tag && tag->role != RTMP_ROLE_FRAME)
        tag = tag->next;
    return tag;
}

static Fit try_offset(const RTMPHistory *history, const RTMPTag *tags, uint32_t offset)
{
    const RTMPTag *tag = skip_to_frame(tags);
    Fit fit            = { 0 };

    for (int n = 0; tag && n < MAX_COMPARED; n++, tag = skip_to_frame(tag->next)) {
        uint32_t time = tag->header.timestamp + offset, found;

        if (!covers(history, &history->tracks[tag->track], time))
            continue;
        if (find_frame(history, tag, time, &found) &&
            FFABS(rtmp_time_after(found, time)) <= RTMP_JITTER_MS)
            fit.matches++;
        else
            fit.conflicts++;
    }
    return fit;
}

static int is_borne_out(Fit fit)
{
    return fit.matches && fit.matches >= fit.conflicts * MATCHES_PER_CONFLICT;
}

static int is_in_step(const RTMPHistory *history, uint32_t newest)
{
    return rtmp_time_after(history->now, newest) <= RTMP_MAX_LAG_MS;
}

static RTMPPlacement place_by_clock(const RTMPHistory *history, const RTMPTag *tags,
                                    uint32_t newest, uint32_t offset, int64_t max_lead)
{
    Fit fit      = try_offset(history, tags, offset);
    int64_t lead = rtmp_time_after(skip_to_frame(tags)->header.timestamp + offset, history->now);

    if (!is_in_step(history, newest + offset))
        return (RTMPPlacement){ 0 };
    if (is_borne_out(fit))
        return (RTMPPlacement){ offset, RTMP_EVIDENCE_CLOCK_AND_FRAMES };
    if (!fit.conflicts && lead <= max_lead)
        return (RTMPPlacement){ offset, RTMP_EVIDENCE_CLOCK };
    return (RTMPPlacement){ 0 };
}

static RTMPPlacement place_by_frame(const RTMPHistory *history, const RTMPTag *tags,
                                    uint32_t newest, const RTMPTag *anchor)
{
    uint32_t if_both_are_live = history->now - (newest - anchor->header.timestamp), found = 0;
    int count       = find_frame(history, anchor, if_both_are_live, &found);
    uint32_t offset = found - anchor->header.timestamp;

    if (!count || !is_borne_out(try_offset(history, tags, offset)))
        return (RTMPPlacement){ 0 };
    if (is_in_step(history, newest + offset))
        return (RTMPPlacement){ offset,
                                count == 1 ? RTMP_EVIDENCE_FRAMES : RTMP_EVIDENCE_REPEATED_FRAMES };
    return (RTMPPlacement){ offset, count == 1 ? RTMP_EVIDENCE_OLD_FRAMES : RTMP_EVIDENCE_NONE };
}

static void keep_stronger(RTMPPlacement *best, RTMPPlacement other)
{
    if (other.evidence > best->evidence)
        *best = other;
}

RTMPPlacement ff_rtmp_history_place(const RTMPHistory *history, const RTMPTag *tags,
                                    uint32_t newest, uint32_t offset, int64_t max_lead)
{
    const RTMPTag *anchor = skip_to_frame(tags);
    RTMPPlacement best    = { 0 };

    if (!anchor)
        return best;
    best = place_by_clock(history, tags, newest, offset, max_lead);
    /* The old server may have been the one with a clock of its own. */
    if (offset)
        keep_stronger(&best, place_by_clock(history, tags, newest, 0, max_lead));
    for (int n = 0; anchor && n < MAX_COMPARED && best.evidence < RTMP_EVIDENCE_FRAMES; n++) {
        if (n < ANCHORS_FIRST || n % ANCHOR_SPACING == 0)
            keep_stronger(&best, place_by_frame(history, tags, newest, anchor));
        anchor = skip_to_frame(anchor->next);
    }
    return best;
}
