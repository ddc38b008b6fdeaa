/* Learning of peers, waiting for them, and the lifetimes of rings and events. */

#include "support.h"

static disruptor_ring *create(const char *name, disruptor_ring_options options) {
    disruptor_ring *ring;
    OK(disruptor_ring_create(name, &options, &ring));
    return ring;
}

static disruptor_status tap_number(disruptor_tap *tap, uint64_t *number, int64_t timeout_ns) {
    return disruptor_tap_recv(tap, number, sizeof *number, timeout_ns, NULL, NULL);
}

TEST(readers_learn_that_their_producers_have_died_or_closed_and_then_read_on) {
    rig r = {create(NULL, numbers(8, "a")), NULL, NULL};
    disruptor_consumer_options reading = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    disruptor_tap_options tapping = DISRUPTOR_TAP_OPTIONS_INIT;
    reading.until = tapping.until = DISRUPTOR_UNTIL_NO_PRODUCERS;
    disruptor_tap *tap;
    uint64_t number;
    int fd;
    OK(disruptor_consumer_open(r.ring, "a", &reading, &r.consumer));
    OK(disruptor_tap_open(r.ring, &tapping, &tap));
    FAILS(peek(r.consumer, 0), DISRUPTOR_EMPTY, "");

    kill_peer(start_peer(r.ring, 7, NULL));
    CHECK_EQUAL(take(r.consumer), 7);
    OK(disruptor_consumer_fd(r.consumer, &fd));
    CHECK(is_readable(fd, PATIENCE));
    FAILS(peek(r.consumer, PATIENCE), DISRUPTOR_PEER_DIED, "producer");
    OK(tap_number(tap, &number, 0));
    FAILS(tap_number(tap, &number, PATIENCE), DISRUPTOR_PEER_DIED, "producer");
    CHECK_TEXT(disruptor_status_name(DISRUPTOR_PEER_DIED), "DISRUPTOR_PEER_DIED");

    OK(disruptor_producer_open(r.ring, NULL, &r.producer));
    OK(put(r.producer, 8, 0));
    disruptor_producer_close(r.producer);
    r.producer = NULL;
    CHECK_EQUAL(take(r.consumer), 8);
    FAILS(peek(r.consumer, PATIENCE), DISRUPTOR_FINISHED, "");
    disruptor_tap_close(tap);
    tear_down(r);
}

TEST(a_producer_that_needs_consumers_learns_that_they_have_gone) {
    rig r = {create(NULL, numbers(2, "a")), NULL, NULL};
    disruptor_producer_options options = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    options.needs_consumers = 1;
    OK(disruptor_producer_open(r.ring, &options, &r.producer));
    put_range(r.producer, 0, 2);
    FAILS(put(r.producer, 2, 0), DISRUPTOR_FULL, "");
    disruptor_consumer_close(attach(r.ring, "a"));
    FAILS(put(r.producer, 2, PATIENCE), DISRUPTOR_PEER_DIED, "\"a\"");
    tear_down(r);
}

static void *stand_by(void *argument) {
    rig *r = argument;
    disruptor_producer_options writing = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    disruptor_consumer_options reading = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    writing.timeout_ns = reading.timeout_ns = PATIENCE;
    OK(disruptor_consumer_open(r->ring, "a", &reading, &r->consumer));
    OK(disruptor_producer_open(r->ring, &writing, &r->producer));
    return NULL;
}

TEST(a_standby_waits_for_its_seats_and_takes_over) {
    rig r = {create(NULL, numbers(8, "a")), NULL, NULL};
    FAILS(disruptor_ring_wait_for_consumers(r.ring, "a", 1, MILLISECOND), DISRUPTOR_TIMED_OUT, "0 of 1");
    intptr_t primary = start_peer(r.ring, 7, "a");
    OK(disruptor_ring_wait_for_consumers(r.ring, "a", 1, PATIENCE));

    /* Only a call that waits can be interrupted. */
    disruptor_producer_options writing = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    disruptor_consumer_options reading = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    writing.timeout_ns = reading.timeout_ns = DISRUPTOR_FOREVER;
    OK(disruptor_ring_interrupt(r.ring));
    FAILS(disruptor_producer_open(r.ring, &writing, &r.producer), DISRUPTOR_INTERRUPTED, "");
    FAILS(disruptor_consumer_open(r.ring, "a", &reading, &r.consumer), DISRUPTOR_INTERRUPTED, "");
    OK(disruptor_ring_clear_interrupt(r.ring));
    writing.timeout_ns = MILLISECOND;
    FAILS(disruptor_producer_open(r.ring, &writing, &r.producer), DISRUPTOR_BUSY, "");

    pthread_t standby = spawn(stand_by, &r);
    kill_peer(primary);
    pthread_join(standby, NULL);
    OK(put(r.producer, 8, 0));
    take_range(r.consumer, 7, 9);
    tear_down(r);
}

