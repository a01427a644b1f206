//! `rprism radius`: its answers, its words and its plot.

#![allow(clippy::unwrap_used)]

use std::process::Command;

use serde_json::{Value, json};

const RETRY: &str = r#"mdp
module m
  s : [0..3];
  [load] s=0 -> 0.2:(s'=1) + 0.8:true;
  [wait] s=1 -> 0.5:(s'=2) + 0.5:true;
  [send] s=2 -> 0.2:(s'=3) + 0.8:(s'=0);
  []     s=3 -> true;
endmodule
label "goal" = s=3;
"#;

struct Run {
    status: i32,
    text: String,
    plot: Option<String>,
}

fn run(model: &str, arguments: &[&str], properties: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.prism"), model).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_rprism"))
        .args(["radius", "m.prism"])
        .args(arguments)
        .args(properties.iter().flat_map(|property| ["--prop", property]))
        .current_dir(&folder)
        .env("NO_COLOR", "1")
        .output()
        .unwrap();
    Run {
        status: output.status.code().unwrap(),
        text: String::from_utf8([output.stderr, output.stdout].concat()).unwrap(),
        plot: std::fs::read_to_string(folder.path().join("r.svg")).ok(),
    }
}

fn in_json(model: &str, arguments: &[&str], property: &str) -> Value {
    let run = run(model, &[arguments, &["--json", "--stats"]].concat(), &[property]);
    assert_eq!(run.status, 0, "{}", run.text);
    serde_json::from_str(&run.text).unwrap()
}

fn result(model: &str, arguments: &[&str], property: &str) -> Value {
    in_json(model, arguments, property)["results"][0].take()
}

#[test]
fn each_norm_has_an_exact_radius() {
    let cases = [
        ("L1", "2/5", 0.4),
        ("l2", "sqrt(2/25)", 0.08f64.sqrt()),
        ("L3", "(2/125)^(1/3)", 0.016f64.cbrt()),
        ("Linf", "1/5", 0.2),
    ];
    for (norm, exact, radius) in cases {
        let found = result(RETRY, &["--norm", norm], "P=1 [F goal]");
        assert_eq!((&found["exact"], &found["attained"]), (&json!(exact), &json!(true)));
        assert!((found["radius"].as_f64().unwrap() - radius).abs() < 1e-15);
    }
}

#[test]
fn every_command_that_gives_way_is_named_and_no_other() {
    let found = result(RETRY, &["--norm", "L1"], "P=1 [F G goal]");
    let commands = found["commands"].as_array().unwrap();
    assert_eq!(commands.iter().map(|command| &command["line"]).collect::<Vec<_>>(), [4, 6]);
    assert_eq!(found["all_commands"], true);
}

#[test]
fn a_set_of_its_own_stays_and_the_default_of_the_model_does_not() {
    let model =
        RETRY.replace("0.8:true;", "0.8:true robust none;").replace("mdp", "mdp robust L1(2);");
    let model = model.replace("0.8:(s'=0);", "0.8:(s'=0) robust L1(0.1);");
    assert_eq!(result(&model, &["--norm", "L1"], "P=1 [F goal]")["exact"], "1");
}

#[test]
fn free_support_can_break_a_property_at_once() {
    let found = result(RETRY, &["--norm", "L2", "--support", "free"], "P=1 [F G goal]");
    assert_eq!((&found["radius"], &found["attained"]), (&json!(0.0), &json!(false)));
}

#[test]
fn many_receivers_and_many_probabilities_take_few_solves() {
    let calls = |all: &Value| all["stats"]["oracle_calls"].as_u64().unwrap();
    // The 20,000 other states share the mass of the goal.
    let ring = "mdp module m n : [0..20000];
        [] n<20000 -> 1/3:(n'=20000) + 2/3:(n'=mod(n+1, 20000)); [] n=20000 -> true; endmodule";
    let all = in_json(ring, &["--norm", "L2", "--support", "free"], "Pmax>0 [F n=20000]");
    assert_eq!(all["results"][0]["exact"], "sqrt(6667/60000)");
    assert!(calls(&all) < 30 * 20_000, "{}", calls(&all));

    // Of 60 successors with distinct probabilities, those from the 31st on must all vanish.
    let updates: Vec<_> = (1..=60).map(|to| format!("{to}/1830:(n'={to})")).collect();
    let fan = format!(
        "mdp module m n : [0..60]; [] n=0 -> {}; [] n>0 -> (n'=0); endmodule",
        updates.join("+")
    );
    let all = in_json(&fan, &["--norm", "L1"], "P=1 [F n>30]");
    assert_eq!(all["results"][0]["exact"], "91/61");
    assert!(calls(&all) < 20 * 61, "{}", calls(&all));
}

#[test]
fn answers_for_a_person() {
    let properties = [
        "P=1 [F goal]",
        "P=1 [G s<=3]",
        "P=0 [F goal]",
        "Pmaxmax>=1 [G !goal]",
        "Pmaxmax>=1 [F goal]",
        "P>=0 [F goal]",
        "Pmax=? [F goal]",
        "Pmax>0.5 [F goal]",
        "P=1 [F P>0 [X goal]]",
        "s=0",
    ];
    let run = run(RETRY, &["--norm", "L2"], &properties);
    assert_eq!(run.status, 3);
    insta::assert_snapshot!(run.text);
}

#[test]
fn the_plot_has_a_step_for_each_change_and_escapes_its_text() {
    let arguments = ["--norm", "L1", "--plot", "r.svg"];
    let steps = json!([
        {"radius": 0.0, "states": 4}, {"radius": 0.4, "states": 3}, {"radius": 1.0, "states": 2}
    ]);
    assert_eq!(result(RETRY, &arguments, "Pmax>0 [F s>=2]")["curve"], steps);
    let plot = run(RETRY, &arguments, &["P=1 [s<3 U s>2 & goal]"]).plot.unwrap();
    assert!(plot.contains("P=1 [s&lt;3 U s&gt;2 &amp; goal]: breaks at 0.4"), "{plot}");
    assert!(run(RETRY, &arguments, &["Pmax=? [F goal]"]).plot.is_none());
}

#[test]
fn slips_in_a_call_get_a_hint() {
    let calls: [(&[&str], &[&str]); 6] = [
        (&["--norm", "L1"], &[]),
        (&["--norm", "L1:0.1"], &["P=1 [F goal]"]),
        (&["--norm", "L0"], &["P=1 [F goal]"]),
        (&["--norm", "L1", "--algorithm", "rppi"], &["P=1 [F goal]"]),
        (&["--norm", "L1", "--plot", "r.png"], &["P=1 [F goal]"]),
        (&["--norm", "L1", "--plot", "missing/r.svg"], &["P=1 [F goal]"]),
    ];
    let runs = calls.map(|(arguments, properties)| run(RETRY, arguments, properties));
    assert!(runs.iter().all(|run| run.status == 2));
    insta::assert_snapshot!(runs.map(|run| run.text).join("\n"));
}
