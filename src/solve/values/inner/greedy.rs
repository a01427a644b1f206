//! Intervals and L1 and Linf balls: the environment fills the successors in the order of their values.
//!
//! Masses are whole numbers, so a successor that can just be dropped gets exactly nothing.

use dashu_int::UBig;
use itertools::Itertools;

use super::free_targets::{Place, SortedTargets};
use super::{Step, rounded};
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{Interval, Support, Units};
use crate::solve::values::direction::Direction;

#[derive(Debug)]
pub(in crate::solve::values) struct Greedy {
    /// For each successor: its position, its least mass, and how much more fits.
    listed: Vec<(usize, UBig, UBig)>,
    /// How much more fits in the best state.
    extra_room: UBig,
    /// How much fits in each state that is not listed, under free support.
    unlisted_room: Option<UBig>,
    /// What is left after the least masses.
    spare: UBig,
    whole: UBig,
    rounded_whole: f64,
    pub small: Option<SmallGreedy>,
}

/// The same for a set of fixed support whose masses floats hold exactly, which is much faster.
#[derive(Debug)]
pub(in crate::solve::values) struct SmallGreedy {
    listed: Vec<(usize, f64, f64)>,
    extra_room: f64,
    spare: f64,
    whole: f64,
    /// At least so many successors get all that fits, so their order does not matter.
    filled: usize,
}

impl SmallGreedy {
    fn new(greedy: &Greedy) -> Option<Self> {
        // No sum of two such numbers is rounded.
        let float =
            |mass: &UBig| u64::try_from(mass).ok().filter(|&m| m < 1 << 52).map(|m| m as f64);
        let listed =
            greedy.listed.iter().map(|(at, low, room)| Some((*at, float(low)?, float(room)?)));
        let rooms = || greedy.listed.iter().map(|(.., room)| room);
        let mut needed = greedy.extra_room.clone();
        let fits = |room: &&UBig| {
            needed += *room;
            needed <= greedy.spare
        };
        Some(Self {
            filled: rooms().sorted().rev().take_while(fits).count(),
            listed: listed.collect::<Option<_>>().filter(|_| greedy.unlisted_room.is_none())?,
            extra_room: float(&greedy.extra_room)?,
            spare: float(&greedy.spare)?,
            whole: float(&greedy.whole)?,
        })
    }

    /// Gives `emit` each position of the best distribution, with its value and its probability.
    #[inline]
    pub(super) fn fill(
        &self,
        listed: &[f64],
        environment: Direction,
        ranked: &mut Vec<(f64, u32)>,
        mut emit: impl FnMut(usize, f64, f64),
    ) {
        let sign = -environment.sign();
        ranked.clear();
        ranked.extend(
            self.listed.iter().zip(0..).map(|((at, ..), index)| (sign * listed[*at], index)),
        );
        let order = |a: &(f64, u32), b: &(f64, u32)| Direction::Down.order(&a.0, &b.0);
        if 2 * self.filled > ranked.len() && self.filled < ranked.len() {
            let (filled, _, others) = ranked.select_nth_unstable_by(self.filled, order);
            filled.select_nth_unstable_by(0, order);
            others.sort_unstable_by(order);
        } else {
            ranked.sort_unstable_by(order);
        }
        let (mut spare, mut extra) = (self.spare, self.extra_room);
        for &(_, index) in ranked.iter() {
            let (position, low, room) = self.listed[index as usize];
            let taken = spare.min(room + std::mem::take(&mut extra));
            spare -= taken;
            emit(position, listed[position], (low + taken) / self.whole);
        }
    }
}

impl Greedy {
    pub fn intervals(bounds: &[Interval]) -> Self {
        Self::new(bounds, &Rational::ZERO, None)
    }

    pub fn l1(centre: &[Rational], radius: &Rational, is_free: bool) -> Self {
        let at_most = |p: &Rational| Interval { low: Rational::ZERO, high: p.clone() };
        let bounds = centre.iter().map(at_most).collect_vec();
        Self::new(&bounds, &(radius * number::ratio(1, 2)), is_free.then_some(&Rational::ZERO))
    }

