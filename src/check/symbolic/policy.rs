//! A policy from the symbolic engine, on an explicit model of just the states that it can reach.

use super::game::Game as SymbolicGame;
use super::{SymbolicChecker, unsupported};
use crate::check::error::Failure;
use crate::check::ltl::Definition;
use crate::check::{
    Alphabet, Ask, AutomatonProduct, CheckOptions, Checker, Claim, Game, Outcome, Question,
    probability_of, without_initial_filter,
};
use crate::mdp::objective::Side;
use crate::mdp::{StateId, Strategy};
use crate::model::Property;
use crate::solve::qualitative::Settings;
use crate::space::explore::ExplicitModel;
use crate::symbolic::{Rules, SymbolicModel};

#[derive(Debug)]
pub(crate) struct SymbolicPolicy {
    /// The states in which the policy acts have all their choices. Their other successors only loop.
    pub fragment: ExplicitModel,
    /// On the fragment, or on its product with an automaton.
    pub game: Game<()>,
    pub strategy: Strategy,
}

impl SymbolicPolicy {
    /// The agent's best policy for a property that is one `P` operator, as far as the supports
    /// decide: it wins a bound of 0 or 1 if any does, and else it attains the class.
    pub fn find(
        space: &SymbolicModel,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Self, Failure> {
        let mut checker = Checker::new(space, property, options)?;
        checker.guarded(&mut Outcome::new(property), |checker, _| checker.policy(property))
    }
}

impl SymbolicChecker<'_> {
    fn policy(&mut self, property: &Property) -> Result<SymbolicPolicy, Failure> {
        let expr = without_initial_filter(&property.expr);
        let (measure, path) =
            probability_of(expr).ok_or_else(|| unsupported("policies for anything but a `P`"))?;
        let question = self.question(measure, expr)?;
        let mut game = self.game(path)?;
        // A step bound needs a memory that counts.
        if game.target.is_bounded() {
            let language = self.ltl(path, Definition::Ltl)?;
            game = self.product_game(language, false)?;
        }
        let rules = self.rules(&game, &question)?;
        let fragment = self.space.fragment(&rules, self.deadline)?;

        let mut explicit = Game {
            mdp: fragment.mdp().clone(),
            target: (),
            is_negated: game.is_negated,
            memory: None,
        };
        if let Some(memory) = game.memory {
            let letter =
                |state| self.space.position_among(&memory.showing, &fragment.values(state));
            let letter_of =
                fragment.mdp().states().map(|state| letter(state).unwrap_or(0) as u32).collect();
            let alphabet = Alphabet { atoms: memory.atoms, letters: memory.letters, letter_of };
            let starts = fragment.initial_set();
            let product = AutomatonProduct::new(
                fragment.mdp(),
                memory.automaton,
                alphabet,
                &starts,
                self.deadline,
            )?;
            explicit = Game::on_product(product, (), game.is_negated);
        }
        let (mut strategy, mut origins) =
            (Strategy::undecided(explicit.mdp.state_count()), fragment.origins());
        let mut choice = |position: StateId| {
            let (state, memory) = explicit.origin(position);
            let firing = rules
                .get(&fragment.values(state))?
                .iter()
                .find(|rule| rule.0 == memory.unwrap_or(0))?;
            origins.of(state).iter().position(|offered| offered.first() == firing.1.as_ref())
        };
        for position in explicit.mdp.states() {
            choice(position).into_iter().for_each(|choice| strategy.set(position, choice));
        }
        drop(origins);
        Ok(SymbolicPolicy { fragment, game: explicit, strategy })
    }

    fn rules(&mut self, game: &SymbolicGame, question: &Question) -> Result<Rules, Failure> {
        let (arena, owners) = (game.arena(self.space), game.owners(question.owners));
        let settings = Settings { wants_strategy: true, ..self.solver_settings() };
        let by_precedence = if let Ask::Qualitative { certainty, has_it } = question.ask {
            let claim = Claim::new(game.is_negated, question.owners, certainty, has_it);
            vec![arena.solve(&game.target, claim.owners, claim.certainty, settings)?]
        } else {
            let [positive, almost_sure] = arena.classify(&game.target, owners, settings)?;
            if owners.agent == Side::For {
                vec![almost_sure, positive]
            } else {
                vec![positive, almost_sure]
            }
        };
        Ok(arena.rules(&by_precedence, owners.agent)?)
    }
}
