/*
 * FLV demuxer: the properties of tracks, from onMetaData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavformat/flv/demux/metadata.h"

static void report_member(FLVLog *log, int64_t pos)
{
    ff_flv_report(log, FLV_PROBLEM_MEMBER, pos,
                  "a member that describes a track, a chapter or a subtitle has the wrong type or "
                  "range; all such are ignored");
}

/* A copy by stock FFmpeg leaves each number as a string of digits, which is stale but no damage. */
static int is_copied_number(const FLVAmfValue *member)
{
    return member->type == FLV_AMF_STRING && member->text.size && av_isdigit(*member->text.data);
}

double ff_flv_member_number(FLVLog *log, int64_t pos, const FLVAmfValue *member, double max)
{
    if (!member || is_copied_number(member))
        return -1;
    if (member->type == FLV_AMF_NUMBER && member->number >= 0 && member->number <= max)
        return member->number;
    report_member(log, pos);
    return -1;
}

/* Leaves *text NULL if the member is ignored. */
static int read_text(FLVMetadata *md, const FLVAmfValue *member, char **text)
{
    if (member->type != FLV_AMF_STRING && member->type != FLV_AMF_XML)
        report_member(md->log, md->pos);
    else if (ff_flv_metadata_has_room(md, member->text.size) &&
             !(*text = ff_flv_decode_text(md->text, member->text, md->pos)))
        return AVERROR(ENOMEM);
    return 0;
}

static int read_property(FLVMetadata *md, FLVStatedTrack **track, enum FLVProperty property,
                         const FLVAmfValue *member)
{
    double max             = ff_flv_property_max(property);
    FLVPropertyValue value = { .is_set = 1 };
    int ret;

    if (!*track && !(*track = av_mallocz(sizeof(**track))))
        return AVERROR(ENOMEM);
    if (max && (value.number = ff_flv_member_number(md->log, md->pos, member, max)) < 0)
        return 0;
    if (!max && ((ret = read_text(md, member, &value.text)) < 0 || !value.text))
        return ret;
    av_free((*track)->properties.value[property].text);
    (*track)->properties.value[property] = value;
    (*track)->revision++;
    md->states_order |= property == FLV_STREAM_INDEX;
    return 0;
}

int ff_flv_read_entry_properties(FLVMetadata *md, enum FLVKind kind, int id,
                                 const FLVAmfValue *entry)
{
    FLV_AMF_FOREACH (member, entry) {
        int property = ff_flv_property_in_entry(member->key), ret;

        if (property >= 0 &&
            (ret = read_property(md, &md->stated[kind][id], property, flv_amf_resolve(member))) < 0)
            return ret;
    }
    return 0;
}

int ff_flv_read_top_properties(FLVMetadata *md, const FLVAmfValue *object)
{
    FLV_AMF_FOREACH (member, object) {
        enum FLVGroup group;
        int id, property = ff_flv_property_in_metadata(member->key, &group, &id), ret;

        if (property >= 0 && (ret = read_property(md, &md->stated[group][id], property,
                                                  flv_amf_resolve(member))) < 0)
            return ret;
    }
    return 0;
}
