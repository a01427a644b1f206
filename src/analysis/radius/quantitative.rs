//! The radius of a threshold, and the curve of a value.

use super::Analysis;
use super::Balls;
use super::candidates::Candidates;
use super::critical::CriticalRadius;
use super::curve;
use super::probe::{Probe, Probes, ValueByRadius};
use super::robustness::Boundary;
use super::threshold::{Bracket, ThresholdSearch};
use crate::base::number::{self, Rational};
use crate::check::{Ask, Checker, Failure, Game, Payoff, Quantity, Question};
use crate::mdp::StateSet;
use crate::mdp::objective::Side;
use crate::mdp::uncertainty::{Norm, UncertaintySet};

impl Analysis<'_, '_> {
    pub(super) fn quantitative(
        &mut self,
        game: &Game<Payoff>,
        question: &Question,
        is_probability: bool,
        candidates: &Candidates,
    ) -> Result<(), Failure> {
        let Self { space, balls, precision, ref mut found, .. } = *self;
        let probes = Probes { candidates, exponent: balls.norm.exponent() };
        let initial = space.initial_set();
        let mut value =
            Resized { checker: self.checker, balls, game, question, initial, last: None };
        // From this radius on, a ball holds every distribution.
        let widest = if balls.norm == Norm::Infinity { Rational::ONE } else { Candidates::top() };
        let mut end = probes
            .of_power(candidates.last().filter(|_| !balls.is_free()).cloned().unwrap_or(widest));

        if let Some((_, threshold)) = question.ask.bound() {
            let threshold = number::nearest(threshold);
            let mut search =
                ThresholdSearch::new(&mut value, &probes, (threshold, is_probability), precision);
            let searched = search.run(end.clone(), found.environment_helps);
            // Between two candidates the supports stay the same, and so does all that they decide.
            let is_settled = |bracket: &Bracket| {
                let (lower, upper) = bracket.before;
                let is_extreme = lower == upper
                    && if is_probability {
                        lower == 0.0 || lower == 1.0
                    } else {
                        lower.is_infinite()
                    };
                is_extreme || matches!(question.ask, Ask::Qualitative { .. })
            };
            found.boundary =
                search.bracket.map(|bracket| boundary(&probes, is_settled(&bracket), bracket));
            (found.holds_at_zero, found.threshold) = (search.holds_at_zero, Some(threshold));
            searched?;
            if !self.wants_curve {
                return Ok(());
            }
            let beyond = found.changes_at().map(|radius| 2.0 * radius);
            if let Some(beyond) = beyond.filter(|&beyond| beyond > 0.0 && beyond < end.radius) {
                end = probes.near(beyond, 0.01);
            }
        }
        curve::sample(&mut value, &probes, (end, balls.is_free()), precision, &mut found.curve)
    }
}

/// `is_settled` says that the supports alone give the verdict at the lower end.
fn boundary(probes: &Probes, is_settled: bool, Bracket { low, high, .. }: Bracket) -> Boundary {
    let is_next = |low: &Probe| {
        probes.candidates.is_complete && probes.candidate_between(low, &high).is_none()
    };
    if is_settled && low.radius > 0.0 && high.is_candidate && is_next(&low) {
        return Boundary::Exact(CriticalRadius::new(high.power, probes.exponent, true));
    }
    let is_support_change = high.is_candidate;
    Boundary::Between { lower: low.radius, upper: high.radius, is_support_change }
}

/// The property's value in the initial states. Of several, the worst for its bound counts, and for
/// `=?` the best for the environment.
struct Resized<'a, 'c> {
    checker: &'a mut Checker<'c>,
    balls: &'a Balls<'a>,
    game: &'a Game<Payoff>,
    question: &'a Question,
    initial: StateSet,
    /// The solution at the last radius, from which the next one starts.
    last: Option<Quantity>,
}

impl ValueByRadius for Resized<'_, '_> {
    fn bounds(&mut self, radius: &Rational, precision: f64) -> Result<(f64, f64), Failure> {
        let Question { owners, ask } = self.question;
        let mdp = self
            .game
            .mdp
            .with_sets(|id, set| self.balls.resized(id, set, radius, UncertaintySet::ball));
        let mut quantity = self.checker.classify(Game { mdp, ..self.game.clone() }, *owners)?;
        quantity.guess = self.last.take().and_then(|last| last.values.or(last.guess));
        self.checker.narrow(&mut quantity, &self.initial, precision)?;
        let is_greatest = ask.helper().map_or(owners.environment, Side::opposite) == Side::For;
        let pick = if is_greatest { f64::max } else { f64::min };
        let bounds = self.initial.iter().map(|state| quantity.bounds(state));
        let bounds = bounds.reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1))).unwrap_or_default();
        self.last = Some(quantity);
        Ok(bounds)
    }

    fn holds(&mut self) -> Result<Option<bool>, Failure> {
        let (Some(quantity), Some((comparison, threshold))) =
            (&mut self.last, self.question.ask.bound())
        else {
            return Ok(None);
        };
        let (below, above) = number::enclose(threshold);
        let verdict = |state| {
            let (lower, upper) = quantity.bounds(state);
            (upper < below || lower > above).then(|| comparison.holds(lower, below))
        };
        match self.initial.iter().map(verdict).collect::<Option<Vec<bool>>>() {
            Some(verdicts) => Ok(Some(!verdicts.contains(&false))),
            None => Ok(self
                .checker
                .settle(quantity, &self.question.ask, &self.initial)?
                .in_all(&self.initial)),
        }
    }
}
