//! The workload "lines", as slices of bytes. iceoryx2 gives every sample the room of the longest.

use bench_harness::{Case, Role, checksum};
use iceoryx2::prelude::*;

use crate::Topic;

pub fn roles(case: &Case) -> Vec<Role> {
    let text = std::fs::read(case.get::<String>("file")).unwrap();
    let lines: Vec<Vec<u8>> =
        text.strip_suffix(b"\n").unwrap_or(&text).split(|&byte| byte == b'\n').map(Vec::from).collect();
    let topic = Topic::of(case);
    let same = topic.clone();
    let publish: Role = Box::new(move |track| {
        let longest = lines.iter().map(Vec::len).max().unwrap();
        let service = topic.describe::<[u8]>().open_or_create().unwrap();
        let builder = service.publisher_builder().backpressure_strategy(BackpressureStrategy::RetryUntilDelivered);
        let publisher = builder.initial_max_slice_len(longest).create().unwrap();
        track.time(|messages| {
            for line in lines.iter().cycle().take(messages as usize) {
                publisher.loan_slice_uninit(line.len()).unwrap().write_from_slice(line).send().unwrap();
            }
        });
        0
    });
    let subscribe: Role = Box::new(move |track| {
        let service = same.describe::<[u8]>().open_or_create().unwrap();
        let subscriber = service.subscriber_builder().create().unwrap();
        let next = || std::iter::repeat_with(|| subscriber.receive().unwrap()).flatten().next().unwrap();
        track.time(|messages| (0..messages).fold(0, |sum, _| checksum(sum, &[checksum_of(next().payload())])))
    });
    vec![publish, subscribe]
}

/// A message's length, its whole words, and each byte after them.
fn checksum_of(message: &[u8]) -> u64 {
    let (words, rest) = message.as_chunks();
    let words = words.iter().fold(message.len() as u64, |sum, word| sum.wrapping_add(u64::from_le_bytes(*word)));
    rest.iter().fold(words, |sum, &byte| sum.wrapping_add(byte.into()))
}
