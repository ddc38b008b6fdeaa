//! The connection to the server, and the bridge's one way to recover from a failure.
//!
//! A bridge does its work in *sessions*. A session starts from what the ring and the stream hold, and shares no request
//! or reply with an earlier one. After a lost connection or a [`Retryable`] error, the bridge drops the session and
//! starts another.

use std::cell::{Cell, RefCell};
use std::error::Error;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fmt, io};

use anyhow::{Context, Result, anyhow, bail};
use async_nats::jetstream::response::Response;
use async_nats::{Client, ConnectError, ConnectErrorKind, Event, Message, ServerError, Subscriber};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::options::Options;
use crate::output::note;

const RETRY_DELAY: Duration = Duration::from_millis(100);

/// An error after which the bridge starts a new session. Every other error stops the bridge.
#[derive(Debug)]
pub struct Retryable(String);

impl fmt::Display for Retryable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Retryable {}

pub fn retryable(cause: impl fmt::Display) -> anyhow::Error {
    Retryable(cause.to_string()).into()
}

pub fn no_answer() -> anyhow::Error {
    retryable("the server does not answer")
}

/// Tells the user what the bridge is waiting for. A notice that repeats the previous one is not printed.
#[derive(Default)]
pub struct Notices(RefCell<String>);

impl Notices {
    pub fn say(&self, notice: impl fmt::Display) {
        let notice = notice.to_string();
        if self.0.replace(notice.clone()) != notice {
            note(notice);
        }
    }
}

#[derive(Clone, PartialEq)]
enum Status {
    Up,
    /// The client is reconnecting, for this reason.
    Down(String),
    /// The server forbids something that the bridge needs, so the bridge stops with this message.
    Denied(String),
}

pub struct Connection {
    pub client: Client,
    pub timeout: Duration,
    /// The JetStream domain, if it is not that of the server to which the bridge connects.
    pub domain: Option<String>,
    pub notices: Notices,
    status: watch::Receiver<Status>,
    /// When to stop retrying at start-up. It is `None` once JetStream has answered.
    deadline: Cell<Option<Instant>>,
    /// The user has been told of a failure, and not yet that messages flow again.
    is_retrying: Cell<bool>,
}

impl Connection {
    pub async fn connect(options: &Options) -> Result<Self> {
        let deadline = Instant::now() + options.wait;
        let servers = options.servers()?;
        let names: Vec<_> = servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect();
        let notices = Notices::default();
        loop {
            let (report, status) = watch::channel(Status::Up);
            let payload_refused = AtomicBool::new(false);
            let connecting = options
                .to_connect_options()?
                .name("disruptor bridge")
                .connection_timeout(options.timeout)
                .ping_interval(options.timeout * 2)
                .request_timeout(Some(options.timeout))
                .read_buffer_capacity(u16::MAX)
                .reconnect_delay_callback(|attempt| RETRY_DELAY * (attempt.saturating_sub(1).min(10) as u32))
                .event_callback(move |event| {
                    report.send_if_modified(|status| status.update(event, &payload_refused));
                    async {}
                })
                .connect(&servers);
            let error = match connecting.await {
                Ok(client) => {
                    let (deadline, is_retrying) = (Cell::new(Some(deadline)), Cell::new(false));
                    let (timeout, domain) = (options.timeout, options.js_domain.clone());
                    return Ok(Self { client, timeout, domain, notices, status, deadline, is_retrying });
                }
                Err(error) => error,
            };
            let mut failure = format!("cannot connect to {}: {error}", names.join(", "));
            if error.kind() == ConnectErrorKind::TimedOut && !options.tlsfirst {
                failure += " (a server with handshake_first needs --tlsfirst)";
            }
            if is_permanent(&error) || Instant::now() >= deadline {
                bail!(failure);
            }
            notices.say(format_args!("{failure}; trying again"));
            sleep(RETRY_DELAY).await;
        }
    }

