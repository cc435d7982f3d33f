/*
 * FLV demuxer: one line in the log for each tag
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>

#include "libavutil/avutil.h"
#include "libavcodec/codec_id.h"
#include "libavformat/flv/read/cursor.h"
#include "libavformat/flv/syntax/script.h"

#define MAX_LINE_SIZE 8192
#define MAX_ELEMENTS  8 /* of an array: an index has thousands */

static const char *const forms[] = { "legacy", "FourCC", "OneTrack", "ManyTracks",
                                     "ManyTracksManyCodecs" };

static const char *const packet_types[] = {
    [FLV_MSG_START] = "SequenceStart", [FLV_MSG_FRAME] = "CodedFrames",
    [FLV_MSG_END] = "SequenceEnd",     [FLV_MSG_CHANNELS] = "MultichannelConfig",
    [FLV_MSG_METADATA] = "Metadata",   [FLV_MSG_TS_START] = "MPEG2TSSequenceStart",
    [FLV_MSG_COMMAND] = "Command",     [FLV_MSG_SILENCE] = "silence",
};

static const char *const frame_types[8] = { "frame type 0",      "KeyFrame",
                                            "InterFrame",        "DisposableInterFrame",
                                            "GeneratedKeyFrame", "Command",
                                            "frame type 6",      "frame type 7" };

/* Text from the file may be in any encoding, and must not steer a terminal. */
static void put_text(AVBPrint *line, FLVAmfString text)
{
    for (int i = 0; i < text.size && av_bprint_is_complete(line); i++) {
        uint8_t byte = text.data[i];

        if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
            av_bprintf(line, "\\x%02x", byte);
        else
            av_bprint_chars(line, (char)byte, 1);
    }
}

static void put_value(AVBPrint *line, const FLVAmfValue *value);

static void put_members(AVBPrint *line, const FLVAmfValue *parent, int has_keys, int most)
{
    int count = 0;

    FLV_AMF_FOREACH (member, parent) {
        if (count++ >= most || !av_bprint_is_complete(line))
            continue;
        av_bprintf(line, "%s", count > 1 ? ", " : "");
        if (has_keys) {
            put_text(line, member->key);
            av_bprintf(line, ": ");
        }
        put_value(line, member);
    }
    if (count > most)
        av_bprintf(line, ", and %d more", count - most);
}

static void put_value(AVBPrint *line, const FLVAmfValue *value)
{
    switch (value->type) {
    case FLV_AMF_NUMBER:
    case FLV_AMF_DATE:
        av_bprintf(line, "%s%.15g", value->type == FLV_AMF_DATE ? "date " : "", value->number);
        break;
    case FLV_AMF_BOOLEAN:
        av_bprintf(line, "%s", value->number ? "true" : "false");
        break;
    case FLV_AMF_STRING:
    case FLV_AMF_XML:
    case FLV_AMF_BYTES:
        av_bprintf(line, "\"");
        put_text(line, value->text);
        av_bprintf(line, "\"");
        break;
    case FLV_AMF_ARRAY:
        av_bprintf(line, "[");
        put_members(line, value, 0, MAX_ELEMENTS);
        av_bprintf(line, "]");
        break;
    case FLV_AMF_OBJECT:
    case FLV_AMF_TYPED_OBJECT:
    case FLV_AMF_ECMA_ARRAY:
        av_bprintf(line, "{");
        put_members(line, value, 1, INT_MAX);
        av_bprintf(line, "}");
        break;
    case FLV_AMF_REFERENCE:
        av_bprintf(line, "reference");
        break;
    default:
        av_bprintf(line, "%s", value->type == FLV_AMF_NULL ? "null" : "undefined");
    }
}

static void put_amf(AVBPrint *line, const uint8_t *data, int size)
{
    FLVAmf amf = { 0 };

    av_bprintf(line, " ");
    if (ff_flv_amf_parse(&amf, data, size) >= 0)
        put_members(line, amf.values, 0, INT_MAX);
    if (amf.error)
        av_bprintf(line, " (%s)", amf.error);
    ff_flv_amf_free(&amf);
}

static void put_message(AVBPrint *line, const FLVMessage *m)
{
    av_bprintf(line, " track %d, ", m->track);
    if (m->form != FLV_FORM_LEGACY)
        av_bprintf(line, "%s, ", av_fourcc2str(av_bswap32(m->fourcc)));
    else if (m->type != FLV_MSG_SILENCE)
        av_bprintf(line, "codec id %d, ", flv_legacy_id(m));
    if (m->type == FLV_MSG_UNKNOWN)
        av_bprintf(line, "packet type %d", m->packet_type);
    else
        av_bprintf(line, "%s%s", packet_types[m->type], m->no_cts ? "X" : "");

    if (m->kind == FLV_VIDEO)
        av_bprintf(line, ", %s", frame_types[m->frame_type]);
    if (m->cts)
        av_bprintf(line, ", composition time %d", m->cts);
    if (m->nanos)
        av_bprintf(line, ", TimestampOffsetNano %d", m->nanos);
    av_bprintf(line, ", %d bytes", m->size);
    if (m->type == FLV_MSG_METADATA)
        put_amf(line, m->data, m->size);
}

static void put_media(AVBPrint *line, enum FLVKind kind, const FLVTag *tag)
{
    FLVTagParser parser = { 0 };

    ff_flv_tag_open(&parser, kind, tag->body, tag->size);
    av_bprintf(line, "%s, %s:", flv_kind_name(kind), forms[parser.message.form]);
    for (int count = 0; ff_flv_tag_next(&parser) && av_bprint_is_complete(line); count++) {
        av_bprintf(line, "%s", count ? ";" : "");
        put_message(line, &parser.message);
    }
    if (parser.error)
        av_bprintf(line, " (%s)", parser.error);
}

void ff_flv_trace_tag(void *log, const FLVTag *tag)
{
    int type     = tag->header.type;
    int selector = type == FLV_TAG_SCRIPT_AMF3 && tag->size && !tag->body[0];
    AVBPrint line;

    av_bprint_init(&line, 0, MAX_LINE_SIZE);
    if (type == FLV_TAG_AUDIO || type == FLV_TAG_VIDEO) {
        put_media(&line, flv_tag_kind(type), tag);
    } else if (type == FLV_TAG_SCRIPT || type == FLV_TAG_SCRIPT_AMF3) {
        av_bprintf(&line, "script%s:", type == FLV_TAG_SCRIPT_AMF3 ? ", AMF3" : "");
        put_amf(&line, tag->body + selector, tag->size - selector);
    } else {
        av_bprintf(&line, "type %d%s", type & FLV_TAG_TYPE_MASK,
                   type & FLV_TAG_ENCRYPTED ? ", encrypted" : "");
    }
    av_log(log, AV_LOG_TRACE, "Tag at %" PRId64 ", time %" PRIu32 ", size %d%s, %s%s\n", tag->pos,
           tag->header.timestamp, tag->header.size, tag->corrupt ? ", damaged" : "", line.str,
           av_bprint_is_complete(&line) ? "" : "...");
    av_bprint_finalize(&line, NULL);
}
