//! Holds the source to the layers that `docs/architecture.md` draws.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

/// A folder of `src` may import itself, and the folders in the rows before its own.
const LAYERS: [&[&str]; 9] = [
    &["base"],
    &["mdp", "automata"],
    &["model"],
    &["solve", "lang"],
    &["space"],
    &["formats", "symbolic"],
    &["check"],
    &["analysis"],
    &["api"],
];

/// Imports that go downward, but are barred all the same: who may not import what.
const BARRED: [(&str, &str); 5] = [
    ("solve", "model"),
    ("lang::prism", "lang::jani"),
    ("lang::rewrite", "lang::prism"),
    ("lang::rewrite", "lang::jani"),
    ("space", "solve"),
];

/// A module or an item, from the root of the crate.
type Name = Vec<String>;

fn name(text: &str) -> Name {
    text.split("::").map(str::to_owned).collect()
}

/// The command line lies above all layers. None for a name that `lib.rs` exports.
fn layer(name: &[String]) -> Option<usize> {
    let folder = name.first()?.as_str();
    let listed = LAYERS.iter().position(|folders| folders.contains(&folder));
    listed.or((folder == "cli").then_some(LAYERS.len()))
}

/// Every path in the code that starts with `crate` or `super`, made absolute.
fn imports(module: &[String], code: &str) -> Vec<Name> {
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let code: Vec<&str> = lines.take_while(|line| *line != "mod tests {").collect();
    let code = code.join("\n");
    let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
    let continues = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let starts = starts.filter(|(at, _)| !code[..*at].ends_with(continues));
    let absolute = |path: Name| {
        let ups = path.iter().take_while(|part| *part == "super").count();
        let base = if ups == 0 { &[] } else { &module[..module.len().saturating_sub(ups)] };
        base.iter().chain(&path[ups.max(1)..]).filter(|part| *part != "self").cloned().collect()
    };
    starts.flat_map(|(at, _)| leaves(&mut &code[at..])).map(absolute).collect()
}

/// Reads `a::{b, c::d}` from the start of the text, as `a::b` and `a::c::d`.
fn leaves(text: &mut &str) -> Vec<Name> {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
    let (head, rest) = text.split_at(end.unwrap_or(text.len()));
    let prefix = name(head.trim_end_matches(':'));
    *text = rest;
    if !head.ends_with("::") || !rest.starts_with('{') {
        return vec![prefix];
    }
    let mut found = Vec::new();
    while !text.starts_with('}') {
        *text = text[1..].trim_start();
        if !text.starts_with('}') {
            found.extend(leaves(text).into_iter().map(|leaf| [prefix.clone(), leaf].concat()));
            *text = &text[text.find([',', '}']).unwrap()..];
        }
    }
    *text = &text[1..];
    found
}

fn breaches(module: &Name, imports: &[Name]) -> Vec<String> {
    let fault = |import: &Name| {
        let is_barred = |(from, to): &(&str, &str)| {
            module.starts_with(&name(from)) && import.starts_with(&name(to))
        };
        let reason = match (layer(module), layer(import)) {
            (None, _) => "but has no layer itself",
            (_, None) => "through lib.rs",
            _ if module[0] == "cli" && !["cli", "api", "base"].contains(&import[0].as_str()) => {
                "past the public API"
            }
            _ if BARRED.iter().any(is_barred) => "which it must not know",
            (own, other) if own <= other && module[0] != import[0] => "which is not below it",
            _ => return None,
        };
        Some(format!("{} imports {}, {reason}", module.join("::"), import.join("::")))
    };
    imports.iter().filter_map(fault).collect()
}

/// The imports of each module, tests aside: those may use any layer.
fn modules() -> BTreeMap<Name, Vec<Name>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let files = walkdir::WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
    let files = files.filter(|path| path.extension().is_some_and(|extension| extension == "rs"));
    let read = |path: &Path| {
        let relative = path.strip_prefix(&root).unwrap().with_extension("");
        let parts = relative.iter().map(|part| part.to_string_lossy().into_owned());
        let module: Name = parts.filter(|part| part != "mod").collect();
        let imports = imports(&module, &std::fs::read_to_string(path).unwrap());
        (module, imports)
    };
    let is_library = |module: &Name| {
        !["lib", "main"].contains(&module[0].as_str())
            && !module.iter().any(|part| part == "tests" || part == "testing")
    };
    files.map(|path| read(&path)).filter(|(module, _)| is_library(module)).collect()
}

#[test]
fn each_folder_imports_only_those_below_it() {
    let modules = modules();
    let found: Vec<_> = modules.iter().flat_map(|(name, used)| breaches(name, used)).collect();
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn an_import_that_breaks_the_layers_is_named() {
    let code = "use crate::base::{error::Error, limits};\nuse crate::{Model, model::Expr};
        use super::super::super::check::Checker;";
    let module = name("solve::values::exact");
    assert_eq!(
        breaches(&module, &imports(&module, code)),
        [
            "solve::values::exact imports Model, through lib.rs",
            "solve::values::exact imports model::Expr, which it must not know",
            "solve::values::exact imports check::Checker, which is not below it",
        ]
    );
}

/// A module and the modules inside it are one unit, so imports between those do not count.
#[test]
fn no_files_import_each_other_in_a_circle() {
    let modules = modules();
    let names: Vec<&Name> = modules.keys().collect();
    let file_of = |import: &Name| names.iter().rposition(|name| import.starts_with(name));
    let mut edges = BTreeSet::new();
    for (from, imports) in modules.values().enumerate() {
        let is_apart = |to: &usize| {
            !names[from].starts_with(names[*to]) && !names[*to].starts_with(names[from])
        };
        let targets = imports.iter().filter_map(file_of).filter(is_apart);
        edges.extend(targets.map(|to| (from as u32, to as u32)));
    }
    let components = kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges));
    let circles = components.iter().filter(|component| component.len() > 1).map(|circle| {
        circle.iter().map(|node| names[node.index()].join("::")).collect::<Vec<_>>().join(", ")
    });
    let circles: Vec<String> = circles.collect();
    assert!(circles.is_empty(), "{}", circles.join("\n"));
}
