/* Creating, opening and looking at rings. */

#include "support.h"

#include <fcntl.h>

static const disruptor_ring_info *info_of(disruptor_ring *ring) {
    const disruptor_ring_info *info;
    OK(disruptor_ring_get_info(ring, &info));
    return info;
}

static int32_t note_name(void *seen, const char *name) { return NOTE(seen, "%s;", name), DISRUPTOR_OK; }

TEST(a_named_ring_is_opened_listed_and_removed) {
    disruptor_ring_options options = numbers(8, "a");
    options.slot_size = 16;
    options.schema = "time: I64, size: u32";
    options.first_sequence = 40;
    options.mode = 0640;
    disruptor_ring *made, *opened;
    bool shared;
    OK(disruptor_ring_create("ticks", &options, &made));
    OK(disruptor_ring_is_open_elsewhere(made, &shared));
    CHECK(!shared);
    OK(disruptor_ring_open("ticks", NULL, 0, &opened));
    OK(disruptor_ring_is_open_elsewhere(made, &shared));
    CHECK(shared);

    const disruptor_ring_info *info = info_of(opened);
    CHECK(info->slots == 8 && info->slot_size == 16 && info->stride == 16 && info->max_message == 0);
    CHECK(info->first_sequence == 40 && !info->overwrite && memcmp(info->id, info_of(made)->id, 16) == 0);
    CHECK_TEXT(info->schema, "time:i64@0,size:u32@8");
    CHECK(has_mode(info->path, 0640));

    trace seen = "";
    OK(disruptor_ring_list(note_name, seen));
    CHECK_TEXT(seen, "ticks;");
    FAILS(disruptor_ring_unlink_unused("ticks"), DISRUPTOR_BUSY, "in use");
    OK(disruptor_ring_unlink("ticks"));
    FAILS(disruptor_ring_unlink("ticks"), DISRUPTOR_NOT_FOUND, "ticks");
    CHECK_EQUAL(disruptor_last_errno(), ENOENT);
    disruptor_ring_close(made);
    disruptor_ring_close(opened);
}

TEST(a_taken_name_is_an_error_or_is_opened_or_replaced) {
    disruptor_ring_options options = numbers(8, NULL);
    disruptor_ring *first, *second;
    uint8_t id[16];
    OK(disruptor_ring_create("r", &options, &first));
    memcpy(id, info_of(first)->id, sizeof id);
    FAILS(disruptor_ring_create("r", &options, &second), DISRUPTOR_EXISTS, "\"r\"");
    options.if_exists = DISRUPTOR_IF_EXISTS_OPEN;
    OK(disruptor_ring_create("r", &options, &second));
    CHECK(memcmp(id, info_of(second)->id, sizeof id) == 0);
    disruptor_ring_close(second);

    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    expected.id = id;
    OK(disruptor_ring_open("r", &expected, 0, &second));
    disruptor_ring_close(second);

    options.if_exists = DISRUPTOR_IF_EXISTS_REPLACE;
    FAILS(disruptor_ring_create("r", &options, &second), DISRUPTOR_BUSY, "in use");
    disruptor_ring_close(first);
    OK(disruptor_ring_create("r", &options, &first));
    FAILS(disruptor_ring_open("r", &expected, 0, &second), DISRUPTOR_MISMATCH, "a different ring");
    disruptor_ring_close(first);
    OK(disruptor_ring_unlink_unused("r"));
}

TEST(an_opener_is_told_what_differs) {
    disruptor_ring_options options = numbers(8, NULL);
    options.schema = "price:i64";
    rig r = set_up(options, NULL);
    disruptor_ring *other;
    int fd;
    OK(disruptor_ring_fd(r.ring, &fd));
    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    expected.schema = "price:f64";
    FAILS(disruptor_ring_open_fd(fd, &expected, &other), DISRUPTOR_MISMATCH, "field \"price\"");
    expected.schema = NULL;
    expected.max_message = 8;
    FAILS(disruptor_ring_open_fd(fd, &expected, &other), DISRUPTOR_MISMATCH, "messages");
    FAILS(disruptor_ring_open("absent", NULL, 5 * MILLISECOND, &other), DISRUPTOR_NOT_FOUND, "absent");
    REFUSED(disruptor_ring_open_fd(-1, NULL, &other), "-1");
#ifdef _WIN32
    const char *closed = "0x384";
    int not_a_file = (int)_get_osfhandle(STDOUT_FILENO);
#else
    const char *closed = "900";
    int not_a_file = STDOUT_FILENO;
#endif
    FAILS(disruptor_ring_open_fd(900, NULL, &other), DISRUPTOR_SYSTEM, closed);
    CHECK_EQUAL(disruptor_last_errno(), EBADF);
    FAILS(disruptor_ring_open_fd(not_a_file, NULL, &other), DISRUPTOR_CORRUPT, "not a ring");
    CHECK_EQUAL(disruptor_last_errno(), 0);
    tear_down(r);
}

