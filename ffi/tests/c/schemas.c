/* Taking a schema apart, and opening a ring whose schema has grown. */

#include "support.h"

TEST(a_schema_gives_its_fields_one_by_one) {
    disruptor_schema *schema;
    OK(disruptor_schema_parse("at: time[100ns], bids: {price: f64, size: u32}[2,3]", 0, &schema));
    CHECK_TEXT(schema->text, "at:time[100ns]@0,bids:{price:f64@0,size:u32@8;16}[2,3]@8");
    CHECK_EQUAL(schema->slot_size, 104);
    CHECK_EQUAL(schema->field_count, 2);

    const disruptor_field *at = schema->fields[0], *bids = schema->fields[1];
    CHECK_TEXT(at->name, "at");
    CHECK_TEXT(at->unit, "100ns");
    CHECK(at->dimension_count == 0 && at->record == NULL);
    CHECK(bids->offset == 8 && bids->size == 96 && bids->element_size == 16 && bids->unit == NULL);
    CHECK(bids->dimension_count == 2 && bids->shape[0] == 2 && bids->shape[1] == 3);

    disruptor_schema *bid;
    OK(disruptor_schema_parse(bids->record, bids->element_size, &bid));
    CHECK_EQUAL(bid->field_count, 2);
    CHECK_TEXT(bid->fields[1]->name, "size");
    CHECK(bid->fields[1]->offset == 8 && bid->fields[1]->size == 4);
    disruptor_schema_free(bid);
    disruptor_schema_free(schema);
}

TEST(every_type_has_a_kind_and_a_size) {
    const char *text = "a:i16,b:u64,c:f16,d:c128,e:bool,f:bytes[3],g:utf32[3],h:time[s],i:duration[D],j:{k:u8}";
    const uint32_t expected[][2] = {
        {DISRUPTOR_TYPE_SIGNED, 2},   {DISRUPTOR_TYPE_UNSIGNED, 8}, {DISRUPTOR_TYPE_FLOAT, 2},
        {DISRUPTOR_TYPE_COMPLEX, 16}, {DISRUPTOR_TYPE_BOOL, 1},     {DISRUPTOR_TYPE_BYTES, 3},
        {DISRUPTOR_TYPE_UTF32, 12},   {DISRUPTOR_TYPE_TIME, 8},     {DISRUPTOR_TYPE_DURATION, 8},
        {DISRUPTOR_TYPE_RECORD, 1},
    };
    disruptor_schema *schema;
    OK(disruptor_schema_parse(text, 0, &schema));
    CHECK_EQUAL(schema->field_count, 10);
    for (size_t i = 0; i < schema->field_count; i++) {
        CHECK_EQUAL(schema->fields[i]->kind, expected[i][0]);
        CHECK_EQUAL(schema->fields[i]->element_size, expected[i][1]);
    }
    disruptor_schema_free(schema);
}

TEST(a_bad_schema_is_not_taken_apart) {
    disruptor_schema *schema = NULL;
    REFUSED(disruptor_schema_parse("a:i65", 0, &schema), "i65");
    REFUSED(disruptor_schema_parse("a:i64", 4, &schema), "past the slot size");
    REFUSED(disruptor_schema_parse(NULL, 0, &schema), "text is NULL");
    REFUSED(disruptor_schema_parse("a:i64", 0, NULL), "schema is NULL");
    CHECK(schema == NULL);
    disruptor_schema_free(NULL);
}

TEST(a_partial_opener_is_held_to_its_fields_and_to_any_size_that_it_gives) {
    disruptor_ring_options options = numbers(8, NULL);
    options.slot_size = 0;
    options.schema = "price:i64,size:i64";
    disruptor_ring *ring, *opened;
    OK(disruptor_ring_create("r", &options, &ring));

    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    expected.schema = "price:i64";
    FAILS(disruptor_ring_open("r", &expected, 0, &opened), DISRUPTOR_MISMATCH, "missing here");
    expected.partial = 1;
    OK(disruptor_ring_open("r", &expected, 0, &opened));
    disruptor_ring_close(opened);

    expected.slot_size = 8;
    FAILS(disruptor_ring_open("r", &expected, 0, &opened), DISRUPTOR_MISMATCH, "16 bytes");
    expected.slot_size = 16;
    expected.schema = "size:i64@8";
    OK(disruptor_ring_open("r", &expected, 0, &opened));
    disruptor_ring_close(opened);
    expected.schema = "size:i64@0";
    FAILS(disruptor_ring_open("r", &expected, 0, &opened), DISRUPTOR_MISMATCH, "at offset 8");
    expected.partial = 2;
    REFUSED(disruptor_ring_open("r", &expected, 0, &opened), "partial is 0 or 1");
    disruptor_ring_close(ring);
    OK(disruptor_ring_unlink("r"));
}
