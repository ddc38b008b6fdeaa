// Waiting for any of several handles.

#ifndef DISRUPTOR_SELECT_HPP
#define DISRUPTOR_SELECT_HPP

#include <cstddef>
#include <vector>

#include "consumer.hpp"
#include "producer.hpp"
#include "tap.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// A consumer, a tap or a producer, for select(). It does not own the handle.
class Selectable {
public:
    template <class T>
    Selectable(Consumer<T> &consumer) noexcept : raw_{consumer.raw(), nullptr, nullptr, 0, 0, {}} {}
    template <class T>
    Selectable(Tap<T> &tap) noexcept : raw_{nullptr, tap.raw(), nullptr, 0, 0, {}} {}
    template <class T>
    Selectable(Producer<T> &producer) noexcept : raw_{nullptr, nullptr, producer.raw(), 0, 0, {}} {}

    const disruptor_select_item &raw() const noexcept { return raw_; }

private:
    disruptor_select_item raw_;
};

/// Waits until any of the handles is ready, and returns the indexes of all that are: none if the time runs out.
///
/// A reader is ready when it has an event, a producer when there is room for one, and either when its next call would
/// fail at once. Follow this with a try_ call. It throws Interrupted if any of the handles is interrupted.
inline detail::Result<std::vector<std::size_t>> select(const std::vector<Selectable> &handles,
                                                       Timeout timeout = forever) {
    std::vector<disruptor_select_item> items;
    items.reserve(handles.size() + 1);  // Even an empty list needs a pointer, to be refused in the right words.
    for (const Selectable &handle : handles) items.push_back(handle.raw());
    DISRUPTOR_DETAIL_TRY(detail::check(disruptor_select(items.data(), items.size(), timeout.nanoseconds(), nullptr)));
    std::vector<std::size_t> ready;
    for (std::size_t index = 0; index < items.size(); ++index) {
        if (items[index].ready) ready.push_back(index);
    }
    return ready;
}

DISRUPTOR_DETAIL_END_NAMESPACE

#endif
