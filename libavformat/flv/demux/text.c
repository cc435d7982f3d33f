/*
 * FLV demuxer: the encoding of script text
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/avstring.h"
#include "libavutil/error.h"
#include "libavutil/log.h"
#include "libavutil/mem.h"
#include "libavformat/flv/demux/metadata.h"
#include "libavformat/flv/syntax/script.h"

int ff_flv_check_charset(const FLVText *t)
{
    int nb_invalid = 0;
    char *trial;

    if (!t->charset)
        return 0;
    if ((trial = ff_flv_charset_to_utf8(t->charset, (FLVAmfString){ "", 0 }, &nb_invalid))) {
        av_free(trial);
        return 0;
    }
    av_log(t->log->context, AV_LOG_ERROR, "flv_charset '%s' cannot be converted; %s\n", t->charset,
           ff_flv_charset_advice);
    return AVERROR(EINVAL);
}

char *ff_flv_decode_text(const FLVText *t, FLVAmfString text, int64_t pos)
{
    int nb_invalid = 0;
    char *result;

    if (!text.size)
        return av_strdup("");
    if (ff_flv_is_utf8(text))
        return av_strndup(text.data, text.size);
    if (!t->charset) {
        ff_flv_report(
            t->log, FLV_PROBLEM_CHARSET, pos,
            "text is not UTF-8; name its encoding with flv_charset, such as GBK or LATIN1");
        return av_strndup(text.data, text.size);
    }
    result = ff_flv_charset_to_utf8(t->charset, text, &nb_invalid);
    if (nb_invalid)
        ff_flv_report(t->log, FLV_PROBLEM_CHARSET, pos,
                      "text is neither UTF-8 nor in the flv_charset %s; some of it is replaced",
                      t->charset);
    return result;
}