/* The events 0 to 2, each with a payload, on a ring that allows two deliveries. */
static rig set_up_with_a_limit(void) {
    disruptor_ring_options options = numbers(8, "a");
    options.heap = 4096;
    options.max_deliveries = 2;
    rig r = set_up(options, "a");
    for (uint64_t n = 0; n < 3; n++)
        OK(disruptor_publish_with_payload(r.producer, &n, sizeof n, &(disruptor_message){"task", 4}, 1, 0, NULL));
    return r;
}

static void check_poison(const disruptor_poison_event *poison, uint64_t sequence) {
    CHECK(poison && poison->sequence == sequence && poison->deliveries == 2);
    CHECK_TEXT(poison->stage, "a");
    CHECK(poison->event_size == sizeof sequence && memcmp(poison->event, &sequence, sizeof sequence) == 0);
    CHECK(poison->payload_size == 4 && memcmp(poison->payload, "task", 4) == 0);
}

TEST(an_event_that_is_never_released_is_reported_with_a_copy_and_set_aside) {
    rig r = set_up_with_a_limit();
    disruptor_span batch;
    for (uint32_t deliveries = 0; deliveries <= 2; deliveries++) {
        OK(disruptor_next_batch(r.consumer, 8, 0, &batch));
        CHECK(batch.first == 0 && batch.count == (deliveries ? 1 : 3) && batch.deliveries == deliveries);
        disruptor_consumer_close(r.consumer);
        r.consumer = attach(r.ring, "a");
    }
    FAILS(peek(r.consumer, 0), DISRUPTOR_POISONED, "event 0");
    check_poison(disruptor_last_poison_event(), 0);
    disruptor_stats *stats;
    OK(disruptor_ring_stats(r.ring, &stats));
    const disruptor_suspect *suspect = stats->stages[0]->suspect;
    CHECK(suspect && suspect->sequence == 0 && suspect->deliveries == 2 && suspect->poisoned);
    disruptor_stats_free(stats);

    OK(disruptor_next_batch(r.consumer, 8, 0, &batch));
    CHECK_EQUAL(batch.first, 1);
    OK(disruptor_ring_stats(r.ring, &stats));
    CHECK_EQUAL(stats->stages[0]->skipped, 1);
    disruptor_stats_free(stats);
    REFUSED(disruptor_release(r.consumer, 9), "");
    CHECK(!disruptor_last_poison_event());
    tear_down(r);
}

static int32_t refuse_one(void *seen, const disruptor_span *batch) {
    NOTE(seen, "%d+%d#%d ", (int)batch->first, (int)batch->count, (int)batch->deliveries);
    return batch->first <= 1 && batch->first + batch->count > 1 ? disruptor_fail("it is 1") : DISRUPTOR_OK;
}

static int32_t note_poison(void *seen, const disruptor_failure *failure) {
    CHECK_EQUAL(failure->code, DISRUPTOR_POISONED);
    check_poison(failure->poison_event, 1);
    NOTE(seen, "poison ");
    return DISRUPTOR_OK;
}

TEST(a_handler_gets_a_poison_event_as_a_failure) {
    rig r = set_up_with_a_limit();
    OK(disruptor_ring_finish(r.ring));
    trace seen = "";
    for (int run = 0; run < 3; run++) {
        FAILS(disruptor_consumer_run(r.consumer, NULL, refuse_one, seen), DISRUPTOR_STAGE_FAILED, "it is 1");
        CHECK(!disruptor_last_failure()->poison_event);
    }
    disruptor_run_options options = DISRUPTOR_RUN_OPTIONS_INIT;
    options.failure_policy.action = DISRUPTOR_ON_FAILURE_CONTINUE;
    options.on_failure = note_poison;
    OK(disruptor_consumer_run(r.consumer, &options, refuse_one, seen));
    CHECK_TEXT(seen, "0+2#0 0+1#1 1+1#1 1+1#2 poison 2+1#1 ");
    tear_down(r);
}

TEST(taps_and_unnamed_consumers_start_where_they_ask) {
    rig r = set_up(numbers(8, "a"), NULL);
    put_range(r.producer, 0, 3);
    const uint32_t starts[] = {DISRUPTOR_START_OLDEST, DISRUPTOR_START_NEWEST, DISRUPTOR_START_CURSOR};
    const uint64_t positions[] = {0, 2, 3};
    disruptor_consumer_options reading = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    disruptor_tap_options tapping = DISRUPTOR_TAP_OPTIONS_INIT;
    for (int i = 0; i < 3; i++) {
        disruptor_consumer *consumer;
        disruptor_tap *tap;
        uint64_t of_consumer, of_tap;
        reading.start = tapping.start = starts[i];
        OK(disruptor_consumer_open(r.ring, NULL, &reading, &consumer));
        OK(disruptor_tap_open(r.ring, &tapping, &tap));
        OK(disruptor_consumer_position(consumer, &of_consumer));
        OK(disruptor_tap_position(tap, &of_tap));
        CHECK(of_consumer == positions[i] && of_tap == positions[i]);
        disruptor_consumer_close(consumer);
        disruptor_tap_close(tap);
    }
    REFUSED(disruptor_consumer_open(r.ring, "a", &reading, &r.consumer), "unnamed");
    tear_down(r);
}

