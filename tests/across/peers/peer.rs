//! The Rust peer: see `test_languages.py`.

mod lifetimes;

use std::io::{self, BufRead, BufWriter, Write};

use disruptor_core::{Error, Event, FOREVER, Layout, OpenOptions, Ring, RingOptions};
use zerocopy::{FromBytes, IntoBytes};

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Tick {
    tag: u8,
    _padding: [u8; 7],
    number: u64,
    half: f64,
    negative: i32,
    _tail: [u8; 4],
}

fn put_ticks(ring: &Ring<Tick>) -> Outcome {
    let mut producer = ring.producer()?;
    for first in (0..5000).step_by(5) {
        let mut claim = producer.claim(5)?;
        for (tick, n) in claim.iter_mut().zip(first..) {
            (tick.tag, tick.number, tick.half, tick.negative) = (n as u8, (n as u64) << 40, f64::from(n) / 2.0, -n);
        }
        claim.commit()?;
    }
    Ok(ring.finish()?)
}

fn put_lines(ring: &Ring<[u8]>) -> Outcome {
    let mut producer = ring.producer()?;
    for line in io::stdin().lock().split(b'\n') {
        producer.publish(&line?)?;
    }
    Ok(ring.finish()?)
}

fn get<T: Event + ?Sized>(name: &str, layout: Layout, print: impl Fn(&mut dyn Write, &T) -> io::Result<()>) -> Outcome {
    let mut consumer =
        Ring::<T>::open(name, &OpenOptions::new().layout(layout).timeout(FOREVER))?.consumer("reader")?;
    let mut out = BufWriter::new(io::stdout().lock());
    loop {
        let batch = match consumer.next_batch(usize::MAX) {
            Err(Error::Finished) => return Ok(out.flush()?),
            batch => batch?,
        };
        batch.iter().try_for_each(|event| print(&mut out, event).and_then(|()| writeln!(out)))?;
        batch.release()?;
    }
}

fn main() -> Outcome {
    let (ticks, lines) = (Layout::schema("tag:u8,number:u64,half:f64,negative:i32")?, Layout::message(504)?);
    let options = RingOptions::new(8).stages("reader");
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["put", "ticks", name] => put_ticks(&Ring::create(name, &options.layout(ticks))?),
        ["put", "lines", name] => put_lines(&Ring::create(name, &options.layout(lines))?),
        ["get", "ticks", name] => get(name, ticks, |out, Tick { tag, number, half, negative, .. }| {
            write!(out, "{tag} {number} {half:.1} {negative}")
        }),
        ["get", "lines", name] => get(name, lines, |out, line| out.write_all(line)),
        ["play", name, ref role @ ..] => lifetimes::play(name, role),
        _ => Err("usage: put|get ticks|lines RING, or play RING ROLE".into()),
    }
}
