//! Lp balls for p ≥ 2: the least mean, between a point of the ball and a bound from duality.
//!
//! At the optimum some successors are dropped, and every other one moves by a multiple of
//! |level − value| to the power 1/(p − 1). Floats find that point roughly. The two bounds hold
//! however roughly it was found.

use super::free_targets::Place;
use super::rounded;
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{Support, UncertaintySet};
use crate::solve::values::direction::rounding_error;

#[derive(Debug)]
pub(in crate::solve::values) struct LpBall {
    pub set: UncertaintySet,
    order: f64,
    /// Floats below and above it.
    radius: (f64, f64),
    centre: Vec<f64>,
    /// The successors that may get mass.
    pub allowed: Support,
}

/// One successor, or a group of unlisted states of equal value.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub place: Place,
    /// The environment wants it low. It is infinite for a successor that may get no mass.
    pub value: f64,
    centre: f64,
    count: f64,
    pub is_dropped: bool,
    /// What each of its states gains. That of the best item is whatever makes the sum 1.
    pub shift: f64,
    /// The shifts at the two levels that bracket the right one.
    bracket: [f64; 2],
}

impl Item {
    fn new(place: Place, value: f64, centre: f64) -> Self {
        let count = place.count() as f64;
        Self { place, value, centre, count, is_dropped: false, shift: 0.0, bracket: [0.0; 2] }
    }

    /// The probability of each of its states.
    pub fn mass(&self) -> f64 {
        if self.is_dropped { 0.0 } else { self.centre + self.shift }
    }
}

/// A state of value `v` that is not dropped loses `stretch · ((v − level) / unit)^(1/(p − 1))`.
#[derive(Clone, Copy, Debug)]
struct Multipliers {
    level: f64,
    unit: f64,
    stretch: f64,
}

/// A point, in `items`, and what proves it nearly optimal.
#[derive(Debug, Default)]
pub(super) struct Optimum {
    pub items: Vec<Item>,
    /// The kept states share the dropped mass evenly, which the exact oracle found feasible.
    pub is_even: bool,
    multipliers: Option<Multipliers>,
    /// No state that is missing from `items` has a lower value.
    horizon: f64,
}

fn kept(items: &[Item]) -> impl Iterator<Item = &Item> + Clone {
    items.iter().filter(|item| !item.is_dropped)
}

fn kept_mut(items: &mut [Item]) -> impl Iterator<Item = &mut Item> {
    items.iter_mut().filter(|item| !item.is_dropped)
}

fn dropped_mass(items: &[Item]) -> f64 {
    items.iter().filter(|item| item.is_dropped).map(|item| item.centre).sum()
}

/// The kept states share the dropped mass.
fn spread_evenly(items: &mut [Item]) {
    let share = dropped_mass(items) / kept(items).map(|item| item.count).sum::<f64>();
    kept_mut(items).for_each(|item| item.shift = share);
}

fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        1.0 => base,
        2.0 => base * base,
        0.5 => base.sqrt(),
        _ => base.powf(exponent),
    }
}

/// At least the norm of a vector whose entries come with a multiplicity. It allows `powf`
/// an error of 16 units in the last place.
fn norm_above(entries: impl Iterator<Item = (f64, f64)> + Clone, order: f64) -> f64 {
    let (terms, largest) = entries
        .clone()
        .fold((0, 0.0), |(terms, largest), (x, _)| (terms + 1, x.abs().max(largest)));
    if largest == 0.0 {
        return 0.0;
    }
    let sum: f64 = entries.map(|(x, count)| count * power(x.abs() / largest, order)).sum();
    largest * power(sum, order.recip()) * (1.0 + rounding_error(terms + 60))
}

impl LpBall {
    pub fn new(set: &UncertaintySet, order: usize, radius: &Rational, allowed: &Support) -> Self {
        // No two distributions are further apart than 2.
        let radius = number::enclose(radius.min(&number::ratio(4, 1)));
        let centre = set.nominal().probabilities().iter().map(rounded).collect();
        Self { set: set.clone(), order: order as f64, radius, centre, allowed: allowed.clone() }
    }

    pub(super) fn is_confined(&self) -> bool {
        self.allowed.members().count() < self.centre.len()
    }

