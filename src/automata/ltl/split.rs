//! Case distinctions that undo the nesting of `U` and `W`, after the normal form of Esparza, Rubio
//! and Sickert. Each rests on formulas being monotone in their subformulas.

use rustc_hash::FxHashMap;

use super::formula::{FALSE, Formula, Formulas, Node, TRUE};
use crate::automata::budget::Result;

/// The results of a rewriting so far. It starts with the subformula to replace.
type Rewritten = FxHashMap<Formula, Formula>;

impl Formulas<'_> {
    /// If `formula` has a proper subformula `l` that holds at every step or at none:
    /// `(l & formula[true]) | formula[false]`.
    pub fn split_on_limit(&mut self, formula: Formula) -> Result<Option<Formula>> {
        let is_limit =
            |&part: &Formula| self.traits(part).is_limit() && ![TRUE, FALSE].contains(&part);
        let inner = self.subformulas(self.node(formula).operands())?;
        let Some(limit) = inner.into_iter().find(is_limit) else { return Ok(None) };
        let with = self.replace(formula, limit, TRUE)?;
        let without = self.replace(formula, limit, FALSE)?;
        self.cases(limit, with, without).map(Some)
    }

    /// Whether [`Self::split_on_until`] has less to do on `formula` than on its `negation`.
    pub fn is_easier_to_split(&self, formula: Formula, negation: Formula) -> Result<bool> {
        if self.traits(formula).is_limit() {
            return Ok(self.persistent(formula).is_some());
        }
        Ok(self.nested_untils(formula)?.len() < self.nested_untils(negation)?.len())
    }

    /// An equivalent formula in whose parts one `x U y` no longer stands inside a `W`. If `y`
    /// recurs, then `x U y` is `x W y`. If not, it is false from some step on.
    pub fn split_on_until(&mut self, formula: Formula) -> Result<Formula> {
        let Some(&(until, hold, goal)) = self.nested_untils(formula)?.first() else {
            return Ok(formula);
        };
        let recurs = self.eventually(goal).and_then(|again| self.always(again))?;
        let weakened = self.weak_until(hold, goal)?;
        let with = self.replace(formula, until, weakened)?;
        let mut falsified = Rewritten::from_iter([(until, FALSE)]);
        let without = match self.persistent(formula) {
            Some(_) => self.rewrite(formula, &mut falsified)?,
            None => self.outlast(formula, &mut falsified, &mut Rewritten::default())?,
        };
        self.cases(recurs, with, without)
    }

    /// The `x` of `F G x`.
    pub fn persistent(&self, formula: Formula) -> Option<Formula> {
        let Node::Until(TRUE, goal) = self.node(formula) else { return None };
        let Node::WeakUntil(hold, FALSE) = self.node(goal) else { return None };
        Some(hold)
    }

    fn cases(&mut self, condition: Formula, with: Formula, without: Formula) -> Result<Formula> {
        let guarded = self.and(&[condition, with])?;
        self.or(&[guarded, without])
    }

    /// Each `U` inside a `W`, with its operands. The first is inside no other.
    fn nested_untils(&self, formula: Formula) -> Result<Vec<(Formula, Formula, Formula)>> {
        let mut weak = self.subformulas([formula])?;
        weak.retain(|&part| matches!(self.node(part), Node::WeakUntil(..)));
        let mut inside = self.subformulas(weak)?;
        // A formula is numbered after its operands.
        inside.sort_unstable_by(|left, right| right.cmp(left));
        let untils = inside.into_iter().filter_map(|part| match self.node(part) {
            Node::Until(hold, goal) => Some((part, hold, goal)),
            _ => None,
        });
        Ok(untils.collect())
    }

    fn replace(&mut self, formula: Formula, old: Formula, new: Formula) -> Result<Formula> {
        self.rewrite(formula, &mut Rewritten::from_iter([(old, new)]))
    }

    fn rewrite(&mut self, formula: Formula, done: &mut Rewritten) -> Result<Formula> {
        self.budget.spend(4)?;
        if let Some(&known) = done.get(&formula) {
            return Ok(known);
        }
        let node = self.node(formula);
        let mut operands = Vec::new();
        for operand in node.operands() {
            operands.push(self.rewrite(operand, done)?);
        }
        let is_same = node.operands().eq(operands.iter().copied());
        let rewritten = if is_same { formula } else { self.rebuild(node, &operands)? };
        done.insert(formula, rewritten);
        Ok(rewritten)
    }

    /// Turns each `x W y` around the `falsified` subformula into `x U (y | G x[false])`: it waits
    /// for the step from which that subformula is false.
    fn outlast(
        &mut self,
        formula: Formula,
        falsified: &mut Rewritten,
        done: &mut Rewritten,
    ) -> Result<Formula> {
        if self.rewrite(formula, falsified)? == formula {
            return Ok(formula);
        }
        if let Some(&known) = done.get(&formula) {
            return Ok(known);
        }
        let node = self.node(formula);
        let mut operands = Vec::new();
        for operand in node.operands() {
            operands.push(self.outlast(operand, falsified, done)?);
        }
        let rewritten = if let Node::WeakUntil(hold, _) = node {
            let for_ever = self.rewrite(hold, falsified).and_then(|hold| self.always(hold))?;
            let goal = self.or(&[operands[1], for_ever])?;
            self.until(operands[0], goal)?
        } else {
            self.rebuild(node, &operands)?
        };
        done.insert(formula, rewritten);
        Ok(rewritten)
    }
}
