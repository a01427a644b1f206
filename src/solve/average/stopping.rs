//! Games in which one side may stop, and is then paid a number. They are solved as reachability.
//!
//! A payoff is `near + weight · (far − near)`, where `near` and `far` are the ends of the payoffs'
//! range. So a stop leads to one of two sinks, with the weight as its probability. `near` is the end
//! that is nearer to 0, so that a relative precision carries over.

use dashu_base::Abs;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::base::limits::Deadline;
use crate::base::number::{self, Rational};
use crate::mdp::objective::Owners;
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateId, StateSet, Strategy};
use crate::solve::derived::{Extension, Halt, Reachability};
use crate::solve::qualitative::Settings;
use crate::solve::values::{Direction, ExactValues, Request, Values};

/// A stopping game while it is written. [`Self::push_sinks`] must follow the source's states.
pub(super) struct StoppingGame<'a> {
    pub model: Extension<'a>,
    /// Of the near end, and of the far one.
    sinks: [StateId; 2],
    ends: [Rational; 2],
    stops: FxHashMap<Rational, (SetId, Vec<StateId>)>,
}

impl<'a> StoppingGame<'a> {
    pub fn new<'p>(source: &'a Mdp, payoffs: impl Iterator<Item = &'p Rational>) -> Self {
        let ends = payoffs.minmax().into_option().map(|(a, b)| [a.clone(), b.clone()]);
        let mut ends = ends.unwrap_or_default();
        ends.sort_by_key(|end| end.clone().abs());
        let sinks = [0, 1].map(|offset| StateId::new(source.state_count() + offset));
        Self { model: Extension::new(source), sinks, ends, stops: FxHashMap::default() }
    }

    /// Adds the choice to stop for one of the payoffs.
    pub fn push_stop(&mut self, payoff: &Rational) {
        let [near, far] = &self.ends;
        let (set, targets) = self.stops.entry(payoff.clone()).or_insert_with(|| {
            let weights = match payoff == near {
                true => [Rational::ONE, Rational::ZERO],
                false => [far - payoff, payoff - near].map(Abs::abs),
            };
            let positive = weights.into_iter().zip(self.sinks).filter(|(it, _)| !it.is_zero());
            let (weights, targets) = positive.unzip();
            let stop = Distribution::normalised(weights).unwrap_or_else(Distribution::certain);
            (self.model.add_set(UncertaintySet::point(stop)), targets)
        });
        self.model.push_choice(*set, targets);
    }

    pub fn push_sinks(&mut self) -> Result<(), Halt> {
        self.sinks.iter().try_for_each(|_| self.model.push_sink())
    }

    /// The players that are `For` may stop, and push in the direction `stopper`. A play that never
    /// stops pays them their worst.
    pub fn finish(
        self,
        stopper: Direction,
        owners: Owners,
        settings: Settings,
    ) -> Result<Payoff, Halt> {
        let Self { model, sinks, ends: [near, far], .. } = self;
        let (model, prefers_near) = (model.finish(), stopper.is_beyond(&near, &far));
        let goal = StateSet::of(model.state_count(), [sinks[usize::from(!prefers_near)]]);
        let weight =
            (near != far).then(|| Reachability::new(model, &goal, owners, prefers_near, settings));
        Ok(Payoff { states: sinks[0].index(), near, far, weight: weight.transpose()? })
    }
}

/// The value of a stopping game in the states of its source.
pub(super) struct Payoff {
    states: usize,
    near: Rational,
    far: Rational,
    /// None if the two are equal.
    weight: Option<Reachability>,
}

impl Payoff {
    /// The strategy is undecided where nothing is better than the worst payoff.
    pub fn bounds(&self, request: Request) -> Result<Values, Halt> {
        let mut weights = self.weight.as_ref().map(|weight| weight.bounds(request)).transpose()?;
        let ends = [&self.near, &self.far, &(&self.far - &self.near)].map(number::enclose);
        let weight =
            |state| weights.as_ref().map_or((0.0, 0.0), |it| it.bounds(StateId::new(state)));
        let [lower, upper] = Direction::BOTH.map(|side| {
            (0..self.states).map(|state| interpolate(ends, weight(state), side)).collect()
        });
        let strategy = weights.as_mut().and_then(|weights| weights.strategy.take());
        let undecided = || request.wants_strategy.then(|| Strategy::undecided(self.states));
        Ok(Values::new(lower, upper, strategy.or_else(undecided), request))
    }

    pub fn exact(
        &self,
        states: &StateSet,
        deadline: Deadline,
    ) -> Result<Option<ExactValues>, Halt> {
        let weights = match &self.weight {
            Some(weight) => weight.exact(states, deadline)?,
            None => Some(states.iter().map(|state| (state, Rational::ZERO)).collect()),
        };
        let span = &self.far - &self.near;
        let payoff = |(state, weight): (StateId, Rational)| (state, weight * &span + &self.near);
        Ok(weights.map(|weights| weights.into_iter().map(payoff).collect()))
    }
}

/// A bound on `near + weight · span`. Each number is given by its own two bounds.
fn interpolate([near, far, span]: [(f64, f64); 3], weight: (f64, f64), side: Direction) -> f64 {
    let of = |(lower, upper): (f64, f64)| side.pick(lower, upper);
    let outward = |value: f64| side.pick(value.next_down(), value.next_up());
    let weight = if span.1 > 0.0 { of(weight) } else { of((weight.1, weight.0)) };
    match weight {
        0.0 => of(near),
        1.0 => of(far),
        _ => outward(of(near) + outward(weight * of(span))),
    }
}
