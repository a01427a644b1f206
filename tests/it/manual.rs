//! Runs the examples of the README and of the manual.
//!
//! A fence with `title=NAME` is saved under that name. A `console` fence holds commands, each
//! followed by its output, in which `…` stands for any text, and on a line of its own for any
//! lines. An untitled `prism` fence that starts with a model type must load.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Fence {
    language: String,
    title: Option<String>,
    body: String,
}

fn fences(page: &str) -> Vec<Fence> {
    let (mut fences, mut lines) = (Vec::new(), page.lines());
    while let Some(line) = lines.next() {
        let Some(info) = line.strip_prefix("```") else { continue };
        let mut words = info.split_whitespace();
        fences.push(Fence {
            language: words.next().unwrap_or_default().to_owned(),
            title: words.find_map(|word| word.strip_prefix("title=")).map(str::to_owned),
            body: lines
                .by_ref()
                .take_while(|line| *line != "```")
                .map(|line| format!("{line}\n"))
                .collect(),
        });
    }
    fences
}

/// Splits a command as a shell does, for commands that need nothing but quotes.
fn words(command: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    let mut signs = command.chars();
    while let Some(sign) = signs.next() {
        match (quote, sign) {
            (None, '"' | '\'') => quote = Some(sign),
            (Some(open), _) if open == sign => quote = None,
            (None, ' ') => words.push(String::new()),
            (None | Some('"'), '\\') => words.last_mut().unwrap().extend(signs.next()),
            _ => words.last_mut().unwrap().push(sign),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).collect()
}

fn line_matches(pattern: &str, line: &str) -> bool {
    match pattern.split_once('…') {
        None => pattern.trim_end() == line.trim_end(),
        Some((start, rest)) => line.strip_prefix(start).is_some_and(|line| {
            (0..=line.len()).filter_map(|at| line.get(at..)).any(|tail| line_matches(rest, tail))
        }),
    }
}

fn lines_match(patterns: &[&str], lines: &[&str]) -> bool {
    match patterns {
        [] => lines.is_empty(),
        [any, rest @ ..] if any.trim() == "…" => {
            (0..=lines.len()).any(|at| lines_match(rest, &lines[at..]))
        }
        [first, rest @ ..] => {
            lines.first().is_some_and(|line| line_matches(first, line))
                && lines_match(rest, &lines[1..])
        }
    }
}

fn output_of(command: &str, folder: &Path) -> String {
    match &words(command)[..] {
        [program, arguments @ ..] if program == "rprism" => {
            let run = Command::new(env!("CARGO_BIN_EXE_rprism"))
                .args(arguments)
                .current_dir(folder)
                .env("NO_COLOR", "1")
                .output()
                .unwrap();
            String::from_utf8([run.stderr, run.stdout].concat()).unwrap()
        }
        [program, file] if program == "cat" => fs::read_to_string(folder.join(file)).unwrap(),
        _ => panic!("a console example can run only rprism and cat: {command}"),
    }
}

fn copy_models(to: &Path) {
    for entry in walkdir::WalkDir::new(Path::new(ROOT).join("qcomp-models")) {
        let entry = entry.unwrap();
        let copy = to.join(entry.path().strip_prefix(ROOT).unwrap());
        match entry.file_type().is_dir() {
            true => fs::create_dir_all(copy).unwrap(),
            false => drop(fs::copy(entry.path(), copy).unwrap()),
        }
    }
}

/// For each example on the page, what is wrong with it, if anything.
fn run_page(page: &Path) -> Vec<Option<String>> {
    let folder = tempfile::tempdir().unwrap();
    copy_models(folder.path());
    let mut findings = Vec::new();
    for Fence { language, title, body } in fences(&fs::read_to_string(page).unwrap()) {
        if let Some(title) = title {
            fs::write(folder.path().join(title), body).unwrap();
        } else if language == "prism" && (body.starts_with("mdp") || body.starts_with("dtmc")) {
            findings.push(
                rprism::Model::parse("example", &body).err().map(|error| error.render(false)),
            );
        } else if language == "console" {
            for example in format!("\n{}", body.replace("\\\n", "")).split("\n$ ").skip(1) {
                let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
                let printed = output_of(command, folder.path());
                let [patterns, lines] =
                    [shown, &printed].map(|text| text.trim().lines().collect::<Vec<_>>());
                let differs = !lines_match(&patterns, &lines);
                findings.push(
                    differs.then(|| format!("{}: `{command}` prints\n{printed}", page.display())),
                );
            }
        }
    }
    findings
}

fn pages() -> Vec<PathBuf> {
    let manual =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let others = ["README.md", "qcomp-models/README.md"].map(|page| Path::new(ROOT).join(page));
    manual.chain(others).filter(|page| page.extension().is_some_and(|end| end == "md")).collect()
}

#[test]
fn every_example_does_what_its_page_shows() {
    let findings: Vec<_> = pages().iter().flat_map(|page| run_page(page)).collect();
    assert!(findings.len() > 20, "only {} examples were found", findings.len());
    let faults: Vec<String> = findings.into_iter().flatten().collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for link in links.filter(|link| link.contains('.') && !link.contains([':', ' ', '\''])) {
            assert!(page.with_file_name(link).exists(), "{} links to {link}", page.display());
        }
    }
}
