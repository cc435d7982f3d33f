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
#elif defined(_WIN32)
#include <stdlib.h>
#include <windows.h>
#endif

#include "libavutil/attributes.h"
#include "libavutil/avstring.h"
#include "libavutil/macros.h"
#include "libavutil/mem.h"
#include "libavformat/flv/syntax/script.h"

#if CONFIG_ICONV
#define REPLACEMENT "\xef\xbf\xbd"

const char ff_flv_charset_advice[] = "`iconv -l` lists those that can";

char *ff_flv_charset_to_utf8(const char *charset, FLVAmfString text, int *nb_invalid)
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
        if (in_left) { /* some of glibc's converters have already passed the invalid bytes */
            in++;
            in_left--;
        }
        ++*nb_invalid;
    }
    if (result) {
        iconv(converter, NULL, NULL, &out, &out_left); /* some hold a letter back for its accent */
        *out = 0;
    }
    iconv_close(converter);
    return result;
}
#elif defined(_WIN32)
const char ff_flv_charset_advice[] = "name a code page of Windows, as in CP936 or GBK";

/* Those of iconv's names that do not hold the number of their code page. EUC-JP is left out,
 * because code page 20932 encodes JIS X 0212 differently. */
static const struct {
    const char *names;
    unsigned code_page;
} aliases[] = {
    { "GBK,GB2312,EUC-CN", 936 }, { "GB18030", 54936 },
    { "BIG5,BIG-5", 950 },        { "SHIFT_JIS,SHIFT-JIS,SJIS", 932 },
    { "EUC-KR,UHC", 949 },        { "TIS-620", 874 },
    { "KOI8-R", 20866 },          { "KOI8-U", 21866 },
    { "LATIN1", 28591 },          { "LATIN2", 28592 },
    { "LATIN9,LATIN-9", 28605 },  { "MACINTOSH", 10000 },
    { "UTF-8,UTF8", CP_UTF8 },
};

/* The number after prefix, or 0 if name is not of that form. */
static unsigned number_after(const char *name, const char *prefix)
{
    const char *digits;

    if (!av_stristart(name, prefix, &digits) || strlen(digits) > 5 ||
        digits[strspn(digits, "0123456789")])
        return 0;
    return strtoul(digits, NULL, 10);
}

/* Returns 0 if the name is unknown. */
static unsigned find_code_page(const char *charset)
{
    unsigned number;

    for (size_t i = 0; i < FF_ARRAY_ELEMS(aliases); i++)
        if (av_match_name(charset, aliases[i].names))
            return aliases[i].code_page;
    if ((number = number_after(charset, "ISO-8859-")))
        return number <= 16 ? 28590 + number : 0;
    if ((number = number_after(charset, "WINDOWS-")))
        return number;
    return number_after(charset, "CP");
}

char *ff_flv_charset_to_utf8(const char *charset, FLVAmfString text, int *nb_invalid)
{
    unsigned code_page = find_code_page(charset);
    wchar_t *wide;
    char *result;
    int length;

    if (!code_page || !IsValidCodePage(code_page) ||
        !(wide = av_malloc_array(text.size + 1, sizeof(*wide))))
        return NULL;
    *nb_invalid += text.size && !MultiByteToWideChar(code_page, MB_ERR_INVALID_CHARS, text.data,
                                                     text.size, NULL, 0);
    length = MultiByteToWideChar(code_page, 0, text.data, text.size, wide, text.size);
    if ((result = av_mallocz(3 * length + 1)))
        WideCharToMultiByte(CP_UTF8, 0, wide, length, result, 3 * length, NULL, NULL);
    av_free(wide);
    return result;
}
#else
const char ff_flv_charset_advice[] = "this FFmpeg was built without iconv";

char *ff_flv_charset_to_utf8(av_unused const char *charset, av_unused FLVAmfString text,
                             av_unused int *nb_invalid)
{
    return NULL;
}
#endif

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
