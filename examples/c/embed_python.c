/* A C program that embeds Python, both on one anonymous ring: a C thread publishes while Python adds up.
 *
 * Build it with `python3-config --embed --cflags --ldflags`, and run it with the package's environment active. */

#include <Python.h>

#include <err.h>
#include <pthread.h>

#include <disruptor.h>

/* Python opens the ring through its descriptor, and gets the fields from its schema. */
static const char script[] =
    "import disruptor\n"
    "with disruptor.Ring.from_fd(fd) as ring, ring.consumer('python') as consumer:\n"
    "    print('sum:', sum(int(batch.array['value'].sum()) for batch in consumer))\n";

static void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
}

/* Publishes the numbers from 1 to 100,000. This thread calls only the C library, so it never needs the GIL. */
static void *produce(void *ring) {
    disruptor_producer *producer;
    check(disruptor_producer_open(ring, NULL, &producer));
    for (int64_t value = 1; value <= 100000; value++) {
        check(disruptor_publish(producer, &value, sizeof value, DISRUPTOR_FOREVER, NULL));
    }
    check(disruptor_ring_finish(ring));
    disruptor_producer_close(producer);
    return NULL;
}

int main(void) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 4096;
    options.schema = "value:i64";
    options.stages = "python";
    disruptor_ring *ring;
    int fd;
    check(disruptor_ring_create(NULL, &options, &ring));
    check(disruptor_ring_fd(ring, &fd));

    pthread_t thread;
    if (pthread_create(&thread, NULL, produce, ring) != 0) errx(1, "cannot start a thread");
    Py_Initialize();
    if (PyModule_AddIntConstant(PyImport_AddModule("__main__"), "fd", fd) != 0) return 1;
    if (PyRun_SimpleString(script) != 0 || Py_FinalizeEx() != 0) return 1;
    pthread_join(thread, NULL);
    disruptor_ring_close(ring);
}
