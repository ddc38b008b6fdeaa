//! Making rings and opening them. A ring gets its name only when it is whole, so no one sees it half made.

use std::io::ErrorKind;
use std::num::NonZeroU32;
use std::path::Path;
use std::time::Duration;

use super::attachment::ANONYMOUS;
use super::temporary::Purpose;
use super::{Attachment, directory};
use crate::error::invalid;
use crate::format::{HeapShape, Shape};
use crate::limits::MAX_DELIVERIES;
use crate::protocol::plan::{self, StagePlan};
use crate::protocol::{Editor, RESTART_GRACE, heap, retry};
use crate::sync::Ordering::Relaxed;
use crate::sys::namespace::Name;
use crate::sys::segment::Segment;
use crate::sys::{self, Descriptor, crash_point, memory};
use crate::{Error, IfExists, Layout, OpenOptions, Reason, Result, RingOptions};

/// Prepares one slot, given its index.
pub(crate) type Initialiser<'a> = &'a mut dyn FnMut(usize, &mut [u8]) -> Result<()>;

pub(crate) fn create(name: Option<&Path>, options: &RingOptions, init: Option<Initialiser<'_>>) -> Result<Attachment> {
    let stages = plan::parse(&options.stages)?;
    let shape = shape_of(options, &stages, name.is_some())?;
    let paged = |ring| options.paging.apply(&ring).map(|()| ring);
    let Some(name) = name else {
        let segment =
            Segment::create_anonymous().map_err(|cause| Error::io(format!("cannot create {ANONYMOUS}"), cause))?;
        return paged(build(segment, shape, None, &stages, init)?);
    };

    let name = Name::resolve(name)?;
    if let Some(existing) = apply_if_exists(&name, &shape, options.if_exists, false)? {
        return paged(existing);
    }
    let ring = paged(build(name.create_unnamed(options.mode)?, shape, Some(&name), &stages, init)?)?;
    crash_point!("create.built");
    // A round fails when another creator took the name first. Only a dangling link could make every round fail.
    for _ in 0..1000 {
        crash_point!("create.linking");
        if name.give_to(&ring.segment)? {
            crash_point!("create.linked");
            return Ok(ring);
        }
        if let Some(existing) = apply_if_exists(&name, &ring.shape, options.if_exists, true)? {
            drop(ring); // Its locked memory would count against the other's.
            return paged(existing);
        }
    }
    Err(name.error("create", sys::error::already_exists()))
}

/// A ring that is yet to be given `name`, and has none of the stages that it counts as having been created with.
pub(crate) fn build_without_stages(name: &Name, options: &RingOptions) -> Result<Attachment> {
    let shape = shape_of(options, &plan::parse(&options.stages)?, true)?;
    build(name.create_unnamed(options.mode)?, shape, Some(name), &[], None)
}

/// Deals with whatever has the name. Returns the ring to use instead of a new one, if any.
/// A ring that is to be replaced stays until its successor `is_built`.
fn apply_if_exists(name: &Name, shape: &Shape, if_exists: IfExists, is_built: bool) -> Result<Option<Attachment>> {
    if if_exists != IfExists::Open {
        // The last user may have been killed a moment ago.
        remove_if_abandoned(name, if if_exists == IfExists::Error { RESTART_GRACE } else { Duration::ZERO })?;
    }
    let outcome = match if_exists {
        IfExists::Open => {
            open_named(name, Purpose::Use).and_then(|ring| check_same_options(&ring, shape).map(|()| Some(ring)))
        }
        IfExists::Replace if is_built => directory::remove_unused(name).map(|()| None),
        IfExists::Error if name.is_file() => Err(name.error("create", sys::error::name_is_taken())),
        // The advice would be wrong for a directory, which can be neither opened nor replaced.
        IfExists::Error if name.exists() => Err(name.error("create", sys::error::already_exists())),
        _ => Ok(None),
    };
    outcome.or_else(|error| if error.is_io(ErrorKind::NotFound) { Ok(None) } else { Err(error) })
}

