//! Lets a request's future run one poll on a blocking thread, so that slow stages can borrow what they work on.

use std::cell::Cell;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Waker};

use tokio::sync::Semaphore;

/// Each queue runs as much at once as there are cores. With two, a large request never waits for a hostile one.
#[derive(Clone, Copy)]
pub(super) enum Queue {
    Light,
    Heavy,
}

/// A future's wish to have its next poll on a blocking thread.
struct Transfer {
    queue: Queue,
    is_abandoned: Arc<AtomicBool>,
}

thread_local! {
    /// Set during a poll, and taken right after it by the nearest [`movable`].
    static TRANSFER: Cell<Option<Transfer>> = const { Cell::new(None) };
}

/// Tells the work that nobody waits for it, unless it has ended first.
struct Waiting(Option<Arc<AtomicBool>>);

impl Drop for Waiting {
    fn drop(&mut self) {
        if let Some(is_abandoned) = &self.0 {
            is_abandoned.store(true, Ordering::Relaxed);
        }
    }
}

/// Runs `work`, and moves it to a blocking thread whenever it asks for one.
pub(crate) fn movable<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> impl Future<Output = T> {
    let mut work = Box::pin(work);
    async move {
        loop {
            let stop = poll_fn(|context| {
                TRANSFER.set(None);
                match work.as_mut().poll(context) {
                    Poll::Ready(output) => Poll::Ready(Ok(output)),
                    Poll::Pending => TRANSFER.take().map_or(Poll::Pending, |transfer| Poll::Ready(Err(transfer))),
                }
            });
            let transfer = match stop.await {
                Ok(output) => return output,
                Err(transfer) => transfer,
            };
            // The future is polled again as soon as it is back, so it needs no waker meanwhile.
            let poll_once = move || (work.as_mut().poll(&mut Context::from_waker(Waker::noop())), work);
            match Box::pin(on_blocking_thread(transfer, poll_once)).await {
                (Poll::Ready(output), _) => return output,
                (Poll::Pending, back) => work = back,
            }
        }
    }
}

async fn on_blocking_thread<T: Send + 'static>(transfer: Transfer, job: impl FnOnce() -> T + Send + 'static) -> T {
    fn cores() -> Semaphore {
        Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from))
    }
    static LIGHT: LazyLock<Semaphore> = LazyLock::new(cores);
    static HEAVY: LazyLock<Semaphore> = LazyLock::new(cores);
    let permit = match transfer.queue {
        Queue::Light => LIGHT.acquire().await,
        Queue::Heavy => HEAVY.acquire().await,
    };
    let mut waiting = Waiting(Some(transfer.is_abandoned));
    let outcome = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        job()
    })
    .await;
    waiting.0 = None;
    match outcome.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(output) => output,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this future.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// What follows runs on a blocking thread, up to the next [`end_poll`].
pub(super) async fn leave_io_thread(queue: Queue, is_abandoned: Arc<AtomicBool>) {
    TRANSFER.set(Some(Transfer { queue, is_abandoned }));
    end_poll().await;
}

pub(super) async fn end_poll() {
    let mut has_ended = false;
    poll_fn(|context| {
        if has_ended {
            return Poll::Ready(());
        }
        has_ended = true;
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
