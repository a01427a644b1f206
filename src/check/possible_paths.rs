//! `E [ ]` and `A [ ]`, over the successors that some distribution of each set can take.

use super::error::Failure;
use super::states::Truths;
use super::{Checker, Game};
use crate::mdp::StateSet;
use crate::mdp::objective::{Certainty, Objective, Owners, Side, Window};
use crate::model::{Path, Quantifier};
use crate::solve::qualitative;

impl Checker<'_> {
    pub(super) fn quantify(
        &mut self,
        quantifier: Quantifier,
        path: &Path,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        // `A [φ]` holds where no path violates φ.
        let is_universal = quantifier == Quantifier::ForAll;
        let game = self.game(path, wanted)?;
        let found = self.some_path(&game, game.is_negated != is_universal)?;
        Ok(Truths::within(&game.entering(&found, wanted), wanted).negated_unless(!is_universal))
    }

    /// Where some path meets the game's target, or misses it.
    fn some_path(&mut self, game: &Game, misses: bool) -> Result<StateSet, Failure> {
        let search =
            |objective| Ok(qualitative::possible_paths(&game.mdp, objective, self.deadline)?);
        match (&game.target, misses) {
            (Objective::Bounded { stay, goal, window: Window { from, to: None } }, true) => {
                let window = Window { from: *from, to: Some(*from) };
                let never = search(Objective::WeakUntil { stay: &!goal, goal: &!&(stay | goal) })?;
                self.some_bounded_path(game, stay, &!&never, window, true)
            }
            (Objective::Bounded { stay, goal, window }, _) => {
                self.some_bounded_path(game, stay, goal, *window, misses)
            }
            (unbounded, _) => {
                let negated = unbounded.negated().filter(|_| misses);
                search(negated.as_ref().unwrap_or(unbounded).as_ref())
            }
        }
    }

    /// A finite path is possible exactly if both players together give it a positive probability.
    fn some_bounded_path(
        &mut self,
        game: &Game,
        stay: &StateSet,
        goal: &StateSet,
        window: Window,
        misses: bool,
    ) -> Result<StateSet, Failure> {
        let (side, certainty) = match misses {
            false => (Side::For, Certainty::Positive),
            true => (Side::Against, Certainty::AlmostSure),
        };
        let owners = Owners { agent: side, environment: side };
        let settings = self.solver_settings();
        let solution =
            qualitative::bounded_until(&game.mdp, stay, goal, window, owners, certainty, settings)?;
        self.counters += solution.counters;
        Ok(if misses { !&solution.region } else { solution.region })
    }
}
