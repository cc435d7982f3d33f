/*
 * FLV demuxer: the duration that the times of the tracks give
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A duration runs from the first presentation time, which is FFmpeg's start_time, to the end of
 * the last frame. The functions take the state of a cursor at the end of the file.
 */

#include "libavformat/flv/scan/internal.h"

/* How much longer than the others a writer that finished its file may say the last frame is. */
#define MAX_LAST_FRAME_MS 5000
/* The same where no right filesize shows that the file was finished. */
#define MAX_UNFINISHED_ERROR_MS 500

/* The ways to read timestamps that are out of line. A stated duration may choose among them. */
enum Reading {
    AS_ACCEPTED,
    WITH_LAST_OUTLIERS,
    WITHOUT_OUTLIERS, ///< from a track's first regular frame to its last, whatever lies between
};

typedef struct Span {
    int64_t least; ///< from the first frame to the last; no duration may be as short
    int64_t whole; ///< from the first presentation time to the end of the last frame
    int64_t most;  ///< the same from the first decoding time, as some writers count
} Span;

typedef struct Extent {
    int64_t low, min_pts;
    int64_t high, end;
    int64_t decoded; ///< how long the longest track takes to decode
    int has_step;
} Extent;

/* The shorter of two steps, since a step may be a pause; after two pauses, the usual step. */
static int64_t frame_length(const FLVClock *clock)
{
    int64_t step = clock->earlier_step ? FFMIN(clock->step, clock->earlier_step) : clock->step;

    if (step > FLV_MAX_FRAME_STEP_MS && clock->longest_run.steps > 1 &&
        clock->longest_run.longest > 0)
        return FFMIN(step, clock->longest_run.longest);
    return step;
}

static Extent extent_of(FLVClock clock, enum Reading reading)
{
    int restarts_below = clock.min_dts < clock.first_dts - FLV_MAX_SKEW_MS;
    Extent e           = { .low = clock.first_dts, .min_pts = clock.first_pts };

    if (reading == WITHOUT_OUTLIERS) {
        e.low += clock.first_step > FLV_MAX_FRAME_STEP_MS ? clock.first_step : 0;
        clock.max_dts = clock.last_good_dts;
        clock.max_pts = clock.recent_max_pts;
    } else if (restarts_below) {
        e.low = e.min_pts = clock.min_dts;
    }
    if (clock.last_dts > clock.last_good_dts &&
        (reading == WITH_LAST_OUTLIERS ||
         (reading == AS_ACCEPTED && ff_flv_clock_last_counts(&clock))))
        ff_flv_clock_accept_last(&clock);
    e.high     = clock.max_dts;
    e.end      = FFMAX(clock.max_dts, clock.max_pts) + frame_length(&clock);
    e.decoded  = clock.max_dts + frame_length(&clock) - e.low;
    e.has_step = clock.step > 0;
    return e;
}

static Span span_of(Extent e)
{
    /* Writers count from 0 when the first frame is merely delayed. */
    int64_t zero = e.low > 0 && e.low < FLV_TIME_TOLERANCE_MS ? 0 : e.low;

    if (!e.has_step)
        return (Span){ 0 };
    /* Where the reorder delay shrinks, a file that follows at the end would step back in dts. */
    return (Span){ e.high - e.low, FFMAX(e.end - e.min_pts, e.decoded), e.end - zero };
}

/* Sets the span of all tracks together, and that of the longest alone. */
static void find_spans(const FLVState *state, enum Reading reading, Span *together, Span *longest)
{
    Extent all = { INT64_MAX, INT64_MAX, INT64_MIN, INT64_MIN, 0, 0 };

    *longest = (Span){ 0 };
    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVTrack *track = &state->tracks[i];
        Extent e;

        if (!flv_is_running(state, track) || !track->clock.frames)
            continue;
        e           = extent_of(track->clock, reading);
        all.low     = FFMIN(all.low, e.low);
        all.min_pts = FFMIN(all.min_pts, e.min_pts);
        all.high    = FFMAX(all.high, e.high);
        all.end     = FFMAX(all.end, e.end);
        all.decoded = FFMAX(all.decoded, e.decoded);
        all.has_step |= e.has_step;
        if (span_of(e).least > longest->least)
            *longest = span_of(e);
    }
    *together = span_of(all);
}

int64_t ff_flv_duration_measure(const FLVState *state)
{
    Span together, longest;

    find_spans(state, AS_ACCEPTED, &together, &longest);
    return FFMAX(together.whole, 0);
}

static int agrees(Span span, int64_t stated, int64_t slack)
{
    return stated > span.least && stated <= span.most + slack;
}

/* A picture may stay for any time, but a writer that counts from 0 merely states the last
 * timestamp. */
static int may_hold_last_picture(const FLVState *state, Span span, int64_t stated)
{
    int has_video = 0;

    for (int i = 0; i < state->nb_tracks; i++)
        has_video |= state->tracks[i].kind == FLV_VIDEO && state->tracks[i].has_frames;
    return has_video && stated > span.least &&
           FFABS(stated - state->timeline.now) > MAX_LAST_FRAME_MS;
}

int ff_flv_duration_is_confirmed(const FLVState *state, int64_t stated_ms, int size_is_right)
{
    int64_t slack = size_is_right ? MAX_LAST_FRAME_MS : MAX_UNFINISHED_ERROR_MS;
    /* Only a right filesize lets a stated duration overrule timestamps that go beyond it. */
    enum Reading last_reading = size_is_right ? WITHOUT_OUTLIERS : WITH_LAST_OUTLIERS;

    for (enum Reading reading = AS_ACCEPTED; reading <= last_reading; reading++) {
        Span together, longest;

        find_spans(state, reading, &together, &longest);
        /* One still picture may last any time. */
        if (!together.most && size_is_right)
            return 1;
        if (agrees(together, stated_ms, slack) ||
            (size_is_right && may_hold_last_picture(state, together, stated_ms)))
            return 1;
        /* Tracks that count from different zeros still last as long as each of them. */
        if (together.least > longest.least + FLV_MAX_SKEW_MS && agrees(longest, stated_ms, slack))
            return 1;
    }
    return 0;
}
