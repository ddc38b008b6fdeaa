#define _GNU_SOURCE
#include "harness.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <disruptor.h>

enum { MAX_TESTS = 256, DEADLINE_SECONDS = 120 };

static struct test {
    const char *name;
    void (*body)(void);
} tests[MAX_TESTS];
static int test_count;

void register_test(const char *name, void (*body)(void)) {
    CHECK(test_count < MAX_TESTS);
    tests[test_count++] = (struct test){name, body};
}

void check_equal(const char *file, int line, const char *expression, uint64_t found, uint64_t expected) {
    if (found == expected) return;
    fprintf(stderr, "%s:%d: %s is %" PRId64 ", not %" PRId64 "\n", file, line, expression, found, expected);
    _exit(1);
}

void check_text(const char *file, int line, const char *expression, const char *found, const char *expected,
                bool whole) {
    if (found && (whole ? strcmp(found, expected) == 0 : strstr(found, expected) != NULL)) return;
    fprintf(stderr, "%s:%d: %s is '%s', but expected '%s'\n", file, line, expression, found ? found : "NULL", expected);
    _exit(1);
}

void check_status(const char *file, int line, const char *expression, int32_t found, int32_t expected,
                  const char *words) {
    if (found == expected && (!*words || strstr(disruptor_last_error(), words))) return;
    fprintf(stderr, "%s:%d: %s gave %s '%s', not %s '%s'\n", file, line, expression, disruptor_status_name(found),
            found ? disruptor_last_error() : "", disruptor_status_name(expected), words);
    _exit(1);
}

/* Publishes a number, and reads from the stage, if any. The handles stay open until the process is killed. */
static void act_as_peer(disruptor_ring *ring, uint64_t number, const char *stage) {
    static disruptor_producer *producer;
    static disruptor_consumer *consumer;
    disruptor_span batch;
    OK(disruptor_producer_open(ring, NULL, &producer));
    OK(disruptor_publish(producer, &number, sizeof number, 0, NULL));
    if (!stage) return;
    OK(disruptor_consumer_open(ring, stage, NULL, &consumer));
    OK(disruptor_next_batch(consumer, 1, 0, &batch));
}

#ifdef _WIN32
#include "harness_windows.h"
#else
#include "harness_unix.h"
#endif

/* Runs the tests whose names contain the argument, or all of them. */
int main(int argc, char **argv) {
#ifdef _WIN32
    play_any_part(argc, argv);
#endif
    int passed = 0, failed = 0;
    for (const struct test *test = tests; test < tests + test_count; test++) {
        if (argc > 1 && !strstr(test->name, argv[1])) continue;
        if (passes(test)) {
            passed++;
        } else {
            failed++;
            printf("FAILED: %s\n", test->name);
        }
    }
    printf("%s: %d passed, %d failed\n", argv[0], passed, failed);
    return failed != 0 || passed == 0;
}
