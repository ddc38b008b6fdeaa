// Ranges and spans. This file is compiled as C++20.

#include <algorithm>
#include <ranges>
#include <span>

#include "support.hpp"

static_assert(std::ranges::input_range<Consumer<int>> && std::ranges::input_range<Consumer<Message>>);
static_assert(std::ranges::contiguous_range<Batch<int>> && std::ranges::contiguous_range<Claim<int>>);
static_assert(std::ranges::forward_range<Batch<Message>> && std::ranges::sized_range<Batch<Message>>);

TEST(a_consumer_is_a_range_of_batches_and_joins_into_one_of_events) {
    auto ring = stream_of(40);
    auto first = ring.consumer("a");
    std::vector<std::size_t> sizes;
    std::ranges::copy(first | std::views::transform(&Batch<std::uint64_t>::size), std::back_inserter(sizes));
    CHECK((sizes == std::vector<std::size_t>{16, 16, 8}) && first.position() == 40);

    auto later = ring.consumer("b");
    auto tens = later | std::views::join | std::views::filter([](std::uint64_t number) { return number % 10 == 0; });
    std::vector<std::uint64_t> seen;
    for (std::uint64_t number : tens) {
        seen.push_back(number);
        if (number == 20) break;
    }
    CHECK((seen == std::vector<std::uint64_t>{0, 10, 20}));
    CHECK_EQUAL(later.position(), 16);  // The batch in hand is delivered again.
}

TEST(typed_events_go_in_and_come_out_as_spans) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a"));
    const std::uint64_t numbers[] = {1, 2, 3, 4};
    ring.producer().publish_many(std::span(numbers).subspan(1));
    auto consumer = ring.consumer("a");
    auto batch = consumer.next_batch(8);
    CHECK(std::ranges::equal(std::span<const std::uint64_t>(batch), std::array{2u, 3u, 4u}));
}

TEST(messages_and_payloads_take_spans_and_give_them) {
    auto ring = Ring<Message>::anonymous(RingOptions(8).heap(4096).stages("a"));
    auto producer = ring.producer();
    const std::uint16_t words[] = {0x0100, 0xff02};
    const std::span<const std::byte> bytes = std::as_bytes(std::span(words));
    producer.publish(bytes);
    CHECK(producer.try_publish(std::vector<std::byte>(bytes.begin(), bytes.end())));
    producer.publish_many(std::array{bytes, bytes});
    producer.publish_with_payload({}, {bytes.first(1), bytes.subspan(1)});
    auto claim = producer.claim_payloads({50, 4});
    claim[0].assign(bytes);
    std::ranges::copy(bytes, claim[1].bytes().begin());
    claim.commit();
    producer.publish(std::span<const std::uint8_t>());
    ring.finish();

    auto consumer = ring.consumer("a");
    std::vector<bool> same;
    for (Message message : consumer | std::views::join) same.push_back(std::ranges::equal(message.bytes(), bytes));
    CHECK((same == std::vector<bool>{true, true, true, true, true, true, true, false}));
}
