/*
 * FLV demuxer: the repair stage
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avassert.h"
#include "libavutil/intmath.h"
#include "libavutil/intreadwrite.h"
#include "libavutil/mem.h"
#include "libavcodec/avcodec.h"
#include "libavformat/flv/lavf.h"
#include "libavformat/flv/repair/internal.h"

/* In FLVTrack.repairs, so that none at all differs from not having looked. */
#define CHOSEN (1U << FLV_NB_REPAIRS)

#define ADDRESS(NAME, name, is_default, help) &ff_flv_##name##_repair,
static const FLVRepair *const repairs[FLV_NB_REPAIRS] = { FLV_REPAIRS(ADDRESS) };

void ff_flv_repair_init(FLVRepairer *r, unsigned flags)
{
    int track_size = 0, stream_size = 0;

    r->enabled = flags & (CHOSEN - 1);
    for (int id = 0; id < FLV_NB_REPAIRS; id++) {
        const FLVRepair *repair = repairs[id];

        if (repair->needs_live && !flv_repairs_as_live(r))
            r->enabled &= ~(1U << id);
        if (repair->needs_all_frames)
            r->needing_all_frames |= r->enabled & 1U << id;
        r->track_offsets[id]  = track_size;
        r->stream_offsets[id] = stream_size;
        track_size += FFALIGN(repair->track_state_size, 8);
        stream_size += FFALIGN(repair->stream_state_size, 8);
        for (int hook = 0; hook < FLV_NB_HOOKS; hook++)
            if (hook == FLV_HOOK_PACKET ? !!repair->packet : !!repair->hooks[hook])
                r->with_hook[hook] |= r->enabled & 1U << id;
    }
    av_assert0(track_size <= (int)sizeof(((FLVTrack *)NULL)->repair_state));
    av_assert0(stream_size <= (int)sizeof(((FLVRepairStream *)NULL)->repair_state));
}

void ff_flv_repair_free(FLVRepairer *r)
{
    av_freep(&r->payloads[0]);
    av_freep(&r->payloads[1]);
    av_freep(&r->peek_state);
}

static unsigned choose_repairs(const FLVCodec *codec)
{
    unsigned chosen = CHOSEN;

    for (int id = 0; id < FLV_NB_REPAIRS; id++)
        if (!repairs[id]->applies || repairs[id]->applies(codec))
            chosen |= 1U << id;
    return chosen;
}

static int run(FLVRepairer *r, enum FLVRepairHook hook, unsigned chosen, FLVFrame *f)
{
    int ret = 0;

    for (unsigned left = chosen & r->with_hook[hook]; left && f->message.size && ret >= 0;
         left &= left - 1) {
        r->running = ff_ctz((int)left);
        ret        = repairs[r->running]->hooks[hook](r, f);
    }
    return ret;
}

int ff_flv_repair_message(FLVRepairer *r, FLVFrame *f)
{
    return run(r, FLV_HOOK_MESSAGE, r->enabled, f);
}

int ff_flv_repair_frame(FLVRepairer *r, FLVFrame *f)
{
    if (!f->track->repairs)
        f->track->repairs = choose_repairs(f->track->codec);
    r->has_picture = 0;
    return run(r, FLV_HOOK_FRAME, f->track->repairs, f);
}

int ff_flv_repair_times(FLVRepairer *r, FLVFrame *f)
{
    return run(r, FLV_HOOK_TIMES, f->track->repairs, f);
}

int ff_flv_repair_packet(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f, AVPacket *pkt)
{
    unsigned left = f->track->repairs & r->with_hook[FLV_HOOK_PACKET] & ~stream->finished;

    for (; left && pkt->size; left ^= 1U << r->running) {
        int ret;

        r->running = av_log2(left);
        if ((ret = repairs[r->running]->packet(r, stream, f, pkt)) < 0)
            return ret;
        if (ret == FLV_REPAIR_FINISHED)
            stream->finished |= 1U << r->running;
    }
    return 0;
}

