//! Edits a config as text, as a person would: a line goes into its table, in place of any with the same key.

use toml_edit::{ImDocument, Key};

use super::printed::{self, Line};

fn path(text: &str) -> Option<Vec<String>> {
    Some(Key::parse(text).ok()?.iter().map(|key| key.get().to_owned()).collect())
}

fn key(line: &str) -> Option<Vec<String>> {
    path(line.split_once(" = ")?.0)
}

fn header(line: &str) -> Option<Vec<String>> {
    path(line.strip_prefix('[')?.strip_suffix(']')?)
}

/// The config once the first choice of each help in a report is followed.
pub(crate) fn following(config: &str, report: &str) -> String {
    let diagnostics = printed::read(report);
    let choices: Vec<_> = diagnostics.iter().filter_map(|it| it.choices.first()).collect();
    let notes = choices.iter().flat_map(|choice| choice.sentence.split("first remove the table `").skip(1));
    let removed: Vec<_> = notes.filter_map(|rest| path(rest.split('`').next()?)).collect();
    let mut is_kept = true;
    let kept = config.lines().filter(|line| {
        is_kept = header(line).map_or(is_kept, |table| !removed.iter().any(|it| table.starts_with(it)));
        is_kept
    });
    let lines: Vec<_> = choices.iter().flat_map(|choice| &choice.lines).collect();
    with_lines(&kept.collect::<Vec<_>>().join("\n"), &lines)
}

/// Fails if two lines disagree, so that their order would matter, or if the result is not TOML.
pub(super) fn with_lines(config: &str, lines: &[&Line]) -> String {
    let mut text: Vec<String> = config.lines().map(String::from).collect();
    for line in lines {
        let rival =
            lines.iter().find(|it| it.table == line.table && it.text != line.text && key(&it.text) == key(&line.text));
        assert_eq!(rival, None, "it contradicts {line:?}");
        let start = match text.iter().position(|it| header(it).is_some() && header(it) == path(&line.table)) {
            _ if line.table.is_empty() => 0,
            Some(position) => position + 1,
            None => {
                text.push(format!("[{}]", line.table));
                text.len()
            }
        };
        let end = (start..text.len()).find(|&at| header(&text[at]).is_some()).unwrap_or(text.len());
        match (start..end).find(|&at| key(&text[at]) == key(&line.text)) {
            Some(same) => text[same].clone_from(&line.text),
            None => text.insert(end, line.text.clone()),
        }
    }
    let text = text.join("\n") + "\n";
    ImDocument::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    text
}
