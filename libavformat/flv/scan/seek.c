/*
 * FLV demuxer: seeking
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Every seek ends in a walk across the target. It starts from the last checkpoint before the
 * target, or, where that is far, from a place found by bisection, which is then checked.
 */

#include "libavformat/flv/scan/internal.h"

/* The ffmpeg program aims 3/23 s early where frames are reordered, also when told to seek to 0. */
#define MAX_EARLY_MS 131
/* The check after a jump reads about this much. */
#define MIN_INDEXED_JUMP_BYTES FLV_THRESHOLD(256 << 10)
/* The input cannot seek, so the target is to be reached by reading on. */
#define READ_ON FFERRTAG('F', 'L', 'V', 'O')

/* low.time < target <= high.time. high.time is INT64_MAX while it is unknown. */
typedef struct Bracket {
    FLVPoint low, high;
    int64_t target;
    FLVTrackId track;
    int broken; ///< a sample has shown that the times do not rise in the bracket
} Bracket;

static void narrow(Bracket *b, const FLVSample *sample)
{
    if (sample->from <= b->low.pos || sample->from >= b->high.pos)
        return;
    *(sample->time < b->target ? &b->low : &b->high) = (FLVPoint){ sample->from, sample->time };
}

static int is_of_track(const Bracket *b, const FLVSample *sample)
{
    return sample->track.kind == b->track.kind && sample->track.id == b->track.id;
}

/* Returns 1 with a sample, 0 if there are no frames at pos, or an error. */
static int narrow_at(FLVLookahead *la, const FLVState *base, Bracket *b, int64_t pos,
                     FLVSample *sample)
{
    int ret = ff_flv_lookahead_sample(la, base, pos, b->track, 0, sample);

    if (!ret)
        b->high.pos = pos;
    if (ret <= 0)
        return ret;
    if (is_of_track(b, sample) && (sample->time < b->low.time - FLV_MAX_SKEW_MS ||
                                   sample->time - FLV_MAX_SKEW_MS > b->high.time))
        b->broken = 1;
    narrow(b, sample);
    return 1;
}

/* An index entry is only a place to sample. Returns 1 if its time is there, near the target. */
static int try_index(FLVScan *scan, const FLVState *base, Bracket *b)
{
    const FLVPoint *entry = NULL;
    FLVSample sample;
    int ret;

    for (int i = 0; i < scan->declared->nb_index && scan->declared->index[i].time < b->target; i++)
        entry = &scan->declared->index[i];
    if (!entry || entry->pos <= base->pos || entry->pos >= b->high.pos)
        return 0;
    if ((ret = narrow_at(&scan->lookahead, base, b, entry->pos, &sample)) <= 0)
        return ret;
    if (FFABS(sample.time - entry->time) > FLV_TIME_TOLERANCE_MS ||
        b->target - entry->time > FLV_MAX_GOP_MS)
        return 0;
    b->low = *entry;
    return 1;
}

static int bisect(FLVLookahead *la, const FLVState *base, Bracket *b)
{
    int64_t enough = la->input->kind.jump_bytes;
    int ret        = 0;

    for (int round = 1; b->high.pos - b->low.pos > enough && !b->broken && ret >= 0; round++) {
        int64_t width = b->high.pos - b->low.pos;
        int64_t guess = width / 2;
        FLVSample sample;

        /* Interpolation is nearly right at a constant bit rate; halving bounds the rest. */
        if (round % 3 && b->high.time != INT64_MAX && b->high.time > b->low.time) {
            int64_t wanted = av_clip64(b->target, b->low.time, b->high.time) - b->low.time;

            guess = av_rescale(width, wanted, b->high.time - b->low.time);
            if (guess < enough)
                break;
            guess -= enough / 2;
        }
        ret = narrow_at(la, base, b, b->low.pos + guess, &sample);
    }
    return ret;
}

static int64_t time_at(const FLVState *state, FLVTrackId id)
{
    const FLVTrack *track = flv_current_track(state, id.kind, id.id);

    return track && track->has_frames ? track->clock.last_good_dts : state->timeline.now;
}

