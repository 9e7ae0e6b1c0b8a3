//! No introspection result or SDL makes composition, or the printing of its diagnostics, panic.
#![no_main]

use nodestitch::internals::{Stitched, introspection_to_sdl};

const CONFIG: &str = r#"
services.a = { url = "http://127.0.0.1:1" }
services.b = { url = "http://127.0.0.1:1", kind = "federation" }
"#;

const SUBGRAPH: &str = r#"type Query { item: Item } type Item @key(fields: "id") { id: ID! size: Int }"#;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let sdl = introspection_to_sdl(text.as_bytes()).unwrap_or_else(|| text.to_owned());
    for schemas in [[sdl.as_str(), SUBGRAPH], ["type Query { a: Int }", &sdl]] {
        if let Err(error) = Stitched::new(CONFIG, &schemas) {
            assert!(!error.to_string().is_empty());
        }
    }
});
