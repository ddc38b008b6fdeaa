//! The connection to the server, and the one way to recover: end the session and begin another.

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

/// A failure that a new session may not meet. Every other error stops the bridge.
#[derive(Debug)]
pub struct Setback(String);

impl fmt::Display for Setback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for Setback {}

pub fn setback(cause: impl fmt::Display) -> anyhow::Error {
    Setback(cause.to_string()).into()
}

pub fn silence() -> anyhow::Error {
    setback("the server does not answer")
}

/// Tells the user what the bridge is waiting for, once for as long as it stays the same.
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
    Down(String),
    Denied(String),
}

pub struct Link {
    pub client: Client,
    pub timeout: Duration,
    /// The JetStream domain, if it is not that of the server to which the bridge connects.
    pub domain: Option<String>,
    pub notices: Notices,
    status: watch::Receiver<Status>,
    /// When to give up, until JetStream has first answered.
    deadline: Cell<Option<Instant>>,
    troubled: Cell<bool>,
}

impl Link {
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
                    report.send_if_modified(|status| status.follow(event, &payload_refused));
                    async {}
                })
                .connect(&servers);
            let error = match connecting.await {
                Ok(client) => {
                    let (deadline, troubled) = (Cell::new(Some(deadline)), Cell::new(false));
                    let (timeout, domain) = (options.timeout, options.js_domain.clone());
                    return Ok(Self { client, timeout, domain, notices, status, deadline, troubled });
                }
                Err(error) => error,
            };
            let mut failure = format!("cannot connect to {}: {error}", names.join(", "));
            if error.kind() == ConnectErrorKind::TimedOut && !options.tlsfirst {
                failure += " (a server with handshake_first needs --tlsfirst)";
            }
            if is_refusal(&error) || Instant::now() >= deadline {
                bail!(failure);
            }
            notices.say(format_args!("{failure}; trying again"));
            sleep(RETRY_DELAY).await;
        }
    }

    /// Runs sessions until one succeeds or fails for good. A session may be dropped wherever it awaits.
    pub async fn persist(&self, mut session: impl AsyncFnMut() -> Result<()>) -> Result<()> {
        let mut status = self.status.clone();
        loop {
            let current = status.borrow_and_update().clone();
            let outcome = match current {
                Status::Denied(cause) => bail!(cause),
                Status::Down(cause) => Err(setback(cause)),
                Status::Up => tokio::select! {
                    biased;
                    _ = status.changed() => continue,
                    outcome = session() => outcome,
                },
            };
            match outcome {
                Err(error) if error.is::<Setback>() && self.deadline.get().is_none_or(|end| Instant::now() < end) => {
                    self.notices.say(format_args!("{error:#}; trying again"));
                    self.troubled.set(true);
                    sleep(RETRY_DELAY).await;
                }
                outcome => return outcome,
            }
        }
    }

    /// JetStream works, so from now on it is worth waiting for however long it is away.
    pub fn established(&self) {
        self.deadline.set(None);
    }

    /// Messages flow.
    pub fn progressed(&self) {
        if self.troubled.take() {
            self.notices.say("resumed");
        }
    }

    /// A subscription that no earlier session's replies reach, and the prefix of its subjects.
    pub async fn inbox(&self) -> Result<(String, Subscriber)> {
        let prefix = self.client.new_inbox();
        let subscriber = self.client.subscribe(format!("{prefix}.*")).await?;
        Ok((prefix, subscriber))
    }

    /// The inbox's next message, which is due within `delay`.
    pub async fn reply(&self, inbox: &mut Subscriber, delay: Duration) -> Result<Message> {
        let reply = timeout(delay + self.timeout, inbox.next()).await;
        reply.map_err(|_| silence())?.ok_or_else(|| anyhow!("the connection is closed"))
    }
}

/// Reads an answer of JetStream's.
pub fn parse<T: DeserializeOwned>(reply: &Message) -> Result<Result<T, async_nats::jetstream::Error>> {
    if reply.status.is_some() {
        return Err(setback("the stream is not available"));
    }
    Ok(match serde_json::from_slice(&reply.payload).context("cannot understand the server's answer")? {
        Response::Ok(value) => Ok(value),
        Response::Err { error } => Err(error),
    })
}

impl Status {
    /// Returns whether the event changed anything.
    fn follow(&mut self, event: Event, payload_refused: &AtomicBool) -> bool {
        let next = match (&*self, event) {
            (Self::Denied(_), _) => return false,
            (_, Event::Connected) => Self::Up,
            (_, Event::Disconnected) => Self::Down("lost the connection to the server".into()),
            (Self::Down(_), Event::ClientError(error)) => Self::Down(format!("cannot reconnect: {error}")),
            (_, Event::ServerError(error)) => match denial(&error, payload_refused) {
                Some(cause) => Self::Denied(cause),
                None => {
                    // The server closes the connection next, and this is the only word of why.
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
fn is_refusal(error: &ConnectError) -> bool {
    let cause = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    match error.kind() {
        ConnectErrorKind::Io => cause.is_some_and(|cause| cause.kind() == io::ErrorKind::InvalidData),
        ConnectErrorKind::Dns | ConnectErrorKind::TimedOut => false,
        _ => true,
    }
}
