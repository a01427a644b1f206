//! Backward induction over a number of steps. A step is monotone, so steps that are rounded down
//! give a lower bound, and steps that are rounded up an upper one.

use std::ops::Range;

use itertools::Itertools;

use super::arithmetic::{Meter, Number, Stop, poll};
use super::direction::{Direction, Pair};
use super::exact::ExactValues;
use super::inner::{Move, Rounding};
use super::sub_mdp::SubMdp;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::{StateId, TimedStrategy};

/// A strategy with more changes would take gigabytes, and is given up.
const MOST_CHANGES: usize = 50_000_000;

/// Some steps of a run, in which the same states are undecided.
pub(super) struct Phase<'a> {
    pub part: SubMdp<'a>,
    /// Counted from the start of the run.
    pub steps: Range<u64>,
    /// Whether a run that is in an exit before the end has lost. Otherwise exits keep their values.
    pub loses_in_exits: bool,
    pub follows: Option<&'a TimedStrategy>,
}

/// The steps from which a state takes a choice, and its position. None once they are too many.
pub(super) type Changes = Option<Vec<(StateId, u64, usize)>>;

/// Applies `step` for each of the `steps`, the last first. Once the values repeat, the whole periods
/// are skipped (Brent's method), unless a step in them returned true.
fn repeat<N: Number, E>(
    mut values: Vec<N>,
    steps: Range<u64>,
    mut step: impl FnMut(u64, &[N], &mut [N]) -> Result<bool, E>,
) -> Result<Vec<N>, E> {
    let (mut next, mut saved) = (values.clone(), values.clone());
    let (mut left, mut age, mut patience, mut may_skip) = (steps.end - steps.start, 0, 1, true);
    while left > 0 {
        may_skip &= !step(steps.start + left - 1, &values, &mut next)?;
        if next == values {
            break;
        }
        std::mem::swap(&mut values, &mut next);
        (left, age) = (left - 1, age + 1);
        if may_skip && values == saved {
            left %= age;
        } else if age == patience {
            saved.clone_from(&values);
            (age, patience, may_skip) = (0, 2 * patience, true);
        }
    }
    Ok(values)
}

