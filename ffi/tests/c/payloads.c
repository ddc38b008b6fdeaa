/* Rings with a heap. */

#include "support.h"

static disruptor_ring_options records(size_t slots, size_t heap, const char *stages) {
    disruptor_ring_options options = numbers(slots, stages);
    options.heap = heap;
    return options;
}

static disruptor_ring_options payloads_alone(size_t slots, size_t heap) {
    disruptor_ring_options options = records(slots, heap, "a");
    options.slot_size = 0;
    return options;
}

static disruptor_status put_text(disruptor_producer *producer, uint64_t record, const char *text) {
    disruptor_message part = {text, strlen(text)};
    return disruptor_publish_with_payload(producer, &record, sizeof record, &part, 1, 0, NULL);
}

static bool holds(disruptor_payload payload, const char *text) {
    return payload.size == strlen(text) && memcmp(payload.data, text, payload.size) == 0;
}

static int32_t note_event(void *seen, void *event, size_t size, uint64_t sequence, bool end_of_batch) {
    NOTE(seen, "%d=%.*s%s", (int)sequence, (int)size, (char *)event, end_of_batch ? "." : ",");
    return DISRUPTOR_OK;
}

static int32_t note_both(void *seen, void *record, size_t record_size, void *payload, size_t payload_size,
                         uint64_t sequence, bool end_of_batch) {
    (void)sequence, (void)end_of_batch;
    CHECK_EQUAL(record_size, sizeof(uint64_t));
    NOTE(seen, "%d=%.*s ", (int)*(uint64_t *)record, (int)payload_size, payload ? (char *)payload : "");
    return DISRUPTOR_OK;
}

TEST(a_program_that_was_compiled_before_payloads_is_refused_a_ring_that_has_them) {
    rig r = set_up(records(8, 4096, "a"), NULL);
    disruptor_open_options old = DISRUPTOR_OPEN_OPTIONS_INIT, current = DISRUPTOR_OPEN_OPTIONS_INIT;
    disruptor_ring *opened;
    int fd;
    old.struct_size = offsetof(disruptor_open_options, partial);
    OK(disruptor_ring_fd(r.ring, &fd));
    FAILS(disruptor_ring_open_fd(fd, &old, &opened), DISRUPTOR_MISMATCH, "has payloads");
    OK(disruptor_ring_open_fd(fd, &current, &opened));
    disruptor_ring_close(opened);
    tear_down(r);
}

TEST(a_payload_is_its_parts_joined) {
    rig r = set_up(records(8, 4096, "a"), "a");
    uint64_t record = 7, sequence;
    disruptor_message parts[] = {{"of any ", 7}, {NULL, 0}, {"size", 4}};
    OK(disruptor_publish_with_payload(r.producer, &record, sizeof record, parts, 3, 0, &sequence));
    OK(disruptor_publish_with_payload(r.producer, &record, sizeof record, NULL, 0, 0, &sequence));
    CHECK_EQUAL(sequence, 1);
    OK(put(r.producer, 9, 0));
    disruptor_span batch;
    OK(disruptor_next_batch(r.consumer, 8, 0, &batch));
    CHECK(batch.count == 3 && values(&batch)[0] == 7 && values(&batch)[2] == 9 && !batch.lengths);
    CHECK(holds(batch.payloads[0], "of any size") && holds(batch.payloads[1], "") && holds(batch.payloads[2], ""));
    tear_down(r);
}

TEST(claimed_payloads_are_filled_in_place_shortened_and_committed_in_part) {
    rig r = set_up(records(8, 16384, "a"), "a");
    disruptor_span claim, batch;
    OK(disruptor_claim_payloads(r.producer, (size_t[]){16384}, 1, 0, &claim));
    OK(disruptor_abort(r.producer));
    OK(disruptor_claim_payloads(r.producer, (size_t[]){3, 5000, 100}, 3, 0, &claim));
    CHECK_EQUAL((uintptr_t)claim.payloads[1].data % 64, 0);
    memcpy(claim.payloads[0].data, "one", 3);
    memcpy(claim.payloads[1].data, "two", 3);
    claim.payloads[1].size = 5001;
    REFUSED(disruptor_commit(r.producer, 2), "claimed with 5000 bytes");
    claim.payloads[1].size = 3;
    OK(disruptor_commit(r.producer, 2));
    OK(disruptor_next_batch(r.consumer, 8, 0, &batch));
    CHECK(batch.count == 2 && holds(batch.payloads[0], "one") && holds(batch.payloads[1], "two"));
    CHECK(batch.payloads[1].data == claim.payloads[1].data);
    tear_down(r);
}

