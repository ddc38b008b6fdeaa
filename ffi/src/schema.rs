//! A schema's fields, for programs that learn them at run time.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use disruptor_core::{Field, Layout, Scalar};

use crate::options::given;
use crate::pointers::{self, c_string, or_null, output};
use crate::status::{boundary, close, disruptor_status};

/// i8, i16, i32 or i64, as element_size tells.
pub const DISRUPTOR_TYPE_SIGNED: u32 = 1;
/// u8, u16, u32 or u64.
pub const DISRUPTOR_TYPE_UNSIGNED: u32 = 2;
/// f16, f32 or f64.
pub const DISRUPTOR_TYPE_FLOAT: u32 = 3;
/// c64 or c128: two floats, the real part first.
pub const DISRUPTOR_TYPE_COMPLEX: u32 = 4;
/// One byte: zero is false.
pub const DISRUPTOR_TYPE_BOOL: u32 = 5;
/// A string of element_size bytes, padded with zeros. A full one has no NUL at its end.
pub const DISRUPTOR_TYPE_BYTES: u32 = 6;
/// A string of element_size / 4 code points, padded with zeros.
pub const DISRUPTOR_TYPE_UTF32: u32 = 7;
/// An int64_t that counts units since 1970 in UTC. INT64_MIN is "not a time".
pub const DISRUPTOR_TYPE_TIME: u32 = 8;
/// An int64_t that counts units. INT64_MIN is "not a time".
pub const DISRUPTOR_TYPE_DURATION: u32 = 9;
/// A nested record.
pub const DISRUPTOR_TYPE_RECORD: u32 = 10;

/// One field of a schema. The library may add members at the end.
#[repr(C)]
pub struct disruptor_field {
    /// Its name, without those of the records around it.
    pub name: *const c_char,
    /// The type of its elements: one of DISRUPTOR_TYPE_*. A later library may have more of them.
    pub kind: u32,
    /// Zero.
    pub reserved: u32,
    /// Bytes from the start of the slot, or of the nested record that it is in.
    pub offset: usize,
    /// The bytes in all of its elements.
    pub size: usize,
    /// The bytes in one element.
    pub element_size: usize,
    /// The length of each dimension of a row-major array.
    pub shape: *const usize,
    /// How many dimensions there are; 0 for a single element.
    pub dimension_count: usize,
    /// What a time or a duration counts, such as "ns" or "100us"; NULL for other types.
    pub unit: *const c_char,
    /// The schema of a nested record, to give to disruptor_schema_parse() with element_size; NULL for other types.
    pub record: *const c_char,
}

/// A schema, taken apart. The library may add members at the end.
#[repr(C)]
pub struct disruptor_schema {
    /// Its text, with every offset written out. Schemas that are the same have the same text.
    pub text: *const c_char,
    /// The bytes in an event.
    pub slot_size: usize,
    /// The fields, in the order in which they were written.
    pub fields: *const *const disruptor_field,
    /// How many there are.
    pub field_count: usize,
}

/// A [`disruptor_schema`] and all that it points to. It comes first, so a pointer to it is a pointer to this.
#[repr(C)]
struct OwnedSchema {
    public: disruptor_schema,
    _storage: (CString, Vec<*const disruptor_field>, Vec<OwnedField>),
}

/// A [`disruptor_field`] and all that it points to.
struct OwnedField {
    public: disruptor_field,
    _storage: (CString, Vec<usize>, Option<CString>, Option<CString>),
}

impl OwnedField {
    fn new(field: &Field) -> Self {
        let (name, shape) = (c_string(field.name.as_str()), field.shape.clone());
        let record = field.record.as_ref().map(|record| c_string(record.to_string()));
        let unit = match field.scalar {
            Scalar::Time(unit) | Scalar::Duration(unit) => Some(c_string(unit.to_string())),
            _ => None,
        };
        let public = disruptor_field {
            name: name.as_ptr(),
            kind: kind_of(field.scalar),
            reserved: 0,
            offset: field.offset,
            size: field.size(),
            element_size: field.scalar.size(),
            shape: if shape.is_empty() { ptr::null() } else { shape.as_ptr() },
            dimension_count: shape.len(),
            unit: or_null(unit.as_ref()),
            record: or_null(record.as_ref()),
        };
        Self { public, _storage: (name, shape, unit, record) }
    }
}

fn kind_of(scalar: Scalar) -> u32 {
    use Scalar::*;
    match scalar {
        I8 | I16 | I32 | I64 => DISRUPTOR_TYPE_SIGNED,
        U8 | U16 | U32 | U64 => DISRUPTOR_TYPE_UNSIGNED,
        F16 | F32 | F64 => DISRUPTOR_TYPE_FLOAT,
        C64 | C128 => DISRUPTOR_TYPE_COMPLEX,
        Bool => DISRUPTOR_TYPE_BOOL,
        Bytes(_) => DISRUPTOR_TYPE_BYTES,
        Utf32(_) => DISRUPTOR_TYPE_UTF32,
        Time(_) => DISRUPTOR_TYPE_TIME,
        Duration(_) => DISRUPTOR_TYPE_DURATION,
        Record(_) => DISRUPTOR_TYPE_RECORD,
        other => unreachable!("the type {other} has no constant"),
    }
}

/// Takes the text of a schema apart, such as that in a disruptor_ring_info or a disruptor_journal_info.
/// A slot_size of 0 stands for the size that C would give the struct.
///
/// The caller frees the result with disruptor_schema_free(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_schema_parse(
    text: *const c_char,
    slot_size: usize,
    schema: Option<&mut MaybeUninit<*mut disruptor_schema>>,
) -> disruptor_status {
    let parse = || {
        // SAFETY: the header's terms.
        let layout = Layout::from_parts(given(slot_size), Some(unsafe { pointers::text(text, "text") }?), None)?;
        let parsed = layout.as_schema().expect("a layout that is made from a schema has one");
        let text = c_string(parsed.to_string());
        let fields: Vec<_> = parsed.fields().iter().map(OwnedField::new).collect();
        let pointers: Vec<_> = fields.iter().map(|field| &raw const field.public).collect();
        let public = disruptor_schema {
            text: text.as_ptr(),
            slot_size: layout.size(),
            fields: pointers.as_ptr(),
            field_count: pointers.len(),
        };
        Ok(Box::into_raw(Box::new(OwnedSchema { public, _storage: (text, pointers, fields) })).cast())
    };
    boundary(|| output(schema, "schema", parse))
}

/// Frees what disruptor_schema_parse() gave, and all that it points to. NULL is harmless. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_schema_free(schema: *mut disruptor_schema) {
    // SAFETY: by the header's terms it came from `disruptor_schema_parse`, which boxed a struct that starts with it.
    close((!schema.is_null()).then(|| unsafe { Box::from_raw(schema.cast::<OwnedSchema>()) }));
}
