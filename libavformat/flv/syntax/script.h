/*
 * FLV script data: AMF values, their text, and the calls that they make
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_SCRIPT_H
#define AVFORMAT_FLV_SYNTAX_SCRIPT_H

#include <stdint.h>
#include <string.h>

#include "libavutil/bprint.h"
#include "libavformat/flv/codec/codec.h"

/** @name amf.c, amf0.c and amf3.c: AMF0 and AMF3 values
 * @{ */
#define FLV_AMF_MAX_DEPTH  64
#define FLV_AMF_MAX_VALUES (1 << 20)

/** The AMF0 markers. AMF3 values are read as their nearest AMF0 type. */
enum FLVAmfType {
    FLV_AMF_NUMBER       = 0x00,
    FLV_AMF_BOOLEAN      = 0x01,
    FLV_AMF_STRING       = 0x02,
    FLV_AMF_OBJECT       = 0x03,
    FLV_AMF_NULL         = 0x05,
    FLV_AMF_UNDEFINED    = 0x06,
    FLV_AMF_REFERENCE    = 0x07,
    FLV_AMF_ECMA_ARRAY   = 0x08,
    FLV_AMF_OBJECT_END   = 0x09,
    FLV_AMF_ARRAY        = 0x0a,
    FLV_AMF_DATE         = 0x0b,
    FLV_AMF_LONG_STRING  = 0x0c, ///< read as FLV_AMF_STRING
    FLV_AMF_UNSUPPORTED  = 0x0d,
    FLV_AMF_XML          = 0x0f,
    FLV_AMF_TYPED_OBJECT = 0x10,
    FLV_AMF_SWITCH       = 0x11,  ///< the next value is AMF3
    FLV_AMF_BYTES        = 0x100, ///< AMF3's ByteArray, which AMF0 lacks
};

/** Bytes inside the parsed buffer, with no terminator. */
typedef struct FLVAmfString {
    const char *data;
    int size;
} FLVAmfString;

/**
 * One value. Values lie in one array, each container followed by its members.
 * A reference is a link and not a copy, so a small input cannot expand.
 */
typedef struct FLVAmfValue {
    enum FLVAmfType type;
    int span; ///< entries taken by this value and all inside it
    int link; ///< reference: entries back to its target
    FLVAmfString key;
    FLVAmfString text; ///< string, XML, bytes, or the class of a typed object
    double number;     ///< number, boolean, or a date in milliseconds
} FLVAmfValue;

typedef struct FLVAmf {
    FLVAmfValue *values; ///< values[0] is an array of the top-level values
    int count;
    unsigned allocated;
    const char *error; ///< why parsing stopped early, or NULL
    int error_offset;
    int unterminated; ///< the input ended where an end marker belongs
    int has_amf3;
} FLVAmf;

#define FLV_AMF_FOREACH(member, parent)                                                    \
    for (const FLVAmfValue *(member) = (parent) + 1; (member) < (parent) + (parent)->span; \
         (member) += (member)->span)

/**
 * Parse a series of values. A bad value sets amf->error and keeps those before it.
 * @param amf zeroed or used before; it points into data afterwards
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_flv_amf_parse(FLVAmf *amf, const uint8_t *data, int size);
void ff_flv_amf_free(FLVAmf *amf);

static inline const FLVAmfValue *flv_amf_resolve(const FLVAmfValue *value)
{
    return value - value->link;
}

static inline int flv_amf_equals(FLVAmfString string, const char *text)
{
    return strlen(text) == (size_t)string.size &&
           (!string.size || !memcmp(string.data, text, string.size));
}

/** Whether value is there and is that string. */
static inline int flv_amf_is(const FLVAmfValue *value, const char *text)
{
    return value && value->type == FLV_AMF_STRING && flv_amf_equals(value->text, text);
}

/** A member by position, or NULL. parent may be NULL, here and below. */
const FLVAmfValue *ff_flv_amf_at(const FLVAmfValue *parent, int index);
/** The last member of that name, or NULL. */
const FLVAmfValue *ff_flv_amf_get(const FLVAmfValue *parent, const char *key);
/** The same, but NULL unless the member is a string. */
const FLVAmfValue *ff_flv_amf_get_string(const FLVAmfValue *parent, const char *key);
/** A member's value if it is a finite number or a boolean, else fallback. */
double ff_flv_amf_get_number(const FLVAmfValue *parent, const char *key, double fallback);

