//! Passing files on by the [GraphQL multipart request spec](https://github.com/jaydenseric/graphql-multipart-request-spec).
//!
//! A field's files are received whole before its request is sent. So the request has a length, which some servers
//! need, and it can be sent again if the service refuses it unread.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::HeaderValue;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::spool::{Spool, SpoolWriter};
use super::{Body, FetchError, Form, part_head};
use crate::config::Limits;
use crate::fault::{Code, GatewayError, excerpt};
use crate::telemetry::random_u64;

/// The files of a client's request, which are read when a field first needs them.
#[derive(Clone)]
pub(crate) struct Uploads {
    reader: Arc<Mutex<Reader>>,
    /// Why the files of the last field could not be read.
    fault: Arc<parking_lot::Mutex<Option<GatewayError>>>,
}

struct Reader {
    form: Form,
    limits: Limits,
    /// The files that the operation uses, and that have not come yet.
    awaited: HashSet<String>,
    /// Each holds the rest of its part's head, and the content. A bad file fails only the fields that take it.
    received: HashMap<String, Result<Spool, GatewayError>>,
}

/// A request to a service, whose files may still be on the wire.
pub(crate) struct Upload {
    uploads: Uploads,
    operations: Bytes,
    /// The variable paths that each file fills.
    paths: BTreeMap<String, Vec<String>>,
}

/// A request to a service, with all its files at hand.
pub(super) struct Multipart {
    pub(super) content_type: HeaderValue,
    pieces: Vec<Spool>,
}

impl Uploads {
    /// `form` has been read up to its first file.
    pub(crate) fn new(form: Form, limits: &Limits) -> Self {
        let reader = Reader { form, limits: limits.clone(), awaited: HashSet::new(), received: HashMap::new() };
        Self { reader: Arc::new(Mutex::new(reader)), fault: Arc::default() }
    }

    /// Says which files the operation will send.
    pub(crate) async fn expect<'a>(&self, files: impl Iterator<Item = &'a String>) {
        self.reader.lock().await.awaited.extend(files.cloned());
    }

    /// Why the fetch that just failed had no files to send. It is given once, so a later failure is not blamed on it.
    pub(crate) fn fault(&self) -> Option<GatewayError> {
        self.fault.lock().take()
    }

    /// A request body for `operations` and `files`, each given with the variable path it fills.
    pub(crate) fn body(&self, operations: Bytes, files: Vec<(String, String)>) -> Body {
        let mut paths: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (file, path) in files {
            paths.entry(file).or_default().push(path);
        }
        Body::Upload(Box::new(Upload { uploads: self.clone(), operations, paths }))
    }
}

impl Upload {
    pub(super) async fn receive(self, deadline: Instant) -> Result<Box<Multipart>, FetchError> {
        let receiving = tokio::time::timeout_at(deadline, self.files()).await;
        let too_slow = "The files did not arrive within `server.request_timeout`";
        match receiving.unwrap_or_else(|_| Err(GatewayError::new(Code::LimitExceeded, too_slow))) {
            Ok(files) => Ok(Box::new(self.with_files(files))),
            Err(fault) => {
                *self.uploads.fault.lock() = Some(fault.clone());
                Err(FetchError { fault, detail: String::new(), maybe_received: false })
            }
        }
    }

    async fn files(&self) -> Result<Vec<Spool>, GatewayError> {
        let (mut reader, mut files) = (self.uploads.reader.lock().await, Vec::new());
        for name in self.paths.keys() {
            files.push(reader.file(name).await?);
        }
        Ok(files)
    }

    fn with_files(self, files: Vec<Spool>) -> Multipart {
        let boundary = format!("nodestitch-{:016x}{:016x}", random_u64(), random_u64());
        let start = |name: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"");
        // Parts are renumbered, so that a client's name for one is never written into a header.
        let map: BTreeMap<String, &Vec<String>> =
            self.paths.values().enumerate().map(|(number, paths)| (number.to_string(), paths)).collect();
        let map = serde_json::to_string(&map).unwrap_or_default();
        let mut pieces = vec![
            Spool::in_memory(format!("{}\r\n\r\n", start("operations"))),
            Spool::in_memory(self.operations),
            Spool::in_memory(format!("\r\n{}\r\n\r\n{map}", start("map"))),
        ];
        for (number, file) in files.into_iter().enumerate() {
            pieces.extend([Spool::in_memory(format!("\r\n{}", start(&number.to_string()))), file]);
        }
        pieces.push(Spool::in_memory(format!("\r\n--{boundary}--\r\n")));
        let content_type = HeaderValue::from_str(&format!("multipart/form-data; boundary={boundary}"));
        Multipart { content_type: content_type.unwrap_or(HeaderValue::from_static("multipart/form-data")), pieces }
    }
}

impl Multipart {
    pub(super) fn length(&self) -> u64 {
        self.pieces.iter().map(Spool::length).sum()
    }

    pub(super) fn body(&self) -> reqwest::Body {
        reqwest::Body::wrap_stream(stream::iter(self.pieces.clone()).flat_map(Spool::into_chunks))
    }
}

impl Reader {
    /// Reads on to the end of this file, and keeps those before it that the operation needs.
    async fn file(&mut self, wanted: &str) -> Result<Spool, GatewayError> {
        loop {
            if let Some(file) = self.received.get(wanted) {
                return file.clone();
            }
            // A part that is skipped may be long, and only a pause in it counts against the client.
            while self.next_chunk().await?.is_some() {}
            let Some(part) = patiently(&self.limits, self.form.next_part()).await? else {
                let message = format!("The request has no file named {}", excerpt(wanted));
                return Err(GatewayError::new(Code::BadRequest, message));
            };
            if let Some(name) = self.awaited.take(part.name().unwrap_or_default()) {
                let head = part_head::after_name(part.headers());
                let file = self.spool_part(&head).await;
                self.received.insert(name, file);
            }
        }
    }

    async fn spool_part(&mut self, head: &[u8]) -> Result<Spool, GatewayError> {
        let (mut spool, mut size) = (SpoolWriter::default(), 0);
        spool.write(head).await.map_err(cannot_spool)?;
        while let Some(chunk) = self.next_chunk().await? {
            size += chunk.len();
            if size > self.limits.upload_size.0 {
                return Err(GatewayError::over_limit("An uploaded file", "upload_size", self.limits.upload_size));
            }
            spool.write(&chunk).await.map_err(cannot_spool)?;
        }
        Ok(spool.finish())
    }

    async fn next_chunk(&mut self) -> Result<Option<Bytes>, GatewayError> {
        patiently(&self.limits, self.form.next_chunk()).await
    }
}

fn cannot_spool(error: std::io::Error) -> GatewayError {
    let folder = std::env::temp_dir();
    tracing::error!(
        "cannot hold an upload in {}: {error}; set TMPDIR to a writable folder with room",
        folder.display()
    );
    GatewayError::new(Code::InternalError, "The gateway cannot write the uploaded file to its temporary folder")
}

async fn patiently<T>(limits: &Limits, read: impl Future<Output = Result<T, GatewayError>>) -> Result<T, GatewayError> {
    let outcome = tokio::time::timeout(limits.body_timeout.0, read).await;
    outcome.map_err(|_| GatewayError::over_limit("A pause in the upload", "body_timeout", limits.body_timeout))?
}
