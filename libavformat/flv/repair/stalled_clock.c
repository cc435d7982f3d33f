/*
 * FLV demuxer: a clock that stands still or runs slow
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * One track leads: the first audio track, or else the first video track. A stall that its lag
 * proves is reported. With flv_fix_timestamps a peek finds the proof at the stall's first frames,
 * and the times are counted until the clock runs again: the leader's by its samples, and the
 * others' by their frames, kept at their usual distance from the leader.
 *
 * A stall may be of one track alone. So when it is over, each other track takes on the leader's new
 * shift only if its own count bears that out. Another track may also have a proof of its own.
 */

#include "libavformat/flv/history/history.h"
#include "libavformat/flv/repair/internal.h"
#include "libavformat/flv/repair/lag.h"

#define PROOF_BEHIND_MS 1000
/* A peek ends if the lag has not grown for this long, or after this much in all. */
#define STEADY_USEC      1000000
#define MAX_PEEKED_USEC  30000000
#define MAX_OTHER_FRAMES 256
/* A stall ends when the clock has kept up for this long. */
#define RUNNING_USEC 500000

#define SKEW_TOLERANCE_MS 10

typedef struct Count {
    int64_t pos;        ///< of the latest frame, or 0
    uint32_t result;    ///< its timestamp, repaired
    int rest_usec;      ///< what that lacks of the counted time
    int frame_usec;     ///< its length, or 0
    uint32_t timestamp; ///< as it came
    int usual_size;     ///< of the frames that have the track's usual spacing

    FLVLag lag;
    int64_t peeked_end;
    int is_proved;      ///< by a peek from the frame in hand
    uint32_t run_start; ///< in a stall: a timestamp, and how much has been counted since
    int run_usec;

    /* The others. */
    int least_skew, most_skew; ///< how far they are ahead of the leader
    uint32_t leader_now;       ///< FLVStall.now at the latest frame
    uint32_t leader_shift;     ///< FLVStall.shift at the latest frame that was not counted
    uint32_t shift;            ///< to add to that
    int is_counted;
    int is_stalled; ///< by its own proof
    int is_sorted;  ///< a muxer has ordered the tags of this stall by their wrong times
} Count;

typedef struct Peek {
    FLVLag lag;
    int count;
    int nb_others; ///< frames since the last of the track in question
    uint32_t leader_timestamp;
    int64_t leader_ms; ///< by which the leader's have advanced
    int has_leader;
    uint32_t first_timestamp;
    int64_t usec, most_lag, steady_usec;
    int64_t last_pos;
} Peek;

static FLVTrack *leader_of(const FLVRepairer *r)
{
    return &r->state->tracks[r->state->stall.leader - 1];
}

static FLVTrack *peeking_track(const FLVRepairer *r)
{
    return &r->state->tracks[r->state->stall.peeking - 1];
}

static void note_leader(Peek *peek, uint32_t timestamp)
{
    if (peek->has_leader)
        peek->leader_ms += flv_time_after(timestamp, peek->leader_timestamp);
    peek->leader_timestamp = timestamp;
    peek->has_leader       = 1;
}

static int peek_at_frame(FLVRepairer *r, const FLVFrame *f)
{
    const FLVTrack *track = peeking_track(r), *leader = leader_of(r);
    Count *count        = flv_track_state(r, track);
    const FLVMessage *m = &f->message;
    FLVTrackId id       = { m->kind, m->track };
    Peek *peek          = r->peek_state;
    int usec;

    peek->last_pos = f->pos;
    if (flv_is_track(leader, id))
        note_leader(peek, f->timestamp);
    if (!flv_is_track(track, id))
        return peek->nb_others++ < MAX_OTHER_FRAMES;
    peek->nb_others = 0;
    /* An earlier repair may have shifted the timestamps, so only their steps count. */
    if (!peek->count++) {
        peek->lag      = count->lag;
        peek->lag.usec = FFMAX(peek->lag.usec, FLV_LAG_ONSET_USEC);
        peek->lag.last = peek->first_timestamp = f->timestamp;
        return 1;
    }
    usec = ff_flv_frame_usec(r, track, m, m->size, count->usual_size);
    peek->usec += usec;
    if (ff_flv_lag_add_step(r, track, &peek->lag, f->timestamp, usec)) {
        int64_t own_ms = flv_time_after(f->timestamp, peek->first_timestamp);

        count->is_proved = track == leader || own_ms <= (int64_t)peek->count * FLV_STILL_STEP_MS ||
                           peek->leader_ms - own_ms >= PROOF_BEHIND_MS;
        return 0;
    }
    peek->steady_usec = peek->lag.usec > peek->most_lag ? 0 : peek->steady_usec + usec;
    peek->most_lag    = FFMAX(peek->most_lag, peek->lag.usec);
    return peek->lag.usec > 0 && peek->steady_usec < STEADY_USEC && peek->usec < MAX_PEEKED_USEC;
}

static int end_peek(FLVRepairer *r)
{
    Count *count = flv_track_state(r, peeking_track(r));

    count->peeked_end = FFMAX(((const Peek *)r->peek_state)->last_pos, r->state->pos);
    return 0;
}