    /// Finds a point of the ball with nearly the least mean. `unlisted` is in ascending order.
    pub(super) fn minimise(
        &self,
        listed: impl Iterator<Item = f64>,
        unlisted: impl Iterator<Item = (Place, f64)>,
        optimum: &mut Optimum,
    ) {
        self.gather(listed, unlisted, self.radius.0, optimum);
        let mut margin = rounding_error(optimum.items.len() + 100);
        while !self.balance(&mut optimum.items, self.radius.0) {
            margin *= 16.0;
            if margin >= 1.0 {
                // This is the point nearest to the centre, so it lies in the ball.
                optimum.items.iter_mut().for_each(|i| i.is_dropped = i.value == f64::INFINITY);
                spread_evenly(&mut optimum.items);
                optimum.is_even = true;
                break;
            }
            self.descend(self.radius.0 * (1.0 - margin), optimum);
        }
        self.drop_traces(optimum);
    }

    /// The same for a ball that is a little larger, so that the point passes [`Self::limit`].
    pub(super) fn overshoot(
        &self,
        listed: impl Iterator<Item = f64>,
        unlisted: impl Iterator<Item = (Place, f64)>,
        optimum: &mut Optimum,
    ) {
        self.gather(listed, unlisted, self.radius.1 * (1.0 + 1e-11) + 1e-12, optimum);
    }

    /// Takes in ever more unlisted states, until the rest lie above the level and so gain nothing.
    fn gather(
        &self,
        listed: impl Iterator<Item = f64>,
        unlisted: impl Iterator<Item = (Place, f64)>,
        radius: f64,
        optimum: &mut Optimum,
    ) {
        let or_barred = |(at, value)| if self.allowed.contains(at) { value } else { f64::INFINITY };
        let listed = listed.enumerate().map(or_barred).zip(&self.centre).enumerate();
        optimum.is_even = false;
        optimum.items.clear();
        optimum
            .items
            .extend(listed.map(|(at, (value, &p))| Item::new(Place::Listed(at), value, p)));
        let mut unlisted = unlisted.map(|(place, value)| Item::new(place, value, 0.0)).peekable();
        loop {
            // The mass of the barred successors may need all other states.
            let batch = if self.is_confined() { usize::MAX } else { optimum.items.len() };
            optimum.items.extend(unlisted.by_ref().take(batch));
            self.descend(radius * (1.0 - rounding_error(optimum.items.len() + 100)), optimum);
            let level = optimum.multipliers.map_or(optimum.least(), |found| found.level);
            optimum.horizon = unlisted.peek().map_or(f64::INFINITY, |next| next.value);
            if unlisted.peek().is_none() || optimum.horizon >= level {
                return;
            }
        }
    }

    /// Ignores that probabilities cannot be negative, drops those that would be, and repeats.
    fn descend(&self, radius: f64, optimum: &mut Optimum) {
        let Optimum { items, multipliers, .. } = optimum;
        items.iter_mut().for_each(|item| item.is_dropped = item.value == f64::INFINITY);
        loop {
            let least = kept(items).map(|item| item.value).fold(f64::INFINITY, f64::min);
            let unit = kept(items).map(|item| item.value - least).fold(0.0, f64::max);
            let lost = dropped_mass(items);
            let dropped = items.iter().filter(|item| item.is_dropped);
            let used: f64 = dropped.map(|item| power(item.centre / radius, self.order)).sum();
            let room = radius * power((1.0 - used).max(0.0), self.order.recip());
            spread_evenly(items);
            *multipliers = None;
            if unit == 0.0 || room == 0.0 {
                return;
            }
            let height = |item: &Item| (item.value - least) / unit;
            let (level, stretch) = match self.order {
                2.0 => tilt_plane(items, height, lost / room, room),
                _ => tilt(items, height, lost / room, room, self.order),
            };
            *multipliers = Some(Multipliers { level: least + level * unit, unit, stretch });
            let mut is_feasible = true;
            for item in kept_mut(items).filter(|item| item.value > least) {
                item.is_dropped = item.shift <= -item.centre * (1.0 - 2.0 * f64::EPSILON);
                is_feasible &= !item.is_dropped;
            }
            if is_feasible {
                return;
            }
        }
    }

