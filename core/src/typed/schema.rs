//! A struct's own schema.
//!
//! [`Plain`](super::Plain) holds for every suitable type at once, so generic code cannot ask through a trait whether one
//! of them also has a schema. [`schema!`](crate::schema) therefore enters the struct in a list that is gathered when the
//! program starts, and a typed ring looks its type up there when it is created or opened.

use std::any::{TypeId, type_name};
use std::sync::atomic::{
    AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
};

pub use inventory::submit;

use crate::{Error, Layout, Result};

/// States the schema of a struct. A [`Ring`](crate::Ring) of that struct stores the schema when it is created, and
/// refuses to open a ring with any other.
///
/// ```
/// use disruptor_core::{Ring, RingOptions, schema};
/// use zerocopy::{FromBytes, IntoBytes};
///
/// #[derive(FromBytes, IntoBytes)]
/// #[repr(C)]
/// struct Tick {
///     time: i64,
///     price: f64,
///     size: u32,
///     padding: u32,
/// }
/// schema!(Tick { time: "time[ns]", price, size, .. });
///
/// let ring = Ring::<Tick>::anonymous(&RingOptions::new(8))?;
/// assert_eq!(ring.layout().to_string(), "schema 24 time:time[ns]@0,price:f64@8,size:u32@16");
/// # Ok::<(), disruptor_core::Error>(())
/// ```
///
/// A field may be an integer, a float, an atomic integer, a struct that has a schema, or an array of those. Any other,
/// and one that means more than its Rust type says, is followed by its type in the schema's language, which must have
/// the same size.
///
/// As in a pattern, every field must be named unless the list ends in `..`, which makes the others padding:
///
/// ```compile_fail
/// struct Tick {
///     price: f64,
///     size: u64,
/// }
/// disruptor_core::schema!(Tick { price });
/// ```
#[macro_export]
macro_rules! schema {
    ($struct:path { $($field:ident $(: $type:literal)?),+ $(,)? }) => {
        const _: fn(&$struct) = |event| {
            let $struct { $($field: _),+ } = *event;
        };
        $crate::schema!($struct { $($field $(: $type)?),+, .. });
    };
    ($struct:path { $($field:ident $(: $type:literal)?),+, .. }) => {
        const _: () = {
            use $crate::__schema::{Describe, FieldType, Member, Registration};

            fn members() -> $crate::Result<::std::string::String> {
                Member::join::<$struct>([$(Member::new(
                    ::std::stringify!($field),
                    ::std::mem::offset_of!($struct, $field),
                    $crate::schema!(@type |event: &$struct| &raw const event.$field $(, $type)?),
                )),+])
            }

            impl Describe for $struct {
                fn describe() -> $crate::Result<FieldType> {
                    members().map(FieldType::record::<Self>)
                }
            }

            $crate::__schema::submit!(Registration::new::<$struct>(members));
        };
    };
    (@type $address:expr) => {
        $crate::__schema::FieldType::inferred($address)
    };
    (@type $address:expr, $type:literal) => {
        $crate::__schema::FieldType::stated($address, $type)
    };
}

/// The layout of a ring of `T`: its schema if it states one, and otherwise plain slots of its size.
pub(super) fn layout_of<T: 'static>() -> Result<Layout> {
    match inventory::iter::<Registration>().find(|entry| (entry.type_id)() == TypeId::of::<T>()) {
        Some(entry) => Layout::from_parts(Some(size_of::<T>()), Some(&(entry.members)()?), None),
        None => Layout::bytes(size_of::<T>()),
    }
}

/// A struct that states its schema.
#[derive(Debug)]
pub struct Registration {
    type_id: fn() -> TypeId,
    members: fn() -> Result<String>,
}

inventory::collect!(Registration);

impl Registration {
    /// `members` gives the text of the schema of `T`.
    pub const fn new<T: 'static>(members: fn() -> Result<String>) -> Self {
        Self { type_id: TypeId::of::<T>, members }
    }
}

/// One field of a struct.
#[derive(Debug)]
pub struct Member {
    name: &'static str,
    offset: usize,
    field_type: Result<FieldType>,
}

impl Member {
    /// A raw identifier, such as `r#type`, loses its prefix.
    pub fn new(name: &'static str, offset: usize, field_type: Result<FieldType>) -> Self {
        Self { name: name.strip_prefix("r#").unwrap_or(name), offset, field_type }
    }

    /// The text of the schema of `T`, with its fields in the order in which they lie.
    pub fn join<T>(members: impl Into<Vec<Self>>) -> Result<String> {
        let mut members = members.into();
        members.sort_by_key(|member| member.offset);
        let text = |Self { name, offset, field_type }| match field_type {
            Ok(FieldType { element, shape }) if shape.is_empty() => Ok(format!("{name}:{element}@{offset}")),
            Ok(FieldType { element, shape }) => Ok(format!("{name}:{element}{shape:?}@{offset}")),
            Err(error) => Err(Error::InvalidArgument(format!("field {name:?} of {}: {error}", type_name::<T>()))),
        };
        Ok(members.into_iter().map(text).collect::<Result<Vec<_>>>()?.join(","))
    }
}

/// The type of a field: that of its elements, as a schema writes it, and the dimensions of an array of them.
#[derive(Debug)]
pub struct FieldType {
    element: String,
    shape: Vec<usize>,
}

impl FieldType {
    fn single(element: String) -> Self {
        Self { element, shape: Vec::new() }
    }

    /// A nested `T`, whose schema has the text `members`.
    pub fn record<T>(members: String) -> Self {
        Self::single(format!("{{{members};{}}}", size_of::<T>()))
    }

    /// The type of the field whose address the function takes. The function only serves to name that type.
    pub fn inferred<S, F: Describe>(_address: fn(&S) -> *const F) -> Result<Self> {
        F::describe()
    }

    /// The type `text`, if it has the size of the field whose address the function takes.
    pub fn stated<S, F>(_address: fn(&S) -> *const F, text: &str) -> Result<Self> {
        let refuse = |cause: String| Error::InvalidArgument(format!("{text:?} {cause}"));
        let alone =
            Layout::schema(&format!("_:{text}@0")).map_err(|error| refuse(format!("is not a type: {error}")))?;
        match alone.as_schema().map(|schema| schema.fields()) {
            Some([field]) if field.size() == size_of::<F>() => Ok(Self::single(text.into())),
            Some([field]) => Err(refuse(format!("has {} bytes, but the field has {}", field.size(), size_of::<F>()))),
            _ => Err(refuse("is more than one type".into())),
        }
    }
}

/// A Rust type that has a type in a schema.
#[diagnostic::on_unimplemented(
    message = "a schema has no type for `{Self}`",
    note = "give the field a type, as in `schema!(Tick {{ price: \"i64\" }})`, or give `{Self}` a `schema!` of its own"
)]
pub trait Describe {
    /// That type.
    fn describe() -> Result<FieldType>;
}

impl<T: Describe, const N: usize> Describe for [T; N] {
    fn describe() -> Result<FieldType> {
        let mut array = T::describe()?;
        array.shape.insert(0, N);
        Ok(array)
    }
}

/// A number's name in a schema is a letter and its bits.
macro_rules! numbers {
    ($letter:literal: $($type:ty),+) => {$(
        impl Describe for $type {
            fn describe() -> Result<FieldType> {
                Ok(FieldType::single(format!("{}{}", $letter, 8 * size_of::<Self>())))
            }
        }
    )+};
}

numbers!('i': i8, i16, i32, i64, isize, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize);
numbers!('u': u8, u16, u32, u64, usize, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize);
numbers!('f': f32, f64);
