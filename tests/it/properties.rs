//! What each kind of property means, through the library, on models small enough to solve by eye.

use rprism::{Algorithm, CheckOptions, Class, ExploreOptions, Model, Outcome, SupportKind};

/// From 0, `try` reaches the goal 1 with 0.1 or stays; `bet` reaches it with 0.5 or the trap 2.
const GAMBLE: &str = r#"mdp
module m
  s : [0..2];
  [try] s=0 -> 0.1:(s'=1) + 0.9:true;
  [bet] s=0 -> 0.5:(s'=1) + 0.5:(s'=2);
  []    s>0 -> true;
endmodule
label "goal" = s=1;
"#;

/// A fair walk from 2 that ends at 0 or at 4, in a deadlock.
const WALK: &str = "dtmc module m x : [0..4] init 2;
  [] x>0 & x<4 -> 0.5:(x'=x-1) + 0.5:(x'=x+1);
endmodule";

fn check_with(
    text: &str,
    explore: ExploreOptions,
    property: &str,
    options: CheckOptions,
) -> Outcome {
    let model = Model::parse("model.prism", text).unwrap();
    let space = model.explore(&explore).unwrap();
    space.check_with(&model.property(property).unwrap(), &options).unwrap()
}

fn robust(text: &str, ball: &str, property: &str) -> Outcome {
    check_with(text, ExploreOptions::new().robust(ball), property, CheckOptions::new())
}

fn nominal(text: &str, property: &str) -> Outcome {
    check_with(text, ExploreOptions::new(), property, CheckOptions::new())
}

#[track_caller]
fn assert_regions(text: &str, ball: &str, expected: &[(&str, bool, usize)]) {
    for &(property, holds, states) in expected {
        let outcome = robust(text, ball, property);
        let found = (outcome.holds(), outcome.satisfying_states());
        assert_eq!(found, (Some(holds), Some(states)), "{property} under {ball}");
    }
}

#[track_caller]
fn assert_value(outcome: &Outcome, expected: f64) {
    let (value, (lower, upper)) = (outcome.value().unwrap(), outcome.bounds().unwrap());
    assert!((value - expected).abs() <= 1e-6 * expected, "{value} for {expected}");
    assert!(lower <= expected * (1.0 + 1e-15) && expected * (1.0 - 1e-15) <= upper);
}

#[test]
fn a_successor_vanishes_exactly_at_its_radius() {
    assert_regions(GAMBLE, "L1:0.19999999", &[("P=1 [F goal]", true, 2)]);
    assert_regions(GAMBLE, "L1:0.2", &[("P=1 [F goal]", false, 1)]);
    assert_regions(GAMBLE, "Linf:0.1", &[("P=1 [F goal]", false, 1)]);
    assert_regions(GAMBLE, "L2:0.1414", &[("P=1 [F goal]", true, 2)]);
    assert_regions(GAMBLE, "L2:0.1415", &[("P=1 [F goal]", false, 1)]);
}

#[test]
fn each_operator_has_its_own_quantifiers() {
    assert_regions(
        GAMBLE,
        "L1:0.2",
        &[
            ("P>=1 [F goal]", false, 1),
            ("Pmax>=1 [F goal]", false, 1),
            ("Pmaxmax>=1 [F goal]", true, 2),
            ("Pmax>0 [F goal]", true, 2),
            ("P>0 [F goal]", false, 1),
            ("<<*>> P>0 [F goal]", true, 2),
            ("Pminmax>0 [F goal]", true, 2),
            ("Pminmin<=0 [F goal]", true, 2),
            ("P=0 [F goal]", false, 1),
            ("P=0 [F s=2]", true, 2),
            ("P<=0 [F s=2]", false, 1),
            ("P<1 [F goal]", false, 1),
            ("Pmin<1 [F goal]", true, 2),
            ("P=1 [G s<2]", true, 2),
            ("P>=1 [G s<2]", false, 1),
            ("P=1 [s=0 W goal]", true, 2),
            ("P=1 [goal R s<2]", true, 2),
            ("P=1 [!F s=2]", true, 2),
            ("P>=0 [F s=2]", true, 3),
            ("P>1 [F goal]", false, 0),
        ],
    );
}

#[test]
fn in_a_dtmc_the_one_direction_is_the_environments() {
    assert_regions(
        WALK,
        "L1:1",
        &[
            ("P>=1 [F x=0 | x=4]", false, 2),
            ("Pmax>=1 [F x=4]", true, 4),
            ("Pmin<=0 [F x=4]", true, 4),
        ],
    );
    assert_eq!(robust(WALK, "L1:1", "P=? [F x=4]").class(), Some(Class::Zero));
}

#[test]
fn free_support_opens_every_state() {
    let options = ExploreOptions::new().robust("L1:0.01").support(SupportKind::Free);
    let outcome = check_with(GAMBLE, options, "P=1 [G s<2]", CheckOptions::new());
    assert_eq!(outcome.satisfying_states(), Some(0));
}

#[test]
fn queries_nest_and_mix_with_expressions() {
    assert_regions(
        GAMBLE,
        "L1:0",
        &[
            ("P=1 [F P>=1 [G goal]]", true, 2),
            ("s=0 & P>0 [X s=2]", false, 0),
            ("\"init\" => !P>=1 [F goal]", true, 3),
            ("(P=1 [F goal] ? s : 7) < 2", true, 2),
            ("Pmax=? [F goal] = 1", true, 2),
            ("P=1 [F goal] <=> s<2", true, 3),
            ("s>0 & 1/s=1 | \"init\"", true, 2),
        ],
    );
}

#[test]
fn paths_follow_what_some_distribution_allows() {
    assert_regions(
        GAMBLE,
        "L1:0",
        &[
            ("E [G s=0]", true, 1),
            ("A [F s>0]", false, 2),
            ("A [G (goal => X goal)]", true, 3),
            ("E [F<=1 s=2]", true, 2),
            ("A [F<=3 s>0]", false, 2),
            ("A [F>=2 s<2]", false, 1),
            ("E [(G F s=0) & (F goal)]", false, 0),
        ],
    );
}

#[test]
fn omega_regular_properties_agree_for_both_algorithms() {
    for algorithm in [Algorithm::Zielonka, Algorithm::QuasiPolynomial] {
        let region = |ball: &str, property| {
            let options = CheckOptions::new().algorithm(algorithm);
            check_with(GAMBLE, ExploreOptions::new().robust(ball), property, options)
                .satisfying_states()
        };
        assert_eq!(region("L1:0.1", "P=1 [F G goal]"), Some(2));
        assert_eq!(region("L1:0.2", "P=1 [F G goal]"), Some(1));
        assert_eq!(region("L1:0.2", "P=1 [(G F s=0) | (G F goal)]"), Some(2));
        assert_eq!(region("L1:0.1", "P=1 [parity(s-3)]"), Some(2));
        assert_eq!(region("L1:0.1", "P=1 [!parity(s-3)]"), Some(1));
    }
}

#[test]
fn step_bounds_mean_the_same_alone_and_inside_a_formula() {
    for path in [
        "F<=2 x=4",
        "F<2 x=4",
        "F=3 x=3",
        "G<=1 x>0",
        "x>1 U[1,2] x=2",
        "F>=3 x=1",
        "x<4 W<=2 x=1",
        "x=3 R<=2 x>0",
        "F<0 x=2",
    ] {
        for bound in [">0", ">=1"] {
            let alone = nominal(WALK, &format!("P{bound} [{path}]"));
            let inside = nominal(WALK, &format!("P{bound} [({path}) & (X true)]"));
            assert!(alone.satisfying_states().is_some());
            assert_eq!(alone.satisfying_states(), inside.satisfying_states(), "{path}");
        }
    }
}

#[test]
fn filters_range_over_their_states() {
    let number = |property| nominal(WALK, property).value();
    assert_eq!(number("filter(count, P>0 [F x=4])"), Some(4.0));
    assert_eq!(number("filter(max, x*x, x<4)"), Some(9.0));
    assert_eq!(number("filter(sum, x)"), Some(10.0));
    assert_eq!(number("filter(avg, x, x>0)"), Some(2.5));
    assert_eq!(number("filter(first, x, x>0)"), Some(1.0));
    assert_eq!(number("filter(count, filter(argmax, mod(x, 2)))"), Some(2.0));
    assert_eq!(number("x - filter(min, x, \"deadlock\")"), Some(2.0));
    assert_eq!(nominal(WALK, "filter(range, x)").range(), Some((0.0, 4.0)));
    assert_eq!(nominal(WALK, "filter(forall, P>=1 [F \"deadlock\"])").holds(), Some(true));
    assert_eq!(nominal(WALK, "filter(exists, P>=1 [F x=4], x<4)").holds(), Some(false));
    assert_eq!(nominal(WALK, "filter(forall, x=2, \"init\")").satisfying_states(), Some(1));
}

#[test]
fn a_class_is_exact_and_counts_its_regions() {
    let options = CheckOptions::new().qualitative(true);
    let outcome = check_with(WALK, ExploreOptions::new(), "P=? [G x>0]", options);
    assert_eq!((outcome.class(), outcome.value()), (Some(Class::Between), None));
    assert_eq!((outcome.prob0_states(), outcome.prob1_states()), (Some(1), Some(1)));
}

#[test]
fn values_follow_both_directions() {
    assert_value(&robust(GAMBLE, "L1:0.2", "Pmax=? [F goal]"), 0.4);
    assert_value(&robust(GAMBLE, "L1:0.2", "Pmin=? [F goal]"), 0.6);
    assert_value(&robust(GAMBLE, "L1:0.1", "Pminmin=? [F goal]"), 0.45);
    assert_value(&robust(GAMBLE, "L1:0.1", "Pminmin=? [G s<2]"), 0.45);
    assert_value(&robust(GAMBLE, "L1:0.1", "Pmin=? [F G goal]"), 0.55);
    assert_value(&robust(GAMBLE, "L1:0.2", "Pmax=? [X (s=0 U goal)]"), 0.4);
    assert_value(&nominal(GAMBLE, "Pmax=? [F<=2 goal]"), 0.55);
    assert_value(&nominal(WALK, "P=? [G<=2 x>0]"), 0.75);
    assert_value(&nominal(WALK, "filter(max, P=? [F x=4], x<4)"), 0.75);
    assert_value(&nominal(WALK, "P=? [F x=4] / P=? [F x=3]"), 0.75);
}

#[test]
fn a_recurrence_has_a_value_where_a_support_can_change() {
    let outcome = robust(GAMBLE, "L1:0.2", "Pmax=? [F G goal]");
    assert_eq!(outcome.class(), Some(Class::Between));
    assert_value(&outcome, 0.4);
}

#[test]
fn a_value_on_its_threshold_is_settled_exactly() {
    assert_regions(
        WALK,
        "L1:0",
        &[
            ("P>=0.5 [F x=4]", true, 3),
            ("P>0.5 [F x=4]", false, 2),
            ("P<=1/4 [F x=4]", false, 2),
            ("P=0.5 [G x<4]", true, 1),
            ("P>=0.25 [F<=2 x=4]", true, 3),
            ("P>0.4999999999999999999 [F x=4]", true, 3),
        ],
    );
}

#[test]
fn several_initial_states_give_a_range() {
    let text = WALK.replace(" init 2", "") + " init x>0 & x<4 endinit";
    let outcome = nominal(&text, "P=? [F x=4]");
    let (least, greatest) = outcome.range().unwrap();
    assert!((least - 0.25).abs() < 1e-6 && (greatest - 0.75).abs() < 1e-6);
    assert_eq!((outcome.value(), outcome.class()), (None, Some(Class::Between)));
    assert_eq!(nominal(&text, "P>=0.5 [F x=4]").holds(), Some(false));
}

#[test]
fn other_kinds_are_skipped_with_a_reason() {
    let text = format!("{WALK} rewards true : 1; endrewards");
    let conditional = Some("conditional probabilities and rewards are not supported");
    assert_eq!(nominal(&text, "P=? [F x=4 || F x=3]").skipped(), conditional);
    let nested = nominal(&text, "P=1 [F P>0.5 [F x=4 || F x=3]]");
    assert_eq!((nested.holds(), nested.skipped()), (None, conditional));
}

#[test]
fn the_question_is_put_in_words() {
    let properties = [
        "P=1 [F goal]",
        "P>=1 [F goal]",
        "Pmaxmax>0 [s=0 U goal]",
        "P<0.3 [G s<2]",
        "Pmin=? [parity(s)]",
        "P=0 [G F goal]",
        "A [F goal]",
    ];
    let words =
        properties.map(|p| format!("{p}\n  {}", robust(GAMBLE, "L1:0.1", p).question().unwrap()));
    insta::assert_snapshot!(words.join("\n"));
}

#[test]
fn a_wrong_property_is_an_error() {
    let model = Model::parse("model.prism", GAMBLE).unwrap();
    let space = model.explore(&ExploreOptions::new()).unwrap();
    let properties = [
        "P=? [F goal]",
        "P>=1.5 [F goal]",
        "P>0 [F<=(1-2) goal]",
        "filter(state, s, s>0)",
        "P>0 [F 1/s>1]",
        "P=1 [hoa(\"no such file.hoa\")]",
    ];
    let refuse = |text| space.check(&model.property(text).unwrap()).unwrap_err().render(false);
    let other = Model::parse("walk.prism", WALK).unwrap().property("x=2").unwrap();
    let foreign = space.check(&other).unwrap_err().render(false);
    insta::assert_snapshot!(properties.map(refuse).join("\n") + "\n" + &foreign);
}

#[test]
fn petgraphs_algorithms_run_on_the_state_space() {
    use petgraph::visit::{Bfs, Walker};
    let model = Model::parse("walk.prism", WALK).unwrap();
    let space = model.explore(&ExploreOptions::new()).unwrap();
    let (graph, start) = (space.graph(), space.initial_states().next().unwrap());
    assert_eq!(Bfs::new(graph, start).iter(graph).count(), 5);
    let distances = petgraph::algo::dijkstra(graph, start, None, |_| 1);
    assert_eq!(distances.values().max(), Some(&2));
    let copy = graph.to_digraph();
    assert_eq!((copy.edge_count(), petgraph::algo::kosaraju_scc(&copy).len()), (8, 3));
}
