/*
 * The C tests' harness: a program lists its tests, or runs the one named
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef TESTS_CHECK_H
#define TESTS_CHECK_H

#include <stdint.h>

typedef struct Test {
    const char *name;
    void (*run)(void);
    struct Test *next;
} Test;

void check_register(Test *test);
_Noreturn void check_fail(const char *file, int line, const char *text, int64_t got,
                          int64_t expected);

#define TEST(name)                                                 \
    static void test_##name(void);                                 \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        static Test test = { #name, test_##name, 0 };              \
        check_register(&test);                                     \
    }                                                              \
    static void test_##name(void)

#define CHECK_EQUAL(got, expected)                                           \
    do {                                                                     \
        int64_t got_value = (got), expected_value = (expected);              \
        if (got_value != expected_value)                                     \
            check_fail(__FILE__, __LINE__, #got, got_value, expected_value); \
    } while (0)
#define CHECK(condition) CHECK_EQUAL(!!(condition), 1)

/** Start the random numbers anew. A failure names the latest seed. */
void seed(unsigned value);
/** From 0 to limit - 1. */
int below(int limit);
void fill_random(uint8_t *data, int size);

#endif /* TESTS_CHECK_H */
