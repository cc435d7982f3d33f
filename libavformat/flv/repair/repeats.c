/*
 * FLV demuxer: frames that were sent twice
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/crc.h"
#include "libavformat/flv/repair/repeats.h"

#define HISTORY_FRAMES 4096 /* over half a minute of video at 60 fps, with its audio */
#define COMPARED_BYTES 32   /* a frame that is skimmed has no more */

typedef struct History {
    uint64_t frames[HISTORY_FRAMES];
    unsigned count;
} History;

static uint64_t fingerprint(const FLVMessage *m, const FLVTag *tag)
{
    const AVCRC *table = av_crc_get_table(AV_CRC_32_IEEE_LE);
    uint32_t start     = (uint32_t)m->track << 24 | (m->size + tag->header.size - tag->size);
    uint32_t crc = av_crc(table, m->kind ? ~start : start, m->data, FFMIN(m->size, COMPARED_BYTES));

    return (uint64_t)tag->header.timestamp << 32 | crc;
}

static int is_known(const FLVState *state, uint64_t frame)
{
    const History *history = state->history ? (const History *)state->history->data : NULL;

    for (unsigned i = 0; history && i < FFMIN(history->count, HISTORY_FRAMES); i++)
        if (history->frames[i] == frame)
            return 1;
    return 0;
}

static int is_any_repeating(const FLVState *state)
{
    for (int i = 0; i < state->nb_tracks; i++)
        if (state->tracks[i].repeating)
            return 1;
    return 0;
}

static void forget(FLVState *state)
{
    av_buffer_unref(&state->history);
    for (int i = 0; i < state->nb_tracks; i++)
        state->tracks[i].noted_pos = state->tracks[i].repeating = 0;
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

int ff_flv_is_repeat(FLVState *state, FLVTrack *track, const FLVMessage *m, const FLVTag *tag)
{
    uint32_t timestamp = tag->header.timestamp;
    int64_t back   = track->noted_pos ? (int32_t)(track->highest_timestamp - timestamp) : INT64_MIN;
    uint64_t frame = fingerprint(m, tag);
    /* The same file twice in a row is a join, and so is an encoder that starts with the same slate.
     */
    int begins_anew = (state->timeline.join || track->had_header) && back > 0 &&
                      timestamp == track->first_timestamp;
    /* Silence is the same at any time, so it cannot show a repeat. It can only follow one. */
    int differs_from_last = (uint32_t)frame != track->noted_checksum || is_any_repeating(state);

    if (tag->pos == track->noted_pos)
        return 0;
    track->had_header = 0;
    track->repeating  = (back > 0 || (!back && track->repeating)) && differs_from_last &&
                       !begins_anew && is_known(state, frame);
    if (track->repeating)
        return 1;

    /* After a real restart, silence could pass for a repeat. */
    if (begins_anew || back > FLV_MAX_REORDER)
        forget(state);
    if (!track->noted_pos)
        track->first_timestamp = timestamp;
    if (!track->noted_pos || back < 0)
        track->highest_timestamp = timestamp;
    track->noted_pos      = tag->pos;
    track->noted_checksum = (uint32_t)frame;
    return remember(state, frame);
}
