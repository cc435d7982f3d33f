/*
 * FLV demuxer: whole tags from input that may be damaged
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The reader knows tags and no codecs. Whatever is not a valid tag is damage, and reading
 * resumes at the next one that is. After any error a further call loses nothing.
 */

#include <inttypes.h>

#include "libavformat/flv/read/reader.h"

/* A live tag that declares more than this is searched for other tags while it arrives. */
#define SUSPECT_TAG_BYTES     (1 << 20)
#define MAX_FILE_HEADER_BYTES (1 << 20) /* real headers have 9 */

static const uint8_t *at(const FLVReader *r, int64_t pos)
{
    return flv_window_at(&r->window, pos);
}

static void start_resync(FLVReader *r, int64_t damage, int64_t search_from)
{
    r->lost      = 1;
    r->lost_from = damage;
    r->pos       = search_from;
}

static int has_file_header_at(const FLVReader *r, int64_t pos)
{
    return pos + FLV_TAG_HEADER_SIZE <= r->window.end && flv_is_file_header(&r->window, pos);
}

static int is_drop(const FLVReader *r, int64_t pos)
{
    return r->expects_drops && has_file_header_at(r, pos);
}

static int recover(FLVReader *r)
{
    int ret         = ff_flv_resync_find(&r->resync, &r->pos, INT64_MAX);
    int64_t skipped = (ret ? r->pos : r->window.end) - r->lost_from;

    if (ret < 0)
        return ret;
    if (r->lost_from >= 0 && skipped > 0 && !(ret && is_drop(r, r->pos))) {
        ff_flv_report(r->log, FLV_PROBLEM_GARBAGE, r->lost_from,
                      "skipped %" PRId64 " bytes that are not a tag%s", skipped,
                      ret ? "" : ", up to the end of the input");
        r->skipped_bytes += skipped;
        r->skipped_places++;
    }
    r->lost_from = -1;
    r->lost      = !ret;
    return ret ? 0 : AVERROR_EOF;
}

static int previous_sizes_are_reliable(const FLVReader *r)
{
    return !r->resync.wrong_previous_sizes && !r->ignore_previous_sizes;
}

static void check_previous_size(FLVReader *r, int64_t next, int64_t pos)
{
    r->resync.wrong_previous_sizes = !flv_points_back(&r->window, next, pos);
    if (r->resync.wrong_previous_sizes && !r->ignore_previous_sizes)
        ff_flv_report(r->log, FLV_PROBLEM_PREVIOUS_SIZE, next - FLV_PREVIOUS_SIZE_BYTES,
                      "the PreviousTagSize is %" PRIu32 " and should be %" PRId64
                      "; going by the tag sizes",
                      (uint32_t)AV_RB32(at(r, next - FLV_PREVIOUS_SIZE_BYTES)),
                      next - FLV_PREVIOUS_SIZE_BYTES - pos);
}

/* Some servers write a clock there. After a tag with the proper 0, ids are checked again. */
static void note_stream_id(FLVResync *rs, int id)
{
    rs->stream_ids_vary = id && (rs->stream_ids_vary || (rs->stream_id && id != rs->stream_id));
    if (id)
        rs->stream_id = id;
}

static int deliver(FLVReader *r, FLVTag *tag, int64_t end, int corrupt)
{
    note_stream_id(&r->resync, tag->header.stream_id);
    tag->body                = at(r, tag->pos + FLV_TAG_HEADER_SIZE);
    tag->size                = (int)(end - tag->pos - FLV_TAG_HEADER_SIZE);
    tag->corrupt             = corrupt;
    tag->broke_off           = corrupt && r->window.input->kind.expects_drops;
    tag->ends_input          = 0;
    tag->skimmed             = 0;
    tag->joined              = r->joined;
    r->resync.last_timestamp = tag->header.timestamp;
    r->joined                = 0;
    r->pos                   = end + FLV_PREVIOUS_SIZE_BYTES;
    return 1;
}

