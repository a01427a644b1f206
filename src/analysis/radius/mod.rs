//! The radius at which a property breaks.
//!
//! A larger ball only adds to the environment's options, so a verdict changes at most once as the
//! radius grows, and a search between two radii finds where. `docs/radius.md` has the method.

mod candidates;
mod commands;
mod critical;
mod qualitative;
mod robustness;
#[cfg(test)]
mod tests;

pub use critical::CriticalRadius;
pub use robustness::Robustness;

use self::candidates::Candidates;
use self::qualitative::QualitativeSearch;
use crate::analysis::explain::{QualitativeGame, SourceCommand};
use crate::base::error::Error;
use crate::base::number::Rational;
use crate::check::{
    Ask, CheckOptions, Checker, Failure, Outcome, probability_of, without_initial_filter,
};
use crate::mdp::{Mdp, SetId, StateSet};
use crate::model::{Bound, Expr, Property};
use crate::space::explore::ExplicitModel;

use crate::mdp::uncertainty::{Distribution, Norm, Radius, Shape, SupportKind, UncertaintySet};

/// Resizes the balls of the choices that have no set of their own. `ball` replaces their norm and
/// support; free support needs a model whose balls have it.
pub(crate) fn robustness(
    space: &ExplicitModel,
    property: &Property,
    options: &CheckOptions,
    ball: Option<(Norm, SupportKind)>,
    wants_curve: bool,
) -> Result<Robustness, Error> {
    let mut checker = Checker::new(space, property, options)?;
    let mut found = Robustness::new(Outcome::new(property));
    let answered = measure(space, &mut checker, &property.expr, ball, wants_curve, &mut found);
    checker.conclude(&mut found.outcome, answered)?;
    Ok(found)
}

/// What it has found stays in `found`, also when it fails.
fn measure(
    space: &ExplicitModel,
    checker: &mut Checker,
    property: &Expr,
    ball: Option<(Norm, SupportKind)>,
    wants_curve: bool,
    found: &mut Robustness,
) -> Result<(), Failure> {
    let expr = without_initial_filter(property);
    let Some((measure, path)) = probability_of(expr) else {
        return Err(Failure::skipped("only a single `P` operator has a radius"));
    };
    if path.has_nested_operator() {
        return Err(Failure::skipped("a property with a nested operator has no single radius"));
    }
    if matches!(measure.bound, Bound::Value) {
        return Err(Failure::skipped("a value has no radius; ask for a bound, as in `P=1`"));
    }
    let question = checker.question(measure, expr)?;
    found.outcome.question =
        Some(checker.in_words(&question, crate::check::Subject::Probability(path)));
    let balls = Balls::of(space, ball)?;
    found.norm = balls.norm;
    let (certainty, has_it) = match &question.ask {
        &Ask::Qualitative { certainty, has_it } => (certainty, has_it),
        // `>=0` and `<=1` always hold, and `<0` and `>1` never do.
        Ask::Threshold(comparison, bound) if bound.is_zero() || bound.is_one() => {
            found.holds_at_zero = Some(comparison.holds(bound, bound));
            return Ok(());
        }
        _ => return Err(Failure::skipped("only a bound of 0 or 1 has an exact radius")),
    };

    let (states, initial) = (space.mdp().state_count(), space.initial_set());
    let counted = if wants_curve { StateSet::all(states) } else { initial.clone() };
    let game = checker.game(path, &counted)?;
    let (claim, settings) =
        (game.claim(question.owners, certainty, has_it), checker.solver_settings());
    let candidates = Candidates::of(&balls, states, candidates::EFFORT);
    let mut search = QualitativeSearch::new(&balls, &game, claim, candidates, settings);
    let starts = game.entries(&initial);
    let holds_at_zero = search.holds(&Rational::ZERO, &starts)?;
    let environment_helps = question.ask.helper() == Some(question.owners.environment);
    // Otherwise a larger ball only confirms the verdict.
    let change = if holds_at_zero != environment_helps { search.change(&starts)? } else { None };

    found.holds_at_zero = Some(holds_at_zero);
    found.environment_helps = environment_helps;
    found.change = change.as_ref().map(|change| {
        CriticalRadius::new(change.at.clone(), balls.norm.exponent(), change.at == change.after)
    });
    if wants_curve {
        let steps = search.steps(|region| game.entering(region, &counted).count())?;
        found.region_sizes =
            steps.iter().map(|(power, count)| (balls.root(power), *count)).collect();
    }
    checker.counters += search.counters;
    if let Some(change) = change.filter(|_| holds_at_zero) {
        let blame = QualitativeGame::of(&game, claim, &initial, settings)
            .and_then(|game| Ok(commands::responsible(space, &balls, &game, &change)?));
        // The radius stands, even if a limit leaves its commands unknown.
        let blame = blame.unwrap_or_default();
        found.commands =
            blame.commands.iter().map(|&id| SourceCommand::of(space.model(), id)).collect();
        found.has_all_commands = blame.is_complete;
    }
    Ok(())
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
    fn of(space: &'a ExplicitModel, ball: Option<(Norm, SupportKind)>) -> Result<Self, Failure> {
        let sets = space.mdp().sets();
        let varies: Vec<_> =
            (0..sets.len()).map(|id| space.takes_default(SetId::new(id))).collect();
        if let Some((norm, support)) = ball {
            return Ok(Self { norm, support, sets, varies });
        }
        let mut balls = Self { norm: Norm::L1, support: SupportKind::Fixed, sets, varies };
        for (set, _) in sets.iter().zip(&balls.varies).filter(|(_, varies)| **varies) {
            match set.shape() {
                // A product has room for free support only if it is built on sets that have it.
                Shape::Ball(ball) if set.is_free() || ball.support == SupportKind::Fixed => {
                    (balls.norm, balls.support) = (ball.norm, ball.support);
                }
                _ => {
                    return Err(Failure::skipped(
                        "the model was explored without a ball to resize",
                    ));
                }
            }
        }
        Ok(balls)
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
        mdp.with_sets(|id, set| match Radius::new(power.clone()).filter(|_| self.varies(id)) {
            Some(power) => {
                UncertaintySet::ball_of_power(set.nominal().clone(), self.norm, power, self.support)
            }
            None => set.clone(),
        })
    }

    fn root(&self, power: &Rational) -> f64 {
        critical::root(power, self.norm.exponent())
    }
}