int ff_flv_repair_begin_peek(FLVRepairer *r)
{
    int size = repairs[r->running]->peek_state_size;

    av_fast_malloc(&r->peek_state, &r->peek_capacity, size);
    if (!r->peek_state)
        return AVERROR(ENOMEM);
    memset(r->peek_state, 0, size);
    r->peek_deadline_us = 0;
    return 0;
}

int ff_flv_repair_peek(FLVRepairer *r, const FLVFrame *f)
{
    return repairs[r->running]->peek(r, f);
}

int ff_flv_repair_end_peek(FLVRepairer *r)
{
    return repairs[r->running]->end_peek(r);
}

int ff_flv_repair_may_skim(const FLVTrack *track, const FLVMessage *m, int tag_size)
{
    const FLVCodec *codec = track->codec;

    if (!codec->ops->examine)
        return 1;
    /* The frame may lack its composition offset, which only the whole of it can prove. */
    if (codec->flags & FLV_CODEC_NAL && m->form != FLV_FORM_LEGACY && m->size >= 4 &&
        track->length_size == 4 && AV_RB32(m->data) > (unsigned)tag_size)
        return 0;
    return !track->held &&
           codec->ops->examine(codec, m->data, m->size, track->length_size, 0).part !=
               FLV_PART_UNKNOWN;
}

int ff_flv_repair_may_jump(const FLVRepairer *r)
{
    return !r->needing_all_frames;
}

void ff_flv_repair_jump(FLVRepairer *r, FLVTrack *track)
{
    for (r->running = 0; r->running < FLV_NB_REPAIRS; r->running++)
        if (repairs[r->running]->jump)
            repairs[r->running]->jump(r, track);
}

int ff_flv_is_video(const FLVCodec *codec)
{
    return codec->kind == FLV_VIDEO;
}

int ff_flv_can_be_examined(const FLVCodec *codec)
{
    return !!codec->ops->examine;
}

int ff_flv_has_parameter_sets(const FLVCodec *codec)
{
    return !!codec->ops->insert_headers;
}

FLVPicture ff_flv_repair_picture(FLVRepairer *r, const FLVFrame *f)
{
    const FLVMessage *m = &f->message;

    if (!r->has_picture)
        r->picture = m->codec->ops->examine(m->codec, m->data, m->size, f->track->length_size,
                                            flv_is_whole(f));
    r->has_picture = 1;
    return r->picture;
}

uint8_t *ff_flv_repair_new_payload(FLVRepairer *r, FLVFrame *f, int size)
{
    int unused = f->message.data == r->payloads[0];

    av_fast_padded_malloc(&r->payloads[unused], &r->capacities[unused], size);
    f->message.data = r->payloads[unused];
    f->message.size = size;
    r->has_picture  = 0;
    return r->payloads[unused];
}

const FLVTrack *ff_flv_repair_track_ahead(const FLVRepairStream *stream, const FLVTrack *track)
{
    const FLVTrack *ahead =
        stream->head ? flv_current_track(stream->head, track->kind, track->id) : NULL;

    return ahead && ahead->codec == track->codec ? ahead : NULL;
}

const FLVTrack *ff_flv_repair_rate_evidence(const FLVRepairStream *stream, const FLVTrack *track)
{
    const FLVTrack *ahead = ff_flv_repair_track_ahead(stream, track);

    if (!ahead || ahead->sound_byte != track->sound_byte)
        return track;
    return ahead->clock.frames >= FFMAX(track->clock.frames, 2) ? ahead : track;
}

AVPacket *ff_flv_repair_next_probed(const FLVRepairStream *stream, AVPacket *pkt)
{
    if (stream->head || flv_lavf_probing_is_over(stream->st))
        return NULL;
    return flv_lavf_next_probed(stream->s, stream->st, pkt);
}
