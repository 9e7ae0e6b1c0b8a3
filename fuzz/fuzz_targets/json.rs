//! The parser of services' answers agrees with serde_json.
#![no_main]

use nodestitch::internals::rewrite_json;
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|json: &[u8]| {
    let plain = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
    let expected = serde_json::from_slice::<Value>(plain).ok();
    match rewrite_json(json) {
        Some(rewritten) => {
            assert!(serde_json::from_slice::<Box<serde_json::value::RawValue>>(plain).is_ok());
            assert_eq!(serde_json::from_slice::<Value>(&rewritten).ok(), expected);
        }
        // The two differ in how deep they go.
        None => assert!(expected.is_none() || json.iter().filter(|byte| b"[{".contains(byte)).count() > 100),
    }
});
