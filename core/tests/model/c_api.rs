//! The model's calls, through the C API: `c_api.c` makes them in a process of its own, a line at a time.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::Duration;

use crate::call::{Answer, Api, Call, Refusal::*, Shape};

pub struct CApi {
    child: Child,
    line: BufReader<UnixStream>,
}

impl CApi {
    pub fn start() -> Self {
        let program = std::env::var_os("MODEL_C_API").expect("`make test-model` builds c_api.c and names it");
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        let [input, output] = [theirs.try_clone().unwrap(), theirs].map(OwnedFd::from);
        // Cargo's library path would put whatever is in its debug directory before the library that was linked.
        let child = Command::new(program).env_remove("LD_LIBRARY_PATH").stdin(input).stdout(output).spawn().unwrap();
        Self { child, line: BufReader::new(ours) }
    }

    /// Sends a verb, six numbers and two texts, each text after a colon. A status comes back, then any numbers.
    fn ask(&mut self, verb: &str, [a, b, c, d, e, f]: [u64; 6], texts: [&str; 2]) -> Answer {
        let question = format!("{verb} {a} {b} {c} {d} {e} {f} :{} :{}\n", texts[0], texts[1]);
        self.line.get_mut().write_all(question.as_bytes()).unwrap();
        let mut answer = String::new();
        self.line.read_line(&mut answer).unwrap();
        let mut numbers = answer.split_whitespace().map(|number| number.parse().unwrap());
        let status = numbers.next().expect("the C program has ended");
        if status == 0 {
            return Ok(numbers.collect());
        }
        let known =
            [Full, Empty, Finished, Invalid, Busy, UnknownStage].into_iter().find(|known| *known as u64 == status);
        Err(known.unwrap_or_else(|| panic!("status {status} from {question}")))
    }
}

impl Api for CApi {
    fn create(&mut self, shape: &Shape) {
        let &Shape { slots, max_producers, first_sequence, overwrite, heap, max_heap, .. } = shape;
        let numbers = [slots, max_producers as u64, first_sequence, overwrite.into(), heap, max_heap];
        self.ask("Create", numbers, [&shape.graph(), ""]).unwrap();
    }

    fn call(&mut self, call: Call, value: u64) -> Answer {
        let numbers = [call.handle as u64, call.count as u64, value, 0, 0, 0];
        self.ask(&format!("{:?}", call.verb), numbers, [&call.stage(), &call.after().join(",")])
    }
}

impl Drop for CApi {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
