//! The [parameters of a request](https://graphql.github.io/graphql-over-http/draft/#sec-Request-Parameters), from JSON or from a URL.

use std::borrow::Cow;

use serde::de::{IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::fault::{Code, GatewayError};

#[derive(Default)]
pub(crate) struct Request<'a> {
    pub(crate) query: Option<Cow<'a, str>>,
    pub(crate) operation_name: Option<Cow<'a, str>>,
    /// The JSON of an object, still unread; empty if there are none.
    pub(crate) variables: Cow<'a, str>,
    pub(crate) document_id: Option<Cow<'a, str>>,
    /// From Apollo's `extensions.persistedQuery`.
    pub(crate) query_hash: Option<String>,
}

#[derive(Deserialize)]
struct Written<'a> {
    #[serde(borrow)]
    query: Option<&'a RawValue>,
    #[serde(rename = "operationName")]
    operation_name: Option<&'a RawValue>,
    variables: Option<&'a RawValue>,
    extensions: Option<&'a RawValue>,
    doc_id: Option<&'a RawValue>,
    #[serde(rename = "documentId")]
    document_id: Option<&'a RawValue>,
    id: Option<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Extensions {
    persisted_query: Option<PersistedQuery>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PersistedQuery {
    sha256_hash: String,
}

/// Reads a list, and keeps no more than so many of its items.
struct FirstItems(usize);

impl<'a> Visitor<'a> for FirstItems {
    type Value = Vec<&'a RawValue>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while items.len() < self.0 {
            let Some(item) = list.next_element()? else { return Ok(items) };
            items.push(item);
        }
        while list.next_element::<IgnoredAny>()?.is_some() {}
        Ok(items)
    }
}

fn without_byte_order_mark(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
}

fn bad(message: String) -> GatewayError {
    GatewayError::new(Code::BadRequest, message)
}

fn text<'a>(name: &str, json: Option<&'a RawValue>) -> Result<Option<Cow<'a, str>>, GatewayError> {
    let Some(json) = json.map(RawValue::get) else { return Ok(None) };
    let plain = json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('\\'));
    let text =
        plain.map_or_else(|| serde_json::from_str::<String>(json).map(Cow::Owned), |inner| Ok(Cow::Borrowed(inner)));
    text.map(|text| Some(text).filter(|text| !text.is_empty())).map_err(|_| bad(format!("`{name}` must be a string")))
}

/// Gives the object's JSON, or nothing for null and `{}`.
fn object<'a>(name: &str, json: &'a str) -> Result<&'a str, GatewayError> {
    match json.trim() {
        "" | "null" | "{}" => Ok(""),
        json if json.starts_with('{') => Ok(json),
        _ => Err(bad(format!("`{name}` must be an object"))),
    }
}

fn query_hash(extensions: &str) -> Result<Option<String>, GatewayError> {
    match object("extensions", extensions)? {
        "" => Ok(None),
        json => match serde_json::from_str::<Extensions>(json) {
            Ok(extensions) => Ok(extensions.persisted_query.map(|persisted| persisted.sha256_hash)),
            Err(error) => Err(bad(format!("`extensions` cannot be read: {error}"))),
        },
    }
}

impl<'a> Request<'a> {
    pub(crate) fn is_batch(body: &[u8]) -> bool {
        without_byte_order_mark(body).trim_ascii_start().starts_with(b"[")
    }

    /// The requests of a batch. One that cannot be read does not spoil the others.
    pub(crate) fn all_from_json(body: &'a [u8], most: usize) -> Result<Vec<Result<Self, GatewayError>>, GatewayError> {
        let mut reader = serde_json::Deserializer::from_slice(without_byte_order_mark(body));
        let items = reader.deserialize_seq(FirstItems(most.saturating_add(1)));
        let items = items
            .and_then(|items| reader.end().map(|()| items))
            .map_err(|error| bad(format!("The body is not valid JSON: {error}")))?;
        if items.is_empty() {
            return Err(bad("The batch is empty; it must hold at least one request".into()));
        }
        if items.len() > most {
            return Err(GatewayError::over_limit("The number of operations in the batch", "batch_size", most));
        }
        let read = |item: &'a RawValue| {
            if item.get().starts_with('{') {
                Self::from_json(item.get().as_bytes())
            } else {
                Err(bad("Each request in a batch must be a JSON object".into()))
            }
        };
        Ok(items.into_iter().map(read).collect())
    }

    pub(crate) fn from_json(body: &'a [u8]) -> Result<Self, GatewayError> {
        let body = without_byte_order_mark(body);
        match body.trim_ascii_start().first() {
            Some(b'{') => {}
            Some(b'[') => return Err(bad("The request must be one JSON object; send a batch by POST".into())),
            _ => return Err(bad("The body must be a JSON object".into())),
        }
        let written: Written<'a> =
            serde_json::from_slice(body).map_err(|error| bad(format!("The body is not valid JSON: {error}")))?;
        let id = written.doc_id.or(written.document_id).or(written.id);
        let number = id.map(RawValue::get).filter(|id| id.bytes().all(|byte| byte.is_ascii_digit()));
        Ok(Self {
            query: text("query", written.query)?,
            operation_name: text("operationName", written.operation_name)?,
            variables: object("variables", written.variables.map_or("", RawValue::get))?.into(),
            document_id: number.map_or_else(|| text("doc_id", id), |number| Ok(Some(number.into())))?,
            query_hash: query_hash(written.extensions.map_or("", RawValue::get))?,
        })
    }

    pub(crate) fn from_url(parameters: &'a str) -> Result<Self, GatewayError> {
        let mut request = Self::default();
        for (name, value) in form_urlencoded::parse(parameters.as_bytes()).filter(|(_, value)| !value.is_empty()) {
            match &*name {
                "query" => request.query = Some(value),
                "operationName" => request.operation_name = Some(value),
                "variables" => {
                    serde_json::from_str::<&RawValue>(&value)
                        .map_err(|error| bad(format!("`variables` is not valid JSON: {error}")))?;
                    request.variables = object("variables", &value)?.to_owned().into();
                }
                "extensions" => request.query_hash = query_hash(&value)?,
                "doc_id" | "documentId" | "id" => request.document_id = Some(value),
                _ => {}
            }
        }
        Ok(request)
    }

    pub(crate) fn names_no_document(&self) -> bool {
        self.query.is_none() && self.document_id.is_none() && self.query_hash.is_none()
    }
}