    pub fn free_linf(centre: &[Rational], radius: &Rational) -> Self {
        let around = |p| Interval { low: Rational::ZERO.max(p - radius), high: p + radius };
        Self::new(&centre.iter().map(around).collect_vec(), &Rational::ZERO, Some(radius))
    }

    fn new(bounds: &[Interval], extra_room: &Rational, unlisted_room: Option<&Rational>) -> Self {
        let ends = bounds.iter().flat_map(|interval| [&interval.low, &interval.high]);
        let Units { mut counts, whole } = Units::new(ends.chain(unlisted_room).chain([extra_room]));
        let extra_room = counts.pop().unwrap_or_default();
        let unlisted_room = unlisted_room.and_then(|_| counts.pop());
        let listed: Vec<_> = (counts.iter().tuples().enumerate())
            .map(|(position, (low, high))| (position, low.clone(), high - low))
            .collect();
        let spare = listed.iter().fold(whole.clone(), |spare, (_, low, _)| spare - low);
        let rounded_whole = whole.to_f64().value();
        Self { listed, extra_room, unlisted_room, spare, whole, rounded_whole, small: None }
    }

    /// Leaves out the other successors, which must be able to do without mass.
    pub fn within(mut self, allowed: &Support) -> Self {
        self.listed.retain(|(position, ..)| allowed.contains(*position));
        Self { small: SmallGreedy::new(&self), ..self }
    }

    /// Gives each place of the best distribution to `emit`, with its value and its whole mass.
    /// `listed` has the values of the successors.
    pub(super) fn fill<N: Clone + Default + PartialOrd>(
        &self,
        step: Step,
        listed: &[N],
        environment: Direction,
        sorted: &SortedTargets<N>,
        order: &mut Vec<usize>,
        mut emit: impl FnMut(Place, &N, UBig),
    ) {
        let value = |&index: &usize| &listed[self.listed[index].0];
        order.clear();
        order.extend(0..self.listed.len());
        order.sort_unstable_by(|a, b| environment.order(value(a), value(b)));
        let mut unlisted = sorted.unlisted(step, self.unlisted_room.is_some()).peekable();
        let (mut spare, mut extra) = (self.spare.clone(), self.extra_room.clone());
        for index in order.iter().map(Some).chain([None]) {
            while let Some(each) = &self.unlisted_room
                && !spare.is_zero()
                && !(each.is_zero() && extra.is_zero())
                && let Some((Place::Group { group, count }, of_group)) =
                    unlisted.next_if(|(_, of_group)| {
                        index.is_none_or(|index| environment.is_beyond(*of_group, value(index)))
                    })
            {
                let mass = take(&mut spare, each * count + std::mem::take(&mut extra));
                let needed = if each.is_zero() { UBig::ONE } else { (&mass + each - 1u8) / each };
                emit(
                    Place::Group { group, count: needed.try_into().unwrap_or(count) },
                    of_group,
                    mass,
                );
            }
            let Some(index) = index else { break };
            let (position, low, room) = &self.listed[*index];
            let mass = take(&mut spare, room + std::mem::take(&mut extra)) + low;
            if !mass.is_zero() {
                emit(Place::Listed(*position), value(index), mass);
            }
        }
    }

    pub fn exact(&self, mass: UBig) -> Rational {
        Rational::from_parts(mass.into(), self.whole.clone())
    }

    #[inline]
    pub fn rounded(&self, mass: UBig) -> f64 {
        match self.rounded_whole < 1e300 {
            true => mass.to_f64().value() / self.rounded_whole,
            false => rounded(&self.exact(mass)),
        }
    }
}

/// Takes as much of `spare` as fits in `room`.
#[inline]
fn take(spare: &mut UBig, room: UBig) -> UBig {
    if room >= *spare {
        return std::mem::take(spare);
    }
    *spare -= &room;
    room
}