/* With no body, or with a zeroed one, the bytes of a damaged tag only looked like a header. */
static int has_empty_body(const FLVReader *r, int64_t pos, int64_t end)
{
    return end < pos + FLV_TAG_HEADER_SIZE + 2 || !AV_RB16(at(r, pos + FLV_TAG_HEADER_SIZE));
}

/* Another tag begins at inner, inside this one: this one was cut, or its size is wrong. */
static int deliver_front(FLVReader *r, FLVTag *tag, int64_t inner)
{
    int64_t body = tag->pos + FLV_TAG_HEADER_SIZE;

    if (inner >= body + FLV_PREVIOUS_SIZE_BYTES && flv_points_back(&r->window, inner, tag->pos)) {
        ff_flv_report(r->log, FLV_PROBLEM_TAG_SIZE, tag->pos,
                      "the tag's size of %d is wrong; going by its PreviousTagSize",
                      tag->header.size);
        return deliver(r, tag, inner - FLV_PREVIOUS_SIZE_BYTES, 0);
    }
    if (has_empty_body(r, tag->pos, inner)) {
        start_resync(r, tag->pos, inner);
        return 0;
    }
    if (!is_drop(r, inner))
        ff_flv_report(r->log, FLV_PROBLEM_CUT_TAG, tag->pos,
                      "the tag is cut after %" PRId64 " of its %d bytes", inner - body,
                      tag->header.size);
    deliver(r, tag, inner, 1);
    tag->broke_off |= has_file_header_at(r, inner);
    r->pos = inner;
    return 1;
}

/* The input ends within the body. */
static int deliver_cut_end(FLVReader *r, FLVTag *tag)
{
    int ret = deliver_front(r, tag, r->window.end);

    tag->ends_input = 1;
    r->pos          = r->window.end;
    return ret;
}

/* No header follows where the size field says. */
static int deliver_before_damage(FLVReader *r, FLVTag *tag, int64_t end)
{
    int64_t next  = end + FLV_PREVIOUS_SIZE_BYTES;
    int64_t early = end;
    int found     = ff_flv_resync_find(&r->resync, &early, next);
    int corrupt;

    if (found < 0)
        return found;
    /* A successor within a few bytes means that only the PreviousTagSize is missing or cut. */
    if (found || r->window.end < next) {
        /* Many recorders leave out the last one, which nothing needs. */
        int harmless = !found || r->ignore_previous_sizes || is_drop(r, early);

        ff_flv_report(r->log, harmless ? FLV_DEPARTURE_FILE_BODY : FLV_PROBLEM_PREVIOUS_SIZE, end,
                      "the PreviousTagSize is missing or cut");
        deliver(r, tag, end, 0);
        r->pos = found ? early : r->window.end;
        return 1;
    }
    if (has_empty_body(r, tag->pos, end)) {
        start_resync(r, tag->pos, next);
        return 0;
    }
    /* A wrong PreviousTagSize means damage only in a file whose others are right. */
    corrupt = previous_sizes_are_reliable(r) || !AV_RB32(at(r, end - 4));
    deliver(r, tag, end, corrupt);
    start_resync(r, end, next);
    return 1;
}

static int has_file_header_between(const FLVReader *r, int64_t from, int64_t to)
{
    for (int64_t pos = from; pos < to; pos++)
        if (has_file_header_at(r, pos))
            return 1;
    return 0;
}

/*
 * Finds the end of a tag whose PreviousTagSize does not match. Returns 1 if there is one to pass
 * on.
 *
 *   header|body..header|body|size|     another tag begins inside: this one ends there
 *   header|bo                          the input ends inside
 *   header|body|????|header            only the PreviousTagSize is wrong
 *   header|body|????|????              it is missing, or damage begins in or after the body
 */
