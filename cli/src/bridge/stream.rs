//! The JetStream stream between the two bridges, and the requests that they make of it.
//!
//! The stream keeps each message until the receiver deletes it by its sequence. The two simpler designs lose unread
//! messages on 2.9 servers. With a purge up to a sequence, a replica that restarts replays it as a purge of everything.
//! With work-queue retention, each replica applies the stream's limits to its own state, which may lag the leader's.

use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::RawMessage;
use async_nats::jetstream::{self, ErrorCode};
use bytes::Bytes;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::connection::{self, Connection, retryable};
use super::info::{Config, Info, limit};

/// How long the server keeps the consumer of a receiver that has stopped asking.
const CONSUMER_LIFETIME: Duration = Duration::from_secs(30);

/// Checks the name of a stream or a domain, which becomes a token of subjects. A stream's is also a directory's name.
pub fn name(text: &str) -> Result<String> {
    let forbidden = |c: char| c.is_whitespace() || c.is_control() || ".*>/\\".contains(c);
    ensure!((1..=255).contains(&text.len()), "a name has 1 to 255 bytes");
    ensure!(!text.contains(forbidden), "a name has no white space and none of . * > / \\");
    Ok(text.to_owned())
}

/// A JetStream consumer, which is the server's record of how far one session of the receiver has read.
pub struct PullConsumer {
    pub pull_subject: String,
    /// The most messages that one pull may ask for, which the server's `max_request_batch` sets.
    pub max_batch: u64,
}

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub connection: &'a Connection,
    pub name: &'a str,
}

