//! Files as people save them give the same result as clean ones.

use crate::support::{Mock, Project, Value};

const CONFIG: &str = "# café\n[services.s]\nurl = 'http://127.0.0.1:0'\nschema = 'schema'\n";
const SDL: &str = "type Query {\n  \"\"\"\n  Crème\n  brûlée\n  \"\"\"\n  dessert(size: Int = 2): String\n}\n";

fn savings(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.replace('\n', "\r\n").into(),
        windows.clone().into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ]
}

async fn schema(config: impl AsRef<[u8]>, file: impl AsRef<[u8]>) -> String {
    Project::empty().file("gateway.toml", config).file("schema", file).run(&["schema"]).await.success()
}

async fn introspection() -> Value {
    let mock = Mock::new(SDL);
    let service = mock.clone().start().await;
    Project::new(&service.table("s", "")).run(&["check"]).await.success();
    mock.execute(&service.introspections().pop().unwrap()).unwrap()
}

#[tokio::test]
async fn marks_encodings_and_line_endings_change_nothing() {
    let clean = schema(CONFIG, SDL).await;
    assert!(clean.contains("brûlée"), "{clean}");
    for (config, sdl) in savings(CONFIG).into_iter().zip(savings(SDL)) {
        assert_eq!(schema(config, sdl).await, clean);
    }
}

#[tokio::test]
async fn introspection_json_is_read_with_or_without_its_wrapper() {
    let (clean, response) = (schema(CONFIG, SDL).await, introspection().await);
    for json in [&response, &response["data"]] {
        assert_eq!(schema(CONFIG, json.to_string()).await, clean);
        assert_eq!(schema(CONFIG, &savings(&format!("{json:#}"))[2]).await, clean);
    }
}

#[tokio::test]
async fn an_unusable_file_is_named_with_the_cause() {
    for (content, cause) in [
        (&b"# caf\xe9\ntype Query { n: Int }"[..], "UTF-8"),
        (br#"{"data": {"__schema": "#, "JSON"),
        (br#"{"errors": [{"message": "introspection is off"}]}"#, "introspection"),
        (b"", "empty"),
    ] {
        let report = Project::new(&CONFIG.replace("'schema'", "'saved.txt'"))
            .file("saved.txt", content)
            .run(&["check"])
            .await
            .failure();
        assert!(report.contains("saved.txt") && report.contains(cause), "{report}");
    }
    assert!(Project::new(CONFIG).run(&["check"]).await.failure().contains("cannot read"));
}
