/* The ways to wait, interruption, and descriptors for event loops. */

#include "support.h"

#include <signal.h>

static void *publish_100(void *producer) { return put_range(producer, 0, 100), NULL; }

TEST(handles_with_any_two_waits_share_a_ring) {
    rig r = set_up(numbers(32, "a"), "a");
    for (uint32_t kind = DISRUPTOR_WAIT_ADAPTIVE; kind <= DISRUPTOR_WAIT_BLOCKING; kind++) {
        disruptor_wait wait = {kind, 0, 1000, 1000, 0, 50000};
        OK(disruptor_producer_set_wait(r.producer, &wait));
        wait.kind = DISRUPTOR_WAIT_BLOCKING - kind;
        OK(disruptor_consumer_set_wait(r.consumer, &wait));
        FAILS(peek(r.consumer, MILLISECOND), DISRUPTOR_EMPTY, "after 0.001 s");
        pthread_t thread = spawn(publish_100, r.producer);
        take_range(r.consumer, 0, 100);
        pthread_join(thread, NULL);
    }
    tear_down(r);
}

#ifndef _WIN32
static rig signalled;
static disruptor_tap *signalled_tap;

static void interrupt_all(int number) {
    (void)number;
    disruptor_producer_interrupt(signalled.producer);
    disruptor_consumer_interrupt(signalled.consumer);
    disruptor_tap_interrupt(signalled_tap);
}

/* The ring's count of full finds shows that the publish is on its way to waiting. */
static void *signal_when_waiting(void *waiter) {
    for (bool waiting = false; !waiting; nap()) {
        disruptor_stats *stats;
        OK(disruptor_ring_stats(signalled.ring, &stats));
        waiting = stats->found_full != 0;
        disruptor_stats_free(stats);
    }
    pthread_kill(*(pthread_t *)waiter, SIGUSR1);
    return NULL;
}

TEST(a_signal_handler_interrupts_waits_until_they_are_cleared) {
    rig r = signalled = set_up(numbers(1, "a -> b"), "b");
    uint64_t value;
    put_range(r.producer, 0, 1);
    OK(disruptor_tap_open(r.ring, NULL, &signalled_tap));
    signal(SIGUSR1, interrupt_all);
    pthread_t self = pthread_self(), thread = spawn(signal_when_waiting, &self);
    FAILS(put(r.producer, 1, DISRUPTOR_FOREVER), DISRUPTOR_INTERRUPTED, "interrupted");
    FAILS(peek(r.consumer, DISRUPTOR_FOREVER), DISRUPTOR_INTERRUPTED, "");
    FAILS(disruptor_tap_recv(signalled_tap, &value, 8, DISRUPTOR_FOREVER, NULL, NULL), DISRUPTOR_INTERRUPTED, "");
    pthread_join(thread, NULL);
    signal(SIGUSR1, SIG_DFL);

    OK(disruptor_producer_clear_interrupt(r.producer));
    OK(disruptor_consumer_clear_interrupt(r.consumer));
    OK(disruptor_tap_clear_interrupt(signalled_tap));
    FAILS(put(r.producer, 1, MILLISECOND), DISRUPTOR_FULL, "");
    FAILS(peek(r.consumer, MILLISECOND), DISRUPTOR_EMPTY, "");
    FAILS(disruptor_tap_recv(signalled_tap, &value, 8, MILLISECOND, NULL, NULL), DISRUPTOR_EMPTY, "");
    disruptor_tap_close(signalled_tap);
    tear_down(r);
}
#endif

TEST(descriptors_are_readable_while_there_is_something_to_do) {
    rig r = set_up(numbers(2, "a"), "a");
    disruptor_tap_options options = DISRUPTOR_TAP_OPTIONS_INIT;
    options.after = "a";
    disruptor_tap *tap;
    int events, room, tapped;
    OK(disruptor_tap_open(r.ring, &options, &tap));
    OK(disruptor_consumer_fd(r.consumer, &events));
    OK(disruptor_producer_fd(r.producer, &room));
    OK(disruptor_tap_fd(tap, &tapped));
    CHECK(!is_readable(events, 0));

    put_range(r.producer, 0, 2);
    FAILS(put(r.producer, 2, 0), DISRUPTOR_FULL, "");
    CHECK(is_readable(events, PATIENCE) && !is_readable(room, 0) && !is_readable(tapped, 0));
    take_range(r.consumer, 0, 2);
    CHECK(!is_readable(events, 0) && is_readable(room, PATIENCE) && is_readable(tapped, PATIENCE));
    OK(disruptor_ring_finish(r.ring));
    CHECK(is_readable(events, PATIENCE));
    disruptor_tap_close(tap);
    tear_down(r);
}
