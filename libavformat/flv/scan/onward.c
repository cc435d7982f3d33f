/*
 * FLV demuxer: seeking in input that cannot seek
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The look-ahead cursor reads on across the target, and keeps the bytes from the best keyframe.
 * A target that lies behind is found only in bytes that are still there: the input's head, or the
 * reading cursor's window.
 */

#include <inttypes.h>

#include "libavformat/flv/scan/internal.h"

/* Whether the look-ahead cursor can still read from pos on. */
static int is_at_hand(const FLVLookahead *la, int64_t pos)
{
    return flv_input_has_all(la->input) || pos >= la->cursor.reader.window.start;
}

/*
 * These return whether the seek point is certain, or an error. Until they find a keyframe they keep
 * all bytes, so that a seek that fails loses none.
 */

static int search_from_start(FLVScan *scan, const FLVSeekTarget *target, FLVSeekPoint *point)
{
    FLVLookahead *la = &scan->lookahead;
    int ret          = ff_flv_lookahead_resume(la, la->checkpoints.list[0]);

    ff_flv_cursor_keep_bytes(&la->cursor, la->checkpoints.list[0]->pos);
    if (ret >= 0)
        ret = ff_flv_search_onward(scan, target, point);
    return ret < 0 ? ret : 1;
}

static int search_from_window(FLVScan *scan, const FLVCursor *reading, const FLVSeekTarget *target,
                              FLVSeekPoint *point)
{
    FLVLookahead *la   = &scan->lookahead;
    const FLVWindow *w = &la->cursor.reader.window;
    int backward       = target->flags & AVSEEK_FLAG_BACKWARD;
    int ret;

    if ((ret = ff_flv_cursor_copy_bytes(&la->cursor, reading)) < 0 ||
        (ret = ff_flv_cursor_follow(&la->cursor, reading)) < 0)
        return ret;
    if (!ff_flv_search_is_reached(&reading->state, target)) {
        ff_flv_cursor_keep_bytes(&la->cursor, w->start);
        ret = ff_flv_search_onward(scan, target, point);
        if (ret < 0 || point->found || !backward)
            return ret < 0 ? ret : 1;
    }
    /* Repaired times depend on all that came before. */
    if (reading->state.timeline.fix || !ff_flv_repair_may_jump(&reading->repairer))
        return 0;
    if ((ret = ff_flv_lookahead_jump(la, &reading->state, w->start)) < 0)
        return ret;
    ff_flv_cursor_keep_bytes(&la->cursor, w->start);
    return ff_flv_search_onward(scan, target, point);
}

/* Returns 1 if the reading cursor has been put there, 0 if the bytes are gone, or an error. */
static int land(FLVLookahead *la, FLVCursor *reading, const FLVSeekTarget *target,
                const FLVSeekPoint *point)
{
    const FLVState *start = la->checkpoints.list[0];
    int at_start          = ff_flv_search_means_start(point, target) && is_at_hand(la, start->pos);
    int ret;

    if (!at_start && !point->found)
        return 0;
    if (!at_start && !is_at_hand(la, point->state.pos)) {
        av_log(reading->log.context, AV_LOG_WARNING,
               "At offset %" PRId64
               ": the keyframe is over %d MiB before the target, which is more "
               "than is kept of a stream\n",
               point->state.pos, FLV_MAX_PINNED_STREAM_BYTES >> 20);
        return 0;
    }
    ff_flv_cursor_swap_bytes(reading, &la->cursor);
    ret =
        ff_flv_cursor_restore(reading, at_start ? start : &point->state, at_start || point->exact);
    return ret < 0 ? ret : 1;
}

/* The look-ahead cursor has taken bytes that reading cannot get again. */
static int catch_up(FLVLookahead *la, FLVCursor *reading)
{
    int keeps_place = is_at_hand(la, reading->reader.pos);

    ff_flv_cursor_swap_bytes(reading, &la->cursor);
    if (keeps_place) {
        ff_flv_cursor_leave_tag(reading);
        return 0;
    }
    av_log(reading->log.context, AV_LOG_WARNING,
           "At offset %" PRId64 ": a seek has failed, and the %" PRId64
           " bytes of the stream that it has read are lost\n",
           reading->reader.pos, la->cursor.reader.pos - reading->reader.pos);
    return ff_flv_cursor_follow(reading, &la->cursor);
}

int ff_flv_seek_onward(FLVScan *scan, const FLVSeekTarget *target)
{
    FLVCursor *reading = scan->reading;
    FLVLookahead *la   = &scan->lookahead;
    int64_t taken      = flv_input_tell(la->input);
    FLVSeekPoint point = { 0 };
    int ret;

    if (flv_input_has_all(la->input))
        ret = search_from_start(scan, target, &point);
    else
        ret = search_from_window(scan, reading, target, &point);
    /* The bytes before a seek point are gone, so a failed read counts as the end of the stream. */
    if (ret < 0 && ret != AVERROR(EAGAIN) && !flv_is_fatal(ret) && point.found) {
        ff_flv_input_defer_error(la->input, ret);
        ret = 1;
    }
    if (ret > 0)
        ret = land(la, reading, target, &point);
    ff_flv_state_free(&point.state);
    if (ret > 0)
        return 0;
    if (flv_input_tell(la->input) != taken && catch_up(la, reading) < 0)
        return AVERROR(ENOMEM);
    return ret < 0 ? ret : AVERROR(ERANGE);
}
