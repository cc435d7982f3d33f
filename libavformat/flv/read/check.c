/*
 * FLV demuxer: the checker behind -err_detect compliant
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The rules that reading itself has no need to test. The checker only reports.
 */

#include <inttypes.h>

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/read/cursor.h"
#include "libavformat/flv/syntax/script.h"

#define AAC_SOUND_BYTE 0xaf

#define DEPART(problem, ...) ff_flv_report(c->log, FLV_DEPARTURE_##problem, tag->pos, __VA_ARGS__)

void ff_flv_check_tag(FLVChecker *c, const FLVTag *tag, int header_flags)
{
    const FLVTagHeader *header = &tag->header;
    int type                   = header->type & FLV_TAG_TYPE_MASK;
    enum FLVKind kind          = flv_tag_kind(type);

    if (header->type & ~(FLV_TAG_TYPE_MASK | FLV_TAG_ENCRYPTED))
        DEPART(TAG_HEADER, "the reserved bits are not 0");
    if (header->stream_id)
        DEPART(TAG_HEADER, "the stream id is %d and not 0", header->stream_id);
    if (header->timestamp && tag->pos == c->first_tag_pos)
        DEPART(TAG_HEADER, "the first tag's time is %" PRIu32 " and not 0", header->timestamp);
    if (type == FLV_TAG_SCRIPT_AMF3 && tag->size && tag->body[0])
        DEPART(SCRIPT, "a tag of type 15 lacks its selector byte of 0");
    if (type != FLV_TAG_AUDIO && type != FLV_TAG_VIDEO)
        return;
    if (!((header_flags | c->kinds_checked) & FLV_HEADER_FLAG(kind)))
        DEPART(FILE_HEADER, "the file header does not announce %s", flv_kind_name(kind));
    c->kinds_checked |= FLV_HEADER_FLAG(kind);
}

void ff_flv_check_end(FLVChecker *c, int header_flags)
{
    for (int kind = 0; kind < FLV_NB_KINDS; kind++) {
        if (header_flags & ~c->kinds_checked & FLV_HEADER_FLAG(kind))
            ff_flv_report(c->log, FLV_DEPARTURE_FILE_HEADER, 0,
                          "the file header announces %s, but there is none", flv_kind_name(kind));
        c->kinds_checked |= FLV_HEADER_FLAG(kind);
    }
}

static void check_audio_header(FLVChecker *c, const FLVTag *tag, const FLVMessage *m)
{
    if (m->form != FLV_FORM_LEGACY)
        return;
    if (m->codec->flags & FLV_CODEC_VENDOR)
        DEPART(AUDIO_HEADER, "sound format %d for %s is a vendor's own", m->first_byte >> 4,
               avcodec_get_name(m->codec->id));
    else if (m->codec->id == AV_CODEC_ID_AAC && (m->first_byte | 2) != AAC_SOUND_BYTE)
        DEPART(AUDIO_HEADER, "AAC should be flagged as 44 kHz stereo");
    else if (m->codec->id == AV_CODEC_ID_SPEEX && (m->first_byte & 11) != 2)
        DEPART(AUDIO_HEADER, "Speex must be flagged as 16-bit mono at rate 0");
}

static void check_video_header(FLVChecker *c, const FLVTag *tag, const FLVMessage *m)
{
    if (m->type != FLV_MSG_METADATA &&
        (m->frame_type == FLV_FRAME_TYPE_UNSET || m->frame_type > FLV_FRAME_TYPE_COMMAND))
        DEPART(VIDEO_HEADER, "frame type %d is reserved", m->frame_type);
    if (m->frame_type == FLV_FRAME_TYPE_DISPOSABLE && m->type == FLV_MSG_FRAME &&
        m->codec->id != AV_CODEC_ID_FLV1)
        DEPART(VIDEO_HEADER, "frame type 3 is for Sorenson H.263 only");
    if (m->form == FLV_FORM_LEGACY && m->codec->flags & (FLV_CODEC_VENDOR | FLV_CODEC_UNOFFICIAL))
        DEPART(VIDEO_HEADER, "codec id %d for %s is a vendor's own", m->first_byte & 15,
               avcodec_get_name(m->codec->id));
    if (m->type == FLV_MSG_START && m->cts)
        DEPART(VIDEO_HEADER, "a sequence header has a composition time of %d and not 0", m->cts);
    if (m->no_cts && !(m->codec->flags & FLV_CODEC_NAL))
        DEPART(FRAMING, "CodedFramesX is not defined for %s", avcodec_get_name(m->codec->id));
}

