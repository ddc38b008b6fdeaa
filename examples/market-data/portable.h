/* The functions err, errx and getline, which the C library of Windows lacks. */
#ifndef PORTABLE_H
#define PORTABLE_H

#ifndef _WIN32
#include <err.h>
#else
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define errx(status, ...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), exit(status))
#define err(status, format, ...) errx(status, format ": %s", __VA_ARGS__, strerror(errno))

static inline ssize_t getline(char **line, size_t *capacity, FILE *file) {
    size_t length = 0;
    for (int c = 0; c != '\n' && (c = getc(file)) != EOF; (*line)[length] = '\0') {
        if (length + 2 > *capacity && !(*line = realloc(*line, *capacity = 2 * length + 128))) errx(1, "out of memory");
        (*line)[length++] = (char)c;
    }
    return length ? (ssize_t)length : -1;
}
#endif

#endif