static int find_tag_end(FLVReader *r, FLVTag *tag, int overtaken)
{
    int64_t end   = flv_body_end(&r->window, tag->pos);
    int64_t next  = end + FLV_PREVIOUS_SIZE_BYTES;
    int64_t inner = tag->pos + 1;
    int followed, ret;

    if (!overtaken && (ret = flv_window_fill(&r->window, next + FLV_TAG_HEADER_SIZE)) < 0)
        return ret;
    /* After a cut, the size may lead to bytes of the next file that only look like a header. */
    followed = flv_is_header(&r->resync, next) && !has_file_header_between(r, inner, next);
    if (followed)
        ret = ff_flv_resync_find_swallowed(&r->resync, &inner, next);
    else
        ret = ff_flv_resync_find(&r->resync, &inner, end);
    if (ret < 0)
        return ret;

    if (ret)
        return deliver_front(r, tag, inner);
    if (r->window.end < end)
        return deliver_cut_end(r, tag);
    if (followed || r->window.end == next) {
        check_previous_size(r, next, tag->pos);
        return deliver(r, tag, end, 0);
    }
    return deliver_before_damage(r, tag, end);
}

/* A live sender may pause after a tag, so what would confirm it is not waited for. */
static int sender_may_pause(FLVReader *r, const FLVTag *tag, int64_t end)
{
    int at_body_end = r->window.end == end;
    int at_tag_end  = r->window.end == end + FLV_PREVIOUS_SIZE_BYTES;

    if (!at_body_end && !(at_tag_end && !previous_sizes_are_reliable(r)))
        return 0;
    return !ff_flv_resync_is_overtaken(&r->resync, tag->pos);
}

/* After a drop, a number in the next connection's onMetaData may pass for the PreviousTagSize. */
static int hides_drop(const FLVReader *r, int64_t pos, int64_t next)
{
    return next + FLV_TAG_HEADER_SIZE <= r->window.end && !flv_is_header(&r->resync, next) &&
           has_file_header_between(r, pos + 1, next);
}

static int read_tag(FLVReader *r, FLVTag *tag)
{
    int64_t end   = tag->pos + FLV_TAG_HEADER_SIZE + tag->header.size;
    int64_t next  = end + FLV_PREVIOUS_SIZE_BYTES;
    int is_stream = !r->window.input->kind.seekable;
    int ret;

    if (r->window.end < end) {
        if (is_stream && tag->header.size > SUSPECT_TAG_BYTES)
            ret = ff_flv_resync_await(&r->resync, tag->pos, end);
        else
            ret = flv_window_fill(&r->window, end);
        if (ret < 0)
            return ret;
        if (ret != FLV_ARRIVED)
            return find_tag_end(r, tag, ret == FLV_OVERTAKEN);
    }
    if (hides_drop(r, tag->pos, next))
        return find_tag_end(r, tag, 0);
    if (flv_points_back(&r->window, next, tag->pos)) {
        r->resync.wrong_previous_sizes = 0;
        return deliver(r, tag, end, 0);
    }
    if (is_stream && sender_may_pause(r, tag, end)) {
        r->unconfirmed = tag->pos;
        return deliver(r, tag, end, 0);
    }
    if ((ret = flv_window_fill(&r->window, next)) < 0)
        return ret;
    if (flv_points_back(&r->window, next, tag->pos))
        return deliver(r, tag, end, 0);
    return find_tag_end(r, tag, 0);
}

/* Whether a header with an odd type or stream id is confirmed by what follows its body. */
static int trailer_matches(FLVReader *r, const FLVTag *tag, int64_t next)
{
    const FLVTagHeader *header = &tag->header;
    int known_type             = flv_is_known_tag_type(header->type & FLV_TAG_TYPE_MASK);
    int ret;

    if (!known_type && (header->stream_id || (!header->type && !header->size)))
        return 0;
    if ((ret = ff_flv_resync_await(&r->resync, tag->pos, next)) < 0)
        return ret;
    if (flv_points_back(&r->window, next, tag->pos))
        return 1;
    if (ret != FLV_ARRIVED || !known_type)
        return 0;

    if ((ret = ff_flv_resync_await(&r->resync, tag->pos, next + FLV_TAG_HEADER_SIZE)) < 0)
        return ret;
    return ret == FLV_ARRIVED && flv_is_known_tag_type(*at(r, next)) &&
           (int)AV_RB24(at(r, next) + 8) == header->stream_id;
}