static void report(FLVRepairer *r, const FLVFrame *f)
{
    ff_flv_report(r->log, FLV_PROBLEM_STALLED_CLOCK, f->pos,
                  "the timestamps stand still or run slow, which squeezes the recording; %s",
                  r->state->timeline.fix ? "they are rebuilt"
                                         : "-flv_fix_timestamps 1 rebuilds them");
}

static void count_on(Count *count, int64_t usec)
{
    usec += count->rest_usec;
    count->result += (uint32_t)(usec / 1000);
    count->rest_usec = (int)(usec % 1000);
}

/* For each frame in a stall. Returns whether the clock still does not keep up. */
static int stall_goes_on(Count *count, uint32_t timestamp)
{
    int goes_on;

    count->run_usec += count->frame_usec;
    if (count->frame_usec && count->run_usec < RUNNING_USEC)
        return 1;
    goes_on = count->frame_usec &&
              !flv_is_about(flv_time_after(timestamp, count->run_start), count->run_usec);
    count->run_start = timestamp;
    count->run_usec  = 0;
    count->lag       = (FLVLag){ .last = timestamp, .has_run = 1 };
    return goes_on;
}

/**
 * For each frame outside a stall.
 * @param may_report the track is the leader, is far behind it, or stands still
 * @return whether a stall is to be repaired from this frame on, or FLV_REPAIR_PEEK
 */
static int stall_begins(FLVRepairer *r, Count *count, const FLVFrame *f, int usec, int may_report)
{
    int is_proved = count->is_proved;
    FLVLag lag    = count->lag;

    if (!count->pos || f->track->clock.status == FLV_DTS_NONE) {
        count->lag = (FLVLag){ .last = f->timestamp };
        return 0;
    }
    if (ff_flv_lag_add_step(r, f->track, &lag, f->timestamp, usec) && may_report &&
        !r->state->timeline.fix)
        report(r, f);
    if (r->state->timeline.fix && lag.usec >= FLV_LAG_ONSET_USEC && f->pos > count->peeked_end) {
        r->state->stall.peeking = (int)(f->track - r->state->tracks) + 1;
        return FLV_REPAIR_PEEK;
    }
    if (is_proved) {
        report(r, f);
        count_on(count, FFMAX(count->lag.usec, 0));
        count->is_proved = count->run_usec = 0;
        count->run_start                   = f->timestamp;
    }
    count->lag = lag;
    return is_proved;
}

static int lead(FLVRepairer *r, Count *count, const FLVFrame *f)
{
    FLVStall *stall = &r->state->stall;
    int size        = f->message.size + f->skipped_size;
    int usec        = ff_flv_frame_usec(r, f->track, &f->message, size, count->usual_size);
    int64_t step    = flv_time_after(f->timestamp, count->timestamp);

    if (!stall->is_stalled) {
        int ret = stall_begins(r, count, f, usec, 1);

        if (ret < 0)
            return ret;
        stall->is_stalled = ret;
    }
    if (stall->is_stalled) {
        count_on(count, count->frame_usec);
        stall->shift      = count->result - f->timestamp - count->shift;
        stall->is_stalled = stall_goes_on(count, f->timestamp);
    } else {
        count->result = f->timestamp + stall->shift + count->shift;
    }
    if (flv_is_about(step, ff_flv_usual_usec(f->track)))
        count->usual_size = size;
    count->frame_usec   = usec;
    count->leader_shift = stall->shift;
    stall->now          = count->result;
    return 0;
}

static void note_skew(const FLVStall *stall, Count *count)
{
    int64_t skew =
        av_clip64(flv_time_after(count->result, stall->now), -FLV_MAX_SKEW_MS, FLV_MAX_SKEW_MS);

    /* The range narrows slowly, so that it forgets an outlier. */
    count->least_skew = (int)FFMIN(count->least_skew + 1, skew);
    count->most_skew  = (int)FFMAX(count->most_skew - 1, skew);
}

/* The order of the tags shows where a frame belongs, unless the muxer has sorted them. */
static void count_beside_leader(const FLVStall *stall, Count *count, int64_t step)
{
    uint32_t before = count->result;
    int64_t skew;

    if (count->frame_usec && flv_is_about(step, count->frame_usec)) {
        count->result += (uint32_t)step;
        return;
    }
    count_on(count, count->frame_usec);
    if (count->frame_usec &&
        (count->is_sorted || count->leader_now == stall->now || step == FLV_STILL_STEP_MS))
        return;
    skew          = av_clip64(flv_time_after(count->result, stall->now),
                              count->least_skew - SKEW_TOLERANCE_MS, count->most_skew + SKEW_TOLERANCE_MS);
    count->result = stall->now + (uint32_t)skew;
    if (flv_time_after(count->result, before) <= 0)
        count->result = before + 1;
}

