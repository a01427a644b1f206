//! What the environment can do to the successors of an event's choices.
//!
//! A set *bears* the loss of some successors if one of its distributions avoids them all. For a
//! ball that depends only on a few sums over them (see `mdp::uncertainty::ball`), and so it does for
//! intervals. A polytope is asked about the updates that lead to them. So a [`Loss`] can be added
//! up over the next state like a number, exactly, and no successor is ever listed.

use std::sync::{Arc, Mutex};

use dashu_base::BitTest;
use dashu_int::UBig;
use indexmap::IndexSet;
use itertools::Itertools;

use super::diagram::{Bdd, Table, Threshold};
use super::event::{Event, Uncertainty, Weight};
use crate::base::number::Rational;
use crate::base::sync::lock;
use crate::mdp::uncertainty::{Norm, Support, SupportKind, UncertaintySet};
use crate::space::explore::Described;

/// A choice is narrow if the number of its successors has at most this many bits.
pub(super) const NARROW_BITS: usize = 5;

/// Sums over all the successors of a choice.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Totals {
    width: UBig,
    low: Rational,
    high: Rational,
    /// How many have different bounds, up to 2.
    loose: u8,
    /// Under a polytope, the updates of each.
    merged: Vec<Vec<usize>>,
}

impl Totals {
    fn of(weight: &Weight) -> Self {
        let Weight { low, high, updates } = weight.clone();
        let merged = Some(updates).filter(|updates| !updates.is_empty()).into_iter().collect();
        Self { width: UBig::ONE, loose: u8::from(low != high), low, high, merged }
    }

    fn plus(&self, other: &Self) -> Self {
        Self {
            width: &self.width + &other.width,
            low: &self.low + &other.low,
            high: &self.high + &other.high,
            loose: (self.loose + other.loose).min(2),
            merged: self.merged.iter().merge(&other.merged).cloned().collect(),
        }
    }
}

/// The set of one choice, without the weights of its single successors.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Summary {
    uncertainty: Uncertainty,
    takes_default: bool,
    totals: Totals,
}

impl Summary {
    pub fn width(&self) -> UBig {
        self.totals.width.clone()
    }

    /// Whether the set has more than one distribution.
    pub fn is_uncertain(&self, support: SupportKind) -> bool {
        let Totals { width, low, high, loose, merged } = &self.totals;
        match &self.uncertainty {
            Uncertainty::Described(Described::Ball(_, radius)) => {
                !radius.get().is_zero() && (support == SupportKind::Free || !width.is_one())
            }
            Uncertainty::Described(_) => false,
            Uncertainty::Intervals => *loose == 2 && !low.is_one() && !high.is_one(),
            Uncertainty::Polytope(nominal, constraints) => {
                let successor =
                    |update| merged.iter().position(|updates| updates.contains(&update));
                let merging: Option<Vec<_>> =
                    (0..nominal.probabilities().len()).map(successor).collect();
                let set =
                    merging.map(|m| UncertaintySet::polytope(nominal, constraints.clone(), &m));
                matches!(set, Some(Ok(set)) if set.is_uncertain())
            }
        }
    }
}

/// An event whose weights sum to 1, and the sets of its choices.
pub(super) struct Sets {
    weights: Table<Weight>,
    pub summaries: Table<Summary>,
    /// The choices by their number of successors, in powers of 2. All the narrow ones are together.
    pub bands: Vec<(usize, Bdd)>,
}

