/*
 * FLV tag syntax: legacy, FourCC and multitrack forms as one struct
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_TAG_H
#define AVFORMAT_FLV_SYNTAX_TAG_H

#include <stdint.h>

#include "libavutil/intreadwrite.h"
#include "libavcodec/bytestream.h"
#include "libavformat/flv/codec/codec.h"

#define FLV_FILE_HEADER_SIZE    9
#define FLV_TAG_HEADER_SIZE     11
#define FLV_PREVIOUS_SIZE_BYTES 4 ///< of PreviousTagSize, which follows each tag
#define FLV_TAG_OVERHEAD        (FLV_TAG_HEADER_SIZE + FLV_PREVIOUS_SIZE_BYTES)
#define FLV_FIRST_TAG_OFFSET    (FLV_FILE_HEADER_SIZE + FLV_PREVIOUS_SIZE_BYTES) ///< at least
#define FLV_MAX_TAG_SIZE        0xffffff
#define FLV_MAX_TRACKS          256 ///< of each kind
#define FLV_MAX_PREFIX_SIZE     24  ///< of a tag's prefix and a track's prefix together
#define FLV_NANOS_PER_MS        1000000

/** The field holds more, but readers take a composition offset beyond 15 minutes for damage. */
#define FLV_MAX_CTS_MS 900000

enum FLVTagType {
    FLV_TAG_AUDIO       = 8,
    FLV_TAG_VIDEO       = 9,
    FLV_TAG_SCRIPT_AMF3 = 15,
    FLV_TAG_SCRIPT      = 18,
};

#define FLV_TAG_TYPE_MASK 0x1f
#define FLV_TAG_ENCRYPTED 0x20

/** The bit of the file header's flags that announces a kind. */
#define FLV_HEADER_FLAG(kind) ((kind) == FLV_AUDIO ? 4 : 1)

enum FLVFrameType {
    FLV_FRAME_TYPE_UNSET,
    FLV_FRAME_TYPE_KEY,
    FLV_FRAME_TYPE_INTER,
    FLV_FRAME_TYPE_DISPOSABLE,
    FLV_FRAME_TYPE_GENERATED_KEY,
    FLV_FRAME_TYPE_COMMAND,
};

enum FLVMessageType {
    FLV_MSG_UNKNOWN,
    FLV_MSG_START,    ///< SequenceStart
    FLV_MSG_FRAME,    ///< CodedFrames or CodedFramesX
    FLV_MSG_END,      ///< SequenceEnd
    FLV_MSG_CHANNELS, ///< MultichannelConfig
    FLV_MSG_METADATA, ///< colorInfo and other pairs
    FLV_MSG_TS_START, ///< MPEG2TSSequenceStart
    FLV_MSG_COMMAND,  ///< a video command frame
    FLV_MSG_SILENCE,  ///< an empty audio tag
};

enum FLVForm {
    FLV_FORM_LEGACY,
    FLV_FORM_FOURCC,
    FLV_FORM_ONE_TRACK,
    FLV_FORM_MANY_TRACKS,
    FLV_FORM_MANY_CODECS,
};

typedef struct FLVTagHeader {
    int type;           ///< the whole first byte
    int size;           ///< of the body
    uint32_t timestamp; ///< milliseconds
    int stream_id;
} FLVTagHeader;

/** One track's share of an audio or video tag. */
typedef struct FLVMessage {
    const FLVCodec *codec; ///< NULL if unknown
    const uint8_t *data;
    int size;
    enum FLVKind kind;
    enum FLVMessageType type;
    enum FLVForm form;
    enum FLVFrameType frame_type;
    int track;
    int first_byte;  ///< legacy form: it holds the codec id, and the sound format
    uint32_t fourcc; ///< the other forms; set by reading only
    int packet_type; ///< the number in the file; set by reading only
    int no_cts;      ///< CodedFramesX
    int cts;         ///< the composition time offset: pts minus dts, in milliseconds
    int nanos;       ///< TimestampOffsetNano
} FLVMessage;

/** Steps through the messages of one tag. */
typedef struct FLVTagParser {
    GetByteContext in;
    FLVMessage message; ///< the latest
    int more;           ///< another message follows
    int cut;            ///< the latest is shorter than its size field says
    const char *error;  ///< why the rest of the tag is unreadable, or NULL
    /* A stream repeats its first byte, so one look-up per kind is kept. */
    const FLVCodec *legacy_codec[FLV_NB_KINDS];
    int legacy_byte[FLV_NB_KINDS];
} FLVTagParser;

/** @param type FLV_TAG_AUDIO or FLV_TAG_VIDEO */
static inline enum FLVKind flv_tag_kind(int type)
{
    return type == FLV_TAG_AUDIO ? FLV_AUDIO : FLV_VIDEO;
}

static inline FLVTagHeader flv_read_tag_header(const uint8_t *p)
{
    return (FLVTagHeader){ p[0], AV_RB24(p + 1), AV_RB24(p + 4) | (uint32_t)p[7] << 24,
                           AV_RB24(p + 8) };
}

static inline void flv_write_tag_header(uint8_t *p, int type, int size, uint32_t time)
{
    AV_WB32(p, (uint32_t)type << 24 | size);
    AV_WB32(p + 4, time << 8 | time >> 24);
    AV_WB24(p + 8, 0);
}

static inline int flv_is_batch(enum FLVForm form)
{
    return form >= FLV_FORM_MANY_TRACKS;
}

/** Whether a tag's type and first two bytes say audio or video of one track. ModEx hides that. */
static inline int flv_has_one_message(int type, const uint8_t *body)
{
    int is_one_track = body[1] >> 4 == 0;

    if (type == FLV_TAG_AUDIO)
        return body[0] == 0x95 ? is_one_track : body[0] != 0x97;
    return type == FLV_TAG_VIDEO &&
           ((body[0] & 0x8f) == 0x86 ? is_one_track : (body[0] & 0x8f) != 0x87);
}

static inline int flv_legacy_id(const FLVMessage *m)
{
    return m->kind == FLV_AUDIO ? m->first_byte >> 4 : m->first_byte & 15;
}

static inline int flv_is_key(const FLVMessage *m)
{
    return m->kind == FLV_AUDIO || m->frame_type == FLV_FRAME_TYPE_KEY;
}

/** Begin on the body of a tag. The parser is zeroed or used before. */
void ff_flv_tag_open(FLVTagParser *p, enum FLVKind kind, const uint8_t *body, int size);
/** Read the next message into p->message. @return 1, or 0 if there is none: see p->error */
int ff_flv_tag_next(FLVTagParser *p);

/** Write what a tag's body has once, before its first track. @return the size */
int ff_flv_write_tag_prefix(uint8_t *out, const FLVMessage *m);
/** Write what comes before the data of each track. @return the size */
int ff_flv_write_track_prefix(uint8_t *out, const FLVMessage *m);

#endif /* AVFORMAT_FLV_SYNTAX_TAG_H */
