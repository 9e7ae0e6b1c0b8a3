//! Rewrites the lines that helps propose for the file that they go into. It reads them from the helps' text.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use toml_edit::{ImDocument, Item, Key};

use super::written::Written;
use super::{Advice, REMOVES, dotted};
use crate::config::{Config, Diagnostic, environment};

const UNDER: &str = ", under [";
const AND_UNDER: &str = "and under [";

/// One proposed line, and where the file can take it.
struct Edit {
    /// From the root of the file.
    path: Vec<String>,
    value: Written,
    removes: bool,
    /// How many steps of the path name the table.
    table_end: usize,
    /// How many name the line. Any further ones are inside an inline table, which takes no keys from other lines.
    key_end: usize,
    /// What the file has on that line.
    present: Option<Written>,
    /// What must be done before the line has an effect.
    obstacle: Option<String>,
}

/// The value of each line once the helps are followed, by the line's path and the kind of choice.
type Merged<'a> = HashMap<(&'a [String], Option<&'a str>), String>;

struct Choice {
    sentence: String,
    edits: Vec<Edit>,
}

impl Choice {
    /// The same wherever the choice stands in its help.
    fn kind(&self) -> &str {
        self.sentence.trim_start_matches("or, ").trim_start_matches("or ")
    }
}

fn read_path(text: &str) -> Option<Vec<String>> {
    Some(Key::parse(text.trim()).ok()?.iter().map(|key| key.get().to_owned()).collect())
}

impl Config {
    /// Makes the proposed lines valid in this file and beside each other. A line that several helps change, such as a
    /// list, reads the same in each of them, and keeps what the file has.
    pub(crate) fn fit_advice(&self, diagnostics: &mut [Diagnostic]) {
        let helps: Vec<Vec<Choice>> =
            diagnostics.iter().map(|it| self.read_choices(it.help.as_deref().unwrap_or_default())).collect();
        let mut merged = Merged::new();
        for (diagnostic, choices) in diagnostics.iter_mut().zip(&helps) {
            let mut shown = Vec::new();
            for (rank, choice) in choices.iter().enumerate() {
                let (advice, notes) = fit_choice(choice, rank, &helps, &mut merged);
                shown.push(Advice { sentence: with_notes(&choice.sentence, notes), ..advice }.to_string());
            }
            diagnostic.fitted_help = if shown.is_empty() { None } else { Some(shown.join("\n")) };
        }
    }

    /// The lines of one piece of advice as TOML for this file. Comments say where they cannot just be appended.
    pub(crate) fn toml_for(&self, advice: &Advice) -> String {
        let helps = [self.read_choices(&advice.to_string())];
        let Some(choice) = helps[0].first() else { return String::new() };
        let (advice, notes) = fit_choice(choice, 0, &helps, &mut Merged::new());
        let mut lines: Vec<String> = IndexSet::<String>::from_iter(notes).iter().map(|it| format!("# {it}")).collect();
        for (table, its_lines) in advice.tables {
            let path = read_path(&table).unwrap_or_default();
            let item = path.iter().try_fold(self.document.as_item(), |item, step| item.get(step));
            let is_there = item.and_then(Item::as_table).is_some_and(|table| !table.is_implicit());
            lines.push(match table.as_str() {
                "" => "# at the top of the file".to_owned(),
                _ if is_there => format!("[{table}]   # the file has this table"),
                _ => format!("[{table}]"),
            });
            lines.extend(its_lines);
        }
        lines.join("\n")
    }

    /// Lines after a sentence that names no table go under the last one named.
    fn read_choices(&self, help: &str) -> Vec<Choice> {
        let (mut choices, mut table): (Vec<Choice>, Option<Vec<String>>) = (Vec::new(), None);
        for line in help.lines() {
            let heading = line.strip_suffix("]:");
            if let Some(name) = heading.and_then(|it| it.strip_prefix(AND_UNDER)) {
                table = read_path(name);
            } else if let Some((sentence, name)) = heading.and_then(|it| it.split_once(UNDER)) {
                table = read_path(name);
                choices.push(Choice { sentence: sentence.to_owned(), edits: Vec::new() });
            } else if let Some(edit) = table.as_ref().and_then(|table| self.read_edit(table, line))
                && let Some(choice) = choices.last_mut()
            {
                choice.sentence.truncate(choice.sentence.trim_end_matches(':').len());
                choice.edits.push(edit);
            } else {
                choices.push(Choice { sentence: line.to_owned(), edits: Vec::new() });
            }
        }
        choices
    }

