//! The radius at which a bound of 0 or 1 changes its verdict, on diagrams.

use super::SymbolicChecker;
use crate::base::number::Rational;
use crate::check::error::Failure;
use crate::check::{Ask, Claim, Question};
use crate::mdp::uncertainty::{Norm, SupportKind};
use crate::model::Path;
use crate::symbolic::{Arena, Resizing};

/// What the balls do to a verdict as they grow.
#[derive(Debug)]
pub(crate) struct Breaking {
    pub norm: Norm,
    pub holds_at_zero: bool,
    /// The infimum of the radii with the other verdict, to the power of the norm's exponent, and
    /// whether it has that verdict itself.
    pub change: Option<(Rational, bool)>,
}

impl SymbolicChecker<'_> {
    /// Resizes the balls of the choices that have no set of their own. Without `ball`, they keep the
    /// norm and the support that the model was built with. It must run in [`Self::guarded`].
    pub(crate) fn breaking(
        &mut self,
        question: &Question,
        path: &Path,
        ball: Option<(Norm, SupportKind)>,
    ) -> Result<Breaking, Failure> {
        let Ask::Qualitative { certainty, has_it } = question.ask else {
            return Err(super::unsupported("the radius of a bound other than 0 and 1"));
        };
        let no_ball = || Failure::skipped("the model was explored without a ball to resize");
        let (norm, support) = ball.or(self.space.default_ball()).ok_or_else(no_ball)?;
        let (space, game) = (self.space, self.game(path)?);
        let claim = Claim::new(game.is_negated, question.owners, certainty, has_it);
        let mut holds = |arena: Arena<'_>| {
            Ok::<_, Failure>(space.initial().is_subset(&self.holding(
                arena,
                &game.target,
                claim,
            )?))
        };
        let mut resizing =
            Resizing { arena: game.arena(space), norm, support, verdict: &mut holds };
        let holds_at_zero = resizing.at_zero()?;
        // Otherwise a larger ball only confirms the verdict.
        let can_change =
            holds_at_zero != (question.ask.helper() == Some(question.owners.environment));
        let change = if can_change { resizing.change(holds_at_zero)? } else { None };
        Ok(Breaking { norm, holds_at_zero, change })
    }
}
