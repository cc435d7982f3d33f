/*
 * FLV demuxer: what scripts say of the file
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_METADATA_H
#define AVFORMAT_FLV_DEMUX_METADATA_H

#include "libavformat/flv/core/log.h"
#include "libavformat/avformat.h"
#include "libavformat/flv/core/track.h"
#include "libavformat/flv/scan/scan.h"
#include "libavformat/flv/syntax/properties.h"
#include "libavformat/flv/syntax/script.h"

/** @name text.c: the encoding of script text
 * @{ */
typedef struct FLVText {
    char *charset; ///< the flv_charset option, or NULL
    FLVLog *log;
} FLVText;

/** Refuse a flv_charset that cannot be converted. */
int ff_flv_check_charset(const FLVText *t);
/**
 * Script text as a new UTF-8 string, as far as flv_charset allows. NULL if out of memory.
 * @param pos of the tag, for messages
 */
char *ff_flv_decode_text(const FLVText *t, FLVAmfString text, int64_t pos);
/** @} */

/** @name metadata.c: onMetaData and onXMPData
 * @{ */
typedef struct FLVStatedTrack {
    FLVProperties properties;
    unsigned revision; ///< changes with them
} FLVStatedTrack;

typedef struct FLVMetadata {
    int full; ///< the flv_full_metadata option
    AVFormatContext *s;
    const FLVText *text;
    FLVLog *log;
    int64_t pos;       ///< of the script being read
    int64_t text_left; ///< bytes that the script being read may still give

    FLVTrackInfo info[FLV_NB_KINDS][FLV_MAX_TRACKS];
    FLVStatedTrack *stated[FLV_NB_GROUPS][FLV_MAX_TRACKS]; ///< NULL if a track has no properties
    int states_order;                                      ///< some track has a streamIndex
    FLVDeclared declared;
    int frames_began; ///< a later onMetaData is a live stream's or a part's, and not the file's
} FLVMetadata;

void ff_flv_metadata_open(FLVMetadata *md, AVFormatContext *s, const FLVText *text);
/** Take whatever the script of size bytes at pos says of the file and its tracks. */
int ff_flv_metadata_read(FLVMetadata *md, const FLVScript *script, int size, int64_t pos);
/** Count text against the limit of the script being read. @return whether it is within the limit */
int ff_flv_metadata_has_room(FLVMetadata *md, int size);
/** Set a tag from a member of the script being read, unless its type or a limit forbids that. */
int ff_flv_metadata_set_tag(FLVMetadata *md, AVDictionary **tags, FLVAmfString name,
                            const FLVAmfValue *value);
/** For input that goes on in another file, of which the index knows nothing. */
void ff_flv_metadata_forget_index(FLVMetadata *md);
void ff_flv_metadata_free(FLVMetadata *md);

/** Note a frame, after which no onMetaData describes the whole file. */
static inline void flv_metadata_note_frame(FLVMetadata *md)
{
    md->frames_began = 1;
}
/** @} */

/** @name properties.c and chapters.c: the properties of tracks, and the chapters
 * @{ */
/**
 * The value of a member that has to be a number from 0 to max; -1 if it is NULL or is not so.
 * @param pos of the tag, for the message
 */
double ff_flv_member_number(FLVLog *log, int64_t pos, const FLVAmfValue *member, double max);
/** Take a track's properties from its entry in a track info map. */
int ff_flv_read_entry_properties(FLVMetadata *md, enum FLVKind kind, int id,
                                 const FLVAmfValue *entry);
/** Take the properties that are members of onMetaData itself. */
int ff_flv_read_top_properties(FLVMetadata *md, const FLVAmfValue *object);
/** Make chapters of the navigation cue points. @param cue_points may be NULL */
int ff_flv_read_chapters(FLVMetadata *md, const FLVAmfValue *cue_points);

/** A track's properties, or NULL. */
static inline const FLVProperties *flv_properties_of(const FLVMetadata *md, int group, int id)
{
    return md->stated[group][id] ? &md->stated[group][id]->properties : NULL;
}
/** @} */

#endif /* AVFORMAT_FLV_DEMUX_METADATA_H */
