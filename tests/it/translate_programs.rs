//! `rprism translate` between PRISM and JANI, on two models that use every construct.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A model file, and its property file if it has one.
#[derive(Clone)]
struct Files(Vec<PathBuf>);

fn depot() -> Files {
    Files(vec!["depot.prism".into(), "depot.props".into()])
}

fn relay() -> Files {
    Files(vec!["relay.jani".into()])
}

fn rprism(command: &str, files: &Files, options: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_rprism"))
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs"))
        .env("NO_COLOR", "1")
        .arg(command)
        .args(&files.0)
        .args(options)
        .output()
        .unwrap()
}

fn translate(files: &Files, target: PathBuf, options: &[&str]) -> Files {
    let format = target.extension().unwrap().to_str().unwrap();
    let output = rprism(
        "translate",
        files,
        &[&["--to", format, "-o", target.to_str().unwrap()], options].concat(),
    );
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let properties = target.with_extension("props");
    Files([target, properties].into_iter().filter(|path| path.exists()).collect())
}

fn translation(files: &Files, name: &str, options: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let written = translate(files, folder.path().join(name), options);
    let texts = written.0.iter().map(|path| std::fs::read_to_string(path).unwrap());
    texts.collect::<Vec<_>>().join("\n// ---- properties ----\n")
}

/// The counts, and what was found for each property.
fn findings(files: &Files, constants: &str) -> Value {
    let output = rprism("check", files, &["--const", constants, "--qualitative", "--json"]);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let results = report["results"].as_array().unwrap().iter();
    // PRISM's syntax cannot hold a property over time.
    let results = results.filter(|result| !result["skipped"].to_string().contains("time-bounds"));
    let members = ["holds", "satisfying_states", "class", "prob0_states", "prob1_states", "value"];
    let mut found: Vec<Value> =
        results.map(|result| members.map(|name| result[name].clone()).into()).collect();
    found.push(
        ["states", "choices", "transitions", "initial"]
            .map(|name| report["model"][name].clone())
            .into(),
    );
    found.into()
}

#[test]
fn prism_to_prism() {
    insta::assert_snapshot!(translation(&depot(), "out.prism", &[]));
}

#[test]
fn prism_to_jani() {
    insta::assert_snapshot!(translation(&depot(), "out.jani", &[]));
}

#[test]
fn jani_to_prism() {
    insta::assert_snapshot!(translation(&relay(), "out.prism", &[]));
}

#[test]
fn jani_to_jani() {
    insta::assert_snapshot!(translation(&relay(), "out.jani", &[]));
}

#[test]
fn prism_to_nominal_prism() {
    insta::assert_snapshot!(translation(&depot(), "out.prism", &["--nominal"]));
}

#[test]
fn every_step_of_a_round_trip_has_the_same_results() {
    let trips = [(depot(), ["N=2"; 2]), (relay(), ["R=2", "R_=2"])];
    for (original, [constants, in_prism]) in trips {
        let folder = tempfile::tempdir().unwrap();
        let expected = findings(&original, constants);
        let jani = translate(&original, folder.path().join("first.jani"), &[]);
        assert_eq!(findings(&jani, constants), expected);
        let mut files = jani;
        for name in ["second.prism", "third.prism", "fourth.jani"] {
            files = translate(&files, folder.path().join(name), &[]);
            assert_eq!(findings(&files, in_prism), expected, "{name}");
        }
    }
}