impl Stream<'_> {
    /// The stream's settings and state, if it exists. It is an error if its settings cannot carry a ring.
    pub async fn find(self) -> Result<Option<Info>> {
        let info = match self.request::<Info>("STREAM.INFO", json!({})).await? {
            Ok(info) => info,
            Err(error) if error.error_code() == ErrorCode::STREAM_NOT_FOUND => return Ok(None),
            Err(error) => return Err(self.refused("look up", error)),
        };
        if let Some(setting) = info.config.unusable_setting() {
            bail!("stream {:?} cannot carry a ring: {setting}; change that, or name a new stream", self.name);
        }
        Ok(Some(info))
    }

    /// The settings and state of a stream that existed a moment ago.
    pub async fn info(self) -> Result<Info> {
        self.find().await?.ok_or_else(|| retryable(format_args!("stream {:?} is gone", self.name)))
    }

    pub async fn create(self, replicas: usize, max_bytes: u64) -> Result<Info> {
        let config = json!({
            "name": self.name,
            "subjects": [format!("disruptor.{}", self.name)],
            "retention": "limits",
            "storage": "file",
            "discard": "new",
            "max_bytes": max_bytes,
            "num_replicas": replicas,
        });
        self.request("STREAM.CREATE", config).await?.or_else(|error| {
            let advice = match error.error_code() {
                ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED => "--replicas needs a cluster",
                ErrorCode::STORAGE_RESOURCES_EXCEEDED | ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED => {
                    "lower --max-bytes, or raise the server's max_file_store"
                }
                ErrorCode::STREAM_SUBJECT_OVERLAP => "create it yourself, with a subject that no other stream has",
                _ => return Err(self.refused("create", error)),
            };
            bail!("cannot create stream {:?} of {max_bytes} bytes: {error}; {advice}", self.name)
        })
    }

    /// The payload of the message with this sequence, if the stream has it.
    pub async fn message(self, sequence: u64) -> Result<Option<Bytes>> {
        #[derive(Deserialize)]
        struct Found {
            message: RawMessage,
        }
        match self.request::<Found>("STREAM.MSG.GET", json!({ "seq": sequence })).await? {
            Ok(found) => Ok(Some(StreamMessage::try_from(found.message).map_err(retryable)?.payload)),
            Err(error) if error.error_code() == ErrorCode::NO_MESSAGE_FOUND => Ok(None),
            Err(error) => Err(self.refused("read", error)),
        }
    }

    /// Asks for a message to be deleted, and does not wait to hear that it was.
    pub async fn delete_message(self, sequence: u64) -> Result<()> {
        let request = json!({ "seq": sequence, "no_erase": true }).to_string();
        Ok(self.connection.client.publish(self.subject("STREAM.MSG.DELETE"), request.into()).await?)
    }

    /// Makes a consumer that delivers all that the stream holds, once.
    pub async fn create_consumer(self, stream: &Config) -> Result<PullConsumer> {
        #[derive(Deserialize)]
        struct Created {
            name: String,
            config: Granted,
        }
        #[derive(Deserialize)]
        struct Granted {
            #[serde(default)]
            max_batch: i64,
        }
        let lifetime = limit(stream.consumer_limits.inactive_threshold).min(CONSUMER_LIFETIME.as_nanos() as u64);
        let config = json!({
            "deliver_policy": "all",
            "ack_policy": "none",
            "mem_storage": true,
            "inactive_threshold": lifetime,
        });
        let created = self.request("CONSUMER.CREATE", json!({ "stream_name": self.name, "config": config })).await?;
        let Created { name, config } = created.map_err(|error| self.refused("read", error))?;
        let pull_subject = format!("{}.{name}", self.subject("CONSUMER.MSG.NEXT"));
        Ok(PullConsumer { pull_subject, max_batch: limit(config.max_batch) })
    }

    /// The error for a request that JetStream refused. It stops the bridge if asking again cannot help.
    pub fn refused(self, action: &str, error: jetstream::Error) -> anyhow::Error {
        if is_temporary(&error) {
            return self.failed(action, error);
        }
        anyhow!("cannot {action} stream {:?}: {error}", self.name)
    }

    /// The error for a failure after which the bridge tries again.
    pub fn failed(self, action: &str, cause: impl std::fmt::Display) -> anyhow::Error {
        retryable(format_args!("cannot {action} stream {:?}: {cause}", self.name))
    }

    fn subject(self, operation: &str) -> String {
        match &self.connection.domain {
            Some(domain) => format!("$JS.{domain}.API.{operation}.{}", self.name),
            None => format!("$JS.API.{operation}.{}", self.name),
        }
    }

    async fn request<T: DeserializeOwned>(self, operation: &str, body: Value) -> Result<Result<T, jetstream::Error>> {
        match self.connection.client.request(self.subject(operation), body.to_string().into()).await {
            Ok(reply) => connection::parse(&reply),
            Err(error) if error.kind() == async_nats::RequestErrorKind::NoResponders => {
                Err(match &self.connection.domain {
                    Some(domain) => retryable(format_args!("JetStream does not answer in domain {domain:?}")),
                    None => retryable("JetStream does not answer (the server needs -js, or the bridge --js-domain)"),
                })
            }
            Err(error) => Err(self.failed("reach", error)),
        }
    }
}

/// Whether the same request may succeed in a later session.
///
/// JetStream gives code 400 to a request that is wrong in itself, but also to the ones listed here, which depend on
/// what other clients and servers are doing. Its other codes report trouble in the server.
fn is_temporary(error: &jetstream::Error) -> bool {
    error.code() != 400
        || matches!(
            error.error_code(),
            // Another sender got there first, or the stream's settings have changed. A new session looks again.
            ErrorCode::STREAM_NAME_EXIST
                | ErrorCode::STREAM_WRONG_LAST_SEQUENCE
                | ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT
                | ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM
                | ErrorCode::CONSUMER_INACTIVE_THRESHOLD_EXCESS
                // An earlier session's consumer expires, the receiver frees storage, or a server comes back.
                | ErrorCode::MAXIMUM_CONSUMERS_LIMIT
                | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
                | ErrorCode::CLUSTER_NO_PEERS
        )
}
