/* This library through libdisruptor.so, with its default options. Each role opens the rings by name. */
#define _DEFAULT_SOURCE
#include <disruptor.h>

/* Ring `i` carries what role `i` sends. */
static const char *const names[] = {"forth", "back"};

struct ends {
    disruptor_producer *producer;
    disruptor_consumer *consumer;
    size_t batch;
};

#include "workloads.h"

static inline void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
}

static int is_pingpong(void) { return is_work("pingpong"); }

static inline bool send_event(struct ends *ends, uint64_t index, bool wait) {
    uint64_t event[WORDS];
    fill_event(event, WORDS, index);
    const int64_t timeout = wait ? DISRUPTOR_FOREVER : 0;
    disruptor_status status = disruptor_publish(ends->producer, event, sizeof event, timeout, NULL);
    if (!wait && status == DISRUPTOR_FULL) return false;
    check(status);
    return true;
}

static inline void receive_events(struct ends *ends, struct tally *tally, bool wait) {
    disruptor_span batch;
    disruptor_status status = disruptor_next_batch(ends->consumer, MAX_BATCH, wait ? DISRUPTOR_FOREVER : 0, &batch);
    if (!wait && status == DISRUPTOR_EMPTY) return;
    check(status);
    tally_events(tally, batch.data, batch.count);
    check(disruptor_release(ends->consumer, batch.count));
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

static uint64_t peek(disruptor_consumer *consumer) {
    disruptor_span batch;
    check(disruptor_next_batch(consumer, 1, DISRUPTOR_FOREVER, &batch));
    return *(const uint64_t *)batch.data;
}

static uint64_t ping(void *state, uint64_t events) {
    const struct ends ends = *(struct ends *)state;
    uint32_t *samples = latency_samples(events);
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
    if (is_pingpong() && options.slot_size != sizeof(uint64_t)) errx(1, "a round trip carries 8 bytes");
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
    if (is_pingpong()) time_laps(role, role ? pong : ping, &ends);
    else if (ends.batch > 1) time_laps(role, role ? consume : publish_batches, &ends);
    else play_events(role, &ends);
    disruptor_producer_close(ends.producer);
    disruptor_consumer_close(ends.consumer);
    disruptor_ring_close(out);
    disruptor_ring_close(in);
}

void tidy(void) {
    for (int index = 0; index <= is_pingpong(); index++) check(disruptor_ring_unlink(names[index]));
}
