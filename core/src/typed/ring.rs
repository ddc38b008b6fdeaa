//! The typed ring handle.

use std::marker::PhantomData;
use std::ops::Deref;
use std::path::Path;

use super::{Consumer, Event, Plain, Producer, Tap, Wiring};
use crate::raw::binding::interop::{AsDescriptor, Descriptor};
use crate::{ConsumerOptions, Layout, OpenOptions, ProducerOptions, Reason, Result, RingOptions, TapOptions, raw};

/// A handle to a ring of `T`. Its clones are the same handle.
///
/// What does not depend on the type, such as `finish`, `drain`, `add_stage` and `stats`, is on [`raw::Ring`], which this
/// dereferences to. Whoever opens the ring's file again, here or in another process, is trusted to agree on which
/// fields are atomics, as with any memory that is shared through a file.
#[derive(Debug)]
pub struct Ring<T: ?Sized> {
    raw: raw::Ring,
    event: PhantomData<fn(&T) -> &T>,
}

impl<T: Event + ?Sized> Ring<T> {
    /// Creates a ring that others can open by its [name](crate::directory).
    pub fn create(name: impl AsRef<Path>, options: &RingOptions) -> Result<Self> {
        Self::checked(raw::Ring::create(name, &Self::complete(options)?)?)
    }

    /// Creates a ring with no name, for threads, or for processes that are given its descriptor.
    pub fn anonymous(options: &RingOptions) -> Result<Self> {
        Self::checked(raw::Ring::anonymous(&Self::complete(options)?)?)
    }

    /// Opens a named ring whose slots have the size of `T`, and any [schema](crate::schema) that it states.
    pub fn open(name: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Self::opened(raw::Ring::open(name, options)?, options.partial)
    }

    /// Opens the ring behind another handle's descriptor, which stays the caller's.
    pub fn from_fd(fd: impl AsDescriptor, options: &OpenOptions) -> Result<Self> {
        Self::opened(raw::Ring::from_fd(fd, options)?, options.partial)
    }

    /// Gives an untyped handle its type, or fails with [`Error::Mismatch`](crate::Error::Mismatch) if the slots do not suit it.
    #[deprecated(since = "0.2.0", note = "it lets safe code give one ring two types: use `assume_type`")]
    pub fn from_raw(raw: raw::Ring) -> Result<Self> {
        Self::checked(raw)
    }

    /// Gives an untyped handle its type, or fails with [`Error::Mismatch`](crate::Error::Mismatch) if the slots do not suit it.
    ///
    /// # Safety
    /// Every other type that this ring's consumers have must agree with `T` on which bytes are atomics. Otherwise one
    /// stage could write a field while another reads it as a plain value.
    pub unsafe fn assume_type(raw: raw::Ring) -> Result<Self> {
        Self::checked(raw)
    }

    fn checked(raw: raw::Ring) -> Result<Self> {
        Self::opened(raw, false)
    }

    fn opened(raw: raw::Ring, partial: bool) -> Result<Self> {
        Self::check(raw.layout(), raw::binding::label(&raw), partial).map(|()| Self { raw, event: PhantomData })
    }

    /// Attaches a producer, or fails with [`Error::Busy`](crate::Error::Busy) if `max_producers` live ones are attached.
    pub fn producer(&self) -> Result<Producer<T>> {
        self.raw.producer().map(|raw| Producer { raw, event: PhantomData })
    }

    /// Attaches to a stage at its first unreleased event, or fails with [`Error::Busy`](crate::Error::Busy) if it takes no more consumers.
    pub fn consumer(&self, stage: &str) -> Result<Consumer<T>> {
        self.raw.consumer(stage).map(|raw| Consumer { raw, event: PhantomData })
    }

    /// Attaches a consumer with a stage of its own, which follows `after` and ends when the consumer closes or dies.
    pub fn unnamed_consumer(&self, after: &[&str]) -> Result<Consumer<T>> {
        self.raw.unnamed_consumer(after).map(|raw| Consumer { raw, event: PhantomData })
    }

