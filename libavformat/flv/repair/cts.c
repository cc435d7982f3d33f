/*
 * FLV demuxer: decoding times that never exceed presentation times
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/cts.h"

/* The spacing of the first decoding times, for which no presentation times are early enough. */
#define LEAD_IN_STEP_MS 40

static int64_t ticks(const AVStream *st, int ms)
{
    return av_rescale_q(ms, (AVRational){ 1, 1000 }, st->time_base);
}

void ff_flv_dts_restart(FLVDts *d)
{
    d->started = d->catching_up = d->nb_waiting = 0;
}

static void derive(FLVDts *d, const AVStream *st, AVPacket *pkt)
{
    int i = d->nb_waiting++;

    for (; i && d->waiting[i - 1] > pkt->pts; i--)
        d->waiting[i] = d->waiting[i - 1];
    d->waiting[i] = pkt->pts;

    pkt->dts = d->waiting[0] - ticks(st, LEAD_IN_STEP_MS) * (FLV_REORDER_DEPTH + 1 - d->nb_waiting);
    if (d->nb_waiting > FLV_REORDER_DEPTH)
        memmove(d->waiting, d->waiting + 1, --d->nb_waiting * sizeof(*d->waiting));
    if (d->started)
        pkt->dts = FFMAX(pkt->dts, d->last + 1);
}

static void finish(FLVDts *d, AVPacket *pkt)
{
    pkt->dts   = FFMIN(pkt->dts, pkt->pts);
    d->last    = pkt->dts;
    d->started = 1;
}

static void begin_deriving(FLVDts *d, AVFormatContext *s, AVStream *st)
{
    d->derives = 1;
    if (flv_lavf_next_probed(s, st, NULL))
        ff_flv_dts_restart(d);
    for (AVPacket *pkt = NULL; (pkt = flv_lavf_next_probed(s, st, pkt));) {
        derive(d, st, pkt);
        finish(d, pkt);
        flv_lavf_rewind_dts(st, pkt->dts);
    }
}

static void grow_shift(FLVDts *d, AVFormatContext *s, AVStream *st, int64_t shift)
{
    int64_t growth = shift - d->shift;

    d->shift       = shift;
    d->catching_up = d->started && !flv_lavf_next_probed(s, st, NULL);
    for (AVPacket *pkt = NULL; (pkt = flv_lavf_next_probed(s, st, pkt));)
        if (pkt->dts != AV_NOPTS_VALUE) {
            pkt->dts -= growth;
            flv_lavf_rewind_dts(st, pkt->dts);
        }
}

/* One encoder's offsets take every picture back to time 0. The timestamps are then all that is
 * true. */
static int is_impossible(const FLVDts *d, const AVStream *st, const FLVClock *clock,
                         const AVPacket *pkt)
{
    int most =
        (int)av_clip64(FLV_MAX_REORDERED_FRAMES * clock->step, FLV_MAX_JITTER, FLV_MAX_REORDER);

    if (!d->has_pictures || pkt->pts >= pkt->dts)
        return 0;
    return (pkt->pts == d->written_pts && pkt->pos != d->written_pos) ||
           pkt->dts - pkt->pts - d->shift > ticks(st, most);
}

static void apply_shift(FLVDts *d, AVFormatContext *s, AVStream *st, AVPacket *pkt)
{
    if (pkt->dts - pkt->pts > d->shift)
        grow_shift(d, s, st, pkt->dts - pkt->pts);
    pkt->dts -= d->shift;
    d->catching_up &= pkt->dts <= d->last && d->last - pkt->dts <= d->shift;
    if (d->catching_up)
        pkt->dts = d->last + 1;
}

void ff_flv_dts_correct(FLVDts *d, AVFormatContext *s, const FLVTrack *track, AVPacket *pkt,
                        FLVLog *log)
{
    AVStream *st        = s->streams[pkt->stream_index];
    int64_t written_pts = pkt->pts;

    if (!track->frame.timestamps_are_pts && is_impossible(d, st, &track->clock, pkt)) {
        ff_flv_report(log, FLV_PROBLEM_COMPOSITION, pkt->pos,
                      "a negative composition offset is impossible; it is taken as 0");
        pkt->pts = pkt->dts;
    }
    d->has_pictures = 1;
    d->written_pts  = written_pts;
    d->written_pos  = pkt->pos;

    /* After a seek back, the track has yet to show again what the stream knows. */
    if (track->frame.timestamps_are_pts && !d->derives)
        begin_deriving(d, s, st);
    if (d->derives && !track->frame.has_cts) {
        derive(d, st, pkt);
    } else if (d->shift || pkt->pts < pkt->dts) {
        if (pkt->pts < pkt->dts)
            ff_flv_report(log, FLV_PROBLEM_NEGATIVE_COMPOSITION, pkt->pos,
                          "video track %d has negative composition offsets; its decoding times are "
                          "moved back",
                          track->id);
        apply_shift(d, s, st, pkt);
    }
    finish(d, pkt);
}