/**
 * @name AMF0 writing
 * A key of NULL writes the bare value. Check av_bprint_is_complete() once at the end.
 * @{
 */
void ff_flv_amf_put_marker(AVBPrint *out, const char *key, enum FLVAmfType type);
void ff_flv_amf_put_number(AVBPrint *out, const char *key, double number);
void ff_flv_amf_put_boolean(AVBPrint *out, const char *key, int value);
void ff_flv_amf_put_text(AVBPrint *out, const char *key, const char *text, size_t size);
void ff_flv_amf_put_string(AVBPrint *out, const char *key, const char *string);
/** Begin a strict array or an ECMA array. */
void ff_flv_amf_put_array(AVBPrint *out, const char *key, enum FLVAmfType type, unsigned count);
/** End an object or an ECMA array. */
void ff_flv_amf_put_end(AVBPrint *out);
/**
 * Write a parsed value as AMF0, with references expanded.
 * @return 0, or AVERROR_INVALIDDATA if it holds itself or outgrows the limit of out
 */
int ff_flv_amf_put_value(AVBPrint *out, const FLVAmfValue *value);
/** @} */
/** @} */

/** @name charset.c: converting text to UTF-8, with iconv or with the code pages of Windows
 * @{ */
/** For the user who has named a charset that this build cannot convert. */
extern const char ff_flv_charset_advice[];

/**
 * @param nb_invalid is raised if some bytes are not valid in charset, and have been replaced
 * @return a new string, or NULL if out of memory or if the charset is unknown
 */
char *ff_flv_charset_to_utf8(const char *charset, FLVAmfString text, int *nb_invalid);

int ff_flv_is_utf8(FLVAmfString text);
/** @} */

/** @name script.c: which call a tag makes
 * @{ */
enum FLVScriptType {
    FLV_SCRIPT_NAMELESS,
    FLV_SCRIPT_METADATA,      ///< onMetaData
    FLV_SCRIPT_XMP,           ///< onXMPData; content is the XML
    FLV_SCRIPT_TEXT,          ///< onTextData, onCaption; content is the text
    FLV_SCRIPT_EXPECT_AUDIO,  ///< onExpectAdditionalMedia announces audio track 1
    FLV_SCRIPT_AUDIO,         ///< additionalMedia; content is the body of an audio tag of track 1
    FLV_SCRIPT_PLAYER_NOTICE, ///< such as onPlayStatus: for Flash Player, and not content
    FLV_SCRIPT_CUE_POINT,     ///< onCuePoint
    FLV_SCRIPT_CALL,          ///< anything else
};

typedef struct FLVScript {
    FLVAmf amf;
    enum FLVScriptType type;
    const FLVAmfValue *name;
    const FLVAmfValue *argument; ///< the first one, or NULL
    FLVAmfString content;
} FLVScript;

/** The member of onMetaData that describes the further tracks of one kind. */
static inline const char *flv_track_map_key(enum FLVKind kind)
{
    return kind == FLV_AUDIO ? "audioTrackIdInfoMap" : "videoTrackIdInfoMap";
}

/**
 * Parse the AMF0 body of a script tag. Free with ff_flv_amf_free(&script->amf).
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_flv_script_parse(FLVScript *script, const uint8_t *data, int size);

/** Whether a codec's packets are the text of subtitles. */
static inline int flv_is_text_codec(enum AVCodecID id)
{
    return id == AV_CODEC_ID_TEXT || id == AV_CODEC_ID_SUBRIP;
}

/** Write the onTextData call that carries a subtitle. @param seconds its duration, or 0 */
void ff_flv_script_put_text(AVBPrint *out, FLVAmfString text, int track, double seconds);
void ff_flv_script_put_xmp(AVBPrint *out, const char *xml);
/** @} */

#endif /* AVFORMAT_FLV_SYNTAX_SCRIPT_H */
