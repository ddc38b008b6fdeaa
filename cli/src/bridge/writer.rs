//! One session's writes to the stream.
//!
//! Several messages are in flight at once, and their acknowledgements must come in order. The writer keeps its own
//! count of the stream's bytes, and never sends more than the stream has room for.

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
use super::connection::{self, retryable};
use super::info::{Info, limit};
use super::stream::Stream;

/// Messages larger than this do not raise the throughput, and take longer to arrive.
const MAX_MESSAGE_SIZE: u64 = 256 << 10;
const MAX_BYTES_IN_FLIGHT: u64 = 8 << 20;
const MAX_MESSAGES_IN_FLIGHT: usize = 256;
/// What the server stores with a message, apart from its subject.
const RECORD_OVERHEAD: u64 = 34;
/// More than the server stores for the headers of a conditional write.
const CONDITION_SIZE: u64 = 96;

/// A message that has been sent and not yet acknowledged.
struct InFlight {
    /// The bytes that it takes in the stream.
    size: u64,
    /// If it is the last piece of a batch, the position in the sending ring at which that batch ends.
    batch_end: Option<u64>,
}

pub struct Writer<'a> {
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
    /// An upper bound on the bytes that the stream will hold once every message in flight is stored.
    used: u64,
    in_flight: VecDeque<InFlight>,
    bytes_in_flight: u64,
    /// How many messages have been acknowledged. Each message has its number in its reply subject.
    acknowledged: u64,
    /// When the wait for the next acknowledgement began.
    waiting_since: Instant,
    /// The stream sequence in the latest acknowledgement.
    last_stored: Option<u64>,
    /// The end of the latest batch that was acknowledged, until the sender takes it to release its stage.
    stored_position: Option<u64>,
}

impl<'a> Writer<'a> {
    /// Opens a writer for envelopes that each have `overhead` bytes besides their piece of a body.
    pub async fn open(stream: Stream<'a>, info: &Info, overhead: usize) -> Result<Self> {
        let (reply_prefix, replies) = stream.connection.subscribe_to_replies().await?;
        let max_bytes = limit(info.config.max_bytes);
        let max_payload = stream.connection.client.max_payload() as u64;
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
            in_flight: VecDeque::new(),
            bytes_in_flight: 0,
            acknowledged: 0,
            waiting_since: Instant::now(),
            last_stored: None,
            stored_position: None,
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

    /// Checks that the stream has room for three bodies of the largest size. It must hold whole bodies, because the
    /// receiver deletes no piece of one before it has them all.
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

    /// Whether every message that was sent has been acknowledged.
    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    /// The position in the sending ring up to which every event is stored, if it has advanced since the last call.
    pub fn take_stored_position(&mut self) -> Option<u64> {
        self.stored_position.take()
    }

    /// Whether a message of the largest size may be sent now.
    ///
    /// The sender stays below `max_bytes` instead of waiting to be refused. A 2.9 server leaves its own overhead out
    /// when it decides whether a message fits, and then makes room by dropping the oldest, which may be unread. An
    /// eighth of the stream stays free for messages that an earlier session may still have in flight.
    pub fn has_room(&self) -> bool {
        let size = self.stored_size(self.max_message_size);
        let margin = self.max_bytes / 8;
        let window_open = self.in_flight.len() < MAX_MESSAGES_IN_FLIGHT
            && (self.is_idle() || self.bytes_in_flight + size <= MAX_BYTES_IN_FLIGHT.min(margin));
        window_open && self.used + size <= self.max_bytes - margin
    }

    /// Waits for one acknowledgement or, if nothing is in flight, until the receiver has deleted enough to make room.
    pub async fn make_room(&mut self) -> Result<()> {
        if !self.is_idle() {
            return self.wait_for_ack().await;
        }
        let began = Instant::now();
        loop {
            self.used = self.stream.info().await?.state.bytes;
            if self.has_room() {
                return Ok(());
            }
            if began.elapsed() > LONG_WAIT {
                self.stream
                    .connection
                    .notices
                    .say(format_args!("stream {:?} is full; waiting for it to be read", self.stream.name));
            }
            sleep((began.elapsed() / 4).min(LONG_WAIT / 4)).await;
        }
    }

    pub async fn send(&mut self, message: Bytes, batch_end: Option<u64>) -> Result<()> {
        let size = self.stored_size(message.len() as u64);
        let reply = self.reply_subject(self.in_flight.len());
        let (client, subject) = (&self.stream.connection.client, self.subject.clone());
        let sent = match self.condition.take() {
            Some(headers) => client.publish_with_reply_and_headers(subject, reply, headers, message).await,
            None => client.publish_with_reply(subject, reply, message).await,
        };
        sent.map_err(|error| self.stream.failed("write to", error))?;
        if self.is_idle() {
            self.waiting_since = Instant::now();
        }
        self.in_flight.push_back(InFlight { size, batch_end });
        self.bytes_in_flight += size;
        self.used += size;
        Ok(())
    }

    /// Waits for the oldest message in flight to be stored.
    ///
    /// Its stream sequence must directly follow the previous message's. The receiver ignores a batch that is out of
    /// order, so being stored anywhere else does not mean that its events will arrive.
    pub async fn wait_for_ack(&mut self) -> Result<()> {
        let reply = self.stream.connection.reply(&mut self.replies, Duration::ZERO).await?;
        let stored =
            connection::parse::<PublishAck>(&reply)?.map_err(|error| self.stream.refused("write to", error))?;
        ensure!(
            stored.stream == self.stream.name,
            "a message for stream {:?} was stored in stream {:?}: look for a mapping of subject {:?} in the server",
            self.stream.name,
            stored.stream,
            self.subject.as_str(),
        );
        let in_order = *reply.subject == *self.reply_subject(0)
            && self.last_stored.replace(stored.sequence).is_none_or(|last| stored.sequence == last + 1);
        let message = self.in_flight.pop_front().filter(|_| in_order);
        let message =
            message.ok_or_else(|| retryable("the server stored messages out of order, or another writer's"))?;
        self.acknowledged += 1;
        self.waiting_since = Instant::now();
        self.bytes_in_flight -= message.size;
        self.stored_position = message.batch_end.or(self.stored_position);
        self.stream.connection.report_progress();
        Ok(())
    }

    /// Takes the acknowledgements that have come, after waiting up to `max_wait` for the first.
    pub async fn collect_acks(&mut self, max_wait: Duration) -> Result<()> {
        let mut outcome = timeout(max_wait, self.wait_for_ack()).await.ok();
        if outcome.is_none() && self.waiting_since.elapsed() > self.stream.connection.timeout {
            return Err(connection::no_answer());
        }
        while outcome.transpose()?.is_some() && !self.is_idle() {
            outcome = self.wait_for_ack().now_or_never();
        }
        Ok(())
    }

    /// The reply subject of the message at this index among those in flight.
    fn reply_subject(&self, index: usize) -> String {
        format!("{}.{}", self.reply_prefix, self.acknowledged + index as u64)
    }

    fn stored_size(&self, size: u64) -> u64 {
        size + self.record_overhead
    }
}
