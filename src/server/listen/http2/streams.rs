//! Runs the streams of one connection, and knows when there is none.
//!
//! A client can stop one response by flow control while its connection stays healthy, which TCP's timeout never sees.
//! So a body is handed to hyper in slices, and a stream ends when one of them has waited for `limits.body_timeout`.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

const SLICE: usize = 16 << 10;

tokio::task_local! {
    /// Since when this task's stream has been waiting for the client, and not for the gateway.
    static WAITING_SINCE: Cell<Option<Instant>>;
}

#[derive(Clone)]
pub(super) struct Streams {
    /// None until the first has begun.
    open: watch::Sender<Option<usize>>,
    body_timeout: Duration,
}

/// Counts a stream as open, even if its task ends in a panic.
struct Open(watch::Sender<Option<usize>>);

impl Drop for Open {
    fn drop(&mut self) {
        self.0.send_modify(|open| *open = open.map(|count| count - 1));
    }
}

impl Streams {
    pub(super) fn new(body_timeout: Duration) -> Self {
        Self { open: watch::Sender::new(None), body_timeout }
    }

    /// Waits until no stream has been open for a time, which is another before the first one.
    pub(super) async fn idle(&self, at_first: Duration, later: Duration) {
        let mut changes = self.open.subscribe();
        loop {
            let open = *changes.borrow_and_update();
            let patience = match open {
                None => at_first,
                Some(0) => later,
                Some(_) => Duration::MAX,
            };
            if timeout(patience, changes.changed()).await.is_err() {
                return;
            }
        }
    }
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Streams {
    fn execute(&self, stream: F) {
        self.open.send_modify(|open| *open = Some(open.unwrap_or(0) + 1));
        let (open, body_timeout) = (Open(self.open.clone()), self.body_timeout);
        tokio::spawn(WAITING_SINCE.scope(Cell::new(None), async move {
            run_until_stalled(stream, body_timeout).await;
            drop(open);
        }));
    }
}

async fn run_until_stalled(stream: impl Future<Output = ()>, patience: Duration) {
    let (mut stream, mut stalled) = (pin!(stream), pin!(sleep(patience)));
    poll_fn(|context| {
        if stream.as_mut().poll(context).is_ready() {
            return Poll::Ready(());
        }
        let Some(since) = WAITING_SINCE.with(Cell::get) else { return Poll::Pending };
        stalled.as_mut().reset(since + patience);
        stalled.as_mut().poll(context)
    })
    .await;
}

fn note_waiting(since: Option<Instant>) {
    let _ = WAITING_SINCE.try_with(|waiting| waiting.set(since));
}

/// A response's body. hyper would take a large chunk whole, and the stream would seem to be done.
pub(super) struct Sliced {
    body: Body,
    rest: Bytes,
}

impl Sliced {
    pub(super) fn new(body: Body) -> Self {
        note_waiting(Some(Instant::now()));
        Self { body, rest: Bytes::new() }
    }
}

impl HttpBody for Sliced {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.rest.is_empty() {
            note_waiting(None);
            let Some(frame) = ready!(Pin::new(&mut self.body).poll_frame(context)?) else { return Poll::Ready(None) };
            match frame.into_data() {
                Ok(data) => self.rest = data,
                Err(trailers) => return Poll::Ready(Some(Ok(trailers))),
            }
        }
        note_waiting(Some(Instant::now()));
        let size = self.rest.len().min(SLICE);
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(size)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        match self.body.size_hint().exact() {
            Some(size) => SizeHint::with_exact(size + self.rest.len() as u64),
            None => SizeHint::default(),
        }
    }
}
