//! How many bytes the receiver asks for in one pull.
//!
//! The server queues all of a pull at once, and disconnects a client whose queue exceeds its `max_pending`. It tells
//! the client neither that limit nor why the connection closed, so the same pull would fail for ever. The receiver
//! therefore halves its pulls whenever it loses a connection soon after it has begun to read.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::connection::Connection;
use crate::output::note;

const USUAL_BYTES: usize = 8 << 20;
/// The server counts a message's subject and reply subject against a pull's bytes. This is more than they can take.
const SUBJECTS_SIZE: usize = 4096;
/// A session that lasted this long was not ended by the size of its pulls.
const LONG_SESSION: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct PullSize {
    halvings: u32,
    /// When the last session began to read, and how many connections had been made by then.
    last_session: Option<(Instant, u64)>,
}

impl PullSize {
    /// Chooses the size for a session that is about to read, from how the last one ended.
    pub fn begin_session(&mut self, connection: &Connection) {
        let connections = connection.client.statistics().connects.load(Ordering::Relaxed);
        match self.last_session.replace((Instant::now(), connections)) {
            Some((began, _)) if began.elapsed() >= LONG_SESSION => self.halvings = 0,
            Some((_, earlier)) if earlier != connections && self.bytes(connection) > SUBJECTS_SIZE => {
                self.halvings += 1;
                note(format_args!(
                    "reading at most {} bytes at a time, in case the server's max_pending closed the connection",
                    self.bytes(connection),
                ));
            }
            _ => {}
        }
    }

    pub fn bytes(&self, connection: &Connection) -> usize {
        USUAL_BYTES.max(connection.client.max_payload() + SUBJECTS_SIZE) >> self.halvings
    }

    /// Doubles the size for a message that did not fit. Returns false if any message of a bridge's would have fitted.
    pub fn grow(&mut self) -> bool {
        let was_reduced = self.halvings > 0;
        self.halvings = self.halvings.saturating_sub(1);
        was_reduced
    }
}
