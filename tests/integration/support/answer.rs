//! A response from the gateway.

use http::HeaderMap;
use serde_json::Value;

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
    /// Null when the text is not JSON.
    pub(crate) body: Value,
}

impl Answer {
    pub(crate) async fn of(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.expect("an answer from the gateway");
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = String::from_utf8_lossy(&response.bytes().await.expect("a whole body")).into_owned();
        Self { status, headers, body: serde_json::from_str(&text).unwrap_or_default(), text }
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub(crate) fn is_hit(&self) -> bool {
        self.header("cache-status").is_some_and(|status| status.starts_with("nodestitch; hit"))
    }

    /// The data of an answer that must have no errors.
    #[track_caller]
    pub(crate) fn data(&self) -> &Value {
        assert!(self.status == 200 && self.body.get("errors").is_none(), "{}: {}", self.status, self.text);
        &self.body["data"]
    }

    /// Asserts no errors and this data, with its keys in this order.
    #[track_caller]
    pub(crate) fn assert_data(&self, expected: Value) {
        assert_eq!(self.data().to_string(), expected.to_string());
    }

    /// Asserts this data, and errors at just these paths, in any order.
    #[track_caller]
    pub(crate) fn assert_partial(&self, data: Value, paths: &[Value]) {
        assert_eq!(self.body.get("data").map(Value::to_string), Some(data.to_string()), "{}", self.text);
        let mut found: Vec<_> = self.errors().iter().map(|error| error["path"].to_string()).collect();
        let mut expected: Vec<_> = paths.iter().map(Value::to_string).collect();
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{}", self.text);
    }

    pub(crate) fn errors(&self) -> &[Value] {
        self.body["errors"].as_array().map_or(&[], Vec::as_slice)
    }

    /// Each error's `extensions.code`, or "" where it has none.
    pub(crate) fn codes(&self) -> Vec<&str> {
        self.errors().iter().map(|error| error["extensions"]["code"].as_str().unwrap_or_default()).collect()
    }
}
