//! `rprism radius`: its answers, its words and its plot.

#![allow(clippy::unwrap_used)]

use std::process::Command;

use rprism::{Ball, ExploreOptions, Model, Norm, RadiusOptions, Rational, SupportKind};
use serde_json::{Value, json};

use crate::policies::attained::{random_model, value_of};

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
        assert_eq!(
            result(RETRY, &["--norm", norm, "--engine", "symbolic"], "P=1 [F goal]")["exact"],
            exact
        );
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
    assert!(run(RETRY, &arguments, &["s=0"]).plot.is_none());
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

/// The value is 0.8 - r/2 in L1, until the environment can keep the run in state 0 at radius 1.
const GAMBLE: &str = "mdp module m s : [0..3];
  [wait] s=0 -> 0.5:(s'=1) + 0.5:true;
  [play] s=1 -> 0.8:(s'=2) + 0.2:(s'=3);
  []     s>1 -> true; endmodule";

#[test]
fn a_threshold_has_a_radius_within_bounds() {
    let cases = [
        ("L1", "Pmax>=0.7 [F s=2]", 0.2),
        ("L2", "Pmax>0.7 [F s=2]", 0.02f64.sqrt()),
        ("Linf", "Pmin<=0.25 [G s!=2]", 0.05),
        ("L1", "Pmax>=0.1 [F s=2]", 1.0),
        ("L1", "Pmax>=0.8 [F s=2]", 0.0),
        ("L1", "Pmax>=0.9 [F s=2]", 0.0),
        ("L1", "Tmin<=5 [F s>1]", 0.5),
        ("L1", "Smax>=0.6 [s=2]", 0.4),
    ];
    for (norm, property, radius) in cases {
        let found = result(GAMBLE, &["--norm", norm], property);
        let [lower, middle, upper] =
            ["lower", "radius", "upper"].map(|m| found[m].as_f64().unwrap());
        assert!(lower <= radius && radius <= upper, "{found}");
        assert!(
            lower <= middle && middle <= upper && upper - lower <= 1e-6 * radius + 2e-9,
            "{found}"
        );
    }
    assert_eq!(result(GAMBLE, &["--norm", "L2"], "Pmax>=0.9 [F s>1]")["exact"], "sqrt(1/2)");
    assert_eq!(result(GAMBLE, &["--norm", "L1"], "Pmax>=0.5 [F s<2]")["radius"], Value::Null);
    let helped = result(GAMBLE, &["--norm", "L1"], "Pmaxmax>=0.9 [F s=2]");
    assert!((helped["holds_from"]["radius"].as_f64().unwrap() - 0.2).abs() < 1e-6, "{helped}");
}

#[test]
fn check_agrees_at_both_bounds_of_a_radius() {
    let queries =
        ["Pmax{} [F s=2]", "Pmin{} [F<=4 s=1]", "Rmin{} [F s=2]", "Rmax{} [S]", "Pmax{} [G F s=1]"];
    let mut crossed = 0;
    for seed in 0..20 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let model = Model::parse("m", &random_model(rng)).unwrap();
        let norm = [Norm::L1, Norm::Infinity, Norm::L2][rng.usize(..3)];
        let support = if rng.u8(..5) == 0 { SupportKind::Free } else { SupportKind::Fixed };
        let options = ExploreOptions::new().support(support).threads(1.try_into().unwrap());
        let check = |text: &str, radius: f64| {
            let ball = Ball::new(norm, Rational::try_from(radius).unwrap());
            let space = model.explore(&options.clone().robust(ball)).unwrap();
            space.check(&model.property(text).unwrap()).unwrap()
        };
        for query in queries.iter().take(if norm == Norm::L2 { 3 } else { 5 }) {
            let is_lower_bound = query.contains("max");
            let nominal = value_of(&check(&query.replace("{}", "=?"), 0.0));
            let bound = if is_lower_bound { nominal * 0.83 } else { nominal * 1.17 };
            if !bound.is_normal() || (query.starts_with('P') && bound >= 1.0) {
                continue;
            }
            let text = query
                .replace("{}", &format!("{}{bound:.4}", if is_lower_bound { ">=" } else { "<=" }));
            let (space, property) =
                (model.explore(&options).unwrap(), model.property(&text).unwrap());
            let found =
                space.radius_with(&property, &RadiusOptions::new(norm).support(support)).unwrap();
            assert_eq!(found.skipped(), None, "seed {seed}, {text}");
            let (lower, upper) = found.bounds().unwrap_or((2.0, f64::NAN));
            let lower = if found.radius().is_some() { lower * (1.0 - 1e-4) } else { lower };
            assert_eq!(check(&text, lower).holds(), Some(true), "seed {seed}, {text}");
            if !upper.is_nan() {
                assert_eq!(check(&text, upper).holds(), Some(false), "seed {seed}, {text}");
                crossed += 1;
            }
        }
    }
    assert!(crossed > 15, "{crossed}");
}

#[test]
fn a_curve_encloses_the_value_and_marks_its_jump() {
    let found = result(GAMBLE, &["--norm", "L1"], "Pmax=? [F s=2]");
    let curve = found["curve"].as_array().unwrap();
    for point in curve {
        let [radius, lower, upper] =
            ["radius", "lower", "upper"].map(|m| point[m].as_f64().unwrap());
        let value = if radius < 1.0 { 0.8 - radius / 2.0 } else { 0.0 };
        assert!(lower - 1e-12 <= value && value <= upper + 1e-12, "{point}");
        assert_eq!(point["jump"] == true, radius == 1.0, "{point}");
    }
    assert!(curve.len() > 20 && curve.iter().any(|point| point["radius"] == 1.0));

    let properties = ["Pmax=? [F s=2]", "Pmax>=0.7 [F s=2]", "Tmin=? [F s>1]"];
    let run = run(GAMBLE, &["--norm", "L1", "--plot", "r.svg"], &properties);
    let plot = run.plot.unwrap();
    for text in [
        "probability",
        "expected number of steps",
        "radius (L1, fixed support)",
        "<circle",
        "infinite from 1",
    ] {
        assert!(plot.contains(text), "{text}");
    }
    insta::assert_snapshot!(run.text);
}
