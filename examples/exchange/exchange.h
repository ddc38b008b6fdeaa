/* What the two rings hold. */
#ifndef EXCHANGE_H
#define EXCHANGE_H

#include <stdint.h>

#include "../market-data/order.h"

#define GATEWAYS 2

/* The types of `struct order` that matter here. The last event of each gateway is a GATEWAY_CLOSED. */
enum { GATEWAY_CLOSED, NEW_ORDER, PARTIAL_CANCEL, DELETION, VISIBLE_EXECUTION, HIDDEN_EXECUTION };

struct execution {
    uint64_t sequence; /* of the order event that caused it */
    int64_t time;
    int64_t id;
    int64_t price;
    int64_t bid, ask; /* the best prices just before it, or 0 for an empty side */
    uint32_t size;
    int8_t direction;
};

#define EXECUTION_SCHEMA "sequence:u64,time:i64,id:i64,price:i64,bid:i64,ask:i64,size:u32,direction:i8"

#endif
