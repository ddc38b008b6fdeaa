/* What only a program of its own can show: it counts calls of malloc. */

#include "c/support.h"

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
