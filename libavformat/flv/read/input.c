/*
 * FLV demuxer: one input, shared by reading and looking ahead
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/flv/read/input.h"

/* More than the start of the file that opening walks. */
#define WIDE_HEAD_SIZE (8 << 20)
#define MAX_HEAD_SIZE  (1 << 30)
/* As much as FFmpeg's own buffer holds at most, once it has found the format. */
#define NARROW_HEAD_SIZE (1 << 20)
/* Reading this much costs less than a request. */
#define READ_THROUGH_SIZE       (256 << 10)
#define READ_THROUGH_STEP_BYTES 16384
/* Reading did not ask to be moved, so it is not to fail by one bad answer on the way back. */
#define RETURN_ATTEMPTS  3
#define RETRY_USEC       10000
#define MAX_EAGAIN_USEC  500000
#define EAGAIN_STEP_USEC 1000

void ff_flv_input_replace(FLVInput *in, AVIOContext *pb)
{
    in->pb          = pb;
    in->kind        = ff_flv_input_kind(pb);
    in->is_http     = flv_io_is_http(pb);
    in->seek_worked = in->seek_failed = in->has_lookahead_timeout = in->deferred_error = 0;
}

void ff_flv_input_init(FLVInput *in, AVIOContext *pb, AVIOInterruptCB *interrupt)
{
    *in = (FLVInput){ .interrupt = interrupt, .size = INT64_MAX, .limit = INT64_MAX };
    ff_flv_input_replace(in, pb);
    in->head_start = in->head_end = avio_tell(pb);
    if (in->kind.keeps_bytes)
        in->max_head_size = in->kind.seekable ? WIDE_HEAD_SIZE : NARROW_HEAD_SIZE;
}

void ff_flv_input_free(FLVInput *in)
{
    av_freep(&in->head);
}

void ff_flv_input_begin_probing(FLVInput *in, int64_t size)
{
    in->retries_eagain = 1;
    if (in->max_head_size)
        in->max_head_size = FFMIN(size, MAX_HEAD_SIZE) + WIDE_HEAD_SIZE;
}

void ff_flv_input_end_probing(FLVInput *in)
{
    in->retries_eagain = 0;
}

void ff_flv_input_narrow_head(FLVInput *in)
{
    in->max_head_size = FFMIN(in->max_head_size, NARROW_HEAD_SIZE);
}

void ff_flv_input_drop_head(FLVInput *in)
{
    av_freep(&in->head);
    in->head_capacity = 0;
    in->head_start = in->head_end = -1;
    in->max_head_size             = 0;
}

void ff_flv_input_begin_piece(FLVInput *in, int64_t pos)
{
    ff_flv_input_drop_head(in);
    in->origin = pos - avio_tell(in->pb);
    in->size   = INT64_MAX;
}

static void update_size(FLVInput *in)
{
    int64_t size = avio_size(in->pb);

    if (size > 0)
        size = av_sat_add64(size, in->origin);
    /* A protocol that has been refused may have forgotten it, but the file may still grow. */
    if (in->seek_failed && in->size != INT64_MAX)
        in->size = FFMAX(in->size, size);
    else
        in->size = size > 0 ? size : INT64_MAX;
}

/* Whether a program's own input has no size, and cannot now seek even to where it is. */
static int fails_to_seek(FLVInput *in)
{
    if (in->seek_worked || flv_io_has_protocol(in->pb))
        return 0;
    update_size(in);
    return in->size == INT64_MAX && flv_io_seek_direct(in->pb, avio_tell(in->pb)) < 0;
}

void ff_flv_input_begin_seek(FLVInput *in)
{
    in->retries_eagain = 1;
    if (in->kind.seekable && fails_to_seek(in))
        in->kind.seekable = 0;
}

void ff_flv_input_end_seek(FLVInput *in)
{
    in->retries_eagain = 0;
    in->kind.seekable  = in->pb->seekable & AVIO_SEEKABLE_NORMAL;
}

/*
 * After a refusal, http would take the end of the file for a broken connection. After a seek to
 * the end, it would give the bytes that it had buffered before.
 */
static int is_at_end(FLVInput *in, int64_t pos)
{
    if (pos >= in->limit)
        return 1;
    if (pos < in->size || !(in->seek_failed || (in->is_http && pos != flv_input_tell(in))))
        return 0;
    update_size(in);
    return pos >= in->size;
}

void ff_flv_input_begin_lookahead(FLVInput *in)
{
    if (in->kind.seekable)
        update_size(in);
    in->limit       = in->size;
    in->looks_ahead = 1;
}

void ff_flv_input_end_lookahead(FLVInput *in)
{
    in->limit      = INT64_MAX;
    in->has_budget = in->looks_ahead = 0;
    in->has_looked_ahead             = 1;
    flv_io_clear_status(in->pb);
}

