//! Holds bytes that may be too many for memory, and gives them back as often as they are needed.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use parking_lot::Mutex;

/// Anything smaller never touches the disk. It is also how much one read or write moves.
const BLOCK_SIZE: usize = 256 << 10;

#[derive(Default)]
pub(super) struct SpoolWriter {
    file: Option<File>,
    on_disk: u64,
    buffer: Vec<u8>,
}

/// The content is what the file holds, and then the tail. The file has no name, so it goes with its last handle.
#[derive(Clone)]
pub(super) struct Spool {
    file: Option<Arc<Mutex<File>>>,
    on_disk: u64,
    tail: Bytes,
}

impl SpoolWriter {
    pub(super) async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() < BLOCK_SIZE {
            return Ok(());
        }
        self.on_disk += self.buffer.len() as u64;
        let (file, mut buffer) = (self.file.take(), std::mem::take(&mut self.buffer));
        let writing = tokio::task::spawn_blocking(move || {
            let mut file = file.map_or_else(tempfile::tempfile, Ok)?;
            file.write_all(&buffer)?;
            buffer.clear();
            io::Result::Ok((Some(file), buffer))
        });
        (self.file, self.buffer) = writing.await??;
        Ok(())
    }

    pub(super) fn finish(self) -> Spool {
        Spool {
            file: self.file.map(|file| Arc::new(Mutex::new(file))),
            on_disk: self.on_disk,
            tail: self.buffer.into(),
        }
    }
}

impl Spool {
    pub(super) fn in_memory(bytes: impl Into<Bytes>) -> Self {
        Self { file: None, on_disk: 0, tail: bytes.into() }
    }

    pub(super) fn length(&self) -> u64 {
        self.on_disk + self.tail.len() as u64
    }

    pub(super) fn into_chunks(self) -> impl Stream<Item = io::Result<Bytes>> {
        let Self { file, on_disk, tail } = self;
        let blocks = stream::iter(file).flat_map(move |file| {
            stream::iter((0..on_disk).step_by(BLOCK_SIZE)).then(move |start| {
                read_block(Arc::clone(&file), start, (on_disk - start).min(BLOCK_SIZE as u64) as usize)
            })
        });
        blocks.chain(stream::iter([Ok(tail)]))
    }
}

async fn read_block(file: Arc<Mutex<File>>, start: u64, size: usize) -> io::Result<Bytes> {
    let reading = tokio::task::spawn_blocking(move || {
        // An abandoned attempt may still be reading, so the position is never taken for granted.
        let (mut file, mut block) = (file.lock(), vec![0; size]);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut block)?;
        Ok(block.into())
    });
    reading.await?
}
