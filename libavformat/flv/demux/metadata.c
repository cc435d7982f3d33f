/*
 * FLV demuxer: onMetaData and onXMPData
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * Scripts give the file's tags, hints for each track, and what is declared of the whole file.
 * They never make a stream or name its codec.
 */

#include <math.h>

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/time_internal.h"
#include "libavformat/flv/demux/metadata.h"

#define MAX_TAGS     1024 /* AVDictionary searches linearly */
#define MAX_KEY_SIZE 1024
/*
 * AMF3 repeats a string for two bytes, so a script's text could grow with the square of its size.
 */
#define MAX_EXPANSION     4
#define MAX_INDEX_ENTRIES 32768
#define MAX_DATE_MS       2.5e14 /* the year 9892 */

/* These describe the streams, and are tags only with flv_full_metadata. */
static const char *const structural_keys[] = {
    "duration",  "filesize",     "width",         "height",          "videodatarate",
    "framerate", "videocodecid", "audiodatarate", "audiosamplerate", "audiosamplesize",
    "stereo",    "audiocodecid", "datastream",
};

int ff_flv_metadata_has_room(FLVMetadata *md, int size)
{
    md->text_left -= size;
    if (md->text_left >= 0)
        return 1;
    ff_flv_report(md->log, FLV_PROBLEM_TAG_LIMIT, md->pos,
                  "metadata that repeats itself to over %d times its own size is dropped",
                  MAX_EXPANSION);
    return 0;
}

static int has_room_for_key(FLVMetadata *md, const AVDictionary *tags, const char *key)
{
    if (av_dict_count(tags) < MAX_TAGS || av_dict_get(tags, key, NULL, 0))
        return 1;
    ff_flv_report(md->log, FLV_PROBLEM_TAG_LIMIT, md->pos,
                  "more than %d metadata keys; the rest are dropped", MAX_TAGS);
    md->text_left = -1; /* each further key of this script would cost a search in vain */
    return 0;
}

/* The shortest text that reads back as the same number. */
static char *format_number(double number)
{
    char text[32];

    if (number == trunc(number))
        return av_asprintf("%.0f", number);
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof(text), "%.*g", digits, number);
        if (strtod(text, NULL) == number)
            break;
    }
    /* The calling program may have set a locale with a decimal comma. */
    if (strchr(text, ','))
        *strchr(text, ',') = '.';
    return av_strdup(text);
}

static char *format_date(double ms)
{
    time_t seconds = (time_t)floor(ms / 1000);
    char text[32]  = "";
    struct tm parts;

    if (gmtime_r(&seconds, &parts))
        strftime(text, sizeof(text), "%Y-%m-%dT%H:%M:%S", &parts);
    return av_asprintf("%s.%03d000Z", text, (int)(ms - 1000 * (double)seconds));
}

static int has_text_form(const FLVAmfValue *value)
{
    return value->type == FLV_AMF_NUMBER || value->type == FLV_AMF_BOOLEAN ||
           value->type == FLV_AMF_STRING || value->type == FLV_AMF_XML ||
           (value->type == FLV_AMF_DATE && fabs(value->number) < MAX_DATE_MS);
}

int ff_flv_metadata_set_tag(FLVMetadata *md, AVDictionary **tags, FLVAmfString name,
                            const FLVAmfValue *value)
{
    char *key, *text;

    if (!name.size || !has_text_form(value) ||
        !ff_flv_metadata_has_room(md, name.size + value->text.size))
        return 0;
    if (name.size > MAX_KEY_SIZE) {
        ff_flv_report(md->log, FLV_PROBLEM_TAG_LIMIT, md->pos,
                      "metadata with over %d bytes in a key is dropped", MAX_KEY_SIZE);
        return 0;
    }
    if (!(key = ff_flv_decode_text(md->text, name, md->pos)))
        return AVERROR(ENOMEM);
    if (!has_room_for_key(md, *tags, key)) {
        av_free(key);
        return 0;
    }

    if (value->type == FLV_AMF_NUMBER)
        text = format_number(value->number);
    else if (value->type == FLV_AMF_BOOLEAN)
        text = av_strdup(value->number ? "true" : "false");
    else if (value->type == FLV_AMF_DATE)
        text = format_date(value->number);
    else
        text = ff_flv_decode_text(md->text, value->text, md->pos);
    if (!text) {
        av_free(key);
        return AVERROR(ENOMEM);
    }
    return av_dict_set(tags, key, text, AV_DICT_DONT_STRDUP_KEY | AV_DICT_DONT_STRDUP_VAL);
}

