/*
 * FLV demuxer: places at which reading can resume
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A checkpoint is the state of a cursor that has read all that lies before it. Their number
 * and the memory that they pin are bounded: past either bound, every second one is dropped.
 */

#include "libavutil/mem.h"
#include "libavformat/flv/scan/internal.h"

#define FIRST_SPACING FLV_THRESHOLD(256 << 10)
/* Ordinary files stay far below this, but each of their configuration records may be 1 MiB. */
#define MAX_PINNED_BYTES (16 << 20)

static int64_t new_bytes(const AVBufferRef *buffer, const AVBufferRef *known)
{
    return !buffer || (known && known->buffer == buffer->buffer) ? 0 : (int64_t)buffer->size;
}

/* What a state pins that the one before it does not. */
static int64_t pinned_bytes(const FLVState *state, const FLVState *before)
{
    int64_t bytes = (int64_t)(sizeof(*state) + state->nb_tracks * sizeof(*state->tracks));

    bytes += new_bytes(state->history, before->history);
    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVTrack *known = i < before->nb_tracks ? &before->tracks[i] : &(FLVTrack){ 0 };

        bytes += new_bytes(state->tracks[i].source, known->source);
        bytes += new_bytes(state->tracks[i].extradata, known->extradata);
        bytes += new_bytes(state->tracks[i].held, known->held);
    }
    return bytes;
}

static void free_state(FLVState **state)
{
    if (*state)
        ff_flv_state_free(*state);
    av_freep(state);
}

static void thin(FLVCheckpoints *cp)
{
    for (int i = 1; i < cp->count; i++)
        if (i & 1)
            free_state(&cp->list[i]);
        else
            FFSWAP(FLVState *, cp->list[i / 2], cp->list[i]);
    cp->count = (cp->count + 1) / 2;
    if (cp->spacing < INT32_MAX)
        cp->spacing *= 2;

    cp->bytes = 0;
    for (int i = 1; i < cp->count; i++)
        cp->bytes += pinned_bytes(cp->list[i], cp->list[i - 1]);
}

static int has_room(const FLVCheckpoints *cp, const FLVState *state)
{
    return cp->count < FLV_MAX_CHECKPOINTS &&
           cp->bytes + pinned_bytes(state, flv_last_checkpoint(cp)) <= MAX_PINNED_BYTES;
}

static FLVState *clone_state(const FLVState *state)
{
    FLVState *copy = av_mallocz(sizeof(*copy));

    if (copy && ff_flv_state_copy(copy, state) < 0)
        free_state(&copy);
    return copy;
}

int ff_flv_checkpoints_restart(FLVCheckpoints *cp, const FLVState *state)
{
    FLVState *copy = clone_state(state);

    if (!copy)
        return AVERROR(ENOMEM);
    ff_flv_checkpoints_free(cp);
    cp->list[cp->count++] = copy;
    cp->bytes             = 0;
    cp->spacing           = FIRST_SPACING;
    cp->due               = copy->pos + cp->spacing;
    return 0;
}

int ff_flv_checkpoints_add(FLVCheckpoints *cp, const FLVState *state)
{
    FLVState *copy;

    if (state->pos <= flv_last_checkpoint(cp)->pos)
        return 0;
    while (cp->count > 1 && !has_room(cp, state))
        thin(cp);
    cp->due = state->pos + cp->spacing;
    if (!has_room(cp, state))
        return 0;

    if (!(copy = clone_state(state)))
        return AVERROR(ENOMEM);
    cp->bytes += pinned_bytes(state, flv_last_checkpoint(cp));
    cp->list[cp->count++] = copy;
    return 0;
}

int ff_flv_checkpoints_before(const FLVCheckpoints *cp, int64_t pos)
{
    int i = cp->count - 1;

    while (i && cp->list[i]->pos > pos)
        i--;
    return i;
}

void ff_flv_checkpoints_free(FLVCheckpoints *cp)
{
    while (cp->count)
        free_state(&cp->list[--cp->count]);
}
