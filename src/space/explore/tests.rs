use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::ExplicitModel;
use super::testing::{Behaviour, Generator, explore_plainly, random_program};
use crate::api::ExploreOptions;
use crate::api::StateSpace;
use crate::base::limits::Limit;
use crate::mdp::StateId;
use crate::model::Constants;
use crate::model::Model;

fn explore_on(model: &Model, threads: usize) -> StateSpace {
    model.explore(&ExploreOptions::new().threads(NonZeroUsize::new(threads).unwrap())).unwrap()
}

fn behaviour(space: &ExplicitModel) -> Behaviour {
    let mdp = space.mdp();
    let choices = |state| {
        let distributions = mdp.choices(state).map(|choice| {
            let probabilities = mdp.set(choice.set).nominal().probabilities().iter().cloned();
            assert!(choice.successors.iter().all_unique());
            choice.successors.iter().map(|&to| space.values(to)).zip_eq(probabilities).collect()
        });
        (space.values(state), distributions.sorted().collect())
    };
    mdp.states().map(choices).collect()
}

fn assert_explores_plainly(text: &str) -> usize {
    let model = Model::parse("random.prism", text).unwrap();
    let space = explore_on(&model, 2).explicit().unwrap().clone();
    let initial = space.values(space.initial_states().next().unwrap());
    assert!(behaviour(&space) == explore_plainly(&model, initial), "{text}");
    let mut origins = space.origins();
    assert!(space.mdp().states().all(|s| origins.of(s).len() == space.mdp().choices(s).len()));
    space.mdp().state_count()
}

#[test]
fn random_programs_have_the_states_and_choices_of_a_plain_explorer() {
    let mut random = Rng::with_seed(1);
    let states: usize =
        (0..60).map(|_| assert_explores_plainly(&random_program(&mut random, 4))).sum();
    assert!(states > 2_000, "{states}");
}

#[test]
fn hundreds_of_commands_are_split_by_the_variables_that_they_test() {
    let mut random = Rng::with_seed(2);
    let mut command = |_| {
        let (x, y) = (random.u8(..12), random.u8(..12));
        let guard =
            [format!("x={x} & y={y}"), format!("x={x} & y>{y}"), format!("x+y={x} & y={y}")];
        let (guard, to) = (&guard[random.usize(..3)], random.u8(..12));
        format!("[] {guard} -> 0.5:(x'={to}) + 0.5:(y'=mod(y+{x}, 12));\n")
    };
    let commands = (0..1500).map(&mut command).join("");
    let text = format!("mdp module m x:[0..11]; y:[0..11]; [] x=0 -> (y'=1); {commands} endmodule");
    assert_eq!(assert_explores_plainly(&text), 144);
}

#[test]
fn a_guard_may_divide_by_what_an_earlier_conjunct_excludes() {
    let text = "mdp module m x:[0..3]; y:[0..3];
        [] x<3 -> (x'=x+1); [] x+y>0 & x>0 & 3/x>1 & y<3 -> (y'=y+1); endmodule";
    assert_eq!(assert_explores_plainly(text), 13);
}

#[test]
fn a_guard_or_a_label_compares_a_division_by_zero_as_an_infinity() {
    let model = |command: &str| {
        let text = format!(
            "mdp const double never = 1/0; module m x:[0..3]; {command} endmodule label \"big\" = 1/x > 5;"
        );
        Model::parse("divide.prism", &text).unwrap()
    };
    let states = |command: &str| {
        let space = model(command).explore(&ExploreOptions::new().threads(NonZeroUsize::MIN));
        space.ok().map(|space| space.explicit().unwrap().mdp().state_count())
    };
    for (guard, expected) in [
        ("6/x >= 3", Some(4)),
        ("6/x < 9", Some(1)),
        ("x<3 & 1 - 2*(-6/x) > min(1/x, 4)", Some(4)),
        ("1/(1/x) = 0", Some(2)),
        ("x<3 & x < never", Some(4)),
        ("x/x > 0", None),
        ("1/x - 1/x = 0", None),
        ("floor(1/x) > 0", None),
    ] {
        assert_eq!(states(&format!("[] {guard} -> (x'=x+1);")), expected, "{guard}");
    }
    assert_eq!(states("[] true -> (x'=1/x>1 ? 1 : 0);"), None);
    let model = model("[] x<3 -> (x'=x+1);");
    let space = explore_on(&model, 1).explicit().unwrap().clone();
    let big = space.satisfying(&model.labels[0].body, &model.sources).unwrap();
    assert_eq!(
        space.mdp().states().filter(|&state| big.contains(state)).collect_vec(),
        [StateId::new(0)]
    );
}

