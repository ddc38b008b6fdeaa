/* Makes the model's calls through the C API. call.rs lists them, and c_api.rs describes the lines. */

#include <disruptor.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { HANDLES = 4, MOST = 16, LONGEST = 2048 };
#define ABSENT UINT64_MAX

static disruptor_ring *ring;
static disruptor_producer *producers[HANDLES];
static disruptor_consumer *consumers[HANDLES];
static disruptor_tap *tap;
static bool has_heap;

static char verb[32];
static uint64_t answer[MOST];
static size_t answered;

static bool is(const char *name) { return strcmp(verb, name) == 0; }

/* The place for the answer's next number. */
static uint64_t *next(void) {
    if (answered == MOST) abort();
    answer[answered] = ABSENT;
    return &answer[answered++];
}

static void describe(const disruptor_span *span) {
    *next() = span->first;
    for (size_t i = 0; i < span->count; i++) *next() = ((const uint64_t *)span->data)[i];
}

/* Writes the payload of the event with this number, as payloads.rs describes it, and returns its length. */
static size_t write_payload(uint64_t value, unsigned char *bytes) {
    size_t length = (uint16_t)(value >> 32);
    for (size_t i = 0; i < length; i++) bytes[i] = (unsigned char)((value + i) % 251);
    return length;
}

static void check_payload(uint64_t value, const void *bytes, size_t size) {
    unsigned char expected[LONGEST];
    if (size != write_payload(value, expected) || memcmp(bytes, expected, size) != 0) abort();
}

static disruptor_status create(const uint64_t *numbers, const char *graph) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = numbers[0];
    options.max_producers = numbers[1];
    options.first_sequence = numbers[2];
    options.overwrite = (uint32_t)numbers[3];
    options.heap = numbers[4];
    options.max_heap = numbers[5];
    has_heap = options.heap != 0;
    options.slot_size = sizeof(uint64_t);
    options.stages = graph;
    options.max_stages = 8;
    options.max_consumers = 32;
    return disruptor_ring_create(NULL, &options, &ring);
}

static disruptor_status observe(void) {
    disruptor_stats *stats;
    disruptor_status status = disruptor_ring_stats(ring, &stats);
    if (status != DISRUPTOR_OK) return status;
    *next() = stats->cursor;
    *next() = stats->claimed;
    *next() = stats->free_slots;
    *next() = stats->finished;
    disruptor_stats_free(stats);
    /* A call that fails leaves its output alone, and so says ABSENT. */
    for (char name[] = "a"; name[0] < 'a' + HANDLES; name[0]++) disruptor_ring_position(ring, name, next());
    for (size_t i = 0; i < HANDLES; i++) disruptor_consumer_position(consumers[i], next());
    for (size_t i = 0; i < HANDLES; i++) disruptor_producer_published(producers[i], next());
    return DISRUPTOR_OK;
}

static disruptor_status publish(disruptor_producer *producer, uint64_t value) {
    if (!has_heap) return disruptor_publish(producer, &value, sizeof value, 0, next());
    unsigned char bytes[LONGEST];
    disruptor_message payload = {bytes, write_payload(value, bytes)};
    return disruptor_publish_with_payload(producer, &value, sizeof value, &payload, 1, 0, next());
}

static disruptor_status claim_slots(disruptor_producer *producer, size_t count, uint64_t value, disruptor_span *span) {
    if (is("ClaimUpTo")) return disruptor_claim_up_to(producer, count, 0, span);
    if (!has_heap) return disruptor_claim(producer, count, 0, span);
    size_t sizes[MOST];
    for (size_t i = 0; i < MOST; i++) sizes[i] = (uint16_t)(value >> 32) + (value >> 48);
    return disruptor_claim_payloads(producer, sizes, count, 0, span);
}

static disruptor_status claim(disruptor_producer *producer, size_t count, const uint64_t *values) {
    disruptor_span span;
    disruptor_status status = claim_slots(producer, count, values[0], &span);
    if (status == DISRUPTOR_OK) {
        describe(&span);
        memcpy(span.data, values, span.count * span.stride);
        for (size_t i = 0; has_heap && i < span.count; i++) {
            memset(span.payloads[i].data, 0xff, span.payloads[i].size);
            span.payloads[i].size = write_payload(values[i], span.payloads[i].data);
        }
    }
    return status;
}

