/* The C peer: see test_languages.py. Also built as a library, for Python to call in its own process. */
#define _POSIX_C_SOURCE 200809L

#include <disruptor.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../../examples/market-data/portable.h"

#define PATIENCE INT64_C(60000000000)
#define TICKS 5000
#define TRY(call) \
    do { \
        disruptor_status status_ = (call); \
        if (status_ != DISRUPTOR_OK) return status_; \
    } while (0)

struct tick {
    uint8_t tag;
    uint64_t number;
    double half;
    int32_t negative;
};

disruptor_status put_ticks(disruptor_ring *ring) {
    disruptor_producer *producer;
    TRY(disruptor_producer_open(ring, NULL, &producer));
    for (int n = 0; n < TICKS; n += 5) {
        disruptor_span claim;
        TRY(disruptor_claim(producer, 5, PATIENCE, &claim));
        struct tick *ticks = claim.data;
        for (int i = n; i < n + 5; i++) ticks[i - n] = (struct tick){(uint8_t)i, (uint64_t)i << 40, i / 2.0, -i};
        TRY(disruptor_commit(producer, 5));
    }
    disruptor_producer_close(producer);
    return disruptor_ring_finish(ring);
}

static disruptor_status put_lines(disruptor_ring *ring) {
    disruptor_producer *producer;
    TRY(disruptor_producer_open(ring, NULL, &producer));
    char *line = NULL;
    size_t capacity = 0;
    for (ssize_t length; (length = getline(&line, &capacity, stdin)) > 0;)
        TRY(disruptor_publish(producer, line, (size_t)length - 1, PATIENCE, NULL));
    free(line);
    disruptor_producer_close(producer);
    return disruptor_ring_finish(ring);
}

static int32_t print(void *context, const disruptor_span *batch) {
    (void)context;
    for (size_t i = 0; i < batch->count; i++) {
        const void *slot = (const char *)batch->data + i * batch->stride;
        const struct tick *tick = slot;
        if (batch->lengths) fwrite(slot, 1, batch->lengths[i], stdout);
        else printf("%d %" PRIu64 " %.1f %" PRId32, tick->tag, tick->number, tick->half, tick->negative);
        putchar('\n');
    }
    return DISRUPTOR_OK;
}

disruptor_status get(disruptor_ring *ring) {
    disruptor_consumer *consumer;
    TRY(disruptor_consumer_open(ring, "reader", NULL, &consumer));
    disruptor_status status = disruptor_consumer_run(consumer, NULL, print, NULL);
    disruptor_consumer_close(consumer);
    fflush(stdout);
    return status;
}

static disruptor_status run(const char *verb, const char *kind, const char *name, disruptor_ring **ring) {
    bool ticks = strcmp(kind, "ticks") == 0;
    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 8;
    options.stages = "reader";
    options.schema = expected.schema = ticks ? "tag:u8,number:u64,half:f64,negative:i32" : NULL;
    options.slot_size = expected.slot_size = ticks ? sizeof(struct tick) : 0;
    options.max_message = expected.max_message = ticks ? 0 : 504;
    if (strcmp(verb, "get") == 0) {
        TRY(disruptor_ring_open(name, &expected, PATIENCE, ring));
        return get(*ring);
    }
    TRY(disruptor_ring_create(name, &options, ring));
    return ticks ? put_ticks(*ring) : put_lines(*ring);
}

int main(int argc, char **argv) {
    disruptor_ring *ring = NULL;
    if (argc != 4) errx(2, "usage: put|get ticks|lines RING");
    if (run(argv[1], argv[2], argv[3], &ring) != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
    disruptor_ring_close(ring);
    return 0;
}
