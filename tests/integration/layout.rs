//! The source's imports run one way: down the list of folders, and in no circle among the engine's files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may import only from those before it.
const ORDERS: [(&str, &[&str]); 4] = [
    (
        "",
        &[
            "fault",
            "json",
            "config",
            "telemetry",
            "id",
            "budget",
            "upstream",
            "graph",
            "compose",
            "operation",
            "plan",
            "cache",
            "insight",
            "execute",
            "auth",
            "gateway",
            "server",
            "demo",
            "cli",
        ],
    ),
    ("compose", &["report", "read", "reshape", "merge", "check"]),
    ("plan", &["fetches", "model", "solve", "print", "bind", "weight"]),
    ("execute", &["context", "data", "fetch", "respond", "track", "run"]),
];

const ENGINE: [&str; 8] = ["budget", "graph", "compose", "operation", "plan", "cache", "insight", "execute"];

type Module = Vec<String>;

/// The code of each module, without comments and unit tests.
fn read_modules(folder: &Path, module: Module, into: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = if name == "mod" { module.clone() } else { [module.clone(), vec![name.into()]].concat() };
        if path.is_dir() {
            read_modules(&path, inner, into);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            into.insert(
                inner,
                lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Each path in the code, with the groups of a `use` spelled out.
fn paths_in(code: &str) -> Vec<Vec<&str>> {
    let is_in_path = |letter: char| letter.is_alphanumeric() || letter == '_' || letter == ':';
    let mut paths: Vec<Vec<&str>> =
        code.split(|letter| !is_in_path(letter)).map(|path| path.split("::").collect()).collect();
    for (start, _) in code.match_indices("::{") {
        let prefix = code[..start].rsplit(|letter| !is_in_path(letter)).next().unwrap();
        let members = code[start + 3..].split('}').next().unwrap().split(',');
        paths.extend(members.map(|member| prefix.split("::").chain(member.trim().split("::")).collect()));
    }
    paths.retain(|path| path.len() > 1 && path.iter().all(|step| !step.is_empty()));
    paths
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), &mut modules);
    let resolve = |from: &Module, path: Vec<&str>| {
        let mut at = from.clone();
        for step in path {
            match step {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                _ if modules.contains_key(&[at.clone(), vec![step.into()]].concat()) => at.push(step.into()),
                _ => break,
            }
        }
        at
    };
    let imported = |from: &Module, code| {
        paths_in(code).into_iter().map(|path| resolve(from, path)).filter(|to| to != from).collect()
    };
    modules.iter().map(|(module, code)| (module.clone(), imported(module, code))).collect()
}

#[test]
fn each_folder_imports_only_from_those_before_it() {
    let mut compared = 0;
    for (from, to) in imports().iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to))) {
        for (parent, order) in ORDERS {
            let place = |module: &Module| match (parent, &module[..]) {
                ("", [name, ..]) => order.iter().position(|known| known == name),
                (_, [outer, name, ..]) if outer == parent => {
                    Some(order.iter().position(|known| known == name).expect(name))
                }
                _ => None,
            };
            if let (Some(importer), Some(imported)) = (place(from), place(to)) {
                assert!(imported <= importer, "{from:?} imports {to:?}");
                compared += 1;
            }
        }
    }
    assert!(compared > 300, "only {compared} imports were found");
}

#[test]
fn no_file_of_the_engine_is_in_a_circle_of_imports() {
    let mut left = imports();
    left.retain(|module, _| ENGINE.contains(&module[0].as_str()));
    assert!(left.len() > 80, "only {} files were found", left.len());
    while let Some(free) = left.iter().find(|(_, imported)| imported.iter().all(|to| !left.contains_key(to))) {
        left.remove(&free.0.clone());
    }
    assert!(left.is_empty(), "these are in a circle, or import from one: {left:#?}");
}
