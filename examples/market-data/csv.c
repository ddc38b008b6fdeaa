#define _POSIX_C_SOURCE 200809L

#include "csv.h"

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\r\n"
#define PICOSECONDS INT64_C(1000000000000)
#define MAX_FIELDS 256

static const struct {
    const char *name;
    /* What a header may call it: in lower case, with nothing but letters and digits, and between spaces. */
    const char *headings;
    const char *expected;
    int64_t min, max;
} columns[COLUMNS] = {
    {"time", " time timesec timestamp seconds ", "a decimal number of seconds after midnight", 0,
     INT64_MAX / PICOSECONDS - 1},
    {"type", " type eventtype event ", "a whole number from 1 to 7", 1, 7},
    {"order id", " orderid id order ", "a whole number of 64 bits", INT64_MIN, INT64_MAX},
    {"size", " size quantity qty shares volume ", "a whole number from 0 to 4294967295", 0, UINT32_MAX},
    {"price", " price ", "a whole number of 64 bits (dollars x 10,000)", INT64_MIN, INT64_MAX},
    {"direction", " direction side ", "1 or -1", -1, 1},
};

struct row {
    char *fields[MAX_FIELDS];
    size_t count;
    size_t filled; /* the count without the empty fields that spreadsheets leave at the end */
};

#define REFUSE(csv, format, ...) errx(1, "%s, line %lu: " format, (csv)->path, (csv)->line, __VA_ARGS__)

/* Returns the first of the characters in `set` that is not between quotes, or else the end of the text. */
static char *find_unquoted(const struct csv *csv, char *text, const char *set) {
    bool quoted = false;
    for (; *text && (quoted || !strchr(set, *text)); text++)
        if (*text == '"') quoted = !quoted;
    if (quoted) REFUSE(csv, "%s", "a quote is not closed on this line");
    return text;
}

/* Drops the blanks around a field, and its quotes. */
static char *trim(char *text) {
    text += strspn(text, BLANKS);
    char *end = text + strlen(text);
    while (end > text && strchr(BLANKS, end[-1])) end--;
    if (end - text >= 2 && *text == '"' && end[-1] == '"') text++, end--;
    *end = '\0';
    return text;
}

static void split(const struct csv *csv, char *text, struct row *row) {
    const char separator[] = {csv->separator, '\0'};
    row->count = row->filled = 0;
    for (bool more = true; more;) {
        char *end = find_unquoted(csv, text, separator);
        more = *end != '\0';
        *end = '\0';
        char *field = trim(text);
        if (row->count < MAX_FIELDS) row->fields[row->count++] = field;
        else if (*field) REFUSE(csv, "there are more than %d fields", MAX_FIELDS);
        if (*field) row->filled = row->count;
        text = end + 1;
    }
}

/* Returns the column that a header's field names, or COLUMNS if it names none. */
static enum column column_named(const char *field) {
    char heading[32] = " ";
    size_t length = 1;
    for (; *field && length < sizeof heading - 2; field++)
        if (isalnum((unsigned char)*field)) heading[length++] = (char)tolower((unsigned char)*field);
    heading[length] = ' ';
    enum column column = TIME;
    while (column < COLUMNS && !strstr(columns[column].headings, heading)) column++;
    return column;
}

/* Learns where the columns are from the first row, and returns whether that row is a header. It is one if it names any
 * column, so a damaged first event is not mistaken for a header and dropped. */
static bool locate_columns(struct csv *csv, const struct row *row) {
    bool is_header = false, found[COLUMNS] = {false};
    for (size_t i = 0; i < row->count; i++) {
        enum column column = column_named(row->fields[i]);
        if (column == COLUMNS) continue;
        if (found[column])
            REFUSE(csv, "columns %zu and %zu both hold the %s", csv->position[column] + 1, i + 1, columns[column].name);
        is_header = found[column] = true;
        csv->position[column] = i;
    }
    for (enum column column = TIME; column < COLUMNS; column++) {
        if (!is_header) csv->position[column] = column;
        else if (!found[column]) REFUSE(csv, "the header has no column called \"%s\"", columns[column].name);
    }
    csv->width = is_header ? row->filled : COLUMNS;
    return is_header;
}

/* Parses one value of a row. The time is returned in picoseconds. */
static int64_t number(const struct csv *csv, const struct row *row, enum column column) {
    char *text = row->fields[csv->position[column]], *end;
    errno = 0;
    int64_t value = strtoll(text, &end, 10);
    bool is_valid = !errno && end != text && columns[column].min <= value && value <= columns[column].max;
    if (is_valid && column == TIME) {
        is_valid = *text != '-';
        value *= PICOSECONDS;
        if (*end == '.')
            for (int64_t unit = PICOSECONDS; isdigit((unsigned char)*++end);) value += (*end - '0') * (unit /= 10);
    } else if (is_valid && *end == '.') {
        /* Files with another separator than the comma often come from countries that write a thousand as 1.000. */
        if (csv->separator != ',' && strcmp(end, ".000") == 0 && value != 0 && -1000 < value && value < 1000)
            REFUSE(csv, "%s is \"%d.000\", which may or may not mean thousands", columns[column].name, (int)value);
        end += 1 + strspn(end + 1, "0");
    }
    if (is_valid && !*end && (column != DIRECTION || value != 0)) return value;
    for (end = text; *end; end++)
        if (!isprint((unsigned char)*end)) *end = '?';
    REFUSE(csv, "%s is \"%.40s\", but must be %s", columns[column].name, text, columns[column].expected);
}

/* Returns the next line that is not blank, or NULL at the end of the file. */
static char *next_line(struct csv *csv) {
    for (ssize_t length; (length = getline(&csv->text, &csv->capacity, csv->file)) >= 0;) {
        char *text = csv->text, *cr = strchr(text, '\r');
        csv->line++;
        if (strlen(text) != (size_t)length) REFUSE(csv, "%s", "found a zero byte; the file must be ASCII or UTF-8");
        if (cr && cr[strspn(cr, BLANKS)]) REFUSE(csv, "%s", "a line ends in CR alone; save the file with LF or CRLF");
        if (csv->line == 1 && strncmp(text, "\xEF\xBB\xBF", 3) == 0) text += 3;
        if (text[strspn(text, BLANKS ",;")]) return text;
    }
    if (!feof(csv->file)) err(1, "cannot read %s", csv->path);
    return NULL;
}

struct csv csv_open(const char *path) {
    struct csv csv = {.path = path, .file = fopen(path, "r")};
    if (!csv.file) err(1, "cannot open %s", path);
    return csv;
}

bool csv_next(struct csv *csv, struct order *order) {
    for (char *text; (text = next_line(csv));) {
        bool is_first = !csv->separator;
        if (is_first)
            csv->separator = *find_unquoted(csv, text, ";") ? ';' : *find_unquoted(csv, text, ",") ? ',' : '\t';
        struct row row;
        split(csv, text, &row);
        if (is_first && locate_columns(csv, &row)) continue;
        if (row.count < csv->width || row.filled > csv->width)
            REFUSE(csv, "expected %zu fields, found %zu%s", csv->width, row.count < csv->width ? row.count : row.filled,
                   is_first ? "; the file must start with its header or its first event" : "");
        order->time = number(csv, &row, TIME);
        order->type = (uint8_t)number(csv, &row, TYPE);
        order->id = number(csv, &row, ID);
        order->size = (uint32_t)number(csv, &row, SIZE);
        order->price = number(csv, &row, PRICE);
        order->direction = (int8_t)number(csv, &row, DIRECTION);
        return true;
    }
    free(csv->text);
    fclose(csv->file);
    return false;
}
