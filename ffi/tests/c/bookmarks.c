/* Named producers and their bookmarks. */

#include "support.h"

static disruptor_status open_as(disruptor_ring *ring, const char *name, disruptor_producer **producer) {
    disruptor_producer_options options = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    options.name = name;
    return disruptor_producer_open(ring, &options, producer);
}

TEST(each_name_has_one_producer_and_its_own_bookmark) {
    disruptor_ring_options options = numbers(4, "a");
    options.max_producers = 3;
    options.bookmarks = 2;
    rig r = set_up(options, "a");
    disruptor_producer *east, *west;
    disruptor_bookmark mark = {"a file", 1234}, found;
    const uint64_t events[5] = {0, 1, 2, 3, 4};
    uint64_t first = 9;

    OK(open_as(r.ring, "east", &east));
    FAILS(open_as(r.ring, "east", &west), DISRUPTOR_BUSY, "named \"east\"");
    FAILS(open_as(r.ring, "a b", &west), DISRUPTOR_INVALID_ARGUMENT, "bad producer name");
    FAILS(disruptor_publish_with_bookmark(r.producer, events, 8, 1, &mark, 0, NULL), DISRUPTOR_INVALID_ARGUMENT,
          "only a named one");
    FAILS(disruptor_publish_with_bookmark(east, events, 8, 5, &mark, 0, NULL), DISRUPTOR_INVALID_ARGUMENT, "at most 4");
    FAILS(disruptor_publish_with_bookmark(east, events, 4, 2, &mark, 0, NULL), DISRUPTOR_INVALID_ARGUMENT, "have 4");
    FAILS(disruptor_publish_with_bookmark(east, events, 8, 1, NULL, 0, NULL), DISRUPTOR_INVALID_ARGUMENT, "bookmark");
    OK(disruptor_publish_with_bookmark(east, events, 8, 3, &mark, PATIENCE, &first));
    CHECK_EQUAL(first, 0);
    CHECK_EQUAL(disruptor_publish_with_bookmark(east, events, 8, 2, &mark, 0, NULL), DISRUPTOR_FULL);
    take_range(r.consumer, 0, 3);
    CHECK_EQUAL(peek(r.consumer, 0), DISRUPTOR_EMPTY);
    disruptor_producer_close(east);

    OK(open_as(r.ring, "east", &east));
    OK(open_as(r.ring, "west", &west));
    OK(disruptor_producer_bookmark(east, &found));
    CHECK(memcmp(&found, &mark, sizeof mark) == 0);
    disruptor_producer_close(west);

    const disruptor_ring_info *info;
    disruptor_stats *stats;
    OK(disruptor_ring_get_info(r.ring, &info));
    OK(disruptor_ring_stats(r.ring, &stats));
    CHECK(info->bookmarks == 2 && stats->name_count == 2);
    CHECK(strcmp(stats->names[0]->name, "east") == 0 && stats->names[0]->attached == 1);
    CHECK(memcmp(stats->names[0]->bookmark, &mark, sizeof mark) == 0);
    CHECK(strcmp(stats->names[1]->name, "west") == 0 && !stats->names[1]->attached && !stats->names[1]->bookmark);
    disruptor_stats_free(stats);
    disruptor_producer_close(east);
    tear_down(r);
}

TEST(one_message_can_be_published_with_a_bookmark) {
    rig r = set_up(messages(4, 8), "a");
    disruptor_bookmark mark = {"", 7}, found;
    char text[8];
    size_t size;
    FAILS(disruptor_publish_with_bookmark(r.producer, "abcdef", 3, 2, &mark, 0, NULL), DISRUPTOR_INVALID_ARGUMENT,
          "disruptor_commit_with_bookmark");
    OK(disruptor_publish_with_bookmark(r.producer, "abc", 3, 1, &mark, PATIENCE, NULL));
    OK(disruptor_recv(r.consumer, text, sizeof text, PATIENCE, &size, NULL));
    OK(disruptor_producer_bookmark(r.producer, &found));
    CHECK(size == 3 && memcmp(text, "abc", 3) == 0 && found.position == 7);
    tear_down(r);
}
