/*
 * FLV demuxer: from a message or a script to a frame
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Applies the message in a cursor's parser to its track and to the timeline.
 */

#include "libavutil/avutil.h"
#include "libavformat/flv/read/cursor.h"

static void report_amf_error(FLVCursor *c, const uint8_t *data, const char *what)
{
    const FLVAmf *amf = &c->script.amf;

    if (amf->error)
        ff_flv_report(&c->log, FLV_PROBLEM_AMF, c->tag.pos,
                      "%s is unreadable from its byte %d: %s; the values before that are kept",
                      what, (int)(data - c->tag.body) + amf->error_offset, amf->error);
}

int ff_flv_read_script(FLVCursor *c, FLVFrame *f)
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
        return FLV_NO_ITEM;
    report_amf_error(c, c->tag.body, "the script data");
    if (c->log.checking)
        ff_flv_check_script(&c->checker, &c->tag, script);

    if (script->type == FLV_SCRIPT_AUDIO) {
        ff_flv_tag_open(&c->parser, FLV_AUDIO, (const uint8_t *)script->content.data,
                        script->content.size);
        c->extra_audio = 1;
        return FLV_NO_ITEM;
    }
    if (script->type == FLV_SCRIPT_METADATA)
        ff_flv_timeline_join(&c->state.timeline, FLV_JOIN_LIKELY);
    f->time = ff_flv_timeline_peek(&c->state.timeline, f->timestamp + c->state.stall.shift);
    return 0;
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
    if (m->codec->id == AV_CODEC_ID_OPUS && ff_flv_opus_head_lacks_mapping(m->data, size))
        ff_flv_report(&c->log, FLV_PROBLEM_ASSUMED_HEADER, c->tag.pos,
                      "the OpusHead of audio track %d has more than two channels and no mapping; "
                      "that of libopus is assumed",
                      m->track);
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
    /* The decoder puts the channels into FFmpeg's own order, so another one would mislabel them. */
    if (m->codec->id == AV_CODEC_ID_OPUS && ff_flv_opus_names_speakers(f->track->extradata))
        ff_flv_channels_drop_custom_order(&channels);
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
    if (!m->codec && m->kind == FLV_AUDIO && m->form == FLV_FORM_LEGACY && !c->tag.corrupt)
        m->codec = c->options->named_audio;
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
            track->clock.last_dts < time - FLV_MAX_SKEW_MS)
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
    f->is_cut       = c->parser.cut || (f->corrupt && c->tag.size < c->tag.header.size);
    f->broke_off    = f->corrupt && c->tag.broke_off;
    f->ends_input   = f->corrupt && c->tag.ends_input;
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
    if (m->kind == FLV_VIDEO && !track->has_frames)
        track->clock.max_first_step_ms = *c->options->stated_duration_us / 1000;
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

int ff_flv_read_message(FLVCursor *c, FLVFrame *f)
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
        return FLV_NO_ITEM;
    if ((ret = choose_track(c, f)) <= 0)
        return ret ? ret : FLV_NO_ITEM;
    if (c->log.checking)
        ff_flv_check_message(&c->checker, &c->tag, m, f->track, &c->state.timeline);

    if ((ret = update_track(c, f)) < 0)
        return ret;
    if (ret)
        ff_flv_state_note_change(&c->state, f->track);
    if (m->type != FLV_MSG_FRAME || !m->size) {
        f->item = FLV_ITEM_CONFIG;
        return f->track == flv_current_track(&c->state, m->kind, m->track) ? 0 : FLV_NO_ITEM;
    }
    f->item = FLV_ITEM_FRAME;
    add_frame_to_track(c, f);
    return f->continues ? 0 : ff_flv_repair_times(&c->repairer, f);
}
