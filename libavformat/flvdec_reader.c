/*
 * FLV demuxer: whole tags from input that may be damaged
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A tag is sound if its back pointer matches, or else if a tag header follows it.
 * Anything else is damage, and reading resumes at the next sound tag. Each candidate costs
 * constant time and the searches only move forward, so recovery is linear in the input.
 */

#include <inttypes.h>

#include "flvdec_reader.h"

/* A live tag that claims more than this is searched for other tags while it arrives. */
#define SUSPECT_SIZE    (1 << 20)
#define LARGE_SIZE      0xffff
#define MIN_SKIM_JUMP   2048
#define NEAR_MS         10000
#define MAX_JOIN_OFFSET 255

enum Arrival {
    CUT_OFF,
    ARRIVED,
    OVERTAKEN
};

static const uint8_t *at(const FLVReader *r, int64_t pos)
{
    return flv_window_at(&r->window, pos);
}

static int64_t body_end(const FLVReader *r, int64_t pos)
{
    return pos + FLV_TAG_HEADER_SIZE + AV_RB24(at(r, pos) + 1);
}

/* Whether the back pointer that ends at next belongs to the tag at pos. */
static int points_back(const FLVReader *r, int64_t next, int64_t pos)
{
    return next <= r->window.end &&
           AV_RB32(at(r, next - FLV_BACK_POINTER_SIZE)) == next - FLV_BACK_POINTER_SIZE - pos;
}

static int is_known_type(int type)
{
    type &= ~FLV_TAG_ENCRYPTED;
    return type == FLV_TAG_AUDIO || type == FLV_TAG_VIDEO || type == FLV_TAG_SCRIPT ||
           type == FLV_TAG_SCRIPT_AMF3;
}

static int is_tag_header(const FLVReader *r, const uint8_t *p)
{
    return is_known_type(p[0]) && (!AV_RB24(p + 8) || (int)AV_RB24(p + 8) == r->stream_id);
}

static int is_file_header(const uint8_t *p)
{
    return p[0] == 'F' && p[1] == 'L' && p[2] == 'V' && p[3] < 5 &&
           AV_RB32(p + 5) >= FLV_FILE_HEADER_SIZE && AV_RB32(p + 5) <= MAX_JOIN_OFFSET;
}

static int is_header(const FLVReader *r, int64_t pos)
{
    return pos + FLV_TAG_HEADER_SIZE <= r->window.end &&
           (is_tag_header(r, at(r, pos)) || is_file_header(at(r, pos)));
}

/*
 * Whether what has arrived after pos holds a file header, or a tag that its successor points
 * back to. This only looks back, so it exposes a false size without waiting for it.
 */
static int is_overtaken(FLVReader *r, int64_t pos)
{
    int64_t p = FFMAX(r->watched, pos + FLV_TAG_HEADER_SIZE);

    for (; r->last_link <= pos && p + FLV_TAG_HEADER_SIZE <= r->window.end; p++) {
        int64_t previous;

        if (!is_header(r, p))
            continue;
        previous = p - FLV_BACK_POINTER_SIZE - AV_RB32(at(r, p - FLV_BACK_POINTER_SIZE));
        if (is_file_header(at(r, p)))
            r->last_link = p;
        else if (previous > pos && is_header(r, previous) &&
                 body_end(r, previous) == p - FLV_BACK_POINTER_SIZE)
            r->last_link = previous;
    }
    r->watched = p;
    return r->last_link > pos;
}

/* Waits for the input to reach end, on behalf of a tag at pos whose size is in doubt. */
static int await(FLVReader *r, int64_t pos, int64_t end)
{
    while (r->window.end < end) {
        int ret;

        if (is_overtaken(r, pos))
            return OVERTAKEN;
        if ((ret = ff_flv_window_read(&r->window, r->window.end + 1)) <= 0)
            return ret;
    }
    return ARRIVED;
}

/* Whether a header that was found by searching is a sound tag's. */
static int confirm(FLVReader *r, int64_t pos)
{
    FLVTagHeader header = flv_read_tag_header(at(r, pos));
    int64_t next        = pos + FLV_TAG_OVERHEAD + header.size;
    int ret;

    /* Without back pointers nothing exposes a false size, so an unlikely one is not awaited. */
    if (!header.size || (r->wrong_pointers && header.size > LARGE_SIZE && r->last_time >= 0 &&
                         llabs(header.time - r->last_time) > NEAR_MS))
        return 0;
    if ((ret = await(r, pos, next)) < 0)
        return ret;
    if (points_back(r, next, pos))
        return 1;
    if (ret == ARRIVED && (ret = await(r, pos, next + FLV_TAG_HEADER_SIZE)) < 0)
        return ret;
    if (ret == CUT_OFF && r->window.end <= next)
        return r->window.end >= next - FLV_BACK_POINTER_SIZE;
    if (!is_header(r, next))
        next -= FLV_BACK_POINTER_SIZE; /* it may be missing */
    if (!is_header(r, next))
        return 0;
    return !header.time || is_file_header(at(r, next)) ||
           llabs((int64_t)flv_read_tag_header(at(r, next)).time - header.time) < NEAR_MS;
}