/* Whether a member describes the streams or the chapters, and so gives no tags of the file. */
static int is_structural(const FLVMetadata *md, const FLVAmfValue *member)
{
    FLVAmfString key = member->key;
    enum FLVGroup group;
    int id;

    if (member->span > 1)
        return flv_amf_equals(key, flv_track_map_key(FLV_AUDIO)) ||
               flv_amf_equals(key, flv_track_map_key(FLV_VIDEO)) ||
               (flv_amf_equals(key, "cuePoints") && !md->full);
    for (size_t i = 0; i < FF_ARRAY_ELEMS(structural_keys) && !md->full; i++)
        if (flv_amf_equals(key, structural_keys[i]))
            return 1;
    return ff_flv_property_in_metadata(key, &group, &id) >= 0;
}

/* Members of nested objects are tags too, under their own names, but the outer ones win. */
static int set_tags(FLVMetadata *md, const FLVAmfValue *parent)
{
    int ret;

    FLV_AMF_FOREACH (member, parent)
        if (member->span > 1 && !is_structural(md, member) && (ret = set_tags(md, member)) < 0)
            return ret;
    FLV_AMF_FOREACH (member, parent)
        if (member->key.size && !is_structural(md, member) &&
            (ret = ff_flv_metadata_set_tag(md, &md->s->metadata, member->key,
                                           flv_amf_resolve(member))) < 0)
            return ret;
    return 0;
}

/* A member that lies between 0 and max, else the fallback. */
static double positive(const FLVAmfValue *object, const char *key, double max, double fallback)
{
    double number = ff_flv_amf_get_number(object, key, 0);

    return number > 0 && number <= max ? number : fallback;
}

/* Members that are absent keep their values. */
static void read_info(FLVTrackInfo *info, enum FLVKind kind, const FLVAmfValue *object)
{
    if (kind == FLV_VIDEO) {
        info->width      = (int)positive(object, "width", UINT16_MAX, info->width);
        info->height     = (int)positive(object, "height", UINT16_MAX, info->height);
        info->frame_rate = positive(object, "framerate", INT_MAX, info->frame_rate);
    } else {
        info->sample_rate =
            (int)positive(object, "samplerate", INT_MAX,
                          positive(object, "audiosamplerate", INT_MAX, info->sample_rate));
        if (ff_flv_amf_get(object, "stereo"))
            info->channels = 1 + !!ff_flv_amf_get_number(object, "stereo", 0);
        info->channels =
            (int)positive(object, "channels", FLV_MAX_CHANNELS,
                          positive(object, "audiochannels", FLV_MAX_CHANNELS, info->channels));
    }
    info->kbit_rate = positive(object, kind == FLV_VIDEO ? "videodatarate" : "audiodatarate",
                               INT_MAX / 1024.0, info->kbit_rate);
    info->codec_id = (uint32_t)positive(object, kind == FLV_VIDEO ? "videocodecid" : "audiocodecid",
                                        UINT32_MAX, 0);
}

static int track_id(FLVAmfString key)
{
    int id = 0;

    for (int i = 0; i < key.size && id < FLV_MAX_TRACKS; i++)
        id = av_isdigit(key.data[i]) ? 10 * id + key.data[i] - '0' : FLV_MAX_TRACKS;
    return key.size && id < FLV_MAX_TRACKS ? id : -1;
}

