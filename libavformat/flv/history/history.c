/*
 * The frames that a live stream has delivered, and which further frames repeat them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/crc.h"
#include "libavformat/flv/history/history.h"

#define SAMPLE_SIZE 24 /* bytes, taken from three places of a frame */

FLVFingerprint ff_flv_fingerprint(int track, uint32_t time, const uint8_t *data, int size)
{
    const AVCRC *table = av_crc_get_table(AV_CRC_32_IEEE_LE);
    int sampled        = FFMIN(size, SAMPLE_SIZE);
    int64_t rest       = size - sampled;
    uint32_t crc       = (uint32_t)track << 22 ^ size;

    for (int place = 0; place <= 2; place++)
        crc = av_crc(table, crc, data + rest * place / 2, sampled);
    return (FLVFingerprint){ time, crc, track };
}

static int has_bytes(const FLVHistory *history, int64_t number, FLVFingerprint frame)
{
    const FLVFingerprint *known = &flv_history_entry(history, number)->frame;

    return known->crc == frame.crc && known->track == frame.track;
}

static int64_t distance_ms(const FLVHistory *history, int64_t number, FLVFingerprint frame)
{
    return FFABS(flv_time_after(flv_history_entry(history, number)->frame.time, frame.time));
}

int64_t ff_flv_history_find_bytes(const FLVHistory *history, FLVFingerprint frame, int64_t newest)
{
    for (int64_t number = newest; number >= flv_history_oldest(history); number--)
        if (has_bytes(history, number, frame))
            return number;
    return 0;
}

int64_t ff_flv_history_find(const FLVHistory *history, FLVFingerprint frame, int tolerance_ms,
                            int64_t oldest, int64_t expected)
{
    int64_t found = 0;

    for (int64_t n = FFMAX(oldest, flv_history_oldest(history)); n <= history->last; n++)
        if (has_bytes(history, n, frame) && distance_ms(history, n, frame) <= tolerance_ms &&
            (!found || FFABS(n - expected) < FFABS(found - expected)))
            found = n;
    return found;
}

int64_t ff_flv_history_follow(const FLVHistory *history, FLVFingerprint frame, int64_t from)
{
    int64_t last   = history->tracks[frame.track].last;
    int64_t number = FFMAX(from, flv_history_oldest(history));

    while (number <= last && flv_history_entry(history, number)->frame.track != frame.track)
        number++;
    if (number > last || !has_bytes(history, number, frame))
        return 0;
    return distance_ms(history, number, frame) <= FLV_TRACK_SKEW_MS ? number : 0;
}

static int follows_metadata(const FLVHistory *history)
{
    return history->clip_start > history->last;
}

/* Whether another track is being replayed, and this one not yet. */
static int joins_other_track(const FLVHistory *history, const FLVTrackHistory *track)
{
    return history->is_repeating && !track->repeat_from;
}

/* The entry at which a track begins to be replayed, or 0. */
static int64_t find_replay(const FLVHistory *history, FLVFingerprint frame, int64_t step)
{
    const FLVTrackHistory *track = &history->tracks[frame.track];
    int is_led                   = joins_other_track(history, track);
    int64_t number;

    /* A clock that stalls gives equal timestamps to new frames, which are equal in silence. */
    if (!step && (track->repeat_from || !(is_led || follows_metadata(history))))
        return 0;
    number = ff_flv_history_find(history, frame, 0, history->clock_start, history->last);
    if (!number || flv_history_entry(history, number)->may_begin_clip)
        return 0;
    /* Different clips may have silence at the same times, so another track has to lead. */
    return is_led || !flv_history_entry(history, number)->is_still ? number : 0;
}

static enum FLVFrameStatus note_repeat(FLVHistory *history, FLVTrackHistory *track, int64_t number)
{
    if (number) {
        track->repeat_from  = number + 1;
        history->last_match = number;
    }
    history->nb_repeats += track->is_joining;
    return track->is_joining ? FLV_FRAME_IN_OVERLAP : FLV_FRAME_IN_REPLAY;
}

static void end_repeats(FLVHistory *history)
{
    for (int n = 0; n < FLV_NB_TRACK_NUMBERS; n++)
        history->tracks[n].repeat_from = 0;
}

static enum FLVFrameStatus begin_replay(FLVHistory *history, FLVTrackHistory *track, int64_t number)
{
    FLVTrackHistory *scripts = &history->tracks[FLV_SCRIPT_TRACK];

    if (track->is_joining || joins_other_track(history, track))
        return note_repeat(history, track, number);
    end_repeats(history);
    scripts->repeat_from = number;
    scripts->is_joining  = 0;
    note_repeat(history, track, number);
    return FLV_FRAME_BEGINS_REPLAY;
}

static enum FLVFrameStatus classify_frame(FLVHistory *history, FLVFingerprint frame)
{
    FLVTrackHistory *track = &history->tracks[frame.track];
    int64_t step           = flv_time_after(frame.time, track->time);
    int has_caught_up      = track->repeat_from > track->last;
    int64_t number;

