//! One session's writes to the stream: several in flight, acknowledged in order, never more than it has room for.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use async_nats::header::{NATS_EXPECTED_LAST_SEQUENCE, NATS_EXPECTED_LAST_SUBJECT_SEQUENCE};
use async_nats::jetstream::publish::PublishAck;
use async_nats::{HeaderMap, Subject, Subscriber};
use bytes::Bytes;
use futures_util::FutureExt;
use tokio::time::{sleep, timeout};

use super::LONG_WAIT;
use super::info::{Info, limit};
use super::link::{self, setback};
use super::stream::Stream;

/// Past this size, larger messages carry no more a second and only take longer to arrive.
const MAX_MESSAGE_SIZE: u64 = 256 << 10;
const MAX_BYTES_IN_FLIGHT: u64 = 8 << 20;
const MAX_MESSAGES_IN_FLIGHT: usize = 256;
/// What the server stores with a message, apart from its subject.
const RECORD_OVERHEAD: u64 = 34;
/// More than the server stores for the headers of a conditional write.
const CONDITION_SIZE: u64 = 96;

struct Flight {
    size: u64,
    /// The source position up to which everything is stored, once this is.
    secures: Option<u64>,
}

pub struct Outbox<'a> {
    stream: Stream<'a>,
    subject: Subject,
    /// What the server stores with each message, besides the message.
    record_overhead: u64,
    /// Headers that make the next write conditional.
    condition: Option<HeaderMap>,
    reply_prefix: String,
    replies: Subscriber,
    max_message_size: u64,
    max_bytes: u64,
    /// No less than what the stream will hold when all in flight has arrived.
    used: u64,
    flights: VecDeque<Flight>,
    bytes_in_flight: u64,
    acknowledged: u64,
    /// Since when the oldest acknowledgement has been the next thing due.
    heard: Instant,
    last_stored: Option<u64>,
    secured: Option<u64>,
}

impl<'a> Outbox<'a> {
    /// Opens an outbox for envelopes that each have `overhead` bytes besides their piece of a body.
    pub async fn open(stream: Stream<'a>, info: &Info, overhead: usize) -> Result<Self> {
        let (reply_prefix, replies) = stream.link.inbox().await?;
        let max_bytes = limit(info.config.max_bytes);
        let max_payload = stream.link.client.max_payload() as u64;
        let allowed_size = limit(info.config.max_msg_size).min(max_payload).min(max_bytes / 16);
        // A very long schema must not crowd out the events.
        let useful_size = MAX_MESSAGE_SIZE.max(2 * overhead as u64);
        Ok(Self {
            stream,
            subject: info.config.subject().into(),
            record_overhead: info.config.stored_subject_size() as u64 + RECORD_OVERHEAD,
            condition: None,
            reply_prefix,
            replies,
            max_message_size: allowed_size.min(useful_size),
            max_bytes,
            used: info.state.bytes,
            flights: VecDeque::new(),
            bytes_in_flight: 0,
            acknowledged: 0,
            heard: Instant::now(),
            last_stored: None,
            secured: None,
        })
    }

