// libdisruptor for C++17: typed rings, move-only handles and lambdas as handlers, over the C API alone.
//
// Start at disruptor::Ring<T>. Failures are exceptions, all derived from disruptor::Error. A full ring, an empty one
// and the stream's end are routine, so the try_ calls and the read loops report them without throwing or allocating.
// With -fno-exceptions, a call that would throw returns a disruptor::Result, or a batch or a copy that has the error.
// The thread rules are those of the C calls, in disruptor.h.

#ifndef DISRUPTOR_HPP
#define DISRUPTOR_HPP

#include "disruptor/journal.hpp"
#include "disruptor/ring.hpp"
#include "disruptor/select.hpp"

#endif
