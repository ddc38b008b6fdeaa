//! Making rings and opening them. A ring gets its name only when it is whole, so no one sees it half made.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use crate::attachment::{Attachment, RESTART_GRACE, retry};
use crate::directory::Place;
use crate::error::invalid;
use crate::format::{Region, Shape, locks};
use crate::graph::Editor;
use crate::graph::plan::{self, StagePlan};
use crate::sync::{Ordering::Relaxed, crash_point};
use crate::sys::lock::{self, Mode};
use crate::sys::registry::OwnedFile;
use crate::sys::{file, limits, memory};
use crate::wait::check_thread;
use crate::{Error, IfExists, OpenOptions, Result, RingOptions};

const ANONYMOUS: &str = "the anonymous ring";

/// Prepares one slot, given its index.
pub(super) type Initialiser<'a> = &'a mut dyn FnMut(usize, &mut [u8]) -> Result<()>;

pub(super) fn create(name: Option<&Path>, options: &RingOptions, init: Option<Initialiser<'_>>) -> Result<Attachment> {
    let stages = plan::parse(&options.stages)?;
    let shape = shape_of(options, &stages)?;
    let Some(name) = name else {
        let file = file::create_anonymous().map_err(|cause| Error::io(format!("cannot create {ANONYMOUS}"), cause))?;
        return build(file, shape, None, &stages, init);
    };

    let place = Place::of(name)?;
    if let Some(existing) = meet_namesake(&place, &shape, options.if_exists, false)? {
        return Ok(existing);
    }
    let ring = build(place.create_unlinked(options.mode)?, shape, Some(&place), &stages, init)?;
    crash_point!("create.built");
    // Each round that fails was lost to another creator. Only a name that is taken by a dangling link goes on for ever.
    for _ in 0..1000 {
        crash_point!("create.linking");
        match file::link(ring.file.unchecked(), &place.path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            linked => {
                crash_point!("create.linked");
                return linked.map(|()| ring).map_err(|cause| place.error("create", cause));
            }
        }
        if let Some(existing) = meet_namesake(&place, &ring.shape, options.if_exists, true)? {
            return Ok(existing);
        }
    }
    Err(place.error("create", io::Error::from_raw_os_error(libc::EEXIST)))
}

/// Deals with whatever has the name. Returns the ring to use instead of a new one, if any.
/// A ring that is to be replaced stays until its successor is `built`.
fn meet_namesake(place: &Place, shape: &Shape, if_exists: IfExists, built: bool) -> Result<Option<Attachment>> {
    let outcome = match if_exists {
        IfExists::Open => open_at(place).and_then(|ring| agree(&ring, shape).map(|()| Some(ring))),
        IfExists::Replace if built => place.remove_unused().map(|()| None),
        IfExists::Error if built || place.path.exists() => {
            Err(place.error("create", io::Error::from_raw_os_error(libc::EEXIST)))
        }
        _ => Ok(None),
    };
    outcome.or_else(|error| if error.is_io(ErrorKind::NotFound) { Ok(None) } else { Err(error) })
}

fn agree(ring: &Attachment, wanted: &Shape) -> Result<()> {
    let (found, label) = (&ring.shape, &ring.label);
    let facts = |shape: &Shape| {
        [
            format!("slots = {}", shape.slots),
            format!("max_producers = {}", shape.max_producers),
            format!("overwrite = {}", shape.overwrite),
            format!("stages = {:?}", shape.declared),
        ]
    };
    match facts(found).into_iter().zip(facts(wanted)).find(|(found, wanted)| found != wanted) {
        Some((found, wanted)) => Err(Error::Mismatch(format!("{label} was created with {found}, but {wanted} here"))),
        None => found.layout.require(&wanted.layout, label),
    }
}

