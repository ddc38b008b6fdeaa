//! A disk for tests, which forgets what was not synced.
//!
//! The real files under one directory play the part of the kernel's cache. The [injector](super::injector) reports each
//! change to them, and this module works out what a disk beneath them would hold:
//!
//! - A sync of a file stores its size and its dirty sectors. A sync of a directory stores its names.
//! - A power failure keeps none of the rest, or any part of it: each sector and each name on its own, and any size
//!   between the stored one and the latest. Sectors that were never stored read as zeros.
//! - A failed sync stores nothing and yet marks everything clean, as Linux does. Later syncs succeed without writing
//!   it, until the sector, or the directory, is changed again.
//!
//! The name of a new directory is the exception to the last rule. No program could write that again, so it stays dirty.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use fastrand::Rng;

use super::injector::Call;
use super::storage::{self, FileId};

const SECTOR: usize = 512;

/// Its clones are the same disk.
#[derive(Clone)]
pub(crate) struct SimulatedDisk(Rc<RefCell<State>>);

struct State {
    root: PathBuf,
    directories: BTreeMap<PathBuf, Directory>,
    /// Every file that there has ever been.
    files: Vec<Contents>,
    /// The index in `files` of the latest file with each id.
    inodes: HashMap<FileId, usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    File(usize),
    Directory,
}

type Entries = BTreeMap<PathBuf, Entry>;

#[derive(Default)]
struct Directory {
    cached: Entries,
    /// What was cached at the last attempt at a sync. The directory is dirty if that has changed since.
    clean: Entries,
    stored: Entries,
}

#[derive(Default)]
struct Contents {
    cached: Vec<u8>,
    dirty_sectors: BTreeSet<usize>,
    stored: Vec<u8>,
    /// The least size to which the file has been cut since it was last stored.
    cut_to: Option<usize>,
}

impl SimulatedDisk {
    /// A disk that holds the empty directory `root`.
    pub fn new(root: &Path) -> Self {
        let directories = BTreeMap::from([(root.to_owned(), Directory::default())]);
        let state = State { root: root.to_owned(), directories, files: Vec::new(), inodes: HashMap::new() };
        Self(Rc::new(RefCell::new(state)))
    }

    /// Copies into the directory `target` what a power failure would leave now. The disk itself is not affected.
    ///
    /// With `luck`, a random part of what was not synced is kept. Without it, none is.
    pub fn copy_after_power_failure(&self, target: &Path, mut luck: Option<&mut Rng>) {
        let state = self.0.borrow();
        let mut directories = vec![state.root.clone()];
        while let Some(directory) = directories.pop() {
            for (path, entry) in state.directories[&directory].after_power_failure(luck.as_deref_mut()) {
                let copy = target.join(path.strip_prefix(&state.root).unwrap());
                match entry {
                    Entry::File(index) => fs::write(copy, state.files[index].after_power_failure(luck.as_deref_mut())),
                    Entry::Directory => fs::create_dir(copy).map(|()| directories.push(path)),
                }
                .unwrap();
            }
        }
    }

    /// Drops clean sectors from the cache, as the kernel may at any time. Reads then show what a failed sync has lost.
    pub fn evict_clean_sectors(&self) {
        let State { directories, files, .. } = &mut *self.0.borrow_mut();
        for (path, entry) in directories.values().flat_map(|directory| &directory.cached) {
            if let Entry::File(index) = *entry {
                let file = &mut files[index];
                assert!(fs::read(path).unwrap() == file.cached, "{path:?} was changed behind the injector's back");
                file.cached = file.stored_with(file.cached.len(), || true);
                fs::write(path, &file.cached).unwrap();
            }
        }
    }

