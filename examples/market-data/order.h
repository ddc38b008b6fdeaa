/* What a slot of the ring holds. */
#ifndef ORDER_H
#define ORDER_H

#include <stdint.h>

struct order {
    int64_t time; /* picoseconds after midnight */
    int64_t id;
    int64_t price; /* dollars x 10,000 */
    uint32_t size;
    uint8_t type;     /* 1 new, 2 partial cancel, 3 delete, 4 and 5 execution, 6 cross, 7 halt */
    int8_t direction; /* 1 buy, -1 sell */
    uint8_t flag;     /* written by the risk stage */
};

/* The ring stores this, so Python finds the fields by name, and a program that expects other fields is refused. */
#define ORDER_SCHEMA "time:i64,id:i64,price:i64,size:u32,type:u8,direction:i8,flag:u8"

#endif
