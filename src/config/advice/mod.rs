//! Help texts that propose lines for the config.
//!
//! Each choice is a sentence that names a table, then lines with one dotted key each. A line goes into that table, in
//! place of any with the same key. Helps are written as for a file that has only `[services.NAME]` tables, with lists
//! that hold only what they add. `Config::fit_advice` then rewrites them for the file as it is.

mod fitting;
mod written;

use std::fmt;

/// Stands for `=` in a line that takes items out of a list. It is never shown.
const REMOVES: &str = " -= ";

/// One way to settle a problem.
#[derive(Clone)]
pub(crate) struct Advice {
    sentence: String,
    /// Each table's name, with its lines.
    tables: Vec<(String, Vec<String>)>,
}

impl Advice {
    pub(crate) fn new(sentence: impl Into<String>) -> Self {
        Self { sentence: sentence.into(), tables: Vec::new() }
    }

    pub(crate) fn line(mut self, table: &[&str], line: String) -> Self {
        self.add(dotted(table), line);
        self
    }

    pub(crate) fn set(self, table: &[&str], key: &[&str], value: &str) -> Self {
        self.line(table, format!("{} = {}", dotted(key), quoted(value)))
    }

    pub(crate) fn add_to_list(self, table: &[&str], key: &str, item: &str) -> Self {
        self.line(table, format!("{key} = [{}]", quoted(item)))
    }

    pub(crate) fn set_list<'i>(self, table: &[&str], key: &str, items: impl Iterator<Item = &'i str>) -> Self {
        self.line(table, format!("{key} = [{}]", items.map(quoted).collect::<Vec<_>>().join(", ")))
    }

    pub(crate) fn remove_from_list(self, table: &[&str], key: &str, item: &str) -> Self {
        self.line(table, format!("{key}{REMOVES}[{}]", quoted(item)))
    }

    pub(crate) fn sentence(&self) -> &str {
        &self.sentence
    }

    pub(crate) fn line_count(&self) -> usize {
        self.tables.iter().map(|(_, lines)| lines.len()).sum()
    }

    /// The help that offers each of these, the best first.
    pub(crate) fn any_of(choices: impl IntoIterator<Item = Self>) -> String {
        let mut help = String::new();
        for choice in choices {
            if !help.is_empty() {
                help += if choice.sentence.starts_with("if ") { "\nor, " } else { "\nor " };
            }
            help += &choice.to_string();
        }
        help
    }

    fn add(&mut self, table: String, line: String) {
        match self.tables.iter_mut().find(|(name, _)| *name == table) {
            Some((_, lines)) if lines.contains(&line) => {}
            Some((_, lines)) => lines.push(line),
            None => self.tables.push((table, vec![line])),
        }
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.sentence)?;
        for (index, (table, lines)) in self.tables.iter().enumerate() {
            formatter.write_str(if index == 0 { ", " } else { "\nand " })?;
            match table.as_str() {
                "" => formatter.write_str("at the top of the file:")?,
                _ => write!(formatter, "under [{table}]:")?,
            }
            lines.iter().try_for_each(|line| write!(formatter, "\n{line}"))?;
        }
        Ok(())
    }
}

impl From<Advice> for String {
    fn from(advice: Advice) -> Self {
        advice.to_string()
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn dotted(path: &[impl AsRef<str>]) -> String {
    let is_bare =
        |step: &str| !step.is_empty() && step.chars().all(|it| it.is_ascii_alphanumeric() || "_-".contains(it));
    let steps = path.iter().map(AsRef::as_ref).map(|step| if is_bare(step) { step.to_owned() } else { quoted(step) });
    steps.collect::<Vec<_>>().join(".")
}
