//! `disruptor tail`.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use disruptor_core::raw::{Received, Ring, Tap};
use disruptor_core::{Error, Feed, TapOptions, Until, Wait};

use super::Event;
use super::printer::{Printer, Style};
use super::start::StartingPoint;
use crate::output::{self, count};
use crate::values::{Awaited, monitor};

const AFTER_HELP: &str = "\
Each event is one line: a JSON object if the ring has a schema, the text of a message, or else hex. A payload has the key
or column \"payload\", or follows a colon in hex.

The command starts with the next event to be published, and runs until the stream finishes. It never makes a producer
wait: events that are overwritten before it gets to them are counted on standard error.

Examples:
  disruptor tail ticks --after risk | jq 'select(.flag == 1)'
  disruptor tail logs --last 10 --no-follow
  disruptor tail logs --start oldest --until no-producers
  disruptor tail ticks --last 1000 --no-follow --csv > ticks.csv";

/// How often an idle tail checks that someone is still reading it, and that its ring is still there.
const IDLE_CHECK_INTERVAL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Tail {
    #[command(flatten)]
    ring: Awaited,
    /// Print an event only once these stages have released it, with what they wrote
    #[arg(long, value_name = "STAGE,...", value_delimiter = ',')]
    after: Vec<String>,
    /// Stop after this many events
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    /// When the stream counts as ended
    #[arg(long, value_name = "END", default_value = "finished")]
    until: End,
    /// Stop at the first event that is not there yet
    #[arg(long)]
    no_follow: bool,
    #[command(flatten)]
    style: Style,
    #[command(flatten)]
    start: StartingPoint,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum End {
    /// When it is finished
    Finished,
    /// Also when the ring has had a producer and has none. If one died, the exit status is 1
    NoProducers,
}

/// Whether the ring can still get new producers.
#[derive(PartialEq)]
enum Presence {
    Named,
    /// Only those that have it open can publish.
    Unlinked,
    /// It was temporary, and has neither its name nor a producer.
    Gone,
}

impl Presence {
    /// Looks at the ring again, and reports any change on standard error.
    fn update(&mut self, ring: &Ring, name: &Path) -> disruptor_core::Result<()> {
        // A user that is killed leaves the name behind, and only opening it shows that the ring is abandoned.
        let has_lost_its_name = || match monitor(name) {
            Ok(found) => Ok(found.id() != ring.id()),
            Err(Error::Io(cause)) if cause.kind() == io::ErrorKind::NotFound => Ok(true),
            Err(error) => Err(error),
        };
        if ring.is_temporary() && ring.feed() != Feed::Live && has_lost_its_name()? {
            output::note(format_args!("temporary ring {name:?} has gone, and has no producer"));
            *self = Self::Gone;
        } else if *self == Self::Named && ring.is_unlinked()? {
            output::note(format_args!("ring {name:?} has been unlinked: a new ring of that name will not be followed"));
            *self = Self::Unlinked;
        }
        Ok(())
    }
}

impl Tail {
    pub fn run(self) -> anyhow::Result<()> {
        let ring = self.ring.monitor()?;
        let (mut tap, mut out, mut event) = (self.open_tap(&ring)?, output::stdout(), Event::zeroed(ring.layout())?);
        let source = format_args!("ring {:?}", self.ring.ring);
        let mut printer = Printer::start(&mut out, self.style, ring.layout(), ring.heap().is_some(), source)?;
        let (mut left, mut reported) = (self.count.unwrap_or(u64::MAX), 0);
        let mut presence = Presence::Named;
        while left > 0 {
            let received = self.next(&ring, &mut presence, &mut out, |timeout| match ring.heap() {
                Some(_) => tap.recv_with_payload(&mut event.slot, &mut event.payload, timeout),
                None => tap.recv_into(&mut event.slot, timeout),
            });
            if tap.missed() > reported {
                out.flush()?;
                output::note(format_args!("missed {}", count(tap.missed() - reported, "event")));
                reported = tap.missed();
            }
            let Some(Received { sequence, length, .. }) = received? else { break };
            if !self.start.is_after(sequence) {
                printer.write_line(&mut out, sequence, &event.slot[..length], &event.payload)?;
                left -= 1;
            }
        }
        Ok(out.flush()?)
    }

    fn open_tap(&self, ring: &Ring) -> anyhow::Result<Tap> {
        let options = TapOptions::new().until(match self.until {
            End::Finished => Until::Finished,
            End::NoProducers => Until::NoProducers,
        });
        let after: Vec<_> = self.after.iter().map(|name| name.trim()).collect();
        let mut tap = self.start.open_tap(ring, &after, options)?;
        // Polling between short sleeps uses little CPU, and spares producers the system call that would wake this tap.
        tap.set_wait(Wait::Sleeping(Duration::from_millis(2)));
        Ok(tap)
    }

    /// The next event, or `None` at the end. What has been written is flushed before any wait, and before an error.
    fn next(
        &self,
        ring: &Ring,
        presence: &mut Presence,
        out: &mut impl Write,
        mut receive: impl FnMut(Duration) -> disruptor_core::Result<Received>,
    ) -> anyhow::Result<Option<Received>> {
        let mut timeout = Duration::ZERO;
        loop {
            let error = match receive(timeout) {
                Ok(received) => return Ok(Some(received)),
                Err(error) => error,
            };
            out.flush()?;
            match error {
                Error::Empty(_) if !self.no_follow && *presence != Presence::Gone && !output::is_stdout_closed() => {}
                Error::Empty(_) | Error::Finished => return Ok(None),
                error => return Err(error.into()),
            }
            if !timeout.is_zero() {
                presence.update(ring, &self.ring.ring)?;
            }
            // Once the ring has gone, one more read collects whatever its last user published.
            timeout = if *presence == Presence::Gone { Duration::ZERO } else { IDLE_CHECK_INTERVAL };
        }
    }
}
