/*
 * FLV demuxer: a clock that stands still or runs slow
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The leader is the first audio track, or else the first video track; other tracks are followers.
 * A stall that the leader's lag proves is reported. With flv_fix_timestamps a peek finds the proof
 * at the stall's first frames, and the timestamps are rebuilt until the clock runs again: the
 * leader's by its samples, and the followers' by their frames, at their usual distance from the
 * leader.
 *
 * A stall may be of one track alone. So when the stall is over, a follower takes on the leader's
 * new shift only if the follower's rebuilt time agrees. A follower's own lag may also prove a
 * stall.
 */

#include "libavformat/flv/history/history.h"
#include "libavformat/flv/repair/internal.h"
#include "libavformat/flv/repair/lag.h"

#define PROOF_BEHIND_MS 1000
/* A peek ends if the lag has not grown for this long, or after this much media in all. */
#define STEADY_USEC      1000000
#define MAX_PEEKED_USEC  30000000
#define MAX_OTHER_FRAMES 256
/* A stall ends when the clock has kept up for this long. */
#define RUNNING_USEC 500000

#define SKEW_TOLERANCE_MS 10

typedef struct TrackClock {
    int64_t pos;            ///< of the latest frame, or 0
    uint32_t new_timestamp; ///< the latest frame's timestamp, repaired
    int rest_usec;          ///< the fraction of a millisecond that new_timestamp lacks
    int frame_usec;         ///< the latest frame's duration, or 0
    uint32_t timestamp;     ///< the latest frame's timestamp, as written
    int usual_size;         ///< of the frames that have the track's usual spacing

    FLVLag lag;
    int64_t peeked_end;
    int is_proved;      ///< a peek from the frame in hand has proved a stall
    uint32_t run_start; ///< in a stall: a written timestamp; run_usec is the media since
    int run_usec;

    /* Of followers alone. */
    int least_skew, most_skew; ///< how far the track is ahead of the leader
    uint32_t leader_now;       ///< FLVStall.now at the latest frame
    uint32_t leader_shift;     ///< FLVStall.shift at the latest frame that was not rebuilt
    uint32_t shift;            ///< to add to leader_shift
    int is_rebuilt;
    int is_stalled; ///< the track's own lag has proved a stall
    int is_sorted;  ///< a muxer has ordered the tags of this stall by their wrong times
} TrackClock;

typedef struct Peek {
    FLVLag lag;
    int nb_frames;
    int nb_others; ///< frames since the latest frame of the track under test
    uint32_t leader_timestamp;
    int64_t leader_ms; ///< by which the leader's timestamps have advanced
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
    TrackClock *own     = flv_track_state(r, track);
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
    if (!peek->nb_frames++) {
        peek->lag      = own->lag;
        peek->lag.usec = FFMAX(peek->lag.usec, FLV_LAG_ONSET_USEC);
        peek->lag.last = peek->first_timestamp = f->timestamp;
        return 1;
    }
    usec = ff_flv_frame_usec(r, track, m, m->size, own->usual_size);
    peek->usec += usec;
    if (ff_flv_lag_add_step(r, track, &peek->lag, f->timestamp, usec)) {
        int64_t own_ms = flv_time_after(f->timestamp, peek->first_timestamp);

        own->is_proved = track == leader ||
                         own_ms <= (int64_t)peek->nb_frames * FLV_STILL_STEP_MS ||
                         peek->leader_ms - own_ms >= PROOF_BEHIND_MS;
        return 0;
    }
    peek->steady_usec = peek->lag.usec > peek->most_lag ? 0 : peek->steady_usec + usec;
    peek->most_lag    = FFMAX(peek->most_lag, peek->lag.usec);
    return peek->lag.usec > 0 && peek->steady_usec < STEADY_USEC && peek->usec < MAX_PEEKED_USEC;
}

static int end_peek(FLVRepairer *r)
{
    TrackClock *own = flv_track_state(r, peeking_track(r));

    own->peeked_end = FFMAX(((const Peek *)r->peek_state)->last_pos, r->state->pos);
    return 0;
}

static void report(FLVRepairer *r, const FLVFrame *f)
{
    ff_flv_report(r->log, FLV_PROBLEM_STALLED_CLOCK, f->pos,
                  "the timestamps stand still or run slow, which squeezes the recording; %s",
                  r->state->timeline.fix ? "they are rebuilt"
                                         : "-flv_fix_timestamps 1 rebuilds them");
}

static void advance_by(TrackClock *own, int64_t usec)
{
    usec += own->rest_usec;
    own->new_timestamp += (uint32_t)(usec / 1000);
    own->rest_usec = (int)(usec % 1000);
}

