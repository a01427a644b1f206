//! From the rules as they are written to states and choices.

use itertools::Itertools;

use super::{Piece, Read, integer};
use crate::analysis::policy::Entry;
use crate::analysis::policy::error::{PolicyError, PolicyWarning, clipped};
use crate::analysis::policy::memory::Memory;
use crate::analysis::policy::rule::offers;
use crate::base::error::Problem;
use crate::base::source::{Sources, Span};
use crate::mdp::StateId;
use crate::model::{Domain, Model};
use crate::space::explore::{ExplicitModel, Firing, Origins, StateIndex};

/// A rule, apart from its state.
pub(super) struct Written<'t> {
    pub memory: u32,
    pub next_memory: u32,
    /// At least one of these two is given. An action may be empty.
    pub action: Option<&'t str>,
    /// Separated by spaces, in any order.
    pub commands: Option<&'t str>,
    /// Its action may name several choices, since an action list cannot tell them apart.
    pub may_be_vague: bool,
    /// Where the choice is named.
    pub at: Span,
}

/// How often something odd occurs, and where first.
#[derive(Default)]
struct Occurrences(Option<(usize, Span)>);

impl Occurrences {
    fn note(&mut self, at: Span) {
        self.0.get_or_insert((0, at)).0 += 1;
    }
}

pub(super) struct Binder<'a> {
    pub model: &'a Model,
    pub warnings: Vec<PolicyWarning>,
    space: &'a ExplicitModel,
    index: StateIndex<'a>,
    origins: Origins<'a>,
    ranges: Vec<(i64, i64)>,
    /// The states as PRISM numbers them. Empty until a number is read.
    sorted: Vec<StateId>,
    values: Vec<i64>,
    /// For each rule, the first choice that it names.
    entries: Vec<(Entry, Span)>,
    /// The other choices that vague rules name.
    alternatives: Vec<Entry>,
    unreachable: Occurrences,
    vague: Occurrences,
}

impl<'a> Binder<'a> {
    pub fn new(space: &'a ExplicitModel) -> Self {
        Self {
            model: space.model(),
            warnings: Vec::new(),
            space,
            index: space.index(),
            origins: space.origins(),
            ranges: space.ranges().collect(),
            sorted: Vec::new(),
            values: Vec::new(),
            entries: Vec::new(),
            alternatives: Vec::new(),
            unreachable: Occurrences::default(),
            vague: Occurrences::default(),
        }
    }

