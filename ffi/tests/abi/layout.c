/* Where every field lies, on x86-64 and aarch64 alike. A field never moves; a new one goes at the end, or into reserved words. */

#include <stddef.h>

#include <disruptor.h>

#define AT(type, field, offset, size) \
    _Static_assert(offsetof(type, field) == offset && sizeof(((type *)0)->field) == size, #type "." #field " has moved")
#define SIZE(type, size) _Static_assert(sizeof(type) == size, #type " has another size")

AT(disruptor_failure, stage, 0, 8);
AT(disruptor_failure, sequence, 8, 8);
AT(disruptor_failure, message, 16, 8);
AT(disruptor_failure, payload_type, 24, 8);
AT(disruptor_failure, payload, 32, 8);
AT(disruptor_failure, code, 40, 4);
AT(disruptor_failure, reserved, 44, 4);
AT(disruptor_failure, poison_event, 48, 8);
SIZE(disruptor_failure, 56);

AT(disruptor_ring_options, struct_size, 0, 8);
AT(disruptor_ring_options, slots, 8, 8);
AT(disruptor_ring_options, slot_size, 16, 8);
AT(disruptor_ring_options, schema, 24, 8);
AT(disruptor_ring_options, max_message, 32, 8);
AT(disruptor_ring_options, stages, 40, 8);
AT(disruptor_ring_options, max_producers, 48, 8);
AT(disruptor_ring_options, max_stages, 56, 8);
AT(disruptor_ring_options, max_consumers, 64, 8);
AT(disruptor_ring_options, first_sequence, 72, 8);
AT(disruptor_ring_options, if_exists, 80, 4);
AT(disruptor_ring_options, mode, 84, 4);
AT(disruptor_ring_options, overwrite, 88, 4);
AT(disruptor_ring_options, reserved, 92, 4);
AT(disruptor_ring_options, init_slot, 96, 8);
AT(disruptor_ring_options, init_context, 104, 8);
AT(disruptor_ring_options, heap, 112, 8);
AT(disruptor_ring_options, max_heap, 120, 8);
AT(disruptor_ring_options, temporary, 128, 4);
AT(disruptor_ring_options, max_deliveries, 132, 4);
AT(disruptor_ring_options, lock_memory, 136, 4);
AT(disruptor_ring_options, huge_pages, 140, 4);
AT(disruptor_ring_options, bookmarks, 144, 8);
SIZE(disruptor_ring_options, 152);

AT(disruptor_open_options, struct_size, 0, 8);
AT(disruptor_open_options, slot_size, 8, 8);
AT(disruptor_open_options, schema, 16, 8);
AT(disruptor_open_options, max_message, 24, 8);
AT(disruptor_open_options, id, 32, 8);
AT(disruptor_open_options, partial, 40, 4);
AT(disruptor_open_options, reserved, 44, 4);
AT(disruptor_open_options, read_only, 48, 4);
AT(disruptor_open_options, lock_memory, 52, 4);
SIZE(disruptor_open_options, 56);

AT(disruptor_field, name, 0, 8);
AT(disruptor_field, kind, 8, 4);
AT(disruptor_field, reserved, 12, 4);
AT(disruptor_field, offset, 16, 8);
AT(disruptor_field, size, 24, 8);
AT(disruptor_field, element_size, 32, 8);
AT(disruptor_field, shape, 40, 8);
AT(disruptor_field, dimension_count, 48, 8);
AT(disruptor_field, unit, 56, 8);
AT(disruptor_field, record, 64, 8);
SIZE(disruptor_field, 72);

AT(disruptor_schema, text, 0, 8);
AT(disruptor_schema, slot_size, 8, 8);
AT(disruptor_schema, fields, 16, 8);
AT(disruptor_schema, field_count, 24, 8);
SIZE(disruptor_schema, 32);

AT(disruptor_ring_info, path, 0, 8);
AT(disruptor_ring_info, slots, 8, 8);
AT(disruptor_ring_info, slot_size, 16, 8);
AT(disruptor_ring_info, schema, 24, 8);
AT(disruptor_ring_info, max_message, 32, 8);
AT(disruptor_ring_info, stride, 40, 8);
AT(disruptor_ring_info, max_producers, 48, 8);
AT(disruptor_ring_info, max_stages, 56, 8);
AT(disruptor_ring_info, max_consumers, 64, 8);
AT(disruptor_ring_info, default_max_batch, 72, 8);
AT(disruptor_ring_info, first_sequence, 80, 8);
AT(disruptor_ring_info, id, 88, 16);
AT(disruptor_ring_info, overwrite, 104, 4);
AT(disruptor_ring_info, reserved, 108, 4);
AT(disruptor_ring_info, heap, 112, 8);
AT(disruptor_ring_info, max_heap, 120, 8);
AT(disruptor_ring_info, max_payload, 128, 8);
AT(disruptor_ring_info, temporary, 136, 4);
AT(disruptor_ring_info, max_deliveries, 140, 4);
AT(disruptor_ring_info, read_only, 144, 4);
AT(disruptor_ring_info, reserved2, 148, 4);
AT(disruptor_ring_info, bookmarks, 152, 8);
SIZE(disruptor_ring_info, 160);

AT(disruptor_wait, kind, 0, 4);
AT(disruptor_wait, reserved, 4, 4);
AT(disruptor_wait, spin_ns, 8, 8);
AT(disruptor_wait, yield_ns, 16, 8);
AT(disruptor_wait, pause_ns, 24, 8);
AT(disruptor_wait, sleep_ns, 32, 8);
SIZE(disruptor_wait, 40);

AT(disruptor_producer_options, struct_size, 0, 8);
AT(disruptor_producer_options, wait, 8, 40);
AT(disruptor_producer_options, timeout_ns, 48, 8);
AT(disruptor_producer_options, needs_consumers, 56, 4);
AT(disruptor_producer_options, reserved, 60, 4);
AT(disruptor_producer_options, name, 64, 8);
SIZE(disruptor_producer_options, 72);

AT(disruptor_bookmark, source, 0, 16);
AT(disruptor_bookmark, position, 16, 8);
SIZE(disruptor_bookmark, 24);

AT(disruptor_message, data, 0, 8);
AT(disruptor_message, size, 8, 8);
SIZE(disruptor_message, 16);

AT(disruptor_span, data, 0, 8);
AT(disruptor_span, count, 8, 8);
AT(disruptor_span, stride, 16, 8);
AT(disruptor_span, first, 24, 8);
AT(disruptor_span, lengths, 32, 8);
AT(disruptor_span, reserved, 40, 8);
AT(disruptor_span, deliveries, 48, 4);
AT(disruptor_span, reserved2, 52, 4);
AT(disruptor_span, payloads, 56, 8);
SIZE(disruptor_span, 64);

AT(disruptor_payload, data, 0, 8);
AT(disruptor_payload, size, 8, 8);
SIZE(disruptor_payload, 16);

AT(disruptor_consumer_options, struct_size, 0, 8);
AT(disruptor_consumer_options, after, 8, 8);
AT(disruptor_consumer_options, wait, 16, 40);
AT(disruptor_consumer_options, timeout_ns, 56, 8);
AT(disruptor_consumer_options, until, 64, 4);
AT(disruptor_consumer_options, start, 68, 4);
SIZE(disruptor_consumer_options, 72);

AT(disruptor_tap_options, struct_size, 0, 8);
AT(disruptor_tap_options, after, 8, 8);
AT(disruptor_tap_options, wait, 16, 40);
AT(disruptor_tap_options, until, 56, 4);
AT(disruptor_tap_options, start, 60, 4);
SIZE(disruptor_tap_options, 64);

AT(disruptor_failure_policy, action, 0, 4);
AT(disruptor_failure_policy, tries, 4, 4);
AT(disruptor_failure_policy, pause_ns, 8, 8);
AT(disruptor_failure_policy, reserved, 16, 16);
SIZE(disruptor_failure_policy, 32);

AT(disruptor_run_options, struct_size, 0, 8);
AT(disruptor_run_options, max_batch, 8, 8);
AT(disruptor_run_options, idle_timeout_ns, 16, 8);
AT(disruptor_run_options, core, 24, 8);
AT(disruptor_run_options, shard_index, 32, 4);
AT(disruptor_run_options, shard_count, 36, 4);
AT(disruptor_run_options, failure_policy, 40, 32);
AT(disruptor_run_options, wait, 72, 40);
AT(disruptor_run_options, on_start, 112, 8);
AT(disruptor_run_options, on_stop, 120, 8);
AT(disruptor_run_options, on_batch_start, 128, 8);
AT(disruptor_run_options, on_idle, 136, 8);
AT(disruptor_run_options, on_failure, 144, 8);
AT(disruptor_run_options, free_context, 152, 8);
SIZE(disruptor_run_options, 160);

AT(disruptor_journal_report, first_sequence, 0, 8);
AT(disruptor_journal_report, next_sequence, 8, 8);
AT(disruptor_journal_report, events, 16, 8);
AT(disruptor_journal_report, skipped, 24, 8);
AT(disruptor_journal_report, segments, 32, 8);
AT(disruptor_journal_report, bytes, 40, 8);
AT(disruptor_journal_report, torn_bytes, 48, 8);
AT(disruptor_journal_report, reserved, 56, 72);
SIZE(disruptor_journal_report, 128);

AT(disruptor_recorder_options, struct_size, 0, 8);
AT(disruptor_recorder_options, no_sync, 8, 4);
AT(disruptor_recorder_options, reserved, 12, 4);
AT(disruptor_recorder_options, segment_size, 16, 8);
AT(disruptor_recorder_options, retain_bytes, 24, 8);
AT(disruptor_recorder_options, retain_age_ns, 32, 8);
AT(disruptor_recorder_options, wait, 40, 40);
AT(disruptor_recorder_options, restorable, 80, 4);
AT(disruptor_recorder_options, reserved2, 84, 4);
SIZE(disruptor_recorder_options, 88);

AT(disruptor_journal_info, slots, 0, 8);
AT(disruptor_journal_info, slot_size, 8, 8);
AT(disruptor_journal_info, schema, 16, 8);
AT(disruptor_journal_info, max_message, 24, 8);
AT(disruptor_journal_info, heap, 32, 8);
AT(disruptor_journal_info, max_heap, 40, 8);
SIZE(disruptor_journal_info, 48);

AT(disruptor_stage_stats, name, 0, 8);
AT(disruptor_stage_stats, after, 8, 8);
AT(disruptor_stage_stats, after_count, 16, 8);
AT(disruptor_stage_stats, position, 24, 8);
AT(disruptor_stage_stats, lag, 32, 8);
AT(disruptor_stage_stats, workers, 40, 8);
AT(disruptor_stage_stats, consumers, 48, 8);
AT(disruptor_stage_stats, consumer_count, 56, 8);
AT(disruptor_stage_stats, skipped, 64, 8);
AT(disruptor_stage_stats, failures, 72, 8);
AT(disruptor_stage_stats, suspect, 80, 8);
SIZE(disruptor_stage_stats, 88);

AT(disruptor_stats, cursor, 0, 8);
AT(disruptor_stats, claimed, 8, 8);
AT(disruptor_stats, free_slots, 16, 8);
AT(disruptor_stats, unread, 24, 8);
AT(disruptor_stats, abandoned, 32, 8);
AT(disruptor_stats, found_full, 40, 8);
AT(disruptor_stats, finished, 48, 4);
AT(disruptor_stats, feed, 52, 4);
AT(disruptor_stats, producers, 56, 8);
AT(disruptor_stats, producer_count, 64, 8);
AT(disruptor_stats, stages, 72, 8);
AT(disruptor_stats, stage_count, 80, 8);
AT(disruptor_stats, slowest, 88, 8);
AT(disruptor_stats, heap_used, 96, 8);
AT(disruptor_stats, heap_allocated, 104, 8);
AT(disruptor_stats, heap_max, 112, 8);
AT(disruptor_stats, names, 120, 8);
AT(disruptor_stats, name_count, 128, 8);
SIZE(disruptor_stats, 136);

AT(disruptor_name_stats, name, 0, 8);
AT(disruptor_name_stats, bookmark, 8, 8);
AT(disruptor_name_stats, sequence, 16, 8);
AT(disruptor_name_stats, attached, 24, 4);
AT(disruptor_name_stats, reserved, 28, 4);
SIZE(disruptor_name_stats, 32);

AT(disruptor_poison_event, stage, 0, 8);
AT(disruptor_poison_event, sequence, 8, 8);
AT(disruptor_poison_event, event, 16, 8);
AT(disruptor_poison_event, event_size, 24, 8);
AT(disruptor_poison_event, payload, 32, 8);
AT(disruptor_poison_event, payload_size, 40, 8);
AT(disruptor_poison_event, deliveries, 48, 4);
AT(disruptor_poison_event, reserved, 52, 4);
SIZE(disruptor_poison_event, 56);

AT(disruptor_suspect, sequence, 0, 8);
AT(disruptor_suspect, deliveries, 8, 4);
AT(disruptor_suspect, poisoned, 12, 4);
SIZE(disruptor_suspect, 16);

AT(disruptor_select_item, consumer, 0, 8);
AT(disruptor_select_item, tap, 8, 8);
AT(disruptor_select_item, producer, 16, 8);
AT(disruptor_select_item, ready, 24, 4);
AT(disruptor_select_item, reserved, 28, 4);
AT(disruptor_select_item, reserved2, 32, 32);
SIZE(disruptor_select_item, 64);