fn shape_of(options: &RingOptions, stages: &[StagePlan]) -> Result<Shape> {
    let shape = Shape {
        id: file::random_id().map_err(|cause| Error::io("cannot draw a ring's id", cause))?,
        slots: options.slots,
        first_sequence: options.first_sequence,
        overwrite: options.overwrite,
        max_producers: options.max_producers,
        max_stages: options.max_stages,
        max_consumers: options.max_consumers,
        layout: options.layout.clone().map_or_else(|| crate::Layout::from_parts(None, None, None), Ok)?,
        declared: plan::canonical(stages),
        alignment: memory::page_size(),
    };
    shape.check()?;
    let seats: usize = stages.iter().map(|stage| stage.width).sum();
    if shape.overwrite && !stages.is_empty() {
        Err(invalid!("a ring that overwrites old events cannot have stages: read it with taps"))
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
    file: OwnedFile,
    shape: Shape,
    place: Option<&Place>,
    stages: &[StagePlan],
    init: Option<Initialiser<'_>>,
) -> Result<Attachment> {
    let (label, size) = (place.map_or(ANONYMOUS, |place| &place.label), shape.file_size() as u64);
    let no_room = |cause| Error::io(format!("cannot reserve the {size} bytes that {label} needs"), cause);
    limits::check_memory(size).and_then(|()| limits::check_file_size(size)).map_err(no_room)?;
    file::reserve(file.unchecked(), size)
        .and_then(|()| file.unchecked().write_all_at(&shape.encode(), 0))
        .map_err(no_room)?;
    crash_point!("create.reserved");

    let ring = attach(file, shape, place)?;
    let (control, first) = (ring.region.control(), ring.shape.first_sequence);
    [&*control.cursor, &control.claims.end, &control.graph.floor].iter().for_each(|word| word.store(first, Relaxed));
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

fn attach(file: OwnedFile, shape: Shape, place: Option<&Place>) -> Result<Attachment> {
    let label = place.map_or(ANONYMOUS, |place| &place.label).to_owned();
    let failed = |cause| Error::io(format!("cannot open {label}"), cause);
    let in_use = file::reopen(file.unchecked().as_fd()).map_err(failed)?;
    let share = || Ok(lock::try_lock(in_use.unchecked(), &locks::IN_USE, Mode::Shared).map_err(failed)?.then_some(()));
    retry(RESTART_GRACE, share)?.ok_or_else(|| Error::Busy(format!("{label} is being removed")))?;
    let region = Region::new(memory::map_shared(file.unchecked(), shape.file_size()).map_err(failed)?, &shape);
    let (path, failures, prefaulted) = (place.map(|place| place.path.clone()), Default::default(), 0.into());
    let recovery_lock = Default::default();
    let ring = Attachment { region, shape, label, path, file, in_use, recovery_lock, failures, prefaulted };
    ring.prepare_for_recovery().map(|()| ring)
}

fn read(file: OwnedFile, place: Option<&Place>) -> Result<Attachment> {
    let label = place.map_or("the descriptor's file", |place| &place.label);
    let failed = |cause| Error::io(format!("cannot read {label}"), cause);
    let metadata = file.unchecked().metadata().map_err(failed)?;
    if !metadata.is_file() {
        return Err(Error::Corrupt(format!("{label} is not a ring: it is not a regular file")));
    }
    let shape = Shape::decode(label, metadata.len(), |buffer, offset| {
        file.unchecked().read_exact_at(buffer, offset).map_err(failed)
    })?;
    attach(file, shape, place)
}

fn open_at(place: &Place) -> Result<Attachment> {
    loop {
        let ring = read(place.open()?, Some(place))?;
        // It may have been removed as unused just before this handle's lock was taken.
        if file::is_at(&ring.file, &place.path).map_err(|cause| place.error("open", cause))? {
            return Ok(ring);
        }
    }
}

pub(super) fn open(name: &Path, options: &OpenOptions) -> Result<Attachment> {
    let place = Place::of(name)?;
    let attempt = || match open_at(&place) {
        Err(error) if error.is_io(ErrorKind::NotFound) && options.timeout > Duration::ZERO => {
            check_thread().map(|()| None)
        }
        opened => opened.map(Some),
    };
    let ring = retry(options.timeout, attempt)?;
    admit(ring.ok_or_else(|| place.error("open", io::Error::from_raw_os_error(libc::ENOENT)))?, options)
}

pub(super) fn open_fd(fd: BorrowedFd<'_>, options: &OpenOptions) -> Result<Attachment> {
    let failed = |cause| Error::io(format!("cannot open a ring through {fd:?}"), cause);
    // Reopening a device or a pipe could have effects of its own, so those are turned away as they are.
    if !rustix::fs::FileType::from_raw_mode(rustix::fs::fstat(fd).map_err(|errno| failed(errno.into()))?.st_mode)
        .is_file()
    {
        return Err(Error::Corrupt("the descriptor's file is not a ring: it is not a regular file".into()));
    }
    admit(read(file::reopen(fd).map_err(failed)?, None)?, options)
}

fn admit(ring: Attachment, options: &OpenOptions) -> Result<Attachment> {
    if let Some(id) = options.id.filter(|&id| id != ring.shape.id) {
        let (label, found) = (&ring.label, ring.shape.id);
        return Err(Error::Mismatch(format!("{label} is a different ring: expected id {id:032x}, found {found:032x}")));
    }
    let check = if options.partial { crate::Layout::admit_partial } else { crate::Layout::admit };
    options.layout.iter().try_for_each(|expected| check(&ring.shape.layout, expected, &ring.label))?;
    options.slot_size.iter().try_for_each(|&size| ring.shape.layout.require_slot_size(size, &ring.label))?;
    Ok(ring)
}