void ff_flv_input_set_budget(FLVInput *in, FLVBudget budget)
{
    in->budget     = budget;
    in->has_budget = 1;
}

void ff_flv_input_set_limit(FLVInput *in, int64_t limit)
{
    in->limit = FFMIN(limit, in->size);
}

static int is_over_budget(const FLVInput *in)
{
    return in->has_budget &&
           (in->budget.bytes <= 0 || av_gettime_relative() > in->budget.deadline_us);
}

static int head_has_room(const FLVInput *in, int64_t end)
{
    return end - in->head_start <= in->max_head_size;
}

/*
 * A read around pb's buffer saves a copy, but cannot be given back, and with -follow it would wait
 * for the recorder to fill it. So it is for looking ahead, and for the rest of a large tag.
 */
static int read_local(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    if (!in->looks_ahead && size <= in->pb->buffer_size)
        return avio_read_partial(in->pb, out, size);
    if (in->size == INT64_MAX || size > in->size - pos)
        update_size(in);
    if (in->size == INT64_MAX || pos >= in->size)
        return avio_read_partial(in->pb, out, size);
    return flv_io_read_direct(in->pb, out, (int)FFMIN(size, in->size - pos));
}

/* Polls until in->waited reaches a limit. Returns as flv_io_poll(). */
static int wait_for_input(FLVInput *in, int64_t max_waited_us)
{
    int64_t began = av_gettime_relative();
    int ready     = flv_io_poll(in->pb, max_waited_us - in->waited);

    in->waited += av_gettime_relative() - began;
    return ready;
}

static int has_arrived(FLVInput *in)
{
    int ready = wait_for_input(in, in->budget.max_wait_us);

    return ready >= 0 ? ready : in->budget.may_block && in->waited < in->budget.max_wait_us;
}

static int read_and_time(FLVInput *in, uint8_t *out, int size)
{
    int64_t began = av_gettime_relative();
    int ret       = avio_read_partial(in->pb, out, size);

    /* An input that does not block leaves the waiting to its caller. */
    in->waited += ret == AVERROR(EAGAIN) ? RETRY_USEC : av_gettime_relative() - began;
    return ret;
}

static int read_remote(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int keep = pos == in->head_end && head_has_room(in, pos + size);
    int ret;

    if (in->has_budget &&
        ((!keep && !in->seek_worked) || (in->budget.max_wait_us && !has_arrived(in))))
        return FLV_OVER_BUDGET;
    if (keep) {
        uint8_t *head = av_fast_realloc(in->head, &in->head_capacity, pos + size - in->head_start);

        if (!head)
            return AVERROR(ENOMEM);
        in->head = head;
    }
    if ((ret = read_and_time(in, out, size)) <= 0)
        return ret;
    if (keep) {
        memcpy(in->head + (pos - in->head_start), out, ret);
        in->head_end += ret;
    } else if (!in->kind.seekable && in->head) {
        ff_flv_input_drop_head(in);
    }
    return ret;
}

static int read_retrying_eagain(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int64_t end = av_gettime_relative() + MAX_EAGAIN_USEC;
    int ret;

    for (int attempts = 0;; attempts++) {
        flv_io_clear_status(in->pb);
        ret = read_remote(in, pos, out, size);
        if (ret != AVERROR(EAGAIN) || av_gettime_relative() > end)
            return ret;
        if (attempts)
            av_usleep(EAGAIN_STEP_USEC);
    }
}

/* Reads at pos, where pb is. */
static int read_here(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int ret;

    if (is_over_budget(in))
        return FLV_OVER_BUDGET;
    if (in->looks_ahead && ff_check_interrupt(in->interrupt))
        return AVERROR_EXIT;
    flv_io_clear_status(in->pb);
    if (!in->kind.may_wait)
        ret = read_local(in, pos, out, size);
    else if (in->retries_eagain)
        ret = read_retrying_eagain(in, pos, out, size);
    else
        ret = read_remote(in, pos, out, size);

    if (ret == AVERROR_EOF || !ret)
        return flv_io_error(in->pb);
    if (ret > 0 && in->has_budget)
        in->budget.bytes -= ret;
    return ret;
}

static int read_through(FLVInput *in, int64_t from, int64_t to)
{
    uint8_t passed[READ_THROUGH_STEP_BYTES];

    while (from < to) {
        int ret = read_here(in, from, passed, (int)FFMIN(to - from, READ_THROUGH_STEP_BYTES));

        if (ret <= 0)
            return ret < 0 ? ret : AVERROR_EOF;
        from += ret;
    }
    return 0;
}

static int is_read_through(const FLVInput *in, int64_t from, int64_t to)
{
    return from <= to &&
           to - from <= (in->has_budget ? FLV_LOOKAHEAD_READ_THROUGH_BYTES : READ_THROUGH_SIZE);
}

