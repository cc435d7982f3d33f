/*
 * FLV demuxer: searching the start of the input for streams
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Probing stops where stock FFmpeg's does. Streams that begin a little later are found here, with
 * the look-ahead cursor. In a local file that is cheap. Of other input, only what has arrived is
 * searched, and it is kept for reading.
 */

#include "libavformat/flv/scan/internal.h"

#define MIN_LOCAL_SIZE   FLV_THRESHOLD(64 << 10)
#define MAX_ARRIVED_SIZE FLV_THRESHOLD(512 << 10)
/* Probing may have read more of a remote file than is kept, which a walk would fetch again. */
#define MAX_WALKED_AGAIN_BYTES FLV_THRESHOLD(6 << 20)
/* A sender that has waited for room in a pipe needs a moment to go on. Probing's waits count. */
#define MAX_WAIT_USEC 200000
/* With raised limits, a stream is also waited for during this part of its media's own time. */
#define WAIT_USEC_PER_MS (1000 / 20)

#define SAMPLE_BYTES FLV_THRESHOLD(64 << 10)

static int64_t walked_bytes(const FLVLookahead *la)
{
    return la->cursor.state.pos - la->checkpoints.list[0]->pos;
}

static int is_within(const FLVLookahead *la, int64_t bytes, int64_t ms)
{
    return walked_bytes(la) <= bytes && la->cursor.state.timeline.elapsed <= ms;
}

static int64_t local_head_size(const FLVSearchLimits *limits)
{
    return FFMAX(limits->raised ? limits->bytes : FFMIN(limits->bytes, FLV_HEAD_SIZE),
                 MIN_LOCAL_SIZE);
}

/* Input that cannot be sampled has to be read, if the caller asks for more. */
static int is_read_to_limits(const FLVInput *in, const FLVSearchLimits *limits)
{
    return limits->raised && in->size == INT64_MAX;
}

static int is_past_head(const FLVLookahead *la, const FLVSearchLimits *limits, int64_t read_pos)
{
    const FLVCursor *c = &la->cursor;

    /* A local file's head is also the evidence for its rates, so low limits do not shorten it. */
    if (!la->input->kind.may_wait)
        return c->state.timeline.started &&
               !is_within(la, local_head_size(limits), FFMAX(limits->ms, FLV_DEFAULT_ANALYSIS_MS));
    if (c->state.pos < read_pos || c->parser.more)
        return 0;
    if (!is_within(la, limits->bytes, limits->ms))
        return 1;
    if (is_read_to_limits(la->input, limits))
        return 0;
    /* A sender whose latest write ends with a tag is live, and has nothing more to give. */
    return walked_bytes(la) > MAX_ARRIVED_SIZE ||
           (!la->input->kind.seekable && c->reader.pos >= la->input->head_end);
}

static void set_max_wait(const FLVLookahead *la, const FLVSearchLimits *limits)
{
    FLVInput *in     = la->input;
    FLVBudget budget = in->budget;

    budget.max_wait_us = MAX_WAIT_USEC;
    if (is_read_to_limits(in, limits))
        budget.max_wait_us += la->cursor.state.timeline.elapsed * WAIT_USEC_PER_MS;
    /* A program's own callback with no size behind it may be a live feed that blocks. */
    budget.may_block = limits->raised || in->size != INT64_MAX || flv_io_has_protocol(in->pb);
    ff_flv_input_set_budget(in, budget);
}

int ff_flv_head_walk(FLVLookahead *la, const FLVSearchLimits *limits, int64_t read_pos)
{
    const FLVFrame *f = &la->frame;
    FLVInput *in      = la->input;
    int item          = ff_flv_lookahead_resume(la, la->checkpoints.list[0]);
    int limited       = 0;
    int whole;

    if (in->kind.seekable)
        read_pos = FFMIN(read_pos, MAX_WALKED_AGAIN_BYTES);
    while (item >= 0 && !is_past_head(la, limits, read_pos)) {
        if (in->kind.may_wait)
            set_max_wait(la, limits);
        la->notes_scripts = is_within(la, limits->bytes, limits->ms);
        item              = ff_flv_lookahead_next(la);
        /* Zeros may follow a few seconds of media. */
        if (item == FLV_ITEM_FRAME && !in->kind.may_wait && !limited++)
            ff_flv_input_set_limit(
                in, FFMIN(in->size, av_sat_add64(f->pos + la->input->kind.max_sample_bytes,
                                                 local_head_size(limits))));
    }
    whole = item == AVERROR_EOF && in->limit == in->size;
    ff_flv_input_set_limit(in, in->size);
    la->notes_scripts = 0;
    /* Where the input fails or has to be waited for, the head simply ends. */
    if (item < 0 && item != AVERROR_EOF && (!in->kind.may_wait || flv_is_fatal(item)))
        return item;
    return !whole;
}

/* One place is enough, since a track goes on once it has begun. Each place costs a request. */
int ff_flv_head_sample_at_limits(FLVLookahead *la, const FLVState *head, double ms_per_byte,
                                 const FLVSearchLimits *limits, int64_t read_pos)
{
    FLVInput *in = la->input;
    int64_t end  = FFMIN(in->size, limits->bytes);
    int ret;

    if ((double)limits->ms / ms_per_byte < (double)end)
        end = (int64_t)((double)limits->ms / ms_per_byte);
    if (end <= FFMAX(head->pos, read_pos))
        return 0;
    la->notes_scripts = 1;
    ff_flv_input_set_limit(in, end);
    if ((ret = ff_flv_lookahead_jump(la, head, FFMAX(end - SAMPLE_BYTES, head->pos))) >= 0)
        ret = ff_flv_lookahead_walk(la, end);
    ff_flv_input_set_limit(in, in->size);
    la->notes_scripts = 0;
    return FFMIN(ret, 0);
}
