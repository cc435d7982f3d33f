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
typedef struct FLVMetadata {
    int full; ///< the flv_full_metadata option
    AVFormatContext *s;
    const FLVText *text;
    FLVLog *log;
    int64_t pos;       ///< of the script being read
    int64_t text_left; ///< bytes that the script being read may still give

    FLVTrackInfo info[FLV_NB_KINDS][FLV_MAX_TRACKS];
    FLVDeclared declared;
    int frames_began; ///< a later onMetaData is a live stream's or a part's, and not the file's
} FLVMetadata;

void ff_flv_metadata_open(FLVMetadata *md, AVFormatContext *s, const FLVText *text);
/** Take whatever the script of size bytes at pos says of the file and its tracks. */
int ff_flv_metadata_read(FLVMetadata *md, const FLVScript *script, int size, int64_t pos);
/** For input that goes on in another file, of which the index knows nothing. */
void ff_flv_metadata_forget_index(FLVMetadata *md);
void ff_flv_metadata_free(FLVMetadata *md);

/** Note a frame, after which no onMetaData describes the whole file. */
static inline void flv_metadata_note_frame(FLVMetadata *md)
{
    md->frames_began = 1;
}
/** @} */

#endif /* AVFORMAT_FLV_DEMUX_METADATA_H */