    /// Runs sessions until one succeeds or meets an error that is not retryable.
    ///
    /// A session may be dropped wherever it awaits.
    pub async fn run_sessions(&self, mut session: impl AsyncFnMut() -> Result<()>) -> Result<()> {
        let mut status = self.status.clone();
        loop {
            let current = status.borrow_and_update().clone();
            let outcome = match current {
                Status::Denied(cause) => bail!(cause),
                Status::Down(cause) => Err(retryable(cause)),
                Status::Up => tokio::select! {
                    biased;
                    _ = status.changed() => continue,
                    outcome = session() => outcome,
                },
            };
            match outcome {
                Err(error) if error.is::<Retryable>() && self.deadline.get().is_none_or(|end| Instant::now() < end) => {
                    self.notices.say(format_args!("{error:#}; trying again"));
                    self.is_retrying.set(true);
                    sleep(RETRY_DELAY).await;
                }
                outcome => return outcome,
            }
        }
    }

    /// Called when JetStream has answered. The options are then known to be right, so any later outage is waited out.
    pub fn clear_deadline(&self) {
        self.deadline.set(None);
    }

    /// Called for each message that is stored or read, to tell the user when a failure is over.
    pub fn report_progress(&self) {
        if self.is_retrying.take() {
            self.notices.say("resumed");
        }
    }

    /// Subscribes to `PREFIX.*` for a new prefix, so that late replies to an earlier session cannot arrive on it.
    pub async fn subscribe_to_replies(&self) -> Result<(String, Subscriber)> {
        let prefix = self.client.new_inbox();
        let subscriber = self.client.subscribe(format!("{prefix}.*")).await?;
        Ok((prefix, subscriber))
    }

    /// Waits for the next reply. `delay` is how long the server may hold it back on purpose, on top of the timeout.
    pub async fn reply(&self, replies: &mut Subscriber, delay: Duration) -> Result<Message> {
        let reply = timeout(delay + self.timeout, replies.next()).await;
        reply.map_err(|_| no_answer())?.ok_or_else(|| anyhow!("the connection is closed"))
    }
}

/// Parses a reply from JetStream. The inner error is JetStream's refusal; the outer one means that it gave no answer.
pub fn parse<T: DeserializeOwned>(reply: &Message) -> Result<Result<T, async_nats::jetstream::Error>> {
    if reply.status.is_some() {
        return Err(retryable("the stream is not available"));
    }
    Ok(match serde_json::from_slice(&reply.payload).context("cannot understand the server's answer")? {
        Response::Ok(value) => Ok(value),
        Response::Err { error } => Err(error),
    })
}

impl Status {
    /// Applies an event of the client's, and returns whether the status changed.
    fn update(&mut self, event: Event, payload_refused: &AtomicBool) -> bool {
        let next = match (&*self, event) {
            (Self::Denied(_), _) => return false,
            (_, Event::Connected) => Self::Up,
            (_, Event::Disconnected) => Self::Down("lost the connection to the server".into()),
            (Self::Down(_), Event::ClientError(error)) => Self::Down(format!("cannot reconnect: {error}")),
            (_, Event::ServerError(error)) => match denial(&error, payload_refused) {
                Some(cause) => Self::Denied(cause),
                None => {
                    // The server closes the connection next, and this is its only explanation.
                    note(format_args!("the server reports: {error}"));
                    return false;
                }
            },
            _ => return false,
        };
        std::mem::replace(self, next) != *self
    }
}

/// If the server would answer every later session with this error too, the message with which to stop.
fn denial(error: &ServerError, payload_refused: &AtomicBool) -> Option<String> {
    let ServerError::Other(text) = error else { return None };
    let lowercase = text.to_lowercase();
    if lowercase.contains("permissions") || lowercase.contains("maximum subscriptions") {
        return Some(format!("the server denies this user: {text}"));
    }
    // Connecting again tells the client of a new limit of the server's, but never of an account's or a user's.
    (lowercase.contains("maximum payload") && payload_refused.swap(true, Ordering::Relaxed)).then(|| {
        format!(
            "the server denies this user: {lowercase}; raise the max_payload of the user or its account, or give the \
             stream a max_msg_size within it"
        )
    })
}

/// Whether the same attempt would fail again. A failed TLS handshake arrives as invalid data.
fn is_permanent(error: &ConnectError) -> bool {
    let cause = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    match error.kind() {
        ConnectErrorKind::Io => cause.is_some_and(|cause| cause.kind() == io::ErrorKind::InvalidData),
        ConnectErrorKind::Dns | ConnectErrorKind::TimedOut => false,
        _ => true,
    }
}
