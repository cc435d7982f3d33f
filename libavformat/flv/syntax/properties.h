/*
 * The properties of tracks that onMetaData carries beside the specified members
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_PROPERTIES_H
#define AVFORMAT_FLV_SYNTAX_PROPERTIES_H

/**
 * @file
 * One table in properties.c drives writing and reading. A property is a member of its track's entry
 * in a track info map, as `language`; or, for a track with no entry, a member of onMetaData itself,
 * as `audioTrack0Language`.
 *
 * FFmpeg's own FLV code copies every member as a string, even when it encodes anew. A property that
 * would be wrong after that is therefore a number.
 */

#include "libavformat/avformat.h"
#include "libavformat/flv/syntax/script.h"
#include "libavformat/flv/syntax/tag.h"

/** The tracks of each group are numbered from 0. */
enum FLVGroup {
    FLV_GROUP_AUDIO = FLV_AUDIO,
    FLV_GROUP_VIDEO = FLV_VIDEO,
    FLV_GROUP_TEXT,
    FLV_GROUP_DATA,
    FLV_NB_GROUPS,
};

/** Script calls have no track id, so there is one stream of data. */
static inline int flv_max_tracks(enum FLVGroup group)
{
    return group == FLV_GROUP_DATA ? 1 : FLV_MAX_TRACKS;
}

enum FLVProperty {
    FLV_LANGUAGE,
    FLV_TITLE,
    FLV_ROLES,
    FLV_STREAM_INDEX,
    FLV_ASPECT_RATIO,
    FLV_PRIMARIES,
    FLV_TRANSFER,
    FLV_MATRIX,
    FLV_RANGE,
    FLV_PRIMING,
    FLV_PADDING,
    FLV_PADDED_FRAME_MS,
    FLV_NB_PROPERTIES,
};

/** More than any encoder's priming or padding. The bound limits the harm of a stale member. */
#define FLV_MAX_PADDING_SAMPLES 16384
/**
 * Of AV_PKT_DATA_SKIP_SAMPLES: the samples to skip at the start and at the end, and two reasons.
 */
#define FLV_SKIP_SAMPLES_SIZE 10

typedef struct FLVPropertyValue {
    int is_set;
    double number;
    char *text;
    unsigned end; ///< where ff_flv_properties_put() has ended its member
} FLVPropertyValue;

typedef struct FLVProperties {
    FLVPropertyValue value[FLV_NB_PROPERTIES];
} FLVProperties;

static inline void flv_set_property(FLVProperties *p, enum FLVProperty property, double number)
{
    p->value[property] = (FLVPropertyValue){ .is_set = 1, .number = number };
}

/** A number, or -1 if it is not set. p may be NULL. */
static inline double flv_get_property(const FLVProperties *p, enum FLVProperty property)
{
    return p && p->value[property].is_set ? p->value[property].number : -1;
}

void ff_flv_properties_free(FLVProperties *p);

/**
 * Set what a stream states. The stream index and the padding are left to the caller.
 * @param p       zeroed; to be freed also after a failure
 * @param implied what a reader learns in other ways, and so is not set
 */
int ff_flv_properties_from_stream(FLVProperties *p, const AVStream *st,
                                  const AVCodecParameters *implied);
/** Give a stream its language, title and roles. */
int ff_flv_properties_label_stream(const FLVProperties *p, AVStream *st);
/** Give a stream its aspect ratio, colours and priming, where it has none. */
void ff_flv_properties_describe_stream(const FLVProperties *p, AVStream *st);

/**
 * Write the members.
 * @param id negative inside an entry of a track info map
 * @return their number
 */
int ff_flv_properties_put(AVBPrint *out, FLVProperties *p, enum FLVGroup group, int id);

/** The property that a member of a map's entry names, or -1. */
int ff_flv_property_in_entry(FLVAmfString key);
/** The property that a member of onMetaData names, or -1. Sets its track. */
int ff_flv_property_in_metadata(FLVAmfString key, enum FLVGroup *group, int *id);
/** The largest value of a number, or 0 if the property is text. No number is negative. */
double ff_flv_property_max(enum FLVProperty property);

#endif /* AVFORMAT_FLV_SYNTAX_PROPERTIES_H */