/* For each frame in a stall. Returns whether the clock still does not keep up. */
static int stall_goes_on(TrackClock *own, uint32_t timestamp)
{
    int goes_on;

    own->run_usec += own->frame_usec;
    if (own->frame_usec && own->run_usec < RUNNING_USEC)
        return 1;
    goes_on =
        own->frame_usec && !flv_is_about(flv_time_after(timestamp, own->run_start), own->run_usec);
    own->run_start = timestamp;
    own->run_usec  = 0;
    own->lag       = (FLVLag){ .last = timestamp, .has_run = 1 };
    return goes_on;
}

/**
 * For each frame outside a stall.
 * @param may_report the track is the leader, is far behind the leader, or stands still
 * @return whether a stall is to be repaired from this frame on, or FLV_REPAIR_PEEK
 */
static int stall_begins(FLVRepairer *r, TrackClock *own, const FLVFrame *f, int usec,
                        int may_report)
{
    int is_proved = own->is_proved;
    FLVLag lag    = own->lag;

    if (!own->pos || f->track->clock.status == FLV_DTS_NONE) {
        own->lag = (FLVLag){ .last = f->timestamp };
        return 0;
    }
    if (ff_flv_lag_add_step(r, f->track, &lag, f->timestamp, usec) && may_report &&
        !r->state->timeline.fix)
        report(r, f);
    if (r->state->timeline.fix && lag.usec >= FLV_LAG_ONSET_USEC && f->pos > own->peeked_end) {
        r->state->stall.peeking = (int)(f->track - r->state->tracks) + 1;
        return FLV_REPAIR_PEEK;
    }
    if (is_proved) {
        report(r, f);
        advance_by(own, FFMAX(own->lag.usec, 0));
        own->is_proved = own->run_usec = 0;
        own->run_start                 = f->timestamp;
    }
    own->lag = lag;
    return is_proved;
}

static int update_leader(FLVRepairer *r, TrackClock *own, const FLVFrame *f)
{
    FLVStall *stall = &r->state->stall;
    int size        = f->message.size + f->skipped_size;
    int usec        = ff_flv_frame_usec(r, f->track, &f->message, size, own->usual_size);
    int64_t step    = flv_time_after(f->timestamp, own->timestamp);

    if (!stall->is_stalled) {
        int ret = stall_begins(r, own, f, usec, 1);

        if (ret < 0)
            return ret;
        stall->is_stalled = ret;
    }
    if (stall->is_stalled) {
        advance_by(own, own->frame_usec);
        stall->shift      = own->new_timestamp - f->timestamp - own->shift;
        stall->is_stalled = stall_goes_on(own, f->timestamp);
    } else {
        own->new_timestamp = f->timestamp + stall->shift + own->shift;
    }
    if (flv_is_about(step, ff_flv_usual_usec(f->track)))
        own->usual_size = size;
    own->frame_usec   = usec;
    own->leader_shift = stall->shift;
    stall->now        = own->new_timestamp;
    return 0;
}

static void note_skew(const FLVStall *stall, TrackClock *own)
{
    int64_t skew = av_clip64(flv_time_after(own->new_timestamp, stall->now), -FLV_MAX_SKEW_MS,
                             FLV_MAX_SKEW_MS);

    /* The range narrows slowly, so that an outlier is forgotten. */
    own->least_skew = (int)FFMIN(own->least_skew + 1, skew);
    own->most_skew  = (int)FFMAX(own->most_skew - 1, skew);
}

/* The order of the tags shows where a frame belongs, unless the muxer has sorted them. */
static void rebuild_beside_leader(const FLVStall *stall, TrackClock *own, int64_t step)
{
    uint32_t before = own->new_timestamp;
    int64_t skew;

    if (own->frame_usec && flv_is_about(step, own->frame_usec)) {
        own->new_timestamp += (uint32_t)step;
        return;
    }
    advance_by(own, own->frame_usec);
    if (own->frame_usec &&
        (own->is_sorted || own->leader_now == stall->now || step == FLV_STILL_STEP_MS))
        return;
    skew               = av_clip64(flv_time_after(own->new_timestamp, stall->now),
                                   own->least_skew - SKEW_TOLERANCE_MS, own->most_skew + SKEW_TOLERANCE_MS);
    own->new_timestamp = stall->now + (uint32_t)skew;
    if (flv_time_after(own->new_timestamp, before) <= 0)
        own->new_timestamp = before + 1;
}

/* Chooses what to add to a track's timestamps from here on. time is where this frame belongs. */
static void choose_shift(const FLVStall *stall, TrackClock *own, uint32_t timestamp, uint32_t time)
{
    uint32_t unmoved    = timestamp + own->leader_shift + own->shift;
    int64_t off_unmoved = FFABS(flv_time_after(time, unmoved));
    int64_t off_moved   = FFABS(flv_time_after(time, timestamp + stall->shift + own->shift));

    if (off_moved >= off_unmoved) {
        int has_stalled_alone = own->is_rebuilt && off_unmoved > FLV_MAX_JITTER_MS;

        own->shift = (has_stalled_alone ? time : unmoved) - timestamp - stall->shift;
    }
    own->leader_shift = stall->shift;
}