static void check_frame(FLVChecker *c, const FLVTag *tag, const FLVMessage *m,
                        const FLVTrack *track, const FLVTimeline *before)
{
    FLVTimeline timeline = *before;
    FLVClock clock       = track->clock;
    /* Opus may have an empty header, which leaves no trace. */
    int needs_header = m->codec->flags & FLV_CODEC_HEADER && m->codec->id != AV_CODEC_ID_OPUS;

    if (needs_header && !track->source && !track->extradata)
        DEPART(SEQUENCE, "%s track %d begins without a sequence header", flv_kind_name(m->kind),
               m->track);
    if (m->codec->flags & FLV_CODEC_NAL &&
        !ff_flv_lengths_fit(m->data, m->size, track->length_size))
        DEPART(FRAMING, "%s",
               ff_flv_has_start_code(m->data, m->size)
                   ? "start codes stand in place of NAL unit lengths"
                   : "the NAL unit lengths do not add up to the frame");

    timeline.fix = 0;
    if (clock.status != FLV_DTS_NONE &&
        ff_flv_timeline_advance(&timeline, &clock, tag->header.timestamp, m->cts, tag->pos) <
            track->clock.last_dts)
        DEPART(TAG_HEADER, "the time of %s track %d goes back", flv_kind_name(m->kind), m->track);
    else if (timeline.timestamp.wraps - before->timestamp.wraps == 1 << 24)
        DEPART(TAG_HEADER, "the time wraps at 24 bits and does not go on in TimestampExtended");
}

void ff_flv_check_message(FLVChecker *c, const FLVTag *tag, const FLVMessage *m,
                          const FLVTrack *track, const FLVTimeline *timeline)
{
    if (m->kind == FLV_AUDIO)
        check_audio_header(c, tag, m);
    else
        check_video_header(c, tag, m);
    if (m->nanos < 0 || m->nanos >= FLV_NANOS_PER_MS)
        DEPART(MODEX, "TimestampOffsetNano must be three bytes and at most 999999");
    if (m->type == FLV_MSG_START && m->codec->ops->is_specified &&
        !m->codec->ops->is_specified(m->codec, m->data, m->size))
        DEPART(SEQUENCE, "the %d-byte sequence header is not in the form specified for %s", m->size,
               avcodec_get_name(m->codec->id));
    if (m->type == FLV_MSG_TS_START && m->codec->id != AV_CODEC_ID_AV1)
        DEPART(SEQUENCE, "MPEG2TSSequenceStart is defined for AV1 only");
    if (m->type == FLV_MSG_FRAME)
        check_frame(c, tag, m, track, timeline);
}

void ff_flv_check_script(FLVChecker *c, const FLVTag *tag, const FLVScript *script)
{
    if (script->name != script->amf.values + 1)
        DEPART(SCRIPT, "the script does not begin with the name of its method");
    else if (!script->argument)
        DEPART(SCRIPT, "the script has a name but no value");
    else if (script->type == FLV_SCRIPT_METADATA && script->argument->type != FLV_AMF_ECMA_ARRAY &&
             !script->amf.has_amf3)
        DEPART(SCRIPT, "the value of onMetaData is not an ECMA array");
    if (script->amf.unterminated)
        DEPART(SCRIPT, "an object or array has no end marker");
    if (script->type == FLV_SCRIPT_XMP && tag->header.timestamp)
        DEPART(SCRIPT, "onXMPData is not at time 0");
    if (script->type == FLV_SCRIPT_AUDIO)
        DEPART(SCRIPT, "additionalMedia is a vendor's own form of a second track");

    /* Looking at no more bytes than the tag has bounds the cost of AMF3's repeated strings. */
    for (int i = 0, budget = tag->size; i < script->amf.count && budget > 0; i++) {
        const FLVAmfValue *value = &script->amf.values[i];

        budget -= value->key.size + value->text.size;
        if (!ff_flv_is_utf8(value->key) ||
            (value->type != FLV_AMF_BYTES && !ff_flv_is_utf8(value->text))) {
            DEPART(SCRIPT, "a string is not UTF-8");
            break;
        }
    }
}
