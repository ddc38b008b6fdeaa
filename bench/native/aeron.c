/* Aeron IPC through its C client: an exclusive publication, whose events are built in place, and one image.
 *
 * Aeron's media driver gives the producer room and zeroes what has been read. It is meant to have a core of its own, so
 * the setting says how it does without one:
 *   backoff  It is a third process, with Aeron's default idle strategy.
 *   sleep    It is a third process, which sleeps for a millisecond whenever it has nothing to do.
 *   invoker  The producer runs the driver's duty cycle itself, whenever it finds no room.
 * Each end polls with a spin-loop hint, or without one if the setting also says `spin`. */
#define _DEFAULT_SOURCE
#include <aeronc.h>
#include <aeronmd.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>
#include <util/aeron_fileutil.h>

struct ends {
    aeron_exclusive_publication_t *publication;
    aeron_image_t *image;
    aeron_image_fragment_assembler_t *assembler;
    struct tally **message_tally;
    /* Set in the process that invokes the driver. */
    aeron_driver_t *driver;
    int hints;
};

#include "lines.h"

/* A term is a third of Aeron's log, and the producer may be half a term ahead: 87,381 events of 64 bytes. */
enum { TERM_LENGTH = 16 << 20, LARGEST_MTU = 65504, STREAM = 1 };

/* No client sends a heartbeat while it is being timed. */
static const uint64_t CLIENT_TIMEOUT_NS = UINT64_C(3600) * 1000000000;

static char directory[4096];
static pid_t driver_process;

static inline int check(int result) {
    if (result < 0) errx(1, "%s", aeron_errmsg());
    return result;
}

static inline void idle(const struct ends *ends) {
    if (ends->driver) check(aeron_driver_main_do_work(ends->driver));
    else if (ends->hints) spin_hint();
}

/* Whether a send must be made again. At the end of a term, the next try succeeds. */
static inline bool must_retry(const struct ends *ends, int64_t result, bool wait) {
    if (result > 0) return false;
    if (result == AERON_PUBLICATION_ADMIN_ACTION) return true;
    if (result != AERON_PUBLICATION_BACK_PRESSURED) errx(1, "cannot send: %d, %s", (int)result, aeron_errmsg());
    if (wait) idle(ends);
    return wait;
}

static inline bool send_event(struct ends *ends, uint64_t index, bool wait) {
    aeron_buffer_claim_t claim;
    int64_t result;
    do result = aeron_exclusive_publication_try_claim(ends->publication, WORDS * sizeof(uint64_t), &claim);
    while (must_retry(ends, result, wait));
    if (result < 0) return false;
    fill_event((uint64_t *)claim.data, WORDS, index);
    check(aeron_buffer_claim_commit(&claim));
    return true;
}

static void on_event(void *tally, const uint8_t *data, size_t length, aeron_header_t *header) {
    (void)length, (void)header;
    tally_events(tally, (const uint64_t *)data, 1);
}

static inline void receive_events(struct ends *ends, struct tally *tally, bool wait) {
    while (check(aeron_image_poll(ends->image, on_event, tally, MAX_BATCH)) == 0 && wait) idle(ends);
}

static inline void send_message(struct ends *ends, const void *data, size_t length) {
    while (must_retry(ends, aeron_exclusive_publication_offer(ends->publication, data, length, NULL, NULL), true)) {}
}

static void on_message(void *tally, const uint8_t *data, size_t length, aeron_header_t *header) {
    (void)header;
    tally_message(*(struct tally **)tally, data, length);
}

static inline void receive_messages(struct ends *ends, struct tally *tally) {
    *ends->message_tally = tally;
    const aeron_fragment_handler_t assemble = aeron_image_fragment_assembler_handler;
    while (check(aeron_image_poll(ends->image, assemble, ends->assembler, MAX_BATCH)) == 0) idle(ends);
}