static int32_t number_slot(void *limit, void *slot, size_t size, size_t index) {
    CHECK_EQUAL(size, sizeof(uint64_t));
    *(uint64_t *)slot = 100 + index;
    return index < *(size_t *)limit ? DISRUPTOR_OK : disruptor_fail("out of numbers");
}

TEST(an_initialiser_prepares_every_slot_or_there_is_no_ring) {
    size_t limit = 4;
    disruptor_ring_options options = numbers(4, NULL);
    options.init_slot = number_slot;
    options.init_context = &limit;
    rig r = set_up(options, NULL);
    disruptor_span claim;
    OK(disruptor_claim(r.producer, 4, 0, &claim));
    for (size_t index = 0; index < 4; index++) CHECK_EQUAL(values(&claim)[index], 100 + index);

    limit = 2;
    disruptor_ring *none;
    FAILS(disruptor_ring_create("r", &options, &none), DISRUPTOR_CALLBACK_FAILED, "out of numbers");
    FAILS(disruptor_ring_open("r", NULL, 0, &none), DISRUPTOR_NOT_FOUND, "");
    tear_down(r);
}

TEST(stages_are_added_skipped_and_removed) {
    rig r = set_up(numbers(8, "a, b"), NULL);
    put_range(r.producer, 0, 5);
    uint64_t skipped;
    OK(disruptor_ring_skip(r.ring, "a", 2, NULL));
    OK(disruptor_ring_skip(r.ring, "b", 99, &skipped));
    CHECK_EQUAL(skipped, 5);
    OK(disruptor_ring_add_stage(r.ring, "c", " a , b"));
    CHECK_EQUAL(position_of(r.ring, "c"), 2);
    FAILS(disruptor_ring_add_stage(r.ring, "d", "a, x"), DISRUPTOR_UNKNOWN_STAGE, "\"x\"");
    FAILS(disruptor_ring_remove_stage(r.ring, "a"), DISRUPTOR_BUSY, "\"c\"");
    r.consumer = attach(r.ring, "a");
    FAILS(disruptor_ring_skip(r.ring, "a", 1, NULL), DISRUPTOR_BUSY, "attached");
    OK(disruptor_ring_remove_stage(r.ring, "c"));
    FAILS(disruptor_ring_position(r.ring, "c", &skipped), DISRUPTOR_UNKNOWN_STAGE, "its stages are a, b");
    take_range(r.consumer, 2, 5);
    tear_down(r);
}

TEST(stats_show_who_is_attached_and_who_is_behind) {
    rig r = set_up(numbers(4, "a -> b*3"), "a");
    disruptor_consumer *unnamed = attach(r.ring, NULL);
    put_range(r.producer, 0, 4);
    FAILS(put(r.producer, 4, 0), DISRUPTOR_FULL, "full");
    take_range(r.consumer, 0, 3);
    take_range(unnamed, 0, 4);
    disruptor_stats *stats;
    OK(disruptor_ring_stats(r.ring, &stats));
    disruptor_consumer_close(unnamed);
    tear_down(r);

    CHECK(stats->cursor == 4 && stats->claimed == 4 && stats->free_slots == 0 && stats->unread == 4);
    CHECK(stats->found_full == 1 && stats->abandoned == 0 && !stats->finished && stats->feed == DISRUPTOR_FEED_LIVE);
    CHECK(stats->producer_count == 1 && stats->producers[0] == (uint32_t)getpid() && stats->stage_count == 3);
    const disruptor_stage_stats *a = stats->stages[0], *b = stats->stages[1];
    CHECK_TEXT(a->name, "a");
    CHECK(a->position == 3 && a->lag == 1 && a->consumer_count == 1 && a->consumers[0] == (uint32_t)getpid());
    CHECK(b == stats->slowest && b->workers == 3 && b->consumer_count == 0 && b->after_count == 1);
    CHECK_TEXT(b->after[0], "a");
    CHECK(stats->stages[2]->name == NULL);
    disruptor_stats_free(stats);
}

static uint32_t feed_of(disruptor_ring *ring) {
    uint32_t feed;
    OK(disruptor_ring_feed(ring, &feed));
    return feed;
}

