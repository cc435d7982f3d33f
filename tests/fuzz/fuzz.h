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

/* The bytes at the start of a fuzzed file, which choose how the rest is read. */
enum Choice {
    CHOICE_OPTIONS, ///< bits 0 to 2: a set of options; 3: a pipe; 4: short reads; 5 to 7: a hole
    CHOICE_INPUT,   ///< bit 0: a local file; 1: probing; 2 and 3: thresholds; 4: other repairs
    CHOICE_REPAIRS, ///< two bytes of flv_repair
    NB_CHOICE_BYTES = CHOICE_REPAIRS + 2,
};

/** @return NULL if it does not open. The caller frees memory in any case. */
AVFormatContext *open_fuzzed(Memory *memory, const uint8_t *data, size_t size);

#endif /* TESTS_FUZZ_H */
