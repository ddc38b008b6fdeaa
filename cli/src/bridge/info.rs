//! What the server reports about a stream, and which of its settings a bridge can work with.
//!
//! These types have only the fields that the bridge reads, and keep enumerations as text, so that a later server's
//! additions do not make its answers describe_failure. A field that an older server lacks takes its default.

use serde::Deserialize;

#[derive(Deserialize)]
pub struct Info {
    pub config: Config,
    pub state: State,
}

#[derive(Deserialize)]
pub struct State {
    pub messages: u64,
    pub bytes: u64,
    pub first_seq: u64,
    pub last_seq: u64,
}

/// A limit of -1 or 0 means that there is none.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Config {
    pub num_replicas: usize,
    pub max_bytes: i64,
    pub max_msg_size: i64,
    pub consumer_limits: ConsumerLimits,
    subjects: Vec<String>,
    subject_transform: Option<SubjectTransform>,
    first_seq: u64,
    storage: String,
    persist_mode: String,
    retention: String,
    max_age: i64,
    max_msgs: i64,
    max_msgs_per_subject: i64,
    mirror: Option<serde::de::IgnoredAny>,
    sources: Vec<serde::de::IgnoredAny>,
    sealed: bool,
    deny_delete: bool,
    no_ack: bool,
    allow_msg_counter: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ConsumerLimits {
    /// In nanoseconds.
    pub inactive_threshold: i64,
}

#[derive(Deserialize)]
struct SubjectTransform {
    dest: String,
}

impl Info {
    /// Whether the stream once had messages and has none left. A receiver always leaves one, so somebody else did that.
    pub fn was_emptied(&self) -> bool {
        // A stream that was never written reports the number before its first as its last.
        self.state.messages == 0 && self.state.last_seq >= self.config.first_seq.max(1)
    }
}

impl Config {
    /// Describes a setting with which the stream cannot carry a ring, if it has one.
    pub fn unusable_setting(&self) -> Option<&'static str> {
        first_that_holds([
            // The stream would not store and acknowledge envelopes.
            (self.sealed, "it is sealed"),
            (self.mirror.is_some(), "it is a mirror"),
            (self.subjects.is_empty(), "it has no subject"),
            (self.no_ack, "it has no_ack set"),
            (self.allow_msg_counter, "it has allow_msg_counter set"),
            // It would store other messages between them.
            (!self.sources.is_empty(), "it has sources"),
            // It would drop messages that are unread.
            (self.retention != "limits", "its retention is not \"limits\""),
            (self.max_age > 0, "it has a max_age"),
            (self.max_msgs > 0, "it has a max_msgs"),
            (self.max_msgs_per_subject > 0, "it has a max_msgs_per_subject"),
            // It would keep messages that have been read.
            (self.deny_delete, "it has deny_delete set"),
        ])
    }

    /// Describes a setting with which the death of the server's process loses acknowledged messages, if there is one.
    pub fn volatile_setting(&self) -> Option<&'static str> {
        first_that_holds([
            (self.storage == "memory", "its storage is \"memory\""),
            (self.persist_mode == "async", "its persist_mode is \"async\""),
        ])
    }

    /// The subject to publish to: the stream's first, with each wildcard filled in.
    pub fn subject(&self) -> String {
        let tokens = self.subjects[0].split('.');
        tokens.map(|token| if matches!(token, "*" | ">") { "disruptor" } else { token }).collect::<Vec<_>>().join(".")
    }

    /// An upper bound on the length of the subject that the server stores with each message.
    pub fn stored_subject_size(&self) -> usize {
        let published = self.subject().len();
        self.subject_transform.as_ref().map_or(published, |SubjectTransform { dest }| {
            // Each token of the destination is literal, or is computed from the published subject.
            let computed = dest.split('.').filter(|token| token.starts_with(['$', '{', '>'])).count();
            dest.len() + computed.max(1) * 2 * published
        })
    }
}

/// A limit of the server's as a number, which is the largest possible where there is no limit.
pub fn limit(setting: i64) -> u64 {
    u64::try_from(setting).ok().filter(|&limit| limit > 0).unwrap_or(u64::MAX)
}

fn first_that_holds<const N: usize>(cases: [(bool, &'static str); N]) -> Option<&'static str> {
    cases.into_iter().find_map(|(holds, description)| holds.then_some(description))
}