static aeron_driver_t *start_driver(aeron_threading_mode_t mode) {
    aeron_driver_context_t *context;
    aeron_driver_t *driver;
    check(aeron_driver_context_init(&context));
    check(aeron_driver_context_set_dir(context, directory));
    check(aeron_driver_context_set_threading_mode(context, mode));
    check(aeron_driver_context_set_ipc_term_buffer_length(context, TERM_LENGTH));
    check(aeron_driver_context_set_ipc_mtu_length(context, LARGEST_MTU));
    check(aeron_driver_context_set_term_buffer_sparse_file(context, false));
    check(aeron_driver_context_set_client_liveness_timeout_ns(context, CLIENT_TIMEOUT_NS));
    check(aeron_driver_context_set_publication_unblock_timeout_ns(context, 2 * CLIENT_TIMEOUT_NS));
    if (has_setting("sleep")) {
        check(aeron_driver_context_set_shared_idle_strategy_init_args(context, "1ms"));
        check(aeron_driver_context_set_shared_idle_strategy(context, "sleep-ns"));
    }
    check(aeron_driver_init(&driver, context));
    check(aeron_driver_start(driver, true));
    return driver;
}

/* The driver lasts for one run, so that it takes no time from the other contestants' runs. */
void prepare(void) {
    snprintf(directory, sizeof directory, "%s/aeron-%d", text_argument("directory"), (int)getpid());
    if (is_work("lines")) input_lines();
    if (has_setting("invoker")) return;
    if ((driver_process = fork()) < 0) err(1, "fork");
    if (driver_process > 0) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (aeron_driver_t *driver = start_driver(AERON_THREADING_MODE_SHARED);;)
        aeron_driver_main_idle_strategy(driver, aeron_driver_main_do_work(driver));
}

/* Lets the client, which has no thread of its own, and the driver get on with connecting. */
static void make_progress(aeron_t *client, const struct ends *ends) {
    check(aeron_main_do_work(client));
    if (ends->driver) idle(ends);
    usleep(50);
}

void play(int role) {
    struct tally *message_tally = NULL;
    struct ends ends = {.message_tally = &message_tally, .hints = !has_setting("spin")};
    if (role == 0 && has_setting("invoker")) {
        ends.driver = start_driver(AERON_THREADING_MODE_INVOKER);
        idle(&ends);
    }

    aeron_context_t *context;
    aeron_t *client;
    check(aeron_context_init(&context));
    check(aeron_context_set_dir(context, directory));
    check(aeron_context_set_use_conductor_agent_invoker(context, true));
    check(aeron_context_set_pre_touch_mapped_memory(context, true));
    check(aeron_init(&client, context));
    check(aeron_start(client));

    if (role == 0) {
        aeron_async_add_exclusive_publication_t *request;
        check(aeron_async_add_exclusive_publication(&request, client, "aeron:ipc", STREAM));
        while (!check(aeron_async_add_exclusive_publication_poll(&ends.publication, request)))
            make_progress(client, &ends);
        while (aeron_exclusive_publication_position_limit(ends.publication) <= 0) make_progress(client, &ends);
    } else {
        aeron_async_add_subscription_t *request;
        aeron_subscription_t *subscription;
        check(aeron_async_add_subscription(&request, client, "aeron:ipc", STREAM, NULL, NULL, NULL, NULL));
        while (!check(aeron_async_add_subscription_poll(&subscription, request))) make_progress(client, &ends);
        while (!(ends.image = aeron_subscription_image_at_index(subscription, 0))) make_progress(client, &ends);
        check(aeron_image_fragment_assembler_create(&ends.assembler, on_message, &message_tally));
    }
    (is_work("lines") ? play_lines : play_events)(role, &ends);
}

void tidy(void) {
    if (driver_process && (kill(driver_process, SIGKILL) != 0 || waitpid(driver_process, NULL, 0) < 0))
        err(1, "cannot stop the driver");
    if (aeron_delete_directory(directory) != 0) err(1, "cannot remove %s", directory);
}
