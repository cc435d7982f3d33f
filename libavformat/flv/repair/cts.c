/*
 * FLV demuxer: composition offsets that are missing, needless, negative or impossible
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * FFmpeg needs dts <= pts. So pts stays as written, and dts moves back by the largest negative
 * composition offset so far, much as in FFmpeg's mov demuxer.
 */

#include "libavutil/intreadwrite.h"
#include "libavcodec/mathops.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/internal.h"

#define CTS_SIZE 3
/* Reordering may go back this far whatever the latest step was, since frame rates vary. */
#define ANY_REORDER_MS 500

typedef struct Shift {
    int ms; ///< the largest negative composition offset so far, without its sign

    /* The latest picture. */
    int is_impossible;
    int64_t pos;
    int64_t written_pts;
} Shift;

typedef struct StreamShift {
    int least;  ///< what opening has found, which holds from the stream's first packet on
    int latest; ///< what the latest packet was moved by
} StreamShift;

/* Whether the NAL units stand where the offset should, as from mediamtx up to 1.16.1. */
static int lacks_cts(const FLVRepairer *r, const FLVFrame *f)
{
    const FLVMessage *m   = &f->message;
    const FLVTrack *track = flv_current_track(r->state, m->kind, m->track);

    return track && !f->skipped_size && !ff_flv_lengths_fit(m->data, m->size, track->length_size) &&
           !ff_flv_has_start_code(m->data, m->size) &&
           ff_flv_lengths_fit(m->data - CTS_SIZE, m->size + CTS_SIZE, track->length_size);
}

/* ZLMediaKit and GStreamer give an offset to every codec. */
static int has_needless_cts(const FLVMessage *m)
{
    int (*begins_frame)(const FLVCodec *, const uint8_t *, int) = m->codec->ops->begins_frame;

    return begins_frame && m->size > CTS_SIZE && (!m->data[0] || m->data[0] == 0xff) &&
           !begins_frame(m->codec, m->data, m->size) &&
           begins_frame(m->codec, m->data + CTS_SIZE, m->size - CTS_SIZE);
}

static int find_cts(FLVRepairer *r, FLVFrame *f)
{
    FLVMessage *m = &f->message;
    int is_nal, skip;

    if (f->script || m->form == FLV_FORM_LEGACY || m->kind != FLV_VIDEO ||
        m->type != FLV_MSG_FRAME || m->no_cts || !m->codec || f->corrupt)
        return 0;
    is_nal = m->codec->flags & FLV_CODEC_NAL;
    if (!(is_nal ? lacks_cts(r, f) : has_needless_cts(m)))
        return 0;
    ff_flv_report(r->log, FLV_PROBLEM_CTS_FIELD, f->pos,
                  "the CodedFrames of video track %d %s; they are read accordingly", m->track,
                  is_nal ? "lack their composition offset"
                         : "have a composition offset that their codec has not");
    m->cts = is_nal ? 0 : sign_extend((int)AV_RB24(m->data), 24);
    skip   = is_nal ? -CTS_SIZE : CTS_SIZE;
    m->data += skip;
    m->size -= skip;
    return 0;
}

static int drop_huge_cts(FLVRepairer *r, FLVFrame *f)
{
    if (FFABS(f->message.cts) > FLV_MAX_CTS_MS) {
        ff_flv_report(r->log, FLV_PROBLEM_COMPOSITION, f->pos,
                      "a composition offset of %d ms is impossible; it is taken as 0",
                      f->message.cts);
        f->message.cts = 0;
    }
    return 0;
}

/*
 * Whether a negative cts repeats the last pts, or goes further back than reordering can. Some
 * encoders write minus the timestamp as cts, which would show every picture at 0.
 */
static int is_impossible(const Shift *shift, const FLVFrame *f)
{
    int64_t most = av_clip64(FLV_MAX_REORDERED_FRAMES * f->track->clock.step, ANY_REORDER_MS,
                             FLV_MAX_REORDER_MS);

    if (!shift->pos || f->pts >= f->dts)
        return 0;
    return f->pts == shift->written_pts || f->dts - f->pts - shift->ms > most;
}

static void grow(FLVRepairer *r, Shift *shift, const FLVFrame *f)
{
    shift->ms = (int)(f->dts - f->pts);
    /* Then a seek walks past this frame and does not jump. Over a network that costs too much. */
    if (r->is_local)
        r->state->changed_at = f->pos;
}

static int shift_dts(FLVRepairer *r, FLVFrame *f)
{
    Shift *shift = flv_track_state(r, f->track);

    if (f->pos != shift->pos) {
        shift->is_impossible = is_impossible(shift, f);
        shift->pos           = f->pos;
        shift->written_pts   = f->pts;
    }
    if (shift->is_impossible) {
        ff_flv_report(r->log, FLV_PROBLEM_COMPOSITION, f->pos,
                      "a negative composition offset is impossible; it is taken as 0");
        f->pts = f->dts;
    }
    if (f->pts < f->dts)
        ff_flv_report(
            r->log, FLV_PROBLEM_NEGATIVE_COMPOSITION, f->pos,
            "video track %d has negative composition offsets; its decoding times are moved back",
            f->track->id);
    if (f->dts - f->pts > shift->ms)
        grow(r, shift, f);
    f->dts -= shift->ms;
    return 0;
}

static void move_probed(FLVRepairStream *stream, int ms)
{
    for (AVPacket *pkt = NULL; (pkt = ff_flv_repair_next_probed(stream, pkt));)
        if (pkt->dts != AV_NOPTS_VALUE) {
            pkt->dts -= flv_ticks(stream, ms);
            flv_lavf_rewind_dts(stream->st, pkt->dts);
        }
}

/*
 * The first negative offset comes with the first B-frame, but the packets before it must move too.
 */
static int shift_from_start(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                            AVPacket *pkt)
{
    const FLVTrack *ahead = ff_flv_repair_track_ahead(stream, f->track);
    const Shift *shift    = flv_track_state(r, f->track);
    StreamShift *moved    = flv_stream_state(r, stream);

    if (f->continues)
        return 0;
    if (ahead) {
        moved->least = ((const Shift *)flv_track_state(r, ahead))->ms;
    } else if (shift->ms > moved->latest && ff_flv_repair_next_probed(stream, NULL)) {
        move_probed(stream, shift->ms - moved->latest);
        moved->least = shift->ms;
    }
    moved->latest = FFMAX(shift->ms, moved->least);
    if (moved->latest) {
        pkt->dts -= flv_ticks(stream, moved->latest - shift->ms);
        stream->edits_probed = 1;
    }
    return 0;
}

const FLVRepair ff_flv_cts_repair = {
    .applies                 = ff_flv_is_video,
    .track_state_size        = sizeof(Shift),
    .stream_state_size       = sizeof(StreamShift),
    .hooks[FLV_HOOK_MESSAGE] = find_cts,
    .hooks[FLV_HOOK_FRAME]   = drop_huge_cts,
    .hooks[FLV_HOOK_TIMES]   = shift_dts,
    .packet                  = shift_from_start,
};
