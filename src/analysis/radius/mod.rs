//! The radius at which a property breaks.
//!
//! A larger ball only adds to the environment's options, so a verdict changes at most once as the
//! radius grows, and a search between two radii finds where. `docs/radius.md` has the method.

mod candidates;
mod commands;
mod critical;
mod curve;
mod probe;
mod qualitative;
mod quantitative;
mod report;
mod robustness;
#[cfg(test)]
mod tests;
mod threshold;

pub use critical::CriticalRadius;
pub use curve::CurvePoint;
pub use robustness::Robustness;

use self::candidates::Candidates;
use self::qualitative::QualitativeSearch;
use self::robustness::Boundary;
use crate::analysis::explain::{QualitativeGame, SourceCommand, is_nested};
use crate::base::error::Error;
use crate::base::number::Rational;
use crate::check::{
    Ask, CheckOptions, Checker, Claim, Engine, Failure, Game, Outcome, Payoff, Question, Subject,
    operator_of, without_initial_filter,
};
use crate::mdp::uncertainty::{Distribution, Norm, Radius, Shape, SupportKind, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateSet};
use crate::model::{Expr, Property, RewardKind, RewardSource};
use crate::space::explore::ExplicitModel;
use crate::symbolic::SymbolicModel;

/// Resizes the balls of the choices that have no set of their own. `ball` gives their norm and
/// support; without it, they keep those that the model was explored with.
pub(crate) fn robustness(
    space: &ExplicitModel,
    property: &Property,
    options: &CheckOptions,
    ball: Option<(Norm, SupportKind)>,
    wants_curve: bool,
) -> Result<Robustness, Error> {
    let balls = Balls::of(space, ball);
    // A product has room for free support only if it is built on sets that have it.
    let widened = balls.as_ref().filter(|balls| balls.is_free()).map(|balls| {
        space.with_sets(|id, set| balls.resized(id, set, &Candidates::top(), UncertaintySet::ball))
    });
    let space = widened.as_ref().unwrap_or(space);
    let mut checker = Checker::new(space, property, options)?;
    let mut found = Robustness::new(Outcome::new(property), space.mdp().state_count());
    let answered = match &balls {
        Some(balls) => {
            let (checker, found, precision) = (&mut checker, &mut found, options.precision);
            let candidates = Candidates::of(balls, found.states, candidates::EFFORT);
            Analysis { space, checker, balls, precision, wants_curve, found }
                .run(&property.expr, candidates)
        }
        None => Err(Failure::skipped("the model was explored without a ball to resize")),
    };
    checker.conclude(&mut found.outcome, answered)?;
    Ok(found)
}

/// The same on the symbolic engine, which finds only the radius of a bound of 0 or 1.
pub(crate) fn symbolic_robustness(
    space: &SymbolicModel,
    property: &Property,
    options: &CheckOptions,
    ball: Option<(Norm, SupportKind)>,
) -> Result<Robustness, Error> {
    let mut checker = Checker::new(space, property, options)?;
    let mut found = Robustness::new(Outcome::new(property), 0);
    found.ball = ball.unwrap_or(found.ball);
    let answered = open_question(&mut checker, &property.expr, &mut found).and_then(|open| {
        let Some((question, subject)) = open else { return Ok(()) };
        let Subject::Probability(path) = subject else {
            return Err(Failure::skipped(
                "the symbolic engine finds no radius for a reward or an average",
            ));
        };
        let breaking = checker
            .guarded(&mut found.outcome, |checker, _| checker.breaking(&question, path, ball))?;
        let exact = |(power, is_attained)| {
            CriticalRadius::new(power, breaking.norm.exponent(), is_attained)
        };
        found.boundary = breaking.change.map(exact).map(Boundary::Exact);
        (found.ball.0, found.holds_at_zero) = (breaking.norm, Some(breaking.holds_at_zero));
        Ok(())
    });
    checker.conclude(&mut found.outcome, answered)?;
    Ok(found)
}

/// What the property asks. None if that is answered without a search.
fn open_question<'e>(
    checker: &mut Checker<impl Engine>,
    property: &'e Expr,
    found: &mut Robustness,
) -> Result<Option<(Question, Subject<'e>)>, Failure> {
    let expr = without_initial_filter(property);
    let Some((measure, subject)) = operator_of(expr) else {
        return Err(Failure::skipped("only a single `P`, `R`, `T` or `S` operator has a radius"));
    };
    if is_nested(expr) {
        return Err(Failure::skipped("a property with a nested operator has no single radius"));
    }
    let question = checker.question(measure, expr)?;
    found.outcome.question = Some(checker.in_words(&question, subject));
    // `>=0` and `<=1` always hold, and `<0` and `>1` never do.
    if let Ask::Threshold(comparison, bound) = &question.ask
        && !subject.is_reward()
        && (bound.is_zero() || bound.is_one())
    {
        found.holds_at_zero = Some(comparison.holds(bound, bound));
        return Ok(None);
    }
    found.environment_helps = question.ask.helper() == Some(question.owners.environment);
    Ok(Some((question, subject)))
}

/// The work on one property.
struct Analysis<'a, 'c> {
    space: &'a ExplicitModel,
    checker: &'a mut Checker<'c>,
    balls: &'a Balls<'a>,
    precision: f64,
    wants_curve: bool,
    /// What is found stays here, also after a failure.
    found: &'a mut Robustness,
}