impl Sets {
    /// `default` is the set of the choices that have none of their own.
    pub fn of(event: &Event, default: &Table<Option<Described>>) -> Self {
        let weights = event.weights.zip(&event.firings, |weight, firings| {
            let (low, high) = (&weight.low / &firings.count, &weight.high / &firings.count);
            (!firings.is_faulty).then(|| Weight { low, high, updates: weight.updates.clone() })
        });
        let kinds = event.firings.zip(default, |firings, default| {
            let default = || default.clone().map(Uncertainty::Described);
            Some((firings.own.clone().or_else(default)?, firings.own.is_none()))
        });
        let all = event.choices.manager().all();
        let totals = weights.map(|weight| Some(Totals::of(weight)));
        let totals = totals.sum_over_successors(&event.frame, &all, &all, Totals::plus);
        let summaries = kinds.zip(&totals, |(uncertainty, takes_default), totals| {
            let (uncertainty, totals) = (uncertainty.clone(), totals.clone());
            Some(Summary { uncertainty, takes_default: *takes_default, totals })
        });
        let band = |set: &Summary| set.totals.width.bit_len().max(NARROW_BITS);
        let bands =
            summaries.samples().into_iter().map(|(set, _)| band(set)).unique().collect_vec();
        let choices = |own| {
            if bands.len() == 1 { all.clone() } else { summaries.filter(|set| band(set) == own) }
        };
        let bands = bands.iter().map(|&band| (band, choices(band))).collect();
        Self { weights, summaries, bands }
    }
}

/// A ball for the choices that have no set of their own. It notes how far its radius could move without any effect.
pub(super) struct Probe {
    norm: Norm,
    /// The radius to the power of the norm's exponent.
    power: Rational,
    /// The ball is free even with a power of 0, as it is just above that.
    support: SupportKind,
    /// Every power from the first to below the second has given the same answers so far.
    steady: Mutex<(Rational, Option<Rational>)>,
}

impl Probe {
    pub fn new(norm: Norm, power: Rational, support: SupportKind) -> Arc<Self> {
        Arc::new(Self { norm, power, support, steady: Mutex::new((Rational::ZERO, None)) })
    }

    pub fn steady(&self) -> (Rational, Option<Rational>) {
        lock(&self.steady).clone()
    }

    fn affords(&self, price: Rational) -> bool {
        let (from, until) = &mut *lock(&self.steady);
        let affords = price <= self.power;
        if affords && price > *from {
            *from = price;
        } else if !affords && until.as_ref().is_none_or(|until| price < *until) {
            *until = Some(price);
        }
        affords
    }
}

/// What decides whether a set bears a loss.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Tolerance {
    Ball {
        norm: Norm,
        /// Of the radius. None if a probe gives it.
        power: Option<Rational>,
        /// The number of successors, where it matters.
        width: Option<UBig>,
        is_free: bool,
    },
    /// By how much the upper bounds exceed 1.
    Intervals(Rational),
    Polytope(Uncertainty),
}

/// Some successors of one choice.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Loss {
    /// The set cannot bear it, nor any larger one.
    Fatal,
    Partial(Sums),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Sums {
    /// Its position among the tolerances.
    tolerance: usize,
    /// Of their probabilities, or upper bounds.
    mass: Rational,
    /// In Lp the sum of their powers, and in Linf the greatest.
    distance: Rational,
    /// Only if the tolerance has a width.
    count: UBig,
    updates: Vec<usize>,
}

#[derive(Default)]
struct Tolerances {
    known: IndexSet<Tolerance>,
    /// For each one that is a polytope, its set over the updates.
    polytopes: Vec<Option<UncertaintySet>>,
    probe: Option<Arc<Probe>>,
}

impl Tolerances {
    /// None if the set is no ball.
    fn ball(&self, set: &Summary, support: SupportKind) -> Option<Tolerance> {
        let (norm, power, is_free) = match (&set.uncertainty, &self.probe) {
            (_, Some(probe)) if set.takes_default => {
                (probe.norm, None, probe.support == SupportKind::Free)
            }
            (Uncertainty::Described(Described::Ball(norm, radius)), _) => {
                let power = radius.get().pow(norm.exponent() as _);
                (*norm, Some(power), support == SupportKind::Free && !radius.get().is_zero())
            }
            _ => return None,
        };
        let width = (norm != Norm::L1 && !is_free).then(|| set.width());
        Some(Tolerance::Ball { norm, power, width, is_free })
    }

