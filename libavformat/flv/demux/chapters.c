/*
 * FLV demuxer: the chapters, from onMetaData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <math.h>

#include "libavformat/flv/demux/metadata.h"

#define MAX_CHAPTERS 4096

/* Negative if the member is absent or unusable. */
static int64_t member_ms(FLVMetadata *md, const FLVAmfValue *cue, const char *key)
{
    return llrint(1000 * ff_flv_member_number(md->log, md->pos, ff_flv_amf_get(cue, key),
                                              FLV_MAX_TIME_MS / 1000.0));
}

static int read_chapter(FLVMetadata *md, const FLVAmfValue *cue)
{
    const FLVAmfValue *name       = ff_flv_amf_get_string(cue, "name");
    const FLVAmfValue *parameters = ff_flv_amf_get(cue, "parameters");
    int64_t start = member_ms(md, cue, "time"), end = member_ms(md, cue, "endTime");
    AVChapter *chapter;
    int ret;

    if (start < 0)
        return 0;
    chapter = avpriv_new_chapter(md->s, md->s->nb_chapters, (AVRational){ 1, 1000 }, start,
                                 end >= start ? end : AV_NOPTS_VALUE, NULL);
    if (!chapter)
        return AVERROR(ENOMEM);
    if (parameters && ff_flv_metadata_has_room(md, parameters->span))
        FLV_AMF_FOREACH (member, parameters)
            if ((ret = ff_flv_metadata_set_tag(md, &chapter->metadata, member->key,
                                               flv_amf_resolve(member))) < 0)
                return ret;
    return name && name->text.size
               ? ff_flv_metadata_set_tag(md, &chapter->metadata, (FLVAmfString){ "title", 5 }, name)
               : 0;
}

int ff_flv_read_chapters(FLVMetadata *md, const FLVAmfValue *cue_points)
{
    int ret;

    if (!cue_points || md->s->nb_chapters)
        return 0;
    /* References are not followed, since each could cost as much as the whole script. */
    FLV_AMF_FOREACH (cue, cue_points) {
        if (!flv_amf_is(ff_flv_amf_get(cue, "type"), "navigation"))
            continue;
        if (md->s->nb_chapters == MAX_CHAPTERS) {
            ff_flv_report(md->log, FLV_PROBLEM_TAG_LIMIT, md->pos,
                          "more than %d chapters; the rest are dropped", MAX_CHAPTERS);
            break;
        }
        if ((ret = read_chapter(md, cue)) < 0)
            return ret;
    }
    return 0;
}
