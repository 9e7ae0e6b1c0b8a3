//! Passing files on by the [GraphQL multipart request spec](https://github.com/jaydenseric/graphql-multipart-request-spec).

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, stream};
use http::{HeaderValue, header};
use tokio::sync::{Mutex, mpsc};

use super::{Body, Form};
use crate::config::Limits;
use crate::fault::{Code, GatewayError, excerpt};

/// The files of a client's request, still unread.
#[derive(Clone)]
pub(crate) struct Uploads {
    reader: Arc<Mutex<Reader>>,
    /// Why the files could not be read. The fetch that broke off reports this, not its own failure.
    fault: Arc<parking_lot::Mutex<Option<GatewayError>>>,
}

struct Reader {
    form: Form,
    limits: Limits,
    /// How many places in the operation have yet to send each file.
    uses: HashMap<String, usize>,
    /// Files that a later mutation field needs, as whole parts.
    kept: HashMap<String, Vec<Bytes>>,
}

impl Uploads {
    /// `form` has been read up to its first file.
    pub(crate) fn new(form: Form, limits: &Limits) -> Self {
        let reader = Reader { form, limits: limits.clone(), uses: HashMap::new(), kept: HashMap::new() };
        Self { reader: Arc::new(Mutex::new(reader)), fault: Arc::default() }
    }

    /// Says which files the operation will send, each as often as it is used.
    pub(crate) async fn expect<'a>(&self, files: impl Iterator<Item = &'a String>) {
        let mut reader = self.reader.lock().await;
        files.for_each(|file| *reader.uses.entry(file.clone()).or_default() += 1);
    }

    pub(crate) fn fault(&self) -> Option<GatewayError> {
        self.fault.lock().clone()
    }

    /// A request body for `operations` that streams `files`, each given with the variable path it fills.
    pub(crate) fn body(&self, operations: Bytes, files: Vec<(String, String)>) -> Body {
        let boundary =
            format!("nodestitch-{:016x}{:016x}", crate::telemetry::random_u64(), crate::telemetry::random_u64());
        let content_type = HeaderValue::from_str(&format!("multipart/form-data; boundary={boundary}"));
        let mut wanted: BTreeMap<String, Vec<String>> = BTreeMap::new();
        files.into_iter().for_each(|(file, path)| wanted.entry(file).or_default().push(path));

        let (sender, receiver) = mpsc::channel(4);
        let uploads = self.clone();
        tokio::spawn(async move {
            let out = Output { sender, boundary };
            match uploads.reader.lock().await.copy(operations, wanted, &out).await {
                Ok(()) => {}
                Err(fault) => {
                    *uploads.fault.lock() = Some(fault);
                    // An error aborts the request, so the service never takes a cut-off file for a whole one.
                    let _ = out.sender.send(Err(std::io::Error::other("the upload broke off"))).await;
                }
            }
        });
        let content_type = content_type.unwrap_or(HeaderValue::from_static("multipart/form-data"));
        Body::Upload(content_type, reqwest::Body::wrap_stream(drain(receiver)))
    }
}

fn drain<T>(mut receiver: mpsc::Receiver<T>) -> impl Stream<Item = T> {
    stream::poll_fn(move |context| receiver.poll_recv(context))
}

struct Output {
    sender: mpsc::Sender<std::io::Result<Bytes>>,
    boundary: String,
}

impl Output {
    /// A service that has stopped reading reports that itself, and later fields may still need the files.
    async fn send(&self, bytes: impl Into<Bytes>) {
        let _ = self.sender.send(Ok(bytes.into())).await;
    }

    async fn start_part(&self, name: impl std::fmt::Display) {
        self.send(format!("\r\n--{}\r\nContent-Disposition: form-data; name=\"{name}\"", self.boundary)).await;
    }
}

impl Reader {
    async fn copy(
        &mut self,
        operations: Bytes,
        wanted: BTreeMap<String, Vec<String>>,
        out: &Output,
    ) -> Result<(), GatewayError> {
        // Parts are renumbered, so that a client's name for one is never written into a header.
        let map: BTreeMap<String, &Vec<String>> =
            wanted.values().enumerate().map(|(number, paths)| (number.to_string(), paths)).collect();
        out.send(format!("--{}\r\nContent-Disposition: form-data; name=\"operations\"\r\n\r\n", out.boundary)).await;
        out.send(operations).await;
        out.start_part("map").await;
        out.send(format!("\r\n\r\n{}", serde_json::to_string(&map).unwrap_or_default())).await;

        let mut missing = HashMap::new();
        for (number, (file, paths)) in wanted.iter().enumerate() {
            self.uses.entry(file.clone()).and_modify(|uses| *uses = uses.saturating_sub(paths.len()));
            let Some(chunks) = self.kept.get(file) else {
                missing.insert(file.as_str(), number);
                continue;
            };
            out.start_part(number).await;
            for chunk in chunks {
                out.send(chunk.clone()).await;
            }
        }
        while let Some(awaited) = missing.keys().next().copied() {
            let absent =
                || GatewayError::new(Code::BadRequest, format!("The request has no file named {}", excerpt(awaited)));
            let field = patiently(&self.limits, self.form.next_part()).await?.ok_or_else(absent)?;
            let (name, head) = (field.name().unwrap_or_default().to_owned(), head_of(field));
            let number = missing.remove(name.as_str());
            self.copy_file(name, head, number, out).await?;
        }
        out.send(format!("\r\n--{}--\r\n", out.boundary)).await;
        Ok(())
    }

    async fn copy_file(
        &mut self,
        name: String,
        head: String,
        number: Option<usize>,
        out: &Output,
    ) -> Result<(), GatewayError> {
        let is_needed_later = self.uses.get(&name).is_some_and(|&uses| uses > 0);
        if let Some(number) = number {
            out.start_part(number).await;
        }
        let (mut next, mut size, mut kept) = (Some(Bytes::from(head)), 0, Vec::new());
        while let Some(chunk) = next {
            if is_needed_later {
                kept.push(chunk.clone());
            }
            if number.is_some() {
                out.send(chunk).await;
            }
            next = patiently(&self.limits, self.form.next_chunk()).await?;
            size += next.as_ref().map_or(0, Bytes::len);
            if size > self.limits.upload_size.0 {
                return Err(GatewayError::over_limit("An uploaded file", "upload_size", self.limits.upload_size));
            }
        }
        if is_needed_later {
            self.kept.insert(name, kept);
        }
        Ok(())
    }
}

/// The headers of a file's part, from just after its name.
fn head_of(field: &multer::Field<'_>) -> String {
    let file_name =
        field.file_name().unwrap_or("blob").replace('\\', "\\\\").replace('"', "%22").replace(['\r', '\n'], " ");
    let content_type = field.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    format!(
        "; filename=\"{file_name}\"\r\nContent-Type: {}\r\n\r\n",
        content_type.unwrap_or("application/octet-stream")
    )
}

async fn patiently<T>(limits: &Limits, read: impl Future<Output = Result<T, GatewayError>>) -> Result<T, GatewayError> {
    let outcome = tokio::time::timeout(limits.body_timeout.0, read).await;
    outcome.map_err(|_| GatewayError::over_limit("A pause in the upload", "body_timeout", limits.body_timeout))?
}
