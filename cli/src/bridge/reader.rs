//! One session's reads from the stream: every message that it holds, in order, a bounded amount at a time.
//!
//! The receiver asks its JetStream consumer for messages with one *pull* after another. A pull ends when it has brought
//! the messages or bytes that it asked for, or when the server answers it with a status instead of a message.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use async_nats::{Message, Subscriber};
use bytes::Bytes;
use serde_json::json;
use tokio::time::sleep;

use super::connection::retryable;
use super::info::Config;
use super::pull_size::PullSize;
use super::stream::{PullConsumer, Stream};

const PULL_MESSAGES: u64 = 256;
/// How long the server holds a pull open. The status with which it then ends the pull shows that the consumer exists.
const PULL_EXPIRY: Duration = Duration::from_secs(1);
const DELETION_POLL_INTERVAL: Duration = Duration::from_millis(10);

pub struct Reader<'a> {
    stream: Stream<'a>,
    consumer: PullConsumer,
    pull_size: &'a mut PullSize,
    reply_prefix: String,
    replies: Subscriber,
    pulls_sent: u64,
    /// The pull that the server is serving, if any.
    pull: Option<Pull>,
    delivered: u64,
    /// The stream sequences of the messages that were read and not yet deleted.
    undeleted: VecDeque<u64>,
    /// The last pull brought nothing, and the stream then held something other than the undeleted messages.
    mismatch_seen: bool,
}

struct Pull {
    /// Where the server sends a status about this pull.
    reply_subject: String,
    messages_left: u64,
    bytes_left: usize,
    has_delivered: bool,
}

impl<'a> Reader<'a> {
    pub async fn open(stream: Stream<'a>, config: &Config, pull_size: &'a mut PullSize) -> Result<Self> {
        let (reply_prefix, replies) = stream.connection.subscribe_to_replies().await?;
        let consumer = stream.create_consumer(config).await?;
        pull_size.begin_session(stream.connection);
        Ok(Self {
            stream,
            consumer,
            pull_size,
            reply_prefix,
            replies,
            pulls_sent: 0,
            pull: None,
            delivered: 0,
            undeleted: VecDeque::new(),
            mismatch_seen: false,
        })
    }

    /// The next message and its sequence in the stream, or `None` if a pull has expired with nothing left to read.
    pub async fn next(&mut self) -> Result<Option<(u64, Bytes)>> {
        loop {
            let mut pull = match self.pull.take() {
                Some(pull) => pull,
                None => self.send_pull().await?,
            };
            let reply = self.stream.connection.reply(&mut self.replies, PULL_EXPIRY).await?;
            let Some(status) = reply.status else {
                pull.messages_left -= 1;
                pull.bytes_left = pull.bytes_left.saturating_sub(reply.length);
                pull.has_delivered = true;
                self.pull = Some(pull).filter(|pull| pull.messages_left > 0 && pull.bytes_left > 0);
                return self.accept(reply).map(Some);
            };
            // From 2.10 on, the server follows a pull's last message with "409 Batch Completed". That arrives after the
            // next pull was sent, and must not end it.
            if *reply.subject != *pull.reply_subject {
                self.pull = Some(pull);
                continue;
            }
            let name = self.stream.name;
            match (status.as_u16(), reply.description.as_deref().unwrap_or("its consumer is gone")) {
                (404 | 408, _) => {
                    if self.is_read_to_the_end().await? {
                        return Ok(None);
                    }
                }
                (409, "Batch Completed") => {}
                (409, "Message Size Exceeds MaxBytes") => ensure!(
                    pull.has_delivered || self.pull_size.grow(),
                    "cannot read the next message of stream {name:?}: it exceeds {} bytes, so it was not written by a \
                     bridge",
                    pull.bytes_left,
                ),
                (400, cause) => bail!("cannot read stream {name:?}: the server refuses the request: {cause}"),
                // The consumer was deleted, its leader changed or its server is stopping. A new session makes another.
                (_, cause) => return Err(self.stream.failed("read", cause)),
            }
        }
    }

    /// Asks the server to delete all that was read but the newest `keep` messages.
    pub async fn delete_all_but(&mut self, keep: usize) -> Result<()> {
        for sequence in self.undeleted.drain(..self.undeleted.len().saturating_sub(keep)) {
            self.stream.delete_message(sequence).await?;
        }
        Ok(())
    }

    /// Waits until the server has carried out the deletions that it was asked for.
    pub async fn confirm_deletions(&self) -> Result<()> {
        let Some(&oldest_kept) = self.undeleted.front() else { return Ok(()) };
        let deadline = Instant::now() + self.stream.connection.timeout;
        while self.stream.find().await?.is_some_and(|info| info.state.first_seq < oldest_kept) {
            ensure!(Instant::now() < deadline, "the server has not deleted them");
            sleep(DELETION_POLL_INTERVAL).await;
        }
        Ok(())
    }

    async fn send_pull(&mut self) -> Result<Pull> {
        let client = &self.stream.connection.client;
        self.pulls_sent += 1;
        let pull = Pull {
            reply_subject: format!("{}.{}", self.reply_prefix, self.pulls_sent),
            messages_left: PULL_MESSAGES.min(self.consumer.max_batch),
            bytes_left: self.pull_size.bytes(self.stream.connection),
            has_delivered: false,
        };
        let expires = PULL_EXPIRY.as_nanos() as u64;
        let request = json!({ "batch": pull.messages_left, "max_bytes": pull.bytes_left, "expires": expires });
        let (subject, reply) = (self.consumer.pull_subject.clone(), pull.reply_subject.clone());
        client.publish_with_reply(subject, reply, request.to_string().into()).await?;
        Ok(pull)
    }

    fn accept(&mut self, message: Message) -> Result<(u64, Bytes)> {
        self.delivered += 1;
        self.mismatch_seen = false;
        // The consumer numbers its deliveries. A gap means that one was lost on the way, and is still in the stream.
        let numbers = message.reply.as_deref().and_then(sequences).filter(|&(_, count)| count == self.delivered);
        let (sequence, _) = numbers.ok_or_else(|| self.stream.failed("read", "a delivery went missing"))?;
        self.undeleted.push_back(sequence);
        self.stream.connection.report_progress();
        Ok((sequence, message.payload))
    }

    /// After a pull has expired, checks that the stream holds just the messages that were read and not deleted.
    ///
    /// One mismatch may be a message that is on its way. A second, with an empty pull in between, means that a deletion
    /// was lost, somebody else deleted something or the consumer is stuck, and ends the session.
    async fn is_read_to_the_end(&mut self) -> Result<bool> {
        let state = self.stream.info().await?.state;
        let matches = state.messages == self.undeleted.len() as u64
            && self.undeleted.back().is_none_or(|&last| last == state.last_seq);
        if !matches && self.mismatch_seen {
            return Err(retryable(format_args!("stream {:?} does not hold what was read", self.stream.name)));
        }
        self.mismatch_seen = !matches;
        Ok(matches)
    }
}

/// A delivery's sequences in the stream and from its consumer. Its reply subject is `$JS.ACK.`, two more tokens on
/// newer servers, then `STREAM.CONSUMER.ATTEMPT.STREAM_SEQUENCE.CONSUMER_SEQUENCE.TIME.PENDING`.
fn sequences(reply: &str) -> Option<(u64, u64)> {
    let mut tokens = reply.split('.').skip(if reply.split('.').count() == 9 { 5 } else { 7 });
    Some((tokens.next()?.parse().ok()?, tokens.next()?.parse().ok()?))
}
