/* Options structs: bad values, and structs from older and newer headers. */

#include "support.h"

#include <stddef.h>

#define RING_REFUSES(field, value, words) \
    do { \
        disruptor_ring_options options = numbers(8, NULL); \
        disruptor_ring *ring = NULL; \
        options.field = value; \
        REFUSED(disruptor_ring_create("r", &options, &ring), words); \
        CHECK(ring == NULL); \
    } while (0)

TEST(bad_ring_options_are_named) {
    RING_REFUSES(slots, 1000, "1024");
    RING_REFUSES(slots, 0, "slots");
    RING_REFUSES(slots, SIZE_MAX / 2 + 1, "slots");
    RING_REFUSES(slot_size, SIZE_MAX, "slot_size");
    RING_REFUSES(max_message, 8, "max_message cannot go with");
    RING_REFUSES(schema, "a:i65", "i65");
    RING_REFUSES(schema, "a:u32", "4 bytes");
    RING_REFUSES(schema, "a\xff:u64", "schema is not UTF-8: see byte 2");
    RING_REFUSES(stages, "a -> b -> a", "cycle");
    RING_REFUSES(max_producers, 0, "max_producers");
    RING_REFUSES(max_stages, SIZE_MAX, "max_stages");
    RING_REFUSES(max_consumers, SIZE_MAX, "max_consumers");
    RING_REFUSES(first_sequence, UINT64_MAX, "first_sequence");
    RING_REFUSES(if_exists, 3, "if_exists");
    RING_REFUSES(mode, 04600, "mode");
    RING_REFUSES(overwrite, 2, "overwrite");
    RING_REFUSES(reserved, 1, "reserved");
    RING_REFUSES(struct_size, 0, "DISRUPTOR_RING_OPTIONS_INIT");
    RING_REFUSES(struct_size, 4, "struct_size");
    RING_REFUSES(struct_size, 82, "struct_size");
    RING_REFUSES(struct_size, 28, "struct_size");
    RING_REFUSES(struct_size, SIZE_MAX - 7, "struct_size");
    FAILS(disruptor_ring_unlink("r"), DISRUPTOR_NOT_FOUND, "");
    REFUSED(disruptor_ring_unlink(""), "bad ring name");
}

static int32_t never_called(void *context, const disruptor_span *batch) {
    (void)context, (void)batch;
    abort();
}

#define RUN_REFUSES(field, value, words) \
    do { \
        disruptor_run_options options = DISRUPTOR_RUN_OPTIONS_INIT; \
        options.field = value; \
        REFUSED(disruptor_consumer_run(r.consumer, &options, never_called, NULL), words); \
    } while (0)

TEST(bad_handle_and_run_options_are_named) {
    rig r = set_up(numbers(8, "a"), "a");
    put_range(r.producer, 0, 1);
    RUN_REFUSES(core, -2, "no core -2");
    RUN_REFUSES(shard_count, 0, "shard");
    RUN_REFUSES(shard_count, 2, "only an event handler");
    RUN_REFUSES(failure_policy.action, 3, "DISRUPTOR_ON_FAILURE_");
    RUN_REFUSES(failure_policy.tries, 0, "tries");
    RUN_REFUSES(failure_policy.reserved[1], 1, "reserved");
    RUN_REFUSES(wait.kind, 5, "DISRUPTOR_WAIT_");
    RUN_REFUSES(wait.reserved, 1, "reserved");

    disruptor_consumer_options options = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    disruptor_consumer *consumer;
    options.after = "a";
    REFUSED(disruptor_consumer_open(r.ring, "a", &options, &consumer), "for an unnamed consumer");
    options.after = "a,";
    REFUSED(disruptor_consumer_open(r.ring, NULL, &options, &consumer), "an empty name");
    tear_down(r);
}

static void check_defaults(const disruptor_ring_options *options) {
    const disruptor_ring_options defaults = DISRUPTOR_RING_OPTIONS_INIT;
    const disruptor_ring_info *info;
    disruptor_ring *ring;
    OK(disruptor_ring_create("r", options, &ring));
    OK(disruptor_ring_get_info(ring, &info));
    CHECK(info->max_producers == defaults.max_producers && info->max_stages == defaults.max_stages);
    CHECK(info->max_consumers == defaults.max_consumers && info->first_sequence == defaults.first_sequence);
    CHECK(has_mode(info->path, defaults.mode));
    disruptor_ring_close(ring);
    OK(disruptor_ring_unlink("r"));
}

