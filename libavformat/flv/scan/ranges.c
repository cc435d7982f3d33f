/*
 * FLV demuxer: ranges of rising time, from samples
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Samples are added until no two neighbours could hide a restart of the times between them.
 * A break is where the times do restart, wrap or go back; a monotonic range lies between two
 * breaks.
 */

#include <stdlib.h>

#include "libavformat/flv/scan/internal.h"

/* At a constant bit rate, halving gives 0.5; the rest is the margin for a varying one. */
#define SUSPECT_SHARE 0.6
/* Time that passes this much faster than usual has jumped. */
#define JUMP_FACTOR 8

static int64_t width(const FLVRangePoint *b)
{
    return b->sample.pos - b[-1].sample.pos;
}

static int64_t rise(const FLVRangePoint *b)
{
    return b->sample.time - b[-1].sample.time;
}

static int on_one_track(const FLVRangePoint *b)
{
    return b->sample.track.kind == b[-1].sample.track.kind &&
           b->sample.track.id == b[-1].sample.track.id;
}

/* Samples of two tracks say nothing, as the tracks may be minutes apart. */
static int goes_back(const FLVRangePoint *b)
{
    return on_one_track(b) && rise(b) < -FLV_MAX_JITTER_MS;
}

static int holds_likely_join(const FLVRanges *ranges, const FLVRangePoint *b)
{
    return b[-1].sample.pos < ranges->likely_join && ranges->likely_join <= b->sample.pos;
}

/*
 * Whether a break may lie between b and the sample before it, a. Rising times do not rule it out:
 *
 *   |------a---- 60 s||0 s - - - - b - - - - - -|      a at 40 s, b at 70 s
 *
 * They do if b's part cannot have begun there, because at b's own bit rate the bytes in between
 * hold too little time. That is so whatever the bit rate of a's part.
 */
static int is_suspect(const FLVRanges *ranges, const FLVRangePoint *b)
{
    int64_t time    = b->sample.time;
    int64_t in_part = time >= ranges->origin ? time - ranges->origin : time;
    double room     = FFMAX((double)rise(b), b->ms_per_byte * (double)width(b));

    if (rise(b) < -FLV_MAX_JITTER_MS || holds_likely_join(ranges, b))
        return 1;
    return width(b) > ranges->resolution && room >= SUSPECT_SHARE * (double)in_part;
}

void ff_flv_ranges_append(FLVRanges *ranges, const FLVSample *sample, double ms_per_byte,
                          int after_break)
{
    if (ranges->count && sample->pos <= ranges->points[ranges->count - 1].sample.pos)
        return;
    ranges->points[ranges->count++] =
        (FLVRangePoint){ *sample, ms_per_byte, after_break, after_break };
    ranges->has_break |= after_break;
}

/* Puts a sample before b. Returns 1 if a sample was found. */
static int split(FLVRanges *ranges, FLVLookahead *la, const FLVState *base, FLVRangePoint *b)
{
    int64_t pos = b[-1].sample.pos + width(b) / 2;
    FLVSample sample;
    int ret;

    if (width(b) <= la->input->kind.jump_bytes)
        return 0;
    if (ranges->count == FLV_MAX_SAMPLES)
        return FLV_OVER_BUDGET;
    ret = ff_flv_lookahead_sample(la, base, pos, ranges->points[0].sample.track, 0, &sample);
    if (ret <= 0 || sample.pos >= b->sample.pos)
        return FFMIN(ret, 0);
    memmove(b + 1, b, (ranges->points + ranges->count++ - b) * sizeof(*b));
    *b = (FLVRangePoint){ .sample = sample };
    return 1;
}