    /// Has the server store the next message only if the stream's last sequence is still `last_seq`.
    pub fn expect_last_sequence(&mut self, last_seq: u64) {
        let mut headers = HeaderMap::new();
        headers.insert(NATS_EXPECTED_LAST_SEQUENCE, last_seq.to_string());
        if last_seq == 0 {
            // A 2.9 server can take 0 in that header for "no condition". In this one it means "no message yet".
            headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, "0");
        }
        self.condition = Some(headers);
        self.used += CONDITION_SIZE;
    }

    pub fn max_message_size(&self) -> usize {
        self.max_message_size as usize
    }

    /// Checks that the stream can take the largest body. The receiver deletes no piece before it has all of them.
    pub fn check_fits(&self, overhead: usize, body_size: usize) -> Result<()> {
        let (name, least) = (self.stream.name, 2 * overhead as u64);
        ensure!(
            self.max_message_size >= least,
            "this ring needs messages of {least} bytes, and stream {name:?} takes {}: raise the server's max_payload, \
             the stream's max_msg_size, or its max_bytes (to 16 times that)",
            self.max_message_size,
        );
        let pieces = (body_size as u64).div_ceil(self.max_message_size - overhead as u64);
        let needed = 3 * pieces * self.stored_size(self.max_message_size);
        ensure!(
            self.max_bytes >= needed,
            "stream {name:?} holds {} bytes, too few for this ring's events: raise its max_bytes to {} or more",
            self.max_bytes,
            needed.next_power_of_two(),
        );
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.flights.is_empty()
    }

    /// How far the source has come to be stored since the last call.
    pub fn take_secured(&mut self) -> Option<u64> {
        self.secured.take()
    }

    /// Whether a message of the largest size may be sent now.
    ///
    /// The sender stops short of `max_bytes` rather than wait to be refused: the server leaves its own overhead out
    /// when it decides whether a message fits, and then makes room by dropping the oldest. The eighth that stays free
    /// is for what an earlier session still had in flight.
    pub fn has_room(&self) -> bool {
        let size = self.stored_size(self.max_message_size);
        let margin = self.max_bytes / 8;
        let window_open = self.flights.len() < MAX_MESSAGES_IN_FLIGHT
            && (self.is_empty() || self.bytes_in_flight + size <= MAX_BYTES_IN_FLIGHT.min(margin));
        window_open && self.used + size <= self.max_bytes - margin
    }

    /// Takes one step towards having room: an acknowledgement or, with none due, the wait for the receiver.
    pub async fn make_room(&mut self) -> Result<()> {
        if !self.is_empty() {
            return self.acknowledge().await;
        }
        let began = Instant::now();
        loop {
            self.used = self.stream.info().await?.state.bytes;
            if self.has_room() {
                return Ok(());
            }
            if began.elapsed() > LONG_WAIT {
                self.stream
                    .link
                    .notices
                    .say(format_args!("stream {:?} is full; waiting for it to be read", self.stream.name));
            }
            sleep((began.elapsed() / 4).min(LONG_WAIT / 4)).await;
        }
    }

    pub async fn send(&mut self, message: Bytes, secures: Option<u64>) -> Result<()> {
        let size = self.stored_size(message.len() as u64);
        let reply = self.reply_subject(self.flights.len());
        let (client, subject) = (&self.stream.link.client, self.subject.clone());
        let sent = match self.condition.take() {
            Some(headers) => client.publish_with_reply_and_headers(subject, reply, headers, message).await,
            None => client.publish_with_reply(subject, reply, message).await,
        };
        sent.map_err(|error| self.stream.failed("write to", error))?;
        if self.is_empty() {
            self.heard = Instant::now();
        }
        self.flights.push_back(Flight { size, secures });
        self.bytes_in_flight += size;
        self.used += size;
        Ok(())
    }

    /// Waits for the oldest message in flight to be stored.
    ///
    /// It must lie directly after the one before it. The receiver passes over what is out of order, so an
    /// acknowledgement of anything else does not show that the events will arrive.
    pub async fn acknowledge(&mut self) -> Result<()> {
        let reply = self.stream.link.reply(&mut self.replies, Duration::ZERO).await?;
        let stored = link::parse::<PublishAck>(&reply)?.map_err(|error| self.stream.refused("write to", error))?;
        ensure!(
            stored.stream == self.stream.name,
            "a message for stream {:?} was stored in stream {:?}: look for a mapping of subject {:?} in the server",
            self.stream.name,
            stored.stream,
            self.subject.as_str(),
        );
        let in_order = *reply.subject == *self.reply_subject(0)
            && self.last_stored.replace(stored.sequence).is_none_or(|last| stored.sequence == last + 1);
        let flight = self.flights.pop_front().filter(|_| in_order);
        let flight = flight.ok_or_else(|| setback("the server stored messages out of order, or another writer's"))?;
        self.acknowledged += 1;
        self.heard = Instant::now();
        self.bytes_in_flight -= flight.size;
        self.secured = flight.secures.or(self.secured);
        self.stream.link.progressed();
        Ok(())
    }

    /// Takes the acknowledgements that have come, after waiting up to `patience` for the first.
    pub async fn collect(&mut self, patience: Duration) -> Result<()> {
        let mut outcome = timeout(patience, self.acknowledge()).await.ok();
        if outcome.is_none() && self.heard.elapsed() > self.stream.link.timeout {
            return Err(link::silence());
        }
        while outcome.transpose()?.is_some() && !self.is_empty() {
            outcome = self.acknowledge().now_or_never();
        }
        Ok(())
    }

    fn reply_subject(&self, flight: usize) -> String {
        format!("{}.{}", self.reply_prefix, self.acknowledged + flight as u64)
    }

    fn stored_size(&self, size: u64) -> u64 {
        size + self.record_overhead
    }
}