static int begin_rebuilding(FLVRepairer *r, TrackClock *own, const FLVFrame *f, int usec)
{
    const FLVStall *stall    = &r->state->stall;
    const TrackClock *leader = flv_track_state(r, leader_of(r));
    int64_t step             = flv_time_after(f->timestamp, own->timestamp);
    int is_suspect           = step <= FLV_STILL_STEP_MS ||
                     flv_time_after(leader->timestamp, f->timestamp) >= PROOF_BEHIND_MS;
    int ret = stall->is_stalled ? 0 : stall_begins(r, own, f, usec, is_suspect);

    if (ret < 0)
        return ret;
    own->is_stalled = ret;
    own->is_rebuilt = own->pos && (stall->is_stalled || own->is_stalled);
    own->is_sorted  = flv_time_after(stall->now, own->leader_now) > FLV_MAX_FRAME_STEP_MS &&
                     step <= FLV_MAX_JITTER_MS;
    return 0;
}

static int update_follower(FLVRepairer *r, TrackClock *own, const FLVFrame *f)
{
    const FLVStall *stall = &r->state->stall;
    int usec     = ff_flv_frame_usec(r, f->track, &f->message, f->message.size, own->usual_size);
    int64_t step = flv_time_after(f->timestamp, own->timestamp);
    int is_usual = flv_is_about(step, ff_flv_usual_usec(f->track));
    int ret;

    if (!own->is_rebuilt && (ret = begin_rebuilding(r, own, f, usec)) < 0)
        return ret;
    if (own->is_rebuilt) {
        rebuild_beside_leader(stall, own, step);
        own->lag = (FLVLag){ .last = f->timestamp, .has_run = 1 };
        if (own->is_stalled)
            own->is_stalled = stall_goes_on(own, f->timestamp);
        if (!stall->is_stalled && !own->is_stalled &&
            !ff_flv_is_squeezed(r, f->track, step, usec)) {
            choose_shift(stall, own, f->timestamp, own->new_timestamp);
            own->is_rebuilt = 0;
        }
    } else {
        /* The leader may have had a whole stall since the last frame. */
        if (own->pos && own->leader_shift != stall->shift)
            choose_shift(stall, own, f->timestamp,
                         is_usual ? own->new_timestamp + (uint32_t)step : stall->now);
        own->leader_shift  = stall->shift;
        own->new_timestamp = f->timestamp + stall->shift + own->shift;
        note_skew(stall, own);
        if (is_usual)
            own->usual_size = f->message.size;
    }
    own->leader_now = stall->now;
    own->frame_usec = usec;
    return 0;
}

static int should_lead(const FLVRepairer *r, const FLVTrack *track)
{
    const FLVTrack *leader = r->state->stall.leader ? leader_of(r) : NULL;

    if (!leader || (leader->kind == FLV_VIDEO && track->kind == FLV_AUDIO))
        return 1;
    return !flv_is_running(r->state, leader) ||
           track->clock.elapsed - leader->clock.elapsed > FLV_MAX_TRACK_PAUSE_MS;
}

static int watch_clock(FLVRepairer *r, FLVFrame *f)
{
    TrackClock *own = flv_track_state(r, f->track);
    FLVStall *stall = &r->state->stall;
    int entry       = (int)(f->track - r->state->tracks) + 1;
    int fix         = r->state->timeline.fix;
    int ret;

    /* The short path for a healthy frame, when a stall would only be reported. */
    if (!fix && !own->lag.usec && own->lag.has_run && own->frame_usec &&
        flv_is_about(flv_time_after(f->timestamp, own->lag.last), own->frame_usec)) {
        own->lag.last = own->timestamp = f->timestamp;
        own->pos                       = f->pos;
        return 0;
    }
    if (f->pos != own->pos && !f->continues) {
        if (entry != stall->leader && should_lead(r, f->track)) {
            stall->leader = entry;
            own->lag      = (FLVLag){ .last = f->timestamp };
            stall->is_stalled &= !!own->pos;
        }
        if ((ret = entry == stall->leader ? update_leader(r, own, f) : update_follower(r, own, f)) <
            0)
            return ret;
        own->timestamp = f->timestamp;
        own->pos       = f->pos;
    }
    if (fix)
        f->timestamp = own->new_timestamp;
    return 0;
}

const FLVRepair ff_flv_stalled_clock_repair = {
    .track_state_size      = sizeof(TrackClock),
    .hooks[FLV_HOOK_FRAME] = watch_clock,
    .peek_state_size       = sizeof(Peek),
    .peek                  = peek_at_frame,
    .end_peek              = end_peek,
};