/* Walks from the sample before b up to b. Returns whether the times break on the way. */
static int walk_across(const FLVRanges *ranges, FLVLookahead *la, const FLVState *base,
                       const FLVRangePoint *b)
{
    int ret;

    if (b == ranges->points + 1)
        ret = ff_flv_lookahead_resume(la, base);
    else
        ret = ff_flv_lookahead_jump(la, base, b[-1].sample.from);
    if (ret < 0 || (ret = ff_flv_lookahead_walk(la, b->sample.pos)) < 0)
        return ret;
    return ff_flv_state_broke(base, &la->cursor.state);
}

static void mark_resolved(FLVRanges *ranges, FLVRangePoint *b, int is_break)
{
    b->resolved    = 1;
    b->after_break = is_break;
    ranges->has_break |= is_break;
    if (!is_break && on_one_track(b))
        b[-1].ms_per_byte = (double)rise(b) / (double)width(b);
}

/* From the end backwards, since each range is tested with the bit rate of the next range. */
int ff_flv_ranges_refine(FLVRanges *ranges, FLVLookahead *la, const FLVState *base, int until_break)
{
    for (int i = ranges->count - 1; i > 0;) {
        FLVRangePoint *b = &ranges->points[i];
        int ret;

        ranges->has_break |= goes_back(b);
        if (ranges->has_break && until_break)
            break;
        if (!b->resolved && !is_suspect(ranges, b))
            mark_resolved(ranges, b, 0);
        if (b->resolved) {
            i--;
            continue;
        }

        if ((ret = split(ranges, la, base, b)) < 0)
            return ret;
        if (ret) {
            i++;
            continue;
        }
        /* A wide range with no tags in its middle is a hole in an unfinished download. */
        if (goes_back(b) || width(b) > 2 * la->input->kind.max_sample_bytes)
            ret = goes_back(b);
        else if ((ret = walk_across(ranges, la, base, b)) < 0)
            return ret;
        mark_resolved(ranges, b, ret);
    }
    return 0;
}

static int is_break(const FLVRangePoint *b)
{
    return b->after_break || goes_back(b);
}

const FLVSample *ff_flv_ranges_end(const FLVRanges *ranges, int64_t pos)
{
    for (int i = 1; i < ranges->count; i++)
        if (ranges->points[i].sample.pos > pos &&
            (ranges->points[i].after_break || !ranges->points[i].resolved))
            return &ranges->points[i - 1].sample;
    return NULL;
}

static int compare_doubles(const void *a, const void *b)
{
    return FFDIFFSIGN(*(const double *)a, *(const double *)b);
}

static double median_ms_per_byte(const FLVRanges *ranges)
{
    double values[FLV_MAX_SAMPLES];
    int count = 0;

    for (const FLVRangePoint *b = ranges->points + 1; b < ranges->points + ranges->count; b++)
        if (b->resolved && !is_break(b) && rise(b) > 0)
            values[count++] = (double)rise(b) / (double)width(b);
    qsort(values, count, sizeof(*values), compare_doubles);
    return count ? values[count / 2] : ranges->points[0].ms_per_byte;
}

int64_t ff_flv_ranges_length(const FLVRanges *ranges, int close_jumps)
{
    double ms_per_byte = median_ms_per_byte(ranges);
    double length      = 0;

    for (const FLVRangePoint *b = ranges->points + 1; b < ranges->points + ranges->count; b++) {
        double usual = ms_per_byte * (double)width(b);
        int jumps    = (double)rise(b) > JUMP_FACTOR * usual + FLV_MAX_TRACK_PAUSE_MS;

        /* The part after a break began about at the origin, if its own bit rate leaves room for
         * that.
         */
        if (is_break(b))
            length += FFMAX(usual, FFMIN((double)(b->sample.time - ranges->origin),
                                         b->ms_per_byte * (double)width(b)));
        else if (!on_one_track(b) || (close_jumps && jumps))
            length += usual;
        else if (!b->resolved)
            length += FFMAX(usual, (double)rise(b));
        else
            length += (double)rise(b);
    }
    return (int64_t)FFMIN(length, FLV_MAX_TIME_MS);
}
