/* How the C programs handle a failure: they say what it was, and exit. */
#ifndef CHECK_H
#define CHECK_H

#include <disruptor.h>

#include "portable.h"

static inline void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) errx(1, "%s", disruptor_last_error());
}

#endif
