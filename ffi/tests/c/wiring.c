/* Handlers on threads of their own. */

#include "support.h"

/* One handler's context. */
typedef struct {
    uint64_t count, sum, last, failures, frees;
    /* It fails on this event; or, until it is let go, blocks on it. */
    uint64_t poison, stuck_at, let_go;
    int core;
} tally;

static const tally fresh = {.poison = UINT64_MAX, .stuck_at = UINT64_MAX};

static int32_t add_up(void *context, void *event, size_t size, uint64_t sequence, bool end_of_batch) {
    tally *own = context;
    (void)size, (void)end_of_batch;
    if (sequence == own->poison) return -5;
    BUMP(own->count);
    if (sequence == own->stuck_at) AWAIT(LOAD(own->let_go));
    own->sum += *(uint64_t *)event;
    own->last = sequence;
    return sequence + 1 == own->stuck_at ? DISRUPTOR_RELEASE : DISRUPTOR_OK;
}

static int32_t double_each(void *context, const disruptor_span *batch) {
    (void)context;
    for (size_t index = 0; index < batch->count; index++) values(batch)[index] *= 2;
    return DISRUPTOR_OK;
}

static int32_t count_failure(void *context, const disruptor_failure *failure) {
    CHECK(failure->sequence == ((tally *)context)->poison && failure->code == -5);
    return BUMP(((tally *)context)->failures), DISRUPTOR_OK;
}

static void count_free(void *context) { BUMP(((tally *)context)->frees); }

static disruptor_run_options counted(void) {
    disruptor_run_options options = DISRUPTOR_RUN_OPTIONS_INIT;
    options.on_failure = count_failure;
    options.free_context = count_free;
    return options;
}

static disruptor_wiring *wire(rig r, const char *stage, const char *after, disruptor_run_options options, tally *own) {
    disruptor_wiring *wiring;
    OK(disruptor_wiring_open(r.ring, &wiring));
    OK(disruptor_wiring_add_events(wiring, stage, after, &options, add_up, own));
    return wiring;
}

static disruptor_running *start(disruptor_wiring *wiring) {
    disruptor_running *running;
    OK(disruptor_wiring_start(wiring, &running));
    disruptor_wiring_close(wiring);
    return running;
}

TEST(a_later_stage_sees_all_that_a_pool_wrote) {
    rig r = set_up(numbers(64, NULL), NULL);
    tally total = fresh;
    disruptor_run_options options = counted();
    disruptor_wiring *wiring;
    OK(disruptor_wiring_open(r.ring, &wiring));
    for (int worker = 0; worker < 3; worker++) OK(disruptor_wiring_add(wiring, "twice", NULL, NULL, double_each, NULL));
    OK(disruptor_wiring_add_events(wiring, "sum", "twice", &options, add_up, &total));
    disruptor_running *running = start(wiring);
    put_range(r.producer, 0, 1000);
    OK(disruptor_running_shutdown(running, PATIENCE));
    CHECK(total.count == 1000 && total.sum == 999 * 1000 && total.frees == 1);
    disruptor_running_close(running);
    tear_down(r);
}

TEST(two_shards_split_a_stream) {
    rig r = set_up(numbers(1024, NULL), NULL);
    tally even = fresh, odd = fresh;
    disruptor_run_options options = counted();
    options.shard_count = 2;
    disruptor_wiring *wiring = wire(r, "even", NULL, options, &even);
    options.shard_index = 1;
    OK(disruptor_wiring_add_events(wiring, "odd", NULL, &options, add_up, &odd));
    disruptor_running *running = start(wiring);
    put_range(r.producer, 0, 10000);
    FAILS(disruptor_running_join(running, 0), DISRUPTOR_TIMED_OUT, "still running");
    OK(disruptor_ring_finish(r.ring));
    OK(disruptor_running_join(running, PATIENCE));
    CHECK(even.count == 5000 && odd.count == 5000 && even.last == 9998 && odd.last == 9999);
    disruptor_running_close(running);
    tear_down(r);
}

