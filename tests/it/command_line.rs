//! `rprism check` as a process: its output, its exit statuses, and how it ends.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

const GAMBLE: &str = r#"mdp
const double p;
module m
  s : [0..2];
  [try] s=0 -> p:(s'=1) + 1-p:true;
  [bet] s=0 -> 0.5:(s'=1) + 0.5:(s'=2);
  []    s>0 -> true;
endmodule
label "goal" = s=1;
rewards true : 1; endrewards
"#;

const PROPERTIES: &str = r#"
const int k;
"arrives": Pmax=? [F goal];
"soon": Pmax>=0.5 [F<=k goal];
"cost": Rmin=? [F goal];
"#;

const COUNTER: &str = "mdp module m n : int; [] true -> (n'=n+1); endmodule";

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("gamble.prism", GAMBLE), ("gamble.props", PROPERTIES), ("counter.prism", COUNTER)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn rprism(folder: &tempfile::TempDir, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rprism"));
    command.args(arguments).current_dir(folder).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
    command
}

fn run(arguments: &[&str]) -> Output {
    rprism(&folder(), arguments).output().unwrap()
}

fn text(output: &Output) -> String {
    let [stderr, stdout] =
        [&output.stderr, &output.stdout].map(|bytes| String::from_utf8_lossy(bytes));
    format!("{stderr}{stdout}exit status {}\n", output.status.code().unwrap())
}

fn check(arguments: &[&str]) -> (i32, Value) {
    let output = run(&[&["check", "--json"], arguments].concat());
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

fn gamble(arguments: &[&str]) -> (i32, Value) {
    check(&[&["gamble.prism", "--const", "p=0.1"], arguments].concat())
}

#[test]
fn results_for_a_person() {
    let properties = ["P=1 [F goal]", "Pmax=? [F goal]", "filter(print, s*2)", "cost"];
    let mut arguments =
        vec!["check", "gamble.prism", "gamble.props", "--const", "p=0.1", "--robust", "l1:0.2"];
    arguments.extend(properties.iter().flat_map(|property| ["--prop", property]));
    insta::assert_snapshot!(text(&run(&arguments)));
}

#[test]
fn results_for_a_program() {
    let (status, report) =
        gamble(&["gamble.props", "--const", "k=1", "--robust", "L1:0.2", "--qualitative"]);
    let mut results = report["results"].clone();
    let (lower, upper) = (results[1]["lower"].take(), results[1]["upper"].take());
    assert!(
        lower.as_f64() <= Some(0.4) && Some(0.4) <= upper.as_f64() && upper.as_f64() < Some(0.41)
    );
    assert_eq!(status, 1);
    insta::assert_snapshot!(format!("{:#}\n{results:#}", report["model"]));
}

#[test]
fn the_exit_status_tells_true_from_false_from_undecided_from_wrong() {
    let status = |properties: &[&str]| {
        gamble(&properties.iter().flat_map(|property| ["--prop", property]).collect::<Vec<_>>()).0
    };
    assert_eq!(status(&[]), 0);
    assert_eq!(status(&["P=1 [F goal]"]), 0);
    let conditional = "Pmax=? [F goal || F s=2]";
    assert_eq!(status(&["P=1 [F goal]", conditional]), 3);
    assert_eq!(status(&[conditional, "P>=1 [F goal]"]), 1);
    assert_eq!(status(&["P>=1 [F goal]", "P=1 [F gaol]"]), 2);
}

#[test]
fn an_error_in_json_has_its_place() {
    let (status, report) = check(&["gamble.prism", "--const", "p=1.5"]);
    let error = &report["error"];
    assert_eq!(
        (status, &error["file"], &error["line"], &error["column"]),
        (2, &json!("gamble.prism"), &json!(5), &json!(27))
    );
    let (status, report) = check(&["gamble.prism", "--no-such-flag"]);
    assert_eq!(
        (status, &report["error"]["message"]),
        (2, &json!("unexpected argument '--no-such-flag' found"))
    );
}

#[test]
fn almost_sure_asks_the_papers_question_of_a_stock_file() {
    let (_, report) = gamble(&["gamble.props", "--const", "k=1", "--almost-sure"]);
    assert_eq!(report["results"][0]["property"], "P=1 [F \"goal\"]");
    assert_eq!([0, 1].map(|i| report["results"][i]["holds"].as_bool()), [Some(true), Some(false)]);
    assert_eq!(report["results"][2]["property"], "Rmin=? [F goal]");
}

#[test]
fn initial_only_stops_where_the_properties_are_settled() {
    let (status, report) = check(&[
        "counter.prism",
        "--initial-only",
        "--prop",
        "P>=1 [F n=9]",
        "--prop",
        "P>0 [G n<20 | n>30]",
        "--max-states",
        "50",
    ]);
    assert_eq!((status, &report["stopped"]["limit"]), (3, &json!("states")));
    let (status, report) = check(&[
        "counter.prism",
        "--initial-only",
        "--prop",
        "P>=1 [F n>=9]",
        "--prop",
        "P>0 [G n<20]",
    ]);
    assert_eq!(
        (status, &report["model"]["states"], &report["model"]["complete"]),
        (1, &json!(21), &json!(false))
    );
    assert_eq!([0, 1].map(|i| report["results"][i]["holds"].as_bool()), [Some(true), Some(false)]);
    assert!(report["results"][0].get("satisfying_states").is_none());
}

#[test]
fn a_limit_leaves_the_properties_undecided_and_says_how_far_the_run_got() {
    let arguments = ["check", "counter.prism", "--prop", "P>0 [F n<0]", "--max-states", "1000"];
    insta::assert_snapshot!(text(&run(&arguments)));
    let (status, report) = check(&["counter.prism", "--prop", "P>0 [F n<0]", "--timeout", "0.05"]);
    assert_eq!((status, &report["stopped"]["limit"]), (3, &json!("time")));
    assert_eq!(report["results"][0]["skipped"], "stopped at the time limit");
}

#[test]
fn stats_count_the_same_work_on_any_number_of_threads() {
    let stats = |threads| {
        gamble(&[
            "--robust",
            "L1:0.2",
            "--prop",
            "P=1 [parity(s)]",
            "--stats",
            "--threads",
            threads,
        ])
        .1["stats"]
            .take()
    };
    let (one, three) = (stats("1"), stats("3"));
    assert!(one["oracle_calls"].as_u64() > Some(0) && one["seconds"]["explore"].is_f64());
    assert_eq!(
        [&one["oracle_calls"], &one["recursive_calls"]],
        [&three["oracle_calls"], &three["recursive_calls"]]
    );
}

#[test]
fn a_model_may_come_from_standard_input() {
    let folder = folder();
    let mut command = rprism(&folder, &["check", "-", "--const", "p=1"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(GAMBLE.as_bytes()).unwrap();
    assert!(
        text(&child.wait_with_output().unwrap())
            .contains("mdp with 3 states, 4 choices and 5 transitions")
    );
}

#[test]
fn slips_in_a_call_get_a_hint() {
    let calls: [&[&str]; 5] = [
        &["gamble.prism", "--prop", "P=1", "[F", "goal]"],
        &["gamble.prism", "P=1 [F goal]"],
        &["gamble.prism", "gamble.props", "counter.prism"],
        &["gamble.prism", "--timeout", "0,5"],
        &["gamble.props", "gamble.prism"],
    ];
    insta::assert_snapshot!(calls.map(|call| text(&run(&[&["check"], call].concat()))).join("\n"));
}

#[test]
fn the_spellings_of_prism_and_storm_get_rprisms() {
    let calls: [&[&str]; 7] = [
        &["check", "gamble.prism", "--prop", "gamble.props"],
        &["check", "gamble.prism", "-const", "p=1"],
        &["check", "gamble.prism", "-pf", "P>0 [F goal]"],
        &["check", "gamble.prism", "--constants=p=1"],
        &["check", "--prism", "gamble.prism"],
        &["--prism", "gamble.prism"],
        &["gamble.prism", "gamble.props"],
    ];
    insta::assert_snapshot!(calls.map(|call| text(&run(call))).join("\n"));
}

#[test]
fn a_wrong_property_in_a_file_stops_only_the_calls_that_need_it() {
    let folder = folder();
    let properties = "\"good\": P=1 [F goal];\n\"bad\": Pmax=? [F +];\n\"late\": P>=1 [F goal];";
    std::fs::write(folder.path().join("some.props"), properties).unwrap();
    let call = |asked: &[&str]| {
        let arguments =
            [&["check", "gamble.prism", "some.props", "--const", "p=0.1"], asked].concat();
        let output = rprism(&folder, &arguments).output().unwrap();
        assert!(text(&output).contains("in the property \"bad\""), "{}", text(&output));
        output.status.code().unwrap()
    };
    let calls: [&[&str]; 4] = [&[], &["--prop=bad"], &["--prop=good"], &["--prop=late"]];
    assert_eq!(calls.map(call), [2, 2, 0, 1]);
}

#[test]
fn counts_are_exact_at_any_size_in_text_in_json_and_in_a_batch() {
    let folder = folder();
    let bits =
        (0..70).map(|i| format!("module m{i} x{i} : bool; [] true -> (x{i}'=true); endmodule "));
    std::fs::write(folder.path().join("bits.prism"), format!("mdp {}", bits.collect::<String>()))
        .unwrap();
    let call = |arguments: &[&str]| {
        let shared = ["bits.prism", "--prop", "P=1 [F x0]", "--prop", "filter(count, true)"];
        text(&rprism(&folder, &[arguments, &shared].concat()).output().unwrap())
    };
    let count = (1u128 << 70).to_string();
    let json = call(&["check", "--engine", "symbolic", "--json"]);
    let rows = call(&["batch", "--engine", "symbolic", "-o", "-"]);
    for member in ["states", "satisfying_states", "value"] {
        let exact = format!("\"{member}\":{count}");
        assert!(json.contains(&exact) && rows.contains(&exact), "{json}{rows}");
    }
    let auto = call(&["check"]);
    assert!(
        auto.contains("symbolic engine answers")
            && auto.contains("1,180,591,620,717,411,303,424 states"),
        "{auto}"
    );
}

#[test]
fn what_the_symbolic_engine_cannot_do_is_skipped_by_name() {
    let (status, report) =
        check(&["counter.prism", "--engine", "symbolic", "--prop", "P>0 [F n=1]"]);
    assert!(status == 3 && report["results"][0]["skipped"].as_str().unwrap().contains("symbolic"));
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let has_colour = |variables: &[&str]| {
        let folder = folder();
        let mut command =
            rprism(&folder, &["check", "gamble.prism", "--const", "p=1", "--prop", "s=0"]);
        text(&command.envs(variables.iter().map(|name| (name, "1"))).output().unwrap())
            .contains('\x1b')
    };
    assert_eq!(
        [&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(has_colour),
        [false, true, false]
    );
}

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let folder = folder();
    assert!(rprism(&folder, &["man", "-o", "."]).status().unwrap().success());
    let completions = text(&run(&["completions", "Bash"]));
    for command in
        ["check", "radius", "verify", "translate", "batch", "report", "completions", "man"]
    {
        assert!(text(&run(&[command, "--help"])).contains("Examples:\n"), "{command}");
        assert!(folder.path().join(format!("rprism-{command}.1")).exists(), "{command}");
        assert!(completions.contains(command), "{command}");
    }
    assert!(text(&run(&["--version"])).starts_with(concat!("rprism ", env!("CARGO_PKG_VERSION"))));
}

#[cfg(target_os = "linux")]
mod endings {
    use super::*;

    fn shell(script: &str) -> Output {
        let folder = folder();
        Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_rprism")])
            .current_dir(&folder)
            .output()
            .unwrap()
    }

    #[test]
    fn a_closed_pipe_ends_the_run_quietly() {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = rprism(&folder(), &["check", "gamble.prism", "--const", "p=1"])
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!(text(&output), "exit status 141\n");
    }

    #[test]
    fn a_full_disk_is_an_error() {
        let output = shell(r#""$0" check gamble.prism --const p=1 > /dev/full"#);
        assert!(text(&output).starts_with("error: cannot write to standard output: No space left"));
        assert_eq!(output.status.code(), Some(2));
    }

    #[test]
    fn exhausted_memory_is_a_message() {
        let wide = r#"echo 'mdp module m a : int; b : int; endmodule init a>0 & a<1000000000 & b=0 endinit'"#;
        for (cap, option) in [("ulimit -v 500000;", ""), ("", "--memory 30")] {
            let output =
                shell(&format!(r#"{cap} {wide} | "$0" check - --threads 1 --json {option}"#));
            let report: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!(
                (output.status.code(), &report["stopped"]["limit"]),
                (Some(3), &json!("memory"))
            );
        }
    }
}
