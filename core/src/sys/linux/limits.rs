//! Limits on memory, which the system enforces by killing the process, and which therefore have to be checked in advance.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

use crate::sys::unix::descriptor;
use crate::sys::unix::error::explained;

/// Fails if `size` more bytes would exhaust the memory of the machine, or of a cgroup that this process is in.
pub(crate) fn check_memory(size: u64) -> io::Result<()> {
    check_memory_under(Path::new("/"), size)
}

/// A file that cannot be read stands for a limit that does not exist or cannot be known, and refuses nothing.
fn check_memory_under(root: &Path, size: u64) -> io::Result<()> {
    let refuse = |why| Err(explained(Errno::NOMEM, why));
    let machine = read(&root.join("proc/meminfo")).and_then(|text| figure(&text, "MemAvailable:"));
    if let Some(available) = machine.map(|kibibytes| kibibytes * 1024).filter(|&available| available < size) {
        return refuse(format!("the machine has {available} bytes of memory available"));
    }
    let memberships = read(&root.join("proc/thread-self/cgroup")).unwrap_or_default();
    for (version, group) in memberships.lines().filter_map(|line| memory_group(root, line)) {
        // A limit on any group above this process's own applies to it too.
        for group in group.ancestors().take_while(|group| group.starts_with(root.join(version.mount))) {
            if let Some((limit, left)) = version.limit_and_room(group).filter(|&(_, left)| left < size) {
                let file = group.join(version.limit);
                return refuse(format!("the memory limit in {file:?} is {limit} bytes, of which {left} are left"));
            }
        }
    }
    Ok(())
}

/// What one version of cgroups calls the figures of its memory controller.
struct CgroupVersion {
    mount: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that count cached files, which the kernel drops before it kills anyone.
    reclaimable: &'static [&'static str],
}

const VERSION_1: CgroupVersion = CgroupVersion {
    mount: "sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_active_file", "total_inactive_file"],
};

const VERSION_2: CgroupVersion = CgroupVersion {
    mount: "sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

impl CgroupVersion {
    fn limit_and_room(&self, group: &Path) -> Option<(u64, u64)> {
        let number = |file| read(&group.join(file))?.trim().parse::<u64>().ok();
        let limit = number(self.limit)?;
        let statistics = read(&group.join("memory.stat")).unwrap_or_default();
        let reclaimable = self.reclaimable.iter().filter_map(|name| figure(&statistics, name)).sum();
        Some((limit, limit.saturating_sub(number(self.usage).unwrap_or(0).saturating_sub(reclaimable))))
    }
}

/// The directory of the group that a line of `/proc/PID/cgroup` names, if that group can limit memory.
fn memory_group(root: &Path, line: &str) -> Option<(&'static CgroupVersion, PathBuf)> {
    let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
    let version = match controllers {
        "" => &VERSION_2,
        _ if controllers.split(',').any(|controller| controller == "memory") => &VERSION_1,
        _ => return None,
    };
    Some((version, root.join(version.mount).join(path)))
}

/// The number on the line that starts with the word `name`.
fn figure(text: &str, name: &str) -> Option<u64> {
    let mut lines = text.lines().map(str::split_whitespace);
    lines.find_map(|mut words| if words.next()? == name { words.next()?.parse().ok() } else { None })
}

fn read(path: &Path) -> Option<String> {
    descriptor::open(|| File::open(path)).and_then(io::read_to_string).ok()
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// The complaint about `size` bytes on a machine that has these files.
    fn complaint(files: &[(&str, &str)], size: u64) -> Option<String> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let error = check_memory_under(root.path(), size).err()?;
        assert_eq!(crate::error::number_of(&error), Some(libc::ENOMEM));
        Some(error.to_string().replace(root.path().to_str().unwrap(), ""))
    }

    #[test]
    fn the_limit_of_an_outer_cgroup_applies_less_what_it_uses_and_cannot_reclaim() {
        let files = [
            ("proc/thread-self/cgroup", "0::/system.slice/feed.service\n"),
            ("sys/fs/cgroup/system.slice/feed.service/memory.max", "max\n"),
            ("sys/fs/cgroup/system.slice/memory.max", "1000\n"),
            ("sys/fs/cgroup/system.slice/memory.current", "900\n"),
            ("sys/fs/cgroup/system.slice/memory.stat", "anon 600\ninactive_file 200\nactive_file 100\n"),
        ];
        assert_eq!(complaint(&files, 400), None);
        assert_eq!(
            complaint(&files, 401).unwrap(),
            r#"the memory limit in "/sys/fs/cgroup/system.slice/memory.max" is 1000 bytes, of which 400 are left"#
        );
    }

    #[test]
    fn a_container_that_sees_its_own_first_version_cgroup_as_the_root_is_held_to_its_limit() {
        let files = [
            ("proc/thread-self/cgroup", "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "300\n"),
        ];
        assert_eq!(complaint(&files, 700), None);
        assert!(complaint(&files, 701).unwrap().contains("memory.limit_in_bytes\" is 1000 bytes, of which 700"));
    }

    #[test]
    fn the_memory_of_the_machine_is_a_limit_too() {
        let files = [("proc/meminfo", "MemTotal:  9 kB\nMemAvailable:    2 kB\n")];
        assert_eq!(complaint(&files, 2048), None);
        assert_eq!(complaint(&files, 2049).unwrap(), "the machine has 2048 bytes of memory available");
    }
}
