//! What a typed ring can hold.

use zerocopy::{FromBytes, IntoBytes};

use crate::raw::{Payload, Span};
use crate::{Layout, Result};

/// Plain data: any bytes are a value of the type, and it has no padding. Derive [`FromBytes`] and [`IntoBytes`] from
/// the `zerocopy` crate, and write padding out as fields.
///
/// Consumers get shared references, so a field that a stage writes is an atomic. `Relaxed` is enough for it: releasing
/// the event orders the write before the stages that follow.
pub trait Plain: FromBytes + IntoBytes + Sync + 'static {}

impl<T: FromBytes + IntoBytes + Sync + 'static> Plain for T {}

/// What a ring holds: a [`Plain`] type, or `[u8]` for messages or for payloads alone.
pub trait Event: Sealed + 'static {}

impl<T: Plain> Event for T {}
impl Event for [u8] {}

pub trait Sealed {
    const ALIGNMENT: usize;

    /// The layout of a ring of this type, if the type alone tells.
    fn layout() -> Result<Option<Layout>>;

    /// # Safety
    /// As for [`Span::event`], but atomics may be written; and the span is of a ring whose layout suits the type.
    unsafe fn view<'a>(span: &Span, index: usize) -> &'a Self;
}

impl<T: Plain> Sealed for T {
    const ALIGNMENT: usize = align_of::<T>();

    fn layout() -> Result<Option<Layout>> {
        const { assert!(align_of::<T>() <= 4096, "slots are aligned to a page at most") };
        super::schema::layout_of::<T>().map(Some)
    }

    #[inline]
    unsafe fn view<'a>(span: &Span, index: usize) -> &'a Self {
        // SAFETY: the caller's terms are those of `slice`.
        unsafe { &slice(span)[index] }
    }
}

impl Sealed for [u8] {
    const ALIGNMENT: usize = 1;

    fn layout() -> Result<Option<Layout>> {
        Ok(None)
    }

    #[inline]
    unsafe fn view<'a>(span: &Span, index: usize) -> &'a Self {
        // SAFETY: the caller's terms are those of `event`.
        unsafe { span.event(index) }
    }
}

/// # Safety
/// The span is held for all of `'a`, its slots are the size of `T`, and only atomics in them are written meanwhile.
#[inline]
pub(super) unsafe fn slice<'a, T: Plain>(span: &Span) -> &'a [T] {
    // SAFETY: slots start on a page and lie `size_of::<T>()` apart, so they are aligned. Any bytes are a `T`.
    unsafe { std::slice::from_raw_parts(span.data.cast().as_ptr(), span.count) }
}

/// # Safety
/// The span is held for all of `'a`, its slots are the size of `T`, and no one else touches them meanwhile.
#[inline]
pub(super) unsafe fn slice_mut<'a, T: Plain>(span: &Span) -> &'a mut [T] {
    // SAFETY: as in `slice`.
    unsafe { std::slice::from_raw_parts_mut(span.data.cast().as_ptr(), span.count) }
}

/// The payload at `index`, which is empty on a ring with no heap. Panics if there is no such event.
///
/// # Safety
/// As for [`Span::payload`], and no one else touches the payload during `'a`.
#[inline]
pub(super) unsafe fn payload_mut<'a>(span: &Span, index: usize) -> &'a mut [u8] {
    assert!(index < span.count, "payload {index} is outside a span of {}", span.count);
    // SAFETY: the index is within the list, whose entries are within the heap, and the caller vouches for the rest.
    span.payloads.map_or(&mut [], |list| unsafe {
        let Payload { data, size } = list.add(index).read();
        std::slice::from_raw_parts_mut(data, size)
    })
}