fn check_same_options(ring: &Attachment, wanted: &Shape) -> Result<()> {
    let (found, label) = (&ring.shape, &ring.label);
    let facts = |shape: &Shape| {
        [
            format!("slots = {}", shape.slots),
            format!("max_producers = {}", shape.max_producers),
            format!("overwrite = {}", shape.overwrite),
            format!("heap = {}", shape.heap.map_or(0, |heap| heap.initial)),
            format!("max_heap = {}", shape.heap.map_or(0, |heap| heap.max)),
            format!("temporary = {}", shape.is_temporary),
            format!("max_deliveries = {}", shape.max_deliveries.map_or("none".into(), |most| most.to_string())),
            format!("bookmarks = {}", shape.bookmarks),
            format!("stages = {:?}", shape.declared),
        ]
    };
    match facts(found).into_iter().zip(facts(wanted)).find(|(found, wanted)| found != wanted) {
        Some((found, wanted)) => {
            Err(Reason::OtherOptions.error(format_args!("{label} was created with {found}, but {wanted} here")))
        }
        None => found.layout.require(&wanted.layout, label),
    }
}

fn shape_of(options: &RingOptions, stages: &[StagePlan], is_named: bool) -> Result<Shape> {
    if options.max_deliveries == Some(0) {
        return Err(invalid!("max_deliveries must be from 1 to {MAX_DELIVERIES}, not 0"));
    }
    if options.heap.is_none() && options.max_heap.is_some() {
        return Err(invalid!("max_heap needs a heap to grow from"));
    }
    let shape = Shape {
        id: sys::random_id().map_err(|cause| Error::io("cannot draw a ring's id", cause))?,
        slots: options.slots,
        first_sequence: options.first_sequence,
        overwrite: options.overwrite,
        max_producers: options.max_producers,
        max_stages: options.max_stages,
        max_consumers: options.max_consumers,
        layout: match (&options.layout, options.heap) {
            (Some(layout), _) => layout.clone(),
            (None, Some(_)) => Layout::payloads(),
            (None, None) => Layout::from_parts(None, None, None)?,
        },
        heap: options.heap.map(|heap| HeapShape { initial: heap as u64, max: options.max_heap.unwrap_or(heap) as u64 }),
        declared: plan::canonical(stages),
        alignment: memory::page_size(),
        is_temporary: options.temporary && is_named,
        max_deliveries: options.max_deliveries.and_then(NonZeroU32::new),
        bookmarks: options.bookmarks,
    };
    shape.check()?;
    let seats: usize = stages.iter().map(|stage| stage.width).sum();
    if shape.overwrite && !stages.is_empty() {
        Err(invalid!("a ring that overwrites old events cannot have stages: read it with taps"))
    } else if shape.overwrite && shape.max_deliveries.is_some() {
        Err(invalid!("a ring that overwrites old events has no stages, so it cannot have max_deliveries"))
    } else if stages.len() > shape.max_stages {
        Err(invalid!("the graph has {} stages, but max_stages is {}", stages.len(), shape.max_stages))
    } else if seats > shape.max_consumers {
        Err(invalid!("the graph takes {seats} consumers, but max_consumers is {}", shape.max_consumers))
    } else if options.mode & !0o777 != 0 || options.mode & 0o600 != 0o600 {
        Err(invalid!("mode must be permission bits that let the owner read and write, not {:#o}", options.mode))
    } else {
        Ok(shape)
    }
}

fn build(
    segment: Segment,
    shape: Shape,
    name: Option<&Name>,
    stages: &[StagePlan],
    init: Option<Initialiser<'_>>,
) -> Result<Attachment> {
    let (label, size) = (name.map_or(ANONYMOUS, |name| &name.label), shape.reserved_size() as u64);
    let no_room = |cause| Error::io(format!("cannot reserve the {size} bytes that {label} needs"), cause);
    segment.allocate(0..size).and_then(|()| segment.write_at(&shape.encode(), 0)).map_err(no_room)?;
    let no_address = |cause| Error::io(format!("cannot make room for the max_heap of {label}"), cause);
    segment.extend_to(shape.file_size() as u64).map_err(no_address)?;
    crash_point!("create.reserved");

    let mut ring = Attachment::new(segment, shape, name)?;
    ring.become_first_user()?;
    let (control, first) = (ring.region.control(), ring.shape.first_sequence);
    [&*control.cursor, &control.claims.end, &control.graph.floor].iter().for_each(|word| word.store(first, Relaxed));
    ring.shape.heap.into_iter().for_each(|shape| heap::initialise(&ring.region, shape));
    if !stages.is_empty() {
        Editor::new(&ring)?.add(stages)?;
    }
    if let Some(init) = init {
        for index in 0..ring.shape.slots {
            let slot = ring.region.slot(index as u64).as_ptr();
            // SAFETY: the slot is inside the mapping, and no one else can reach a ring that has no name or handle yet.
            init(index, unsafe { std::slice::from_raw_parts_mut(slot, ring.shape.layout.size()) })?;
        }
    }
    Ok(ring)
}

