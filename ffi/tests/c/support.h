/* Rings of numbers, and the steps that most tests share. */

#ifndef SUPPORT_H
#define SUPPORT_H

#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#ifndef _WIN32
#include <sys/wait.h>
#endif

#include <disruptor.h>

#include "../harness.h"

#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_SEQ_CST)
#define BUMP(variable) __atomic_add_fetch(&(variable), 1, __ATOMIC_SEQ_CST)

/* A ring with one producer attached, and a consumer if the test opens one. */
typedef struct {
    disruptor_ring *ring;
    disruptor_producer *producer;
    disruptor_consumer *consumer;
} rig;

static inline disruptor_ring_options numbers(size_t slots, const char *stages) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = slots;
    options.slot_size = sizeof(uint64_t);
    options.stages = stages;
    return options;
}

static inline disruptor_ring_options messages(size_t slots, size_t max_message) {
    disruptor_ring_options options = numbers(slots, "a");
    options.slot_size = 0;
    options.max_message = max_message;
    return options;
}

static inline disruptor_consumer *attach(disruptor_ring *ring, const char *stage) {
    disruptor_consumer *consumer;
    OK(disruptor_consumer_open(ring, stage, NULL, &consumer));
    return consumer;
}

/* With a consumer on the stage, unless that is NULL. */
static inline rig set_up(disruptor_ring_options options, const char *stage) {
    rig made = {NULL, NULL, NULL};
    OK(disruptor_ring_create(NULL, &options, &made.ring));
    OK(disruptor_producer_open(made.ring, NULL, &made.producer));
    if (stage) made.consumer = attach(made.ring, stage);
    return made;
}

static inline void tear_down(rig used) {
    disruptor_ring_close(used.ring);
    disruptor_producer_close(used.producer);
    disruptor_consumer_close(used.consumer);
}

static inline disruptor_status put(disruptor_producer *producer, uint64_t value, int64_t timeout_ns) {
    return disruptor_publish(producer, &value, sizeof value, timeout_ns, NULL);
}

static inline void put_range(disruptor_producer *producer, uint64_t from, uint64_t to) {
    while (from < to) OK(put(producer, from++, PATIENCE));
}

static inline uint64_t take(disruptor_consumer *consumer) {
    uint64_t value;
    OK(disruptor_recv(consumer, &value, sizeof value, PATIENCE, NULL, NULL));
    return value;
}

static inline void take_range(disruptor_consumer *consumer, uint64_t from, uint64_t to) {
    while (from < to) CHECK_EQUAL(take(consumer), from++);
}

static inline disruptor_status peek(disruptor_consumer *consumer, int64_t timeout_ns) {
    disruptor_span batch;
    return disruptor_next_batch(consumer, 1, timeout_ns, &batch);
}

static inline uint64_t *values(const disruptor_span *span) { return span->data; }

static inline uint64_t position_of(disruptor_ring *ring, const char *stage) {
    uint64_t position;
    OK(disruptor_ring_position(ring, stage, &position));
    return position;
}

static inline size_t room_in(disruptor_ring *ring) {
    size_t room;
    OK(disruptor_ring_free_slots(ring, &room));
    return room;
}

static inline pthread_t spawn(void *(*body)(void *), void *argument) {
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 * 1024);
    CHECK_EQUAL(pthread_create(&thread, &attributes, body, argument), 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

#ifndef _WIN32
static inline void check_exit(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    CHECK_EQUAL(status, 0);
}
#endif

/* Whether the file exists and, where files have modes, has this one. */
static inline bool has_mode(const char *path, unsigned mode) {
    struct stat file;
#ifdef _WIN32
    return (void)mode, stat(path, &file) == 0;
#else
    return stat(path, &file) == 0 && (file.st_mode & 0777) == mode;
#endif
}

/* What a handler saw, as text. */
typedef char trace[1024];
#define NOTE(trace, ...) snprintf((char *)(trace) + strlen(trace), 1024 - strlen(trace), __VA_ARGS__)

#endif
