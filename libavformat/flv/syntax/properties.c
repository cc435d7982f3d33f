/*
 * The properties of tracks that onMetaData carries beside the specified members
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavformat/flv/syntax/properties.h"

#define MAX_KEY_SIZE    64
#define MAX_ASPECT_TERM 1000000

/* The default among audio and video tracks is track 0, so only subtitles have that role. */
#define ROLES                                                                 \
    (AV_DISPOSITION_DUB | AV_DISPOSITION_ORIGINAL | AV_DISPOSITION_COMMENT |  \
     AV_DISPOSITION_LYRICS | AV_DISPOSITION_KARAOKE | AV_DISPOSITION_FORCED | \
     AV_DISPOSITION_HEARING_IMPAIRED | AV_DISPOSITION_VISUAL_IMPAIRED |       \
     AV_DISPOSITION_CLEAN_EFFECTS | AV_DISPOSITION_CAPTIONS | AV_DISPOSITION_DESCRIPTIONS)

/* Where a stream has a property. */
enum Place {
    IN_TAGS, ///< under the member's name
    IN_DISPOSITION,
    IN_ASPECT_RATIO,
    IN_CODEC_PARAMETERS,
    NOWHERE, ///< the muxer and the demuxer see to it
};

typedef struct Row {
    const char *name;
    enum Place place;
    unsigned max;    ///< 0 for text
    unsigned offset; ///< of an int in AVCodecParameters
    int unset;       ///< that int's value when it is unknown
} Row;

#define FIELD(name) offsetof(AVCodecParameters, name)

// clang-format off
static const Row rows[FLV_NB_PROPERTIES] = {
    [FLV_LANGUAGE]        = { "language",                .place = IN_TAGS },
    [FLV_TITLE]           = { "title",                   .place = IN_TAGS },
    [FLV_ROLES]           = { "roles",                   .place = IN_DISPOSITION },
    [FLV_STREAM_INDEX]    = { "streamIndex",             NOWHERE,         .max = UINT16_MAX },
    [FLV_ASPECT_RATIO]    = { "sampleAspectRatio",       IN_ASPECT_RATIO, .max = UINT16_MAX },
    [FLV_PRIMARIES]       = { "colorPrimaries",          IN_CODEC_PARAMETERS, AVCOL_PRI_NB - 1,   FIELD(color_primaries), AVCOL_PRI_UNSPECIFIED },
    [FLV_TRANSFER]        = { "transferCharacteristics", IN_CODEC_PARAMETERS, AVCOL_TRC_NB - 1,   FIELD(color_trc),       AVCOL_TRC_UNSPECIFIED },
    [FLV_MATRIX]          = { "matrixCoefficients",      IN_CODEC_PARAMETERS, AVCOL_SPC_NB - 1,   FIELD(color_space),     AVCOL_SPC_UNSPECIFIED },
    [FLV_RANGE]           = { "colorRange",              IN_CODEC_PARAMETERS, AVCOL_RANGE_NB - 1, FIELD(color_range),     AVCOL_RANGE_UNSPECIFIED },
    [FLV_PRIMING]         = { "priming",                 IN_CODEC_PARAMETERS, FLV_MAX_PADDING_SAMPLES, FIELD(initial_padding), 0 },
    [FLV_PADDING]         = { "endPadding",              NOWHERE,         .max = FLV_MAX_PADDING_SAMPLES },
    [FLV_PADDED_FRAME_MS] = { "endPaddingTimestamp",     NOWHERE,         .max = UINT32_MAX },
};
// clang-format on

static const char *const group_names[FLV_NB_GROUPS] = {
    [FLV_GROUP_AUDIO] = "audioTrack",
    [FLV_GROUP_VIDEO] = "videoTrack",
    [FLV_GROUP_TEXT]  = "textTrack",
    [FLV_GROUP_DATA]  = "dataTrack",
};

void ff_flv_properties_free(FLVProperties *p)
{
    for (int i = 0; i < FLV_NB_PROPERTIES; i++)
        av_freep(&p->value[i].text);
}

static int possible_roles(const AVStream *st)
{
    return st->codecpar->codec_type == AVMEDIA_TYPE_SUBTITLE ? ROLES | AV_DISPOSITION_DEFAULT
                                                             : ROLES;
}

static int set_text(FLVPropertyValue *value, const char *text)
{
    value->text   = av_strdup(text);
    value->is_set = !!value->text;
    return value->text ? 0 : AVERROR(ENOMEM);
}

static int take_tag(FLVPropertyValue *value, const AVStream *st, const char *key)
{
    const AVDictionaryEntry *tag = av_dict_get(st->metadata, key, NULL, 0);

    if (!tag || (!strcmp(key, "language") && !strcmp(tag->value, "und")))
        return 0;
    return set_text(value, tag->value);
}

static int take_roles(FLVPropertyValue *value, const AVStream *st)
{
    char list[256] = "";

    for (int roles = st->disposition & possible_roles(st); roles; roles &= roles - 1)
        av_strlcatf(list, sizeof(list), "%s%s", *list ? "," : "", av_disposition_to_string(roles));
    return *list ? set_text(value, list) : 0;
}

