// Structs that state their own schemas.

#include "support.hpp"

#include <complex>
#include <cstdlib>

namespace market {

struct Tick {
    std::int64_t price, size;
};
DISRUPTOR_SCHEMA(Tick, price, size)

struct Swapped {
    double size;
    std::int64_t price;
};

}  // namespace market

DISRUPTOR_SCHEMA(market::Swapped, price, size);

namespace {

using market::Swapped;
using market::Tick;

enum class Side : std::int8_t { buy, sell };

struct Values {
    bool open;
    Side side;
    char venue;
    std::byte raw;
    std::atomic<std::uint32_t> flags;
    float gain;
    std::complex<double> z;
};
DISRUPTOR_SCHEMA(Values, open, side, venue, raw, flags, gain, z)

struct Arrays {
    char symbol[8];
    char32_t names[2][3];
    std::array<std::array<std::uint8_t, 4>, 2> grid;
    std::array<char, 8> code;
    Tick best, bids[2];
};
DISRUPTOR_SCHEMA(Arrays, symbol, names, grid, code, best, bids)

struct Times {
    std::chrono::time_point<std::chrono::system_clock, std::chrono::microseconds> at;
    std::chrono::steady_clock::time_point since_boot;
    std::chrono::duration<std::int64_t, std::ratio<1, 10000000>> ticks;
    std::chrono::duration<std::int64_t, std::ratio<300>> bars;
    std::chrono::duration<std::int64_t, std::ratio<1, 30>> frames;
    std::chrono::duration<double> seconds;
};
DISRUPTOR_SCHEMA(Times, at, since_boot, ticks, bars, frames, seconds)

struct [[gnu::packed]] Packed {
    std::uint8_t kind;
    std::int64_t price;
};
DISRUPTOR_SCHEMA(Packed, kind, price)

struct Old {
    std::int64_t price, spare;
};
DISRUPTOR_SCHEMA(Old, price)

}  // namespace

TEST(members_have_the_types_that_their_declarations_suggest) {
    CHECK_TEXT(schema_of<Values>().c_str(),
               "open:bool@0,side:i8@1,venue:bytes[1]@2,raw:u8@3,flags:u32@4,gain:f32@8,z:c128@16");
    CHECK_TEXT(schema_of<Arrays>().c_str(),
               "symbol:bytes[8]@0,names:utf32[3][2]@8,grid:u8[2,4]@32,code:bytes[8]@40,"
               "best:{price:i64@0,size:i64@8;16}@48,bids:{price:i64@0,size:i64@8;16}[2]@64");
    CHECK_TEXT(schema_of<Times>().c_str(), "at:time[us]@0,since_boot:duration[ns]@8,ticks:duration[100ns]@16,"
                                           "bars:duration[5m]@24,frames:i64@32,seconds:f64@40");
    CHECK_TEXT(schema_of<Packed>().c_str(), "kind:u8@0,price:i64@1");
    CHECK_TEXT(schema_of<Swapped>().c_str(), "size:f64@0,price:i64@8");
}

TEST(a_struct_of_the_same_size_with_other_fields_is_refused) {
    const auto ring = Ring<Tick>::anonymous(8);
    CHECK_TEXT(ring.info().schema, "price:i64@0,size:i64@8");
    Ring<Tick>::from_fd(ring.fd());
    Ring<std::array<std::int64_t, 2>>::from_fd(ring.fd());
    THROWS(Mismatch, Ring<Swapped>::from_fd(ring.fd()), "\"price\" is i64 at offset 0");
    THROWS(Mismatch, Ring<Tick>::from_fd(Ring<Message>::anonymous(RingOptions(8).slot_size(16)).fd()), "plain slots");

    Ring<Tick>::anonymous(RingOptions(8).schema("price: i64, size: i64"));
    THROWS(InvalidArgument, Ring<Tick>::anonymous(RingOptions(8).schema("a:i64,b:i64")), "states its schema");
}

TEST(an_older_struct_opens_a_ring_whose_padding_has_become_a_field) {
    const auto ring = Ring<Tick>::anonymous(RingOptions(8).stages("a"));
    ring.producer().publish({7, 100});
    THROWS(Mismatch, Ring<Old>::from_fd(ring.fd()), "missing here");
    auto consumer = Ring<Old>::from_fd(ring.fd(), OpenOptions().partial()).consumer("a");
    const auto batch = consumer.next_batch();
    CHECK_EQUAL(batch[0].price, 7);

    const auto wider = Ring<Message>::anonymous(RingOptions(8).schema("price:i64,size:i64,venue:i64"));
    THROWS(Mismatch, Ring<Old>::from_fd(wider.fd(), OpenOptions().partial()), "24 bytes");
}

TEST(a_journal_is_read_only_as_the_struct_that_it_holds) {
    const std::string directory = std::getenv("DISRUPTOR_DIR") + std::string("/journal");
    const auto ring = Ring<Tick>::anonymous(RingOptions(8).stages("a"));
    ring.producer().publish({7, 100});
    ring.finish();
    journal::Recorder(directory, ring, "a").run();
    journal::Reader<Tick> reader(directory);
    CHECK_EQUAL(reader.next_batch()[0].size, 100);
    THROWS(Mismatch, journal::Reader<Swapped>(directory), "price:i64@0,size:i64@8");
}