impl Phase<'_> {
    /// Takes the values of the nodes from the end of the phase to its start. `image` writes the values
    /// inside for one step, given the choices that each node may take in it.
    fn run<N: Number, E>(
        &self,
        mut values: Vec<N>,
        lost: N,
        mut image: impl FnMut(u64, &[Range<usize>], &[N], &mut [N]) -> Result<bool, E>,
    ) -> Result<Vec<N>, E> {
        let (part, Range { start, mut end }) = (&self.part, self.steps.clone());
        let mut allowed = (0..part.inside).map(|node| part.choices(node)).collect_vec();
        // In each stretch between two changes of the strategy, all steps are alike.
        let mut changes = Vec::new();
        for (strategy, node) in self.follows.into_iter().cartesian_product(0..part.inside) {
            let firsts = strategy.changes(part.states[node]).map(|(first, _)| first);
            changes.extend(
                firsts.filter(|first| (start + 1..end).contains(first)).map(|at| (at, node)),
            );
        }
        changes.sort_unstable();
        let mut stale = (0..part.inside).collect_vec();
        while end > start {
            for node in stale.drain(..) {
                let ruled =
                    self.follows.and_then(|strategy| strategy.get(part.states[node], end - 1));
                let choice = ruled.and_then(|position| part.choices(node).nth(position));
                allowed[node] = choice.map_or(part.choices(node), |choice| choice..choice + 1);
            }
            let first = changes.last().map_or(start, |&(first, _)| first);
            while let Some((_, node)) = changes.pop_if(|change| change.0 == first) {
                stale.push(node);
            }
            values = repeat(values, first..end, |time, values, next| {
                let (inside, exits) = next.split_at_mut(part.inside);
                if self.loses_in_exits {
                    exits.fill(lost.clone());
                }
                image(time, &allowed, values, inside)
            })?;
            end = first;
        }
        Ok(values)
    }

    /// Takes the bounds of the states from the end of the phase to its start, one side on each
    /// thread. If `changes` are kept, it adds those by which the agent secures its bound.
    pub fn bound(
        &self,
        bounds: &mut Pair<Vec<f64>>,
        changes: &mut Changes,
        deadline: Deadline,
    ) -> Result<(), Timeout> {
        let ([lower, upper], none) = (&mut bounds.0, &mut None);
        let (of_lower, of_upper) = match self.part.roles.agent {
            Direction::Up => (changes, none),
            Direction::Down => (none, changes),
        };
        let (lower, upper) = rayon::join(
            || self.bound_side(Direction::Down, lower, of_lower, deadline),
            || self.bound_side(Direction::Up, upper, of_upper, deadline),
        );
        lower.and(upper)
    }

    fn bound_side(
        &self,
        side: Direction,
        bounds: &mut [f64],
        changes: &mut Changes,
        deadline: Deadline,
    ) -> Result<(), Timeout> {
        let (part, roles, rounding) = (&self.part, self.part.roles, Rounding::tight(side));
        let (agent, mut response) = (roles.agent, part.response());
        let mut chosen: Vec<Option<usize>> =
            vec![None; if changes.is_some() { part.inside } else { 0 }];
        let change =
            |node: usize, first, choice| (part.states[node], first, part.position(node, choice));
        let initial = part.states.iter().map(|state| bounds[state.index()]).collect();
        let after = self.run(initial, roles.of_staying(), |time, allowed, values, next| {
            response.refresh(values);
            let mut has_changed = false;
            for (node, (next, allowed)) in next.iter_mut().zip(allowed).enumerate() {
                poll(deadline, node)?;
                let (mut best, mut kept) = ((agent.opposite().infinity(), allowed.start), None);
                let later = chosen.get(node).copied().flatten();
                for choice in allowed.clone() {
                    let bound = response.bound(part.step(node, choice), values, rounding);
                    best = if agent.is_beyond(&bound, &best.0) { (bound, choice) } else { best };
                    kept = if Some(choice) == later { Some((bound, choice)) } else { kept };
                }
                // A choice stays unless another is better by more than rounding, or is sure to win.
                let is_as_good = |&(bound, _): &(f64, usize)| {
                    let is_close = (bound - best.0).abs() <= part.noise * bound.abs();
                    bound == best.0 || (is_close && best.0 != roles.range[agent])
                };
                let (bound, choice) = kept.filter(is_as_good).unwrap_or(best);
                *next = bound;
                if let Some(changes) = changes.as_mut().filter(|_| later != Some(choice)) {
                    changes.extend(later.map(|later| change(node, time + 1, later)));
                    (chosen[node], has_changed) = (Some(choice), true);
                }
            }
            changes.take_if(|changes| changes.len() > MOST_CHANGES);
            Ok(has_changed)
        })?;
        let first =
            |(node, choice): (_, &Option<_>)| Some(change(node, self.steps.start, (*choice)?));
        changes
            .iter_mut()
            .for_each(|changes| changes.extend(chosen.iter().enumerate().filter_map(first)));
        part.states.iter().zip(after).for_each(|(state, bound)| bounds[state.index()] = bound);
        Ok(())
    }

    /// [`Self::bound`] in fractions. States without a value have the value 0.
    pub fn exactly(&self, known: &mut ExactValues, meter: &mut Meter) -> Result<(), Stop> {
        let (part, agent) = (&self.part, self.part.roles.agent);
        if part.has_lp_ball {
            return Err(Stop::Stuck);
        }
        let (mut response, mut made) = (part.response(), Move::default());
        let initial = part.states.iter().map(|state| known.get(state).cloned().unwrap_or_default());
        let after = self.run(initial.collect(), Rational::ZERO, |_, allowed, values, next| {
            response.refresh(values);
            for (node, (next, allowed)) in next.iter_mut().zip(allowed).enumerate() {
                for choice in allowed.clone() {
                    response.reply(part.step(node, choice), values, agent, &mut made, meter)?;
                    let worth = made.worth(values, meter);
                    if choice == allowed.start || agent.is_beyond(&worth, next) {
                        *next = worth;
                    }
                }
                meter.charge(1)?;
            }
            Ok::<_, Stop>(false)
        })?;
        known.extend(part.states.iter().copied().zip(after));
        Ok(())
    }
}