    if (!track->last)
        return FLV_FRAME_NEW;
    if (track->repeat_from && (number = ff_flv_history_follow(history, frame, track->repeat_from)))
        return note_repeat(history, track, number);
    if (track->is_joining && history->skips_by_time && !has_caught_up &&
        ((number = ff_flv_history_find(history, frame, 0, 0, 0)) || step <= FLV_ROUNDING_MS))
        return note_repeat(history, track, number);
    if (step <= 0 && (number = find_replay(history, frame, step)))
        return begin_replay(history, track, number);
    return track->is_joining || history->is_watched ? ff_flv_join_check_step(history, frame, step)
                                                    : FLV_FRAME_NEW;
}

/*
 * Servers stamp script calls as they please, some with 0, so calls are no evidence. A call is a
 * repeat only among repeated frames, and there in its old place or at its old time.
 */
static enum FLVFrameStatus classify_script(FLVHistory *history, FLVFingerprint call)
{
    FLVTrackHistory *track = &history->tracks[FLV_SCRIPT_TRACK];
    int64_t number         = history->last_match + 1;

    if (!history->is_repeating || track->last < track->repeat_from)
        return FLV_FRAME_NEW;
    if (number < flv_history_oldest(history) || number > history->last ||
        !has_bytes(history, number, call))
        number = ff_flv_history_find(history, call, FLV_TRACK_SKEW_MS, track->repeat_from, 0);
    if (number ||
        (track->is_joining && history->skips_by_time && flv_time_after(call.time, track->time) < 0))
        return note_repeat(history, track, number);
    return FLV_FRAME_NEW;
}

void ff_flv_history_restart_clock(FLVHistory *history, uint32_t time)
{
    history->clock_start = history->clip_start = history->last + 1;
    history->clock_time                        = time;
    end_repeats(history);
}

/* Returns whether the clock has restarted. */
static int advance_clock(FLVHistory *history, FLVFingerprint frame)
{
    FLVTrackHistory *track = &history->tracks[frame.track];
    int64_t step           = track->last ? flv_time_after(frame.time, track->time) : 0;
    int is_wild            = step > FLV_MAX_STEP_MS && !track->has_jumped;
    /* The first track to step back restarts the clock for all. */
    int restarts = step < -FLV_MAX_STEP_BACK_MS && track->last >= history->clock_start;

    if (restarts)
        ff_flv_history_restart_clock(history, frame.time);
    if (!history->has_frames)
        history->clock_time = frame.time;
    /* A step across a join may hold a gap. */
    if (step > 0 && step <= FLV_MAX_STEP_MS && !(track->is_joining && track->interval)) {
        if (!history->is_watched || !track->interval)
            track->longest_interval = (int)FFMAX(step, track->longest_interval - 1);
        track->interval = (int)step;
        track->new_ms += step;
        history->new_ms = FFMAX(history->new_ms, track->new_ms);
    }
    track->has_jumped   = step > FLV_MAX_STEP_MS;
    track->time         = is_wild ? track->time + track->interval : frame.time;
    history->now        = track->time;
    history->has_frames = 1;
    return restarts;
}

static void record(FLVHistory *history, FLVFingerprint frame, int64_t step)
{
    FLVTrackHistory *track = &history->tracks[frame.track];
    FLVHistoryEntry entry  = { .frame = frame };

    entry.may_begin_clip = !track->last || track->last < history->clip_start || step < 0;
    entry.is_still       = !step || has_bytes(history, track->last, frame);
    if (!track->last)
        track->first = frame;
    if (frame.crc == track->first.crc)
        track->first_is_unique = !track->last;
    track->last                                        = ++history->last;
    history->entries[history->last % FLV_HISTORY_SIZE] = entry;
}

enum FLVFrameStatus ff_flv_history_add(FLVHistory *history, FLVFingerprint frame)
{
    FLVTrackHistory *track = &history->tracks[frame.track];
    int is_after_metadata  = follows_metadata(history);
    enum FLVFrameStatus status;
    int64_t step;
    int may_double;

    frame.time += history->offset;
    step = flv_time_after(frame.time, track->time);
    if (frame.track == FLV_SCRIPT_TRACK) {
        if (flv_is_repeat(status = classify_script(history, frame)))
            return status;
        track->time = frame.time;
        record(history, frame, step);
        return status;
    }

    status                = classify_frame(history, frame);
    history->is_repeating = flv_is_repeat(status);
    if (history->is_watched)
        ff_flv_join_watch(history);
    if (history->is_repeating)
        return status;

    /* A server may also move a publisher's replay ahead, where it cannot be told from an advert. */
    may_double = is_after_metadata && step > FLV_MAX_STEP_BACK_MS &&
                 flv_leaves_gap(step, track->interval) &&
                 ff_flv_history_find_bytes(history, frame, history->last);
    if ((advance_clock(history, frame) || may_double) && is_after_metadata &&
        status == FLV_FRAME_NEW)
        status = may_double ? FLV_FRAME_AFTER_LEAP : FLV_FRAME_NEW_CLOCK;
    record(history, frame, step);
    track->repeat_from = 0;
    track->is_joining = track->has_gap = 0;
    return status;
}
