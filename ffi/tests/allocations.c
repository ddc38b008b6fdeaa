/* What only a program of its own can show: it counts calls of malloc. */

#include "c/support.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

void *__libc_malloc(size_t size);
void *__libc_realloc(void *pointer, size_t size);
void *__libc_calloc(size_t count, size_t size);

static size_t allocations;

void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *realloc(void *pointer, size_t size) { return allocations++, __libc_realloc(pointer, size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }

static void fill_and_empty(rig r) {
    disruptor_span span;
    put_range(r.producer, 0, 8);
    CHECK_EQUAL(put(r.producer, 8, 0), DISRUPTOR_FULL);
    CHECK_EQUAL(disruptor_claim(r.producer, 1, 0, &span), DISRUPTOR_FULL);
    take_range(r.consumer, 0, 8);
    CHECK_EQUAL(peek(r.consumer, 0), DISRUPTOR_EMPTY);
    CHECK(!disruptor_last_gated());
}

TEST(full_and_empty_allocate_only_when_put_into_words) {
    for (size_t producers = 1; producers <= 2; producers++) {
        disruptor_ring_options options = numbers(8, "a");
        options.max_producers = producers;
        rig r = set_up(options, "a");
        fill_and_empty(r);
        size_t before = allocations;
        for (int round = 0; round < 20; round++, nap()) fill_and_empty(r);
        CHECK_EQUAL(allocations, before);
        tear_down(r);
    }
    size_t before = allocations;
    CHECK_TEXT(disruptor_last_error(), "the ring is empty");
    CHECK(allocations > before);
}

TEST(events_with_payloads_allocate_nothing) {
    disruptor_ring_options options = numbers(8, "a");
    options.heap = 4096;
    rig r = set_up(options, "a");
    size_t before = 0;
    for (uint64_t round = 0; round < 100; round++) {
        char text[300] = "";
        disruptor_span span;
        disruptor_message parts[] = {{"head", 4}, {text, round}};
        OK(disruptor_publish_with_payload(r.producer, &round, sizeof round, parts, 2, 0, NULL));
        OK(disruptor_claim_payloads(r.producer, (size_t[]){round, 300}, 2, 0, &span));
        OK(disruptor_commit(r.producer, 2));
        OK(disruptor_next_batch(r.consumer, 1, 0, &span));
        OK(disruptor_release(r.consumer, 1));
        for (uint64_t record, left = 2; left > 0; left--)
            OK(disruptor_recv_with_payload(r.consumer, &record, sizeof record, text, sizeof text, 0, NULL, NULL));
        if (round == 0) before = allocations;
    }
    CHECK_EQUAL(allocations, before);
    tear_down(r);
}

static long page_faults(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

/* Has the kernel kill this process for any system call but those that count page faults and exit. */
static void forbid_system_calls(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getrusage, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof steps / sizeof *steps, steps};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

/* Returns 0, or the number of the first thing that went wrong. */
static int publish_in_real_time(rig r) {
    const disruptor_message messages[] = {{"one", 3}, {"two", 3}, {"three", 5}};
    disruptor_span span;
    char copy[8];
    bool may_fault = getenv("DISRUPTOR_TEST_PORTABLE"); /* That back end cannot have pages mapped beforehand. */
    OK(disruptor_producer_prepare_realtime(r.producer, 6, MILLISECOND));
    CHECK_EQUAL(peek(r.consumer, 2 * MILLISECOND), DISRUPTOR_EMPTY); /* It has now asked to be woken. */
    forbid_system_calls();
    size_t allocated = allocations;
    long faults = page_faults();
    if (disruptor_publish_messages(r.producer, messages, 3, 0)) return 1;
    if (disruptor_claim(r.producer, 6, 0, &span) != DISRUPTOR_FULL) return 2;
    if (disruptor_recv(r.consumer, copy, sizeof copy, 0, NULL, NULL)) return 3;
    if (disruptor_claim(r.producer, 6, 0, &span) || disruptor_commit(r.producer, 6)) return 4; /* It wraps. */
    if (disruptor_publish(r.producer, "late", 4, 2 * MILLISECOND, NULL) != DISRUPTOR_FULL) return 5;
    return allocations != allocated ? 6 : page_faults() != faults && !may_fault ? 7 : 0;
}

TEST(a_prepared_producer_makes_no_system_call_allocation_or_page_fault) {
    pid_t child = fork();
    if (child == 0) {
        disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
        options.slots = 8;
        options.max_message = 4096;
        options.stages = "a";
        options.lock_memory = 1;
        _exit(publish_in_real_time(set_up(options, "a")));
    }
    check_exit(child);
}
