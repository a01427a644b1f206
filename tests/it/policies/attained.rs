//! A policy attains the value that it was found for, for each kind of query.

use super::*;

/// Each command stands on a line of its own, from the third on, and has an action of its own.
pub fn random_model(rng: &mut fastrand::Rng) -> String {
    let (states, mut commands, mut rewards) = (rng.usize(3..=6), String::new(), String::new());
    for state in 0..states {
        for choice in 0..rng.usize(1..=2) {
            let weights: Vec<u8> = (0..rng.usize(1..=3)).map(|_| rng.u8(1..=4)).collect();
            let sum: u8 = weights.iter().sum();
            let update = |weight| format!("{weight}/{sum}:(s'={})", rng.usize(..states));
            let updates: Vec<String> = weights.iter().map(update).collect();
            commands += &format!("[a{state}_{choice}] s={state} -> {};\n", updates.join(" + "));
            rewards += &format!("[a{state}_{choice}] true : {}; ", rng.u8(..4).saturating_sub(1));
        }
    }
    format!(
        "mdp\nmodule m s : [0..{}];\n{commands}endmodule\nrewards s=1 : 1; {rewards}endrewards",
        states - 1
    )
}

pub fn random_ball(rng: &mut fastrand::Rng) -> ExploreOptions {
    let ball = ["L1:0.1", "L1:0.5", "Linf:0.3", "L1:1"][rng.usize(..4)];
    let support = if rng.u8(..5) == 0 { SupportKind::Free } else { SupportKind::Fixed };
    ExploreOptions::new().robust(ball).support(support).threads(1.try_into().unwrap())
}

pub fn value_of(outcome: &Outcome) -> f64 {
    let infinite = (outcome.is_infinite() == Some(true)).then_some(f64::INFINITY);
    infinite.or(outcome.value()).unwrap_or_else(|| panic!("{:?}", outcome.skipped()))
}

pub fn is_close(left: f64, right: f64) -> bool {
    left == right || (left - right).abs() <= 1e-5 * left.abs().min(right.abs()) + 1e-9
}

/// Each query has `{}` in place of its directions.
fn assert_policies_attain(queries: &[&str]) {
    let (options, file) = (CheckOptions::new(), tempfile::NamedTempFile::new().unwrap());
    for seed in 0..25 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let model = Model::parse("m", &random_model(rng)).unwrap();
        let space = model.explore(&random_ball(rng)).unwrap();
        for query in queries {
            let text =
                query.replace("{}", ["maxmin", "minmax", "maxmax", "minmin"][rng.usize(..4)]);
            let property = model.property(&text).unwrap();
            let (outcome, policy) = space.synthesise(&property, &options).unwrap();
            policy.unwrap_or_else(|why| panic!("seed {seed}, {text}: {why}")).save(&file).unwrap();
            let verified = space.load_policy(&file).unwrap().verify(&property, &options).unwrap();
            let (checked, verified) = (value_of(&outcome), value_of(verified.outcome()));
            assert!(is_close(checked, verified), "seed {seed}, {text}: {checked}, {verified}");
        }
    }
}

#[test]
fn policies_attain_probabilities_within_step_bounds() {
    assert_policies_attain(&["P{}=? [F<=4 s=2]", "P{}=? [s!=1 U[2,5] s=2]", "P{}=? [G>=3 s!=2]"]);
}

#[test]
fn policies_attain_rewards() {
    assert_policies_attain(&[
        "R{}=? [F s=2]",
        "R{}=? [F (s=1 & X s=2)]",
        "T{}=? [F s=2]",
        "R{}=? [C]",
        "R{}=? [C<=5]",
        "R{}=? [I=3]",
        "R{}=? [Cdiscount=0.9]",
    ]);
}

#[test]
fn policies_attain_averages() {
    assert_policies_attain(&["R{}=? [S]", "S{}=? [s=1]"]);
}

#[test]
fn policies_attain_parity_values() {
    assert_policies_attain(&["P{}=? [parity(s)]", "P{}=? [(G F s=1) & (F G s!=2)]"]);
}

#[test]
fn a_step_bounded_policy_wins_wherever_any_does() {
    let (options, mut counting) = (CheckOptions::new(), 0);
    for seed in 0..60 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let model = Model::parse("m", &random_model(rng)).unwrap();
        let space = model.explore(&random_ball(rng)).unwrap();
        for path in ["F<=3 s=2", "F=4 s=1", "s!=1 U>=2 s=2", "G[1,3] s!=2"] {
            let bound = ["Pmax>=1", "Pmax>0", "Pmin<1", "Pmin<=0", "Pmaxmax>=1"][rng.usize(..5)];
            let property = model.property(&format!("{bound} [{path}]")).unwrap();
            let (outcome, Ok(policy)) = space.synthesise(&property, &options).unwrap() else {
                continue;
            };
            let verified = policy.verify(&property, &options).unwrap();
            assert_eq!(
                verified.outcome().satisfying_states(),
                outcome.satisfying_states(),
                "seed {seed}"
            );
            counting += usize::from(policy.counts_steps());
        }
    }
    assert!(counting > 5, "{counting}");
}

#[test]
fn a_policy_that_idles_for_free_has_an_infinite_cost_and_a_trap() {
    let folder = Folder::with(&ROBOT.replace("true : 1;", "[dash] true : 1;"));
    folder.write("pace.txt", "(0,false)=step\n(0,true)=step\n(1,true)=back\n");
    assert_eq!(folder.result("verify", "Rmin=? [F goal]", "pace.txt", &[])["infinite"], true);
    let refuted = folder.result("verify", "Rmin<=5 [F goal]", "pace.txt", &[]);
    assert_eq!(refuted["refutation"]["trap_states"], 2);
}
