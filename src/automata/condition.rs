//! Emerson-Lei acceptance: Boolean formulas over the marks that a run sees infinitely often.

use fixedbitset::FixedBitSet;
use itertools::{Itertools, iproduct};

use super::budget::{Budget, LOOKUP, Result};

pub(super) type Marks = FixedBitSet;

#[derive(Clone, Debug)]
pub(super) enum Condition {
    Inf(usize),
    Fin(usize),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Junction {
    And,
    Or,
}

impl Junction {
    pub fn dual(self) -> Self {
        match self {
            Junction::And => Junction::Or,
            Junction::Or => Junction::And,
        }
    }

    /// The value of one operand that settles the whole.
    pub fn decisive(self) -> bool {
        self == Junction::Or
    }

    pub fn condition(self, parts: Vec<Condition>) -> Condition {
        match self {
            Junction::And => Condition::All(parts),
            Junction::Or => Condition::Any(parts),
        }
    }
}

/// A conjunction: each mark of `infinite` recurs, and none of `finite` does. Both are sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Term {
    pub infinite: Vec<usize>,
    pub finite: Vec<usize>,
}

impl Term {
    pub fn size(&self) -> usize {
        self.infinite.len() + self.finite.len()
    }

    /// None if the two contradict each other.
    fn and(&self, other: &Self) -> Option<Self> {
        let union = |a: &[usize], b: &[usize]| a.iter().merge(b).dedup().copied().collect_vec();
        let (infinite, finite) =
            (union(&self.infinite, &other.infinite), union(&self.finite, &other.finite));
        let is_possible = finite.iter().all(|mark| infinite.binary_search(mark).is_err());
        is_possible.then_some(Self { infinite, finite })
    }
}

impl Condition {
    /// The highest mark of `first..=first + highest` that recurs is an even distance from `first`.
    pub fn parity(first: usize, highest: u32) -> Self {
        (1..=highest as usize).fold(Condition::Inf(first), |lower, priority| match priority % 2 {
            0 => Condition::Any(vec![Condition::Inf(first + priority), lower]),
            _ => Condition::All(vec![Condition::Fin(first + priority), lower]),
        })
    }

    pub fn size(&self) -> usize {
        match self {
            Condition::Inf(_) | Condition::Fin(_) => 1,
            Condition::All(parts) | Condition::Any(parts) => {
                1 + parts.iter().map(Condition::size).sum::<usize>()
            }
        }
    }

    /// The disjunctive normal form.
    pub fn terms(&self, budget: &Budget) -> Result<Vec<Term>> {
        let terms = match self {
            Condition::Inf(mark) => vec![Term { infinite: vec![*mark], finite: Vec::new() }],
            Condition::Fin(mark) => vec![Term { infinite: Vec::new(), finite: vec![*mark] }],
            Condition::Any(parts) => {
                parts.iter().map(|part| part.terms(budget)).flatten_ok().try_collect()?
            }
            Condition::All(parts) => {
                parts.iter().try_fold(vec![Term::default()], |all, part| {
                    let mut both = Vec::new();
                    for (left, right) in iproduct!(&all, &part.terms(budget)?) {
                        budget.spend(4 * LOOKUP + 2 * (left.size() + right.size()))?;
                        both.extend(left.and(right));
                    }
                    Result::Ok(both)
                })?
            }
        };
        budget.spend(terms.iter().map(|term| LOOKUP + term.size()).sum())?;
        Ok(terms.into_iter().unique().collect())
    }

    pub fn holds(&self, marks: &Marks) -> bool {
        match self {
            Condition::Inf(mark) => marks.contains(*mark),
            Condition::Fin(mark) => !marks.contains(*mark),
            Condition::All(parts) => parts.iter().all(|part| part.holds(marks)),
            Condition::Any(parts) => parts.iter().any(|part| part.holds(marks)),
        }
    }

    /// None if the verdict on `marks` is `wanted`. Otherwise non-empty subsets of `marks`, such
    /// that every subset with the wanted verdict avoids one of them wholly.
    pub fn obstacles(&self, marks: &Marks, wanted: bool) -> Option<Vec<Vec<usize>>> {
        match self {
            Condition::Inf(mark) | Condition::Fin(mark) => (self.holds(marks) != wanted)
                .then(|| marks.contains(*mark).then(|| vec![*mark]).into_iter().collect()),
            Condition::All(parts) | Condition::Any(parts) => {
                let obstacles = parts.iter().map(|part| part.obstacles(marks, wanted));
                if matches!(self, Condition::All(_)) == wanted {
                    obstacles.flatten().reduce(obstacles_to_both)
                } else {
                    obstacles.collect::<Option<Vec<_>>>().map(|lists| lists.concat())
                }
            }
        }
    }
}

/// Follows the side with fewer alternatives. The other comes up again once that one is met.
fn obstacles_to_both(left: Vec<Vec<usize>>, right: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    let (mut fewer, more) = if left.len() <= right.len() { (left, right) } else { (right, left) };
    if let ([one], [other]) = (fewer.as_mut_slice(), more.as_slice()) {
        one.extend(other);
    }
    fewer
}
