//! `disruptor rm` and `gc`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::bail;
use disruptor_core::{Error, directory};

use crate::inspect::{ListEntry, format_size, is_absent, list, report_unopened_files};
use crate::output::{self, count, printable};

#[derive(clap::Args)]
pub struct Rm {
    /// The rings' names or paths
    #[arg(required = true, value_name = "RING")]
    rings: Vec<PathBuf>,
    /// Remove a ring even if it is in use (its users keep it until they close it), and ignore one that does not exist
    #[arg(short, long)]
    force: bool,
}

impl Rm {
    pub fn run(self) -> anyhow::Result<()> {
        output::for_each(&self.rings, |ring| {
            match if self.force { directory::unlink(ring) } else { directory::unlink_unused(ring) } {
                Err(error) if self.force && is_absent(ring, &error) => Ok(()),
                Err(error @ Error::Busy(_)) => bail!("{error}, or pass --force"),
                outcome => Ok(outcome?),
            }
        })
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "A ring outlives its users, so one that no process has open may be waiting for them to restart."
)]
pub struct Gc {
    /// Remove the rings, and whatever is unread in them
    #[arg(long)]
    remove: bool,
    /// Leave alone the rings that have unread events
    #[arg(long)]
    keep_unread: bool,
}

impl Gc {
    pub fn run(self) -> anyhow::Result<()> {
        let (rings, mut removable) = (list()?, 0);
        report_unopened_files()?;
        output::for_each(&rings, |entry| {
            let ring = match entry {
                ListEntry::Ring(ring) if ring.in_use => return Ok(()),
                ListEntry::Ring(ring) if ring.read_only => {
                    return print_outcome("kept", &ring.name, "you may only read it");
                }
                ListEntry::Ring(ring) => ring,
                // A newer version of the library may have created it, and it may hold unread events.
                ListEntry::Unreadable { name, error } => return print_outcome("kept", name, error),
            };
            let verb = if self.keep_unread && ring.unread > 0 {
                "kept"
            } else if self.remove {
                match directory::unlink_unused(&ring.file) {
                    Err(error) if matches!(error, Error::Busy(_)) || is_absent(&ring.file, &error) => return Ok(()),
                    outcome => outcome.map(|()| "removed")?,
                }
            } else {
                removable += 1;
                "unused"
            };
            let unread = if ring.unread == 0 { "nothing unread".into() } else { count(ring.unread, "unread event") };
            print_outcome(verb, &ring.name, &format!("{}, {unread}", format_size(ring.memory)))
        })?;
        if removable > 0 {
            output::note(format_args!("add --remove to remove {}", count(removable, "unused ring")));
        }
        Ok(())
    }
}

fn print_outcome(verb: &str, name: &str, detail: &str) -> anyhow::Result<()> {
    output::print(|out| writeln!(out, "{verb:7} {}: {}", printable(name), printable(detail)))
}
