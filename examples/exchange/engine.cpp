// Keeps the order book in memory, and publishes each execution with the best prices at that moment.

#include <unistd.h>

#include <cstdlib>
#include <disruptor.hpp>
#include <iostream>

#include "snapshot.hpp"

using namespace disruptor;

struct Arguments {
    std::string orders, journal, executions, snapshot;
    std::uint64_t snapshot_interval;
};

static Book run_day(const Arguments &arguments) {
    auto orders = Ring<order>::open(arguments.orders, forever, OpenOptions().schema(ORDER_SCHEMA));
    auto executions = Ring<execution>::open(arguments.executions, forever, OpenOptions().schema(EXECUTION_SCHEMA));

    // The executions of all the order events before this one have been published, by an earlier run.
    auto output = executions.producer_with(ProducerOptions().name("engine"));
    const std::uint64_t published_to = output.bookmark().position;

    // The input begins where the snapshot ends: in the journal if need be, and from there it passes on to the ring.
    State state = read_snapshot(arguments.snapshot);
    auto input = journal::consumer(arguments.journal, orders, "engine", state.sequence);
    std::uint64_t snapshot_at = state.sequence;

    input.run([&](const order &event, std::uint64_t sequence, bool) {
        if ((event.type == VISIBLE_EXECUTION || event.type == HIDDEN_EXECUTION) && sequence >= published_to) {
            const auto bid = state.book.best_bid(), ask = state.book.best_ask();
            const execution trade{sequence, event.time, event.id, event.price, bid, ask, event.size, event.direction};
            output.publish_with_bookmark(trade, Bookmark{{}, sequence + 1});
        }
        state.book.apply(event);
        state.sequence = sequence + 1;
        if (event.type == GATEWAY_CLOSED && ++state.closed_gateways == GATEWAYS) return Flow::stop;

        if (state.sequence - snapshot_at >= arguments.snapshot_interval) {
            // No run will see the events before a snapshot again, so their executions must be on the disk first.
            executions.drain();
            write_snapshot(arguments.snapshot, state);
            snapshot_at = state.sequence;
        }
        return Flow::go_on;
    });
    orders.finish();
    executions.finish();
    return std::move(state.book);
}

[[noreturn]] static void usage() {
    std::cerr << "usage: engine [-s EVENTS_PER_SNAPSHOT] ORDERS_RING ORDERS_JOURNAL EXECUTIONS_RING SNAPSHOT_FILE\n";
    std::exit(2);
}

int main(int argc, char **argv) try {
    long long interval = 10'000;
    for (int option; (option = getopt(argc, argv, "s:")) != -1;) {
        char *rest;
        if (option != 's' || (interval = std::strtoll(optarg, &rest, 10)) < 1 || *rest) usage();
    }
    if (argc - optind != 4) usage();
    char **const paths = argv + optind;
    const Book book = run_day({paths[0], paths[1], paths[2], paths[3], static_cast<std::uint64_t>(interval)});

    std::cout << "id,direction,price,size\n";
    for (const auto &[id, resting] : book.orders()) {
        std::cout << id << ',' << resting.direction << ',' << resting.price << ',' << resting.size << '\n';
    }
    if (!std::cout.flush()) throw std::runtime_error("cannot write the book to standard output");
} catch (const std::exception &error) {
    std::cerr << "engine: " << error.what() << '\n';
    return 1;
}