    fn read_edit(&self, table: &[String], line: &str) -> Option<Edit> {
        let (key, value) = line.split_once(REMOVES).or_else(|| line.split_once(" = "))?;
        let path = [table, &read_path(key)?].concat();
        let parsed = ImDocument::parse(format!("value = {value}")).ok()?;
        let mut edit = Edit {
            value: Written::of(parsed.get("value")?.as_value()?, parsed.raw()),
            removes: line.contains(REMOVES),
            table_end: table.len(),
            key_end: path.len(),
            present: None,
            obstacle: None,
            path,
        };
        self.find_line(&mut edit);
        let steps: Vec<&str> = edit.path.iter().map(String::as_str).collect();
        if let Some(variable) = environment::variable_over(&steps) {
            edit.obstacle = Some(format!("unset {variable}, which overrides the file"));
        }
        Some(edit)
    }

    /// TOML lets a table be written in one way only, so a line must follow the way that the file has chosen.
    fn find_line(&self, edit: &mut Edit) {
        let (mut item, mut last_header) = (self.document.as_item(), 0);
        for (index, step) in edit.path.iter().enumerate() {
            let Some(inner) = item.get(step) else { return };
            let (depth, is_last) = (index + 1, index + 1 == edit.path.len());
            match inner {
                // A whole service's line may hold secrets, so it is not repeated.
                Item::Value(_) if edit.path[0] == "services" && depth <= 2 => {
                    edit.obstacle = Some(format!("write `{}` as a table", dotted(&edit.path[..2])));
                    return;
                }
                Item::Value(value) => {
                    edit.present = Some(Written::of(value, self.document.raw()));
                    (edit.table_end, edit.key_end) = (last_header, depth);
                    return;
                }
                _ if is_last => edit.obstacle = Some(format!("remove the table `{}`", dotted(&edit.path))),
                Item::Table(table) if table.is_dotted() => edit.table_end = last_header,
                // It has only tables within it so far, and a dotted key cannot reopen it.
                Item::Table(table) if table.is_implicit() && depth > edit.table_end => {
                    edit.table_end = edit.path.len() - 1;
                }
                Item::Table(table) if table.is_implicit() => {}
                _ => (last_header, edit.table_end) = (depth, edit.table_end.max(depth)),
            }
            item = inner;
        }
    }
}

/// Gives a choice's lines, and notes on how to apply them. `rank` is its place in its help.
fn fit_choice<'a>(
    choice: &'a Choice,
    rank: usize,
    helps: &[Vec<Choice>],
    merged: &mut Merged<'a>,
) -> (Advice, Vec<String>) {
    let (mut advice, mut notes) = (Advice::new(""), Vec::new());
    for edit in &choice.edits {
        let line = &edit.path[..edit.key_end];
        let value = if edit.key_end < edit.path.len() || matches!(edit.value, Written::List(_)) {
            let kind = if rank == 0 { None } else { Some(choice.kind()) };
            merged.entry((line, kind)).or_insert_with(|| merged_value(edit, helps, kind)).clone()
        } else {
            edit.value.to_string()
        };
        let (table, key) = line.split_at(edit.table_end);
        notes.extend(edit.obstacle.iter().map(|obstacle| format!("first {obstacle}")));
        if edit.present.is_some() {
            notes.push(format!("replace the line for `{}`", dotted(key)));
        }
        // A choice that is not the first may have been meant for this error alone.
        if rank > 0 && matches!(edit.value, Written::List(_)) && value != value_after(edit, [choice]) {
            notes.push(format!("`{}` also has what other helps add", dotted(key)));
        }
        advice.add(dotted(table), format!("{} = {value}", dotted(key)));
    }
    (advice, notes)
}

fn with_notes(sentence: &str, notes: Vec<String>) -> String {
    let notes: Vec<String> = IndexSet::<String>::from_iter(notes).into_iter().collect();
    if notes.is_empty() { sentence.to_owned() } else { format!("{sentence} ({})", notes.join("; ")) }
}

/// The value of the edit's line once every help is followed: by its choice of this kind, or else by its first.
fn merged_value(edit: &Edit, helps: &[Vec<Choice>], kind: Option<&str>) -> String {
    let taken = helps.iter().filter_map(|all| all.iter().find(|choice| Some(choice.kind()) == kind).or(all.first()));
    value_after(edit, taken)
}

/// The value of the edit's line once these choices are followed.
fn value_after<'a>(edit: &'a Edit, choices: impl IntoIterator<Item = &'a Choice>) -> String {
    let line = &edit.path[..edit.key_end];
    let all = choices.into_iter().flat_map(|choice| &choice.edits).chain([edit]);
    let mut edits: Vec<&Edit> = all.filter(|other| other.path.starts_with(line)).collect();
    // Where helps differ on one value, the earliest counts.
    let mut settled = HashSet::new();
    edits.retain(|edit| matches!(edit.value, Written::List(_)) || settled.insert(&edit.path));
    // In one order, whichever help asks.
    edits.sort_by_cached_key(|edit| (&edit.path, edit.value.to_string()));
    let mut value = edit.present.clone().unwrap_or(Written::List(Vec::new()));
    edits.iter().for_each(|edit| value.apply(&edit.path[line.len()..], &edit.value, edit.removes));
    value.to_string()
}
