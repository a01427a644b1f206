//! The values of the variables in each state, and what expressions come to there.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::compiled::{Code, Compiler};
use super::layout::Layout;
use crate::base::error::Error;
use crate::mdp::choice_set::low_bits;
use crate::mdp::{StateId, StateSet};
use crate::model::{Constants, Expr, Model};

/// Fewer states than this are not worth another thread.
pub(super) const STATES_PER_TASK: usize = 1 << 14;

/// One packed valuation for each state. Cloning is cheap.
#[derive(Clone, Debug)]
pub(super) struct Valuations {
    pub layout: Arc<Layout>,
    pub constants: Arc<Constants>,
    pub packed: Arc<Vec<u64>>,
}

impl Valuations {
    fn len(&self) -> usize {
        self.packed.len() / self.layout.words()
    }

    #[inline]
    pub fn of(&self, state: StateId) -> &[u64] {
        let words = self.layout.words();
        &self.packed[state.index() * words..][..words]
    }

    pub fn compiler(&self) -> Compiler {
        Compiler::new(&self.layout, &self.constants)
    }

    /// Where a bool holds, or the first state in which it has no value.
    pub fn satisfying(&self, expr: &Expr) -> Result<StateSet, StateId> {
        const BLOCK: usize = usize::BITS as usize;
        let (code, words) = (self.compiler().compile(expr), self.layout.words());
        let block = |states: &[u64]| {
            code.holds_in(states, words, low_bits(states.len() / words)).map(|bits| bits as usize)
        };
        let blocks = self.packed.par_chunks(BLOCK * words).with_min_len(STATES_PER_TASK / BLOCK);
        let blocks: Option<Vec<usize>> = blocks.map(block).collect();
        blocks.map(|all| StateSet::from_blocks(self.len(), all)).ok_or_else(|| self.failure(&code))
    }

    /// The value of an int in each state, or the first state in which it has none.
    pub fn integers(&self, expr: &Expr) -> Result<Vec<i64>, StateId> {
        let code = self.compiler().compile(expr);
        let mut values = vec![0; self.len()];
        let states = self.packed.par_chunks_exact(self.layout.words());
        let outcome = states
            .zip(&mut values)
            .with_min_len(STATES_PER_TASK)
            .try_for_each(|(state, value)| code.run(state).map(|result| *value = result));
        outcome.map(|()| values).ok_or_else(|| self.failure(&code))
    }

    fn failure(&self, code: &Code) -> StateId {
        let mut states = self.packed.chunks_exact(self.layout.words());
        StateId::new(states.position(|state| code.run(state).is_none()).unwrap_or_default())
    }

    pub fn index(&self) -> StateIndex<'_> {
        let states = (0..self.len()).map(StateId::new);
        StateIndex { layout: &self.layout, states: states.map(|id| (self.of(id), id)).collect() }
    }
}

/// Packs the values of a model's variables, given as one column for each.
pub(crate) fn pack_valuations(model: &Model, columns: &[&[i64]]) -> Result<Vec<u64>, Error> {
    let layout = Layout::of(model, &Constants::default())?;
    let mut packed = vec![0; layout.words() * columns.first().map_or(0, |column| column.len())];
    for (field, column) in layout.fields().iter().zip(columns) {
        for (state, &value) in packed.chunks_exact_mut(layout.words()).zip(*column) {
            debug_assert!(field.encode(value).is_some());
            state[field.word as usize] |= field.encode(value).unwrap_or_default();
        }
    }
    Ok(packed)
}

/// Finds states by their values.
pub(crate) struct StateIndex<'a> {
    layout: &'a Layout,
    states: FxHashMap<&'a [u64], StateId>,
}

impl StateIndex<'_> {
    /// The state with these values, one for each variable.
    pub fn find(&self, values: &[i64]) -> Option<StateId> {
        let mut packed = Vec::new();
        self.layout.append(values, &mut packed)?;
        self.states.get(packed.as_slice()).copied()
    }
}
