/*
 * Converting text to UTF-8, with iconv or with the code pages of Windows
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_SYNTAX_CHARSET_H
#define AVFORMAT_FLV_SYNTAX_CHARSET_H

#include "libavformat/flv/syntax/amf.h"

/** For the user who has named a charset that this build cannot convert. */
extern const char ff_flv_charset_advice[];

/**
 * @param nb_invalid is raised for each byte that is not valid in charset, and became U+FFFD
 * @return a new string, or NULL if out of memory or if the charset is unknown
 */
char *ff_flv_charset_to_utf8(const char *charset, FLVAmfString text, int *nb_invalid);

int ff_flv_is_utf8(FLVAmfString text);

#endif /* AVFORMAT_FLV_SYNTAX_CHARSET_H */