TEST(fields_past_an_older_struct_take_the_defaults_of_the_header) {
    disruptor_ring_options whole = numbers(8, NULL);
    whole.struct_size = offsetof(disruptor_ring_options, schema);
    /* On the heap, so that a memory checker sees any read past it. */
    void *older = malloc(whole.struct_size);
    check_defaults(memcpy(older, &whole, whole.struct_size));
    free(older);
}

TEST(an_older_struct_may_end_after_a_field_of_four_bytes) {
    disruptor_ring_options options = numbers(8, NULL);
    options.struct_size = offsetof(disruptor_ring_options, mode);
    options.mode = 0666;
    check_defaults(&options);
}

TEST(a_newer_struct_is_taken_only_while_its_unknown_bytes_are_zero) {
    struct {
        disruptor_ring_options known;
        unsigned char unknown[8];
    } newer = {numbers(8, NULL), {0}};
    disruptor_ring *ring;
    for (size_t extra = 1; extra <= sizeof newer.unknown; extra++) {
        newer.known.struct_size = sizeof newer.known + extra;
        check_defaults(&newer.known);
    }
    newer.unknown[7] = 1;
    REFUSED(disruptor_ring_create("r", &newer.known, &ring), "newer than this library");
}

#define INIT_AGREES(Struct, macro) \
    do { \
        const Struct expected = macro; \
        Struct found; \
        OK(Struct##_init(memset(&found, 0xff, sizeof found), sizeof found)); \
        CHECK_EQUAL(memcmp(&found, &expected, sizeof found), 0); \
        REFUSED(Struct##_init(NULL, sizeof found), "is NULL"); \
        REFUSED(Struct##_init(&found, 4), "4"); \
    } while (0)

TEST(each_init_function_agrees_with_its_macro) {
    INIT_AGREES(disruptor_ring_options, DISRUPTOR_RING_OPTIONS_INIT);
    INIT_AGREES(disruptor_open_options, DISRUPTOR_OPEN_OPTIONS_INIT);
    INIT_AGREES(disruptor_producer_options, DISRUPTOR_PRODUCER_OPTIONS_INIT);
    INIT_AGREES(disruptor_consumer_options, DISRUPTOR_CONSUMER_OPTIONS_INIT);
    INIT_AGREES(disruptor_tap_options, DISRUPTOR_TAP_OPTIONS_INIT);
    INIT_AGREES(disruptor_recorder_options, DISRUPTOR_RECORDER_OPTIONS_INIT);
    INIT_AGREES(disruptor_run_options, DISRUPTOR_RUN_OPTIONS_INIT);
    INIT_AGREES(disruptor_wait, DISRUPTOR_WAIT_INIT);
    INIT_AGREES(disruptor_failure_policy, DISRUPTOR_FAILURE_POLICY_INIT);
}

TEST(an_init_function_fills_an_older_or_a_newer_struct_and_nothing_after_it) {
    const size_t sizes[] = {offsetof(disruptor_ring_options, mode), sizeof(disruptor_ring_options) + 8};
    for (size_t i = 0; i < 2; i++) {
        union {
            disruptor_ring_options options;
            unsigned char bytes[sizeof(disruptor_ring_options) + 16];
        } given;
        memset(&given, 0xff, sizeof given);
        OK(disruptor_ring_options_init(&given.options, sizes[i]));
        CHECK(given.options.struct_size == sizes[i] && given.bytes[sizes[i] - 1] == 0 && given.bytes[sizes[i]] == 0xff);
        given.options.slots = given.options.slot_size = 8;
        check_defaults(&given.options);
    }
}

static void *fail_elsewhere(void *unused) {
    CHECK_TEXT(disruptor_last_error(), "");
    REFUSED(disruptor_commit(NULL, 1), "producer is NULL");
    return unused;
}

TEST(each_thread_has_its_own_last_error) {
    REFUSED(disruptor_ring_finish(NULL), "");
    const char *words = disruptor_last_error();
    pthread_join(spawn(fail_elsewhere, NULL), NULL);
    tear_down(set_up(numbers(8, NULL), NULL));
    CHECK_TEXT(words, "ring is NULL");
    CHECK_TEXT(disruptor_status_name(DISRUPTOR_INTERNAL), "DISRUPTOR_INTERNAL");
    CHECK_TEXT(disruptor_status_name(-1), "unknown");
}

static void fail_at_exit(void) { REFUSED(disruptor_release(NULL, 1), "consumer is NULL"); }

TEST(errors_keep_their_words_after_main) {
    REFUSED(disruptor_ring_finish(NULL), "ring is NULL");
    atexit(fail_at_exit);
}
