/*
 * Fuzzer: AMF0 and AMF3; what was read must write, and read again
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/syntax/side_data.h"
#include "libavformat/flv/syntax/script.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FLVScript script = { 0 };
    FLVColor color   = { 0 };
    FLVAmf again     = { 0 };
    AVBPrint out;

    av_bprint_init(&out, 0, 1 << 16);
    if (ff_flv_script_parse(&script, data, (int)size) >= 0) {
        ff_flv_color_read(&color, script.amf.values);
        if (ff_flv_amf_put_value(&out, script.amf.values) >= 0 &&
            (ff_flv_amf_parse(&again, (uint8_t *)out.str, (int)out.len) < 0 || again.error ||
             again.unterminated))
            abort();
    }
    av_bprint_finalize(&out, NULL);
    ff_flv_amf_free(&script.amf);
    ff_flv_amf_free(&again);
    return 0;
}
