/* A hot standby. Two processes run the same feed, and the ring has one seat for a producer, so one of them waits.
 * The other is killed halfway. The standby takes its seat and goes on from its bookmark, with no gap and no repeat. */

#define _GNU_SOURCE
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <disruptor.h>

static void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
}

static void feed(disruptor_ring *ring) {
    disruptor_producer_options options = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    options.timeout_ns = DISRUPTOR_FOREVER; /* The standby waits here. */
    disruptor_producer *producer;
    check(disruptor_producer_open(ring, &options, &producer));

    disruptor_bookmark bookmark;
    check(disruptor_producer_bookmark(producer, &bookmark));
    const char *role = bookmark.position == 0 ? "primary" : "standby";
    while (bookmark.position < 6) {
        disruptor_span claim;
        check(disruptor_claim(producer, 1, DISRUPTOR_FOREVER, &claim));
        claim.lengths[0] = (uint32_t)snprintf(claim.data, claim.stride, "%s: %d", role, (int)++bookmark.position);
        check(disruptor_commit_with_bookmark(producer, 1, &bookmark));
        if (bookmark.position == 3) raise(SIGKILL);
    }
    check(disruptor_ring_finish(ring));
    disruptor_producer_close(producer);
}

static int32_t print(void *context, void *line, size_t size, uint64_t sequence, bool end_of_batch) {
    (void)context, (void)sequence, (void)end_of_batch;
    printf("%.*s\n", (int)size, (char *)line);
    return DISRUPTOR_OK;
}

int main(void) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 64;
    options.max_message = 32;
    options.stages = "print";
    disruptor_ring *ring;
    check(disruptor_ring_create(NULL, &options, &ring));

    for (int copy = 0; copy < 2; copy++) {
        pid_t child = fork();
        if (child < 0) err(1, "fork");
        if (child == 0) {
            feed(ring);
            _exit(0);
        }
    }

    disruptor_consumer *consumer;
    check(disruptor_consumer_open(ring, "print", NULL, &consumer));
    check(disruptor_consumer_run_events(consumer, NULL, print, NULL));
    while (wait(NULL) > 0) continue;
    disruptor_consumer_close(consumer);
    disruptor_ring_close(ring);
}
