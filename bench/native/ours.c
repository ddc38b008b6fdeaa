/* This library through libdisruptor.so, with its default options. Each role opens the rings by name. */
#define _DEFAULT_SOURCE
#include <disruptor.h>
#include <err.h>
#include <string.h>

#include "harness.h"

/* Streams carry 64-byte events and round trips 8-byte ones. A constant size is what a program's struct would have. */
enum { WORDS = 8 };

/* The most events that a consumer takes at a time, as in the Rust contestants. */
enum { MAX_BATCH = 8192 };

/* Ring `i` carries what role `i` sends. */
static const char *const names[] = {"forth", "back"};

struct ends {
    disruptor_producer *producer;
    disruptor_consumer *consumer;
    size_t batch;
};

static inline void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
}

static int is_pingpong(void) { return strcmp(text_argument("work"), "pingpong") == 0; }

static uint64_t publish_each(void *state, uint64_t events) {
    disruptor_producer *producer = ((struct ends *)state)->producer;
    for (uint64_t index = 0; index < events; index++) {
        uint64_t event[WORDS];
        fill_event(event, WORDS, index);
        check(disruptor_publish(producer, event, sizeof event, DISRUPTOR_FOREVER, NULL));
    }
    return 0;
}

static uint64_t publish_batches(void *state, uint64_t events) {
    const struct ends ends = *(struct ends *)state;
    for (uint64_t first = 0; first < events; first += ends.batch) {
        disruptor_span claim;
        check(disruptor_claim(ends.producer, ends.batch, DISRUPTOR_FOREVER, &claim));
        uint64_t *slots = claim.data;
        for (size_t slot = 0; slot < ends.batch; slot++) fill_event(slots + slot * WORDS, WORDS, first + slot);
        check(disruptor_commit(ends.producer, ends.batch));
    }
    return 0;
}

static uint64_t consume(void *state, uint64_t events) {
    disruptor_consumer *consumer = ((struct ends *)state)->consumer;
    uint64_t sum = 0;
    for (uint64_t received = 0; received < events;) {
        disruptor_span batch;
        check(disruptor_next_batch(consumer, MAX_BATCH, DISRUPTOR_FOREVER, &batch));
        sum += sum_words(batch.data, batch.count * WORDS);
        received += batch.count;
        check(disruptor_release(consumer, batch.count));
    }
    return sum;
}

static uint64_t peek(disruptor_consumer *consumer) {
    disruptor_span batch;
    check(disruptor_next_batch(consumer, 1, DISRUPTOR_FOREVER, &batch));
    return *(const uint64_t *)batch.data;
}

static uint64_t ping(void *state, uint64_t events) {
    const struct ends ends = *(struct ends *)state;
    uint32_t *samples = latency_samples();
    uint64_t sum = 0, before = now();
    for (uint64_t index = 0; index < events; index++) {
        check(disruptor_publish(ends.producer, &index, sizeof index, DISRUPTOR_FOREVER, NULL));
        sum += peek(ends.consumer);
        check(disruptor_release(ends.consumer, 1));
        uint64_t after = now();
        samples[index % MAX_SAMPLES] = (uint32_t)(after - before);
        before = after;
    }
    return sum;
}

static uint64_t pong(void *state, uint64_t events) {
    const struct ends ends = *(struct ends *)state;
    for (uint64_t index = 0; index < events; index++) {
        uint64_t request = peek(ends.consumer);
        check(disruptor_publish(ends.producer, &request, sizeof request, DISRUPTOR_FOREVER, NULL));
        check(disruptor_release(ends.consumer, 1));
    }
    return 0;
}

void prepare(void) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = number_argument("slots");
    options.slot_size = number_argument("bytes");
    options.stages = "reader";
    if (options.slot_size != sizeof(uint64_t) * (is_pingpong() ? 1 : WORDS)) errx(1, "no loop for events of that size");
    for (int index = 0; index <= is_pingpong(); index++) {
        disruptor_ring *ring;
        check(disruptor_ring_create(names[index], &options, &ring));
        disruptor_ring_close(ring);
    }
}

void play(int role) {
    struct ends ends = {NULL, NULL, number_argument("batch")};
    disruptor_ring *out = NULL, *in = NULL;
    if (role == 0 || is_pingpong()) {
        check(disruptor_ring_open(names[role], NULL, 0, &out));
        check(disruptor_producer_open(out, NULL, &ends.producer));
    }
    if (role == 1 || is_pingpong()) {
        check(disruptor_ring_open(names[1 - role], NULL, 0, &in));
        check(disruptor_consumer_open(in, "reader", NULL, &ends.consumer));
    }
    const lap_fn stream[] = {ends.batch == 1 ? publish_each : publish_batches, consume}, pingpong[] = {ping, pong};
    time_laps(role, (is_pingpong() ? pingpong : stream)[role], &ends);
    disruptor_producer_close(ends.producer);
    disruptor_consumer_close(ends.consumer);
    disruptor_ring_close(out);
    disruptor_ring_close(in);
}

void tidy(void) {
    for (int index = 0; index <= is_pingpong(); index++) check(disruptor_ring_unlink(names[index]));
}
