/*
 * FLV demuxer: what a repair is made of, and what it may use
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_REPAIR_INTERNAL_H
#define AVFORMAT_FLV_REPAIR_INTERNAL_H

#include "libavformat/flv/core/rate.h"
#include "libavformat/flv/repair/repair.h"

/** From a packet hook: it has nothing more to do for this stream. */
#define FLV_REPAIR_FINISHED 1

/** Any callback may be NULL. The hooks return 0 or an error. */
typedef struct FLVRepair {
    int (*applies)(const FLVCodec *codec); ///< NULL for every codec
    int track_state_size, stream_state_size;
    int needs_all_frames; ///< so a seek has to walk, and may not jump or skim
    int needs_live; ///< its proof holds for a live stream; other input needs flv_fix_timestamps

    /**
     * Those before FLV_HOOK_PACKET run for both cursors, and again for the same frame after a seek.
     * They must then give the same result, and leave the state as it is.
     */
    int (*hooks[FLV_HOOK_PACKET])(FLVRepairer *r, FLVFrame *f);
    int (*packet)(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f, AVPacket *pkt);
    /** The cursor has jumped, so the track's next frame does not follow its last. */
    void (*jump)(FLVRepairer *r, FLVTrack *track);

    /* For a hook that returns FLV_REPAIR_PEEK. r->peek_state begins as that many zeros. */
    int peek_state_size;
    /** Look at a frame that has no track yet. @return 1 for a further one, or 0 */
    int (*peek)(FLVRepairer *r, const FLVFrame *f);
    /** Note the outcome, so that the hook does not ask again for this frame. */
    int (*end_peek)(FLVRepairer *r);
} FLVRepair;

#define FLV_REPAIR_DECLARE(NAME, name, is_default, help) \
    extern const FLVRepair ff_flv_##name##_repair;
FLV_REPAIRS(FLV_REPAIR_DECLARE)

/** The running repair's own state in a track. It begins as zeros. */
static inline void *flv_track_state(const FLVRepairer *r, const FLVTrack *track)
{
    return (uint8_t *)track->repair_state + r->track_offsets[r->running];
}

/** The same in a stream. Seeks leave it as it is. */
static inline void *flv_stream_state(const FLVRepairer *r, FLVRepairStream *stream)
{
    return (uint8_t *)stream->repair_state + r->stream_offsets[r->running];
}

/** Whether the input is live, or flv_fix_timestamps asks for the repairs of live input. */
static inline int flv_repairs_as_live(const FLVRepairer *r)
{
    return r->is_live || r->state->timeline.fix;
}

static inline int flv_is_whole(const FLVFrame *f)
{
    return !f->skipped_size && !f->corrupt;
}

static inline int64_t flv_ticks(const FLVRepairStream *stream, int64_t ms)
{
    return ms * (stream->st->time_base.den / 1000);
}

/* For FLVRepair.applies. */
int ff_flv_is_video(const FLVCodec *codec);
int ff_flv_can_be_examined(const FLVCodec *codec);
int ff_flv_has_parameter_sets(const FLVCodec *codec);

/** What the bitstream says of a frame. It is examined once for all repairs. */
FLVPicture ff_flv_repair_picture(FLVRepairer *r, const FLVFrame *f);
/**
 * Point a frame at a new payload of size bytes, for the caller to fill. The old one stays readable.
 * @return it, or NULL if out of memory
 */
uint8_t *ff_flv_repair_new_payload(FLVRepairer *r, FLVFrame *f, int size);

/** A track as it is at the end of stream->head, if it has the same codec there; or NULL. */
const FLVTrack *ff_flv_repair_track_ahead(const FLVRepairStream *stream, const FLVTrack *track);
/** The same if its clock is the better evidence for a rate, which is then final; else track. */
const FLVTrack *ff_flv_repair_rate_evidence(const FLVRepairStream *stream, const FLVTrack *track);
/**
 * Step through the stream's packets that avformat_find_stream_info() still holds, to correct them.
 * This is the fallback for input that cannot be scanned first, and gives none if it has been.
 * @param pkt the one before, or NULL for the first
 */
AVPacket *ff_flv_repair_next_probed(const FLVRepairStream *stream, AVPacket *pkt);

/** Put the parameter sets into a keyframe that lacks them. In inband_headers.c. */
int ff_flv_repair_insert_headers(FLVRepairer *r, FLVRepairStream *stream, const FLVFrame *f,
                                 AVPacket *pkt);
/** Give a stream another sample rate and channel count. In sample_rate.c. */
int ff_flv_repair_set_sound(FLVRepairStream *stream, const FLVCodec *codec, FLVSound sound);

#endif /* AVFORMAT_FLV_REPAIR_INTERNAL_H */
