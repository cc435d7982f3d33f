/*
 * Converting text to UTF-8, with iconv or with the code pages of Windows
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "config.h"

#include <string.h>
#if CONFIG_ICONV
#include <errno.h>
#include <iconv.h>
#endif

#include "libavutil/attributes.h"
#include "libavutil/mem.h"
#include "flv_charset.h"

#if CONFIG_ICONV
#define REPLACEMENT "\xef\xbf\xbd"

const char ff_flv_charset_advice[] = "`iconv -l` lists those that can";

char *ff_flv_charset_to_utf8(const char *charset, FLVAmfString text, int *misfits)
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
const char ff_flv_charset_advice[] = "this FFmpeg was built without iconv";

char *ff_flv_charset_to_utf8(av_unused const char *charset, av_unused FLVAmfString text,
                             av_unused int *misfits)
{
    return NULL;
}
#endif