    /// Lets the best item make the sum 1. True if the point then provably lies within `radius`.
    fn balance(&self, items: &mut [Item], radius: f64) -> bool {
        let best = best_of(items);
        items[best].shift = 0.0;
        let gained: f64 = kept(items).map(|item| item.count * item.shift).sum();
        items[best].shift = (dropped_mass(items) - gained) / items[best].count;
        let mass_error = mass_error(items) / items[best].count;
        let distances = items.iter().enumerate().map(|(at, item)| match item.is_dropped {
            true => (item.centre.next_up(), f64::from(u8::from(item.centre > 0.0))),
            false => (item.shift.abs() + if at == best { mass_error } else { 0.0 }, item.count),
        });
        items[best].mass() >= 2.0 * mass_error && norm_above(distances, self.order) <= radius
    }

    /// Where a ball just touches a face, floats leave traces of mass. The exact oracle removes them.
    fn drop_traces(&self, optimum: &mut Optimum) {
        let is_trace = |item: &Item| item.mass() < 1e-6 * item.centre;
        if !kept(&optimum.items).any(is_trace) {
            return;
        }
        let mut even = Optimum { items: optimum.items.clone(), is_even: true, ..*optimum };
        kept_mut(&mut even.items).for_each(|item| item.is_dropped = is_trace(item));
        spread_evenly(&mut even.items);
        let (mut is_allowed, mut others) = (vec![false; self.centre.len()], 0);
        for item in kept(&even.items) {
            match item.place {
                Place::Listed(position) => is_allowed[position] = true,
                Place::Group { count, .. } => others += count,
            }
        }
        let allowed = Support::from_fn(is_allowed.len(), |at| is_allowed[at]).with_others(others);
        if self.set.widest(&allowed).is_some() && even.reached() <= optimum.reached() {
            *optimum = even;
        }
    }

    /// No point of the ball has a lower mean. For any `u` below the values and any level,
    /// Hölder's inequality gives the bound `centre · u − radius · ‖u − level‖`.
    pub(super) fn limit(&self, optimum: &Optimum) -> f64 {
        let least = optimum.least();
        let Some(Multipliers { level, unit, stretch }) = optimum.multipliers else { return least };
        let level = level.min(optimum.horizon);
        let capped = |item: &Item| match item.is_dropped {
            true => item.value.min(level + unit * power(item.centre / stretch, self.order - 1.0)),
            false => item.value,
        };
        let items = optimum.items.iter();
        let gaps = items.clone().map(|item| (capped(item) - level, item.count));
        let fall = self.radius.1 * norm_above(gaps, self.order / (self.order - 1.0));
        let terms = items.map(|item| item.centre * capped(item));
        let (mean, size) = terms.fold((0.0, 0.0), |(mean, size), x| (mean + x, size + x.abs()));
        // Should the multipliers be useless, this is not a number, and `max` ignores it.
        least.max(mean - fall - rounding_error(optimum.items.len()) * (size + fall))
    }

    /// The point as exact probabilities for each state of each item. None if one is negative.
    pub(super) fn exact_masses(&self, optimum: &Optimum) -> Option<Vec<Rational>> {
        let items = &optimum.items;
        let best = best_of(items);
        let is_balancing = |at: usize| !items[at].is_dropped && (optimum.is_even || at == best);
        let mut masses = vec![Rational::ZERO; items.len()];
        let (mut missing, mut sharers) = (Rational::ONE, 0);
        for (at, item) in items.iter().enumerate().filter(|(_, item)| !item.is_dropped) {
            if let Place::Listed(position) = item.place {
                masses[at].clone_from(&self.set.nominal().probabilities()[position]);
            }
            match is_balancing(at) {
                true => sharers += item.place.count(),
                false => masses[at] += Rational::try_from(item.shift).ok()?,
            }
            missing -= &masses[at] * Rational::from(item.place.count());
        }
        let share = missing / Rational::from(sharers.max(1));
        (0..items.len()).filter(|&at| is_balancing(at)).for_each(|at| masses[at] += &share);
        (!masses.iter().any(number::is_negative)).then_some(masses)
    }
}

impl Optimum {
    pub fn least(&self) -> f64 {
        self.items.iter().map(|item| item.value).fold(f64::INFINITY, f64::min)
    }

