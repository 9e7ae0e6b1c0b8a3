//! Each format admits one spelling of a key, so that no node has two ids.

use crate::config::KeyFormat;

impl KeyFormat {
    pub(crate) fn admits(self, key: &[u8]) -> bool {
        let is_hex = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        match self {
            Self::Int => match key {
                [b'0'] => true,
                [b'-', b'1'..=b'9', rest @ ..] | [b'1'..=b'9', rest @ ..] => rest.iter().all(u8::is_ascii_digit),
                _ => false,
            },
            Self::Uuid => {
                let fits =
                    |(at, byte): (usize, &u8)| if [8, 13, 18, 23].contains(&at) { *byte == b'-' } else { is_hex(byte) };
                key.len() == 36 && key.iter().enumerate().all(fits)
            }
            Self::Objectid => key.len() == 24 && key.iter().all(is_hex),
        }
    }

    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Int => "an integer",
            Self::Uuid => "a lower-case UUID",
            Self::Objectid => "a lower-case ObjectId",
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::config::KeyFormat::{Int, Objectid, Uuid};

    #[test]
    fn one_spelling_only() {
        let uuid = "0f8fad5b-d9cb-469f-a165-70867728950e";
        for (format, key) in
            [(Int, "0"), (Int, "-12"), (Int, "10"), (Uuid, uuid), (Objectid, "507f1f77bcf86cd799439011")]
        {
            assert!(format.admits(key.as_bytes()), "{key}");
        }
        let upper = uuid.to_uppercase();
        let integers = ["", "-", "-0", "01", "+1", "1.0", "1 "].map(|key| (Int, key));
        for (format, key) in integers.into_iter().chain([
            (Uuid, upper.as_str()),
            (Uuid, &uuid[1..]),
            (Objectid, "507F1F77BCF86CD799439011"),
        ]) {
            assert!(!format.admits(key.as_bytes()), "{key}");
        }
    }
}