static double differing_aspect_ratio(const AVStream *st, const AVCodecParameters *implied)
{
    AVRational ratio =
        st->sample_aspect_ratio.num ? st->sample_aspect_ratio : st->codecpar->sample_aspect_ratio;

    return ratio.den > 0 && av_cmp_q(ratio, implied->sample_aspect_ratio) ? av_q2d(ratio) : 0;
}

static int field_of(const AVCodecParameters *par, const Row *row)
{
    return *(const int *)((const uint8_t *)par + row->offset);
}

static int differing_field(const AVStream *st, const AVCodecParameters *implied, const Row *row)
{
    int value = field_of(st->codecpar, row);

    return value != row->unset && value != field_of(implied, row) ? value : 0;
}

int ff_flv_properties_from_stream(FLVProperties *p, const AVStream *st,
                                  const AVCodecParameters *implied)
{
    int ret = 0;

    for (int i = 0; i < FLV_NB_PROPERTIES && ret >= 0; i++) {
        const Row *row = &rows[i];
        double number  = 0;

        if (row->place == IN_TAGS)
            ret = take_tag(&p->value[i], st, row->name);
        else if (row->place == IN_DISPOSITION)
            ret = take_roles(&p->value[i], st);
        else if (row->place == IN_ASPECT_RATIO)
            number = differing_aspect_ratio(st, implied);
        else if (row->place == IN_CODEC_PARAMETERS)
            number = differing_field(st, implied, row);
        if (number > 0 && number <= row->max)
            flv_set_property(p, i, number);
    }
    return ret;
}

static void give_roles(AVStream *st, const char *list)
{
    for (int roles = possible_roles(st); roles; roles &= roles - 1)
        if (av_match_name(av_disposition_to_string(roles), list))
            st->disposition |= roles & -roles;
}

int ff_flv_properties_label_stream(const FLVProperties *p, AVStream *st)
{
    int ret = 0;

    for (int i = 0; p && i < FLV_NB_PROPERTIES && ret >= 0; i++) {
        if (p->value[i].is_set && rows[i].place == IN_TAGS)
            ret = av_dict_set(&st->metadata, rows[i].name, p->value[i].text, 0);
        if (p->value[i].is_set && rows[i].place == IN_DISPOSITION)
            give_roles(st, p->value[i].text);
    }
    return ret;
}

void ff_flv_properties_describe_stream(const FLVProperties *p, AVStream *st)
{
    for (int i = 0; i < FLV_NB_PROPERTIES; i++) {
        const Row *row = &rows[i];
        double number  = flv_get_property(p, i);

        if (number <= 0)
            continue;
        if (row->place == IN_ASPECT_RATIO)
            st->sample_aspect_ratio = av_d2q(number, MAX_ASPECT_TERM);
        if (row->place == IN_CODEC_PARAMETERS && field_of(st->codecpar, row) == row->unset)
            *(int *)((uint8_t *)st->codecpar + row->offset) = (int)number;
    }
}

static void make_key(char key[MAX_KEY_SIZE], const Row *row, enum FLVGroup group, int id)
{
    if (id < 0)
        av_strlcpy(key, row->name, MAX_KEY_SIZE);
    else
        snprintf(key, MAX_KEY_SIZE, "%s%d%c%s", group_names[group], id, av_toupper(*row->name),
                 row->name + 1);
}

int ff_flv_properties_put(AVBPrint *out, FLVProperties *p, enum FLVGroup group, int id)
{
    char key[MAX_KEY_SIZE];
    int count = 0;

    for (int i = 0; i < FLV_NB_PROPERTIES; i++) {
        FLVPropertyValue *value = &p->value[i];

        if (!value->is_set)
            continue;
        make_key(key, &rows[i], group, id);
        if (value->text)
            ff_flv_amf_put_string(out, key, value->text);
        else
            ff_flv_amf_put_number(out, key, value->number);
        value->end = out->len;
        count++;
    }
    return count;
}

static int find_property(FLVAmfString key, enum FLVGroup group, int id)
{
    char expected[MAX_KEY_SIZE];

    for (int i = 0; i < FLV_NB_PROPERTIES; i++) {
        make_key(expected, &rows[i], group, id);
        if (flv_amf_equals(key, expected))
            return i;
    }
    return -1;
}

int ff_flv_property_in_entry(FLVAmfString key)
{
    return find_property(key, 0, -1);
}

int ff_flv_property_in_metadata(FLVAmfString key, enum FLVGroup *group, int *id)
{
    for (*group = 0; *group < FLV_NB_GROUPS; ++*group) {
        int at = (int)strlen(group_names[*group]);

        if (key.size <= at || memcmp(key.data, group_names[*group], at) != 0)
            continue;
        for (*id = 0; at < key.size && av_isdigit(key.data[at]) && *id < FLV_MAX_TRACKS; at++)
            *id = 10 * *id + key.data[at] - '0';
        return *id < FLV_MAX_TRACKS ? find_property(key, *group, *id) : -1;
    }
    return -1;
}

double ff_flv_property_max(enum FLVProperty property)
{
    return rows[property].max;
}
