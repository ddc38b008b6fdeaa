//! Wait strategies.

use disruptor_core::Phases;
use pyo3::prelude::*;

use crate::arguments::Seconds;

/// A wait strategy: what a handle does while the ring is full or empty.
///
/// Pass one as `wait=` when you open a handle or make a handler. Handles with different strategies can share a ring.
/// Every strategy releases the GIL while it waits.
#[pyclass(frozen, eq, from_py_object, module = "disruptor")]
#[derive(Clone, Copy, PartialEq)]
pub struct Wait(pub disruptor_core::Wait);

#[pymethods]
impl Wait {
    /// Spins, then yields, then sleeps until it is woken. While events are rare, it sleeps at once. This is the
    /// default.
    ///
    /// An argument that is left out keeps its default, which `repr(Wait.adaptive())` shows.
    ///
    /// Args:
    ///     spin: How many seconds to spin.
    ///     yielding: How many seconds to go on checking after that, offering the core to other threads between checks.
    ///     pause: How many seconds to pause after a small batch from a busy stream, so that the next batch is larger.
    #[staticmethod]
    #[pyo3(signature = (*, spin=None, yielding=None, pause=None))]
    fn adaptive(spin: Option<Seconds>, yielding: Option<Seconds>, pause: Option<Seconds>) -> Self {
        let (default, or) =
            (Phases::default(), |given: Option<Seconds>, default| given.map_or(default, |seconds| seconds.0));
        let phases = Phases::new(or(spin, default.spin), or(yielding, default.yielding), or(pause, default.pause));
        Self(disruptor_core::Wait::Adaptive(phases))
    }

    /// Spins, and never gives up the core. It has the lowest latency, for a thread that has a core to itself.
    #[staticmethod]
    fn busy_spin() -> Self {
        Self(disruptor_core::Wait::BusySpin)
    }

    /// Offers the core to other threads between checks, and never sleeps.
    #[staticmethod]
    fn yielding() -> Self {
        Self(disruptor_core::Wait::Yielding)
    }

    /// Sleeps for `seconds` between checks. The other side never has to make a system call to wake it.
    #[staticmethod]
    fn sleeping(seconds: Seconds) -> Self {
        Self(disruptor_core::Wait::Sleeping(seconds.0))
    }

    /// Sleeps at once, until it is woken. It uses the least CPU.
    #[staticmethod]
    fn blocking() -> Self {
        Self(disruptor_core::Wait::Blocking)
    }

    fn __repr__(&self) -> String {
        use disruptor_core::Wait::*;
        match self.0 {
            Adaptive(Phases { spin, yielding, pause, .. }) => {
                let [spin, yielding, pause] = [spin, yielding, pause].map(|time| time.as_secs_f64());
                format!("Wait.adaptive(spin={spin}, yielding={yielding}, pause={pause})")
            }
            BusySpin => "Wait.busy_spin()".into(),
            Yielding => "Wait.yielding()".into(),
            Sleeping(interval) => format!("Wait.sleeping({})", interval.as_secs_f64()),
            Blocking => "Wait.blocking()".into(),
            other => format!("<Wait {other:?}>"),
        }
    }
}
