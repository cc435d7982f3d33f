/*
 * FLV demuxer: tags whose timestamps are presentation times
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Some encoders write pts as the tag's timestamp, which then steps back at each B-frame, with no
 * composition offset to say why. These timestamps are kept as pts. Sorted and delayed, they are
 * dts.
 */

#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/internal.h"

/* How many pictures may be decoded before one and shown after it. Encoders use up to 5. */
#define REORDER_DEPTH 6
/* The spacing of the first dts, for which no pts is early enough. */
#define LEAD_IN_STEP_MS 40

/* Makes dts from pts. */
typedef struct Sorter {
    int64_t waiting[REORDER_DEPTH + 1]; ///< the highest pts, in order
    int nb_waiting;
    int64_t dts; ///< the latest result
} Sorter;

typedef struct Reordering {
    int are_pts;                ///< a B-frame has shown what the timestamps are
    uint32_t leading_timestamp; ///< that of the latest picture which was not reordered
    Sorter sorter;              ///< of all pictures, also those before that B-frame

    /* The latest picture. */
    uint32_t back; ///< how far its timestamp is behind leading_timestamp
    int64_t pos;
    int64_t dts;
} Reordering;

static int64_t derive_dts(Sorter *s, int64_t pts, int64_t lead_in_step)
{
    int is_first = !s->nb_waiting;
    int i        = s->nb_waiting++;
    int64_t dts;

    for (; i && s->waiting[i - 1] > pts; i--)
        s->waiting[i] = s->waiting[i - 1];
    s->waiting[i] = pts;

    dts = s->waiting[0] - lead_in_step * (REORDER_DEPTH + 1 - s->nb_waiting);
    if (s->nb_waiting > REORDER_DEPTH)
        memmove(s->waiting, s->waiting + 1, --s->nb_waiting * sizeof(*s->waiting));
    if (!is_first)
        dts = FFMAX(dts, s->dts + 1);
    s->dts = FFMIN(dts, pts);
    return s->dts;
}

/* The timeline would take the step back for a fault, so it is given the leading timestamp. */
static int hide_step_back(FLVRepairer *r, FLVFrame *f)
{
    Reordering *order = flv_track_state(r, f->track);
    uint32_t back     = order->leading_timestamp - f->timestamp;

    if (f->continues)
        return 0;
    if (f->track->has_cts || f->message.cts) {
        order->are_pts = 0;
    } else if (back && back <= FLV_MAX_REORDER_MS && f->track->clock.status != FLV_DTS_NONE &&
               ff_flv_repair_picture(r, f).type == FLV_PICTURE_B) {
        ff_flv_report(r->log, FLV_PROBLEM_TIMESTAMPS_ARE_PTS, f->pos,
                      "the times of video track %d are presentation times; they are kept",
                      f->track->id);
        order->are_pts = 1;
        order->back    = back;
        f->timestamp   = order->leading_timestamp;
        return 0;
    }
    order->leading_timestamp = f->timestamp;
    order->back              = 0;
    return 0;
}

static int set_times(FLVRepairer *r, FLVFrame *f)
{
    Reordering *order     = flv_track_state(r, f->track);
    const FLVClock *clock = &f->track->clock;

    if (f->track->has_cts)
        return 0;
    if (order->are_pts) {
        int64_t leading = clock->timestamp.written + clock->timestamp.wraps + clock->ts_offset;

        f->pts = av_clip64(leading - order->back, f->time - FLV_MAX_CTS_MS, f->time);
    }
    if (f->pos != order->pos) {
        int64_t derived = derive_dts(&order->sorter, f->pts, LEAD_IN_STEP_MS);

        /* Earlier packets had their pts as dts, so creep on until the derived dts catches up. */
        order->dts = order->are_pts ? FFMIN(FFMAX(derived, order->dts + 1), f->pts) : f->dts;
        order->pos = f->pos;
    }
    f->dts = order->dts;
    return 0;
}

static void forget_pictures(FLVRepairer *r, FLVTrack *track)
{
    Reordering *order = flv_track_state(r, track);

    order->sorter.nb_waiting = 0;
    order->pos               = 0;
    order->dts               = -FLV_MAX_TIME_MS;
}

/* Returns whether probing holds any packets. */
static int derive_probed(FLVRepairStream *stream)
{
    Sorter sorter = { 0 };

    for (AVPacket *pkt = NULL; (pkt = ff_flv_repair_next_probed(stream, pkt));) {
        if (pkt->pts == AV_NOPTS_VALUE)
            continue;
        pkt->dts = derive_dts(&sorter, pkt->pts, flv_ticks(stream, LEAD_IN_STEP_MS));
        flv_lavf_rewind_dts(stream->st, pkt->dts);
    }
    return sorter.nb_waiting > 0;
}

/* If opening finds that B-frame, the packets before it get a derived dts too. */
static int derive_from_start(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                             AVPacket *pkt)
{
    const FLVTrack *ahead   = ff_flv_repair_track_ahead(stream, f->track);
    const Reordering *order = flv_track_state(r, f->track);
    int *from_start         = flv_stream_state(r, stream);

    if (f->continues || f->track->has_cts)
        return 0;
    if (ahead)
        *from_start = ((const Reordering *)flv_track_state(r, ahead))->are_pts;
    else if (order->are_pts && !*from_start)
        *from_start = derive_probed(stream);
    if (*from_start)
        pkt->dts += flv_ticks(stream, order->sorter.dts - f->dts);
    stream->edits_probed |= order->are_pts;
    return 0;
}

const FLVRepair ff_flv_pts_timestamps_repair = {
    .applies               = ff_flv_can_be_examined,
    .track_state_size      = sizeof(Reordering),
    .stream_state_size     = sizeof(int),
    .needs_all_frames      = 1,
    .hooks[FLV_HOOK_FRAME] = hide_step_back,
    .hooks[FLV_HOOK_TIMES] = set_times,
    .packet                = derive_from_start,
    .jump                  = forget_pictures,
};
