//! Implications that the syntax of two formulas shows.

use itertools::Itertools;

use super::formula::{FALSE, Formula, Formulas, Node, TRUE};
use crate::automata::budget::{LOOKUP, Result};
use crate::automata::parity::Junction;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Implication {
    /// Every word that satisfies the one satisfies the other.
    OfWords,
    /// Moreover, the other is rid of its `U`s no later. `G a` does not imply `F G a` in this
    /// sense: an automaton that always kept only the weaker one would never start to check `G a`.
    OfRuns,
}

impl Formulas<'_> {
    /// False also where the syntax does not tell.
    pub fn implies(&mut self, strong: Formula, weak: Formula, kind: Implication) -> Result<bool> {
        self.budget.spend(1)?;
        if strong == weak || strong == FALSE || weak == TRUE {
            return Ok(true);
        }
        let postpones = !self.traits(strong).has_until && self.traits(weak).has_until;
        if strong == TRUE || weak == FALSE || (kind == Implication::OfRuns && postpones) {
            return Ok(false);
        }
        match (self.node(strong), self.node(weak)) {
            (Node::Letters(strong), Node::Letters(weak)) => {
                self.budget.spend(self.letter_count / 256)?;
                return Ok(strong.is_subset(&weak));
            }
            (Node::Letters(_), Node::Next(_)) | (Node::Next(_), Node::Letters(_)) => {
                return Ok(false);
            }
            _ => {}
        }
        if let Some(&known) = self.implications.get(&(strong, weak, kind)) {
            return Ok(known);
        }
        self.budget.spend(LOOKUP)?;
        let verdict = self.derive(strong, weak, kind)?;
        self.implications.insert((strong, weak, kind), verdict);
        Ok(verdict)
    }

    fn derive(&mut self, strong: Formula, weak: Formula, kind: Implication) -> Result<bool> {
        let nodes = (self.node(strong), self.node(weak));
        let mut all = |premises: &[(Formula, Formula)]| -> Result<bool> {
            for &(strong, weak) in premises {
                if !self.implies(strong, weak, kind)? {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        let each_strong = |parts: &[Formula]| parts.iter().map(|&part| (part, weak)).collect_vec();
        let each_weak = |parts: &[Formula]| parts.iter().map(|&part| (strong, part)).collect_vec();
        let mut sufficient = match &nodes {
            (Node::Junction(Junction::Or, parts), _) => {
                return all(&each_strong(parts));
            }
            (_, Node::Junction(Junction::And, parts)) => {
                return all(&each_weak(parts));
            }
            (Node::Next(strong), Node::Next(weak)) => return all(&[(*strong, *weak)]),
            (Node::Junction(Junction::And, parts), _) => each_strong(parts),
            _ => Vec::new(),
        };
        match &nodes.1 {
            Node::Junction(_, parts) => sufficient.extend(each_weak(parts)),
            Node::Until(_, goal) | Node::WeakUntil(_, goal) => sufficient.push((strong, *goal)),
            _ => {}
        }
        for premise in sufficient {
            if all(&[premise])? {
                return Ok(true);
            }
        }
        if let (Node::Until(hold, goal), Node::Until(wider, _) | Node::WeakUntil(wider, _))
        | (Node::WeakUntil(hold, goal), Node::WeakUntil(wider, _)) = nodes
            && all(&[(hold, wider), (goal, weak)])?
        {
            return Ok(true);
        }
        match nodes.0 {
            Node::Until(hold, goal) | Node::WeakUntil(hold, goal) => {
                all(&[(hold, weak), (goal, weak)])
            }
            _ => Ok(false),
        }
    }

    /// Removes each operand that another one makes redundant in the junction.
    pub fn drop_redundant(
        &mut self,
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
