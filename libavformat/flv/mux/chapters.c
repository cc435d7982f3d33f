/*
 * FLV muxer: chapters, as the navigation cue points of onMetaData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavformat/flv/mux/mux.h"

/* The timestamps may have been shifted so that none is negative, and the chapters go with them. */
static double in_seconds(AVFormatContext *s, const AVChapter *chapter, int64_t time)
{
    int64_t shift = 0;

    if (s->nb_streams && ff_get_muxer_ts_offset(s, 0, &shift) >= 0)
        shift = av_rescale_q(shift, s->streams[0]->time_base, (AVRational){ 1, 1000 });
    time = av_sat_add64(av_rescale_q(time, chapter->time_base, (AVRational){ 1, 1000 }), shift);
    return (double)FFMAX(time, 0) / 1000;
}

static void put_parameters(AVBPrint *out, const AVDictionary *tags)
{
    const AVDictionaryEntry *tag = NULL;

    ff_flv_amf_put_marker(out, "parameters", FLV_AMF_OBJECT);
    while ((tag = av_dict_get(tags, "", tag, AV_DICT_IGNORE_SUFFIX)))
        if (av_strcasecmp(tag->key, "title") && *tag->key && strlen(tag->key) <= UINT16_MAX)
            ff_flv_amf_put_string(out, tag->key, tag->value);
    ff_flv_amf_put_end(out);
}

static void put_chapter(AVBPrint *out, AVFormatContext *s, unsigned number)
{
    const AVChapter *chapter       = s->chapters[number];
    const AVDictionaryEntry *title = av_dict_get(chapter->metadata, "title", NULL, 0);
    char key[16];

    snprintf(key, sizeof(key), "%u", number);
    ff_flv_amf_put_marker(out, key, FLV_AMF_OBJECT);
    ff_flv_amf_put_string(out, "name", title ? title->value : "");
    ff_flv_amf_put_number(out, "time", in_seconds(s, chapter, chapter->start));
    ff_flv_amf_put_string(out, "type", "navigation");
    /* GStreamer would take a member named duration for the file's, at any depth. */
    if (chapter->end != AV_NOPTS_VALUE)
        ff_flv_amf_put_number(out, "endTime", in_seconds(s, chapter, chapter->end));
    if (av_dict_count(chapter->metadata) > !!title)
        put_parameters(out, chapter->metadata);
    ff_flv_amf_put_end(out);
}

/* An ECMA array, as Adobe's encoders write it: some RTMP servers fail on a strict array. */
void ff_flv_chapters_put(AVBPrint *out, AVFormatContext *s)
{
    ff_flv_amf_put_array(out, "cuePoints", FLV_AMF_ECMA_ARRAY, s->nb_chapters);
    for (unsigned i = 0; i < s->nb_chapters; i++)
        put_chapter(out, s, i);
    ff_flv_amf_put_end(out);
}
