// Rings with a heap.

#include "support.hpp"

namespace {

/// A finished stream of the records 1, 2 and 3, whose payloads are their names.
Numbers named_numbers(const char *stages) {
    auto ring = Numbers::anonymous(RingOptions(8).heap(4096).stages(stages));
    auto producer = ring.producer();
    producer.publish_with_payload(1, {"one"});
    producer.publish_with_payload(2, {std::string("t"), std::vector<unsigned char>{'w'}, {"oops", 1}});
    CHECK(producer.try_publish_with_payload(3, {std::string_view("three"), std::vector<char>()}) == 2u);
    ring.finish();
    return ring;
}

}  // namespace

TEST(a_batch_has_the_payloads_that_it_has_not_released) {
    auto consumer = named_numbers("a").consumer("a");
    auto batch = consumer.next_batch(8);
    CHECK(batch.payload(0).view() == "one" && batch.payload(1).view() == "two");
    batch.release(2);
    CHECK(batch[0] == 3 && batch.payload(0).view() == "three");
}

TEST(claimed_payloads_are_shortened_committed_in_part_or_aborted) {
    auto ring = Numbers::anonymous(RingOptions(8).heap(4096).stages("a"));
    auto producer = ring.producer();
    producer.claim_payloads({4096}).abort();
    auto claim = producer.claim_payloads(std::vector<std::size_t>{100, 100});
    const char *place = claim.payload(0).data();
    claim[0] = 7;
    THROWS(InvalidArgument, claim.payload(0).resize(101), "100 bytes cannot grow to 101");
    claim.payload(0).assign("seven");
    claim.commit(1);
    CHECK(!producer.try_claim_payloads({4096}));
    CHECK(!producer.try_publish_with_payload(8, {std::string(4096, 'x')}));
    CHECK_EQUAL(ring.stats().heap_max, 4096);

    auto consumer = ring.consumer("a");
    auto batch = consumer.next_batch(8);
    CHECK(batch.size() == 1 && batch[0] == 7 && batch.payload(0).view() == "seven" && batch.payload(0).data() == place);
}

TEST(a_copy_of_a_record_never_leaves_its_payload_behind) {
    auto ring = named_numbers("a");
    auto consumer = ring.consumer("a");
    auto tap = ring.tap();
    tap.seek(0);
    THROWS(InvalidArgument, consumer.recv(), "a record and a payload");
    THROWS(InvalidArgument, tap.recv(), "a record and a payload");
    std::string text;
    std::vector<std::byte> bytes;
    CHECK(*consumer.recv_with_payload(text) == 1 && text == "one");
    CHECK(*consumer.try_recv_with_payload(bytes) == 2 && bytes.size() == 3 && bytes[2] == std::byte{'o'});
    CHECK(*tap.recv_with_payload(text) == 1 && text == "one");
    CHECK(*tap.latest_with_payload(text) == 3 && text == "three" && tap.missed() == 1);
    CHECK(tap.try_recv_with_payload(text).poll() == Poll::finished);
    THROWS(InvalidArgument, stream_of(1).consumer("a").recv_with_payload(text), "no heap");
}

TEST(handlers_take_payloads_in_each_form_and_in_a_pool) {
    auto ring = named_numbers("a, b -> workers*2");
    std::string seen;
    ring.consumer("a").run([&](std::uint64_t &, Message payload, std::uint64_t sequence, bool) {
        seen += std::to_string(sequence) + std::string(payload.view());
        payload.data()[0] = '_';
    });
    ring.consumer("b").run([&](Delivery<std::uint64_t> &batch) { seen += batch.payload(0).view(); },
                           RunOptions().max_batch(1));
    CHECK_TEXT(seen.c_str(), "0one1two2three_ne_wo_hree");

    std::array<std::string, 4> by_record;
    const auto keep = [&](auto &record, Message payload) { by_record.at(record) = payload.view(); };
    ring.wire().handle_with(pool("workers", 2, keep)).start().join(30s);
    CHECK((by_record == std::array<std::string, 4>{"", "_ne", "_wo", "_hree"}));
}

TEST(a_ring_of_payloads_alone_is_a_ring_of_messages_of_any_length) {
    auto ring = Ring<Message>::anonymous(RingOptions(8).heap(4096).max_heap(std::size_t{1} << 30).stages("a, b"));
    auto producer = ring.producer();
    auto tap = ring.tap();
    const std::vector<std::string> sent{"", "short", std::string(100'000, 'x'), "in place", "two parts"};
    producer.publish(sent[0]);
    producer.publish_many(std::array{sent[1], sent[2]});
    auto claim = producer.claim_payloads({50});
    claim[0].assign(sent[3]);
    claim.commit();
    producer.publish_with_payload("", {"two ", "parts"});
    ring.finish();

    std::vector<std::string> batched, handled;
    auto consumer = ring.consumer("a");
    batched.push_back(*consumer.recv());
    for (auto &batch : consumer) {
        for (Message message : batch) batched.emplace_back(message.view());
    }
    ring.consumer("b").run([&](Message &message) { handled.emplace_back(message.view()); });
    CHECK(batched == sent && handled == sent);
    for (const std::string &message : sent) CHECK(*tap.recv() == message);
}

TEST(a_tap_gets_the_newest_payload_of_a_ring_that_overwrites) {
    auto ring = Ring<Message>::anonymous(RingOptions(64).heap(4096).overwrite());
    auto producer = ring.producer();
    auto tap = ring.tap();
    for (std::size_t size = 1; size <= 1024; ++size) producer.publish(std::string(size, 'x'));
    THROWS(InvalidArgument, producer.publish(std::string(1025, 'x')), "a quarter");
    CHECK(*tap.latest() == std::string(1024, 'x') && tap.missed() == 1023);
}
