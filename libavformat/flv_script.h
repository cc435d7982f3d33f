/*
 * FLV script data: which call a tag makes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SCRIPT_H
#define AVFORMAT_FLV_SCRIPT_H

#include "flv_amf.h"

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

/**
 * Parse the AMF0 body of a script tag. Free with ff_flv_amf_free(&script->amf).
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_flv_script_parse(FLVScript *script, const uint8_t *data, int size);

/** Write the onTextData call that carries a subtitle. */
void ff_flv_script_put_text(AVBPrint *out, const char *text, size_t size);
void ff_flv_script_put_xmp(AVBPrint *out, const char *xml);

#endif /* AVFORMAT_FLV_SCRIPT_H */
