//! What each kind of reward and average means, on models small enough to solve by eye.

use rprism::{CheckOptions, Class, ErrorKind, ExploreOptions, Model, Number, Outcome};

/// The bike costs 1 and arrives with 0.25, the van costs 4 and arrives with 0.9.
const COURIER: &str = r#"mdp
module courier
  delivered : bool;
  [bike] !delivered -> 0.25:(delivered'=true) + 0.75:true;
  [van]  !delivered -> 0.9:(delivered'=true) + 0.1:true;
  [back] delivered  -> (delivered'=false);
endmodule
rewards "cost" [bike] true : 1; [van] true : 4; endrewards
rewards "tips" delivered : 10; endrewards
"#;

/// Walks from 0 to 3 and stays there. Leaving x earns 10^x, up to 2.
const STAIRS: &str = "dtmc module m x : [0..3]; [] x<3 -> (x'=x+1); [] x=3 -> true; endmodule
rewards x<3 : pow(10, x); endrewards";

/// Both 1 and 2 reach the goal 3 with 0.3, one by 0.1 + 0.2, which floats cannot hold.
const TIE: &str = "dtmc module m s : [0..5];
  [] s=0 -> 0.5:(s'=1) + 0.5:(s'=2);
  [] s=1 -> 0.3:(s'=3) + 0.7:(s'=4);
  [] s=2 -> 0.1:(s'=3) + 0.4:(s'=5) + 0.5:(s'=4);
  [] s=5 -> 0.5:(s'=3) + 0.5:(s'=4);
  [] s=3 | s=4 -> true;
endmodule";

fn try_check(
    text: &str,
    ball: &str,
    property: &str,
    options: CheckOptions,
) -> Result<Outcome, rprism::Error> {
    let model = Model::parse("model.prism", text)?;
    model
        .explore(&ExploreOptions::new().robust(ball))?
        .check_with(&model.property(property)?, &options)
}

fn check(text: &str, ball: &str, property: &str) -> Outcome {
    try_check(text, ball, property, CheckOptions::new()).unwrap()
}

#[track_caller]
fn assert_values(text: &str, ball: &str, expected: &[(&str, f64)]) {
    for &(property, expected) in expected {
        let outcome = check(text, ball, property);
        assert_eq!(outcome.skipped(), None, "{property}");
        if expected.is_infinite() {
            assert_eq!((outcome.is_infinite(), outcome.value()), (Some(true), None), "{property}");
            continue;
        }
        let value = outcome.value().unwrap();
        assert!((value - expected).abs() <= 1e-6 * expected.abs(), "{property} is {value}");
        let (lower, upper) = outcome.bounds().unwrap_or((value, value));
        let slack = 1e-15 * expected.abs();
        assert!(lower - slack <= expected && expected <= upper + slack, "{property}");
    }
}

#[track_caller]
fn assert_verdicts(text: &str, ball: &str, expected: &[(&str, bool)]) {
    for &(property, holds) in expected {
        assert_eq!(check(text, ball, property).holds(), Some(holds), "{property}");
    }
}

#[test]
fn each_pair_of_directions_has_its_own_value() {
    let expected = [
        ("Rmin=? [F delivered]", 5.0),
        ("Rminmin=? [F delivered]", 1.0 / 0.35),
        ("Rmax=? [F delivered]", 4.0),
        ("Rmaxmax=? [F delivered]", 1.0 / 0.15),
        ("Tmin=? [F delivered]", 1.25),
    ];
    assert_values(COURIER, "Linf:0.1", &expected);
}

#[test]
fn a_reward_is_infinite_exactly_from_the_radius_at_which_a_successor_vanishes() {
    assert_values(COURIER, "Linf:0.2499", &[("Rmaxmax=? [F delivered]", 10_000.0)]);
    let outcome = check(COURIER, "Linf:0.25", "Rmaxmax=? [F delivered]");
    assert_eq!((outcome.is_infinite(), outcome.finite_states()), (Some(true), Some(1)));
    assert_eq!(
        check(COURIER, "Linf:0.9", "Rmin=? [F delivered]").why_infinite(),
        Some(
            "With a positive probability, the environment can keep the target away, whatever the \
             agent does."
        )
    );
}

#[test]
fn sums_over_steps() {
    let expected = [
        ("R=? [C]", 111.0),
        ("R=? [C<=0]", 0.0),
        ("R=? [C<=2]", 11.0),
        ("R=? [I=2]", 100.0),
        ("R=? [Cdiscount=0.5]", 31.0),
        ("R=? [Cdiscount=1]", 111.0),
        ("R=? [Cdiscount=0]", 1.0),
        ("R=? [C<=2discount=0.5]", 6.0),
        ("R=? [S]", 0.0),
    ];
    assert_values(STAIRS, "L1:0", &expected);
    assert_values(COURIER, "L1:0", &[("Rmin=? [C]", f64::INFINITY)]);
}

#[test]
fn a_co_safe_formula_earns_until_it_is_met_as_written() {
    let expected = [
        ("R=? [true]", 0.0),
        ("R=? [X true]", 1.0),
        ("R=? [X X true]", 11.0),
        ("R=? [!(X false)]", 1.0),
        ("R=? [X false]", f64::INFINITY),
        ("R=? [x=0 | X true]", 0.0),
        ("R=? [F (x=1 & X x=2)]", 11.0),
        ("R=? [(F x=1) & (F x=3)]", 111.0),
        ("R=? [!(G x<2)]", 11.0),
        ("R=? [x=0 U x=2]", f64::INFINITY),
        ("R=? [F<=2 x=2]", 11.0),
        ("R=? [F<=1 x=2]", f64::INFINITY),
    ];
    assert_values(STAIRS, "L1:0", &expected);
    assert!(check(STAIRS, "L1:0", "R=? [G x<2]").skipped().unwrap().contains("co-safe"));
}

#[test]
fn averages_and_shares() {
    let expected = [("Smax=? [delivered]", 0.8 / 1.8), (r#"R{"tips"}min=? [S]"#, 3.5 / 1.35)];
    assert_values(COURIER, "Linf:0.1", &expected);
    assert_eq!(check(COURIER, "Linf:0.25", "Sminmin=? [delivered]").class(), Some(Class::Zero));
    assert_verdicts(
        COURIER,
        "Linf:0.25",
        &[("S>0 [delivered]", false), ("Smax>0 [delivered]", true)],
    );
}

#[test]
fn reward_bounds() {
    let expected = [
        (r#"Pmax=? [F{"cost"}<=3 delivered]"#, 1.0 - 0.85f64.powi(3)),
        (r#"Pmax=? [F{"cost"}<=5 delivered]"#, 0.83),
        (r#"Pmax=? [F{"cost"}<=5,steps<=1 delivered]"#, 0.8),
        (r#"Pmin=? [G{"cost"}<=5 !delivered]"#, 0.17),
    ];
    assert_values(COURIER, "Linf:0.1", &expected);
    let zero = [
        (r#"Pmax>0 [F{"cost"}<=3 delivered]"#, false),
        (r#"Pmax>0 [F{"cost"}<=4 delivered]"#, true),
    ];
    assert_verdicts(COURIER, "Linf:0.25", &zero);
}

#[test]
fn thresholds_are_settled_on_the_boundary_and_at_infinity() {
    let expected = [
        ("Rmin<=5 [F delivered]", true),
        ("Rmin<5 [F delivered]", false),
        ("R<=5 [F delivered]", false),
        ("R>0 [F delivered]", true),
        ("R>=1 [F delivered]", true),
        ("P>=1 [F R<=0 [F delivered]]", true),
    ];
    assert_verdicts(COURIER, "Linf:0.1", &expected);
    assert_verdicts(COURIER, "Linf:0.25", &[("R<=1e30 [F delivered]", false)]);
}

#[test]
fn infinite_values_pass_through_filters_and_arithmetic() {
    let expected = [
        ("filter(min, R=? [F x=2])", 0.0),
        ("filter(max, R=? [F x=2])", f64::INFINITY),
        ("filter(sum, R=? [F x=2])", f64::INFINITY),
        ("filter(sum, R=? [F x=2], x<3)", 21.0),
        ("filter(count, R=? [F x=2] > R=? [C])", 1.0),
        ("filter(state, 1 / R=? [F x=2], x=3)", 0.0),
    ];
    assert_values(STAIRS, "L1:0", &expected);
}

#[test]
fn an_uncertain_dtmc_without_a_direction_gets_both_ends() {
    let coin = "dtmc module m b : bool; [] true -> 0.5:(b'=true) + 0.5:true; endmodule";
    let outcome = check(coin, "Linf:0.3", "T=? [F b]");
    assert_eq!((outcome.value(), outcome.greatest()), (Some(1.25), Some(Number::Real(5.0))));
    assert_eq!(check(coin, "Linf:0.3", "Tmin=? [F b]").greatest(), None);
}

#[test]
fn a_negative_reward_without_an_end_is_skipped_with_its_state() {
    let text = "dtmc module m b : bool; [] true -> (b'=!b); endmodule rewards b : -2; endrewards";
    let reason = check(text, "L1:0", "R=? [C]").skipped().unwrap().to_owned();
    assert!(reason.starts_with("the state (b=true) earns -2;"), "{reason}");
    assert_values(text, "L1:0", &[("R=? [S]", -1.0), ("R=? [C<=4]", -4.0)]);
}

#[test]
fn each_state_has_its_value_on_request() {
    let model = Model::parse("stairs", STAIRS).unwrap();
    let space = model.explore(&ExploreOptions::new()).unwrap();
    let options = CheckOptions::new().each_state(true);
    let outcome = space.check_with(&model.property("R=? [F x=2]").unwrap(), &options).unwrap();
    let everywhere = space.check(&model.property("true").unwrap()).unwrap();
    let values = everywhere.region().unwrap().map(|state| outcome.value_in(state).unwrap().round());
    assert_eq!(values.collect::<Vec<_>>(), [11.0, 10.0, 0.0, f64::INFINITY]);
}

#[test]
fn wrong_questions_are_errors_of_their_kind() {
    let kind =
        |property, options| try_check(COURIER, "L1:0", property, options).unwrap_err().kind();
    assert_eq!(kind("R=? [C<=2]", CheckOptions::new()), ErrorKind::Property);
    assert_eq!(kind("Rmin=? [Cdiscount=1.5]", CheckOptions::new()), ErrorKind::Property);
    assert_eq!(kind("Rmin=? [C<=2]", CheckOptions::new().precision(-1.0)), ErrorKind::Option);
    assert_eq!(kind("Rmin=? [C<=2]", CheckOptions::new().precision(f64::NAN)), ErrorKind::Option);
}

#[test]
fn ties_are_settled_in_fractions() {
    let verdicts = [
        ("P=? [F s=3] <= 1 - P=? [F s=4]", true),
        ("P=? [F s=3] < 1 - P=? [F s=4]", false),
        ("1 - P=? [F s=3] >= 0.7", true),
        ("1 - P=? [F s=3] > 0.7", false),
        ("P=? [F s=3] = filter(max, P=? [F s=3], s<3)", true),
    ];
    assert_verdicts(TIE, "L1:0", &verdicts);
    let numbers = [
        ("floor(10 * P=? [F s=3])", 3.0),
        ("ceil(10 * P=? [F s=3])", 3.0),
        ("floor(7 * P=? [F s=3])", 2.0),
        ("filter(count, filter(argmax, P=? [F s=3], s<3))", 3.0),
        ("filter(count, filter(argmin, P=? [F s=3], s!=4))", 3.0),
    ];
    assert_values(TIE, "L1:0", &numbers);
}
