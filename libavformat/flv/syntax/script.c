/*
 * FLV script data: which call a tag makes
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/macros.h"
#include "libavformat/flv/syntax/script.h"

static const struct {
    const char *name;
    enum FLVScriptType type;
    const char *content; ///< the member that holds it
} known_calls[] = {
    { "onMetaData", FLV_SCRIPT_METADATA, NULL },
    { "onMetadata", FLV_SCRIPT_METADATA, NULL }, /* as FLV 10.1 spells it */
    { "onXMPData", FLV_SCRIPT_XMP, "liveXML" },
    { "onTextData", FLV_SCRIPT_TEXT, "text" },
    { "onCaption", FLV_SCRIPT_TEXT, "text" },
    { "onCuePoint", FLV_SCRIPT_CUE_POINT, NULL },
    { "onExpectAdditionalMedia", FLV_SCRIPT_EXPECT_AUDIO, NULL },
    { "additionalMedia", FLV_SCRIPT_AUDIO, "media" },
    { "|RtmpSampleAccess", FLV_SCRIPT_PLAYER_NOTICE, NULL },
    { "onPlayStatus", FLV_SCRIPT_PLAYER_NOTICE, NULL },
    { "onLastSecond", FLV_SCRIPT_PLAYER_NOTICE, NULL },
};

static int find_content(FLVScript *script, enum FLVScriptType type, const char *key)
{
    const FLVAmfValue *content = script->argument;

    if (content && content->type == FLV_AMF_ARRAY)
        content = ff_flv_amf_at(content, 0);
    if (content && content->span > 1)
        content = ff_flv_amf_get(content, key);
    if (!content)
        return 0;
    script->content = content->text;
    if (type == FLV_SCRIPT_AUDIO)
        return content->type == FLV_AMF_BYTES;
    return content->type == FLV_AMF_STRING || content->type == FLV_AMF_XML;
}

int ff_flv_script_parse(FLVScript *script, const uint8_t *data, int size)
{
    int ret = ff_flv_amf_parse(&script->amf, data, size);

    script->type = FLV_SCRIPT_NAMELESS;
    script->name = script->argument = NULL;
    if (ret < 0)
        return ret;

    FLV_AMF_FOREACH (value, script->amf.values) {
        if (script->name) {
            script->argument = flv_amf_resolve(value);
            break;
        }
        if (value->type == FLV_AMF_STRING && !flv_amf_is(value, "@setDataFrame"))
            script->name = value;
    }
    if (!script->name)
        return 0;

    script->type = FLV_SCRIPT_CALL;
    for (size_t i = 0; i < FF_ARRAY_ELEMS(known_calls); i++)
        if (flv_amf_is(script->name, known_calls[i].name) &&
            (!known_calls[i].content ||
             find_content(script, known_calls[i].type, known_calls[i].content)))
            script->type = known_calls[i].type;
    return 0;
}

void ff_flv_script_put_text(AVBPrint *out, FLVAmfString text, int track, double seconds)
{
    ff_flv_amf_put_string(out, NULL, "onTextData");
    ff_flv_amf_put_array(out, NULL, FLV_AMF_ECMA_ARRAY, 2 + (seconds > 0) + 2 * !!track);
    ff_flv_amf_put_string(out, "type", "Text");
    ff_flv_amf_put_text(out, "text", text.data, text.size);
    if (seconds > 0)
        ff_flv_amf_put_number(out, "duration", seconds);
    if (track) {
        ff_flv_amf_put_number(out, "trackId", track);
        ff_flv_amf_put_string(out, "mediaType", "data");
    }
    ff_flv_amf_put_end(out);
}

void ff_flv_script_put_xmp(AVBPrint *out, const char *xml)
{
    ff_flv_amf_put_string(out, NULL, "onXMPData");
    ff_flv_amf_put_array(out, NULL, FLV_AMF_ECMA_ARRAY, 1);
    ff_flv_amf_put_string(out, "liveXML", xml);
    ff_flv_amf_put_end(out);
}
