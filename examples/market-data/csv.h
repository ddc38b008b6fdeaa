/* Reads order events from CSV. Nothing here has to do with the ring. */
#ifndef CSV_H
#define CSV_H

#include <stdbool.h>
#include <stdio.h>

#include "order.h"

/* The values that a row holds, in the order of a file that has no header. */
enum column { TIME, TYPE, ID, SIZE, PRICE, DIRECTION, COLUMNS };

struct csv {
    const char *path;
    FILE *file;
    char *text; /* the current line, in a buffer of `capacity` bytes */
    size_t capacity;
    unsigned long line, rows; /* how many have been read; a blank line is not a row */
    /* The first row decides these. */
    char separator;
    size_t width;             /* how many fields a row has */
    size_t position[COLUMNS]; /* which of them holds each value */
};

/* If the file or one of its rows cannot be read, these functions print the cause and exit.
 * The path "-" is standard input. */
struct csv csv_open(const char *path);
/* Reads the next row into `order`. At the end of the file, it closes the file and returns false. */
bool csv_next(struct csv *csv, struct order *order);

#endif
