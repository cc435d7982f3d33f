/*
 * FLV demuxer: from tags to frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * A cursor keeps each track's configuration and time in an FLVState. It knows nothing of
 * streams.
 * Reading a tag again leaves the state as it is, so a copy taken at any item is a place to resume.
 */

#include "libavutil/mem.h"
#include "libavformat/flv/read/cursor.h"

void ff_flv_cursor_init(FLVCursor *c, FLVInput *input, const FLVCursorOptions *options)
{
    ff_flv_reader_init(&c->reader, input, &c->log, options->ignore_previous_sizes);
    c->options = options;
    c->input   = input;

    c->checker.log        = &c->log;
    c->state.timeline.fix = options->fix_timestamps;
    c->exact              = 1;

    c->repairer                     = (FLVRepairer){ .state    = &c->state,
                                                     .log      = &c->log,
                                                     .info     = options->info,
                                                     .is_local = input->kind.has_cheap_jumps,
                                                     .is_live  = input->kind.expects_drops,
                                                     .waited   = &input->waited };
    c->repairer.caller_closes_jumps = options->caller_closes_jumps;
    ff_flv_repair_init(&c->repairer, options->repairs);
    c->reader.expects_drops = input->kind.expects_drops &&
                              flv_repair_is_on(&c->repairer, FLV_REPAIR_REPEATS) &&
                              flv_repair_is_on(&c->repairer, FLV_REPAIR_CUT_FRAMES);
}

int ff_flv_cursor_open(FLVCursor *c, int64_t pos)
{
    int ret;

    ff_flv_reader_seek(&c->reader, pos, 1);
    if ((ret = ff_flv_reader_open(&c->reader)) < 0)
        return ret;
    c->state.pos             = c->reader.pos;
    c->checker.first_tag_pos = c->reader.pos;
    return c->log.fatal;
}

void ff_flv_cursor_free(FLVCursor *c)
{
    ff_flv_window_free(&c->reader.window);
    ff_flv_repair_free(&c->repairer);
    ff_flv_state_free(&c->state);
    ff_flv_amf_free(&c->script.amf);
}

void ff_flv_cursor_repeat_tag(FLVCursor *c)
{
    ff_flv_reader_seek(&c->reader, c->state.pos, 1);
    c->parser.more = 0;
    c->peeked_pos  = 0;
}

int ff_flv_cursor_restore(FLVCursor *c, const FLVState *state, int exact)
{
    int ret = ff_flv_state_copy(&c->state, state);

    ff_flv_cursor_repeat_tag(c);
    c->exact = exact && ret >= 0;
    return ret;
}

void ff_flv_cursor_jump(FLVCursor *c, int64_t pos)
{
    ff_flv_reader_seek(&c->reader, pos, 0);
    c->parser.more = 0;
    c->exact       = 0;
    ff_flv_timeline_jump(&c->state.timeline);
    for (int i = 0; i < c->state.nb_tracks; i++) {
        ff_flv_clock_jump(&c->state.tracks[i].clock);
        ff_flv_repair_jump(&c->repairer, &c->state.tracks[i]);
    }
}

int ff_flv_cursor_follow(FLVCursor *c, const FLVCursor *other)
{
    int ret = ff_flv_cursor_restore(c, &other->state, other->exact);

    ff_flv_reader_seek(&c->reader, other->reader.pos, !other->reader.lost);
    return ret;
}

void ff_flv_cursor_leave_tag(FLVCursor *c)
{
    ff_flv_reader_seek(&c->reader, c->reader.pos, !c->reader.lost);
    c->parser.more = 0;
}

void ff_flv_cursor_begin_piece(FLVCursor *c)
{
    c->state.pos = c->reader.pos;
    ff_flv_input_begin_piece(c->input, c->state.pos);
    ff_flv_cursor_drop_bytes(c, c->state.pos);
    ff_flv_reader_seek(&c->reader, c->state.pos, 1);
}

