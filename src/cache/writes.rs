//! The mutations that this instance is running. A service shows a write before the gateway has purged for it.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

#[derive(Default)]
pub(super) struct Writes(Arc<Mutex<Running>>);

#[derive(Default)]
struct Running {
    numbers: BTreeSet<u64>,
    begun: u64,
}

/// Held until a mutation has purged all that it changed.
pub(crate) struct RunningWrite {
    running: Arc<Mutex<Running>>,
    number: u64,
}

/// Stands for the mutations that had begun at some time.
#[derive(Clone, Copy)]
pub(crate) struct WritesSoFar(u64);

impl Writes {
    pub(super) fn begin(&self) -> RunningWrite {
        let mut running = self.0.lock();
        running.begun += 1;
        let number = running.begun;
        running.numbers.insert(number);
        RunningWrite { running: Arc::clone(&self.0), number }
    }

    pub(super) fn so_far(&self) -> WritesSoFar {
        WritesSoFar(self.0.lock().begun)
    }

    pub(super) fn have_ended(&self, writes: WritesSoFar) -> bool {
        self.0.lock().numbers.first().is_none_or(|&oldest| oldest > writes.0)
    }
}

impl Drop for RunningWrite {
    fn drop(&mut self) {
        self.running.lock().numbers.remove(&self.number);
    }
}
