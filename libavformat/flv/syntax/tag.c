/*
 * FLV tag syntax: legacy, FourCC and multitrack forms as one struct
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavcodec/mathops.h"
#include "libavformat/flv/syntax/tag.h"

#define AUDIO_ENHANCED    0x90
#define AUDIO_VENDOR_OPUS 0x9f
#define VIDEO_ENHANCED    0x80

#define PACKET_FRAMES_X 3
#define PACKET_METADATA 4
#define PACKET_MODEX    7
#define MODEX_NANOS     0

static const int packet_multitrack[FLV_NB_KINDS] = { [FLV_AUDIO] = 5, [FLV_VIDEO] = 6 };

/* The legacy packet types are the first three. */
static const uint8_t message_types[FLV_NB_KINDS][16] = {
    [FLV_AUDIO] = { FLV_MSG_START, FLV_MSG_FRAME, FLV_MSG_END, FLV_MSG_UNKNOWN, FLV_MSG_CHANNELS },
    [FLV_VIDEO] = { FLV_MSG_START, FLV_MSG_FRAME, FLV_MSG_END, FLV_MSG_FRAME, FLV_MSG_METADATA,
                    FLV_MSG_TS_START },
};

static int fail(FLVTagParser *p, const char *reason)
{
    p->error = reason;
    p->more  = 0;
    return 0;
}

static int has_bytes(FLVTagParser *p, int size)
{
    return bytestream2_get_bytes_left(&p->in) >= size || fail(p, "its header is cut short");
}

static int has_cts(const FLVMessage *m)
{
    if (m->kind != FLV_VIDEO || !m->codec)
        return 0;
    if (m->form == FLV_FORM_LEGACY)
        return m->codec->flags & FLV_CODEC_TYPED && m->type != FLV_MSG_COMMAND;
    return m->codec->flags & FLV_CODEC_NAL && m->type == FLV_MSG_FRAME && !m->no_cts;
}

static void open_legacy(FLVTagParser *p, FLVMessage *m)
{
    int vendor_opus = m->kind == FLV_AUDIO && m->first_byte == AUDIO_VENDOR_OPUS;

    if (p->legacy_byte[m->kind] != m->first_byte || !p->legacy_codec[m->kind]) {
        p->legacy_byte[m->kind]  = m->first_byte;
        p->legacy_codec[m->kind] = vendor_opus
                                       ? ff_flv_codec_by_id(AV_CODEC_ID_OPUS)
                                       : ff_flv_codec_by_legacy_byte(m->kind, m->first_byte);
    }
    m->codec = p->legacy_codec[m->kind];
    m->type  = FLV_MSG_FRAME;

    if (m->frame_type == FLV_FRAME_TYPE_COMMAND) {
        m->type = FLV_MSG_COMMAND;
    } else if (m->codec && (m->codec->flags & FLV_CODEC_TYPED || vendor_opus) && has_bytes(p, 1)) {
        m->packet_type = bytestream2_get_byteu(&p->in);
        m->type = m->packet_type < 3 ? message_types[m->kind][m->packet_type] : FLV_MSG_UNKNOWN;
    }
}

static void read_modex(FLVTagParser *p, FLVMessage *m)
{
    while (m->packet_type == PACKET_MODEX) {
        const uint8_t *data;
        int size = bytestream2_get_byte(&p->in) + 1;

        if (size == 256)
            size = (int)bytestream2_get_be16(&p->in) + 1;
        if (!has_bytes(p, size + 1))
            return;
        data = p->in.buffer;
        bytestream2_skipu(&p->in, size + 1);
        if (data[size] >> 4 == MODEX_NANOS)
            m->nanos = size >= 3 ? (int)AV_RB24(data) : -1;
        m->packet_type = data[size] & 15;
    }
}

static int is_command(FLVTagParser *p, const FLVMessage *m)
{
    if (m->frame_type != FLV_FRAME_TYPE_COMMAND || m->packet_type == PACKET_METADATA)
        return 0;
    /* Metadata ignores the frame type, also inside Multitrack. A command is one byte. */
    return m->packet_type != packet_multitrack[FLV_VIDEO] ||
           bytestream2_get_bytes_left(&p->in) < 2 || (*p->in.buffer & 15) != PACKET_METADATA;
}

static void read_fourcc(FLVTagParser *p, FLVMessage *m)
{
    m->fourcc = bytestream2_get_be32u(&p->in);
    m->codec  = ff_flv_codec_by_fourcc(m->kind, m->fourcc);
}

static void open_enhanced(FLVTagParser *p, FLVMessage *m)
{
    m->form        = FLV_FORM_FOURCC;
    m->packet_type = m->first_byte & 15;
    read_modex(p, m);
    if (is_command(p, m)) {
        m->type = FLV_MSG_COMMAND;
        return;
    }
    if (m->packet_type == packet_multitrack[m->kind] && has_bytes(p, 1)) {
        int byte = bytestream2_get_byteu(&p->in);

        if (byte >> 4 > FLV_FORM_MANY_CODECS - FLV_FORM_ONE_TRACK) {
            fail(p, "its multitrack type is unknown");
            return;
        }
        m->form        = FLV_FORM_ONE_TRACK + (byte >> 4);
        m->packet_type = byte & 15;
    }
    m->type   = message_types[m->kind][m->packet_type];
    m->no_cts = m->type == FLV_MSG_FRAME && m->packet_type == PACKET_FRAMES_X;
    /* An unknown packet type may have no FourCC. */
    if (m->type != FLV_MSG_UNKNOWN && m->form != FLV_FORM_MANY_CODECS && has_bytes(p, 4))
        read_fourcc(p, m);
}