/* Narrows the bracket by what is known. Returns 0 if a break lies before the target. */
static int open_bracket(const FLVScan *scan, const FLVState *base, Bracket *b)
{
    const FLVCheckpoints *cp = &scan->lookahead.checkpoints;
    const FLVRanges *ranges  = &scan->ranges;
    const FLVSample *last    = ff_flv_ranges_end(ranges, base->pos);
    int next                 = ff_flv_checkpoints_before(cp, base->pos) + 1;

    b->low  = (FLVPoint){ base->pos, time_at(base, b->track) };
    b->high = (FLVPoint){ scan->lookahead.input->size, INT64_MAX };
    if (next < cp->count) {
        b->high = (FLVPoint){ cp->list[next]->pos, time_at(cp->list[next], b->track) };
        return !ff_flv_state_broke(base, cp->list[next]);
    }

    /* The samples are of one track, which may be minutes from the target's. */
    for (int i = 0; i < ranges->count && (!last || ranges->points[i].sample.pos <= last->pos);
         i++) {
        FLVSample sample = ranges->points[i].sample;

        sample.time +=
            time_at(&scan->result.head, b->track) - time_at(&scan->result.head, sample.track);
        sample.time += flv_wraps_of(base, b->track) - flv_wraps_of(&scan->result.head, b->track);
        narrow(b, &sample);
    }
    if (last)
        return b->high.time != INT64_MAX;
    if (!ranges->count && scan->declared->duration / 1000 >= b->target)
        b->high.time = scan->declared->duration / 1000;
    return 1;
}

/* Without an index, a small file is walked, which misses nothing. */
static int is_small(const FLVScan *scan, const FLVSeekTarget *target)
{
    const FLVLookahead *la = &scan->lookahead;

    return target->mode == FLV_SEEK_AUTO && la->input->size <= la->input->kind.whole_walk_bytes;
}

/* Whether a jump from a checkpoint can give the same as a walk, and is worth the risk. */
static int may_jump(const FLVScan *scan, const FLVSeekTarget *target, const FLVState *base)
{
    const FLVLookahead *la = &scan->lookahead;

    if (target->mode == FLV_SEEK_EXACT || target->flags & AVSEEK_FLAG_FRAME ||
        la->input->size == INT64_MAX || flv_io_follows(la->input->pb))
        return 0;
    /* Once times have been moved, they depend on every join and jump on the way. */
    if (!base->timeline.started || base->timeline.fix || base->timeline.ts_offset ||
        !ff_flv_repair_may_jump(&la->cursor.repairer))
        return 0;
    if (target->mode == FLV_SEEK_FAST)
        return 1;
    /* A change that is known to lie ahead has to be read. */
    return la->changed_at <= base->changed_at &&
           (!is_small(scan, target) || scan->declared->nb_index);
}

/* How far it is better to walk than to jump, with an index that proves right or without. */
static int64_t walk_limit(const FLVScan *scan, const FLVSeekTarget *target, const FLVState *base,
                          int by_index)
{
    const FLVLookahead *la = &scan->lookahead;

    if (target->mode == FLV_SEEK_FAST)
        return 0;
    /* Between two checkpoints, a walk is short and needs no check. */
    if (by_index && base->pos == flv_last_checkpoint(&la->checkpoints)->pos)
        return FFMAX(la->input->kind.jump_bytes, MIN_INDEXED_JUMP_BYTES);
    return la->input->kind.cheap_walk_bytes;
}

/* Finds a place shortly before the target. Returns 1 with a place, or 0 if a walk is better. */
static int find_place(FLVScan *scan, const FLVSeekTarget *target, const FLVState *base,
                      int64_t *pos)
{
    FLVLookahead *la = &scan->lookahead;
    int64_t cheap    = walk_limit(scan, target, base, scan->declared->nb_index);
    Bracket b        = { .track = target->track };
    double distance;
    int ret;

    /* Backwards, a keyframe exactly at the target is a place to start too. */
    b.target = av_rescale_rnd(target->time, 1, FLV_NANOS_PER_MS, AV_ROUND_DOWN) +
               !!(target->flags & AVSEEK_FLAG_BACKWARD);
    /* A target within a cheap walk needs no sample. */
    distance = (double)(b.target - time_at(base, b.track));
    if (distance * (double)base->pos <= (double)cheap * (double)base->timeline.elapsed)
        return 0;
    /* Opening may have run out of its budget. */
    if ((ret = ff_flv_ranges_refine(&scan->ranges, la, &scan->result.head, 1)) < 0)
        return ret;
    if (!open_bracket(scan, base, &b) || b.high.pos - base->pos <= cheap)
        return 0;

    /* The reference is read first; going back for it would fetch the seek point twice. */
    if (target->mode == FLV_SEEK_AUTO && la->input->kind.keeps_bytes &&
        (ret = ff_flv_verify_prepare(&scan->verifier, la, base)) < 0)
        return ret;
    if (!(ret = try_index(scan, base, &b))) {
        cheap = walk_limit(scan, target, base, 0);
        if (is_small(scan, target) || b.high.pos - base->pos <= cheap)
            return 0;
        ret = bisect(la, base, &b);
    }
    *pos = b.low.pos;
    return ret < 0 ? ret : !b.broken && b.low.pos - base->pos > cheap;
}

