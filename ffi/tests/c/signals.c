/* Calls that come from a signal handler, or from a thread that does not own the handle. */

#include "support.h"

#include <signal.h>
#include <sys/time.h>

enum { ROUNDS = 200 };

static void *close_when_interrupted(void *consumer) {
    FAILS(peek(consumer, PATIENCE), DISRUPTOR_INTERRUPTED, "");
    disruptor_consumer_close(consumer);
    return NULL;
}

/* With so many stages to wake, an interrupt goes on for long after the waiter has seen it. */
static disruptor_ring *ring_with_many_stages(void) {
    static char stages[2048];
    disruptor_ring_options options = numbers(8, stages);
    disruptor_ring *ring;
    for (int stage = 0, length = 0; stage < 250; stage++) length += sprintf(stages + length, "s%d;", stage);
    OK(disruptor_ring_create(NULL, &options, &ring));
    return ring;
}

TEST(a_handle_may_be_closed_as_soon_as_its_interrupt_is_seen) {
    for (int round = 0; round < ROUNDS; round++) {
        disruptor_ring *ring = ring_with_many_stages();
        disruptor_consumer *consumer = attach(ring, "s0");
        pthread_t waiter = spawn(close_when_interrupted, consumer);
        disruptor_ring_close(ring);
        nap();
        OK(disruptor_consumer_interrupt(consumer));
        pthread_join(waiter, NULL);
    }
}

static int32_t ignore(void *context, const disruptor_span *batch) { return (void)context, (void)batch, DISRUPTOR_OK; }

static void *close_when_halted(void *running) {
    OK(disruptor_running_join(running, PATIENCE));
    disruptor_running_close(running);
    return NULL;
}

TEST(running_handlers_may_be_closed_as_soon_as_their_halt_is_seen) {
    for (int round = 0; round < ROUNDS; round++) {
        disruptor_ring *ring = ring_with_many_stages();
        disruptor_wiring *wiring;
        disruptor_running *running;
        pthread_t waiter;
        OK(disruptor_wiring_open(ring, &wiring));
        OK(disruptor_wiring_add(wiring, "s0", NULL, NULL, ignore, NULL));
        OK(disruptor_wiring_start(wiring, &running));
        disruptor_wiring_close(wiring);
        disruptor_ring_close(ring);
        waiter = spawn(close_when_halted, running);
        nap();
        OK(disruptor_running_signal_halt(running));
        pthread_join(waiter, NULL);
    }
}

static disruptor_producer *full_producer;
static volatile sig_atomic_t found_full, found_otherwise;

static void try_to_publish(int signal) {
    int saved = errno;
    (void)signal;
    if (put(full_producer, 1, 0) == DISRUPTOR_FULL) found_full++;
    else found_otherwise++;
    errno = saved;
}

TEST(a_signal_handler_may_try_to_publish_while_its_thread_reads_the_last_error) {
    rig full = set_up(numbers(1, "a"), NULL);
    struct itimerval often = {{0, 200}, {0, 200}}, never = {{0, 0}, {0, 0}};
    struct sigaction action, before;
    uint64_t position;
    put_range(full_producer = full.producer, 0, 1);
    memset(&action, 0, sizeof action);
    action.sa_handler = try_to_publish;
    sigaction(SIGVTALRM, &action, &before);
    setitimer(ITIMER_VIRTUAL, &often, NULL);
    while (found_full + found_otherwise < 100) {
        const char *words;
        CHECK_EQUAL(disruptor_ring_position(full.ring, "b", &position), DISRUPTOR_UNKNOWN_STAGE);
        words = disruptor_last_error();
        CHECK(strstr(words, "has no stage \"b\"") || strcmp(words, "the ring is full") == 0);
    }
    setitimer(ITIMER_VIRTUAL, &never, NULL);
    sigaction(SIGVTALRM, &before, NULL);
    CHECK_EQUAL(found_otherwise, 0);
    tear_down(full);
}

TEST(the_text_of_an_error_outlasts_a_signal_handlers_try_to_publish) {
    rig full = set_up(numbers(1, "a"), NULL);
    uint64_t position;
    put_range(full_producer = full.producer, 0, 1);
    void (*before)(int) = signal(SIGUSR1, try_to_publish);
    CHECK_EQUAL(disruptor_ring_position(full.ring, "b", &position), DISRUPTOR_UNKNOWN_STAGE);
    const char *text = disruptor_last_error();
    char *copy = strdup(text);
    raise(SIGUSR1);
    CHECK(found_full == 1 && disruptor_last_errno() == 0 && disruptor_last_gated());
    CHECK_TEXT(disruptor_last_error(), "the ring is full");
    CHECK_TEXT(text, copy);
    free(copy);
    signal(SIGUSR1, before);
    tear_down(full);
}

typedef struct {
    rig blocked;
    disruptor_running *running;
    uint64_t calls, frees;
} late_halter;

/* Its wait for room ends only when the handlers are being closed. */
static int32_t signal_halt_once_closing(void *context, const disruptor_span *batch) {
    late_halter *own = context;
    (void)batch;
    BUMP(own->calls);
    CHECK_EQUAL(put(own->blocked.producer, 1, PATIENCE), DISRUPTOR_INTERRUPTED);
    return disruptor_running_signal_halt(own->running);
}

static void count_free(void *context) { BUMP(((late_halter *)context)->frees); }

TEST(a_handler_may_signal_a_halt_while_its_owner_is_closing_it) {
    rig source = set_up(numbers(8, "a"), NULL);
    late_halter own = {.blocked = set_up(numbers(1, "a"), NULL)};
    disruptor_run_options options = DISRUPTOR_RUN_OPTIONS_INIT;
    disruptor_wiring *wiring;
    options.free_context = count_free;
    OK(disruptor_wiring_open(source.ring, &wiring));
    OK(disruptor_wiring_add(wiring, "a", NULL, &options, signal_halt_once_closing, &own));
    OK(disruptor_wiring_start(wiring, &own.running));
    disruptor_wiring_close(wiring);
    put_range(own.blocked.producer, 0, 1);
    put_range(source.producer, 0, 1);
    AWAIT(LOAD(own.calls));
    disruptor_running_close(own.running);
    CHECK(own.calls == 1 && own.frees == 1);
    tear_down(own.blocked);
    tear_down(source);
}
