// Flags large orders in place, for the strategy that follows this stage.

#include <disruptor.hpp>
#include <iostream>

#include "order.h"

int main(int argc, char **argv) try {
    if (argc != 2) {
        std::cerr << "usage: risk RING\n";
        return 2;
    }
    auto expected = disruptor::OpenOptions().schema(ORDER_SCHEMA);
    auto ring = disruptor::Ring<order>::open(argv[1], disruptor::forever, expected);

    // If this program is killed, the next run gets the events that it had not released. Flagging twice is harmless.
    ring.consumer("risk").run([](order &event) { event.flag = event.size >= 1000; });
} catch (const std::exception &error) {
    std::cerr << "risk: " << error.what() << '\n';
    return 1;
}