TEST(a_failure_reaches_the_producer_and_the_shutdown) {
    rig r = set_up(numbers(16, "risk"), NULL);
    tally risk = fresh;
    risk.poison = 5;
    disruptor_running *running = start(wire(r, "risk", NULL, counted(), &risk));
    const char *words = "stage \"risk\" failed at sequence 5: the callback returned -5";
    put_range(r.producer, 0, 21);
    FAILS(put(r.producer, 21, DISRUPTOR_FOREVER), DISRUPTOR_STAGE_FAILED, words);
    FAILS(disruptor_running_shutdown(running, PATIENCE), DISRUPTOR_STAGE_FAILED, words);
    CHECK_TEXT(disruptor_last_failure()->stage, "risk");
    CHECK(risk.count == 5 && risk.failures == 1 && position_of(r.ring, "risk") == 5);
    disruptor_running_close(running);
    tear_down(r);
}

TEST(the_wiring_gives_a_policy_to_handlers_without_one) {
    rig r = set_up(numbers(16, NULL), NULL);
    tally risk = fresh;
    risk.poison = 5;
    disruptor_wiring *wiring = wire(r, "risk", NULL, counted(), &risk);
    disruptor_failure_policy policy = {DISRUPTOR_ON_FAILURE_CONTINUE, 1, 0, {1, 0}};
    REFUSED(disruptor_wiring_set_failure_policy(wiring, &policy), "reserved");
    policy.reserved[0] = 0;
    OK(disruptor_wiring_set_failure_policy(wiring, &policy));
    disruptor_running *running = start(wiring);
    put_range(r.producer, 0, 100);
    OK(disruptor_running_shutdown(running, PATIENCE));
    CHECK(risk.count == 99 && risk.failures == 1);
    disruptor_running_close(running);
    tear_down(r);
}

TEST(a_stuck_handler_outlives_every_handle) {
    rig r = set_up(numbers(16, "a -> b"), "b");
    static tally stuck;
    stuck = fresh;
    stuck.stuck_at = 1;
    put_range(r.producer, 10, 14);
    disruptor_running *running = start(wire(r, "a", NULL, counted(), &stuck));
    /* It released this one early, from the batch that it is stuck in. */
    CHECK_EQUAL(take(r.consumer), 10);
    AWAIT(LOAD(stuck.count) == 2);
    FAILS(disruptor_running_shutdown(running, 5 * MILLISECOND), DISRUPTOR_TIMED_OUT, "stage \"a\"");
    disruptor_running_close(running);
    tear_down(r);
    CHECK_EQUAL(LOAD(stuck.frees), 0);
    BUMP(stuck.let_go);
    AWAIT(LOAD(stuck.frees));
    CHECK_EQUAL(stuck.sum, 21);
}

TEST(a_halt_leaves_the_rest_for_the_next_consumer) {
    rig r = set_up(numbers(64, "a"), NULL);
    tally slow = fresh;
    slow.stuck_at = 2;
    put_range(r.producer, 0, 8);
    disruptor_running *running = start(wire(r, "a", NULL, counted(), &slow));
    AWAIT(LOAD(slow.count) == 3);
    OK(disruptor_running_signal_halt(running));
    BUMP(slow.let_go);
    OK(disruptor_running_halt(running, PATIENCE));
    r.consumer = attach(r.ring, "a");
    take_range(r.consumer, 3, 8);
    disruptor_running_close(running);
    tear_down(r);
}

static int32_t join_self(void *running, const disruptor_span *batch) {
    (void)batch;
    FAILS(disruptor_running_join(*(disruptor_running **)running, DISRUPTOR_FOREVER), DISRUPTOR_DEADLOCK, "own thread");
    return DISRUPTOR_STOP;
}

TEST(a_handler_cannot_wait_for_its_own_thread) {
    rig r = set_up(numbers(8, NULL), NULL);
    disruptor_wiring *wiring;
    disruptor_running *running;
    OK(disruptor_wiring_open(r.ring, &wiring));
    OK(disruptor_wiring_add(wiring, "a", NULL, NULL, join_self, &running));
    running = start(wiring);
    put_range(r.producer, 0, 1);
    OK(disruptor_running_join(running, PATIENCE));
    CHECK_EQUAL(position_of(r.ring, "a"), 1);
    disruptor_running_close(running);
    tear_down(r);
}

static int32_t check_placement(void *context) {
    CHECK(stack_size() >= 8 << 20);
    check_thread("pinned", ((tally *)context)->core);
    return BUMP(((tally *)context)->count), DISRUPTOR_OK;
}

