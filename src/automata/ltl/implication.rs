//! Decides from their syntax that one formula implies another. It misses some implications, which
//! only makes the automaton larger.

use super::formula::{FALSE, Formula, Formulas, Implication, Node, TRUE, Verdicts};
use crate::automata::budget::{LOOKUP, Result};
use crate::automata::condition::Junction;

/// The least work that a verdict on subformulas must save to be worth its memory.
const WORTH_REMEMBERING: usize = 24;

/// A look-up slows down as the verdicts outgrow the processor's cache.
const CACHED_VERDICTS: usize = 200_000;

struct Prover<'a, 'b> {
    formulas: &'a Formulas<'b>,
    verdicts: &'a mut Verdicts,
    kind: Implication,
    /// The questions so far that would be asked again, because no remembered verdict covers them.
    questions: usize,
}

impl Prover<'_, '_> {
    fn implies(&mut self, strong: Formula, weak: Formula, worth: usize) -> Result<bool> {
        let formulas = self.formulas;
        formulas.budget.spend(1)?;
        self.questions += 1;
        if strong == weak || strong == FALSE || weak == TRUE {
            return Ok(true);
        }
        let postpones = !formulas.traits(strong).has_until && formulas.traits(weak).has_until;
        if strong == TRUE || weak == FALSE || (self.kind == Implication::OfRuns && postpones) {
            return Ok(false);
        }
        match (formulas.peek(strong), formulas.peek(weak)) {
            (Node::Letters(strong), Node::Letters(weak)) => {
                formulas.budget.spend(formulas.letter_count / 256)?;
                return Ok(strong.is_subset(weak));
            }
            (Node::Letters(_), Node::Next(_)) | (Node::Next(_), Node::Letters(_)) => {
                return Ok(false);
            }
            _ => formulas.budget.spend(2 + self.verdicts.len() / CACHED_VERDICTS)?,
        }
        if let Some(&known) = self.verdicts.get(&(strong, weak, self.kind)) {
            return Ok(known);
        }
        let before = self.questions;
        let verdict = self.derive(strong, weak)?;
        if self.questions - before >= worth {
            formulas.budget.spend(2 * LOOKUP)?;
            self.verdicts.insert((strong, weak, self.kind), verdict);
            self.questions = before;
        }
        Ok(verdict)
    }

    /// Whether all of the premises hold, or any.
    fn premises(
        &mut self,
        junction: Junction,
        premises: impl IntoIterator<Item = (Formula, Formula)>,
    ) -> Result<bool> {
        for (strong, weak) in premises {
            if self.implies(strong, weak, WORTH_REMEMBERING)? == junction.decisive() {
                return Ok(junction.decisive());
            }
        }
        Ok(!junction.decisive())
    }

    fn derive(&mut self, strong: Formula, weak: Formula) -> Result<bool> {
        use Junction::{And, Or};
        let nodes = (self.formulas.peek(strong), self.formulas.peek(weak));
        let each_strong = nodes.0.operands().map(|part| (part, weak));
        let each_weak = nodes.1.operands().map(|part| (strong, part));
        match nodes {
            (Node::Junction(Or, _), _) => return self.premises(And, each_strong),
            (_, Node::Junction(And, _)) => return self.premises(And, each_weak),
            (&Node::Next(strong), &Node::Next(weak)) => {
                return self.premises(And, [(strong, weak)]);
            }
            _ => {}
        }
        let by_weak = match *nodes.1 {
            Node::Junction(..) => self.premises(Or, each_weak)?,
            Node::Until(_, goal) | Node::WeakUntil(_, goal) => {
                self.premises(And, [(strong, goal)])?
            }
            _ => false,
        };
        match nodes {
            _ if by_weak => Ok(true),
            (Node::Junction(..), _) => self.premises(Or, each_strong),
            (&Node::Until(hold, goal), &Node::Until(wider, _) | &Node::WeakUntil(wider, _))
            | (&Node::WeakUntil(hold, goal), &Node::WeakUntil(wider, _)) => Ok(self
                .premises(Or, [(hold, wider), (hold, weak)])?
                && self.premises(And, [(goal, weak)])?),
            (Node::Until(..) | Node::WeakUntil(..), _) => self.premises(And, each_strong),
            _ => Ok(false),
        }
    }
}

impl Formulas<'_> {
    /// False also where the syntax does not tell.
    pub fn implies(&self, strong: Formula, weak: Formula, kind: Implication) -> Result<bool> {
        let verdicts = &mut self.implications.borrow_mut();
        Prover { formulas: self, verdicts, kind, questions: 0 }.implies(strong, weak, 0)
    }

    /// Removes each operand that another one makes redundant in the junction.
    pub fn drop_redundant(
        &self,
        junction: Junction,
        operands: &mut Vec<Formula>,
        kind: Implication,
    ) -> Result<()> {
        drop_covered(operands, |&operand, &other| match junction {
            Junction::And => self.implies(other, operand, kind),
            Junction::Or => self.implies(operand, other, kind),
        })
    }
}

/// Removes items, one at a time, that another item still in the list covers.
pub(super) fn drop_covered<T>(
    items: &mut Vec<T>,
    mut is_covered_by: impl FnMut(&T, &T) -> Result<bool>,
) -> Result<()> {
    for at in (0..items.len()).rev() {
        for other in 0..items.len() {
            if other != at && is_covered_by(&items[at], &items[other])? {
                items.remove(at);
                break;
            }
        }
    }
    Ok(())
}
