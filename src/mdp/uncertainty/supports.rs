//! The questions about supports, for a set of any shape.

use super::{Loss, Shape, Support, UncertaintySet};
use crate::base::number::Rational;

/// A distribution of a set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Witness {
    pub successors: Vec<Rational>,
    /// The mass of all allowed states that are not listed. It is spread evenly.
    pub others: Rational,
}

/// Running sums over the successors that a set has been forbidden to use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally(Loss);

impl Tally {
    /// Each position may be forbidden once.
    pub fn forbid(&mut self, set: &UncertaintySet, position: usize) {
        let loss = &mut self.0;
        match &set.shape {
            Shape::Point => loss.is_fatal |= set.may_receive(position),
            Shape::Ball(ball) => ball.forbid(loss, position),
            Shape::Intervals(intervals) => intervals.forbid(loss, position),
            Shape::Polytope(_) | Shape::Custom(_) => loss.positions.push(position),
        }
    }

    /// Whether a distribution of the set avoids all that is forbidden, given that many other states.
    pub fn is_feasible(&self, set: &UncertaintySet, others: usize) -> bool {
        let loss = &self.0;
        match &set.shape {
            Shape::Point => !loss.is_fatal,
            Shape::Ball(ball) => ball.bears(loss, others),
            Shape::Intervals(intervals) => intervals.bears(loss),
            Shape::Polytope(_) | Shape::Custom(_) => {
                let all = Support::all(set.width());
                set.widest(&loss.positions.iter().copied().fold(all, Support::without)).is_some()
            }
        }
    }

    /// The fewest unlisted states with which the set is feasible.
    pub fn least_others(&self, set: &UncertaintySet) -> Option<usize> {
        match &set.shape {
            Shape::Ball(ball) if set.is_free => ball.least_others(&self.0),
            _ => self.is_feasible(set, 0).then_some(0),
        }
    }
}

impl UncertaintySet {
    /// A tally in which nothing is forbidden.
    pub fn tally(&self) -> Tally {
        Tally::default()
    }

    fn tally_of(&self, forbidden: impl Iterator<Item = usize>) -> Tally {
        let mut tally = self.tally();
        forbidden.for_each(|position| tally.forbid(self, position));
        tally
    }

    /// For the shapes with a closed form: whether the successor is in every widest support
    /// that allows it.
    fn may_receive(&self, position: usize) -> bool {
        matches!(&self.shape, Shape::Ball(ball) if ball.has_radius())
            || !self.nominal.probabilities()[position].is_zero()
    }

    /// The largest support of a distribution of the set that stays within `allowed`.
    pub fn widest(&self, allowed: &Support) -> Option<Support> {
        match &self.shape {
            Shape::Polytope(polytope) => polytope.widest(allowed),
            Shape::Custom(custom) => custom.widest(allowed),
            _ => self.tally_of(allowed.absent()).is_feasible(self, allowed.others()).then(|| {
                Support::from_fn(self.width(), |at| allowed.contains(at) && self.may_receive(at))
                    .with_others(if self.is_free { allowed.others() } else { 0 })
            }),
        }
    }

    /// [`Self::widest`] for at most 64 successors. A free set that is feasible also reaches
    /// all the `others`. Bits past the width are ignored.
    #[inline]
    pub fn widest_mask(&self, allowed: u64, others: usize) -> Option<u64> {
        let allowed = allowed & self.full_mask();
        if self.is_free {
            return (self.least_others_mask(allowed)? <= others).then_some(allowed);
        }
        self.table.get(self.width(), allowed, || self.find_widest_mask(allowed))
    }

    #[inline(never)]
    fn find_widest_mask(&self, allowed: u64) -> Option<u64> {
        let lost = || bits(self.full_mask() & !allowed);
        match &self.shape {
            Shape::Polytope(_) | Shape::Custom(_) => {
                return Some(self.widest(&Support::from_mask(self.width(), allowed))?.mask());
            }
            Shape::Ball(ball) => {
                if let Some(is_feasible) = ball.plainly_bears(lost()) {
                    return is_feasible.then_some(allowed);
                }
            }
            Shape::Point | Shape::Intervals(_) => {}
        }
        let is_feasible = self.tally_of(lost()).is_feasible(self, 0);
        let receivers = bits(allowed).filter(|&position| self.may_receive(position));
        is_feasible.then(|| receivers.fold(0, |mask, position| mask | 1 << position))
    }

    /// The fewest unlisted states that make the successors of `allowed` feasible.
    /// None if no number does that a model can have.
    pub fn least_others(&self, allowed: &Support) -> Option<usize> {
        self.tally_of(allowed.absent()).least_others(self)
    }

    /// [`Self::least_others`] for at most 64 successors.
    #[inline]
    pub fn least_others_mask(&self, allowed: u64) -> Option<usize> {
        let allowed = allowed & self.full_mask();
        if !self.is_free {
            return self.widest_mask(allowed, 0).map(|_| 0);
        }
        let find = || self.tally_of(bits(self.full_mask() & !allowed)).least_others(self);
        let least = self.table.get(self.width(), allowed, || find().map(|least| least as u64));
        least.map(|least| least as usize)
    }

    #[inline]
    fn full_mask(&self) -> u64 {
        u64::MAX >> 64usize.saturating_sub(self.width())
    }

    /// A distribution of the set whose support is the widest within `allowed`.
    /// None if there is none, or the set is a custom one.
    pub fn witness(&self, allowed: &Support) -> Option<Witness> {
        let widest = self.widest(allowed)?;
        let successors = match &self.shape {
            Shape::Point => self.nominal.probabilities().to_vec(),
            Shape::Ball(ball) => return Some(ball.witness(&widest)),
            Shape::Intervals(intervals) => intervals.centre_within(&widest),
            Shape::Polytope(polytope) => polytope.witness(allowed)?,
            Shape::Custom(_) => return None,
        };
        Some(Witness { successors, others: Rational::ZERO })
    }
}

/// The positions of the bits that are set, ascending.
fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}