void ff_flv_cursor_keep_bytes(FLVCursor *c, int64_t pos)
{
    flv_window_pin(&c->reader.window, pos);
}

void ff_flv_cursor_drop_bytes(FLVCursor *c, int64_t pos)
{
    ff_flv_window_jump(&c->reader.window, pos);
}

int ff_flv_cursor_copy_bytes(FLVCursor *dst, const FLVCursor *src)
{
    return ff_flv_window_copy(&dst->reader.window, &src->reader.window);
}

void ff_flv_cursor_swap_bytes(FLVCursor *a, FLVCursor *b)
{
    FFSWAP(FLVWindow, a->reader.window, b->reader.window);
}

/* A joined file has no more colour and layout than it states itself. */
static void begin_file(FLVCursor *c)
{
    ff_flv_timeline_join(&c->state.timeline, FLV_JOIN_FILE);
    c->state.joined_at     = c->tag.pos;
    c->state.unnamed_color = (FLVUnnamedColor){ 0 };
    for (int i = 0; i < c->state.nb_tracks; i++) {
        FLVTrack *track = &c->state.tracks[i];

        if (ff_flv_track_set_channels(track, &(FLVChannels){ 0 }) || track->color.present)
            ff_flv_state_note_change(&c->state, track);
        track->color = (FLVColor){ 0 };
    }
}

/* Whether the start of a tag is all that the state needs of it. */
static int is_plain_frame(const FLVCursor *c)
{
    int type            = c->tag.header.type;
    FLVTagParser parser = c->parser;
    const FLVMessage *m = &parser.message;
    const FLVTrack *track;

    if (type != FLV_TAG_AUDIO && type != FLV_TAG_VIDEO)
        return 0;
    ff_flv_tag_open(&parser, flv_tag_kind(type), c->tag.body, c->tag.size);
    if (!ff_flv_tag_next(&parser) || m->type != FLV_MSG_FRAME || m->size < 2 ||
        flv_is_batch(m->form))
        return 0;
    track = flv_current_track(&c->state, m->kind, m->track);
    return track && !track->inspect && track->codec == m->codec &&
           ff_flv_repair_may_skim(track, m, c->tag.header.size);
}

static int fetch_tag(FLVCursor *c, int skim)
{
    int ret =
        skim ? ff_flv_reader_skim(&c->reader, &c->tag) : ff_flv_reader_next(&c->reader, &c->tag);

    if (ret < 0 || !c->tag.skimmed || is_plain_frame(c))
        return ret;
    ff_flv_reader_seek(&c->reader, c->tag.pos, 1);
    return ff_flv_reader_next(&c->reader, &c->tag);
}

static int show_to_repair(void *opaque, const FLVFrame *f)
{
    FLVCursor *c = opaque;
    int wants_more =
        f->message.type != FLV_MSG_FRAME || !f->message.size || ff_flv_repair_peek(&c->repairer, f);

    c->input->deadline_us = c->repairer.peek_deadline_us;
    return wants_more;
}

/*
 * A repair wants to see what comes. The tag is then read again, from the same message on. After an
 * error, the repair asks again.
 */
static int peek(FLVCursor *c, int message)
{
    int ret = ff_flv_repair_begin_peek(&c->repairer);

    if (ret < 0)
        ff_flv_reader_seek(&c->reader, c->tag.pos, 1);
    else if ((ret = ff_flv_peek_messages(&c->reader, c->tag.pos, message, show_to_repair, c)) >= 0)
        ret = ff_flv_repair_end_peek(&c->repairer);
    c->parser.more    = 0;
    c->peeked_pos     = c->tag.pos;
    c->peeked_message = message;
    return ret < 0 ? ret : FLV_NO_ITEM;
}

static int take_script(FLVCursor *c, FLVFrame *f)
{
    int ret = ff_flv_read_script(c, f);

    return ret == FLV_REPAIR_PEEK ? peek(c, 0) : ret;
}