TEST(a_reader_learns_the_size_that_did_not_fit_and_loses_nothing) {
    rig r = set_up(records(8, 4096, "a"), "a");
    disruptor_tap *tap;
    OK(disruptor_tap_open(r.ring, NULL, &tap));
    OK(put_text(r.producer, 1, "first"));
    OK(put_text(r.producer, 2, "second"));
    OK(put_text(r.producer, 3, "the newest"));
    char text[16] = "";
    uint64_t record, sequence;
    size_t size;
    REFUSED(disruptor_recv(r.consumer, text, sizeof text, 0, NULL, NULL), "a record and a payload");
    CHECK_EQUAL(disruptor_last_needed_size(), 0);
    REFUSED(disruptor_recv_with_payload(r.consumer, &record, 8, NULL, 0, 0, &size, NULL), "has 5 bytes");
    CHECK_EQUAL(disruptor_last_needed_size(), 5);
    OK(disruptor_recv_with_payload(r.consumer, &record, 8, text, 5, 0, &size, &sequence));
    CHECK(record == 1 && size == 5 && sequence == 0 && strcmp(text, "first") == 0);

    OK(disruptor_tap_recv_with_payload(tap, &record, 8, text, sizeof text, 0, &size, NULL));
    CHECK(record == 1 && size == 5);
    REFUSED(disruptor_tap_latest_with_payload(tap, &record, 8, text, 6, 0, &size, NULL), "has 10 bytes");
    CHECK_EQUAL(disruptor_last_needed_size(), 10);
    OK(disruptor_tap_latest_with_payload(tap, &record, 8, text, 10, 0, &size, &sequence));
    CHECK(record == 3 && sequence == 2 && strcmp(text, "the newest") == 0);
    FAILS(disruptor_tap_recv_with_payload(tap, &record, 8, text, 10, 0, &size, NULL), DISRUPTOR_EMPTY, "");
    CHECK_EQUAL(disruptor_last_needed_size(), 0);
    disruptor_tap_close(tap);
    tear_down(r);
}

TEST(the_calls_for_messages_serve_a_ring_of_payloads_alone) {
    rig r = set_up(payloads_alone(8, 4096), "a");
    OK(disruptor_publish(r.producer, "first", 5, 0, NULL));
    OK(disruptor_publish_messages(r.producer, (disruptor_message[]){{"two", 3}, {"three", 5}}, 2, 0));
    REFUSED(disruptor_publish_many(r.producer, "ab", 1, 2, 0), "use disruptor_publish_messages");
    char text[8] = "";
    REFUSED(disruptor_recv(r.consumer, text, 4, 0, NULL, NULL), "has 5 bytes");
    OK(disruptor_recv(r.consumer, text, disruptor_last_needed_size(), 0, NULL, NULL));
    CHECK_TEXT(text, "first");
    OK(disruptor_ring_finish(r.ring));
    trace seen = "";
    OK(disruptor_consumer_run_events(r.consumer, NULL, note_event, seen));
    CHECK_TEXT(seen, "1=two,2=three.");
    tear_down(r);
}

