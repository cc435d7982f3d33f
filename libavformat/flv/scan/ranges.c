/*
 * FLV demuxer: stretches of rising time, from samples
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>

#include "libavformat/flv/scan/ranges.h"

/* At a steady bit rate, halving gives 0.5; the rest is the margin for a varying one. */
#define SUSPECT_SHARE 0.6
/* Time that passes this much faster than usual has jumped. */
#define JUMP_FACTOR 8

static int64_t width(const FLVStretchPoint *b)
{
    return b->sample.pos - b[-1].sample.pos;
}

static int64_t rise(const FLVStretchPoint *b)
{
    return b->sample.time - b[-1].sample.time;
}

static int on_one_track(const FLVStretchPoint *b)
{
    return b->sample.track.kind == b[-1].sample.track.kind &&
           b->sample.track.id == b[-1].sample.track.id;
}

/* Samples of two tracks say nothing, as those may be minutes apart. */
static int goes_back(const FLVStretchPoint *b)
{
    return on_one_track(b) && rise(b) < -FLV_MAX_JITTER;
}

static int holds_likely_join(const FLVStretches *st, const FLVStretchPoint *b)
{
    return b[-1].sample.pos < st->likely_join && st->likely_join <= b->sample.pos;
}

/*
 * Whether a break may lie between b and the sample before it, a. Rising times do not rule it out:
 *
 *   |------a---- 60 s||0 s - - - - b - - - - - -|      a at 40 s, b at 70 s
 *
 * They do if b's part cannot have begun there, because at b's own pace the bytes in between
 * hold too little time. That is so whatever the bit rate of a's part.
 */
static int is_suspect(const FLVStretches *st, const FLVStretchPoint *b)
{
    int64_t time    = b->sample.time;
    int64_t in_part = time >= st->origin ? time - st->origin : time;
    double room     = FFMAX((double)rise(b), b->pace * (double)width(b));

    if (rise(b) < -FLV_MAX_JITTER || holds_likely_join(st, b))
        return 1;
    return width(b) > st->resolution && room >= SUSPECT_SHARE * (double)in_part;
}

void ff_flv_stretches_append(FLVStretches *st, const FLVSample *sample, double pace,
                             int after_break)
{
    if (st->count && sample->pos <= st->points[st->count - 1].sample.pos)
        return;
    st->points[st->count++] = (FLVStretchPoint){ *sample, pace, after_break, after_break };
    st->has_break |= after_break;
}

/* Puts a sample before b. Returns 1 if there was one to be had. */
static int split(FLVStretches *st, FLVLookahead *la, const FLVState *base, FLVStretchPoint *b)
{
    int64_t pos = b[-1].sample.pos + width(b) / 2;
    FLVSample sample;
    int ret;

    if (width(b) <= la->costs->jump)
        return 0;
    if (st->count == FLV_MAX_SAMPLES)
        return FLV_OVER_BUDGET;
    ret = ff_flv_lookahead_sample(la, base, pos, st->points[0].sample.track, 0, &sample);
    if (ret <= 0 || sample.pos >= b->sample.pos)
        return FFMIN(ret, 0);
    memmove(b + 1, b, (st->points + st->count++ - b) * sizeof(*b));
    *b = (FLVStretchPoint){ .sample = sample };
    return 1;
}

/* Walks from the sample before b up to b. Returns whether the times break on the way. */
static int walk_across(const FLVStretches *st, FLVLookahead *la, const FLVState *base,
                       const FLVStretchPoint *b)
{
    int ret;

    if (b == st->points + 1)
        ret = ff_flv_lookahead_resume(la, base);
    else
        ret = ff_flv_lookahead_jump(la, base, b[-1].sample.from);
    if (ret < 0 || (ret = ff_flv_lookahead_walk(la, b->sample.pos)) < 0)
        return ret;
    return ff_flv_state_broke(base, &la->cursor.state);
}

static void settle(FLVStretches *st, FLVStretchPoint *b, int is_break)
{
    b->settled     = 1;
    b->after_break = is_break;
    st->has_break |= is_break;
    if (!is_break && on_one_track(b))
        b[-1].pace = (double)rise(b) / (double)width(b);
}

/* From the end backwards, since each pair is judged by the pace of the one after it. */
int ff_flv_stretches_refine(FLVStretches *st, FLVLookahead *la, const FLVState *base,
                            int until_break)
{
    for (int i = st->count - 1; i > 0;) {
        FLVStretchPoint *b = &st->points[i];
        int ret;

        st->has_break |= goes_back(b);
        if (st->has_break && until_break)
            break;
        if (!b->settled && !is_suspect(st, b))
            settle(st, b, 0);
        if (b->settled) {
            i--;
            continue;
        }

        if ((ret = split(st, la, base, b)) < 0)
            return ret;
        if (ret) {
            i++;
            continue;
        }
        /* What is wide and has no tags in its middle is a hole in an unfinished download. */
        if (goes_back(b) || width(b) > 2 * la->costs->max_sample)
            ret = goes_back(b);
        else if ((ret = walk_across(st, la, base, b)) < 0)
            return ret;
        settle(st, b, ret);
    }
    return 0;
}

static int is_break(const FLVStretchPoint *b)
{
    return b->after_break || goes_back(b);
}

const FLVSample *ff_flv_stretches_end(const FLVStretches *st, int64_t pos)
{
    for (int i = 1; i < st->count; i++)
        if (st->points[i].sample.pos > pos && (st->points[i].after_break || !st->points[i].settled))
            return &st->points[i - 1].sample;
    return NULL;
}

static int compare_paces(const void *a, const void *b)
{
    return FFDIFFSIGN(*(const double *)a, *(const double *)b);
}

static double median_pace(const FLVStretches *st)
{
    double paces[FLV_MAX_SAMPLES];
    int count = 0;

    for (const FLVStretchPoint *b = st->points + 1; b < st->points + st->count; b++)
        if (b->settled && !is_break(b) && rise(b) > 0)
            paces[count++] = (double)rise(b) / (double)width(b);
    qsort(paces, count, sizeof(*paces), compare_paces);
    return count ? paces[count / 2] : st->points[0].pace;
}

int64_t ff_flv_stretches_length(const FLVStretches *st, int close_jumps)
{
    double pace   = median_pace(st);
    double length = 0;

    for (const FLVStretchPoint *b = st->points + 1; b < st->points + st->count; b++) {
        double usual = pace * (double)width(b);
        int jumps    = (double)rise(b) > JUMP_FACTOR * usual + FLV_MAX_SKEW;

        /* The part after a break began about at the origin, if its own pace leaves room for that.
         */
        if (is_break(b))
            length += FFMAX(
                usual, FFMIN((double)(b->sample.time - st->origin), b->pace * (double)width(b)));
        else if (!on_one_track(b) || (close_jumps && jumps))
            length += usual;
        else if (!b->settled)
            length += FFMAX(usual, (double)rise(b));
        else
            length += (double)rise(b);
    }
    return (int64_t)FFMIN(length, FLV_MAX_TIME);
}