TEST(the_feed_is_idle_dead_closed_or_finished) {
    disruptor_ring_options options = numbers(8, "a");
    rig r = {NULL, NULL, NULL};
    OK(disruptor_ring_create(NULL, &options, &r.ring));
    CHECK_EQUAL(feed_of(r.ring), DISRUPTOR_FEED_NOT_STARTED);
#ifdef _WIN32
    for (uint64_t number = 0; number < 2; number++) kill_peer(start_peer(r.ring, number, NULL));
#else
    pid_t child = fork();
    if (child == 0) {
        OK(disruptor_producer_open(r.ring, NULL, &r.producer));
        put_range(r.producer, 0, 2);
        execl("/bin/true", "true", (char *)NULL);
    }
    check_exit(child);
#endif
    CHECK_EQUAL(feed_of(r.ring), DISRUPTOR_FEED_DIED);
    OK(disruptor_producer_open(r.ring, NULL, &r.producer));
    CHECK_EQUAL(feed_of(r.ring), DISRUPTOR_FEED_LIVE);
    disruptor_producer_close(r.producer);
    CHECK_EQUAL(feed_of(r.ring), DISRUPTOR_FEED_CLOSED);

    bool finished;
    uint64_t cursor;
    OK(disruptor_ring_finish(r.ring));
    OK(disruptor_ring_is_finished(r.ring, &finished));
    OK(disruptor_ring_cursor(r.ring, &cursor));
    CHECK(finished && cursor == 2 && feed_of(r.ring) == DISRUPTOR_FEED_FINISHED);
    disruptor_ring_close(r.ring);
}

TEST(a_drain_waits_for_every_stage) {
    rig r = set_up(numbers(8, "a"), "a");
    put_range(r.producer, 0, 3);
    FAILS(disruptor_ring_drain(r.ring, MILLISECOND), DISRUPTOR_TIMED_OUT, "stage \"a\" is 3 events behind");
    OK(disruptor_ring_interrupt(r.ring));
    FAILS(disruptor_ring_drain(r.ring, DISRUPTOR_FOREVER), DISRUPTOR_INTERRUPTED, "");
    OK(disruptor_ring_clear_interrupt(r.ring));
    FAILS(disruptor_ring_drain(r.ring, 0), DISRUPTOR_TIMED_OUT, "");
    take_range(r.consumer, 0, 3);
    OK(disruptor_ring_drain(r.ring, 0));
    tear_down(r);
}

#ifndef _WIN32
TEST(only_the_ring_handle_survives_a_fork) {
    rig r = set_up(numbers(8, "a, b"), "a");
    put_range(r.producer, 0, 2);
    pid_t child = fork();
    if (child == 0) {
        FAILS(put(r.producer, 9, 0), DISRUPTOR_FORKED, "fork");
        FAILS(peek(r.consumer, 0), DISRUPTOR_FORKED, "fork");
        disruptor_consumer *own = attach(r.ring, "b");
        take_range(own, 0, 2);
        disruptor_consumer_close(own);
        tear_down(r);
        exit(0);
    }
    check_exit(child);
    CHECK_EQUAL(position_of(r.ring, "b"), 2);
    put_range(r.producer, 2, 3);
    take_range(r.consumer, 0, 3);
    tear_down(r);
}

static int count_inheritable(void) {
    int count = 0;
    for (int fd = 0; fd < 256; fd++) count += fcntl(fd, F_GETFD) == 0;
    return count;
}

TEST(no_thread_starts_unasked_and_no_descriptor_outlives_exec) {
    int inheritable = count_inheritable(), fd;
    disruptor_ring_options options = numbers(8, "a");
    rig r = set_up(options, "a");
    disruptor_ring *named, *by_name, *by_fd;
    disruptor_tap *tap;
    OK(disruptor_ring_create("r", &options, &named));
    OK(disruptor_ring_open("r", NULL, 0, &by_name));
    OK(disruptor_ring_fd(r.ring, &fd));
    OK(disruptor_ring_open_fd(fd, NULL, &by_fd));
    OK(disruptor_tap_open(r.ring, NULL, &tap));
    FAILS(peek(r.consumer, 2 * MILLISECOND), DISRUPTOR_EMPTY, "");
    CHECK_EQUAL(count_threads(), 1);

    OK(disruptor_consumer_fd(r.consumer, &fd));
    OK(disruptor_producer_fd(r.producer, &fd));
    OK(disruptor_tap_fd(tap, &fd));
    CHECK(count_threads() == 2 || count_threads() == 4); /* They share one where the system allows. */
    CHECK_EQUAL(count_inheritable(), inheritable);
    disruptor_tap_close(tap);
    disruptor_ring_close(named);
    disruptor_ring_close(by_name);
    disruptor_ring_close(by_fd);
    tear_down(r);
}
#endif

TEST(the_library_has_the_version_of_its_header) {
    trace text = "";
    NOTE(text, "%d.%d.%d", DISRUPTOR_VERSION_MAJOR, DISRUPTOR_VERSION_MINOR, DISRUPTOR_VERSION_PATCH);
    CHECK_TEXT(disruptor_version_string(), text);
    CHECK_EQUAL(disruptor_version(), DISRUPTOR_VERSION);
    CHECK(disruptor_format_version() >= 1);
}
