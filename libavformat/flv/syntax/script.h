/*
 * FLV script data: which call a tag makes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_SCRIPT_H
#define AVFORMAT_FLV_SYNTAX_SCRIPT_H

#include "libavformat/flv/codec/codec.h"
#include "libavformat/flv/syntax/amf.h"

enum FLVScriptType {
    FLV_SCRIPT_NAMELESS,
    FLV_SCRIPT_METADATA,     ///< onMetaData
    FLV_SCRIPT_XMP,          ///< onXMPData; content is the XML
    FLV_SCRIPT_TEXT,         ///< onTextData, onCaption; content is the text
    FLV_SCRIPT_EXPECT_AUDIO, ///< onExpectAdditionalMedia announces audio track 1
    FLV_SCRIPT_AUDIO,        ///< additionalMedia; content is the body of an audio tag of track 1
    FLV_SCRIPT_PERMISSION,   ///< |RtmpSampleAccess, which concerns the connection alone
    FLV_SCRIPT_CUE_POINT,    ///< onCuePoint
    FLV_SCRIPT_CALL,         ///< anything else
};

typedef struct FLVScript {
    FLVAmf amf;
    enum FLVScriptType type;
    const FLVAmfValue *name;
    const FLVAmfValue *argument; ///< the first one, or NULL
    FLVAmfString content;
} FLVScript;

/** The members of onMetaData that describe the tracks of one kind. */
typedef struct FLVTrackKeys {
    const char *map;
    const char *language, *title; ///< of track 0, if there is no map; these two are eflv's own
} FLVTrackKeys;

static inline FLVTrackKeys flv_track_keys(enum FLVKind kind)
{
    if (kind == FLV_AUDIO)
        return (FLVTrackKeys){ "audioTrackIdInfoMap", "audioTrack0Language", "audioTrack0Title" };
    return (FLVTrackKeys){ "videoTrackIdInfoMap", "videoTrack0Language", "videoTrack0Title" };
}

/**
 * Parse the AMF0 body of a script tag. Free with ff_flv_amf_free(&script->amf).
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_flv_script_parse(FLVScript *script, const uint8_t *data, int size);

/** Write the onTextData call that carries a subtitle. */
void ff_flv_script_put_text(AVBPrint *out, const char *text, size_t size);
void ff_flv_script_put_xmp(AVBPrint *out, const char *xml);

#endif /* AVFORMAT_FLV_SYNTAX_SCRIPT_H */
