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
    let space = explore_on(&model, 2).explored;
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
fn more_sets_of_enabled_commands_than_are_remembered_still_synchronise() {
    let blocked = |name| (0..260).map(|value| format!("[never] {name}={value} -> true;")).join("");
    let text = format!(
        "mdp module low x:[0..259]; [tick] x<259 -> (x'=x+1); [carry] x=259 -> (x'=0); {} endmodule
         module high y:[0..259]; [tick] true -> true; [carry] true -> (y'=mod(y+1,260)); {} endmodule
         module block [never] false -> true; endmodule",
        blocked("x"),
        blocked("y"),
    );
    let space = explore_on(&Model::parse("counter.prism", &text).unwrap(), 1).explored;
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
        let space = explore_on(&model, threads).explored;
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
        let predicate = Generator::new(random.fork(), &["x", "y"], &["b"]).bool(3);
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
                space.initial_states().map(|state| space.explored.values(state)).sorted().collect()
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
    let found = space.initial_states().map(|state| space.explored.values(state)).collect_vec();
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
