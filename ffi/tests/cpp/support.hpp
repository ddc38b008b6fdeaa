// The steps that the C++ tests share.

#ifndef SUPPORT_HPP
#define SUPPORT_HPP

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <disruptor.hpp>

#include "../harness.h"

using namespace disruptor;
using namespace std::chrono_literals;
using Numbers = Ring<std::uint64_t>;

#ifdef __cpp_exceptions

/// The statement throws this type, with these words.
#define THROWS(Type, statement, words) \
    try { \
        static_cast<void>(statement); \
        check_text(HERE(statement), "not thrown", #Type, true); \
    } catch (const Type &error) { \
        check_text(HERE(statement), error.what(), words, false); \
    }

inline void put_range(Producer<std::uint64_t> &producer, std::uint64_t from, std::uint64_t to) {
    while (from < to) producer.publish(from++, 30s);
}

/// A finished stream of the numbers below count, for stage "a" and then "b".
inline Numbers stream_of(std::uint64_t count) {
    auto ring = Numbers::anonymous(RingOptions(64).stages("a -> b"));
    auto producer = ring.producer();
    put_range(producer, 0, count);
    ring.finish();
    return ring;
}

#endif
#endif