static int read_odd_tag(FLVReader *r, FLVTag *tag)
{
    int64_t end = tag->pos + FLV_TAG_HEADER_SIZE + tag->header.size;
    int ret     = trailer_matches(r, tag, end + FLV_PREVIOUS_SIZE_BYTES);

    if (!ret)
        start_resync(r, tag->pos, tag->pos + 1);
    if (ret <= 0)
        return ret;
    return deliver(r, tag, end, 0);
}

static int read_file_header(FLVReader *r)
{
    const uint8_t *header = at(r, r->pos);
    int64_t pos = r->pos, first = pos + AV_RB32(header + 5) + FLV_PREVIOUS_SIZE_BYTES;
    int version = header[3], flags = header[4];
    int ret;

    r->header_flags |= flags;
    if (first - pos > MAX_FILE_HEADER_BYTES || first - pos < FLV_FIRST_TAG_OFFSET) {
        ff_flv_report(r->log, FLV_PROBLEM_NO_HEADER, pos, "the file header's size is impossible");
        start_resync(r, -1, pos + FLV_FILE_HEADER_SIZE);
        return 0;
    }
    if ((ret = flv_window_fill(&r->window, first)) < 0)
        return ret;
    if (version != 1 || flags & ~(FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO)))
        ff_flv_report(r->log, FLV_DEPARTURE_FILE_HEADER, pos,
                      "version %d with flags 0x%02x is not defined", version, flags);
    r->pos = first;
    if (ret && AV_RB32(at(r, first - FLV_PREVIOUS_SIZE_BYTES))) {
        ff_flv_report(r->log, FLV_DEPARTURE_FILE_BODY, first - FLV_PREVIOUS_SIZE_BYTES,
                      "the first PreviousTagSize is not 0");
        /* It may be missing altogether. */
        start_resync(r, first, first - FLV_PREVIOUS_SIZE_BYTES);
    }
    return 0;
}

/*
 * Delivers a healthy tag from where it lies in pb's buffer. A copy into the window would take
 * a tenth of the time of reading a file. A batch is excluded, as it outlasts a call of the demuxer.
 */
static int borrow_tag(FLVReader *r, FLVTag *tag)
{
    const FLVInput *in = r->window.input;
    int64_t distance   = r->pos - flv_io_tell(in->pb) - in->origin;
    const uint8_t *p   = flv_io_buffered(in->pb, distance, FLV_TAG_OVERHEAD);
    int size;

    if (!p || AV_RB24(p + 8) || !flv_has_one_message(p[0], p + FLV_TAG_HEADER_SIZE))
        return 0;
    tag->header = flv_read_tag_header(p);
    size        = FLV_TAG_OVERHEAD + tag->header.size;
    if (!flv_io_buffered(in->pb, distance, size + AV_INPUT_BUFFER_PADDING_SIZE) ||
        (int)AV_RB32(p + size - FLV_PREVIOUS_SIZE_BYTES) != size - FLV_PREVIOUS_SIZE_BYTES ||
        !flv_is_known_tag_type(p[size]) || AV_RB24(p + size + 8))
        return 0;

    *tag = (FLVTag){ r->pos, tag->header, p + FLV_TAG_HEADER_SIZE, tag->header.size,
                     .joined = r->joined };
    flv_io_move_in_buffer(in->pb, distance + size);
    r->window.start = r->window.end = r->pos += size;
    r->window.run += size;
    r->resync.last_timestamp       = tag->header.timestamp;
    r->resync.wrong_previous_sizes = r->resync.stream_ids_vary = r->joined = 0;
    return 1;
}

