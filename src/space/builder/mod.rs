//! The one way to a model that lists its states: for the readers of explicit files, and for arrays.
//!
//! Numbers and rows of weights are interned as they come, so a transition costs a lookup. Exact
//! arithmetic runs at the end, on all threads, once for each distinct row.

mod error;
mod finish;
mod weights;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub use weights::Weight;

use self::error::{AtChoice, BuildError};
pub use super::numbers::Number;
use super::numbers::{Numbers, weighted_mean};
use crate::base::error::Error;
use crate::base::input::Input;
use crate::base::number::Rational;
use crate::base::table::numerals;
use crate::mdp::{SetId, StateId, Transitions};
use crate::model::listed::StateNames;
use crate::model::{ActionId, ModelKind, Type};

/// Builds a [`Model`](crate::model::Model) from its states and transitions.
///
/// Give the choices in the order of their states, each followed by its transitions. Nothing fails
/// before [`finish`](Self::finish), which reports the first fault with its state and action.
///
/// ```
/// use rprism::{ExploreOptions, MdpBuilder, Weight};
///
/// let mut builder = MdpBuilder::mdp("coin");
/// let (toss, half) = (builder.add_action("toss"), builder.float(0.5));
/// builder.choice(0, Some(toss));
/// builder.transition(0, Weight::Probability(half));
/// builder.transition(1, Weight::Probability(half));
/// builder.label("heads", [1]);
/// let model = builder.finish(2)?;
/// let space = model.explore(&ExploreOptions::new().robust("L1:0.2"))?;
/// assert_eq!(space.check(&model.property("P=1 [F heads]")?)?.holds(), Some(true));
/// # Ok::<(), rprism::Error>(())
/// ```
#[derive(Debug)]
pub struct MdpBuilder {
    name: String,
    kind: ModelKind,
    /// The text that errors point into.
    input: Option<Input>,
    names: StateNames,
    merges_duplicates: bool,
    numbers: Numbers,
    floats: FxHashMap<u64, Number>,
    action_names: IndexSet<String, FxBuildHasher>,
    /// Each distinct row of weights, with the first choice that has it.
    rows: IndexMap<Box<[Weight]>, Site, FxBuildHasher>,
    transitions: Transitions,
    actions: Vec<Option<ActionId>>,
    /// Of each transition, up to the last that has one.
    counts: Vec<u64>,
    /// The states that were given no choice.
    deadlocks: Vec<StateId>,
    /// The highest target, and the first choice that has it.
    highest: Option<(usize, Site)>,
    rewards: Vec<Structure>,
    labels: IndexMap<String, Vec<usize>, FxBuildHasher>,
    variables: Vec<(String, Type, Vec<i64>)>,
    /// The choice that is being given, and its transitions.
    open: Option<Site>,
    targets: Vec<usize>,
    weights: Vec<Weight>,
    /// The position of a transition in `targets`, a structure, and the reward.
    earned: Vec<(usize, usize, Number)>,
    fault: Option<(BuildError, Option<Site>)>,
}

/// Where a choice was given.
#[derive(Clone, Copy, Debug)]
struct Site {
    state: usize,
    action: Option<ActionId>,
    /// In the text of the input.
    offset: usize,
}

/// A reward structure. The two dense lists end with their last reward that is not 0.
#[derive(Debug, Default)]
struct Structure {
    name: Option<String>,
    states: Vec<(usize, Number)>,
    choices: Vec<Number>,
    transitions: Vec<Number>,
}

/// The labels that every model has.
const INITIAL: &str = "init";
const DEADLOCK: &str = "deadlock";

fn put<T: Clone + Default>(list: &mut Vec<T>, index: usize, value: T) {
    list.resize(list.len().max(index + 1), T::default());
    list[index] = value;
}

impl MdpBuilder {
    /// An mdp without states. Diagnostics call it `name`.
    pub fn mdp(name: &str) -> Self {
        Self::new(name, ModelKind::Mdp)
    }

    /// A dtmc without states. Diagnostics call it `name`.
    pub fn dtmc(name: &str) -> Self {
        Self::new(name, ModelKind::Dtmc)
    }