impl Analysis<'_, '_> {
    fn run(&mut self, property: &Expr, candidates: Candidates) -> Result<(), Failure> {
        self.found.ball = (self.balls.norm, self.balls.support);
        let Some((question, subject)) = open_question(self.checker, property, self.found)? else {
            return Ok(());
        };
        let counts_states = self.wants_curve && matches!(question.ask, Ask::Qualitative { .. });
        let starts =
            if counts_states { StateSet::all(self.found.states) } else { self.space.initial_set() };
        let game = self.checker.payoff_game(subject, &starts)?;
        if let (&Ask::Qualitative { certainty, has_it }, Payoff::Probability(objective)) =
            (&question.ask, &game.target)
        {
            let claim = game.claim(question.owners, certainty, has_it);
            return self.qualitative(&game.clone().map(|_| objective.clone()), claim, candidates);
        }
        self.found.quantity = Some(match subject {
            Subject::Probability(_) => "probability",
            Subject::Share(_) => "long-run share",
            Subject::Reward(RewardSource::Steps, _) => "expected number of steps",
            Subject::Reward(_, RewardKind::LongRun) => "long-run average reward",
            Subject::Reward(..) => "expected reward",
        });
        self.quantitative(&game, &question, !subject.is_reward(), &candidates)
    }

    fn qualitative(
        &mut self,
        game: &Game,
        claim: Claim,
        candidates: Candidates,
    ) -> Result<(), Failure> {
        let Self { space, balls, ref mut found, .. } = *self;
        let (initial, settings) = (space.initial_set(), self.checker.solver_settings());
        let mut search = QualitativeSearch::new(balls, game, claim, candidates, settings);
        let starts = game.entries(&initial);
        let holds_at_zero = search.holds(&Rational::ZERO, &starts)?;
        // Otherwise a larger ball only confirms the verdict.
        let change =
            if holds_at_zero != found.environment_helps { search.change(&starts)? } else { None };

        found.holds_at_zero = Some(holds_at_zero);
        found.boundary = change.as_ref().map(|change| {
            let is_attained = change.at == change.after;
            Boundary::Exact(CriticalRadius::new(
                change.at.clone(),
                balls.norm.exponent(),
                is_attained,
            ))
        });
        if self.wants_curve {
            let all = StateSet::all(found.states);
            let steps = search.steps(|region| game.entering(region, &all).count())?;
            found.region_sizes =
                steps.iter().map(|(power, count)| (balls.root(power), *count)).collect();
        }
        self.checker.counters += search.counters;
        if let Some(change) = change.filter(|_| holds_at_zero) {
            let responsible = QualitativeGame::of(game, claim, &initial, settings)
                .and_then(|game| Ok(commands::responsible(space, balls, &game, &change)?));
            // The radius stands, even if a limit leaves its commands unknown.
            let responsible = responsible.unwrap_or_default();
            found.commands = responsible
                .commands
                .iter()
                .map(|&id| SourceCommand::of(space.model(), id))
                .collect();
            found.has_all_commands = responsible.is_complete;
        }
        Ok(())
    }
}

/// The balls whose radius varies.
struct Balls<'a> {
    norm: Norm,
    support: SupportKind,
    sets: &'a [UncertaintySet],
    /// For each of the model's sets. A product may have one more, which does not.
    varies: Vec<bool>,
}

impl<'a> Balls<'a> {
    /// None if there is no `ball`, and the model has none either.
    fn of(space: &'a ExplicitModel, ball: Option<(Norm, SupportKind)>) -> Option<Self> {
        let sets = space.mdp().sets();
        let varies: Vec<_> =
            (0..sets.len()).map(|id| space.takes_default(SetId::new(id))).collect();
        if let Some((norm, support)) = ball {
            return Some(Self { norm, support, sets, varies });
        }
        let mut balls = Self { norm: Norm::L1, support: SupportKind::Fixed, sets, varies };
        for (set, _) in sets.iter().zip(&balls.varies).filter(|(_, varies)| **varies) {
            match set.shape() {
                Shape::Ball(ball) => {
                    (balls.norm, balls.support) = (ball.norm, ball.support);
                }
                _ => return None,
            }
        }
        Some(balls)
    }

    fn varies(&self, set: SetId) -> bool {
        self.varies.get(set.index()) == Some(&true)
    }

    fn is_free(&self) -> bool {
        self.support == SupportKind::Free
    }

    fn centres(&self) -> impl Iterator<Item = &'a Distribution> {
        let varying = self.sets.iter().zip(&self.varies).filter(|(_, varies)| **varies);
        varying.map(|(set, _)| set.nominal())
    }

    /// The model or a product of it, with balls whose radius has this power.
    fn at(&self, mdp: &Mdp, power: &Rational) -> Mdp {
        mdp.with_sets(|id, set| self.resized(id, set, power, UncertaintySet::ball_of_power))
    }

    /// `ball` says what the `size` means.
    fn resized(
        &self,
        id: SetId,
        set: &UncertaintySet,
        size: &Rational,
        ball: fn(Distribution, Norm, Radius, SupportKind) -> UncertaintySet,
    ) -> UncertaintySet {
        match Radius::new(size.clone()).filter(|_| self.varies(id)) {
            Some(size) => ball(set.nominal().clone(), self.norm, size, self.support),
            None => set.clone(),
        }
    }

    fn root(&self, power: &Rational) -> f64 {
        critical::root(power, self.norm.exponent())
    }
}
