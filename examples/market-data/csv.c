#define _POSIX_C_SOURCE 200809L

#include "csv.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "portable.h"

#define BLANKS " \t\r\n"
#define DIGITS "0123456789"
#define TIME_DECIMALS 12
#define MAX_FIELDS 256

static const struct {
    const char *name;
    /* What a header may call it: in lower case, with nothing but letters and digits, and between spaces. */
    const char *headings;
    const char *expected;
    int64_t min, max;
} columns[COLUMNS] = {
    {"time", " time timesec timestamp seconds ", "a decimal number of seconds after midnight", 0, INT64_MAX},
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

/* A first row that cannot be read may be a title, or a header with other names. */
static const char *first_row_advice(const struct csv *csv) {
    return csv->rows > 1 ? "" : "; a file starts with an event, or a header like time,type,id,size,price,direction";
}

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

/* Parses a decimal number, such as 12.5 or 1.25e1, and multiplies it by ten to the power of `decimals`. A double would
 * round it. A fraction that is left over is dropped if `decimals` is above zero, and otherwise makes it fail. */
static bool parse_decimal(const char *text, int decimals, int64_t *value) {
    int sign = *text == '-' ? -1 : 1;
    text += *text == '-' || *text == '+';
    const char *point = text + strspn(text, DIGITS);
    const char *end = *point == '.' ? point + 1 + strspn(point + 1, DIGITS) : point;
    if (end - text == (*point == '.')) return false;
    long exponent = 0;
    if (*end) {
        char *rest;
        exponent = strtol(end + 1, &rest, 10);
        if (tolower((unsigned char)*end) != 'e' || rest == end + 1 || *rest) return false;
        if (exponent < -99 || exponent > 99 || isspace((unsigned char)end[1])) return false;
    }
    *value = 0;
    for (long wanted = (point - text) + exponent + decimals; wanted > 0 || text < end; wanted--) {
        text += *text == '.';
        int digit = text < end ? sign * (*text++ - '0') : 0;
        if (wanted <= 0 && digit != 0 && decimals == 0) return false;
        if (wanted <= 0) continue;
        if (sign > 0 ? *value > (INT64_MAX - digit) / 10 : *value < (INT64_MIN - digit) / 10) return false;
        *value = *value * 10 + digit;
    }
    return true;
}

/* If a whole number is spelled in a way that suggests another value than it parses as, returns the reason. */
static const char *doubt_about(const struct csv *csv, const char *text, int64_t value) {
    const char *point = strchr(text, '.'), *exponent = strstr(text, "E+");
    /* Files with another separator than the comma often come from countries that write a thousand as 1.000. */
    if (csv->separator != ',' && point && strcmp(point, ".000") == 0 && value != 0 && -1000 < value && value < 1000)
        return "may or may not mean thousands";
    /* A spreadsheet saves a number of 12 digits or more as it shows it, such as 1.23457E+11. */
    if (exponent && atoi(exponent + 2) >= 11 && atoi(exponent + 2) > (point ? exponent - point - 1 : 0))
        return "looks rounded by a spreadsheet";
    return NULL;
}

static int64_t number(const struct csv *csv, const struct row *row, enum column column) {
    char *text = row->fields[csv->position[column]];
    int64_t value;
    if (parse_decimal(text, column == TIME ? TIME_DECIMALS : 0, &value) && columns[column].min <= value &&
        value <= columns[column].max && (column != DIRECTION || value != 0)) {
        const char *doubt = column == TIME ? NULL : doubt_about(csv, text, value);
        if (doubt) REFUSE(csv, "%s is \"%.40s\", which %s", columns[column].name, text, doubt);
        return value;
    }
    for (char *c = text; *c; c++)
        if (!isprint((unsigned char)*c)) *c = '?';
    REFUSE(csv, "%s is \"%.40s\", but must be %s%s", columns[column].name, text, columns[column].expected,
           first_row_advice(csv));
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
    struct csv csv = {.path = path, .file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb")};
    if (!csv.file) err(1, "cannot open %s", path);
    return csv;
}

bool csv_next(struct csv *csv, struct order *order) {
    for (char *text; (text = next_line(csv));) {
        bool is_first = ++csv->rows == 1;
        if (is_first)
            csv->separator = *find_unquoted(csv, text, ";") ? ';' : *find_unquoted(csv, text, ",") ? ',' : '\t';
        struct row row;
        split(csv, text, &row);
        if (is_first && locate_columns(csv, &row)) continue;
        if (row.count < csv->width || row.filled > csv->width)
            REFUSE(csv, "expected %zu fields, found %zu%s", csv->width, row.count < csv->width ? row.count : row.filled,
                   first_row_advice(csv));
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
