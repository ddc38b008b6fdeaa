// An order book. Nothing here has to do with the ring.

#ifndef BOOK_HPP
#define BOOK_HPP

#include <cstdint>
#include <map>
#include <set>

#include "exchange.h"

class Book {
public:
    struct Resting {
        int direction;
        std::int64_t price;
        std::uint32_t size;
    };

    /// An event about an order that is not in the book, such as one from before the day began, changes nothing.
    void apply(const order &event) {
        if (event.type == NEW_ORDER) return add(event.id, {event.direction, event.price, event.size});
        const auto found = orders_.find(event.id);
        if (found == orders_.end()) return;
        const bool reduces = event.type == PARTIAL_CANCEL || event.type == VISIBLE_EXECUTION;
        if (reduces && event.size < found->second.size) {
            found->second.size -= event.size;
        } else if (reduces || event.type == DELETION) {
            remove(event.id);
        }
    }

    void add(std::int64_t id, Resting resting) {
        remove(id);
        orders_[id] = resting;
        side_of(resting).insert(resting.price);
    }

    std::int64_t best_bid() const { return bids_.empty() ? 0 : *bids_.rbegin(); }
    std::int64_t best_ask() const { return asks_.empty() ? 0 : *asks_.begin(); }
    /// By their ids.
    const std::map<std::int64_t, Resting> &orders() const { return orders_; }

private:
    void remove(std::int64_t id) {
        if (const auto removed = orders_.extract(id)) side_of(removed.mapped()).extract(removed.mapped().price);
    }

    std::multiset<std::int64_t> &side_of(const Resting &resting) { return resting.direction > 0 ? bids_ : asks_; }

    std::map<std::int64_t, Resting> orders_;
    /// The price of each resting order.
    std::multiset<std::int64_t> bids_, asks_;
};

#endif