void ff_flv_tag_open(FLVTagParser *p, enum FLVKind kind, const uint8_t *body, int size)
{
    FLVMessage *m = &p->message;

    *m       = (FLVMessage){ .kind = kind };
    p->error = NULL;
    p->more  = 1;
    bytestream2_init(&p->in, body, size);
    if (kind == FLV_AUDIO && !size) {
        m->type = FLV_MSG_SILENCE;
        return;
    }
    if (!has_bytes(p, 1))
        return;

    m->first_byte = bytestream2_get_byteu(&p->in);
    if (kind == FLV_VIDEO)
        m->frame_type = m->first_byte >> 4 & 7;
    if (kind == FLV_VIDEO
            ? m->first_byte & VIDEO_ENHANCED
            : (m->first_byte & 0xf0) == AUDIO_ENHANCED && m->first_byte != AUDIO_VENDOR_OPUS)
        open_enhanced(p, m);
    else
        open_legacy(p, m);
}

/* Reads a track's id and size, if the form has them. @return the size, or -1 */
static int read_track_prefix(FLVTagParser *p, FLVMessage *m)
{
    int size = -1;

    if (m->form >= FLV_FORM_ONE_TRACK && m->type != FLV_MSG_UNKNOWN) {
        if (!has_bytes(p,
                       (m->form == FLV_FORM_MANY_CODECS ? 4 : 0) + (flv_is_batch(m->form) ? 4 : 1)))
            return -1;
        if (m->form == FLV_FORM_MANY_CODECS)
            read_fourcc(p, m);
        m->track = bytestream2_get_byteu(&p->in);
        if (flv_is_batch(m->form))
            size = (int)bytestream2_get_be24u(&p->in);
    }
    p->cut = size > bytestream2_get_bytes_left(&p->in);
    return size < 0 || p->cut ? bytestream2_get_bytes_left(&p->in) : size;
}

int ff_flv_tag_next(FLVTagParser *p)
{
    FLVMessage *m = &p->message;

    if (!p->more || (m->size = read_track_prefix(p, m)) < 0)
        return 0;
    m->data = p->in.buffer;
    bytestream2_skipu(&p->in, m->size);
    p->more = bytestream2_get_bytes_left(&p->in) > 0;

    m->cts = 0;
    if (has_cts(m)) {
        int size = FFMIN(m->size, 3);

        /* Without its cts a message is merely empty; the next track is still readable. */
        if (size == 3)
            m->cts = sign_extend((int)AV_RB24(m->data), 24);
        else
            p->cut = 1;
        m->data += size;
        m->size -= size;
    }
    return 1;
}

static int packet_type_of(const FLVMessage *m)
{
    int type = 0;

    if (m->no_cts)
        return PACKET_FRAMES_X;
    while (m->type != FLV_MSG_COMMAND && message_types[m->kind][type] != m->type)
        type++;
    return type;
}

int ff_flv_write_tag_prefix(uint8_t *out, const FLVMessage *m)
{
    int frame_type = m->type == FLV_MSG_COMMAND ? FLV_FRAME_TYPE_COMMAND : m->frame_type;
    int multitrack = m->form >= FLV_FORM_ONE_TRACK;
    uint8_t *p     = out;

    if (m->type == FLV_MSG_SILENCE)
        return 0;
    if (m->form == FLV_FORM_LEGACY) {
        *p++ = m->kind == FLV_AUDIO ? m->first_byte : frame_type << 4 | m->codec->legacy_id;
        if (m->codec->flags & FLV_CODEC_TYPED && m->type != FLV_MSG_COMMAND)
            *p++ = packet_type_of(m);
        return (int)(p - out);
    }

    /* The low half of this byte is the packet type that comes next. */
    *p = m->kind == FLV_AUDIO ? AUDIO_ENHANCED : VIDEO_ENHANCED | frame_type << 4;
    if (m->nanos) {
        *p++ |= PACKET_MODEX;
        bytestream_put_byte(&p, 3 - 1);
        bytestream_put_be24(&p, m->nanos);
        *p = MODEX_NANOS << 4;
    }
    if (multitrack) {
        *p++ |= packet_multitrack[m->kind];
        *p = (m->form - FLV_FORM_ONE_TRACK) << 4;
    }
    *p++ |= packet_type_of(m);
    if (m->form != FLV_FORM_MANY_CODECS && m->type != FLV_MSG_COMMAND)
        bytestream_put_be32(&p, m->codec->fourcc);
    return (int)(p - out);
}

int ff_flv_write_track_prefix(uint8_t *out, const FLVMessage *m)
{
    int cts_size = has_cts(m) ? 3 : 0;
    uint8_t *p   = out;

    if (m->form == FLV_FORM_MANY_CODECS)
        bytestream_put_be32(&p, m->codec->fourcc);
    if (m->form >= FLV_FORM_ONE_TRACK)
        bytestream_put_byte(&p, m->track);
    if (flv_is_batch(m->form))
        bytestream_put_be24(&p, cts_size + m->size);
    if (cts_size)
        bytestream_put_be24(&p, m->cts);
    return (int)(p - out);
}