    /// The loss of one successor. None if no distribution takes it.
    fn single(&mut self, weight: &Weight, set: &Summary, support: SupportKind) -> Option<Loss> {
        let mut sums = Sums { mass: weight.high.clone(), ..Sums::default() };
        let tolerance = match &set.uncertainty {
            _ if let Some(ball) = self.ball(set, support) => {
                if let Tolerance::Ball { norm, width, .. } = &ball
                    && *norm != Norm::L1
                {
                    sums.distance = weight.high.pow(norm.exponent() as _);
                    sums.count = u8::from(width.is_some()).into();
                }
                ball
            }
            Uncertainty::Intervals if weight.low.is_zero() && set.totals.low.is_one() => {
                return None;
            }
            Uncertainty::Intervals if weight.low.is_zero() => {
                Tolerance::Intervals(&set.totals.high - Rational::ONE)
            }
            Uncertainty::Described(_) | Uncertainty::Intervals => return Some(Loss::Fatal),
            polytope @ Uncertainty::Polytope(..) => {
                sums = Sums { updates: weight.updates.clone(), ..Sums::default() };
                Tolerance::Polytope(polytope.clone())
            }
        };
        let is_new;
        (sums.tolerance, is_new) = self.known.insert_full(tolerance);
        if is_new {
            self.polytopes.push(set.uncertainty.over_updates());
        }
        let is_possible = sums.updates.is_empty() || self.can_take(&sums, &[]);
        is_possible.then(|| self.judge(sums))
    }

    /// Whether a polytope's distribution that avoids the `lost` updates can take one of `aim`'s.
    fn can_take(&self, aim: &Sums, lost: &[usize]) -> bool {
        let widest = self.widest(aim.tolerance, lost);
        widest.is_some_and(|widest| aim.updates.iter().any(|&update| widest.contains(update)))
    }

    fn widest(&self, tolerance: usize, lost: &[usize]) -> Option<Support> {
        let set = self.polytopes[tolerance].as_ref()?;
        set.widest(&Support::from_fn(set.width(), |update| !lost.contains(&update)))
    }

    fn add(&self, a: &Loss, b: &Loss) -> Loss {
        let (Loss::Partial(a), Loss::Partial(b)) = (a, b) else { return Loss::Fatal };
        let distance = match self.known[a.tolerance] {
            Tolerance::Ball { norm: Norm::Infinity, .. } => (&a.distance).max(&b.distance).clone(),
            _ => &a.distance + &b.distance,
        };
        let updates = a.updates.iter().merge(&b.updates).copied().collect();
        let (mass, count) = (&a.mass + &b.mass, &a.count + &b.count);
        self.judge(Sums { tolerance: a.tolerance, mass, distance, count, updates })
    }

    fn judge(&self, sums: Sums) -> Loss {
        if self.bears(&sums, None) { Loss::Partial(sums) } else { Loss::Fatal }
    }

    /// `allowed` counts the states that a free ball may use. None stands for ever so many.
    fn bears(&self, sums: &Sums, allowed: Option<&UBig>) -> bool {
        let (norm, power, width) = match &self.known[sums.tolerance] {
            Tolerance::Intervals(excess) => return sums.mass <= *excess,
            Tolerance::Polytope(_) => return self.widest(sums.tolerance, &sums.updates).is_some(),
            Tolerance::Ball { is_free: false, .. } if sums.mass.is_one() => return false,
            Tolerance::Ball { norm, power, width, .. } => (*norm, power, width),
        };
        let receivers = match width {
            Some(width) if *width <= sums.count => return false,
            Some(width) => Some(width - &sums.count),
            None => allowed.cloned(),
        };
        let Sums { mass, distance, .. } = sums;
        let price = match (norm, receivers) {
            (_, Some(receivers)) if receivers.is_zero() => return false,
            (Norm::L1, _) => mass + mass,
            (_, None) => distance.clone(),
            (Norm::Infinity, Some(receivers)) => (mass / receivers).max(distance.clone()),
            (Norm::L(_), Some(receivers)) => {
                distance + mass.pow(norm.exponent() as _) / receivers.pow(norm.exponent() - 1)
            }
        };
        match (power, &self.probe) {
            (Some(power), _) => price <= *power,
            (None, probe) => probe.as_ref().is_some_and(|probe| probe.affords(price)),
        }
    }
}

