/* Uses two Rust static libraries, one from a thread of the other. */

#include <stdio.h>

#include <disruptor.h>

uint64_t neighbour_increment(uint64_t number);

static int32_t add(void *sum, void *event, size_t size, uint64_t sequence, bool end_of_batch) {
    (void)size, (void)sequence, (void)end_of_batch;
    *(uint64_t *)sum += neighbour_increment(*(uint64_t *)event);
    return DISRUPTOR_OK;
}

int main(void) {
    const uint64_t numbers[] = {10, 30};
    uint64_t sum = 0;
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 8;
    options.slot_size = sizeof *numbers;
    disruptor_ring *ring;
    disruptor_producer *producer;
    disruptor_wiring *wiring;
    disruptor_running *running;
    if (disruptor_ring_create(NULL, &options, &ring) || disruptor_producer_open(ring, NULL, &producer) ||
        disruptor_wiring_open(ring, &wiring) || disruptor_wiring_add_events(wiring, "add", NULL, NULL, add, &sum) ||
        disruptor_wiring_start(wiring, &running) || disruptor_publish_many(producer, numbers, sizeof *numbers, 2, 0) ||
        disruptor_running_shutdown(running, INT64_C(30000000000))) {
        fprintf(stderr, "%s\n", disruptor_last_error());
        return 1;
    }
    printf("%d\n", (int)sum);
}
