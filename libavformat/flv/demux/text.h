/*
 * FLV demuxer: the encoding of script text
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_DEMUX_TEXT_H
#define AVFORMAT_FLV_DEMUX_TEXT_H

#include "libavformat/flv/core/log.h"
#include "libavformat/flv/syntax/amf.h"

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

#endif /* AVFORMAT_FLV_DEMUX_TEXT_H */
