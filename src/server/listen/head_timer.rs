//! Tells a client that is idle from one that is slow to send its headers.
//!
//! hyper has one timeout for both, which runs from the end of the last response. It is given the idle time, and this
//! timer swaps that for `header_timeout` when the next request's first byte arrives.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use hyper::rt::{Sleep, Timer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::io::InspectReader;

/// The timer of one connection.
#[derive(Clone)]
pub(super) struct HeadTimer {
    header_timeout: Duration,
    /// Whether bytes have come since the wait for a request began.
    has_read: Arc<AtomicBool>,
}

struct HeadWait {
    timer: HeadTimer,
    sleep: Pin<Box<tokio::time::Sleep>>,
    is_idle: bool,
}

impl HeadTimer {
    /// The connection must be read through the stream that this gives back.
    pub(super) fn watching(
        stream: impl AsyncRead + AsyncWrite + Unpin,
        header_timeout: Duration,
    ) -> (Self, impl AsyncRead + AsyncWrite + Unpin) {
        let timer = Self { header_timeout, has_read: Arc::default() };
        let has_read = Arc::clone(&timer.has_read);
        let note = move |bytes: &[u8]| {
            if !bytes.is_empty() {
                has_read.store(true, Ordering::Relaxed);
            }
        };
        (timer, InspectReader::new(stream, note))
    }
}

impl Timer for HeadTimer {
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Sleep>> {
        Box::pin(HeadWait { timer: self.clone(), sleep: Box::pin(tokio::time::sleep(duration)), is_idle: false })
    }

    /// hyper calls this for the first request only. A client that has never asked for anything has earned no idle time.
    fn sleep_until(&self, _idle_deadline: Instant) -> Pin<Box<dyn Sleep>> {
        self.sleep(self.header_timeout)
    }

    /// hyper calls this after each response.
    fn reset(&self, sleep: &mut Pin<Box<dyn Sleep>>, idle_deadline: Instant) {
        if let Some(mut wait) = sleep.as_mut().downcast_mut_pin::<HeadWait>() {
            self.has_read.store(false, Ordering::Relaxed);
            wait.is_idle = true;
            wait.sleep.as_mut().reset(idle_deadline.into());
        }
    }
}

impl Future for HeadWait {
    type Output = ();

    /// hyper polls only while a head is incomplete, so one that arrives in one piece costs nothing here.
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if self.is_idle && self.timer.has_read.load(Ordering::Relaxed) {
            self.is_idle = false;
            let sending = tokio::time::sleep(self.timer.header_timeout);
            self.sleep.set(sending);
        }
        self.sleep.as_mut().poll(context)
    }
}

impl Sleep for HeadWait {}
