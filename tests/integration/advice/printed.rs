//! Reads the diagnostics that a command printed.

#[derive(Debug)]
pub(super) struct Printed {
    pub(super) is_error: bool,
    pub(super) message: String,
    pub(super) choices: Vec<Choice>,
}

#[derive(Debug)]
pub(super) struct Choice {
    pub(super) sentence: String,
    pub(super) lines: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Line {
    /// Empty for the top of the file.
    pub(super) table: String,
    pub(super) text: String,
}

impl Choice {
    /// The name in "did you mean `name`?" and the like.
    pub(super) fn suggestion(&self) -> Option<&str> {
        let rest =
            ["did you mean `", "the nearest known key is `"].iter().find_map(|it| self.sentence.strip_prefix(it));
        rest?.split('`').next()
    }

    pub(super) fn is_mechanical(&self) -> bool {
        !self.lines.is_empty() || self.suggestion().is_some()
    }
}

/// Fails on a line of config that stands under no table.
pub(super) fn read(output: &str) -> Vec<Printed> {
    let (mut all, mut in_help, mut table) = (Vec::<Printed>::new(), false, None);
    for line in output.lines().map(str::trim) {
        if let Some((level @ ("error" | "warning"), message)) = line.split_once(": ") {
            all.push(Printed { is_error: level == "error", message: message.into(), choices: Vec::new() });
            (in_help, table) = (false, None);
            continue;
        }
        in_help = (in_help && !line.is_empty()) || line.starts_with("help: ");
        let Some(last) = all.last_mut().filter(|_| in_help) else { continue };
        let line = line.trim_start_matches("help: ");
        let named = match line.strip_suffix("]:") {
            Some(start) => start.rsplit_once("under ["),
            None => line.strip_suffix("at the top of the file:").map(|sentence| (sentence, "")),
        };
        let is_setting = line.split_once(" = ").is_some_and(|(key, _)| toml_edit::Key::parse(key).is_ok());
        if let Some((sentence, name)) = named {
            table = Some(name.to_owned());
            if sentence != "and " {
                last.choices.push(Choice { sentence: without_or(sentence), lines: Vec::new() });
            }
        } else if is_setting {
            let table = table.clone().unwrap_or_else(|| panic!("no table is named for `{line}` in:\n{output}"));
            last.choices.last_mut().unwrap().lines.push(Line { table, text: line.into() });
        } else {
            table = None;
            last.choices.push(Choice { sentence: without_or(line), lines: Vec::new() });
        }
    }
    all
}

fn without_or(sentence: &str) -> String {
    sentence.trim_start_matches("or, ").trim_start_matches("or ").trim_end_matches(", ").into()
}