    /// The highest value that gets mass.
    pub fn worst(&self) -> f64 {
        let support = kept(&self.items).filter(|item| item.mass() > 0.0);
        support.map(|item| item.value).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The mean at the point is at most this.
    pub fn reached(&self) -> f64 {
        let items = kept(&self.items);
        let mean: f64 = items.clone().map(|item| item.count * item.mass() * item.value).sum();
        let size = items.map(|i| i.count * (i.centre + i.shift.abs()) * i.value.abs()).sum::<f64>();
        let balancing = mass_error(&self.items) * self.items[best_of(&self.items)].value.abs();
        mean + rounding_error(self.items.len()) * size + balancing
    }
}

fn best_of(items: &[Item]) -> usize {
    let kept = (0..items.len()).filter(|&at| !items[at].is_dropped);
    kept.min_by(|&a, &b| items[a].value.total_cmp(&items[b].value)).unwrap_or(0)
}

/// A bound on the rounding error of the best item's mass.
fn mass_error(items: &[Item]) -> f64 {
    let moved: f64 = kept(items).map(|item| item.count * item.shift.abs()).sum();
    rounding_error(items.len()) * (moved + dropped_mass(items))
}

/// Sets shifts of norm `room` and sum `gain · room` in L2. Returns the level and the stretch.
fn tilt_plane(
    items: &mut [Item],
    height: impl Fn(&Item) -> f64,
    gain: f64,
    room: f64,
) -> (f64, f64) {
    let states: f64 = kept(items).map(|item| item.count).sum();
    let middle = kept(items).map(|item| item.count * height(item)).sum::<f64>() / states;
    let spread: f64 = kept(items).map(|item| item.count * (height(item) - middle).powi(2)).sum();
    let slope = ((1.0 - gain * gain / states).max(0.0) / spread).sqrt();
    kept_mut(items).for_each(|i| i.shift = room * (gain / states - slope * (height(i) - middle)));
    (middle + gain / states / slope.max(1e-18), room * slope)
}

/// [`tilt_plane`] for any order, by the Illinois method on the level.
fn tilt(
    items: &mut [Item],
    height: impl Fn(&Item) -> f64,
    gain: f64,
    room: f64,
    order: f64,
) -> (f64, f64) {
    #[derive(Clone, Copy, Default)]
    struct End {
        level: f64,
        surplus: f64,
        norm: f64,
    }
    // Replaces one end of the bracket, and says which.
    let mut probe = |level: f64, ends: &mut [End; 2]| {
        let (mut sum, mut powers) = (0.0, 0.0);
        for item in kept_mut(items) {
            let gap = level - height(item);
            item.shift = power(gap.abs(), (order - 1.0).recip()).copysign(gap);
            sum += item.count * item.shift;
            powers += item.count * item.shift * gap;
        }
        let norm = power(powers, order.recip());
        let surplus = sum / norm - gain;
        let end = usize::from(surplus >= 0.0);
        kept_mut(items).for_each(|item| item.bracket[end] = item.shift / norm);
        ends[end] = End { level, surplus, norm };
        end
    };
    let mut ends = [End::default(); 2];
    probe(0.0, &mut ends);
    if !(0..30).any(|step| probe(4f64.powi(step), &mut ends) == 1) {
        return (ends[0].level, 0.0);
    }
    let (mut pulls, mut last) = (ends.map(|end| end.surplus), 2);
    for _ in 0..200 {
        let [low, high] = ends.map(|end| end.level);
        let level = low + (high - low) * pulls[0] / (pulls[0] - pulls[1]);
        if !(low < level && level < high) || ends[1].surplus.min(-ends[0].surplus) < 1e-15 {
            break;
        }
        let end = probe(level, &mut ends);
        pulls[end] = ends[end].surplus;
        pulls[1 - end] *= if end == last { 0.5 } else { 1.0 };
        last = end;
    }
    // In a high order the shifts jump between adjacent floats. A mixture is in the ball too.
    let share = ends[0].surplus / (ends[0].surplus - ends[1].surplus);
    let mix = |[low, high]: [f64; 2]| low + share * (high - low);
    kept_mut(items).for_each(|item| item.shift = room * mix(item.bracket));
    (mix(ends.map(|end| end.level)), room / mix(ends.map(|end| end.norm)))
}
