//! Turns JSON into the bytes of an event.

use std::borrow::Cow;
use std::mem;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;

use super::syntax::Value;
use crate::events::fields::{Element, Fields, advice_on_unknown};
use crate::events::scalar::Kind;
use crate::events::{Event, excerpt, hex, memory, unexpected};

/// Reads objects whose keys are the names of fields, and the values in them.
pub struct Reader {
    ignore_unknown: bool,
    /// For each field of the objects that are being read, outermost first, whether it has been given a value.
    seen: Vec<bool>,
    /// The payload of the event that is being read.
    payload: Vec<u8>,
}

impl Reader {
    pub fn new(ignore_unknown: bool) -> Self {
        Self { ignore_unknown, seen: Vec::new(), payload: Vec::new() }
    }

    /// Fills `event` from an object. The fields that it leaves out are zero, and a payload that it leaves out is empty.
    pub fn read_event(&mut self, object: Value<'_>, fields: &Fields, event: &mut Event) -> Result<()> {
        event.slot.fill(0);
        self.payload = mem::take(&mut event.payload);
        self.payload.clear();
        self.read_object(object, fields, &mut event.slot)?;
        event.payload = mem::take(&mut self.payload);
        Ok(())
    }

    /// Reads an element, or nested arrays of them, into bytes that start as zeros.
    pub fn read_value(&mut self, json: Value<'_>, element: &Element, shape: &[usize], bytes: &mut [u8]) -> Result<()> {
        if let Some((&length, item_shape)) = shape.split_first() {
            let expected = || format!("an array of {length}");
            let wrong_length = || unexpected(&expected(), json.text());
            let mut places = bytes.chunks_mut(bytes.len() / length);
            json.for_each_item(expected, |item| {
                self.read_value(item, element, item_shape, places.next().ok_or_else(wrong_length)?)
            })?;
            return if places.next().is_some() { Err(wrong_length()) } else { Ok(()) };
        }
        match element {
            Element::Record(fields) => self.read_object(json, fields, bytes),
            Element::Payload => memory::append(&mut self.payload, &read_text(json)?),
            Element::Value(form) if form.kind == Kind::Text => (form.parse)(&read_text(json)?, bytes),
            Element::Value(form) => (form.parse)(json.as_string().unwrap_or(json.text().into()).as_bytes(), bytes),
        }
    }

    fn read_object(&mut self, object: Value<'_>, fields: &Fields, bytes: &mut [u8]) -> Result<()> {
        let first = self.seen.len();
        self.seen.resize(first + fields.len(), false);
        let mut has_unknown_key = false;
        let expected = || format!("a JSON object with the fields {}", fields.names());
        let outcome = object.for_each_entry(expected, |key, value| {
            let Some(position) = fields.position(key) else {
                has_unknown_key = true;
                return if self.ignore_unknown { Ok(()) } else { Err(unknown_key(key, fields)) };
            };
            ensure!(!mem::replace(&mut self.seen[first + position], true), "the key {key:?} appears twice");
            let field = &fields[position];
            self.read_value(value, &field.element, &field.shape, &mut bytes[field.range.clone()])
                .with_context(|| format!("field {key:?}"))
        });
        let has_known_key = self.seen.drain(first..).any(|seen| seen);
        outcome?;
        // Such an object is some other kind of record, and would be published as zeros.
        ensure!(has_known_key || !has_unknown_key, "none of the keys is a field; the fields are {}", fields.names());
        Ok(())
    }
}

fn unknown_key(key: &str, fields: &Fields) -> anyhow::Error {
    let advice = match key {
        "sequence" | "event" => "To read the output of `tail --json`, pass --json".into(),
        _ => advice_on_unknown(key.as_bytes(), "keys"),
    };
    anyhow!("there is no field \"{}\"; the fields are {}. {advice}", excerpt(key.as_bytes()), fields.names())
}

/// The event in a line of `tail --json`. Its sequence is not needed, because the ring gives it a new one.
pub fn unwrap_event(line: Value<'_>, ignore_unknown: bool) -> Result<Value<'_>> {
    const EXPECTED: &str = r#"{"sequence": N, "event": ...}, as `tail --json` prints it"#;
    const ADVICE: &str = "To read objects that hold only an event's fields, leave out --json";
    let mut event = None;
    let visit = |key: &str, value| match key {
        "event" if event.replace(value).is_some() => bail!("the key \"event\" appears twice"),
        "event" | "sequence" => Ok(()),
        _ if ignore_unknown => Ok(()),
        _ => bail!("expected {EXPECTED}, found the key \"{}\". {ADVICE}", excerpt(key.as_bytes())),
    };
    line.for_each_entry(|| EXPECTED.into(), visit)?;
    event.with_context(|| format!("expected {EXPECTED}, found no key \"event\". {ADVICE}"))
}

/// The bytes of a string, or of `{"hex": "..."}`.
pub fn read_text(json: Value<'_>) -> Result<Cow<'_, [u8]>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Binary<'a> {
        #[serde(borrow)]
        hex: Cow<'a, str>,
    }
    match json.as_string() {
        Some(Cow::Borrowed(text)) => Ok(text.as_bytes().into()),
        Some(Cow::Owned(text)) => Ok(text.into_bytes().into()),
        None => match serde_json::from_str::<Binary<'_>>(json.text()) {
            Ok(binary) if json.text().starts_with('{') => Ok(hex::decode(binary.hex.as_bytes())?.into()),
            _ => Err(unexpected("a string", json.text())),
        },
    }
}

/// The contents of a string that should hold hex digits.
pub fn read_hex_digits(json: Value<'_>) -> Result<Cow<'_, str>> {
    json.as_string().ok_or_else(|| unexpected("a string of hex digits", json.text()))
}
