/*
 * FLV demuxer: frames that were sent twice
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * After a hiccup, a CDN sends its last groups of pictures again. A frame is a repeat if its track's
 * timestamp has stepped back to it, and a recent one had the same timestamp, size and first bytes.
 */

#include "libavutil/crc.h"
#include "libavformat/flv/repair/internal.h"

#define HISTORY_FRAMES 4096 /* over half a minute of video at 60 fps, with its audio */
#define COMPARED_BYTES 32   /* a frame that is skimmed has no more */

/* In FLVState.history: the fingerprints of all tracks' recent frames. */
typedef struct History {
    uint64_t frames[HISTORY_FRAMES];
    unsigned count;
} History;

typedef struct Recent {
    int64_t pos;       ///< of the track's latest frame in the history, or 0
    uint32_t checksum; ///< of that frame, without its timestamp
    uint32_t first_timestamp, highest_timestamp; ///< of its frames in the history
    int repeating;                               ///< its latest frame was a repeat
    int64_t header_pos;                          ///< FLVTrack.header_pos at that frame
} Recent;

static Recent *recent_of(const FLVRepairer *r, int index)
{
    return flv_track_state(r, &r->state->tracks[index]);
}

static uint64_t fingerprint(const FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    const AVCRC *table  = av_crc_get_table(AV_CRC_32_IEEE_LE);
    uint32_t start      = (uint32_t)m->track << 24 | (m->size + f->skipped_size);
    uint32_t crc = av_crc(table, m->kind ? ~start : start, m->data, FFMIN(m->size, COMPARED_BYTES));

    return (uint64_t)f->timestamp << 32 | crc;
}

static int is_known(const FLVState *state, uint64_t frame)
{
    const History *history = state->history ? (const History *)state->history->data : NULL;

    for (unsigned i = 0; history && i < FFMIN(history->count, HISTORY_FRAMES); i++)
        if (history->frames[i] == frame)
            return 1;
    return 0;
}

static int remember(FLVState *state, uint64_t frame)
{
    History *history;

    if (!state->history && !(state->history = av_buffer_allocz(sizeof(History))))
        return AVERROR(ENOMEM);
    if (av_buffer_make_writable(&state->history) < 0)
        return AVERROR(ENOMEM);
    history                                            = (History *)state->history->data;
    history->frames[history->count++ % HISTORY_FRAMES] = frame;
    return 0;
}

static int is_any_repeating(const FLVRepairer *r)
{
    for (int i = 0; i < r->state->nb_tracks; i++)
        if (recent_of(r, i)->repeating)
            return 1;
    return 0;
}

static void forget(FLVRepairer *r)
{
    av_buffer_unref(&r->state->history);
    for (int i = 0; i < r->state->nb_tracks; i++)
        recent_of(r, i)->pos = recent_of(r, i)->repeating = 0;
}

static int drop_repeat(FLVRepairer *r, FLVFrame *f)
{
    Recent *recent = flv_track_state(r, f->track);
    int64_t back   = recent->pos ? (int32_t)(recent->highest_timestamp - f->timestamp) : INT64_MIN;
    uint64_t frame = fingerprint(f);
    int has_new_header = r->state->timeline.join || recent->header_pos != f->track->header_pos;
    /* The same file twice in a row is a join. So is an encoder that starts with the same slate. */
    int begins_anew = has_new_header && back > 0 && f->timestamp == recent->first_timestamp;
    /* Silence is the same at any time, so it cannot show a repeat. It can only follow one. */
    int differs_from_last = (uint32_t)frame != recent->checksum || is_any_repeating(r);

    if (f->pos == recent->pos)
        return 0;
    recent->header_pos = f->track->header_pos;
    recent->repeating  = (back > 0 || (!back && recent->repeating)) && differs_from_last &&
                        !begins_anew && is_known(r->state, frame);
    if (recent->repeating) {
        ff_flv_report(r->log, FLV_PROBLEM_REPEAT, f->pos,
                      "frames of %s track %d come a second time; they are dropped",
                      flv_kind_name(f->track->kind), f->track->id);
        f->message.size = 0;
        return 0;
    }

    /* After a real restart, silence could pass for a repeat. */
    if (begins_anew || back > FLV_MAX_REORDER)
        forget(r);
    if (!recent->pos)
        recent->first_timestamp = f->timestamp;
    if (!recent->pos || back < 0)
        recent->highest_timestamp = f->timestamp;
    recent->pos      = f->pos;
    recent->checksum = (uint32_t)frame;
    return remember(r->state, frame);
}

const FLVRepair ff_flv_repeats_repair = {
    .track_state_size      = sizeof(Recent),
    .needs_all_frames      = 1,
    .hooks[FLV_HOOK_FRAME] = drop_repeat,
};
