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

#include "libavutil/avutil.h"
#include "libavutil/mem.h"
#include "libavformat/flv/read/cursor.h"

#define NO_ITEM FFERROR_REDO

void ff_flv_cursor_init(FLVCursor *c, FLVInput *input, const FLVCursorOptions *options)
{
    ff_flv_reader_init(&c->reader, input, &c->log, options->ignore_previous_sizes);
    c->options = options;
    c->input   = input;

    c->checker.log        = &c->log;
    c->state.timeline.fix = options->fix_timestamps;
    c->exact              = 1;

    c->repairer = (FLVRepairer){ .state    = &c->state,
                                 .log      = &c->log,
                                 .info     = options->info,
                                 .is_local = input->local,
                                 .is_live  = input->live,
                                 .waited   = &input->waited };
    ff_flv_repair_init(&c->repairer, options->repairs);
    c->reader.expects_drops = input->live && flv_repair_is_on(&c->repairer, FLV_REPAIR_REPEATS) &&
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

static void report_amf_error(FLVCursor *c, const uint8_t *data, const char *what)
{
    const FLVAmf *amf = &c->script.amf;

    if (amf->error)
        ff_flv_report(&c->log, FLV_PROBLEM_AMF, c->tag.pos,
                      "%s is unreadable from its byte %d: %s; the values before that are kept",
                      what, (int)(data - c->tag.body) + amf->error_offset, amf->error);
}

static int read_script(FLVCursor *c, FLVFrame *f)
{
    int skip = (c->tag.header.type & FLV_TAG_TYPE_MASK) == FLV_TAG_SCRIPT_AMF3 && c->tag.size &&
               !c->tag.body[0];
    FLVScript *script = &c->script;
    int ret;

    /* What follows type 15's selector byte is an ordinary script. */
    c->tag.body += skip;
    c->tag.size -= skip;
    if ((ret = ff_flv_script_parse(script, c->tag.body, c->tag.size)) < 0)
        return ret;
    *f = (FLVFrame){
        .item      = FLV_ITEM_SCRIPT,
        .pos       = c->tag.pos,
        .timestamp = c->tag.header.timestamp,
        .corrupt   = c->tag.corrupt,
        .broke_off = c->tag.broke_off,
        .exact     = c->exact,
        .message   = { .data = c->tag.body, .size = c->tag.size },
        .script    = script,
    };
    if ((ret = ff_flv_repair_message(&c->repairer, f)) < 0)
        return ret;
    if (c->tag.size && !f->message.size)
        return NO_ITEM;
    report_amf_error(c, c->tag.body, "the script data");
    if (c->log.checking)
        ff_flv_check_script(&c->checker, &c->tag, script);

    if (script->type == FLV_SCRIPT_AUDIO) {
        ff_flv_tag_open(&c->parser, FLV_AUDIO, (const uint8_t *)script->content.data,
                        script->content.size);
        c->extra_audio = 1;
        return NO_ITEM;
    }
    if (script->type == FLV_SCRIPT_METADATA)
        ff_flv_timeline_join(&c->state.timeline, FLV_JOIN_LIKELY);
    f->time = ff_flv_timeline_peek(&c->state.timeline, f->timestamp + c->state.stall.shift);
    return 0;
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
    return track && !track->inspect && track->codec == m->codec && ff_flv_repair_may_skim(track, m);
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
        return read_script(c, f);
    else
        ff_flv_report(&c->log, FLV_PROBLEM_TAG_TYPE, c->tag.pos,
                      "unknown tag type %d; all such tags are skipped", type);
    return NO_ITEM;
}

static void report_codec(FLVCursor *c, const FLVMessage *m)
{
    int id = flv_legacy_id(m);

    ff_flv_report_anew(&c->log, FLV_PROBLEM_CODEC,
                       m->form == FLV_FORM_LEGACY ? (uint32_t)(m->kind << 4 | id) : m->fourcc);
    if (m->form == FLV_FORM_LEGACY)
        ff_flv_report(
            &c->log, FLV_PROBLEM_CODEC, c->tag.pos,
            "%s codec id %d holds no codec that this FFmpeg reads from FLV; its tags are skipped",
            flv_kind_name(m->kind), id);
    else
        ff_flv_report(&c->log, FLV_PROBLEM_CODEC, c->tag.pos,
                      "%s track %d has FourCC '%s', which this FFmpeg does not read from FLV; its "
                      "tags are skipped",
                      flv_kind_name(m->kind), m->track, av_fourcc2str(av_bswap32(m->fourcc)));
}

static int read_start(FLVCursor *c, const FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    /* An AV1 video descriptor is a tag and a length, then the av1C. */
    int skip = m->type == FLV_MSG_TS_START && m->size >= 2 && m->data[0] == 0x80 ? 2 : 0;
    int size = m->size - skip;
    int ret;

    f->track->header_pos = f->pos;
    if (m->codec->id == AV_CODEC_ID_AAC && c->options->info[FLV_AUDIO][m->track].short_aac_header)
        size = FFMIN(size, 2);
    if (size > FLV_MAX_EXTRADATA_SIZE && m->codec->ops->normalize) {
        ff_flv_report(&c->log, FLV_PROBLEM_SEQUENCE_HEADER, c->tag.pos,
                      "the %d-byte sequence header of %s track %d is over the limit of %d MiB; "
                      "going on without it",
                      m->size, flv_kind_name(m->kind), m->track, FLV_MAX_EXTRADATA_SIZE >> 20);
        return 0;
    }
    ret = ff_flv_track_start(f->track, m->data + skip, size);
    if (ret != AVERROR_INVALIDDATA)
        return ret;
    ff_flv_report(
        &c->log, FLV_PROBLEM_SEQUENCE_HEADER, c->tag.pos,
        "the %d-byte sequence header of %s track %d is not valid for %s; going on without it",
        m->size, flv_kind_name(m->kind), m->track, avcodec_get_name(m->codec->id));
    return 0;
}

static int read_channels(FLVCursor *c, const FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    FLVChannels channels;
    const char *error = ff_flv_channels_read(&channels, m->data, m->size);

    if (error)
        ff_flv_report(&c->log, FLV_PROBLEM_CHANNELS, c->tag.pos,
                      "the MultichannelConfig of track %d is faulty: %s", m->track, error);
    return channels.count && ff_flv_track_set_channels(f->track, &channels);
}

static int read_color(FLVCursor *c, const FLVFrame *f)
{
    const FLVMessage *m = &f->message;
    FLVColor before     = f->track->color;
    int ret             = ff_flv_amf_parse(&c->script.amf, m->data, m->size);
    const char *outside;

    if (ret < 0)
        return ret;
    report_amf_error(c, m->data, "the video metadata");
    if ((outside = ff_flv_color_read(&f->track->color, c->script.amf.values)))
        ff_flv_report(&c->log, FLV_DEPARTURE_COLOR, c->tag.pos,
                      "colorInfo's %s is outside its range", outside);
    return !!ff_flv_color_diff(&before, &f->track->color);
}

static int read_frame(FLVCursor *c, FLVFrame *f)
{
    FLVMessage *m = &f->message;
    int ret       = ff_flv_repair_frame(&c->repairer, f);

    if (ret < 0 || !m->size)
        return ret;
    return ff_flv_track_frame(f->track, m, &c->options->info[m->kind][m->track]);
}

/* Returns 1 if the configuration has changed, 0 if not, or an error; so do the four it calls. */
static int update_track(FLVCursor *c, FLVFrame *f)
{
    switch (f->message.type) {
    case FLV_MSG_FRAME:
        return read_frame(c, f);
    case FLV_MSG_CHANNELS:
        return read_channels(c, f);
    case FLV_MSG_METADATA:
        return read_color(c, f);
    default:
        return read_start(c, f);
    }
}

/* Whether a message has nothing to give to a track. */
static int is_idle(FLVCursor *c, const FLVMessage *m)
{
    if (m->type == FLV_MSG_UNKNOWN) {
        ff_flv_report_anew(&c->log, FLV_PROBLEM_PACKET_TYPE, m->kind << 8 | m->packet_type);
        ff_flv_report(&c->log, FLV_PROBLEM_PACKET_TYPE, c->tag.pos,
                      "unknown %s packet type %d; all such tags are skipped",
                      flv_kind_name(m->kind), m->packet_type);
        return 1;
    }
    return m->type == FLV_MSG_END || m->type == FLV_MSG_COMMAND || m->type == FLV_MSG_SILENCE ||
           (m->type == FLV_MSG_FRAME && !m->size);
}

/* Sets f->track. Returns 1 if the message is to be applied to it, 0 if not, or an error. */
static int choose_track(FLVCursor *c, FLVFrame *f)
{
    FLVMessage *m = &f->message;
    const FLVTrack *current;
    FLVTrack *changed;

    if (m->type == FLV_MSG_METADATA && m->form == FLV_FORM_FOURCC &&
        (changed = ff_flv_color_choose_track(&c->state, m, c->tag.pos)))
        ff_flv_state_note_change(&c->state, changed);
    /* Damage must not replace a good configuration. */
    if (c->tag.corrupt && m->type != FLV_MSG_FRAME && c->state.slot[m->kind][m->track])
        return 0;
    if (!m->codec) {
        report_codec(c, m);
        return 0;
    }
    if (!(f->track = ff_flv_state_entry(&c->state, m)))
        return AVERROR(ENOMEM);

    /* A layout or colour for another codec is kept in that codec's entry, without switching. */
    current = flv_current_track(&c->state, m->kind, m->track);
    if (current == f->track ||
        (current && (m->type == FLV_MSG_METADATA || m->type == FLV_MSG_CHANNELS)))
        return 1;
    if (current && c->tag.corrupt)
        return 0;
    ff_flv_state_make_current(&c->state, f->track);
    ff_flv_state_note_change(&c->state, f->track);
    return 1;
}

/* Whether all sound has come about as far as a time. That is so if there is none. */
static int sound_reaches(const FLVState *state, int64_t time)
{
    for (int i = 0; i < state->nb_tracks; i++) {
        const FLVTrack *track = &state->tracks[i];

        if (track->kind == FLV_AUDIO && flv_is_running(state, track) &&
            track->clock.last_dts < time - FLV_MAX_SKEW)
            return 0;
    }
    return 1;
}

/* Takes the parser's message out of its tag. */
static void begin_frame(const FLVCursor *c, FLVFrame *f)
{
    f->pos       = c->tag.pos;
    f->timestamp = c->tag.header.timestamp;
    /* In a batch, damage at the tag's end touches only the last track. */
    f->corrupt      = c->parser.cut || (c->tag.corrupt && !c->parser.more);
    f->broke_off    = f->corrupt && c->tag.broke_off;
    f->exact        = c->exact;
    f->message      = c->parser.message;
    f->skipped_size = c->tag.skimmed ? c->tag.header.size - c->tag.size : 0;
    f->continues    = 0;
    f->script       = NULL;
    if (c->extra_audio && f->message.form == FLV_FORM_LEGACY)
        f->message.track++;
}

static void add_frame_to_track(FLVCursor *c, FLVFrame *f)
{
    FLVMessage *m   = &f->message;
    FLVTrack *track = f->track, *changed;

    if (m->kind == FLV_VIDEO && (changed = ff_flv_color_note_frame(&c->state, track))) {
        ff_flv_state_note_change(&c->state, changed);
        ff_flv_state_note_change(&c->state, track);
    }
    track->has_frames = 1;
    if (f->continues) {
        f->time = track->clock.last_dts;
    } else {
        track->has_cts |= m->cts != 0;
        f->time = ff_flv_timeline_advance(&c->state.timeline, &track->clock, f->timestamp, m->cts,
                                          f->pos);
    }
    f->dts = f->time;
    f->pts = f->time + m->cts;
    if (flv_is_outlier(&track->clock))
        track->clock.may_be_pause = m->kind == FLV_VIDEO && sound_reaches(&c->state, f->time);
}

static int read_message(FLVCursor *c, FLVFrame *f)
{
    FLVMessage *m = &f->message;
    int ret;

    begin_frame(c, f);
    if (c->parser.cut && !c->tag.corrupt)
        ff_flv_report(&c->log, FLV_PROBLEM_MALFORMED, c->tag.pos,
                      "%s track %d runs past the end of its tag", flv_kind_name(m->kind), m->track);
    if ((ret = ff_flv_repair_message(&c->repairer, f)) < 0)
        return ret;
    if (is_idle(c, m))
        return NO_ITEM;
    if ((ret = choose_track(c, f)) <= 0)
        return ret ? ret : NO_ITEM;
    if (c->log.checking)
        ff_flv_check_message(&c->checker, &c->tag, m, f->track, &c->state.timeline);

    if ((ret = update_track(c, f)) < 0)
        return ret;
    if (ret)
        ff_flv_state_note_change(&c->state, f->track);
    if (m->type != FLV_MSG_FRAME || !m->size) {
        f->item = FLV_ITEM_CONFIG;
        return f->track == flv_current_track(&c->state, m->kind, m->track) ? 0 : NO_ITEM;
    }
    f->item = FLV_ITEM_FRAME;
    add_frame_to_track(c, f);
    return f->continues ? 0 : ff_flv_repair_times(&c->repairer, f);
}

/* A repair may want to see what comes. Its tag is then read again, from the same message on. */
static int take_message(FLVCursor *c, FLVFrame *f)
{
    int number = c->nb_messages++;
    int ret;

    if (c->tag.pos == c->peeked_pos && number < c->peeked_message)
        return NO_ITEM;
    c->peeked_pos = 0;
    if ((ret = read_message(c, f)) != FLV_REPAIR_PEEK)
        return ret;
    ret               = ff_flv_peek(&c->reader, &c->repairer, c->tag.pos, number);
    c->parser.more    = 0;
    c->peeked_pos     = c->tag.pos;
    c->peeked_message = number;
    return ret < 0 ? ret : NO_ITEM;
}

static int read_item(FLVCursor *c, FLVFrame *f, int skim)
{
    int ret = NO_ITEM;

    while (ret == NO_ITEM && !c->log.fatal) {
        if (!c->parser.more)
            ret = open_tag(c, f, skim);
        if (ret != NO_ITEM)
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
