//! Random sequences of calls, each answer checked against one model, through the Rust API and through the C API.
//!
//! `PROPTEST_CASES` sets how many sequences, and `SEED` which. A failure is shrunk to a short one.

#[cfg(unix)]
mod c_api;
mod call;
mod payloads;
mod reading;
mod rules;
mod rust_api;
#[path = "../system/mod.rs"]
mod system;
mod writing;

use call::{Answer, Api, Call, HANDLES, Refusal, Shape, Verb};
use payloads::Sizes;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rules::Model;

#[test]
fn the_rust_api_follows_the_model() {
    follows_the_model(rust_api::RustApi::default);
}

#[cfg(unix)]
#[test]
#[ignore = "needs the C library: run `make test-model`"]
fn the_c_api_follows_the_model() {
    follows_the_model(c_api::CApi::start);
}

fn follows_the_model<A: Api>(start: fn() -> A) {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (seed, cases) = (setting("SEED", 1), setting("PROPTEST_CASES", 192) as u32);
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_shrink_time: 30_000,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&(call::shapes(), call::calls()), |(shape, calls)| {
        system::set_deadline(60);
        let mut trial = Trial::new(start(), &shape);
        for call in calls {
            // A call that its handle cannot make goes to the next that can, so that few are wasted.
            let answer =
                (0..HANDLES).find_map(|step| trial.make(Call { handle: (call.handle + step) % HANDLES, ..call }));
            if answer == Some(Err(Refusal::Full)) && call.name != 0 {
                trial.make_room(call.count);
            }
        }
        trial.read_the_rest();
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("SEED={seed}: {failure}"));
}

struct Trial<A> {
    api: A,
    model: Model,
    /// No two calls publish the same number.
    value: u64,
}

impl<A: Api> Trial<A> {
    /// With handles open, so that events flow from the first call.
    fn new(mut api: A, shape: &Shape) -> Self {
        api.create(shape);
        let mut trial = Self { api, model: Model::new(shape), value: 0 };
        for handle in 0..HANDLES {
            trial.make(Call::new(Verb::OpenProducer, handle));
            trial.make(Call { name: handle % shape.stages.len().max(1), ..Call::new(Verb::OpenConsumer, handle) });
        }
        trial.make(Call::new(Verb::OpenTap, 0));
        trial
    }

    /// Makes a call if it can be made, and checks its answer and how it leaves the ring.
    fn make(&mut self, call: Call) -> Option<Answer> {
        self.model.can_make(call).then(|| {
            self.value += 100;
            let sizes = match call.verb {
                _ if self.model.shape.heap == 0 => Sizes::default(),
                Verb::Publish => Sizes { spare: 0, ..call.sizes },
                Verb::Claim => call.sizes,
                _ => Sizes::default(),
            };
            let value = self.value | sizes.bits();
            let [answer, _] = [call, Call::new(Verb::Observe, 0)].map(|call| {
                let answer = self.api.call(call, value);
                self.model.check(call, value, &answer);
                answer
            });
            answer
        })
    }

    /// Chance alone seldom moves every stage, and the ring would stay full on its first lap.
    fn make_room(&mut self, count: usize) {
        for handle in 0..HANDLES {
            self.make(Call { count, ..Call::new(Verb::Skip, handle) });
            if let Some(Ok(batch)) = self.make(Call { count, ..Call::new(Verb::Next, handle) }) {
                self.make(Call { count: batch.len() - 1, ..Call::new(Verb::Release, handle) });
            }
        }
    }

    /// Whatever has gone before, a new consumer of each stage gets all that is unreleased, and then the end.
    fn read_the_rest(&mut self) {
        for handle in 0..HANDLES {
            self.make(Call::new(Verb::CloseProducer, handle));
            self.make(Call::new(Verb::CloseConsumer, handle));
        }
        self.make(Call::new(Verb::Finish, 0));
        self.make(Call::new(Verb::AddStage, 0));
        let mut read = 0;
        while let Some(name) = (0..HANDLES)
            .find(|&name| read >> name & 1 == 0 && self.model.stage(name).is_ok_and(|stage| stage.after & !read == 0))
        {
            self.make(Call::new(Verb::OpenConsumer, name));
            while let Some(Ok(_)) = self.make(Call::new(Verb::Await, name)) {
                self.make(Call::new(Verb::Release, name));
            }
            read |= 1 << name;
        }
    }
}