TEST(a_temporary_ring_goes_with_its_last_user_and_a_read_only_handle_is_none) {
    disruptor_ring_options options = numbers(8, "a");
    options.temporary = 1;
    disruptor_ring *ring = create("scratch", options), *watched;
    disruptor_producer *producer, *refused;
    OK(disruptor_producer_open(ring, NULL, &producer));
    disruptor_ring_close(ring);

    disruptor_open_options opening = DISRUPTOR_OPEN_OPTIONS_INIT;
    opening.read_only = 1;
    const disruptor_ring_info *info;
    disruptor_tap *tap;
    uint64_t number;
    bool unlinked;
    OK(disruptor_ring_open("scratch", &opening, 0, &watched));
    OK(disruptor_ring_get_info(watched, &info));
    CHECK(info->temporary == 1 && info->read_only == 1 && info->max_deliveries == 0);
    FAILS(disruptor_producer_open(watched, NULL, &refused), DISRUPTOR_SYSTEM, "read");
    OK(disruptor_tap_open(watched, NULL, &tap));
    OK(put(producer, 7, 0));
    OK(tap_number(tap, &number, PATIENCE));
    OK(disruptor_ring_is_unlinked(watched, &unlinked));
    CHECK(number == 7 && !unlinked);

    disruptor_producer_close(producer);
    OK(disruptor_ring_is_unlinked(watched, &unlinked));
    CHECK(unlinked);
    FAILS(disruptor_ring_open("scratch", NULL, 0, &ring), DISRUPTOR_NOT_FOUND, "");
    disruptor_tap_close(tap);
    disruptor_ring_close(watched);
}

static void *put_seven(void *producer) {
    OK(put(producer, 7, 0));
    return NULL;
}

TEST(select_marks_the_handles_that_are_ready) {
    rig quiet = set_up(numbers(8, "a"), "a"), full = set_up(numbers(2, "a"), "a");
    put_range(full.producer, 0, 2);
    disruptor_tap *tap;
    OK(disruptor_tap_open(quiet.ring, NULL, &tap));
    disruptor_select_item items[] = {{.producer = full.producer}, {.consumer = quiet.consumer}, {.tap = tap}};
    size_t ready;
    OK(disruptor_select(items, 3, MILLISECOND, &ready));
    CHECK(ready == 0 && count_threads() == 1);

    pthread_t publisher = spawn(put_seven, quiet.producer);
    OK(disruptor_select(items, 2, PATIENCE, &ready));
    pthread_join(publisher, NULL);
    CHECK(ready == 1 && !items[0].ready && items[1].ready);
    CHECK_EQUAL(take(quiet.consumer), 7);
    CHECK_EQUAL(take(full.consumer), 0);
    OK(disruptor_select(items, 3, 0, &ready));
    CHECK(ready == 2 && items[0].ready && !items[1].ready && items[2].ready);

    OK(disruptor_consumer_interrupt(quiet.consumer));
    FAILS(disruptor_select(items + 1, 1, DISRUPTOR_FOREVER, NULL), DISRUPTOR_INTERRUPTED, "");
    REFUSED(disruptor_select(items, 0, 0, NULL), "at least one");
    REFUSED(disruptor_select(NULL, 1, 0, NULL), "items is NULL");
    items[0] = items[2];
    REFUSED(disruptor_select(items, 3, 0, NULL), "twice");
    items[1].tap = tap;
    REFUSED(disruptor_select(items, 2, 0, NULL), "item 1 must have exactly one");
    items[0].reserved2[3] = tap;
    REFUSED(disruptor_select(items, 1, 0, NULL), "item 0 has something in reserved2");
    disruptor_tap_close(tap);
    tear_down(quiet);
    tear_down(full);
}

TEST(options_for_peers_refuse_values_that_mean_nothing) {
    rig r = {create(NULL, numbers(8, "a")), NULL, NULL};
    disruptor_ring_options creating = numbers(8, "a");
    disruptor_open_options opening = DISRUPTOR_OPEN_OPTIONS_INIT;
    disruptor_producer_options writing = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    disruptor_consumer_options reading = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    disruptor_tap_options tapping = DISRUPTOR_TAP_OPTIONS_INIT;
    creating.temporary = opening.read_only = writing.needs_consumers = reading.until = tapping.start = 9;
    disruptor_ring *ring;
    disruptor_tap *tap;
    REFUSED(disruptor_ring_create("r", &creating, &ring), "temporary is 0 or 1");
    REFUSED(disruptor_ring_open("r", &opening, 0, &ring), "read_only is 0 or 1");
    REFUSED(disruptor_producer_open(r.ring, &writing, &r.producer), "needs_consumers is 0 or 1");
    REFUSED(disruptor_consumer_open(r.ring, "a", &reading, &r.consumer), "DISRUPTOR_UNTIL_");
    REFUSED(disruptor_tap_open(r.ring, &tapping, &tap), "DISRUPTOR_START_");
    REFUSED(disruptor_ring_wait_for_consumers(r.ring, NULL, 1, 0), "stage is NULL");
    REFUSED(disruptor_ring_wait_for_consumers(r.ring, "a", 2, DISRUPTOR_FOREVER), "can never have 2");
    tear_down(r);
}
