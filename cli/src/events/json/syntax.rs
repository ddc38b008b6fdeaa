//! Takes JSON apart, leaving each value as text until its field's type is known, so that no number is rounded.
//!
//! Python's `json` module and others write `NaN`, `Infinity` and `-Infinity` without quotes, which `serde_json`
//! refuses. It is therefore given a copy of the text in which zeros stand in for those words. The copy has the same
//! length, so a value that is found in it can be read from the same place in the original.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Result, anyhow};
use serde::de::{Error as _, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::events::{memory, unexpected};

/// Each word that JSON lacks, with a number of the same length.
const STAND_INS: [(&str, &str); 2] = [("NaN", "0e0"), ("Infinity", "0e000000")];

/// The text of one JSON value.
pub struct Document<'a> {
    original: &'a str,
    standard: Cow<'a, str>,
}

impl<'a> Document<'a> {
    pub fn new(text: &'a [u8]) -> Result<Self> {
        let original = str::from_utf8(text).map_err(|error| {
            anyhow!("byte {} is not UTF-8: convert the input first, as with `iconv`", error.valid_up_to() + 1)
        })?;
        Ok(Self { original, standard: with_stand_ins(original)? })
    }

    pub fn root(&self) -> Value<'_> {
        Value { original: self.original, standard: &self.standard }
    }
}

fn with_stand_ins(text: &str) -> Result<Cow<'_, str>> {
    if !STAND_INS.iter().any(|(word, _)| text.contains(word)) {
        return Ok(text.into());
    }
    let mut copy = Vec::new();
    memory::append(&mut copy, text.as_bytes())?;
    let (mut at, mut in_string) = (0, false);
    while let Some(rest @ [first, ..]) = copy.get(at..) {
        match first {
            b'"' => in_string = !in_string,
            b'\\' => at += 1,
            _ if in_string => {}
            _ => {
                if let Some((_, number)) = STAND_INS.iter().find(|(word, _)| rest.starts_with(word.as_bytes())) {
                    copy[at..][..number.len()].copy_from_slice(number.as_bytes());
                }
            }
        }
        at += 1;
    }
    Ok(String::from_utf8(copy)?.into())
}

/// A [`Document`], or a value inside it.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    original: &'a str,
    /// The same part of the copy that is standard JSON.
    standard: &'a str,
}

/// A string that is borrowed from the input unless it has escapes.
#[derive(Deserialize)]
struct Unescaped<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Value<'a> {
    /// The value as it was written.
    pub fn text(self) -> &'a str {
        self.original
    }

    /// What is between the quotes, if it is a string.
    pub fn as_string(self) -> Option<Cow<'a, str>> {
        let string = self.standard.starts_with('"').then(|| serde_json::from_str::<Unescaped<'_>>(self.standard));
        Some(string?.ok()?.0)
    }

    /// Calls `visit` with each key and value of an object, in order, including any key that is repeated.
    /// If it is not an object, the error says that `expected` was.
    pub fn for_each_entry(
        self,
        expected: impl Fn() -> String,
        mut visit: impl FnMut(&str, Self) -> Result<()>,
    ) -> Result<()> {
        self.walk('{', expected, &mut visit)
    }

    /// Calls `visit` with each item of an array. If it is not an array, the error says that `expected` was.
    pub fn for_each_item(self, expected: impl Fn() -> String, mut visit: impl FnMut(Self) -> Result<()>) -> Result<()> {
        self.walk('[', expected, &mut |_, item| visit(item))
    }

    fn walk(self, opening: char, expected: impl Fn() -> String, visit: Visit<'_, 'a>) -> Result<()> {
        if !self.standard.trim_ascii_start().starts_with(opening) {
            return Err(unexpected(&expected(), self.original));
        }
        let mut walker = Walker { parent: self, visit, failure: None };
        let mut parser = serde_json::Deserializer::from_str(self.standard);
        let parsed = parser.deserialize_any(&mut walker).and_then(|()| parser.end());
        parsed.map_err(|error| {
            let cause = error.to_string().replace(" at line 1 column ", " at column ");
            walker.failure.unwrap_or_else(|| anyhow!("expected {}: {cause}", expected()))
        })
    }
}

/// What to do with each key and value. The items of an array have empty keys.
type Visit<'v, 'a> = &'v mut dyn FnMut(&str, Value<'a>) -> Result<()>;

/// Hands on the children of an object or array as they are parsed, so that a large array needs no list of its items.
struct Walker<'v, 'a> {
    parent: Value<'a>,
    visit: Visit<'v, 'a>,
    /// The error with which `visit` stopped the walk. The parser's own error type could not carry it.
    failure: Option<anyhow::Error>,
}

impl<'a> Walker<'_, 'a> {
    fn visit_child(&mut self, key: &str, child: &'a RawValue) -> Result<(), &'static str> {
        let standard = child.get();
        let offset = standard.as_ptr().addr() - self.parent.standard.as_ptr().addr();
        let original = &self.parent.original[offset..][..standard.len()];
        self.failure = (self.visit)(key, Value { original, standard }).err();
        if self.failure.is_some() { Err("stopped") } else { Ok(()) }
    }
}

impl<'a> Visitor<'a> for &mut Walker<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut entries: M) -> Result<(), M::Error> {
        while let Some((Unescaped(key), value)) = entries.next_entry()? {
            self.visit_child(&key, value).map_err(M::Error::custom)?;
        }
        Ok(())
    }

    fn visit_seq<S: SeqAccess<'a>>(self, mut items: S) -> Result<(), S::Error> {
        while let Some(item) = items.next_element()? {
            self.visit_child("", item).map_err(S::Error::custom)?;
        }
        Ok(())
    }
}
