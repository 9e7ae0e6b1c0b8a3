//! `${NAME}` in strings, and `NODESTITCH_TABLE__KEY` overrides.

use figment::providers::Env;
use figment::value::{Dict, Value};

use super::{Config, Diagnostic};

const PREFIX: &str = "NODESTITCH_";

pub(super) fn apply(values: &mut Dict, config: &Config) -> Vec<Diagnostic> {
    let mut problems = Vec::new();
    for (key, value) in values.iter_mut() {
        expand_all(value, &mut vec![key], config, &mut problems);
    }
    // Every setting is in a table. Names without `__` are someone else's, such as Kubernetes' `NODESTITCH_PORT`.
    for (name, text) in Env::prefixed(PREFIX).iter().filter(|(name, _)| name.as_str().contains("__")) {
        let value = match text.parse::<Value>() {
            Ok(parsed) if text.starts_with(['[', '{']) && !name.as_str().ends_with("listen") => parsed,
            _ => Value::from(text),
        };
        set(values, &name.as_str().split("__").collect::<Vec<_>>(), value);
    }
    problems
}

fn variable_name(path: &[&str]) -> String {
    format!("{PREFIX}{}", path.join("__").to_uppercase().replace('-', "_"))
}

fn find_variable(fits: impl Fn(&str) -> bool) -> Option<String> {
    let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    names.filter(|name| fits(&name.to_uppercase())).min()
}

/// The environment variable that overrides the key at `path`, or a table or list around it.
pub(super) fn variable_over(path: &[&str]) -> Option<String> {
    let names: Vec<String> = (2..=path.len()).map(|length| variable_name(&path[..length])).collect();
    find_variable(|found| names.iter().any(|name| name == found))
}

/// An environment variable that sets a key within the table at `path`.
pub(super) fn variable_within(path: &[&str]) -> Option<String> {
    let start = variable_name(path) + "__";
    find_variable(|found| found.starts_with(&start))
}

fn set(table: &mut Dict, path: &[&str], value: Value) {
    let Some((step, rest)) = path.split_first() else { return };
    // A variable's name has lost its case and hyphens, so prefer a key that the file spells.
    let spelled = table.keys().find(|key| key.replace('-', "_").eq_ignore_ascii_case(step));
    let key = spelled.cloned().unwrap_or_else(|| (*step).to_owned());
    if rest.is_empty() {
        table.insert(key, value);
    } else if let Value::Dict(_, inner) = table.entry(key).or_insert_with(|| Dict::new().into()) {
        set(inner, rest, value);
    }
}

fn expand_all<'a>(value: &'a mut Value, path: &mut Vec<&'a str>, config: &Config, problems: &mut Vec<Diagnostic>) {
    match value {
        Value::String(_, text) if variable_over(path).is_none() => match expand(text) {
            Ok(expanded) => *text = expanded,
            Err(problem) => {
                problems.push(Diagnostic::error(format!("`{}` {problem}", path.join("."))).at(config.place(path)))
            }
        },
        Value::Array(_, items) => items.iter_mut().for_each(|item| expand_all(item, path, config, problems)),
        Value::Dict(_, table) => {
            for (key, value) in table {
                path.push(key);
                expand_all(value, path, config, problems);
                path.pop();
            }
        }
        _ => {}
    }
}

fn expand(mut text: &str) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, rest)) = text.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            text = rest;
            continue;
        }
        let (name, after) = rest.split_once('}').ok_or("has a `${` without a `}`; write `$${` for a literal one")?;
        expanded +=
            &std::env::var(name).map_err(|_| format!("needs the environment variable {name}, which is not set"))?;
        text = after;
    }
    Ok(expanded + text)
}
