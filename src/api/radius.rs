//! How much error in the probabilities a property survives.

use super::state_space::StateSpace;
use crate::analysis::radius;
pub use crate::analysis::radius::{CriticalRadius, CurvePoint, Robustness};
use crate::base::error::Error;
use crate::check::CheckOptions;
use crate::mdp::uncertainty::{Norm, SupportKind};
use crate::model::Property;

/// The options of [`StateSpace::radius_with`].
#[derive(Clone, Debug)]
#[must_use]
pub struct RadiusOptions {
    norm: Norm,
    support: SupportKind,
    wants_curve: bool,
    check: CheckOptions,
}

impl RadiusOptions {
    /// Balls of this norm, with fixed support.
    pub fn new(norm: Norm) -> Self {
        Self { norm, support: SupportKind::Fixed, wants_curve: false, check: CheckOptions::new() }
    }

    /// Says whether the balls may move mass to states outside the nominal support.
    pub fn support(self, support: SupportKind) -> Self {
        Self { support, ..self }
    }

    /// Also finds what `rprism radius --plot` draws, which takes more radii.
    pub fn curve(self, wants_curve: bool) -> Self {
        Self { wants_curve, ..self }
    }

    /// Sets the precision, the algorithm and the limits.
    pub fn check(self, check: CheckOptions) -> Self {
        Self { check, ..self }
    }
}

impl StateSpace {
    /// Finds the radius at which a property breaks, with a ball around every choice that has no set
    /// of its own.
    ///
    /// ```
    /// use rprism::{ExploreOptions, Model, Norm, RadiusOptions};
    ///
    /// let model = Model::parse(
    ///     "retry.prism",
    ///     "mdp module sender
    ///        sent : bool;
    ///        [send] true -> 0.2:(sent'=true) + 0.8:true;
    ///      endmodule",
    /// )?;
    /// let space = model.explore(&ExploreOptions::new())?;
    /// let found = space.radius_with(&model.property("P=1 [F sent]")?, &RadiusOptions::new(Norm::L1))?;
    /// assert_eq!(found.radius().map(|radius| radius.to_string()), Some("2/5".to_owned()));
    /// assert_eq!(found.commands()[0].line, 3);
    /// # Ok::<(), rprism::Error>(())
    /// ```
    pub fn radius_with(
        &self,
        property: &Property,
        options: &RadiusOptions,
    ) -> Result<Robustness, Error> {
        let RadiusOptions { norm, support, wants_curve, ref check } = *options;
        self.robustness(property, check, Some((norm, support)), wants_curve)
    }

    /// The same, with the norm and the support of the ball that the model was explored with.
    pub fn radius(&self, property: &Property, options: &CheckOptions) -> Result<Robustness, Error> {
        self.robustness(property, options, None, false)
    }

    fn robustness(
        &self,
        property: &Property,
        options: &CheckOptions,
        ball: Option<(Norm, SupportKind)>,
        wants_curve: bool,
    ) -> Result<Robustness, Error> {
        self.pool.install(|| match self.symbolic() {
            Some(space) => radius::symbolic_robustness(space, property, options, ball),
            None => radius::robustness(self.explicit()?, property, options, ball, wants_curve),
        })
    }
}