/* Chooses what to add to a track's timestamps from here on. time is where this frame belongs. */
static void choose_shift(const FLVStall *stall, Count *count, uint32_t timestamp, uint32_t time)
{
    uint32_t unmoved    = timestamp + count->leader_shift + count->shift;
    int64_t off_unmoved = FFABS(flv_time_after(time, unmoved));
    int64_t off_moved   = FFABS(flv_time_after(time, timestamp + stall->shift + count->shift));

    if (off_moved >= off_unmoved) {
        int has_stalled_alone = count->is_counted && off_unmoved > FLV_MAX_JITTER_MS;

        count->shift = (has_stalled_alone ? time : unmoved) - timestamp - stall->shift;
    }
    count->leader_shift = stall->shift;
}

static int begin_counting(FLVRepairer *r, Count *count, const FLVFrame *f, int usec)
{
    const FLVStall *stall = &r->state->stall;
    const Count *leader   = flv_track_state(r, leader_of(r));
    int64_t step          = flv_time_after(f->timestamp, count->timestamp);
    int is_suspect        = step <= FLV_STILL_STEP_MS ||
                     flv_time_after(leader->timestamp, f->timestamp) >= PROOF_BEHIND_MS;
    int ret = stall->is_stalled ? 0 : stall_begins(r, count, f, usec, is_suspect);

    if (ret < 0)
        return ret;
    count->is_stalled = ret;
    count->is_counted = count->pos && (stall->is_stalled || count->is_stalled);
    count->is_sorted  = flv_time_after(stall->now, count->leader_now) > FLV_MAX_FRAME_STEP_MS &&
                       step <= FLV_MAX_JITTER_MS;
    return 0;
}

static int follow(FLVRepairer *r, Count *count, const FLVFrame *f)
{
    const FLVStall *stall = &r->state->stall;
    int usec     = ff_flv_frame_usec(r, f->track, &f->message, f->message.size, count->usual_size);
    int64_t step = flv_time_after(f->timestamp, count->timestamp);
    int is_usual = flv_is_about(step, ff_flv_usual_usec(f->track));
    int ret;

    if (!count->is_counted && (ret = begin_counting(r, count, f, usec)) < 0)
        return ret;
    if (count->is_counted) {
        count_beside_leader(stall, count, step);
        count->lag = (FLVLag){ .last = f->timestamp, .has_run = 1 };
        if (count->is_stalled)
            count->is_stalled = stall_goes_on(count, f->timestamp);
        if (!stall->is_stalled && !count->is_stalled &&
            !ff_flv_is_squeezed(r, f->track, step, usec)) {
            choose_shift(stall, count, f->timestamp, count->result);
            count->is_counted = 0;
        }
    } else {
        /* The leader may have had a whole stall since the last frame. */
        if (count->pos && count->leader_shift != stall->shift)
            choose_shift(stall, count, f->timestamp,
                         is_usual ? count->result + (uint32_t)step : stall->now);
        count->leader_shift = stall->shift;
        count->result       = f->timestamp + stall->shift + count->shift;
        note_skew(stall, count);
        if (is_usual)
            count->usual_size = f->message.size;
    }
    count->leader_now = stall->now;
    count->frame_usec = usec;
    return 0;
}

static int should_lead(const FLVRepairer *r, const FLVTrack *track)
{
    const FLVTrack *leader = r->state->stall.leader ? leader_of(r) : NULL;

    if (!leader || (leader->kind == FLV_VIDEO && track->kind == FLV_AUDIO))
        return 1;
    return !flv_is_running(r->state, leader) ||
           track->clock.elapsed - leader->clock.elapsed > FLV_MAX_SKEW_MS;
}

static int watch_clock(FLVRepairer *r, FLVFrame *f)
{
    Count *count    = flv_track_state(r, f->track);
    FLVStall *stall = &r->state->stall;
    int entry       = (int)(f->track - r->state->tracks) + 1;
    int fix         = r->state->timeline.fix;
    int ret;

    /* A healthy frame, for which a report is all that is at stake. */
    if (!fix && !count->lag.usec && count->lag.has_run && count->frame_usec &&
        flv_is_about(flv_time_after(f->timestamp, count->lag.last), count->frame_usec)) {
        count->lag.last = count->timestamp = f->timestamp;
        count->pos                         = f->pos;
        return 0;
    }
    if (f->pos != count->pos && !f->continues) {
        if (entry != stall->leader && should_lead(r, f->track)) {
            stall->leader = entry;
            count->lag    = (FLVLag){ .last = f->timestamp };
            stall->is_stalled &= !!count->pos;
        }
        if ((ret = entry == stall->leader ? lead(r, count, f) : follow(r, count, f)) < 0)
            return ret;
        count->timestamp = f->timestamp;
        count->pos       = f->pos;
    }
    if (fix)
        f->timestamp = count->result;
    return 0;
}

const FLVRepair ff_flv_stalled_clock_repair = {
    .track_state_size      = sizeof(Count),
    .hooks[FLV_HOOK_FRAME] = watch_clock,
    .peek_state_size       = sizeof(Peek),
    .peek                  = peek_at_frame,
    .end_peek              = end_peek,
};
