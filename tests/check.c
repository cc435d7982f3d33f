/*
 * The C tests' harness
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "libavutil/lfg.h"
#include "libavutil/log.h"
#include "check.h"

static Test *tests;
static AVLFG generator;
static unsigned latest_seed;

void check_register(Test *test)
{
    test->next = tests;
    tests      = test;
}

void check_fail(const char *file, int line, const char *text, int64_t got, int64_t expected)
{
    fprintf(stderr, "%s:%d: %s is %" PRId64 ", not %" PRId64 " (seed %u)\n", file, line, text, got,
            expected, latest_seed);
    _Exit(1);
}

void seed(unsigned value)
{
    av_lfg_init(&generator, latest_seed = value);
}

int below(int limit)
{
    return (int)(av_lfg_get(&generator) % limit);
}

void fill_random(uint8_t *data, int size)
{
    for (int i = 0; i < size; i++)
        data[i] = below(256);
}

int main(int argc, char **argv)
{
    av_log_set_level(getenv("VERBOSE") ? AV_LOG_VERBOSE : AV_LOG_QUIET);
    seed(1);
    for (const Test *test = tests; test; test = test->next) {
        if (argc < 2) {
            puts(test->name);
        } else if (!strcmp(argv[1], test->name)) {
            test->run();
            return 0;
        }
    }
    return argc >= 2;
}
