//! Reading [server-sent events](https://html.spec.whatwg.org/multipage/server-sent-events.html#event-stream-interpretation).
//!
//! The gateway never resumes a stream, so `id` and `retry` are ignored.

use std::mem::{replace, take};

use bytes::{Buf, Bytes};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Room for a field's name and an event's other lines, so that the limit is on its data alone.
const FRAMING: usize = 1024;

#[derive(Debug, PartialEq)]
pub(super) struct Event {
    pub(super) name: String,
    /// The spec drops an event that has no `data` line, but some servers send `complete` that way.
    pub(super) data: Option<String>,
}

#[derive(Debug, PartialEq)]
pub(super) struct TooLarge;

#[derive(Default)]
pub(super) struct Reader {
    most_data: usize,
    /// The line so far. It stays bytes until it is whole, since a chunk can end within a character.
    line: Vec<u8>,
    is_past_first_line: bool,
    /// The last line ended with CR, so an LF that comes next belongs to it.
    is_after_cr: bool,
    name: String,
    data: Option<String>,
}

impl Reader {
    pub(super) fn new(most_data: usize) -> Self {
        Self { most_data, ..Self::default() }
    }

    /// Consumes `input` up to the end of the next event. Gives none when `input` is used up first.
    pub(super) fn read(&mut self, input: &mut Bytes) -> Result<Option<Event>, TooLarge> {
        while let Some(&first) = input.first() {
            if take(&mut self.is_after_cr) && first == b'\n' {
                input.advance(1);
                continue;
            }
            let length = input.iter().position(|byte| matches!(byte, b'\r' | b'\n')).unwrap_or(input.len());
            if self.data_size() + self.line.len() + length > self.most_data.saturating_add(FRAMING) {
                return Err(TooLarge);
            }
            self.line.extend_from_slice(&input.split_to(length));
            let Ok(ending) = input.try_get_u8() else { break };
            self.is_after_cr = ending == b'\r';
            if let Some(event) = self.end_line() {
                return Ok(Some(event));
            } else if self.data_size() > self.most_data {
                return Err(TooLarge);
            }
        }
        Ok(None)
    }

    fn data_size(&self) -> usize {
        self.data.as_ref().map_or(0, String::len)
    }

    fn end_line(&mut self) -> Option<Event> {
        let (bytes, is_first) = (take(&mut self.line), !replace(&mut self.is_past_first_line, true));
        let line = match bytes.strip_prefix(BYTE_ORDER_MARK) {
            Some(rest) if is_first => String::from_utf8_lossy(rest),
            _ => String::from_utf8_lossy(&bytes),
        };
        if line.is_empty() {
            return match (take(&mut self.name), self.data.take()) {
                (name, None) if name.is_empty() => None,
                (name, data) if name.is_empty() => Some(Event { name: "message".into(), data }),
                (name, data) => Some(Event { name, data }),
            };
        }
        // A comment reads as a field without a name.
        let (field, value) = line.split_once(':').unwrap_or((&line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match (field, &mut self.data) {
            ("event", _) => self.name = value.into(),
            ("data", Some(data)) => data.extend(["\n", value]),
            ("data", None) => self.data = Some(value.into()),
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const LIMIT: usize = 100;

    fn read(stream: &[u8], chunk_size: usize) -> Vec<Result<Event, TooLarge>> {
        let (mut reader, mut found) = (Reader::new(LIMIT), Vec::new());
        for mut chunk in stream.chunks(chunk_size).map(Bytes::copy_from_slice) {
            while let Some(outcome) = reader.read(&mut chunk).transpose() {
                found.push(outcome);
                if found.last() == Some(&Err(TooLarge)) {
                    return found;
                }
            }
        }
        found
    }

    fn event(name: &str, data: &str) -> Result<Event, TooLarge> {
        Ok(Event { name: name.into(), data: Some(data.into()) })
    }

    #[track_caller]
    fn check(stream: impl AsRef<[u8]>, expected: &[Result<Event, TooLarge>]) {
        for chunk_size in (1..10).chain([usize::MAX]) {
            assert_eq!(read(stream.as_ref(), chunk_size), expected, "in chunks of {chunk_size}");
        }
    }

    #[test]
    fn fields_are_read_as_the_spec_says() {
        check("event: next\ndata: a\n\ndata:b\n\n", &[event("next", "a"), event("message", "b")]);
        check("data: a\r\ndata\rdata:  b: c\n\r\n", &[event("message", "a\n\n b: c")]);
        check("data: a\r\r", &[event("message", "a")]);
        check("event: a\nevent: b\ndata\n\n", &[event("b", "")]);
        check(": data: a\n\n\nid: 1\nretry: 5\nData: b\ndata : c\n\n", &[]);
        check("data: unfinished\n", &[]);
        check("event: complete\n\n", &[Ok(Event { name: "complete".into(), data: None })]);
    }

    #[test]
    fn only_a_leading_byte_order_mark_is_dropped() {
        check("\u{feff}data: \u{feff}a\n\u{feff}data: b\n\n", &[event("message", "\u{feff}a")]);
        check("\u{feff}\u{feff}data: a\n\n", &[]);
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_replaced() {
        check(b"data: caf\xE9\n\ndata: caf\xC3\xA9\n\n", &[event("message", "caf\u{fffd}"), event("message", "café")]);
    }

    #[test]
    fn the_limit_is_on_each_event_and_on_a_line_that_never_ends() {
        let most = "x".repeat(LIMIT);
        check(format!("data: {most}\n\ndata: {most}x\n\n"), &[event("message", &most), Err(TooLarge)]);
        check("data\n".repeat(LIMIT + 2), &[Err(TooLarge)]);
        check(":".repeat(LIMIT + FRAMING + 1), &[Err(TooLarge)]);
        check(": alive\n".repeat(1000) + "data: a\n\n", &[event("message", "a")]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn what_is_written_is_read_back(
            events in prop::collection::vec(("[a-z]{1,5}", "[a: é😀\n]{0,20}", "\r|\n|\r\n"), 0..5),
            start in "\u{feff}?",
            chunk_size in 1..40_usize,
        ) {
            let frames = events.iter().map(|(name, data, ending)| {
                format!("event: {name}\n: note\ndata: {}\n\n", data.replace('\n', "\ndata: ")).replace('\n', ending)
            });
            let expected: Vec<_> = events.iter().map(|(name, data, _)| event(name, data)).collect();
            prop_assert_eq!(read((start + &frames.collect::<String>()).as_bytes(), chunk_size), expected);
        }

        #[test]
        fn chunks_never_change_the_outcome(
            stream in prop::string::bytes_regex(r"(?-u)(data|event|:| |\r|\n|\xEF\xBB\xBF|\xC3|\xA9|x{40}){0,60}").unwrap(),
            chunk_size in 1..20_usize,
        ) {
            prop_assert_eq!(read(&stream, chunk_size), read(&stream, usize::MAX));
        }
    }
}
