/*
 * FLV demuxer: the encoding of script text
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "config.h"

#if CONFIG_ICONV
#include <errno.h>
#include <iconv.h>
#endif

#include "libavutil/avstring.h"
#include "libavutil/error.h"
#include "libavutil/log.h"
#include "libavutil/mem.h"
#include "flvdec_text.h"

int ff_flv_is_utf8(FLVAmfString text)
{
    const uint8_t *p = (const uint8_t *)text.data;
    int32_t code;

    while (text.size && p < (const uint8_t *)text.data + text.size)
        if (av_utf8_decode(&code, &p, (const uint8_t *)text.data + text.size,
                           AV_UTF8_FLAG_ACCEPT_NON_CHARACTERS) < 0)
            return 0;
    return 1;
}

#if CONFIG_ICONV
#define REPLACEMENT "\xef\xbf\xbd"

/* Returns NULL if out of memory, or if the charset is unknown. */
static char *convert(const char *charset, FLVAmfString text, int *misfits)
{
    iconv_t converter = iconv_open("UTF-8", charset);
    size_t in_left = text.size, out_left = 4 * in_left + 4;
    char *in = (char *)text.data, *result, *out;

    if (converter == (iconv_t)-1) // NOLINT(performance-no-int-to-ptr): iconv's own error value
        return NULL;
    out = result = av_malloc(out_left + 1);
    while (result && iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1 &&
           errno != E2BIG && out_left >= 3) {
        out = (char *)memcpy(out, REPLACEMENT, 3) + 3;
        out_left -= 3;
        in++;
        in_left--;
        ++*misfits;
    }
    if (result) {
        iconv(converter, NULL, NULL, &out, &out_left); /* some hold a letter back for its accent */
        *out = 0;
    }
    iconv_close(converter);
    return result;
}
#else
static char *convert(av_unused const char *charset, av_unused FLVAmfString text,
                     av_unused int *misfits)
{
    return NULL;
}
#endif

int ff_flv_check_charset(const FLVText *t)
{
    int misfits = 0;
    char *trial;

    if (!t->charset)
        return 0;
    if ((trial = convert(t->charset, (FLVAmfString){ "", 0 }, &misfits))) {
        av_free(trial);
        return 0;
    }
    av_log(t->log->context, AV_LOG_ERROR, "flv_charset '%s' cannot be converted; %s\n", t->charset,
           CONFIG_ICONV ? "`iconv -l` lists those that can"
                        : "this FFmpeg was built without iconv");
    return AVERROR(EINVAL);
}

char *ff_flv_decode_text(const FLVText *t, FLVAmfString text, int64_t pos)
{
    int misfits = 0;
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
    result = convert(t->charset, text, &misfits);
    if (misfits)
        ff_flv_report(t->log, FLV_PROBLEM_CHARSET, pos,
                      "text is neither UTF-8 nor in the flv_charset %s; some of it is replaced",
                      t->charset);
    return result;
}
