//! The model's product with an automaton, and the letters that the automaton reads.

use fixedbitset::FixedBitSet;

use crate::automata::{Automaton, Letter};
use crate::base::limits::Deadline;
use crate::mdp::product::{Product, ProductError, product};
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::Expr;

#[derive(Debug)]
pub(crate) struct AutomatonProduct {
    pub product: Product,
    pub automaton: Automaton,
    pub alphabet: Alphabet,
}

impl AutomatonProduct {
    /// The part of the product that runs from the `starts` reach.
    pub(super) fn new(
        mdp: &Mdp,
        automaton: Automaton,
        alphabet: Alphabet,
        starts: &StateSet,
        deadline: Deadline,
    ) -> Result<Self, ProductError> {
        let step = |memory, state| automaton.step(memory, alphabet.letter(state));
        let is_sink = |memory| automaton.sink(memory).is_some();
        let product = product(mdp, automaton.initial(), step, is_sink, starts, deadline)?;
        Ok(Self { product, automaton, alphabet })
    }

    /// The states of the product in which the automaton accepts for good, or rejects for good.
    pub fn entering_sink(&self, accepting: bool) -> StateSet {
        StateSet::from_fn(self.product.mdp.state_count(), |state| {
            let (state, memory) = self.product.origin(state);
            let (next, _) = self.automaton.step(memory, self.alphabet.letter(state));
            self.automaton.sink(next) == Some(accepting)
        })
    }
}

/// The combinations of state formulas that occur in the model.
#[derive(Clone, Debug)]
pub(crate) struct Alphabet {
    pub atoms: Vec<Expr>,
    pub letters: Vec<Letter>,
    pub(super) letter_of: Vec<u32>,
}

impl Alphabet {
    /// `regions` says where each atom holds. Letters are numbered as they first occur.
    pub fn new(atoms: Vec<Expr>, regions: &[StateSet], states: usize) -> Self {
        let mut letters = vec![FixedBitSet::with_capacity(regions.len())];
        let mut letter_of = vec![0u32; states];
        for (atom, region) in regions.iter().enumerate() {
            let (mut refined, mut split) = (Vec::new(), vec![[None; 2]; letters.len()]);
            for (state, letter) in letter_of.iter_mut().enumerate() {
                let (old, holds) = (*letter as usize, region.contains(StateId::new(state)));
                *letter = *split[old][usize::from(holds)].get_or_insert_with(|| {
                    let mut letter = letters[old].clone();
                    letter.set(atom, holds);
                    refined.push(letter);
                    refined.len() as u32 - 1
                });
            }
            letters = refined;
        }
        Self { atoms, letters, letter_of }
    }

    pub fn letter(&self, state: StateId) -> usize {
        self.letter_of[state.index()] as usize
    }
}