/// The transitions of one event, by what the environment can do to them.
pub(super) struct Supports {
    /// Some distribution takes them.
    pub possible: Bdd,
    /// Every distribution takes them.
    pub essential: Bdd,
    /// A distribution takes them whatever else it must avoid, if it can avoid that.
    pub usable: Bdd,
    /// The choices that may go to any state.
    pub free: Bdd,
    /// Of the transitions that are possible and not essential: of choices that are not free,
    optional: Table<Loss>,
    /// of those that are,
    optional_of_free: Table<Loss>,
    /// and once more of polytopes.
    optional_of_polytopes: Table<Loss>,
    tolerances: Tolerances,
}

impl Supports {
    pub fn of(sets: &Sets, support: SupportKind, probe: Option<Arc<Probe>>) -> Self {
        let mut tolerances = Tolerances { probe, ..Tolerances::default() };
        let is_free = |set: &Summary| {
            matches!(tolerances.ball(set, support), Some(Tolerance::Ball { is_free: true, .. }))
        };
        let free = sets.summaries.filter(is_free);
        let losses = sets
            .weights
            .zip(&sets.summaries, |weight, set| tolerances.single(weight, set, support));
        let (possible, essential) = (losses.domain(), losses.filter(|loss| *loss == Loss::Fatal));
        let optional = losses.within(&!&essential);
        let of_polytopes =
            optional.filter(|loss| matches!(loss, Loss::Partial(sums) if !sums.updates.is_empty()));
        Self {
            usable: &possible - &of_polytopes,
            optional_of_free: optional.within(&free),
            optional_of_polytopes: optional.within(&of_polytopes),
            optional: optional.within(&!&free),
            possible,
            essential,
            free,
            tolerances,
        }
    }

    /// Whether every choice has one support.
    pub fn is_rigid(&self) -> bool {
        self.possible == self.essential && self.free.is_empty()
    }

    /// Whether some choice that is not free can lose a successor.
    pub fn has_optional(&self) -> bool {
        !self.optional.is_empty()
    }

    pub fn has_polytopes(&self) -> bool {
        !self.optional_of_polytopes.is_empty()
    }

    /// The choices `within`, free ones aside, that cannot lose all their optional successors in `lost`.
    pub fn cannot_avoid(&self, event: &Event, lost: &Bdd, within: &Bdd) -> Bdd {
        self.sum(&self.optional, event, lost, within).filter(|loss| *loss == Loss::Fatal)
    }

    /// [`Supports::cannot_avoid`] for these choices, as a step of a closure.
    pub fn threshold<'a>(&'a self, event: &'a Event, choices: &Bdd) -> Threshold<'a> {
        let add = |a: &Loss, b: &Loss| self.tolerances.add(a, b);
        self.optional.within(choices).threshold(&event.frame, Loss::Fatal, add)
    }

    /// The same as [`Supports::cannot_avoid`] for the free choices, which have `allowed` states to go to.
    pub fn free_cannot_avoid(
        &self,
        event: &Event,
        lost: &Bdd,
        allowed: &UBig,
        within: &Bdd,
    ) -> Bdd {
        self.sum(&self.optional_of_free, event, lost, within).filter(|loss| match loss {
            Loss::Fatal => true,
            Loss::Partial(sums) => !self.tolerances.bears(sums, Some(allowed)),
        })
    }

    /// The choices `within` whose polytope can take an optional successor in `aim`, and none in `lost`.
    pub fn polytopes_can_take(&self, event: &Event, aim: &Bdd, lost: &Bdd, within: &Bdd) -> Bdd {
        let updates =
            |loss: &Loss| if let Loss::Partial(sums) = loss { Some(sums.clone()) } else { None };
        let unite = |a: &Sums, b: &Sums| Sums {
            updates: a.updates.iter().merge(&b.updates).copied().collect(),
            ..a.clone()
        };
        let table = self.optional_of_polytopes.map(updates);
        let [aim, lost] =
            [aim, lost].map(|set| table.sum_over_successors(&event.frame, set, within, unite));
        let barred =
            aim.zip(&lost, |aim, lost| Some(!self.tolerances.can_take(aim, &lost.updates)));
        &aim.domain() - &barred.filter(|&is_barred| is_barred)
    }

    fn sum(&self, losses: &Table<Loss>, event: &Event, set: &Bdd, within: &Bdd) -> Table<Loss> {
        losses.sum_over_successors(&event.frame, set, within, |a, b| self.tolerances.add(a, b))
    }
}