static void announce(FLVDeclared *declared, enum FLVKind kind, int id)
{
    declared->announced[kind][id]  = 1;
    declared->has_announced_tracks = 1;
}

static int read_track_map(FLVMetadata *md, enum FLVKind kind, const FLVAmfValue *map)
{
    int ret;

    FLV_AMF_FOREACH (member, map) {
        const FLVAmfValue *entry = flv_amf_resolve(member);
        int id                   = track_id(member->key);
        FLVTrackInfo *info       = &md->info[kind][FFMAX(id, 0)];

        /* References could make each entry cost as much as the whole script. */
        if (id < 0 || !ff_flv_metadata_has_room(md, entry->span))
            continue;
        /* An entry may hold only what differs from track 0. */
        *info        = md->info[kind][0];
        info->listed = 1;
        read_info(info, kind, entry);
        if ((ret = ff_flv_read_entry_properties(md, kind, id, entry)) < 0)
            return ret;
        announce(&md->declared, kind, id);
    }
    return 0;
}

static int read_tracks(FLVMetadata *md, enum FLVKind kind, const FLVAmfValue *object)
{
    FLVTrackInfo *first    = &md->info[kind][0];
    const FLVAmfValue *map = ff_flv_amf_get(object, flv_track_map_key(kind));

    read_info(first, kind, object);
    /* That encoder appends bytes which decoders take for more of the configuration. */
    if (kind == FLV_AUDIO && flv_amf_is(ff_flv_amf_get(object, "Encoder"), "Omnia A/XE"))
        first->short_aac_header = 1;
    return map ? read_track_map(md, kind, map) : 0;
}

static double index_time(const FLVAmfValue *times, int i)
{
    return round(times[1 + i].number * 1000);
}

/* Keeps the entries that rise, thinned to MAX_INDEX_ENTRIES. */
static int read_index(FLVDeclared *declared, const FLVAmfValue *keyframes)
{
    const FLVAmfValue *positions = ff_flv_amf_get(keyframes, "filepositions");
    const FLVAmfValue *times     = ff_flv_amf_get(keyframes, "times");
    int count                    = positions && times ? FFMIN(positions->span, times->span) - 1 : 0;
    FLVPoint last                = { 0, -1 };

    if (!count)
        return 0;
    if (!(declared->index =
              av_malloc_array(FFMIN(count, MAX_INDEX_ENTRIES), sizeof(*declared->index))))
        return AVERROR(ENOMEM);
    for (int i = 0; i < count; i += (count + MAX_INDEX_ENTRIES - 1) / MAX_INDEX_ENTRIES) {
        double pos  = positions[1 + i].number;
        double time = index_time(times, i);
        double next = i + 1 < count ? index_time(times, i + 1) : time;

        /* One late timestamp must not shut out all that follow it. */
        if (next > (double)last.time && next < time)
            continue;
        if (pos >= (double)last.pos + 1 && pos < 1e15 && time > (double)last.time &&
            time < FLV_MAX_TIME_MS)
            declared->index[declared->nb_index++] = last =
                (FLVPoint){ (int64_t)pos, (int64_t)time };
    }
    return 0;
}

static int states_codec(const FLVAmfValue *object, const char *key)
{
    const FLVAmfValue *name = ff_flv_amf_get_string(object, key);

    return name ? name->text.size > 0 : ff_flv_amf_get_number(object, key, 0) > 0;
}