    /// The state with these values, in the order of the model's variables. None if no run reaches it.
    /// For an explicit model the first value is enough.
    pub fn state<'t>(
        &mut self,
        values: impl Iterator<Item = Piece<'t>>,
        at: Span,
    ) -> Read<Option<StateId>> {
        self.values.clear();
        for (Piece { text, at }, variable, &(low, high)) in
            itertools::izip!(values, &self.model.variables, &self.ranges)
        {
            let is_bool = matches!(variable.domain, Domain::Bool);
            let truth =
                || (0..).zip(["false", "true"]).find(|(_, word)| text.eq_ignore_ascii_case(word));
            let value = integer(text).or_else(|| Some(truth().filter(|_| is_bool)?.0));
            self.values.push(value.filter(|value| (low..=high).contains(value)).ok_or_else(
                || {
                    let domain = match variable.domain {
                        Domain::Bool => "true or false".to_owned(),
                        Domain::Range { .. } => format!("an int from {low} to {high}"),
                        _ => "an int".to_owned(),
                    };
                    PolicyError::Value {
                        text: clipped(text),
                        name: variable.name.clone(),
                        domain,
                        at,
                    }
                },
            )?);
        }
        let state = match self.values[..] {
            [number] if self.ranges.len() > 1 => self
                .space
                .state_numbered(number)
                .filter(|&state| self.space.values(state)[0] == number),
            _ => self.index.find(&self.values),
        };
        if state.is_none() {
            self.unreachable.note(at);
        }
        Ok(state)
    }

    /// The state with this number. PRISM numbers the reachable states in the order of their values.
    pub fn numbered(&mut self, number: Piece) -> Read<StateId> {
        if self.sorted.is_empty() {
            self.sorted.extend(self.space.mdp().states());
            self.sorted.sort_by_cached_key(|&state| self.space.values(state));
        }
        let state = number.text.parse().ok().and_then(|number: usize| self.sorted.get(number));
        state
            .copied()
            .ok_or(PolicyError::NumberedStates { states: self.sorted.len(), at: number.at })
    }

    /// Whether some choice of the state has no action.
    pub fn offers_nameless(&mut self, state: StateId) -> bool {
        offers(&mut self.origins, state).iter().any(|offer| offer.action.is_none())
    }

    pub fn add(&mut self, state: StateId, rule: Written) -> Read<()> {
        let Written { memory, next_memory, action, commands, may_be_vague, at } = rule;
        let (model, offers) = (self.model, offers(&mut self.origins, state));
        let is_named = |offer: &&Firing| {
            action.is_none_or(|action| action.trim() == offer.action_name(model).trim())
                && commands.is_none_or(|commands| {
                    let own = offer.command_names(model).join(" ");
                    own == commands
                        || own.split_whitespace().sorted().eq(commands.split_whitespace().sorted())
                })
        };
        let named = (0..).zip(&offers).filter(|(_, offer)| is_named(offer));
        let mut named =
            named.map(|(choice, _)| Entry { state, memory, choice, next_memory }).peekable();
        let describe = || (self.space.describe(state), describe_offers(model, &offers));
        let Some(first) = named.next() else {
            let (state, offers) = describe();
            return Err(PolicyError::NotOffered { state, offers, at });
        };
        // Choices with the same commands are the same choice.
        if commands.is_none() && named.peek().is_some() {
            if !may_be_vague {
                let (state, offers) = describe();
                return Err(PolicyError::Ambiguous { state, offers, at });
            }
            self.vague.note(at);
            self.alternatives.extend(named);
        }
        self.entries.push((first, at));
        Ok(())
    }

    pub fn finish(
        mut self,
        memory: &mut Memory,
        sources: &Sources,
    ) -> Read<(Vec<Entry>, Vec<Problem>)> {
        if let Some((_, at)) = self.unreachable.0.filter(|_| self.entries.is_empty()) {
            return Err(PolicyError::NothingReachable { at });
        }
        self.entries.sort_unstable_by_key(|(entry, at)| (entry.key(), *at));
        for (&(one, first), &(other, second)) in self.entries.iter().tuple_windows() {
            if one.key() == other.key() && one != other {
                return Err(PolicyError::Conflict {
                    state: self.space.describe(one.state),
                    first,
                    second,
                });
            }
        }
        let mut entries = self.alternatives;
        entries.extend(self.entries.iter().map(|(entry, _)| entry));
        entries.sort_unstable();
        entries.dedup();
        memory.complete(&mut entries);
        let warnings = [
            entries.is_empty().then_some(PolicyWarning::Empty),
            self.unreachable.0.map(|(count, at)| PolicyWarning::Unreachable { count, at }),
            self.vague.0.map(|(count, at)| PolicyWarning::VagueAction { count, at }),
        ];
        self.warnings.extend(warnings.into_iter().flatten());
        Ok((entries, self.warnings.into_iter().map(|w| Problem::new(w, sources)).collect()))
    }
}

/// `[east] robot.1, [] robot.4`.
fn describe_offers(model: &Model, offers: &[Firing]) -> String {
    const MOST: usize = 8;
    let describe = |offer: &Firing| match offer.command_names(model).join(" ") {
        commands if commands.is_empty() => "one choice, without an action or commands".to_owned(),
        commands => format!("[{}] {commands}", offer.action_name(model)),
    };
    let more = (offers.len() > MOST).then(|| format!("and {} more", offers.len() - MOST));
    offers.iter().take(MOST).map(describe).chain(more).join(", ")
}
