/*
 * What the fuzzers share
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include <stdlib.h>

#include "memory_io.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/** The first byte of an input chooses how the rest is read. The caller frees memory. */
static inline AVFormatContext *open_fuzzed(Memory *memory, const uint8_t *data, size_t size)
{
    static const char *const options[] = {
        "fflags=noparse",
        "fflags=noparse:flv_fix_timestamps=1:flv_charset=GBK",
        "fflags=noparse:flv_inband_headers=1:flv_seek=exact",
        "fflags=noparse:flv_nano_timestamps=1:flv_seek=fast",
        "fflags=noparse:err_detect=compliant",
        "fflags=noparse:flv_metadata=1:flv_full_metadata=1",
        "fflags=noparse:flv_ignore_prevtag=1",
        "flv_seek=fast",
    };
    AVFormatContext *in;

    av_log_set_level(AV_LOG_QUIET);
    if (!size)
        return NULL;
    memory_splice(memory, 0, 0, data + 1, (int64_t)size - 1);
    /* Bisection needs a large file, so this hole pushes the second half far out. */
    if (data[0] >> 5 == 7)
        memory_splice(memory, memory->size / 2, 0, NULL, 70000);
    memory->is_pipe = data[0] & 8;
    memory->chunk   = data[0] & 16 ? 61 : 0;
    memory_open_input(&in, memory, options[data[0] & 7]);
    return in;
}

#endif /* TESTS_FUZZ_H */