static disruptor_status take(disruptor_consumer *consumer, size_t count) {
    disruptor_span span;
    disruptor_status status = disruptor_next_batch(consumer, count, is("Await") ? INT64_C(5000000000) : 0, &span);
    if (status != DISRUPTOR_OK) return status;
    describe(&span);
    for (size_t i = 0; has_heap && i < span.count; i++) {
        check_payload(((const uint64_t *)span.data)[i], span.payloads[i].data, span.payloads[i].size);
    }
    return status;
}

static disruptor_status copy_with_payload(disruptor_consumer *consumer) {
    uint64_t *sequence = next(), *event = next();
    unsigned char bytes[LONGEST];
    size_t size;
    disruptor_status status =
        is("Recv") ? disruptor_recv_with_payload(consumer, event, sizeof *event, bytes, LONGEST, 0, &size, sequence)
                   : (is("TapRecv") ? disruptor_tap_recv_with_payload : disruptor_tap_latest_with_payload)(
                         tap, event, sizeof *event, bytes, LONGEST, 0, &size, sequence);
    if (status != DISRUPTOR_OK) return status;
    check_payload(*event, bytes, size);
    return is("Recv") ? status : disruptor_tap_missed(tap, next());
}

static disruptor_status copy(disruptor_consumer *consumer) {
    uint64_t *sequence = next(), *event = next();
    size_t size;
    if (is("Recv")) return disruptor_recv(consumer, event, sizeof *event, 0, &size, sequence);
    disruptor_status status =
        (is("TapRecv") ? disruptor_tap_recv : disruptor_tap_latest)(tap, event, sizeof *event, 0, &size, sequence);
    return status == DISRUPTOR_OK ? disruptor_tap_missed(tap, next()) : status;
}

static disruptor_status call(size_t handle, size_t count, uint64_t value, const char *stage, const char *after) {
    disruptor_producer **producer = &producers[handle];
    disruptor_consumer **consumer = &consumers[handle];
    disruptor_consumer_options unnamed = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    unnamed.after = after;
    uint64_t values[MOST];
    for (size_t i = 0; i < MOST; i++) values[i] = value + i;

    if (is("Observe")) return observe();
    if (is("OpenProducer")) return disruptor_producer_open(ring, NULL, producer);
    if (is("Publish")) return publish(*producer, value);
    if (is("PublishMany")) return disruptor_publish_many(*producer, values, sizeof value, count, 0);
    if (is("Claim") || is("ClaimUpTo")) return claim(*producer, count, values);
    if (is("Commit")) return disruptor_commit(*producer, count);
    if (is("Abort")) return disruptor_abort(*producer);
    if (is("OpenConsumer")) return disruptor_consumer_open(ring, stage, NULL, consumer);
    if (is("OpenUnnamed")) return disruptor_consumer_open(ring, NULL, &unnamed, consumer);
    if (is("Next") || is("Await")) return take(*consumer, count);
    if (is("Recv") || is("TapRecv") || is("TapLatest")) return (has_heap ? copy_with_payload : copy)(*consumer);
    if (is("Release")) return disruptor_release(*consumer, count);
    if (is("AddStage")) return disruptor_ring_add_stage(ring, stage, after);
    if (is("RemoveStage")) return disruptor_ring_remove_stage(ring, stage);
    if (is("Skip")) return disruptor_ring_skip(ring, stage, count, next());
    if (is("Finish")) return disruptor_ring_finish(ring);
    if (is("OpenTap")) {
        disruptor_tap_close(tap);
        return disruptor_tap_open(ring, NULL, &tap);
    }
    if (is("CloseProducer")) {
        disruptor_producer_close(*producer);
        *producer = NULL;
    } else if (is("CloseConsumer")) {
        disruptor_consumer_close(*consumer);
        *consumer = NULL;
    } else {
        abort();
    }
    return DISRUPTOR_OK;
}

int main(void) {
    uint64_t n[6];
    char first[64], second[64];
    while (scanf("%31s %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %63s %63s", verb,
                 &n[0], &n[1], &n[2], &n[3], &n[4], &n[5], first, second) == 9) {
        answered = 0;
        printf("%" PRId32, is("Create") ? create(n, first + 1) : call(n[0], n[1], n[2], first + 1, second + 1));
        for (size_t i = 0; i < answered; i++) printf(" %" PRIu64, answer[i]);
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
