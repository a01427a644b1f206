//! Holds the symbolic engine to the explicit one.

use std::time::Duration;

use dashu_int::UBig;

use super::testing::Generator;
use crate::base::limits::{Cancellation, Limit};
use crate::base::number::{Rational, ratio};
use crate::check::{
    Algorithm, CheckOptions, Checker, Class, Outcome, SymbolicPolicy, check, probability_of,
};
use crate::lang::prism;
use crate::mdp::objective::Owners;
use crate::mdp::uncertainty::{Norm, SupportKind, UncertaintySet};
use crate::model::Model;
use crate::solve::qualitative;
use crate::space::explore::{DefaultSet, ExplicitModel, Settings, explore};
use crate::symbolic::{Either, Halt, Size, SymbolicModel, explore_either};

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("RPRISM_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

fn with_ball(text: &str, ball: &str, support: SupportKind) -> (Model, Settings) {
    let mut model = Model::parse("test.prism", text).unwrap_or_else(|e| panic!("{e}\n{text}"));
    let mut sources = model.sources.clone();
    let ball = prism::read_ball(&model, &mut sources, ball).unwrap();
    model.sources = sources;
    (
        model,
        Settings { default_set: Some(DefaultSet::Described(ball)), support, ..Settings::default() },
    )
}

fn size_of(space: &ExplicitModel) -> Size {
    let mdp = space.mdp();
    Size {
        states: mdp.state_count().into(),
        initial: space.initial_states().len().into(),
        choices: mdp.choice_count().into(),
        transitions: mdp.transition_count().into(),
        uncertain: mdp.count_choices(UncertaintySet::is_uncertain).into(),
        changeable: mdp.count_choices(|set| !set.has_fixed_support()).into(),
    }
}

fn findings(outcome: &Outcome) -> String {
    let verdict = (outcome.holds(), outcome.class(), outcome.is_infinite(), outcome.skipped());
    format!("{verdict:?} {:?} {:?}", outcome.counts(), outcome.number())
}

#[test]
fn both_engines_agree_on_random_programs() {
    let (mut errors, mut changeable, mut mixed_regions) = (0, 0, 0);
    for seed in seeds(60) {
        let mut generator = Generator::new(seed);
        let (text, (norm, radius)) = (generator.program(), generator.ball());
        let support = if seed % 5 == 4 { SupportKind::Free } else { SupportKind::Fixed };
        let context = format!("seed {seed}, {norm}:{radius}, {support:?}\n{text}");
        let (model, settings) = with_ball(&text, &format!("{norm}:{radius}"), support);
        let (explicit, symbolic) = match (
            explore(model.clone(), &settings),
            SymbolicModel::build(model.clone(), &settings),
        ) {
            (Ok(explicit), Ok(symbolic)) => (explicit, symbolic),
            // Each may have found another faulty state.
            (Err(_), Err(Halt::Wrong(error))) if error.to_string().starts_with("in state") => {
                errors += 1;
                continue;
            }
            (explicit, symbolic) => panic!("{:?} and {symbolic:?}, {context}", explicit.err()),
        };
        assert_eq!(*symbolic.size(), size_of(&explicit), "{context}");
        assert_eq!(symbolic.warnings().len(), explicit.warnings().len(), "{context}");
        changeable += usize::from(!symbolic.size().changeable.is_zero());
        for _ in 0..6 {
            let algorithm =
                [Algorithm::Zielonka, Algorithm::QuasiPolynomial][generator.random.usize(..2)];
            let options = CheckOptions::new().qualitative(true).algorithm(algorithm);
            let property = model.property(&generator.property()).unwrap();
            let expected = check(&explicit, &property, &options);
            let satisfying = expected.as_ref().ok().and_then(Outcome::satisfying_states);
            mixed_regions += usize::from(
                satisfying.is_some_and(|count| (1..explicit.mdp().state_count()).contains(&count)),
            );
            let [expected, found] = [expected, check(&symbolic, &property, &options)]
                .map(|o| o.ok().map(|o| findings(&o)));
            assert_eq!(found, expected, "{}, {context}", property.text());
        }
    }
    assert!(
        errors > 0 && changeable > 20 && mixed_regions > 30,
        "{errors} {changeable} {mixed_regions}"
    );
}

#[test]
fn both_engines_agree_on_random_walks() {
    let mut mixed_regions = 0;
    for seed in seeds(12) {
        let mut generator = Generator::new(seed);
        let (text, radius) = (generator.walk(), generator.pick(&["0", "0.2", "0.4", "0.5"]));
        let (model, settings) = with_ball(&text, &format!("L1:{radius}"), SupportKind::Fixed);
        let explicit = explore(model.clone(), &settings).unwrap();
        let symbolic = SymbolicModel::build(model.clone(), &settings).unwrap();
        let options = CheckOptions::new().qualitative(true);
        for directions in ["maxmin", "maxmax", "minmin", "minmax"] {
            for path in ["F x1 = 40", "parity(x1 = 40 ? 0 : mod(x1 + x2, 4))"] {
                let property = model.property(&format!("P{directions}>=1 [{path}]")).unwrap();
                let expected = check(&explicit, &property, &options).unwrap();
                let found = check(&symbolic, &property, &options).unwrap();
                let context = format!("{}, L1:{radius}, seed {seed}\n{text}", property.text());
                assert_eq!(findings(&found), findings(&expected), "{context}");
                let states = 4..explicit.mdp().state_count();
                mixed_regions +=
                    usize::from(states.contains(&expected.satisfying_states().unwrap()));
            }
        }
    }
    assert!(mixed_regions > 20, "{mixed_regions}");
}

#[test]
fn the_verdict_changes_at_the_radius_and_not_before() {
    let mut changes = 0;
    for seed in seeds(40) {
        let mut generator = Generator::new(seed);
        let (text, norm) = (generator.program(), [Norm::L1, Norm::Infinity][seed as usize % 2]);
        let support = if seed % 5 == 4 { SupportKind::Free } else { SupportKind::Fixed };
        let (model, settings) = with_ball(&text, &format!("{norm}:0"), support);
        let Ok(space) = SymbolicModel::build(model.clone(), &settings) else { continue };
        let (options, asked) =
            (CheckOptions::new(), format!("P=1 [F x1 = {} | x2 = 2]", 1 + seed % 2));
        let holds_at = |radius: &Rational| {
            let (model, settings) = with_ball(&text, &format!("{norm}:{radius}"), support);
            let property = model.property(&asked).unwrap();
            check(&explore(model, &settings).unwrap(), &property, &options).unwrap().holds()
                == Some(true)
        };
        let property = model.property(&asked).unwrap();
        let (measure, path) = probability_of(&property.expr).unwrap();
        let mut checker = Checker::new(&space, &property, &options).unwrap();
        let question = checker.question(measure, &property.expr).unwrap();
        let found = checker.guarded(&mut Outcome::new(&property), |checker, _| {
            checker.breaking(&question, path, None)
        });
        let (found, tiny) = (found.unwrap(), ratio(1, 1 << 30));
        assert_eq!(found.holds_at_zero, holds_at(&Rational::ZERO), "seed {seed}");
        changes += usize::from(found.change.is_some());
        let (last_held, first_failed) = match found.change {
            Some((radius, true)) => (&radius - tiny, Some(radius)),
            Some((radius, false)) => (radius, Some(tiny)),
            None => (ratio(2, 1), None),
        };
        assert_eq!(holds_at(&last_held), found.holds_at_zero, "seed {seed}");
        assert!(first_failed.is_none_or(|radius| !holds_at(&radius)), "seed {seed}");
    }
    assert!(changes > 2, "{changes}");
}

#[test]
fn a_policy_attains_what_the_best_one_does() {
    let mut rules = 0;
    for seed in seeds(40) {
        let mut generator = Generator::new(seed);
        let (text, (norm, radius)) = (generator.program(), generator.ball());
        let (model, settings) = with_ball(&text, &format!("{norm}:{radius}"), SupportKind::Fixed);
        let space = SymbolicModel::build(model.clone(), &settings);
        let Some(space) = space.ok().filter(|_| !generator.is_dtmc) else { continue };
        let path = generator.pick(&["F x1 = 2", "G x2 != 2", "parity(x1 + 2 * x2 + g)"]);
        let directions = generator.pick(&["maxmin", "maxmax", "minmin", "minmax"]);
        let property = model.property(&format!("P{directions}=? [{path}]")).unwrap();
        let options = CheckOptions::new().qualitative(true);
        let SymbolicPolicy { fragment, strategy, .. } =
            SymbolicPolicy::find(&space, &property, &options).unwrap();
        rules += fragment.mdp().states().filter_map(|state| strategy.get(state)).count();

        let (measure, path) = probability_of(&property.expr).unwrap();
        let (whole, index) = (explore(model.clone(), &settings).unwrap(), fragment.index());
        let starts = whole.initial_set();
        let mut checker = Checker::new(&whole, &property, &options).unwrap();
        let question = checker.question(measure, &property.expr).unwrap();
        let game = checker.game(path, &starts).unwrap();
        let rule = |state| strategy.get(index.find(&whole.values(state))?);
        let held =
            game.mdp.restrict(|state, position, _| rule(state).is_none_or(|own| own == position));
        // Where it has no rule, the agent does its worst.
        let owners =
            game.owners(Owners { agent: question.owners.agent.opposite(), ..question.owners });
        let regions =
            qualitative::classify(&held, game.target.as_ref(), owners, Default::default()).unwrap();
        let (never, surely) = (
            starts.is_subset(&!&regions.positive.region),
            starts.is_subset(&regions.almost_sure.region),
        );
        let class = check(&space, &property, &options).unwrap().class();
        let expected = (class == Some(Class::Zero), class == Some(Class::One));
        assert_eq!(
            if game.is_negated { (surely, never) } else { (never, surely) },
            expected,
            "seed {seed}"
        );
    }
    assert!(rules > 50, "{rules}");
}

#[test]
fn a_guard_may_compare_an_infinity() {
    let text = "mdp module m x : [0..9]; [] 1 / x > 0.3 -> (x' = x + 1); endmodule";
    let (model, settings) = with_ball(text, "L1:0", SupportKind::Fixed);
    let space = SymbolicModel::build(model, &settings).unwrap();
    assert_eq!((space.size().states.clone(), space.warnings().len()), (UBig::from(5u8), 2));
}

#[test]
fn an_error_is_the_explicit_engine_s() {
    for commands in [
        "[] x < 9 -> (x' = x + 2);",
        "[] true -> 0.5 : (x' = min(x + 1, 9)) + (x < 4 ? 0.5 : 0.4) : true;",
        "[] mod(7, 3 - x) >= 0 -> (x' = x + 1);",
        "[] x < 9 -> 0.5 : (x' = x + 1) + 0.5 : true robust L1(1 - x / 4);",
        "[] x < 9 -> 0.5 : (x' = x + 1) + 0.5 : true robust { $1 <= 1 - x / 5 };",
        "y : [0..3] init 4;",
    ] {
        let text = format!("mdp module m x : [0..9]; {commands} endmodule");
        let (model, settings) = with_ball(&text, "L1:0.1", SupportKind::Fixed);
        let expected = explore(model.clone(), &settings).unwrap_err();
        let Err(Halt::Wrong(found)) = SymbolicModel::build(model, &settings) else {
            panic!("{text}")
        };
        assert_eq!(found.render(false), expected.render(false));
    }
}

/// Rovers that share nothing, of five states each.
fn fleet(rovers: usize) -> (Model, Settings) {
    let mut text = "mdp module m0 x0 : [0..4];
        [] x0 = 0 -> 0.9 : (x0' = 1) + 0.1 : true;
        [] x0 = 1 -> 0.2 : (x0' = 3) + 0.8 : true;
        [] x0 = 1 -> 0.5 : (x0' = 2) + 0.5 : (x0' = 4);
        [] x0 = 2 -> 0.6 : (x0' = 3) + 0.4 : true;
        [] x0 > 2 -> true;
        endmodule\n"
        .to_owned();
    text.extend((1..rovers).map(|at| format!("module m{at} = m0 [x0 = x{at}] endmodule\n")));
    let arrived: Vec<_> = (0..rovers).map(|at| format!("x{at} = 3")).collect();
    with_ball(
        &format!("{text} label \"goal\" = {};", arrived.join(" & ")),
        "L1:0.4",
        SupportKind::Fixed,
    )
}

#[test]
fn counts_are_exact_past_64_bits() {
    let (model, settings) = fleet(33);
    let space = SymbolicModel::build(model.clone(), &settings).unwrap();
    assert_eq!(space.size().states, UBig::from(5u8).pow(33));
    let answer =
        |text| check(&space, &model.property(text).unwrap(), &CheckOptions::new()).unwrap();
    assert_eq!(answer("P=1 [F goal]").counts().satisfying, Some(UBig::ONE << 33));
    assert_eq!(answer("Pmaxmax>=1 [F goal]").counts().satisfying, Some(UBig::ONE << 66));
    assert_eq!(answer("Pmaxmax>=1 [F goal]").satisfying_states(), Some(usize::MAX));
    assert_eq!(answer("filter(count, true)").counts().value, Some(UBig::from(5u8).pow(33)));
}

#[test]
fn a_wide_range_costs_only_its_bits() {
    let text = "mdp module m x : [0..1000000000000]; [] x < 100 -> (x' = 2 * x + 1); endmodule";
    let (model, settings) = with_ball(text, "L1:0", SupportKind::Fixed);
    assert_eq!(SymbolicModel::build(model, &settings).unwrap().size().states, UBig::from(8u8));
}

#[test]
fn a_limit_leaves_no_answer_and_spares_the_next_property() {
    let (model, settings) = fleet(6);
    let space = SymbolicModel::build(model.clone(), &settings).unwrap();
    let (property, cancellation) = (model.property("P=1 [F goal]").unwrap(), Cancellation::new());
    cancellation.cancel();
    for (options, limit) in [
        (CheckOptions::new().timeout(Duration::ZERO), Limit::Time),
        (CheckOptions::new().cancellation(&cancellation), Limit::Cancelled),
    ] {
        let outcome = check(&space, &property, &options).unwrap();
        assert_eq!((outcome.limit(), outcome.holds()), (Some(limit), None));
    }
    assert_eq!(
        check(&space, &property, &CheckOptions::new()).unwrap().satisfying_states(),
        Some(64)
    );
    let full = SymbolicModel::build_within(model, &settings, 200);
    assert!(matches!(full, Err(Halt::Stopped(Limit::Memory))), "{full:?}");
}

#[test]
fn the_symbolic_engine_takes_over_only_if_the_states_do_not_fit() {
    let (model, settings) = fleet(4);
    let engine = |memory| explore_either(model.clone(), &settings, memory).unwrap();
    assert!(matches!(engine(1 << 20), Either::Explicit(_)));
    assert!(
        matches!(engine(1 << 10), Either::Symbolic(space) if space.size().states == 625u16.into())
    );
}
