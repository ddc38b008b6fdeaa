// Copies payloads into a ring, from a stage of another ring or from a journal: see test_payloads.py.

#include <disruptor.hpp>
#include <string>

using disruptor::Message;
using disruptor::Ring;

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    auto target = Ring<Message>::open(argv[3]);
    auto producer = target.producer();
    if (std::string(argv[1]) == "journal") {
        disruptor::journal::Reader<Message> reader(argv[2]);
        if (reader.info().heap == 0 || reader.info().max_heap > target.info().max_heap) return 1;
        while (auto batch = reader.next_batch()) {
            for (std::size_t index = 0; index < batch.size(); ++index) producer.publish(batch.payload(index).view());
        }
    } else {
        auto consumer = Ring<Message>::open(argv[2]).consumer("relay");
        for (auto &batch : consumer) {
            for (Message line : batch) producer.publish(line.view());
        }
    }
    target.finish();
}