/* Returns 1 with a tag, 0 to be called again, or an error. */
static int step(FLVReader *r, FLVTag *tag)
{
    int64_t unconfirmed = r->unconfirmed;
    int ret;

    if (r->lost && (ret = recover(r)) < 0)
        return ret;
    if (r->may_borrow && borrow_tag(r, tag))
        return 1;
    r->window.keep = unconfirmed >= 0 ? unconfirmed : r->pos;
    if ((ret = flv_window_fill(&r->window, r->pos + FLV_TAG_HEADER_SIZE)) < 0)
        return ret;
    if (!ret) {
        if (r->window.end > r->pos)
            ff_flv_report(r->log, FLV_PROBLEM_CUT_TAG, r->pos,
                          "the input ends inside a tag header");
        return AVERROR_EOF;
    }
    if (unconfirmed >= 0) {
        r->unconfirmed = -1;
        if (!flv_is_header(&r->resync, r->pos) &&
            !flv_points_back(&r->window, r->pos, unconfirmed)) {
            start_resync(r, r->pos - FLV_PREVIOUS_SIZE_BYTES, unconfirmed + 1);
            return 0;
        }
        check_previous_size(r, r->pos, unconfirmed);
    }

    tag->pos    = r->pos;
    tag->header = flv_read_tag_header(at(r, r->pos));
    if (flv_is_tag_header(&r->resync, r->pos))
        return read_tag(r, tag);
    if (!flv_is_file_header(&r->window, r->pos))
        return read_odd_tag(r, tag);
    ff_flv_report(r->log, FLV_DEPARTURE_FILE_BODY, r->pos, "another file begins");
    r->joined = 1;
    return read_file_header(r);
}

int ff_flv_reader_next(FLVReader *r, FLVTag *tag)
{
    int ret;

    while (!(ret = step(r, tag)))
        ;
    return FFMIN(ret, 0);
}

void ff_flv_reader_seek(FLVReader *r, int64_t pos, int is_tag)
{
    if (!is_tag)
        r->skim_jumps = 0;
    if (pos < r->window.start || pos > r->window.end)
        ff_flv_window_jump(&r->window, pos);
    flv_window_pin(&r->window, INT64_MAX);
    r->window.keep = r->pos = pos;
    r->lost                 = !is_tag;
    r->joined               = 0;
    r->no_skim_before       = -1;
    r->lost_from            = -1;
    r->unconfirmed          = -1;
    ff_flv_resync_reset(&r->resync);
}

void ff_flv_reader_init(FLVReader *r, FLVInput *input, FLVLog *log, int ignore_previous_sizes)
{
    *r               = (FLVReader){ .log = log, .ignore_previous_sizes = ignore_previous_sizes };
    r->resync.window = &r->window;
    ff_flv_window_init(&r->window, input);
    ff_flv_reader_seek(r, r->window.start, 1);
}

int ff_flv_reader_open(FLVReader *r)
{
    int ret = flv_window_fill(&r->window, r->pos + FLV_FILE_HEADER_SIZE);

    if (ret <= 0) {
        if (!ret)
            av_log(r->log->context, AV_LOG_ERROR,
                   "The input ends before the end of an FLV header\n");
        return ret < 0 ? ret : AVERROR_INVALIDDATA;
    }
    if (!memcmp(at(r, r->pos), "FLV", 3))
        return read_file_header(r);
    ff_flv_report(r->log, FLV_PROBLEM_NO_HEADER, r->pos,
                  "there is no file header; looking for the first tag");
    start_resync(r, r->pos, r->pos);
    return 0;
}

void ff_flv_reader_report_total(FLVReader *r)
{
    if (r->skipped_places > 1 && !r->total_reported)
        av_log(r->log->context, AV_LOG_WARNING,
               "Skipped %" PRId64 " bytes in %" PRId64
               " places in all; -err_detect compliant lists them\n",
               r->skipped_bytes, r->skipped_places);
    r->total_reported = 1;
}
