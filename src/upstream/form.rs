//! Reading a client's multipart form in bounded memory.
//!
//! multer buffers all that its stream has ready, and without limit while it looks for a part's headers. So it is
//! handed one chunk at a time, and only when it cannot go on without.

use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, Stream, StreamExt};
use multer::{Constraints, Field, Multipart, SizeLimit};
use parking_lot::Mutex;

use crate::config::Limits;
use crate::fault::{Code, GatewayError};

pub(crate) struct Form {
    multipart: Multipart<'static>,
    feed: Feed,
    /// The part being read.
    part: Option<Field<'static>>,
    /// The bytes taken in search of the next part.
    searched: usize,
    limits: Limits,
}

struct Feed {
    body: BoxStream<'static, Result<Bytes, GatewayError>>,
    has_ended: bool,
    /// What multer's stream gives next.
    slot: Arc<Mutex<Poll<Option<Bytes>>>>,
}

impl Form {
    pub(crate) fn new(
        body: impl Stream<Item = Result<Bytes, GatewayError>> + Send + 'static,
        boundary: &str,
        most_bytes: u64,
        limits: &Limits,
    ) -> Self {
        let slot = Arc::new(Mutex::new(Poll::Pending));
        let feed = Feed { body: body.boxed(), has_ended: false, slot: Arc::clone(&slot) };
        let chunks = stream::poll_fn(move |_| std::mem::replace(&mut *slot.lock(), Poll::Pending));
        let constraints = Constraints::new().size_limit(SizeLimit::new().whole_stream(most_bytes));
        let multipart = Multipart::with_constraints(chunks.map(Ok::<_, multer::Error>), boundary, constraints);
        Self { multipart, feed, part: None, searched: 0, limits: limits.clone() }
    }

    /// Skips what is left of the current part, and gives the next one for its name and headers.
    pub(crate) async fn next_part(&mut self) -> Result<Option<&Field<'static>>, GatewayError> {
        while self.next_chunk().await?.is_some() {}
        let mut reading = pin!(self.multipart.next_field());
        loop {
            if let Some(outcome) = reading.as_mut().now_or_never() {
                (self.part, self.searched) = (outcome.map_err(unreadable)?, 0);
                return Ok(self.part.as_ref());
            } else if self.searched > self.limits.header_size.0 {
                let what = "The size of a form's preamble or of a part's headers";
                return Err(GatewayError::over_limit(what, "header_size", self.limits.header_size));
            }
            self.searched += self.feed.advance().await?;
        }
    }

    /// More of the current part's content.
    pub(crate) async fn next_chunk(&mut self) -> Result<Option<Bytes>, GatewayError> {
        while let Some(part) = &mut self.part {
            match part.chunk().now_or_never() {
                Some(Ok(None)) => self.part = None,
                Some(outcome) => return outcome.map_err(unreadable),
                None => _ = self.feed.advance().await?,
            }
        }
        Ok(None)
    }
}

impl Feed {
    /// Hands multer the next chunk or the end, and gives the number of bytes.
    async fn advance(&mut self) -> Result<usize, GatewayError> {
        if self.has_ended {
            return Err(unreadable(multer::Error::IncompleteStream));
        }
        let chunk = self.body.next().await.transpose()?;
        let size = chunk.as_ref().map_or(0, Bytes::len);
        self.has_ended = chunk.is_none();
        *self.slot.lock() = Poll::Ready(chunk);
        Ok(size)
    }
}

fn unreadable(error: multer::Error) -> GatewayError {
    GatewayError::new(Code::BadRequest, format!("The multipart body cannot be read: {error}"))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    const PART: &str = "--B\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\nx\r\n-y\r\n";

    /// A form whose chunks are all ready at once, and the count of the bytes taken from it.
    fn form(text: &str, chunk_size: usize) -> (Form, Arc<AtomicUsize>) {
        let chunks: Vec<_> = text.as_bytes().chunks(chunk_size).map(Bytes::copy_from_slice).collect();
        let taken = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&taken);
        let body = stream::iter(chunks).map(move |chunk| {
            counter.fetch_add(chunk.len(), Ordering::Relaxed);
            Ok(chunk)
        });
        (Form::new(body, "B", u64::MAX, &Limits::default()), taken)
    }

    async fn next_content(form: &mut Form) -> Result<Option<Vec<u8>>, GatewayError> {
        if form.next_part().await?.is_none() {
            return Ok(None);
        }
        let mut content = Vec::new();
        while let Some(chunk) = form.next_chunk().await? {
            content.extend_from_slice(&chunk);
        }
        Ok(Some(content))
    }

    #[tokio::test]
    async fn parts_are_read_wherever_the_chunks_end() {
        let text = format!("preamble\r\n{PART}{PART}--B--");
        for chunk_size in 1..=text.len() {
            let (mut form, _) = form(&text, chunk_size);
            for expected in [Some(&b"x\r\n-y"[..]), Some(b"x\r\n-y"), None] {
                assert_eq!(next_content(&mut form).await.unwrap().as_deref(), expected, "in chunks of {chunk_size}");
            }
        }
    }

    #[tokio::test]
    async fn a_form_that_is_cut_off_is_an_error() {
        for length in 0..=PART.len() {
            assert!(next_content(&mut form(&PART[..length], 7).0).await.is_err(), "after {length} bytes");
        }
    }

    #[tokio::test]
    async fn a_preamble_padding_or_headers_without_end_are_read_only_up_to_the_limit() {
        for start in ["", "--B", "--B\r\nName:"] {
            let (mut form, taken) = form(&format!("{start}{}", " ".repeat(1 << 20)), 4096);
            for _ in 0..2 {
                assert!(next_content(&mut form).await.unwrap_err().message.contains("limits.header_size"));
            }
            assert_eq!(taken.load(Ordering::Relaxed), Limits::default().header_size.0 + 4096);
        }
    }

    #[tokio::test]
    async fn small_parts_do_not_draw_the_rest_of_the_form_into_memory() {
        let (mut form, taken) = form(&PART.repeat(1000), PART.len() * 100);
        for _ in 0..50 {
            next_content(&mut form).await.unwrap();
        }
        assert_eq!(taken.load(Ordering::Relaxed), PART.len() * 100);
    }
}