/* Returns 1 with a seek point that can be trusted, 0 if it takes a walk, or an error. */
static int jump_near(FLVScan *scan, const FLVSeekTarget *target, const FLVState *base,
                     FLVSeekPoint *point)
{
    FLVLookahead *la = &scan->lookahead;
    int64_t pos;
    int ret;

    if ((ret = find_place(scan, target, base, &pos)) <= 0 || !may_jump(scan, target, base))
        return FFMIN(ret, 0);
    if ((ret = ff_flv_search(scan, target, base, pos, point)) < 0)
        return ret;
    if (!point->found)
        return !ff_flv_state_broke(base, &la->cursor.state);
    if (point->exact)
        return 1;
    if (ff_flv_state_broke(base, &point->state))
        return 0;
    if (target->mode == FLV_SEEK_FAST)
        return 1;

    /* In a larger file, reading a little at each keyframe could take minutes from a disk. */
    if (la->input->kind.has_cheap_jumps && is_small(scan, target) &&
        (ret = ff_flv_index_shows_no_change(&scan->verifier, la, scan->declared, base,
                                            point->state.pos)) <= 0)
        return ret;
    if ((ret = ff_flv_verify_seek(&scan->verifier, la, base, &point->state)) <= 0)
        return ret;
    /* On its way the check may have met a sequence header. */
    return la->changed_at <= base->changed_at;
}

static int walk_near(FLVScan *scan, const FLVCursor *reading, const FLVSeekTarget *target,
                     int64_t pos, FLVSeekPoint *point)
{
    FLVLookahead *la = &scan->lookahead;
    int ret;

    /* The target may lie in what a recorder has yet to write. */
    if (flv_io_follows(la->input->pb))
        la->input->limit = INT64_MAX;
    /* With the reading cursor's bytes, a seek forward needs no request. */
    if (la->input->kind.keeps_bytes && (ret = ff_flv_cursor_copy_bytes(&la->cursor, reading)) < 0)
        return ret;
    return ff_flv_search(scan, target, NULL, pos, point);
}

/* Where a server has refused every jump, a walk ahead has no way back, as in a stream. */
static int must_read_on(const FLVScan *scan, const FLVSeekTarget *target)
{
    const FLVInput *in = scan->lookahead.input;

    return in->seek_failed && !in->seek_worked &&
           !ff_flv_search_is_reached(&scan->reading->state, target);
}

static int find_seek_point(FLVScan *scan, const FLVCursor *reading, const FLVSeekTarget *target,
                           FLVSeekPoint *point)
{
    const FLVCheckpoints *cp = &scan->lookahead.checkpoints;
    FLVState base            = { 0 };
    int ret                  = ff_flv_state_copy(&base, cp->list[ff_flv_search_start(cp, target)]);

    if (ret >= 0 && may_jump(scan, target, &base))
        ret = jump_near(scan, target, &base, point);
    if (ret < 0 && !flv_is_fatal(ret) && must_read_on(scan, target))
        ret = READ_ON;
    else if (ret <= 0 && !flv_is_fatal(ret))
        ret = walk_near(scan, reading, target, base.pos, point);
    ff_flv_state_free(&base);
    return FFMIN(ret, 0);
}

/* As in stock FFmpeg, a seek back to before both 0 and the first frame fails. */
static int is_before_start(const FLVState *state, const FLVSeekTarget *target)
{
    int64_t start = 0;

    for (int i = 0; i < state->nb_tracks; i++)
        start = FFMIN(start, state->tracks[i].clock.first_dts);
    return target->time < (start - MAX_EARLY_MS) * FLV_NANOS_PER_MS;
}