TEST(a_thread_has_its_name_its_core_and_a_full_stack) {
    rig r = set_up(numbers(8, NULL), NULL);
    tally own = fresh;
    disruptor_run_options options = counted();
    options.core = own.core = usable_core();
    options.on_start = check_placement;
    disruptor_running_close(start(wire(r, "pinned", NULL, options, &own)));
    CHECK_EQUAL(own.count, 1);
    tear_down(r);
}

TEST(a_context_is_freed_once_whatever_fails) {
    rig r = set_up(numbers(8, NULL), NULL);
    tally own = fresh;
    disruptor_run_options options = counted();
    disruptor_running *running;
    disruptor_wiring *wiring = wire(r, "a", "absent", options, &own);
    REFUSED(disruptor_wiring_add_events(wiring, "no good", NULL, &options, add_up, &own), "");
    REFUSED(disruptor_wiring_add_events(NULL, "b", NULL, &options, add_up, &own), "wiring is NULL");
    CHECK_EQUAL(own.frees, 2);
    FAILS(disruptor_wiring_start(wiring, &running), DISRUPTOR_UNKNOWN_STAGE, "absent");
    REFUSED(disruptor_wiring_start(wiring, &running), "started already");
    disruptor_wiring_close(wiring);

    options.core = 100000;
    wiring = wire(r, "a", NULL, options, &own);
    REFUSED(disruptor_wiring_start(wiring, &running), "core 100000");
    disruptor_wiring_close(wiring);
    disruptor_wiring_close(wire(r, "never_started", NULL, options, &own));
    CHECK_EQUAL(own.frees, 5);
    tear_down(r);
}

static void add_idle(disruptor_wiring *wiring, const char *stage, const char *after) {
    OK(disruptor_wiring_add(wiring, stage, after, NULL, double_each, NULL));
}

TEST(groups_follow_one_another_and_an_empty_one_is_passed_over) {
    rig r = set_up(numbers(8, NULL), NULL);
    disruptor_wiring *wiring;
    OK(disruptor_wiring_open(r.ring, &wiring));
    add_idle(wiring, "a", NULL);
    add_idle(wiring, "b*2", NULL);
    OK(disruptor_wiring_then(wiring));
    OK(disruptor_wiring_then(wiring));
    add_idle(wiring, "c", NULL);
    OK(disruptor_wiring_after(wiring, "a"));
    add_idle(wiring, "d", "c");
    OK(disruptor_wiring_after(wiring, NULL));
    add_idle(wiring, "e", NULL);
    REFUSED(disruptor_wiring_then(NULL), "wiring is NULL");
    disruptor_running_close(start(wiring));

    disruptor_stats *stats;
    trace graph = "";
    OK(disruptor_ring_stats(r.ring, &stats));
    for (size_t index = 0; index < stats->stage_count; index++) {
        const disruptor_stage_stats *stage = stats->stages[index];
        NOTE(graph, " %s:", stage->name);
        for (size_t before = 0; before < stage->after_count; before++) NOTE(graph, "%s", stage->after[before]);
    }
    CHECK_TEXT(graph, " a: b: c:ab d:ac e:");
    disruptor_stats_free(stats);
    tear_down(r);
}

TEST(busy_and_mismatch_have_a_reason_and_other_failures_have_none) {
    rig r = set_up(numbers(8, "a, b"), "a");
    tally own = fresh;
    disruptor_producer *second;
    disruptor_running *running;
    FAILS(disruptor_producer_open(r.ring, NULL, &second), DISRUPTOR_BUSY, "");
    CHECK_TEXT(disruptor_last_reason(), "no-free-seat");
    FAILS(disruptor_ring_remove_stage(r.ring, "a"), DISRUPTOR_BUSY, "");
    CHECK_TEXT(disruptor_last_reason(), "stage-in-use");
    FAILS(peek(r.consumer, 0), DISRUPTOR_EMPTY, "");
    CHECK_TEXT(disruptor_last_reason(), "");
    disruptor_wiring *wiring = wire(r, "b", "a", counted(), &own);
    FAILS(disruptor_wiring_start(wiring, &running), DISRUPTOR_MISMATCH, "");
    CHECK_TEXT(disruptor_last_reason(), "other-graph");
    FAILS(disruptor_ring_remove_stage(r.ring, "c"), DISRUPTOR_UNKNOWN_STAGE, "");
    CHECK_TEXT(disruptor_last_reason(), "");
    disruptor_wiring_close(wiring);
    tear_down(r);
}
