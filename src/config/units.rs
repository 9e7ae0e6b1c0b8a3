//! Durations and sizes as people write them.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, de};

/// A duration such as `"500ms"` or `"2m"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time(pub(crate) Duration);

/// A number of bytes, such as `"256MiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size(pub(crate) usize);

pub(super) const fn seconds(count: u64) -> Time {
    Time(Duration::from_secs(count))
}

pub(super) const fn mebibytes(count: usize) -> Size {
    Size(count << 20)
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number with its unit, in quotes")]
enum Written {
    Number(u64),
    Text(String),
}

impl Written {
    fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
        Ok(match Self::deserialize(deserializer)? {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text,
        })
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Anything longer could overflow when added to the clock.
        const LONGEST: Duration = Duration::from_secs(10 * 365 * 86_400);
        let text = Written::read(deserializer)?;
        let parsed = if text == "0" { Ok(Duration::ZERO) } else { humantime::parse_duration(&text) };
        let wrong = |_| de::Error::custom(format!("`{text}` is not a duration such as \"500ms\", \"10s\" or \"2m\""));
        parsed.map(|duration| Self(duration.min(LONGEST))).map_err(wrong)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Written::read(deserializer)?;
        let bytes = text.parse::<bytesize::ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
        bytes
            .map(Self)
            .ok_or_else(|| de::Error::custom(format!("`{text}` is not a size such as \"64KiB\" or \"256MiB\"")))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(formatter)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        bytesize::ByteSize(self.0 as u64).fmt(formatter)
    }
}

impl JsonSchema for Time {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [{ "type": "string" }, { "const": 0 }], "examples": ["500ms", "10s"] })
    }
}

impl JsonSchema for Size {
    fn schema_name() -> Cow<'static, str> {
        "Size".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "integer"], "examples": ["256MiB"] })
    }
}

/// Text that `Debug` does not show.
#[derive(Clone, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Secret(pub(crate) String);

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<secret>")
    }
}