    pub(crate) fn new(name: &str, kind: ModelKind) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            input: None,
            names: StateNames::default(),
            merges_duplicates: false,
            numbers: Numbers::default(),
            floats: FxHashMap::default(),
            action_names: IndexSet::default(),
            rows: IndexMap::default(),
            transitions: Transitions::default(),
            actions: Vec::new(),
            counts: Vec::new(),
            deadlocks: Vec::new(),
            highest: None,
            rewards: Vec::new(),
            labels: IndexMap::default(),
            variables: Vec::new(),
            open: None,
            targets: Vec::new(),
            weights: Vec::new(),
            earned: Vec::new(),
            fault: None,
        }
    }

    /// A builder whose errors point at the offsets that [`choice_at`](Self::choice_at) is given.
    pub(crate) fn reading(input: &Input, kind: ModelKind) -> Self {
        Self { input: Some(input.clone()), ..Self::new(input.name(), kind) }
    }

    pub(crate) fn name_states(&mut self, names: StateNames) {
        self.names = names;
    }

    /// Lets transitions of a choice to the same state add up. Otherwise they are an error.
    pub fn merge_duplicates(&mut self) {
        self.merges_duplicates = true;
    }

    /// The shortest decimal that rounds to `value`, so that `0.1` is 1/10.
    /// One that is not finite is an error where it is used.
    pub fn float(&mut self, value: f64) -> Number {
        *self.floats.entry(value.to_bits()).or_insert_with(|| {
            match numerals::shortest_decimal(value) {
                Some(exact) => self.numbers.add(exact),
                None if value.is_nan() => Number::NAN,
                None => Number::INFINITE,
            }
        })
    }

    /// A fraction.
    pub fn exact(&mut self, value: Rational) -> Number {
        self.numbers.add(value)
    }

    /// The value of a number that [`exact`](Self::exact) has given.
    pub(crate) fn value(&self, number: Number) -> &Rational {
        self.numbers.get(number)
    }

    /// The number of the action with this name, counted from 0 in the order of first mention.
    pub fn add_action(&mut self, name: &str) -> usize {
        let known = self.action_names.get_index_of(name);
        known.unwrap_or_else(|| self.action_names.insert_full(name.to_owned()).0)
    }

    /// The number of a new reward structure, counted from 0.
    pub fn add_rewards(&mut self, name: Option<&str>) -> usize {
        self.rewards.push(Structure { name: name.map(str::to_owned), ..Structure::default() });
        self.rewards.len() - 1
    }

    /// Begins a choice of `state`, which is that of the last choice or a higher one.
    /// A state that gets no choice is a deadlock.
    pub fn choice(&mut self, state: usize, action: Option<usize>) {
        self.choice_at(state, action, 0);
    }

    pub(crate) fn choice_at(&mut self, state: usize, action: Option<usize>, offset: usize) {
        let is_known = action.is_none_or(|action| action < self.action_names.len());
        let site = Site { state, action: action.filter(|_| is_known).map(ActionId::new), offset };
        let latest = self.open.map(|site| site.state);
        self.close_choice();
        let fault = match latest {
            _ if !is_known => BuildError::Call("the action is not one that was added"),
            Some(latest) if state < latest => BuildError::Call("the states are out of order"),
            Some(latest) if state == latest && self.kind == ModelKind::Dtmc => {
                BuildError::SecondChoice
            }
            _ => {
                self.end_states_before(state);
                self.open = Some(site);
                return;
            }
        };
        self.fail(fault, Some(site));
    }

    /// Adds a transition to the latest choice.
    #[inline]
    pub fn transition(&mut self, target: usize, weight: Weight) {
        self.targets.push(target);
        self.weights.push(weight);
    }

    /// Sets what a structure pays for each step that leaves a state.
    pub fn state_reward(&mut self, structure: usize, state: usize, reward: Number) {
        if self.is_paid(structure, reward, Some(Site { state, action: None, offset: 0 })) {
            self.rewards[structure].states.push((state, reward));
        }
    }

    /// Sets what a structure pays for the latest choice.
    pub fn choice_reward(&mut self, structure: usize, reward: Number) {
        if self.is_paid(structure, reward, self.open) {
            put(&mut self.rewards[structure].choices, self.actions.len(), reward);
        }
    }

    /// Sets what a structure pays when the environment takes the latest transition.
    pub fn transition_reward(&mut self, structure: usize, reward: Number) {
        if self.is_paid(structure, reward, self.open.filter(|_| !self.targets.is_empty())) {
            self.earned.push((self.targets.len() - 1, structure, reward));
        }
    }

    /// Adds states to a label. `"init"` marks initial states.
    pub fn label(&mut self, name: &str, states: impl IntoIterator<Item = usize>) {
        match self.labels.get_mut(name) {
            Some(known) => known.extend(states),
            None => drop(self.labels.insert(name.to_owned(), states.into_iter().collect())),
        }
    }

    /// Makes a state initial. If none is, state 0 is.
    pub fn initial(&mut self, state: usize) {
        self.label(INITIAL, [state]);
    }

    pub(crate) fn has_initial(&self) -> bool {
        self.labels.get(INITIAL).is_some_and(|states| !states.is_empty())
    }

    /// Adds a variable, with its value in each state. Every model also has `state`, the number.
    pub fn int_variable(&mut self, name: &str, values: Vec<i64>) {
        self.variable(name, Type::Int, values);
    }

    /// Adds a variable, with its value in each state.
    pub fn bool_variable(&mut self, name: &str, values: Vec<bool>) {
        self.variable(name, Type::Bool, values.into_iter().map(i64::from).collect());
    }

    pub(crate) fn variable(&mut self, name: &str, ty: Type, values: Vec<i64>) {
        self.variables.push((name.to_owned(), ty, values));
    }

    fn fail(&mut self, fault: BuildError, site: Option<Site>) {
        self.fault.get_or_insert((fault, site));
    }

    /// Whether a reward has to be stored. `site` is None if there is nothing to attach it to.
    #[inline]
    fn is_paid(&mut self, structure: usize, reward: Number, site: Option<Site>) -> bool {
        let fault = match self.numbers.checked(reward) {
            _ if site.is_none() => {
                BuildError::Call("a reward comes before its choice or transition")
            }
            _ if structure >= self.rewards.len() => {
                BuildError::Call("the reward structure is not one that was added")
            }
            Ok(_) => return reward != Number::ZERO,
            Err(value) => BuildError::NotANumber { what: "reward", value },
        };
        self.fail(fault, site);
        false
    }

    /// Ends the states before this one, with a self-loop where they have no choice.
    fn end_states_before(&mut self, state: usize) {
        if state > u32::MAX as usize {
            self.fail(BuildError::TooLarge { what: "state" }, None);
        }
        while self.transitions.rows.len() <= state && self.fault.is_none() {
            let current = self.transitions.rows.len() - 1;
            if self.transitions.rows[current].choice as usize == self.actions.len() {
                let certain = self.exact(Rational::ONE);
                self.deadlocks.push(StateId::new(current));
                self.open = Some(Site { state: current, action: None, offset: 0 });
                self.transition(current, Weight::Probability(certain));
                self.close_choice();
            }
            if self.transitions.end_state().is_none() {
                self.fail(BuildError::TooLarge { what: "transition" }, None);
            }
        }
    }

    fn close_choice(&mut self) {
        match self.open.take() {
            Some(site) if self.fault.is_none() => {
                if let Err(fault) = self.store_choice(site) {
                    self.fail(fault, Some(site));
                }
            }
            None if !self.targets.is_empty() => {
                self.fail(BuildError::Call("a transition comes before its choice"), None);
            }
            _ => {}
        }
        self.targets.clear();
        self.weights.clear();
        self.earned.clear();
    }

    fn store_choice(&mut self, site: Site) -> Result<(), BuildError> {
        let is_count = |weight: &Weight| matches!(weight, Weight::Count(_));
        if !self.weights.iter().map(is_count).all_equal() {
            return Err(BuildError::Call("counts stand beside probabilities"));
        }
        let highest = self.targets.iter().copied().max().unwrap_or_default();
        if highest >= u32::MAX as usize {
            return Err(BuildError::TooLarge { what: "state" });
        }
        if self.highest.is_none_or(|(known, _)| highest > known) {
            self.highest = Some((highest, site));
        }
        if self.weights.iter().any(|weight| weight.is_impossible()) || has_duplicates(&self.targets)
        {
            self.tidy_choice()?;
        }
        let first = self.transitions.targets.len();
        for &(position, structure, reward) in &self.earned {
            put(&mut self.rewards[structure].transitions, first + position, reward);
        }
        for (position, weight) in self.weights.iter_mut().enumerate() {
            if let Weight::Count(count) = weight {
                put(&mut self.counts, first + position, std::mem::take(count));
            }
        }
        let row = self.rows.get_index_of(&self.weights[..]);
        let row = row.unwrap_or_else(|| self.rows.insert_full(self.weights[..].into(), site).0);
        let targets = self.targets.iter().map(|&target| StateId::new(target));
        self.transitions.push_choice(SetId::new(row), targets);
        self.actions.push(site.action);
        Ok(())
    }

    /// Drops the transitions of probability 0, and merges those that have one target.
    fn tidy_choice(&mut self) -> Result<(), BuildError> {
        let mut groups = IndexMap::<_, Vec<usize>, FxBuildHasher>::default();
        for (position, &target) in self.targets.iter().enumerate() {
            let group = groups.entry(target).or_default();
            if !group.is_empty() && !self.merges_duplicates {
                return Err(BuildError::Duplicate { target: self.names.show(target) });
            }
            group.push(position);
        }
        let weights = std::mem::take(&mut self.weights);
        let earned: FxHashMap<_, _> =
            self.earned.drain(..).map(|(at, id, r)| ((at, id), r)).collect();
        self.targets.clear();
        for (target, group) in groups {
            let (weight, shares) = self.add_up(group.iter().map(|&position| weights[position]))?;
            if weight.is_impossible() {
                continue;
            }
            self.transition(target, weight);
            for structure in (0..self.rewards.len()).filter(|_| !earned.is_empty()) {
                let rewards = group.iter().map(|&at| earned.get(&(at, structure)).copied());
                let rewards = rewards.map(|reward| self.value(reward.unwrap_or_default()).clone());
                let mean = weighted_mean(&shares.iter().cloned().zip(rewards).collect_vec());
                self.earned.push((self.targets.len() - 1, structure, self.numbers.add(mean)));
            }
        }
        Ok(())
    }

    /// The sum of some weights, and how much each counts in a mean.
    fn add_up(
        &mut self,
        weights: impl Iterator<Item = Weight>,
    ) -> Result<(Weight, Vec<Rational>), BuildError> {
        let (mut low, mut high, mut shares) = (Rational::ZERO, Rational::ZERO, Vec::new());
        let (mut count, mut is_interval) = (None, false);
        for weight in weights {
            if let Weight::Count(more) = weight {
                count = Some(more.saturating_add(count.unwrap_or(0)));
                shares.push(more.into());
                continue;
            }
            let bounds = weight.bounds(&self.numbers)?;
            is_interval |= matches!(weight, Weight::Interval(..));
            shares.push(&bounds.low + &bounds.high);
            (low, high) = (low + bounds.low, high + bounds.high);
        }
        let sum = match (count, is_interval) {
            (Some(count), _) => Weight::Count(count),
            (None, true) => Weight::Interval(self.exact(low), self.exact(high)),
            (None, false) => Weight::Probability(self.exact(low)),
        };
        Ok((sum, shares))
    }

    fn report(&self, cause: BuildError, site: Option<Site>) -> Error {
        let Some(Site { state, action, offset }) = site else { return Error::plain(cause) };
        let action =
            action.map(|id| format!(" with the action `{}`", self.action_names[id.index()]));
        let site = format!("in state {}{}", self.names.show(state), action.unwrap_or_default());
        match &self.input {
            Some(input) => input.error(AtChoice { site, cause }, offset..offset),
            None => Error::plain(AtChoice { site, cause }),
        }
    }
}

fn has_duplicates(targets: &[usize]) -> bool {
    /// Up to this many are compared pair by pair.
    const FEW: usize = 12;
    match targets.len() {
        ..=FEW => (1..targets.len()).any(|at| targets[..at].contains(&targets[at])),
        _ => !targets.is_sorted_by(|a, b| a < b) && !targets.iter().all_unique(),
    }
}