static int request(FLVInput *in, int64_t pos)
{
    int attempts = in->has_lookahead_timeout && !in->has_budget ? RETURN_ATTEMPTS : 1;
    int64_t ret;

    if (in->has_budget && (in->budget.bytes -= FLV_REQUEST_BYTES) <= 0)
        return FLV_OVER_BUDGET;
    if (in->has_budget && in->is_http && !flv_io_may_ask_again(in->pb))
        return AVERROR(EPERM);
    do {
        flv_io_clear_status(in->pb);
        ret = flv_io_seek_direct(in->pb, pos - in->origin);
    } while (ret < 0 && !flv_is_fatal((int)ret) && --attempts);

    if (ret >= 0) {
        in->seek_worked           = 1;
        in->has_lookahead_timeout = in->has_budget;
        return 0;
    }
    in->seek_failed = 1;
    if (in->size != INT64_MAX)
        flv_io_restore_size(in->pb, in->size - in->origin);
    /* FFmpeg's protocols give -1, and custom I/O anything; none of it may pass for the end. */
    return ret == -1 || ret == AVERROR_EOF ? AVERROR(EIO) : (int)ret;
}

static int move(FLVInput *in, int64_t pos)
{
    int64_t here = flv_input_tell(in);

    if (in->has_lookahead_timeout && !in->has_budget)
        return request(in, pos);
    if (here == pos)
        return 0;
    if (in->kind.has_cheap_jumps)
        return (int)FFMIN(flv_io_seek_direct(in->pb, pos - in->origin), 0);
    if (is_read_through(in, here, pos))
        return read_through(in, here, pos);
    return request(in, pos);
}

static int move_and_read(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int ret = move(in, pos);

    if (ret == AVERROR_EOF)
        return 0;
    return ret < 0 ? ret : read_here(in, pos, out, size);
}

static int read_with_lookahead_timeout(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int64_t time_left = in->budget.deadline_us - av_gettime_relative();
    int64_t timeout;
    int ret;

    if (time_left <= 0)
        return FLV_OVER_BUDGET;
    timeout = flv_io_set_timeout(in->pb, time_left);
    ret     = move_and_read(in, pos, out, size);
    flv_io_set_timeout(in->pb, timeout);
    return ret;
}

/* Whether looking ahead only fetches what reading will need next. */
static int extends_head(FLVInput *in, int64_t pos, int size)
{
    return flv_input_tell(in) == in->head_end && is_read_through(in, in->head_end, pos) &&
           head_has_room(in, pos + size + READ_THROUGH_STEP_BYTES);
}

/* A connection may report an error only once, and it is reading that has to pass it on. */
static int read_stream(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    int ret = in->deferred_error;

    if (!in->has_budget) {
        in->deferred_error = 0;
        if (!ret && in->deadline_us && !wait_for_input(in, in->deadline_us))
            return FLV_PAST_DEADLINE;
        return ret ? ret : move_and_read(in, pos, out, size);
    }
    if (ret || !extends_head(in, pos, size))
        return FLV_OVER_BUDGET;
    ret = move_and_read(in, pos, out, size);
    if (ret < 0 && ret != FLV_OVER_BUDGET && ret != AVERROR(EAGAIN) && !flv_is_fatal(ret))
        in->deferred_error = ret;
    return ret;
}

int ff_flv_input_return(FLVInput *in, int64_t pos)
{
    in->has_looked_ahead = 0;
    if (in->kind.has_cheap_jumps)
        return move(in, pos) >= 0;
    if (!in->seek_worked || flv_io_has_protocol(in->pb) || request(in, pos) < 0)
        return 0;
    ff_flv_input_drop_head(in);
    return 1;
}

int ff_flv_input_reach(FLVInput *in, int64_t pos)
{
    if (pos >= in->head_start && pos < in->head_end)
        pos = in->head_end;
    if (!in->kind.keeps_bytes || in->seek_worked || pos >= in->size ||
        is_read_through(in, flv_input_tell(in), pos))
        return 0;
    return request(in, pos);
}

void ff_flv_input_defer_error(FLVInput *in, int error)
{
    if (!in->kind.seekable)
        in->deferred_error = error;
}

int ff_flv_input_read(FLVInput *in, int64_t pos, uint8_t *out, int size)
{
    if (is_at_end(in, pos))
        return 0;
    size = (int)FFMIN(size, in->limit - pos);
    if (pos >= in->head_start && pos < in->head_end) {
        size = (int)FFMIN(size, in->head_end - pos);
        memcpy(out, in->head + (pos - in->head_start), size);
        return size;
    }
    if (!in->kind.seekable)
        return read_stream(in, pos, out, size);
    if (!in->has_budget || !in->kind.may_wait || extends_head(in, pos, size))
        return move_and_read(in, pos, out, size);
    return read_with_lookahead_timeout(in, pos, out, size);
}