    /// Opens a tap at the cursor. It sees an event only once the stages in `after` have released it.
    pub fn tap(&self, after: &[&str]) -> Result<Tap<T>> {
        self.raw.tap(after).map(|raw| Tap { raw, event: PhantomData })
    }

    /// Like [`producer`](Self::producer), with options.
    pub fn producer_with(&self, options: &ProducerOptions) -> Result<Producer<T>> {
        self.raw.producer_with(options).map(|raw| Producer { raw, event: PhantomData })
    }

    /// Like [`consumer`](Self::consumer), with options.
    pub fn consumer_with(&self, stage: &str, options: &ConsumerOptions) -> Result<Consumer<T>> {
        self.raw.consumer_with(stage, options).map(|raw| Consumer { raw, event: PhantomData })
    }

    /// Like [`unnamed_consumer`](Self::unnamed_consumer), with options.
    pub fn unnamed_consumer_with(&self, after: &[&str], options: &ConsumerOptions) -> Result<Consumer<T>> {
        self.raw.unnamed_consumer_with(after, options).map(|raw| Consumer { raw, event: PhantomData })
    }

    /// Like [`tap`](Self::tap), with options.
    pub fn tap_with(&self, after: &[&str], options: &TapOptions) -> Result<Tap<T>> {
        self.raw.tap_with(after, options).map(|raw| Tap { raw, event: PhantomData })
    }

    /// Begins to wire up handlers that run on threads of their own.
    pub fn wire(&self) -> Wiring<T> {
        Wiring::new(&self.raw)
    }

    /// Gives the ring's type to a consumer that was opened from this handle.
    pub(crate) fn with_type(&self, raw: raw::Consumer) -> Consumer<T> {
        Consumer { raw, event: PhantomData }
    }

    fn complete(options: &RingOptions) -> Result<RingOptions> {
        let layout = options.layout.clone().or(T::layout()?);
        layout.iter().try_for_each(|layout| Self::check(layout, "the new ring", false))?;
        Ok(RingOptions { layout, ..options.clone() })
    }

    fn check(layout: &Layout, ring: &str, partial: bool) -> Result<()> {
        match T::layout()? {
            Some(expected) if partial => {
                layout.admit_partial(&expected, ring)?;
                layout.require_slot_size(expected.size(), ring)
            }
            Some(expected) => layout.admit(&expected, ring),
            None if layout.is_message() || layout.is_payloads() => Ok(()),
            None => Err(Reason::OtherLayout
                .error(format_args!("{ring} has {}, but messages are expected here", layout.in_words()))),
        }
    }
}

impl<T: Plain> Ring<T> {
    /// Creates a ring, named or not, whose slots start as what `init` returns for their indexes.
    pub fn create_with(name: Option<&Path>, options: &RingOptions, mut init: impl FnMut(usize) -> T) -> Result<Self> {
        let fill = |index, slot: &mut [u8]| {
            slot.copy_from_slice(init(index).as_mut_bytes());
            Ok(())
        };
        Self::checked(raw::Ring::create_with(name, &Self::complete(options)?, fill)?)
    }
}

impl<T: ?Sized> Clone for Ring<T> {
    fn clone(&self) -> Self {
        Self { raw: self.raw.clone(), event: PhantomData }
    }
}

impl<T: ?Sized> Deref for Ring<T> {
    type Target = raw::Ring;

    fn deref(&self) -> &raw::Ring {
        &self.raw
    }
}

impl<T: ?Sized> AsDescriptor for Ring<T> {
    #[cfg(unix)]
    fn as_fd(&self) -> Descriptor<'_> {
        self.raw.as_fd()
    }

    #[cfg(windows)]
    fn as_handle(&self) -> Descriptor<'_> {
        self.raw.as_handle()
    }
}
