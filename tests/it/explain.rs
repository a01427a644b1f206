//! `rprism check --explain`, as a person and a program read it.

#![allow(clippy::unwrap_used)]

use std::process::Command;

use rprism::{CheckOptions, ExploreOptions, Model, Rational};
use serde_json::{Value, json};

use crate::policies::attained::{is_close, random_ball, random_model, value_of};

const ROVER: &str = r#"mdp
module rover
  x : [0..3];  stuck : bool;  wrecked : bool;
  [drive] x<2           -> 0.9:(x'=x+1) + 0.1:true;
  [cross] x=2 & free    -> 0.7:(x'=3) + 0.3:(stuck'=true);
  [jump]  x=2 & free    -> 0.99:(x'=3) + 0.01:(wrecked'=true);
  [dig]   stuck         -> 0.05:(stuck'=false) // with luck
                         + 0.95:true;
  [rest]  x=3 | wrecked -> true;
endmodule
formula free = !stuck & !wrecked;
label "lab" = x=3;
"#;

const GUARD: &str = r#"mdp
module guard
  room : [0..3];
  [on]   room=0 -> (room'=1);
  [on]   room=1 -> [0,0.5]:(room'=2) + [0.5,1]:(room'=0);
  [dash] room=1 -> 0.9:(room'=2) + 0.1:(room'=3);
  [back] room=2 -> 0.5:(room'=0) + 0.5:(room'=1);
  []     room=3 -> true;
endmodule
label "vault" = room=2;
"#;

const RECURRENCE: &str = r#"HOA: v1 States: 1 Start: 0 AP: 1 "vault" Acceptance: 1 Inf(0)
--BODY-- State: 0 [0] 0 {0} [!0] 0 --END--"#;

/// The standard output of a check that decides all properties.
fn explain(model: &str, arguments: &[&str], properties: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.prism"), model).unwrap();
    std::fs::write(folder.path().join("again.hoa"), RECURRENCE).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_rprism"))
        .args(["check", "m.prism", "--explain"])
        .args(arguments)
        .args(properties.iter().flat_map(|property| ["--prop", property]))
        .current_dir(&folder)
        .env("NO_COLOR", "1")
        .output()
        .unwrap();
    assert!(
        matches!(output.status.code(), Some(0 | 1)),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn in_json(model: &str, arguments: &[&str], property: &str) -> Value {
    let text = explain(model, &[arguments, &["--json"]].concat(), &[property]);
    serde_json::from_str::<Value>(&text).unwrap()["results"][0]["explanation"].take()
}

#[test]
fn reachability_and_safety() {
    let properties = ["P=1 [F lab]", "P>=1 [G !wrecked]", "P=1 [F<=3 lab]", "Pmaxmax>=1 [G x=0]"];
    insta::assert_snapshot!(explain(ROVER, &["--robust", "L1:0.2"], &properties));
}

#[test]
fn positive_probability() {
    let properties = ["Pmax>0 [F lab]", "Pmin<1 [F x=1]", "P>0 [G F lab]"];
    insta::assert_snapshot!(explain(ROVER, &["--robust", "Linf:0.9"], &properties));
}

#[test]
fn parity_ltl_and_automata() {
    let properties = [
        "P=1 [parity(room)]",
        "P=1 [(G F vault) & (G F room=0)]",
        "P=1 [hoa(\"again.hoa\")]",
        "P>=1 [G (room=1 => X !vault)]",
    ];
    insta::assert_snapshot!(explain(GUARD, &[], &properties));
}

#[test]
fn free_support() {
    let arguments = ["--robust", "L1:0.01", "--support", "free"];
    insta::assert_snapshot!(explain(ROVER, &arguments, &["P=1 [G !wrecked]", "P=1 [F G lab]"]));
}

#[test]
fn other_kinds_of_property() {
    let properties = [
        "Pmax>=0.95 [F lab]",
        "x=0 & stuck",
        "filter(forall, !stuck)",
        "filter(forall, x=1 => P=1 [F lab])",
        "A [F x>0]",
        "P=1 [F x=1]",
    ];
    insta::assert_snapshot!(explain(ROVER, &["--robust", "L1:0.2"], &properties));
}

#[test]
fn the_json_has_the_path_the_trap_and_exact_distributions() {
    let explanation = in_json(GUARD, &[], "P=1 [F vault]");
    insta::assert_snapshot!(serde_json::to_string_pretty(&explanation).unwrap());
}

#[test]
fn the_path_is_a_shortest_one() {
    let model = "mdp module m s : [0..9];
        [slow] s<9 -> (s'=s+1);  [fast] s<6 -> 0.5:(s'=s+4) + 0.5:true;  [] s=9 -> true;
        endmodule";
    let explanation = in_json(model, &[], "P>=1 [G s<9]");
    assert_eq!(explanation["path"].as_array().unwrap().len(), 4);
    assert_eq!(explanation["path"][3], json!({"step": 3, "state": {"s": 9}}));
}

#[test]
fn every_bent_distribution_lies_in_its_ball() {
    let number = |text: &Value| text.as_str().unwrap().parse::<Rational>().unwrap();
    let cases = [
        ("1/10", "fixed", "P=1 [F lab]"),
        ("9/5", "fixed", "Pmax>0 [F lab]"),
        ("1/100", "free", "P=1 [G !wrecked]"),
        ("2", "free", "Pmax>0 [G !wrecked]"),
    ];
    for (radius, support, property) in cases {
        let ball = format!("L1:{radius}");
        let explanation = in_json(ROVER, &["--robust", &ball, "--support", support], property);
        let visits = [&explanation["path"], &explanation["trap"]["bends"]];
        let visits = visits.into_iter().filter_map(Value::as_array).flatten();
        let bends: Vec<_> = visits.filter_map(|visit| visit.get("bend")).collect();
        assert!(!bends.is_empty(), "{explanation}");
        for bend in bends {
            let (mut sum, mut distance) = (Rational::ZERO, Rational::ZERO);
            for share in bend["successors"].as_array().unwrap().iter().chain(bend.get("rest")) {
                let (nominal, bent) = (number(&share["nominal"]), number(&share["bent"]));
                distance += (&nominal - &bent).max(&bent - &nominal);
                sum += bent;
            }
            assert!(sum.is_one() && distance <= radius.parse().unwrap(), "{bend}");
        }
    }
}

#[test]
fn a_large_model_with_long_names_fits_on_one_screen() {
    let name = |at| format!("a_variable_with_a_rather_long_name_{at}");
    let variables: String = (0..12).map(|at| format!("{} : bool;\n", name(at))).collect();
    let updates: Vec<_> = (0..40).map(|to| format!("1/41:(k'={to})")).collect();
    let command = |at| {
        let (action, updates) = (name(at), updates.join(" + "));
        format!("[{action}_] n=3000 -> {updates} + 1/41:(n'=3001);\n")
    };
    let commands: String = (0..12).map(command).collect();
    let model = format!(
        "mdp module m\n{variables} n : [0..3001]; k : [0..39];
         [] n<3000 -> (n'=n+1); [] n=3001 -> true;\n{commands}endmodule"
    );
    let text = explain(&model, &["--robust", "L1:0.1"], &["P=1 [F n=3001]"]);
    assert!(text.contains("3,000 steps") && text.contains("these 40 states"), "{text}");
    assert!(text.lines().count() <= 40, "{text}");
    assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    let explanation = in_json(&model, &["--robust", "L1:0.1"], "P=1 [F n=3001]");
    assert!(explanation["path"].as_array().unwrap().len() <= 201);
}

/// The best policy takes the bridge and the gate. The ford is worse even if it is certain.
const COURIER: &str = r#"mdp
module courier
  at : [0..4];
  [bridge] at=0 -> 0.98:(at'=1) + 0.02:(at'=4);
  [ford]   at=0 -> 0.5:(at'=1) + 0.5:(at'=4);
  [walk]   at=1 -> 0.5:(at'=2) + 0.5:true;
  [gate]   at=2 -> 0.49:(at'=3) + 0.01:(at'=4) + 0.5:true;
  []       at>2 -> true;
endmodule
label "there" = at=3;
"#;

#[test]
fn values_and_thresholds() {
    let properties = [
        "Pmax>=0.95 [F there]",
        "Pmax>=0.99 [F there]",
        "Pmaxmax=? [F there]",
        "Pmax>=0.5 [F<=6 there]",
        "Tmin=? [F at>2]",
        "Smax=? [there]",
        "Pmax=? [F at>2]",
    ];
    insta::assert_snapshot!(explain(COURIER, &["--robust", "L1:0.04"], &properties));
    let explanation = in_json(COURIER, &["--robust", "L1:0.04"], properties[0]);
    assert_eq!(
        (&explanation["nominal"]["value"], &explanation["holds_nominally"]),
        (&json!(0.9604), &json!(true))
    );
    let losses = explanation["losses"].as_array().unwrap();
    assert_eq!(losses.iter().map(|loss| &loss["command"]["line"]).collect::<Vec<_>>(), [7, 4]);
}

#[test]
fn an_infinite_reward() {
    let properties = ["Tmin=? [F lab]", "Tmax<=9 [F lab]"];
    insta::assert_snapshot!(explain(ROVER, &["--robust", "L1:0.2"], &properties));
}

#[test]
fn each_confirmed_figure_is_what_robust_none_gives() {
    let queries =
        ["Pmax=? [F s=2]", "Pmin=? [F<=4 s=1]", "Rmin=? [F s=2]", "Rmax=? [S]", "Pmax=? [G F s=1]"];
    let (mut confirmed, mut ranked, mut best_first) = (0, 0, 0);
    for seed in 0..25 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (text, ball) = (random_model(rng), random_ball(rng));
        let check = |query: &str, certain: usize, ball: &ExploreOptions| {
            let edit = |(at, line): (usize, &str)| match at + 1 == certain {
                true => line.replace(';', " robust none;\n"),
                false => format!("{line}\n"),
            };
            let model =
                Model::parse("m", &text.lines().enumerate().map(edit).collect::<String>()).unwrap();
            let space = model.explore(ball).unwrap();
            (space.check(&model.property(query).unwrap()).unwrap(), space)
        };
        for query in queries {
            let (outcome, space) = check(query, 0, &ball);
            let Some(found) = space.explain(&outcome, &CheckOptions::new()).unwrap() else {
                continue;
            };
            let Some(nominal) = found.nominal_value() else { continue };
            let plain = value_of(&check(query, 0, &ExploreOptions::new()).0);
            assert!(is_close(nominal.value, plain), "seed {seed}, {query}");
            let robust = value_of(&outcome);
            assert!(
                is_close(plain, robust) || !found.losses().is_empty(),
                "seed {seed}, {query}\n{text}"
            );
            for loss in found.losses() {
                let Some(figure) = loss.if_certain else { continue };
                let expected =
                    value_of(&check(query, loss.command.as_ref().unwrap().line, &ball).0);
                assert!(
                    is_close(figure.value, expected),
                    "seed {seed}, {query}: {figure:?}, {expected}"
                );
                confirmed += 1;
            }
            if let Some(first) = found.losses().first().filter(|_| robust.is_finite()) {
                let gain = |line| (value_of(&check(query, line, &ball).0) - robust).abs();
                let best = (3..text.lines().count() - 1).map(gain).fold(0.0, f64::max);
                ranked += 1;
                best_first += usize::from(
                    (first.if_certain.unwrap().value - robust).abs() >= 0.99 * best - 1e-6,
                );
            }
        }
    }
    assert!(
        confirmed > 50 && best_first * 10 >= ranked * 9,
        "{confirmed}, {best_first} of {ranked}"
    );
}

#[test]
fn the_worst_distributions_move_mass_to_the_worst_successor() -> Result<(), rprism::Error> {
    let model = Model::parse("m", COURIER)?;
    let space = model.explore(&ExploreOptions::new().robust("L1:0.04"))?;
    let outcome = space.check(&model.property("Pmax=? [F there]")?)?;
    let worst = space.worst_distributions(&outcome, &CheckOptions::new())?;
    assert_eq!(worst.len(), space.choice_count());
    let to_loss = worst[0].iter().find(|(to, _)| space.valuation(*to) == Some(vec![4]));
    assert!(is_close(to_loss.unwrap().1, 0.04), "{worst:?}");
    let bounded = space.check(&model.property("Pmax=? [F<=3 there]")?)?;
    assert!(space.worst_distributions(&bounded, &CheckOptions::new()).is_err());
    Ok(())
}
