//! The transitions as the formats of Storm and PRISM hold them: an interval on each.

use super::contents::Contents;
use super::error::{ExportError, Note};
use crate::base::error::Error;
use crate::base::number::{self, Rational};
use crate::base::text::counted;
use crate::mdp::uncertainty::{Interval, Shape, UncertaintySet};
use crate::mdp::{Choice, Mdp, StateId};

pub(super) struct Matrix {
    /// Of each set, for each listed successor. Empty for a set that no choice has.
    bounds: Vec<Vec<Interval>>,
    /// False if every interval is one number.
    pub has_intervals: bool,
    /// The number of transitions, without those that never have mass.
    pub transitions: usize,
    /// The indices of the sets in use, in an order that does not depend on the threads.
    order: Vec<usize>,
}

/// Something for each transition, held once for each set.
pub(super) struct Entries<T>(Vec<Vec<Option<T>>>);

impl Matrix {
    pub fn of(contents: &Contents, notes: &mut Vec<Note>) -> Result<Self, Error> {
        let (mdp, uses) = (&contents.mdp, contents.mdp.used_sets());
        let mut bounds = vec![Vec::new(); mdp.sets().len()];
        for &used in &uses {
            let set = mdp.set(used.set);
            bounds[used.set.index()] = set.as_intervals().ok_or_else(|| {
                let ((state, at), format) = (contents.locate(used), contents.format.name());
                let error = ExportError::NotIntervals { format, set: describe(set), state, at };
                Error::new(error, &contents.space.model().sources)
            })?;
        }
        let zeros = |set: &Vec<Interval>| set.iter().filter(|bound| bound.high.is_zero()).count();
        let zeros: Vec<usize> = bounds.iter().map(zeros).collect();
        let mut count = 0;
        if let Some(&first) = uses.iter().find(|used| zeros[used.set.index()] > 0) {
            let sets = mdp.states().flat_map(|state| mdp.sets_of(state));
            count = sets.map(|set| zeros[set.index()]).sum();
            let (state, at) = contents.locate(first);
            notes.push(Note::ZeroTransitions { count, state, at });
        }
        Ok(Self {
            has_intervals: bounds.iter().flatten().any(|bound| bound.low != bound.high),
            transitions: mdp.transition_count() - count,
            order: uses.iter().map(|used| used.set.index()).collect(),
            bounds,
        })
    }

    /// Every bound of every set.
    pub fn numbers(&self) -> impl Iterator<Item = &Rational> + Clone {
        let bounds = self.order.iter().flat_map(|&set| &self.bounds[set]);
        bounds.flat_map(|bound| [&bound.low, &bound.high])
    }

    pub fn entries<T>(&self, convert: impl Fn(&Interval) -> T) -> Entries<T> {
        let entry = |bound: &Interval| (!bound.high.is_zero()).then(|| convert(bound));
        Entries(self.bounds.iter().map(|set| set.iter().map(entry).collect()).collect())
    }

    /// Each transition as `p`, or in a model with intervals as `[low` `separator` `high]`.
    pub fn texts(&self, separator: &str, show: impl Fn(&Rational) -> String) -> Entries<String> {
        self.entries(|Interval { low, high }| match self.has_intervals {
            true => format!("[{}{separator}{}]", show(low), show(high)),
            false => show(low),
        })
    }
}

impl<T> Entries<T> {
    /// The transitions of a choice that can have mass, by ascending target.
    /// Each comes with its position among the transitions of all choices.
    pub fn of(&self, mdp: &Mdp, choice: Choice) -> impl Iterator<Item = (StateId, &T, usize)> {
        let entries = self.0[choice.set.index()].iter().zip(first_transition(mdp, choice)..);
        let listed = choice.successors.iter().zip(entries);
        let mut row: smallvec::SmallVec<[_; 8]> = listed
            .filter_map(|(&target, (entry, at))| Some((target, entry.as_ref()?, at)))
            .collect();
        row.sort_unstable_by_key(|&(target, ..)| target);
        row.into_iter()
    }
}

/// The position of a choice's first transition among those of all choices.
pub(super) fn first_transition(mdp: &Mdp, choice: Choice) -> usize {
    mdp.all_successors().element_offset(&choice.successors[0]).unwrap_or_default()
}

fn describe(set: &UncertaintySet) -> String {
    let successors = counted(set.width(), "successor");
    match set.shape() {
        Shape::Ball(ball) if set.is_free() => format!("an {} ball with free support", ball.norm),
        Shape::Ball(ball) => format!("this {} ball over {successors}", ball.norm),
        Shape::Polytope(_) => format!("this polytope over {successors}"),
        Shape::Point | Shape::Intervals(_) | Shape::Custom(_) => "this set".to_owned(),
    }
}

/// Says so if writing the numbers as floats changes one, and refuses if it loses one altogether.
pub(super) fn check_rounding<'n>(
    numbers: impl Iterator<Item = &'n Rational>,
    notes: &mut Vec<Note>,
) -> Result<(), Error> {
    let mut example = None;
    for exact in numbers {
        let (below, above) = number::enclose(exact);
        if !exact.is_zero() && !number::nearest(exact).is_normal() {
            return Err(Error::plain(ExportError::FloatRange));
        }
        example = example.or((below != above).then_some(exact));
    }
    notes.extend(example.map(|exact| Note::Rounded { example: number::abridge(exact) }));
    Ok(())
}

/// How to write the numbers as text. Few tools read fractions, so those are rounded by default.
pub(super) fn number_texts<'n>(
    is_exact: bool,
    numbers: impl Iterator<Item = &'n Rational>,
    notes: &mut Vec<Note>,
) -> Result<fn(&Rational) -> String, Error> {
    if is_exact {
        return Ok(number::show);
    }
    check_rounding(numbers.filter(|exact| number::to_decimal(exact).is_none()), notes)?;
    Ok(|exact| number::to_decimal(exact).unwrap_or_else(|| format!("{:?}", number::nearest(exact))))
}