/*
 * Advances *pos to the first sound tag or file header before limit.
 * With no limit, what has been passed is dropped. Returns 1 if there is one.
 */
static int find_sound(FLVReader *r, int64_t *pos, int64_t limit)
{
    for (; *pos < limit; ++*pos) {
        int ret;

        if (limit == INT64_MAX)
            r->window.keep = *pos;
        if ((ret = flv_window_fill(&r->window, *pos + FLV_TAG_HEADER_SIZE)) <= 0)
            return ret;
        if (is_header(r, *pos) && (ret = is_file_header(at(r, *pos)) ? 1 : confirm(r, *pos)))
            return ret;
    }
    return 0;
}

static void lose_track(FLVReader *r, int64_t damage, int64_t search_from)
{
    r->lost      = 1;
    r->lost_from = damage;
    r->pos       = search_from;
}

static int recover(FLVReader *r)
{
    int ret         = find_sound(r, &r->pos, INT64_MAX);
    int64_t skipped = (ret ? r->pos : r->window.end) - r->lost_from;

    if (ret < 0)
        return ret;
    if (r->lost_from >= 0 && skipped > 0) {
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

static void judge_pointer(FLVReader *r, int64_t next, int64_t pos)
{
    r->wrong_pointers = !points_back(r, next, pos);
    if (r->wrong_pointers && !r->ignore_pointers)
        ff_flv_report(r->log, FLV_PROBLEM_BACK_POINTER, next - FLV_BACK_POINTER_SIZE,
                      "the back pointer is %" PRIu32 " and should be %" PRId64
                      "; going by the tag sizes",
                      (uint32_t)AV_RB32(at(r, next - FLV_BACK_POINTER_SIZE)),
                      next - FLV_BACK_POINTER_SIZE - pos);
}

static int deliver(FLVReader *r, FLVTag *tag, int64_t end, int corrupt)
{
    tag->body    = at(r, tag->pos + FLV_TAG_HEADER_SIZE);
    tag->size    = (int)(end - tag->pos - FLV_TAG_HEADER_SIZE);
    tag->corrupt = corrupt;
    tag->skimmed = 0;
    tag->joined  = r->joined;
    r->last_time = tag->header.time;
    r->joined    = 0;
    r->pos       = end + FLV_BACK_POINTER_SIZE;
    return 1;
}

static int64_t successor(const FLVReader *r, int64_t pos)
{
    return (is_file_header(at(r, pos)) ? pos + AV_RB32(at(r, pos) + 5) : body_end(r, pos)) +
           FLV_BACK_POINTER_SIZE;
}

/* The header at next may be chance: it is if tags that begin at *inner, before it, lead there too.
 */
static int find_swallowed(const FLVReader *r, int64_t *inner, int64_t next)
{
    int64_t pos;

    while (*inner < next && !(is_header(r, *inner) && AV_RB24(at(r, *inner) + 1) &&
                              successor(r, *inner) <= next && is_header(r, successor(r, *inner))))
        ++*inner;
    for (pos = *inner; pos < next && is_header(r, pos);)
        pos = successor(r, pos);
    return *inner < next && pos == next;
}

/* With no body, or with a zeroed one, the bytes of a damaged tag only looked like a header. */
static int is_hollow(const FLVReader *r, int64_t pos, int64_t end)
{
    return end < pos + FLV_TAG_HEADER_SIZE + 2 || !AV_RB16(at(r, pos + FLV_TAG_HEADER_SIZE));
}

/* Another tag begins at inner, inside this one: this one was cut, or its size is wrong. */
static int deliver_front(FLVReader *r, FLVTag *tag, int64_t inner)
{
    int64_t body = tag->pos + FLV_TAG_HEADER_SIZE;

    if (inner >= body + FLV_BACK_POINTER_SIZE && points_back(r, inner, tag->pos)) {
        ff_flv_report(r->log, FLV_PROBLEM_TAG_SIZE, tag->pos,
                      "the tag's size of %d is wrong; going by its back pointer", tag->header.size);
        return deliver(r, tag, inner - FLV_BACK_POINTER_SIZE, 0);
    }
    if (is_hollow(r, tag->pos, inner)) {
        lose_track(r, tag->pos, inner);
        return 0;
    }
    ff_flv_report(r->log, FLV_PROBLEM_CUT_TAG, tag->pos,
                  "the tag is cut after %" PRId64 " of its %d bytes", inner - body,
                  tag->header.size);
    deliver(r, tag, inner, 1);
    r->pos = inner;
    return 1;
}

/* Settles a tag that no back pointer vouches for. Returns 1 if there is one to pass on. */
static int settle(FLVReader *r, FLVTag *tag, int overtaken)
{
    int64_t end = body_end(r, tag->pos), next = end + FLV_BACK_POINTER_SIZE, inner = tag->pos + 1;
    int ret      = overtaken ? 0 : flv_window_fill(&r->window, next + FLV_TAG_HEADER_SIZE);
    int followed = is_header(r, next);

    if (ret < 0 ||
        (ret = followed ? find_swallowed(r, &inner, next) : find_sound(r, &inner, end)) < 0)
        return ret;
    if (ret)
        return deliver_front(r, tag, inner);

    if (r->window.end < end) {
        ret    = deliver_front(r, tag, r->window.end);
        r->pos = r->window.end;
        return ret;
    }
    if (followed || r->window.end == next) {
        judge_pointer(r, next, tag->pos);
        return deliver(r, tag, end, 0);
    }

    /* A successor within a few bytes means that only the back pointer is missing or cut. */
    inner = end;
    if ((ret = find_sound(r, &inner, next)) < 0)
        return ret;
    if (ret || r->window.end < next) {
        ff_flv_report(r->log,
                      r->ignore_pointers ? FLV_DEPARTURE_FILE_BODY : FLV_PROBLEM_BACK_POINTER, end,
                      "the back pointer is missing or cut");
        deliver(r, tag, end, 0);
        r->pos = ret ? inner : r->window.end;
        return 1;
    }
    /* Where back pointers say nothing anyway, only zeros at its end speak against the frame. */
    ret = !is_hollow(r, tag->pos, end) &&
          deliver(r, tag, end,
                  !(r->wrong_pointers || r->ignore_pointers) || !AV_RB32(at(r, end - 4)));
    lose_track(r, ret ? end : tag->pos, next);
    return ret;
}

static int read_tag(FLVReader *r, FLVTag *tag)
{
    int64_t end  = tag->pos + FLV_TAG_HEADER_SIZE + tag->header.size,
            next = end + FLV_BACK_POINTER_SIZE;
    int live     = !(r->window.pb->seekable & AVIO_SEEKABLE_NORMAL);
    int ret;

    if (r->window.end < next) {
        ret = live && tag->header.size > SUSPECT_SIZE ? await(r, tag->pos, end)
                                                      : flv_window_fill(&r->window, end);
        if (ret != ARRIVED)
            return ret < 0 ? ret : settle(r, tag, ret == OVERTAKEN);
    }
    if (points_back(r, next, tag->pos)) {
        r->wrong_pointers = 0;
        return deliver(r, tag, end, 0);
    }
    /* A live sender may pause right here, so what would confirm the tag is not waited for. */
    if (live &&
        (r->window.end == end ||
         (r->window.end == next && (r->wrong_pointers || r->ignore_pointers))) &&
        !is_overtaken(r, tag->pos)) {
        r->unconfirmed = tag->pos;
        return deliver(r, tag, end, 0);
    }
    if ((ret = flv_window_fill(&r->window, next)) < 0)
        return ret;
    return points_back(r, next, tag->pos) ? deliver(r, tag, end, 0) : settle(r, tag, 0);
}

/* A header with one odd field is believed only if its neighbour vouches for it. */
static int read_odd_tag(FLVReader *r, FLVTag *tag)
{
    const FLVTagHeader *header = &tag->header;
    int64_t next               = tag->pos + FLV_TAG_OVERHEAD + header->size;
    int known                  = is_known_type(header->type & FLV_TAG_TYPE_MASK);

    if (known || (!header->stream_id && (header->type || header->size))) {
        int ret = await(r, tag->pos, next);

        if (ret == ARRIVED && known && !points_back(r, next, tag->pos))
            ret = await(r, tag->pos, next + FLV_TAG_HEADER_SIZE);
        if (ret < 0)
            return ret;
        if (points_back(r, next, tag->pos) ||
            (ret == ARRIVED && known && is_known_type(*at(r, next)) &&
             (int)AV_RB24(at(r, next) + 8) == header->stream_id)) {
            r->stream_id = header->stream_id ? header->stream_id : r->stream_id;
            return deliver(r, tag, next - FLV_BACK_POINTER_SIZE, 0);
        }
    }
    lose_track(r, tag->pos, tag->pos + 1);
    return 0;
}

static int read_file_header(FLVReader *r)
{
    const uint8_t *header = at(r, r->pos);
    int64_t pos = r->pos, first = pos + AV_RB32(header + 5) + FLV_BACK_POINTER_SIZE;
    int version = header[3], flags = header[4];
    int ret;

    r->header_flags |= flags;
    if (first - pos > SUSPECT_SIZE || first - pos < FLV_FILE_HEADER_SIZE + FLV_BACK_POINTER_SIZE) {
        ff_flv_report(r->log, FLV_PROBLEM_NO_HEADER, pos, "the file header's size is impossible");
        lose_track(r, -1, pos + FLV_FILE_HEADER_SIZE);
        return 0;
    }
    if ((ret = flv_window_fill(&r->window, first)) < 0)
        return ret;
    if (version != 1 || flags & ~(FLV_HEADER_FLAG(FLV_AUDIO) | FLV_HEADER_FLAG(FLV_VIDEO)))
        ff_flv_report(r->log, FLV_DEPARTURE_FILE_HEADER, pos,
                      "version %d with flags 0x%02x is not defined", version, flags);
    r->pos = first;
    if (ret && AV_RB32(at(r, first - FLV_BACK_POINTER_SIZE))) {
        ff_flv_report(r->log, FLV_DEPARTURE_FILE_BODY, first - FLV_BACK_POINTER_SIZE,
                      "the first back pointer is not 0");
        /* It may be missing altogether. */
        lose_track(r, first, first - FLV_BACK_POINTER_SIZE);
    }
    return 0;
}

/* Returns 1 with a tag, 0 to be called again, or an error. */
static int step(FLVReader *r, FLVTag *tag)
{
    int64_t unconfirmed = r->unconfirmed;
    int ret;

    if (r->lost && (ret = recover(r)) < 0)
        return ret;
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
        if (!is_header(r, r->pos) && !points_back(r, r->pos, unconfirmed)) {
            lose_track(r, r->pos - FLV_BACK_POINTER_SIZE, unconfirmed + 1);
            return 0;
        }
        judge_pointer(r, r->pos, unconfirmed);
    }

    tag->pos    = r->pos;
    tag->header = flv_read_tag_header(at(r, r->pos));
    if (is_tag_header(r, at(r, r->pos)))
        return read_tag(r, tag);
    if (!is_file_header(at(r, r->pos)))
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

int ff_flv_reader_skim(FLVReader *r, FLVTag *tag)
{
    FLVWindow *w = &r->window;
    int64_t pos  = r->pos, end;
    int ret;

    if (!w->local || r->lost || r->joined || pos < r->no_skim_before)
        return ff_flv_reader_next(r, tag);
    w->keep = pos;
    if ((ret = flv_window_fill(w, pos + FLV_TAG_HEADER_SIZE + FLV_SKIM_SIZE)) < 0)
        return ret;
    if (!ret || r->wrong_pointers || !is_tag_header(r, at(r, pos)) ||
        (end = body_end(r, pos)) < w->end + MIN_SKIM_JUMP)
        return ff_flv_reader_next(r, tag);

    *tag = (FLVTag){ .pos     = pos,
                     .header  = flv_read_tag_header(at(r, pos)),
                     .body    = r->skim,
                     .size    = FLV_SKIM_SIZE,
                     .skimmed = 1 };
    memcpy(r->skim, at(r, pos + FLV_TAG_HEADER_SIZE), FLV_SKIM_SIZE);
    ff_flv_window_jump(w, end);
    ret = flv_window_fill(w, end + FLV_BACK_POINTER_SIZE);
    if (ret > 0 && points_back(r, end + FLV_BACK_POINTER_SIZE, pos)) {
        r->pos = end + FLV_BACK_POINTER_SIZE;
        return 0;
    }
    ff_flv_reader_seek(r, pos, 1);
    r->no_skim_before = end;
    return ret < 0 ? ret : ff_flv_reader_next(r, tag);
}

void ff_flv_reader_seek(FLVReader *r, int64_t pos, int is_tag)
{
    if (pos < r->window.start || pos > r->window.end)
        ff_flv_window_jump(&r->window, pos);
    r->window.pin  = INT64_MAX;
    r->window.keep = r->pos = pos;
    r->lost                 = !is_tag;
    r->joined               = 0;
    r->last_time = r->no_skim_before = r->lost_from = r->unconfirmed = r->watched = r->last_link =
        -1;
}

void ff_flv_reader_init(FLVReader *r, AVIOContext *pb, FLVLog *log, int ignore_pointers)
{
    *r = (FLVReader){ .log = log, .ignore_pointers = ignore_pointers };
    ff_flv_window_init(&r->window, pb);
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
    lose_track(r, r->pos, r->pos);
    return 0;
}