static void read_kinds(FLVDeclared *declared, const FLVAmfValue *object)
{
    static const char *const keys[FLV_NB_KINDS][5] = {
        [FLV_AUDIO] = { "audiocodecid", "audiosamplerate", "audiodatarate", "audiochannels",
                        "hasAudio" },
        [FLV_VIDEO] = { "videocodecid", "width", "videodatarate", "framerate", "hasVideo" },
    };

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++) {
        if (ff_flv_amf_get(object, keys[kind][0]))
            declared->kinds_with_codec |= FLV_HEADER_FLAG(kind);
        /* Writers put a codec id of 0 for a kind that is absent. */
        if (ff_flv_amf_get_number(object, keys[kind][4], states_codec(object, keys[kind][0])))
            declared->announced_kinds |= FLV_HEADER_FLAG(kind);
        for (size_t i = 0; i < FF_ARRAY_ELEMS(keys[kind]); i++)
            if (ff_flv_amf_get_string(object, keys[kind][i]) ||
                ff_flv_amf_get_number(object, keys[kind][i], 0))
                declared->described_kinds |= FLV_HEADER_FLAG(kind);
    }
    if (ff_flv_amf_get(object, "datastream") || ff_flv_amf_get_number(object, "hasCuePoints", 0))
        declared->described_kinds |= FLV_KIND_OF_DATA;
    if (ff_flv_amf_get(object, "datastream"))
        declared->announced_kinds |= FLV_KIND_OF_DATA;
}

static int read_declared(FLVMetadata *md, const FLVAmfValue *object)
{
    FLVDeclared *declared = &md->declared;
    int ret               = ff_flv_read_chapters(md, ff_flv_amf_get(object, "cuePoints"));

    if (ret < 0)
        return ret;
    read_kinds(declared, object);
    if (!declared->duration) {
        declared->duration =
            (int64_t)(positive(object, "duration", FLV_MAX_TIME_MS / 1000.0, 0) * AV_TIME_BASE);
        /* A live stream's 0 is passed on too, or FFmpeg would guess one from the bit rates. */
        if (declared->duration || ff_flv_amf_get_number(object, "duration", -1) == 0)
            md->s->duration = declared->duration;
    }
    if (!(md->s->pb->seekable & AVIO_SEEKABLE_NORMAL))
        return 0;
    if (!declared->size)
        declared->size = (int64_t)positive(object, "filesize", 1e15, 0);
    if (declared->index || md->s->flags & AVFMT_FLAG_IGNIDX)
        return 0;
    return read_index(declared, ff_flv_amf_get(object, "keyframes"));
}

void ff_flv_metadata_open(FLVMetadata *md, AVFormatContext *s, const FLVText *text)
{
    md->s    = s;
    md->text = text;
    md->log  = text->log;
}

int ff_flv_metadata_read(FLVMetadata *md, const FLVScript *script, int size, int64_t pos)
{
    int ret;

    md->pos = pos;
    if (script->type == FLV_SCRIPT_EXPECT_AUDIO)
        announce(&md->declared, FLV_AUDIO, 1);
    if (script->type != FLV_SCRIPT_METADATA && script->type != FLV_SCRIPT_XMP)
        return 0;
    if (!script->argument)
        return 0;
    md->text_left = (int64_t)MAX_EXPANSION * size;
    md->s->event_flags |= AVFMT_EVENT_FLAG_METADATA_UPDATED;
    if (script->type == FLV_SCRIPT_XMP)
        return ff_flv_metadata_set_tag(
            md, &md->s->metadata, (FLVAmfString){ "xmp", 3 },
            &(FLVAmfValue){ .type = FLV_AMF_STRING, .text = script->content });

    if ((ret = ff_flv_read_top_properties(md, script->argument)) < 0)
        return ret;
    for (int kind = 0; kind < FLV_NB_KINDS; kind++)
        if ((ret = read_tracks(md, kind, script->argument)) < 0)
            return ret;
    if (!md->frames_began && (ret = read_declared(md, script->argument)) < 0)
        return ret;
    return set_tags(md, script->argument);
}

void ff_flv_metadata_forget_index(FLVMetadata *md)
{
    av_freep(&md->declared.index);
    md->declared.nb_index = 0;
}

void ff_flv_metadata_free(FLVMetadata *md)
{
    ff_flv_metadata_forget_index(md);
    for (int group = 0; group < FLV_NB_GROUPS; group++)
        for (int id = 0; id < FLV_MAX_TRACKS; id++) {
            if (!md->stated[group][id])
                continue;
            ff_flv_properties_free(&md->stated[group][id]->properties);
            av_freep(&md->stated[group][id]);
        }
}