TEST(handlers_get_records_and_payloads_by_hand_and_in_a_wired_pool) {
    rig r = set_up(records(8, 4096, "a -> pool*2"), "a");
    OK(put_text(r.producer, 4, "four"));
    OK(put_text(r.producer, 5, "five"));
    OK(disruptor_ring_finish(r.ring));
    trace by_hand = "", workers[2] = {"", ""};
    OK(disruptor_consumer_run_events_with_payload(r.consumer, NULL, note_both, by_hand));
    CHECK_TEXT(by_hand, "4=four 5=five ");

    disruptor_wiring *wiring;
    disruptor_running *running;
    OK(disruptor_wiring_open(r.ring, &wiring));
    REFUSED(disruptor_wiring_add_events_with_payload(wiring, "pool", "a", NULL, NULL, NULL), "handler is NULL");
    for (int worker = 0; worker < 2; worker++)
        OK(disruptor_wiring_add_events_with_payload(wiring, "pool", "a", NULL, note_both, workers[worker]));
    OK(disruptor_wiring_start(wiring, &running));
    OK(disruptor_running_join(running, PATIENCE));
    strcat(workers[0], workers[1]);
    CHECK(strcmp(workers[0], "4=four 5=five ") == 0 || strcmp(workers[0], "5=five 4=four ") == 0);
    disruptor_running_close(running);
    disruptor_wiring_close(wiring);
    tear_down(r);
}

TEST(the_heap_grows_to_its_limit_and_info_and_stats_tell_of_it) {
    enum { SMALL = 1 << 16, LARGE = 1 << 20 };
    static char bytes[LARGE + 1];
    disruptor_ring_options options = payloads_alone(8, SMALL);
    options.max_heap = LARGE;
    rig r = set_up(options, "a");
    const disruptor_ring_info *info;
    OK(disruptor_ring_get_info(r.ring, &info));
    CHECK(info->heap == SMALL && info->max_heap == LARGE && info->max_payload == LARGE && info->slot_size == 0);
    REFUSED(disruptor_publish(r.producer, bytes, LARGE + 1, DISRUPTOR_FOREVER, NULL), "up to 1048576 bytes");
    OK(disruptor_publish(r.producer, bytes, LARGE, 0, NULL));
    FAILS(disruptor_publish(r.producer, bytes, 8, 0, NULL), DISRUPTOR_FULL, "heap is full");
    disruptor_stats *stats;
    OK(disruptor_ring_stats(r.ring, &stats));
    CHECK(stats->heap_used == LARGE && stats->heap_allocated == LARGE && stats->heap_max == LARGE);
    disruptor_stats_free(stats);
    tear_down(r);
}

TEST(a_tap_counts_the_events_whose_payloads_were_overwritten) {
    disruptor_ring_options options = records(1024, 4096, NULL);
    options.overwrite = 1;
    rig r = set_up(options, NULL);
    disruptor_tap *tap;
    OK(disruptor_tap_open(r.ring, NULL, &tap));
    char text[1001] = "";
    for (uint64_t n = 0; n < 20; n++) OK(put_text(r.producer, n, memset(text, 'a' + (int)n, 1000)));
    uint64_t record, missed;
    OK(disruptor_tap_recv_with_payload(tap, &record, 8, text, 1000, 0, NULL, NULL));
    OK(disruptor_tap_missed(tap, &missed));
    CHECK(record >= 16 && missed == record && text[0] == 'a' + (int)record && text[999] == text[0]);
    disruptor_tap_close(tap);
    tear_down(r);
}

TEST(calls_for_payloads_refuse_a_ring_with_no_heap_and_null_bytes) {
    rig r = set_up(numbers(8, "a"), "a");
    disruptor_span span;
    uint64_t record = 0;
    REFUSED(put_text(r.producer, 1, "text"), "heap");
    REFUSED(disruptor_claim_payloads(r.producer, (size_t[]){1}, 1, 0, &span), "heap");
    REFUSED(disruptor_recv_with_payload(r.consumer, &record, 8, NULL, 0, 0, NULL, NULL), "heap");
    REFUSED(disruptor_claim_payloads(r.producer, NULL, 1, 0, &span), "sizes is NULL");
    REFUSED(disruptor_publish_with_payload(r.producer, &record, 8, NULL, 1, 0, NULL), "parts is NULL");
    REFUSED(disruptor_publish_with_payload(r.producer, &record, 8, &(disruptor_message){NULL, 1}, 1, 0, NULL), "NULL");
    REFUSED(disruptor_recv_with_payload(r.consumer, &record, 8, NULL, 1, 0, NULL, NULL), "payload is NULL");
    OK(disruptor_claim(r.producer, 1, 0, &span));
    CHECK(span.payloads == NULL);
    tear_down(r);
}