static int open_tag(FLVCursor *c, FLVFrame *f, int skim)
{
    int ret = fetch_tag(c, skim), type = c->tag.header.type & FLV_TAG_TYPE_MASK;

    if (ret == AVERROR_EOF && c->log.checking && c->exact)
        ff_flv_check_end(&c->checker, c->reader.header_flags);
    if (ret < 0)
        return ret;
    c->state.pos   = c->tag.pos;
    c->extra_audio = 0;
    c->nb_messages = 0;
    if (c->log.context && av_log_get_level() >= AV_LOG_TRACE && c->tag.pos != c->peeked_pos)
        ff_flv_trace_tag(c->log.context, &c->tag);
    if (c->tag.joined)
        begin_file(c);
    if (c->log.checking)
        ff_flv_check_tag(&c->checker, &c->tag, c->reader.header_flags);

    if (c->tag.header.type & FLV_TAG_ENCRYPTED)
        ff_flv_report(&c->log, FLV_PROBLEM_ENCRYPTED, c->tag.pos,
                      "the tag is encrypted; all such tags are skipped");
    else if (type == FLV_TAG_AUDIO || type == FLV_TAG_VIDEO)
        ff_flv_tag_open(&c->parser, flv_tag_kind(type), c->tag.body, c->tag.size);
    else if (type == FLV_TAG_SCRIPT || type == FLV_TAG_SCRIPT_AMF3)
        return take_script(c, f);
    else
        ff_flv_report(&c->log, FLV_PROBLEM_TAG_TYPE, c->tag.pos,
                      "unknown tag type %d; all such tags are skipped", type);
    return FLV_NO_ITEM;
}

static int take_message(FLVCursor *c, FLVFrame *f)
{
    int number = c->nb_messages++;
    int ret;

    if (c->tag.pos == c->peeked_pos && number < c->peeked_message)
        return FLV_NO_ITEM;
    c->peeked_pos = 0;
    ret           = ff_flv_read_message(c, f);
    return ret == FLV_REPAIR_PEEK ? peek(c, number) : ret;
}

static int read_item(FLVCursor *c, FLVFrame *f, int skim)
{
    int ret = FLV_NO_ITEM;

    while (ret == FLV_NO_ITEM && !c->log.fatal) {
        if (!c->parser.more)
            ret = open_tag(c, f, skim);
        if (ret != FLV_NO_ITEM)
            break;
        if (ff_flv_tag_next(&c->parser)) {
            ret = take_message(c, f);
        } else if (c->parser.error) {
            if (!c->tag.broke_off)
                ff_flv_report(&c->log, FLV_PROBLEM_MALFORMED, c->tag.pos,
                              "the rest of this %s tag is skipped: %s",
                              flv_kind_name(c->parser.message.kind), c->parser.error);
            c->parser.error = NULL;
        }
    }
    return c->log.fatal ? c->log.fatal : ret;
}

int ff_flv_cursor_next(FLVCursor *c, FLVFrame *frame)
{
    return read_item(c, frame, 0);
}

int ff_flv_cursor_skim(FLVCursor *c, FLVFrame *frame)
{
    return read_item(c, frame, ff_flv_repair_may_jump(&c->repairer));
}

int ff_flv_cursor_check_all(const FLVCursor *model, int64_t pos)
{
    FLVCursor *c = av_mallocz(sizeof(*c));
    FLVFrame frame;
    int ret;

    if (!c)
        return AVERROR(ENOMEM);
    ff_flv_cursor_init(c, model->input, model->options);
    c->log = model->log;
    ff_flv_input_begin_lookahead(c->input);
    ret = ff_flv_cursor_open(c, pos);
    while (ret >= 0)
        ret = ff_flv_cursor_next(c, &frame);
    ff_flv_input_end_lookahead(c->input);
    ff_flv_cursor_free(c);
    av_free(c);
    return ret == AVERROR_EOF ? 0 : ret;
}