fn read(segment: Segment, name: Option<&Name>) -> Result<Attachment> {
    let shape = read_shape(&segment, name)?;
    Attachment::new(segment, shape, name)
}

fn read_shape(segment: &Segment, name: Option<&Name>) -> Result<Shape> {
    let label = name.map_or(BY_DESCRIPTOR, |name| &name.label);
    let failed = |cause| Error::io(format!("cannot read {label}"), cause);
    let size = segment.size().map_err(failed)?.ok_or_else(|| not_a_file(label))?;
    Shape::decode(label, size, |buffer, offset| segment.read_at(buffer, offset).map_err(failed))
}

/// What messages call a segment that has no name, until it is known to be a ring.
const BY_DESCRIPTOR: &str = "the descriptor's file";

fn not_a_file(label: &str) -> Error {
    Error::Corrupt(format!("{label} is not a ring: it is not a regular file"))
}

pub(crate) fn open_named(name: &Name, purpose: Purpose) -> Result<Attachment> {
    loop {
        let segment = if purpose == Purpose::ReadOnly { name.open_read_only() } else { name.open() };
        let mut ring = read(segment?, Some(name))?;
        // It may have been removed as unused just before this handle's lock was taken.
        if name.belongs_to(&ring.segment)? {
            return if ring.admit(purpose)? { Ok(ring) } else { Err(name.error("open", sys::error::not_found())) };
        }
    }
}

/// Removes the name of a temporary ring that has no user, or loses its last within `patience`. Returns whether it did.
pub(super) fn remove_if_abandoned(name: &Name, patience: Duration) -> Result<bool> {
    // Whatever cannot be opened as a ring is left for the caller to deal with.
    let found =
        name.is_file().then(|| name.open().and_then(|segment| Ok((read_shape(&segment, Some(name))?, segment))));
    let Some(Ok((shape @ Shape { is_temporary: true, .. }, segment))) = found else { return Ok(false) };
    let mut ring = Attachment::new(segment, shape, Some(name))?;
    retry(patience, || Ok((!ring.admit(Purpose::Monitor)?).then_some(()))).map(|removed| removed.is_some())
}

pub(crate) fn open_descriptor(descriptor: Descriptor<'_>, purpose: Purpose) -> Result<Attachment> {
    let failed = |cause| Error::io(format!("cannot open a ring through {descriptor:?}"), cause);
    let segment = Segment::from_descriptor(descriptor, purpose != Purpose::ReadOnly).map_err(failed)?;
    let mut ring = read(segment.ok_or_else(|| not_a_file(BY_DESCRIPTOR))?, None)?;
    // A temporary ring that has been abandoned still works, as one that has been unlinked does.
    ring.admit(purpose).map(|_| ring)
}

/// Refuses a ring that is not what its opener expects, and holds its memory as the opener asks.
pub(crate) fn check_expected(ring: Attachment, options: &OpenOptions) -> Result<Attachment> {
    if let Some(id) = options.id.filter(|&id| id != ring.shape.id) {
        let (label, found) = (&ring.label, ring.shape.id);
        return Err(Reason::OtherRing
            .error(format_args!("{label} is a different ring: expected id {id:032x}, found {found:032x}")));
    }
    if options.refuses_heap && ring.shape.heap.is_some() {
        let label = &ring.label;
        return Err(Reason::NewerFormat.error(format_args!(
            "{label} has payloads, and this program was compiled for a version of the library without them"
        )));
    }
    let check = if options.partial { crate::Layout::admit_partial } else { crate::Layout::admit };
    options.layout.iter().try_for_each(|expected| check(&ring.shape.layout, expected, &ring.label))?;
    options.slot_size.iter().try_for_each(|&size| ring.shape.layout.require_slot_size(size, &ring.label))?;
    options.paging.apply(&ring).map(|()| ring)
}