static int land(FLVLookahead *la, FLVCursor *reading, const FLVSeekTarget *target,
                const FLVSeekPoint *point)
{
    int ret;

    if (!point->found && !(target->flags & AVSEEK_FLAG_BACKWARD))
        return AVERROR(ERANGE);
    /* The seek point may be in memory. If the server refuses the rest, reading has to stay. */
    if ((ret = ff_flv_input_reach(la->input, la->cursor.reader.window.end)) < 0)
        return ret;
    ff_flv_cursor_swap_bytes(reading, &la->cursor);
    if (!ff_flv_search_means_start(point, target))
        return ff_flv_cursor_restore(reading, &point->state, point->exact);

    /* Before the first keyframe, the start of the file is as near as can be. */
    ret = ff_flv_cursor_restore(reading, la->checkpoints.list[0], 1);
    return ret >= 0 && target->flags & AVSEEK_FLAG_BACKWARD &&
                   is_before_start(&la->cursor.state, target)
               ? AVERROR(ERANGE)
               : ret;
}

static int seek_in_file(FLVScan *scan, FLVCursor *reading, const FLVSeekTarget *target)
{
    FLVLookahead *la   = &scan->lookahead;
    FLVSeekPoint point = { 0 };
    int ret;

    if (reading->exact && (ret = ff_flv_checkpoints_add(&la->checkpoints, &reading->state)) < 0)
        return ret;
    ff_flv_input_begin_lookahead(la->input);
    ret = find_seek_point(scan, reading, target, &point);
    ff_flv_input_end_lookahead(la->input);
    if (ret >= 0 && target->flags & AVSEEK_FLAG_FRAME && target->time >= point.frames)
        ret = FLV_NO_SUCH_FRAME;
    if (ret >= 0)
        ret = land(la, reading, target, &point);
    ff_flv_state_free(&point.state);
    return ret;
}

int ff_flv_scan_seek(FLVScan *scan, const FLVSeekTarget *target)
{
    FLVLookahead *la = &scan->lookahead;
    int ret          = READ_ON;

    la->notes_scripts = 1;
    if (la->input->kind.seekable)
        ret = seek_in_file(scan, scan->reading, target);
    if (ret == READ_ON) {
        la->input->kind.seekable = 0;
        ff_flv_input_begin_lookahead(la->input);
        ret = ff_flv_seek_onward(scan, target);
        ff_flv_input_end_lookahead(la->input);
    }
    la->notes_scripts = 0;
    return ret;
}

int ff_flv_scan_follow_input(FLVScan *scan)
{
    FLVCursor *reading     = scan->reading;
    const FLVLookahead *la = &scan->lookahead;
    int64_t pos            = flv_input_tell(la->input);
    int ret                = 0;

    if (la->input->kind.seekable) {
        int index             = ff_flv_checkpoints_before(&la->checkpoints, pos);
        const FLVState *state = la->checkpoints.list[index];

        /*
         * The start knows no headers; a later checkpoint or the present state is the better guess.
         */
        if (index || pos <= state->pos)
            ret = ff_flv_cursor_restore(reading, state, 1);
        if (pos <= state->pos)
            return ret;
    } else {
        ff_flv_input_begin_piece(la->input, pos);
    }
    ff_flv_cursor_jump(reading, pos);
    ff_flv_cursor_drop_bytes(reading, pos);
    return ret;
}

static int restart(FLVScan *scan, const FLVState *start)
{
    scan->verifier.prepared           = 0;
    scan->verifier.nb_checked_entries = 0;
    scan->ranges.count                = 0;
    scan->result.done                 = 1;
    return ff_flv_lookahead_restart(&scan->lookahead, start);
}

int ff_flv_scan_next_piece(FLVScan *scan)
{
    ff_flv_cursor_begin_piece(scan->reading);
    return restart(scan, &scan->reading->state);
}

int ff_flv_scan_forget_input(FLVScan *scan)
{
    ff_flv_input_drop_head(scan->lookahead.input);
    ff_flv_cursor_drop_bytes(scan->reading, scan->reading->state.pos);
    return restart(scan, scan->lookahead.checkpoints.list[0]);
}