#[test]
fn a_quotient_stands_for_an_int_where_it_is_whole() {
    let explore = |size: u8| {
        let text = format!(
            "dtmc const N = {size}; const int half = N/2; const third = N/3;
             module m x:[0..N/2] init third; [] x<half -> 1/36893488147419103232:true
             + 36893488147419103231/36893488147419103232:(x'=x+1); endmodule"
        );
        Model::parse("half.prism", &text).unwrap().explore(&ExploreOptions::new())
    };
    assert_eq!(explore(12).unwrap().explicit().unwrap().mdp().state_count(), 3);
    assert_eq!(explore(9).unwrap_err().to_string(), "an int is needed here, but this is 4.5");
}

#[test]
fn more_sets_of_enabled_commands_than_are_remembered_still_synchronise() {
    let blocked = |name| (0..260).map(|value| format!("[never] {name}={value} -> true;")).join("");
    let text = format!(
        "mdp module low x:[0..259]; [tick] x<259 -> (x'=x+1); [carry] x=259 -> (x'=0); {} endmodule
         module high y:[0..259]; [tick] true -> true; [carry] true -> (y'=mod(y+1,260)); {} endmodule
         module block [never] false -> true; endmodule",
        blocked("x"),
        blocked("y"),
    );
    let space =
        explore_on(&Model::parse("counter.prism", &text).unwrap(), 1).explicit().unwrap().clone();
    let mdp = space.mdp();
    assert_eq!(mdp.state_count(), 260 * 260);
    let next = |state: StateId| [StateId::new((state.index() + 1) % (260 * 260))];
    assert!(mdp.states().all(|state| mdp.successors(state) == next(state)));
}

const GRID: &str = "mdp const int N = 120; module m x:[0..N]; y:[0..N]; z:[0..3];
    [] x<N -> 0.5:(x'=x+1) + 0.5:(z'=mod(z+x, 4));
    [] y<N -> (y+1)/200:(y'=y+1) + 1-(y+1)/200:(x'=floor(x/2));
endmodule";

#[test]
fn the_numbering_does_not_depend_on_the_threads() {
    let model = Model::parse("grid.prism", GRID).unwrap();
    let listing = |threads| {
        let space = explore_on(&model, threads).explicit().unwrap().clone();
        let mdp = space.mdp();
        mdp.states()
            .map(|state| (space.values(state), mdp.successors(state).to_vec()))
            .collect_vec()
    };
    let alone = listing(1);
    assert!(alone.len() > 50_000);
    assert!(alone == listing(2) && alone == listing(5));
}

#[test]
fn the_first_fault_does_not_depend_on_the_threads() {
    let model = Model::parse("grid.prism", &GRID.replace("x<N", "true")).unwrap();
    let fault = |threads| {
        let options = ExploreOptions::new().threads(NonZeroUsize::new(threads).unwrap());
        model.explore(&options).unwrap_err().to_string()
    };
    assert_eq!(
        fault(1),
        "in state (x=120, y=0, z=0), `x` would become 121, outside its range 0..120"
    );
    assert_eq!(fault(4), fault(1));
}

#[test]
fn exploring_stops_just_past_the_limit_on_states() {
    let model =
        Model::parse("chain.prism", "dtmc module m s:[0..99]; [] s<99 -> (s'=s+1); endmodule")
            .unwrap();
    assert!(model.explore(&ExploreOptions::new().max_states(100)).is_ok());
    let stopped = model.explore(&ExploreOptions::new().max_states(99)).unwrap_err().stopped();
    assert_eq!(stopped.map(|stopped| stopped.limit), Some(Limit::States(99)));
}

#[test]
fn initial_states_are_the_valuations_that_satisfy_the_predicate() {
    let mut random = Rng::with_seed(3);
    for _ in 0..200 {
        let mut generator = Generator::new(random.fork(), &["x", "y"], &["b"]);
        let sign = ["=", "<", ">=", "<=", ">"][random.usize(..5)];
        let predicate = match random.bool() {
            true => generator.bool(3),
            false => format!("x - {} + (b?2:0) {sign} {} - y", generator.int(1), generator.int(2)),
        };
        let text =
            format!("mdp module m x:[-4..5]; y:[0..6]; b:bool; endmodule init {predicate} endinit");
        let model = Model::parse("init.prism", &text).unwrap();
        let constants = Constants::of(&model);
        let holds = |values: &Vec<i64>| {
            constants.in_state(values).truth(model.initial.as_ref().unwrap()).unwrap()
        };
        let expected: BTreeSet<_> =
            iproduct!(-4..=5, 0..=6, 0..=1).map(|(x, y, b)| vec![x, y, b]).filter(holds).collect();
        let found = model.explore(&ExploreOptions::new().threads(NonZeroUsize::MIN)).map_or(
            Vec::new(),
            |space| {
                space
                    .initial_states()
                    .map(|state| space.explicit().unwrap().values(state))
                    .sorted()
                    .collect()
            },
        );
        assert_eq!(found, Vec::from_iter(expected), "{predicate}");
    }
}

#[test]
fn a_search_that_is_forecast_to_fit_may_be_long_before_it_finds_a_state() {
    // The padding counts as terms but is never evaluated. Intervals say nothing about a real.
    let text = format!(
        "mdp module m n:[0..20000]; endmodule init n/2=10000 & (true ? 0 : n{})=0 endinit",
        "+n".repeat(2000)
    );
    let space = explore_on(&Model::parse("init.prism", &text).unwrap(), 1);
    let found =
        space.initial_states().map(|state| space.explicit().unwrap().values(state)).collect_vec();
    assert_eq!(found, [[20000]]);
}

#[test]
fn few_initial_states_are_found_among_very_many_valuations() {
    let variables = (0..100).map(|i| format!("v{i}:[0..1];")).join(" ");
    let sum = (0..100).map(|i| format!("v{i}")).join("+");
    let text =
        format!("mdp module m n:int; {variables} endmodule init {sum}=1 & n>=7 & n<10 endinit");
    assert_eq!(
        explore_on(&Model::parse("init.prism", &text).unwrap(), 1).initial_states().len(),
        300
    );
}

#[test]
fn the_search_for_a_few_of_many_bits_visits_little_more_than_it_finds() {
    // The padding makes each visit count as 5,000 terms, so the limit admits 100,000 visits.
    // Without propagation there would be 200,000.
    let variables = (0..40).map(|i| format!("b{i}:bool;")).join(" ");
    let sum = (0..40).map(|i| format!("(b{i}?1:0)")).join("+");
    let padding = format!("(true ? 0 : n{})=0", "+n".repeat(5000));
    let text =
        format!("mdp module m n:[0..0]; {variables} endmodule init {sum}=3 & {padding} endinit");
    let space = explore_on(&Model::parse("init.prism", &text).unwrap(), 1);
    assert_eq!(space.initial_states().len(), 40 * 39 * 38 / 6);
}
