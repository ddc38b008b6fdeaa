//! The largest of everything. Past these, a call is refused at once.

/// Slots in a ring.
pub const MAX_SLOTS: usize = 1 << 30;
/// Bytes in a slot or a message.
pub const MAX_SLOT_SIZE: usize = 1 << 30;
/// Bytes in a heap, and so in a payload.
pub const MAX_HEAP: usize = 1 << 36;
/// Slots in a ring that has a heap.
pub const MAX_SLOTS_WITH_HEAP: usize = 1 << 24;
/// Fields in a schema, counting each nested record and each of its fields once.
pub const MAX_FIELDS: usize = 4096;
/// Records around a field.
pub const MAX_NESTING: usize = 16;
/// Dimensions of a field.
pub const MAX_DIMENSIONS: usize = 16;
/// Stages in a ring.
pub const MAX_STAGES: usize = 1024;
/// Producers attached to a ring, and likewise consumers.
pub const MAX_SEATS: usize = 4096;
/// The ring option `max_deliveries`.
pub const MAX_DELIVERIES: u32 = 1 << 16;
/// The ring option `bookmarks`: the names that its producers can have.
pub const MAX_BOOKMARKS: usize = 4096;
/// Bytes in the name of a stage, a producer or a field.
pub const MAX_NAME: usize = 64;
/// Bytes in the text of a schema or a graph.
pub const MAX_TEXT: usize = 1 << 20;
/// The first sequence of a ring. It leaves room for decades at a billion events a second.
pub const MAX_FIRST_SEQUENCE: u64 = 1 << 61;

/// No sequence reaches this, which leaves two bits of a word for flags.
pub(crate) const SEQUENCE_END: u64 = 1 << 62;