    pub(super) fn succeeded(&self, call: Call<'_>) {
        let state = &mut *self.0.borrow_mut();
        match call {
            Call::Open(_) | Call::Inspect | Call::Read | Call::List | Call::Lock => {}
            Call::Create(path) => {
                let index = state.files.len();
                state.files.push(Contents::default());
                state.inodes.insert(storage::id_and_size(path).unwrap().0, index);
                state.parent(path).cached.insert(path.to_owned(), Entry::File(index));
            }
            Call::Append(file, bytes) => {
                let file = state.file(file);
                file.write(bytes, file.cached.len());
            }
            Call::Overwrite(file, bytes, offset) => state.file(file).write(bytes, offset as usize),
            Call::Truncate(file, size) => state.file(file).truncate(size as usize),
            Call::Sync(file) => state.file(file).sync(),
            Call::CreateDirectory(path) => state.create_directory(path),
            Call::Rename(from, to) => {
                let entry = state.parent(from).cached.remove(from).unwrap();
                state.parent(to).cached.insert(to.to_owned(), entry);
            }
            Call::Remove(path) => _ = state.parent(path).cached.remove(path),
            Call::SyncDirectory(path) => state.directories.get_mut(path).into_iter().for_each(Directory::sync),
        }
    }

    pub(super) fn failed(&self, call: Call<'_>) {
        let state = &mut *self.0.borrow_mut();
        match call {
            Call::Sync(file) => state.file(file).dirty_sectors.clear(),
            Call::SyncDirectory(path) => state.directories.get_mut(path).into_iter().for_each(Directory::fail_sync),
            _ => {}
        }
    }
}

impl State {
    fn file(&mut self, file: &File) -> &mut Contents {
        &mut self.files[self.inodes[&storage::identify(file).unwrap().unwrap()]]
    }

    fn parent(&mut self, path: &Path) -> &mut Directory {
        self.directories.get_mut(path.parent().unwrap()).unwrap()
    }

    fn create_directory(&mut self, path: &Path) {
        if !self.directories.contains_key(path) {
            self.create_directory(path.parent().unwrap());
            self.parent(path).cached.insert(path.to_owned(), Entry::Directory);
            self.directories.insert(path.to_owned(), Directory::default());
        }
    }
}

impl Directory {
    fn sync(&mut self) {
        if self.cached != self.clean {
            (self.clean, self.stored) = (self.cached.clone(), self.cached.clone());
        }
    }

    fn fail_sync(&mut self) {
        self.clean = self.cached.clone();
        self.clean.retain(|path, entry| *entry != Entry::Directory || self.stored.contains_key(path));
    }

    fn after_power_failure(&self, luck: Option<&mut Rng>) -> Entries {
        let Some(luck) = luck.filter(|_| self.cached != self.clean) else { return self.stored.clone() };
        let names: BTreeSet<_> = self.cached.keys().chain(self.clean.keys()).collect();
        let old_or_new = |name: &PathBuf| {
            let entries = if luck.bool() { &self.cached } else { &self.clean };
            Some((name.clone(), *entries.get(name)?))
        };
        names.into_iter().filter_map(old_or_new).collect()
    }
}

impl Contents {
    fn write(&mut self, bytes: &[u8], offset: usize) {
        let end = offset + bytes.len();
        self.cached.resize(self.cached.len().max(end), 0);
        self.cached[offset..end].copy_from_slice(bytes);
        self.dirty_sectors.extend(offset / SECTOR..end.div_ceil(SECTOR));
    }

    fn truncate(&mut self, size: usize) {
        self.cached.truncate(size);
        self.cut_to = Some(self.cut_to.unwrap_or(size).min(size));
    }

    fn sync(&mut self) {
        self.stored = self.stored_with(self.cached.len(), || true);
        self.dirty_sectors.clear();
        self.cut_to = None;
    }

    fn after_power_failure(&self, luck: Option<&mut Rng>) -> Vec<u8> {
        let Some(luck) = luck else { return self.stored.clone() };
        let latest = self.cached.len();
        let size = if luck.bool() { latest } else { luck.usize(self.stored.len().min(latest)..=latest) };
        self.stored_with(size, || luck.bool())
    }

    /// What the disk would hold if it took this size, and those dirty sectors for which `is_written` says so.
    fn stored_with(&self, size: usize, mut is_written: impl FnMut() -> bool) -> Vec<u8> {
        let mut bytes = self.stored.clone();
        bytes.truncate(self.cut_to.unwrap_or(size));
        bytes.resize(size, 0);
        let extent = |sector: usize| -> Range<usize> { size.min(sector * SECTOR)..size.min((sector + 1) * SECTOR) };
        for &sector in self.dirty_sectors.iter().filter(|_| is_written()) {
            bytes[extent(sector)].copy_from_slice(&self.cached[extent(sector)]);
        }
        bytes
    }
}
