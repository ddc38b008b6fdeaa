#define _DEFAULT_SOURCE
#include "input.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "harness.h"

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) err(1, "calloc");
    return memory;
}

const struct lines *input_lines(void) {
    static struct lines lines;
    if (lines.each) return &lines;

    const char *path = text_argument("file");
    FILE *file = fopen(path, "r");
    char *text = NULL;
    size_t capacity = 0, count = 1;
    if (!file) err(1, "%s", path);
    if (getdelim(&text, &capacity, '\0', file) <= 0 || !feof(file)) errx(1, "%s is empty, or is not text", path);
    fclose(file);

    for (const char *at = text; *at; at++) count += *at == '\n';
    struct line *each = allocate(count, sizeof *each);
    while (*text) {
        size_t length = strcspn(text, "\n");
        each[lines.count++] = (struct line){text, length};
        if (length > lines.longest) lines.longest = length;
        text += length + (text[length] == '\n');
    }
    lines.each = each;
    return &lines;
}

struct schedule read_schedule(void) {
    const uint64_t rate = number_argument("rate");
    if (rate) return (struct schedule){NULL, SIZE_MAX, (UINT64_C(1000000000) << 16) / rate};

    const struct lines *lines = input_lines();
    if (lines->count < 2) errx(1, "%s has no rows", text_argument("file"));
    const struct line *rows = lines->each + 1;
    const double first = atof(rows[0].text), scale = 1e9 / (double)number_argument("speedup");
    uint64_t *times = allocate(lines->count - 1, sizeof *times);
    for (size_t row = 0; row < lines->count - 1; row++) {
        double elapsed = atof(rows[row].text) - first;
        times[row] = (uint64_t)(elapsed * scale);
        if (elapsed < 0 || (row && times[row] < times[row - 1])) errx(1, "the time goes back in row %zu", row + 1);
    }
    return (struct schedule){times, lines->count - 1, 0};
}
