/* A test harness for C and C++.
 *
 * Each test runs in a process of its own, under a deadline, with an empty DISRUPTOR_DIR. It also fails if it prints
 * anything, or leaves behind a descriptor, a thread or a signal handler: so every test is one of polite embedding.
 * On Windows, only its silence and its threads are checked. */

#ifndef HARNESS_H
#define HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MILLISECOND INT64_C(1000000)
/* For waits that must end long before this. */
#define PATIENCE (30000 * MILLISECOND)

/* Part of the message for a directory that does not exist. */
#ifdef _WIN32
#define NO_SUCH_DIRECTORY "(os error 3)"
#else
#define NO_SUCH_DIRECTORY "No such file"
#endif

#define TEST(name) \
    static void name(void); \
    __attribute__((constructor)) static void register_##name(void) { register_test(#name, name); } \
    static void name(void)

#define HERE(expression) __FILE__, __LINE__, #expression
#define CHECK(condition) check_equal(HERE(condition), !!(condition), 1)
#define CHECK_EQUAL(found, expected) check_equal(HERE(found), (uint64_t)(found), (uint64_t)(expected))
#define CHECK_TEXT(found, expected) check_text(HERE(found), found, expected, true)
#define CHECK_CONTAINS(found, expected) check_text(HERE(found), found, expected, false)
#define OK(call) check_status(HERE(call), call, DISRUPTOR_OK, "")
/* The call fails with this status, and its error has these words. */
#define FAILS(call, status, words) check_status(HERE(call), call, status, words)
#define REFUSED(call, words) FAILS(call, DISRUPTOR_INVALID_ARGUMENT, words)
/* The test's deadline bounds it. */
#define AWAIT(condition) while (!(condition)) nap()

void register_test(const char *name, void (*body)(void));
void check_equal(const char *file, int line, const char *expression, uint64_t found, uint64_t expected);
void check_text(const char *file, int line, const char *expression, const char *found, const char *expected,
                bool whole);
void check_status(const char *file, int line, const char *expression, int32_t found, int32_t expected,
                  const char *words);

void nap(void);
int count_threads(void);
/* Whether poll finds the descriptor readable within the timeout. */
bool is_readable(int fd, int64_t timeout_ns);
struct disruptor_ring;
/* Starts a process that publishes a number, and then holds its producer and the stage, if any, until it is killed. */
intptr_t start_peer(struct disruptor_ring *ring, uint64_t number, const char *stage);
void kill_peer(intptr_t peer);
/* A core that this process may run on. */
int usable_core(void);
/* The size of the calling thread's stack. */
size_t stack_size(void);
/* Checks that the calling thread has this name, and may run on that core alone. */
void check_thread(const char *name, int core);

#ifdef __cplusplus
}
#endif

#endif
