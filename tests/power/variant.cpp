// The exchange example's programs, with behaviours that would spoil a tutorial.
//
//     variant FEATURES journal RING DIRECTORY
//     variant FEATURES gateway east|west ROWS_FILE ROWS_PER_SECOND
//     variant FEATURES engine ORDERS_DIRECTORY SNAPSHOT_FILE EVENTS_PER_SNAPSHOT
//     variant FEATURES witness RING FILE
//
// FEATURES is a list with commas:
//
//     several           An execution has from one to three outputs.
//     large             Some commits are larger than a journal's record, and segments are small.
//     aborts            Claims are aborted, in whole and in part, on both rings.
//     beside            A witness runs beside the orders' recorder, and another after that of the executions.
//     forgets-bookmark  A fault: the engine publishes again what it replays.

#include <fcntl.h>
#include <unistd.h>

#include <chrono>
#include <disruptor.hpp>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <random>
#include <thread>
#include <vector>

#include "../../examples/exchange/snapshot.hpp"

namespace {

using namespace std::chrono_literals;
using disruptor::Message;
using disruptor::Ring;
namespace journal = disruptor::journal;

// A record takes at most a quarter of a segment: 128 orders, or 73 executions.
constexpr std::size_t small_segment = 16 << 10, orders_in_large_commit = 200, outputs_in_large_commit = 100;

std::string features;
std::minstd_rand dice(static_cast<unsigned>(getpid()));

bool has(const std::string &feature) { return features.find(feature) != std::string::npos; }
bool one_in(unsigned times) { return dice() % times == 0; }

void check(bool succeeded, const std::string &what) {
    if (!succeeded) throw std::system_error(errno, std::generic_category(), what);
}

// Commits the events with a bookmark. What is aborted is filled like them, so that it would be noticed if it got out.
template <class T>
void commit(disruptor::Producer<T> &producer, const std::vector<T> &events, std::uint64_t bookmark) {
    const auto claim_filled = [&](std::size_t count) {
        auto claim = producer.claim(count);
        for (std::size_t index = 0; index < count; index++) claim[index] = events[index % events.size()];
        return claim;
    };
    if (has("aborts") && one_in(10)) claim_filled(1 + dice() % 2).abort();
    const std::size_t extra = has("aborts") && one_in(10);
    claim_filled(events.size() + extra).commit(events.size(), {{}, bookmark});
}

void record(const std::string &name, const std::string &directory) {
    const bool is_orders = name == "orders";
    auto options = disruptor::RingOptions(1024).bookmarks(2).if_exists(disruptor::IfExists::open);
    options.schema(is_orders ? ORDER_SCHEMA : EXECUTION_SCHEMA).max_producers(is_orders || has("aborts") ? 2 : 1);
    if (is_orders) {
        options.stages(has("beside") ? "journal -> engine; witness" : "journal -> engine");
    } else {
        options.stages(has("beside") ? "journal -> witness" : "journal");
    }
    Ring<Message> ring;
    try {
        ring = journal::restore<Message>(directory, name);
    } catch (const disruptor::SystemError &error) {
        if (error.status() != DISRUPTOR_NOT_FOUND) throw;
        ring = Ring<Message>::create(name, options);
    }
    auto writing = journal::Options().restorable();
    if (has("large")) writing.segment_size(small_segment);
    journal::Recorder(directory, ring, "journal", writing).run();
}

void gateway(const std::string &side, const std::string &path, double rate) {
    std::vector<order> rows(std::filesystem::file_size(path) / sizeof(order));
    std::ifstream file(path, std::ios::binary);
    check(bool(file.read(reinterpret_cast<char *>(rows.data()), rows.size() * sizeof(order))), path);
    auto ring = Ring<order>::open("orders", disruptor::forever);
    auto producer = ring.producer_with(disruptor::ProducerOptions().name(side));
    const std::uint64_t first = producer.bookmark().position;
    const auto started = std::chrono::steady_clock::now();

    for (std::uint64_t row = first; row < rows.size();) {
        const std::size_t wanted = has("large") && one_in(100) ? orders_in_large_commit : 1 + dice() % 4;
        std::vector<order> events;
        for (; row < rows.size() && events.size() < wanted; row++) {
            if (rows[row].id % 2 == (side == "west")) events.push_back(rows[row]);
        }
        std::this_thread::sleep_until(started + std::chrono::duration<double>((row - first) / rate));
        if (!events.empty()) commit(producer, events, row);
    }
    if (first <= rows.size()) commit(producer, {order{}}, rows.size() + 1);
}

std::size_t count_outputs(const order &event) {
    if (event.type != VISIBLE_EXECUTION && event.type != HIDDEN_EXECUTION) return 0;
    if (has("large") && event.size >= 600) return outputs_in_large_commit;
    return has("several") ? 1 + event.size % 3 : 1;
}

void engine(const std::string &directory, const std::string &snapshot, std::uint64_t events_per_snapshot) {
    auto orders = Ring<order>::open("orders", disruptor::forever);
    auto executions = Ring<execution>::open("executions", disruptor::forever);
    auto producer = executions.producer_with(disruptor::ProducerOptions().name("engine"));
    const std::uint64_t published_to = has("forgets-bookmark") ? 0 : producer.bookmark().position;
    State state = read_snapshot(snapshot);
    std::uint64_t snapshot_at = state.sequence;

    // The example runs a handler, so this takes batches.
    auto consumer = journal::consumer(directory, orders, "engine", state.sequence);
    while (state.closed_gateways < GATEWAYS) {
        auto batch = consumer.next_batch();
        std::uint64_t sequence = batch.first();
        for (const order &event : batch) {
            if (const std::size_t count = count_outputs(event); count != 0 && sequence >= published_to) {
                const auto bid = state.book.best_bid(), ask = state.book.best_ask();
                const execution trade{sequence, event.time, event.id,   event.price,
                                      bid,      ask,        event.size, event.direction};
                commit(producer, std::vector(count, trade), sequence + 1);
            }
            state.book.apply(event);
            state.closed_gateways += event.type == GATEWAY_CLOSED;
            sequence++;
        }
        batch.release();
        state.sequence = consumer.position();
        if (state.sequence - snapshot_at >= events_per_snapshot) {
            executions.drain();
            write_snapshot(snapshot, state);
            snapshot_at = state.sequence;
        }
    }
    orders.finish();
    executions.finish();
    std::cout << "id,direction,price,size\n";
    for (const auto &[id, resting] : state.book.orders()) {
        std::cout << id << ',' << resting.direction << ',' << resting.price << ',' << resting.size << '\n';
    }
}

// Writes each event at its sequence's place in a file that no cut touches. Now and then it falls behind.
void witness(const std::string &name, const std::string &path) {
    const int file = open(path.c_str(), O_WRONLY | O_CREAT, 0600);
    check(file >= 0, path);
    auto ring = Ring<Message>::open(name, disruptor::forever);
    auto consumer = ring.consumer("witness");
    for (auto &batch : consumer) {
        if (one_in(40)) std::this_thread::sleep_for(5ms);
        const std::size_t stride = batch[0].size(), size = batch.size() * stride;
        check(pwrite(file, batch[0].data(), size, off_t(batch.first() * stride)) == ssize_t(size), path);
    }
}

}  // namespace

int main(int count, char **words) try {
    const std::vector<std::string> arguments(words + 1, words + count);
    features = arguments.at(0);
    const std::string &program = arguments.at(1);
    if (program == "journal") {
        record(arguments.at(2), arguments.at(3));
    } else if (program == "gateway") {
        gateway(arguments.at(2), arguments.at(3), std::stod(arguments.at(4)));
    } else if (program == "engine") {
        engine(arguments.at(2), arguments.at(3), std::stoull(arguments.at(4)));
    } else {
        witness(arguments.at(2), arguments.at(3));
    }
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
