//! Reading a request's body within the limits, as JSON or as a multipart upload.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http::{HeaderMap, header, request::Parts};
use http_body_util::BodyExt;

use crate::config::Limits;
use crate::fault::{Code, GatewayError};
use crate::upstream::{Form, Uploads};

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

    async fn next(&mut self) -> Option<Result<Bytes, GatewayError>> {
        let frame = self.0.as_mut()?.frame().await;
        self.0.take_if(|body| body.is_end_stream() || !matches!(frame, Some(Ok(_))));
        let frame = frame?.map_err(|_| GatewayError::new(Code::BadRequest, "The body broke off"));
        Some(frame.map(|frame| frame.into_data().unwrap_or_default()))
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

fn too_large(limits: &Limits) -> GatewayError {
    GatewayError::over_limit("The body", "body_size", limits.body_size).with_code(Code::RequestTooLarge)
}

fn too_slow(limits: &Limits) -> GatewayError {
    GatewayError::over_limit("The time to send the body", "body_timeout", limits.body_timeout)
        .with_code(Code::RequestTimeout)
}

pub(super) fn check_header_size(parts: &Parts, limits: &Limits) -> Result<(), GatewayError> {
    let headers: usize = parts.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    if headers + parts.uri.query().map_or(0, str::len) > limits.header_size.0 {
        return Err(GatewayError::over_limit("The size of the URL and headers", "header_size", limits.header_size)
            .with_code(Code::RequestTooLarge));
    }
    Ok(())
}

pub(super) async fn read(mut body: Chunks, limits: &Limits) -> Result<Bytes, GatewayError> {
    if body.least_size() > limits.body_size.0 as u64 {
        return Err(too_large(limits));
    }
    let reading = async {
        // Nearly every body comes in one chunk, which needs no copy.
        let (mut first, mut all) = (Bytes::new(), Vec::new());
        while let Some(chunk) = body.next().await {
            let chunk = chunk?;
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
) -> Result<(Bytes, Option<Files>), GatewayError> {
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
                return Err(GatewayError::new(
                    Code::BadRequest,
                    "A multipart request needs the header `graphql-preflight: 1`, which guards against cross-site requests",
                ));
            }
            let boundary = media
                .get_param(mime::BOUNDARY)
                .ok_or_else(|| GatewayError::new(Code::BadRequest, "The content type names no boundary"))?;
            let reading = Box::pin(read_multipart(body, boundary.as_str(), limits));
            tokio::time::timeout(limits.body_timeout.0, reading).await.map_err(|_| too_slow(limits))?
        }
        _ => Err(GatewayError::new(
            Code::UnsupportedMediaType,
            "The content type must be `application/json` in UTF-8, or `multipart/form-data` for uploads",
        )),
    }
}

/// Reads up to the first file. The files stay on the wire until a field needs them.
async fn read_multipart(body: Chunks, boundary: &str, limits: &Limits) -> Result<(Bytes, Option<Files>), GatewayError> {
    let most_bytes = (limits.upload_size.0 as u64)
        .saturating_mul(limits.upload_files as u64)
        .saturating_add(limits.body_size.0 as u64 * 2);
    if body.least_size() > most_bytes {
        return Err(GatewayError::over_limit("An uploaded file", "upload_size", limits.upload_size)
            .with_code(Code::RequestTooLarge));
    }
    let chunks = futures_util::stream::unfold(body, |mut body| async move { Some((body.next().await?, body)) });
    let mut form = Form::new(chunks, boundary, most_bytes, limits);
    let operations = read_part(&mut form, "operations", limits).await?;
    let map: BTreeMap<String, Vec<String>> = serde_json::from_slice(&read_part(&mut form, "map", limits).await?)
        .map_err(|error| {
            GatewayError::new(Code::BadRequest, format!("`map` must give a list of paths for each file: {error}"))
        })?;
    // Each path costs a search of the variables, so it is paths that are counted.
    if map.values().map(|paths| paths.len().max(1)).sum::<usize>() > limits.upload_files {
        let what = "The number of files, each counted once for every path in `map`,";
        return Err(
            GatewayError::over_limit(what, "upload_files", limits.upload_files).with_code(Code::RequestTooLarge)
        );
    }
    let files = map.iter().flat_map(|(file, paths)| paths.iter().map(|path| (file.clone(), path.clone()))).collect();
    Ok((operations, Some((Uploads::new(form, limits), files))))
}

async fn read_part(form: &mut Form, name: &str, limits: &Limits) -> Result<Bytes, GatewayError> {
    let part = form.next_part().await.map_err(|fault| match fault.extensions.code {
        Code::LimitExceeded => fault.with_code(Code::RequestTooLarge),
        _ => fault,
    })?;
    part.filter(|part| part.name() == Some(name)).ok_or_else(|| {
        GatewayError::new(Code::BadRequest, "A multipart request must start with the parts `operations` and `map`")
    })?;
    let mut content = Vec::new();
    while let Some(chunk) = form.next_chunk().await? {
        if content.len() + chunk.len() > limits.body_size.0 {
            return Err(too_large(limits));
        }
        content.extend_from_slice(&chunk);
    }
    Ok(content.into())
}
