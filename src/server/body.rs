//! Reading a request's body within the limits, as JSON or as a multipart upload.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http::{HeaderMap, header, request::Parts};
use http_body_util::BodyExt;

use crate::config::Limits;
use crate::fault::{Code, Fault};
use crate::upstream::Uploads;

/// A page can send a multipart form anywhere, but not with one of these unless CORS allows it.
const PREFLIGHT_HEADERS: [&str; 3] = ["graphql-preflight", "apollo-require-preflight", "x-apollo-operation-name"];

/// The files of a multipart request, with each one's name and a path that it fills.
pub(super) type Files = (Uploads, Vec<(String, String)>);

/// How long the rest of a refused body is read and dropped.
const LINGER: Duration = Duration::from_secs(2);

/// A request's body. Closing a connection while the client still sends would cost it the response, so what is
/// left unread is drained for a moment.
pub(super) struct Chunks(Option<Body>);

impl Chunks {
    pub(super) fn new(body: Body) -> Self {
        Self(Some(body).filter(|body| !body.is_end_stream()))
    }

    fn least_size(&self) -> u64 {
        self.0.as_ref().map_or(0, |body| body.size_hint().lower())
    }

    async fn next(&mut self) -> Option<Result<Bytes, axum::Error>> {
        let frame = self.0.as_mut()?.frame().await;
        self.0.take_if(|body| body.is_end_stream() || !matches!(frame, Some(Ok(_))));
        Some(frame?.map(|frame| frame.into_data().unwrap_or_default()))
    }
}

impl Drop for Chunks {
    fn drop(&mut self) {
        if let Some(mut body) = self.0.take()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(tokio::time::timeout(LINGER, async move { while let Some(Ok(_)) = body.frame().await {} }));
        }
    }
}

fn too_large(limits: &Limits) -> Fault {
    Fault::over_limit("The body", "body_size", limits.body_size).with_code(Code::RequestTooLarge)
}

fn too_slow(limits: &Limits) -> Fault {
    Fault::over_limit("The time to send the body", "body_timeout", limits.body_timeout).with_code(Code::RequestTimeout)
}

pub(super) fn check_header_size(parts: &Parts, limits: &Limits) -> Result<(), Fault> {
    let headers: usize = parts.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    if headers + parts.uri.query().map_or(0, str::len) > limits.header_size.0 {
        return Err(Fault::over_limit("The size of the URL and headers", "header_size", limits.header_size)
            .with_code(Code::RequestTooLarge));
    }
    Ok(())
}

pub(super) async fn read(mut body: Chunks, limits: &Limits) -> Result<Bytes, Fault> {
    if body.least_size() > limits.body_size.0 as u64 {
        return Err(too_large(limits));
    }
    let reading = async {
        // Nearly every body comes in one chunk, which needs no copy.
        let (mut first, mut all) = (Bytes::new(), Vec::new());
        while let Some(chunk) = body.next().await {
            let chunk = chunk.map_err(|_| Fault::new(Code::BadRequest, "The body broke off"))?;
            if first.len() + all.len() + chunk.len() > limits.body_size.0 {
                return Err(too_large(limits));
            } else if first.is_empty() && all.is_empty() {
                first = chunk;
            } else {
                all.extend_from_slice(&std::mem::take(&mut first));
                all.extend_from_slice(&chunk);
            }
        }
        Ok(if all.is_empty() { first } else { all.into() })
    };
    tokio::time::timeout(limits.body_timeout.0, reading).await.map_err(|_| too_slow(limits))?
}

/// Gives the JSON of a POST request, and its files if it has any.
pub(super) async fn read_post(
    headers: &HeaderMap,
    body: Chunks,
    limits: &Limits,
) -> Result<(Bytes, Option<Files>), Fault> {
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    if content_type == "application/json" {
        return Ok((read(body, limits).await?, None));
    }
    let media = content_type.parse::<mime::Mime>().ok();
    let is_utf8 = |media: &mime::Mime| {
        media.get_param(mime::CHARSET).is_none_or(|charset| charset == mime::UTF_8 || charset == "utf8")
    };
    match media.as_ref().map(|media| (media.essence_str(), media)) {
        Some(("application/json", media)) if is_utf8(media) => Ok((read(body, limits).await?, None)),
        Some(("multipart/form-data", media)) => {
            if !PREFLIGHT_HEADERS.iter().any(|&name| headers.get(name).is_some_and(|value| !value.is_empty())) {
                return Err(Fault::new(
                    Code::BadRequest,
                    "A multipart request needs the header `graphql-preflight: 1`, which guards against cross-site requests",
                ));
            }
            let boundary = media
                .get_param(mime::BOUNDARY)
                .ok_or_else(|| Fault::new(Code::BadRequest, "The content type names no boundary"))?;
            let reading = Box::pin(read_multipart(body, boundary.as_str(), limits));
            tokio::time::timeout(limits.body_timeout.0, reading).await.map_err(|_| too_slow(limits))?
        }
        _ => Err(Fault::new(
            Code::UnsupportedMediaType,
            "The content type must be `application/json` in UTF-8, or `multipart/form-data` for uploads",
        )),
    }
}

/// Reads up to the first file. The files stay on the wire until a service takes them.
async fn read_multipart(body: Chunks, boundary: &str, limits: &Limits) -> Result<(Bytes, Option<Files>), Fault> {
    let most_bytes = (limits.upload_size.0 as u64)
        .saturating_mul(limits.upload_files as u64)
        .saturating_add(limits.body_size.0 as u64 * 2);
    if body.least_size() > most_bytes {
        return Err(
            Fault::over_limit("An uploaded file", "upload_size", limits.upload_size).with_code(Code::RequestTooLarge)
        );
    }
    let sizes = multer::SizeLimit::new()
        .whole_stream(most_bytes)
        .for_field("operations", limits.body_size.0 as u64)
        .for_field("map", limits.body_size.0 as u64);
    // multer buffers all that is ready, so yielding after each chunk is what keeps a fast client's files out of memory.
    let chunks = futures_util::stream::unfold((body, false), |(mut body, has_begun)| async move {
        if has_begun {
            tokio::task::yield_now().await;
        }
        Some((body.next().await?, (body, true)))
    });
    let mut multipart =
        multer::Multipart::with_constraints(chunks, boundary, multer::Constraints::new().size_limit(sizes));
    let unreadable = |error| match error {
        multer::Error::FieldSizeExceeded { .. } => too_large(limits),
        error => Fault::new(Code::BadRequest, format!("The multipart body cannot be read: {error}")),
    };
    let mut parts = Vec::new();
    for name in ["operations", "map"] {
        let field = multipart.next_field().await.map_err(unreadable)?.filter(|field| field.name() == Some(name));
        let field = field.ok_or_else(|| {
            Fault::new(Code::BadRequest, "A multipart request must start with the parts `operations` and `map`")
        })?;
        parts.push(field.bytes().await.map_err(unreadable)?);
    }
    let map: BTreeMap<String, Vec<String>> = serde_json::from_slice(&parts[1]).map_err(|error| {
        Fault::new(Code::BadRequest, format!("`map` must give a list of paths for each file: {error}"))
    })?;
    if map.len() > limits.upload_files {
        return Err(Fault::over_limit("The number of files", "upload_files", limits.upload_files)
            .with_code(Code::RequestTooLarge));
    }
    let files = map.iter().flat_map(|(file, paths)| paths.iter().map(|path| (file.clone(), path.clone()))).collect();
    Ok((parts.swap_remove(0), Some((Uploads::new(multipart, limits), files))))
}
