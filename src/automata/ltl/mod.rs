//! From LTL to a deterministic parity automaton.
//!
//! A formula is taken apart into a Boolean combination of formulas that have a deterministic
//! co-Büchi automaton, or whose negation has. Their automata are then multiplied, bottom up.

mod breakpoint;
mod formula;
mod implication;
mod simplify;
mod split;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::formula::{Formula, Formulas, Node};
use super::budget::{AutomatonError, Budget, DEPTH, Result};
use super::condition::Junction;
use super::parity::Parity;
use super::{Automaton, Letter};
use crate::base::limits::{Deadline, on_deep_stack};

/// A formula of linear temporal logic. An atom is a position in a [`Letter`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ltl {
    True,
    False,
    Atom(usize),
    Not(Box<Ltl>),
    And(Vec<Ltl>),
    Or(Vec<Ltl>),
    Iff(Box<Ltl>, Box<Ltl>),
    Next(Box<Ltl>),
    Eventually(Box<Ltl>),
    Always(Box<Ltl>),
    Until(Box<Ltl>, Box<Ltl>),
    WeakUntil(Box<Ltl>, Box<Ltl>),
    Release(Box<Ltl>, Box<Ltl>),
}

/// The automaton of the words over `letters` that satisfy `formula`.
pub(crate) fn from_ltl(formula: &Ltl, letters: &[Letter], deadline: Deadline) -> Result<Automaton> {
    if letters.is_empty() {
        return Ok(Automaton::new(Parity::empty(0), 0));
    }
    on_deep_stack(|| {
        let budget = Budget::new(deadline);
        let mut formulas = Formulas::new(letters.len(), &budget)?;
        let formula = formulas.import(formula, letters, 0)?;
        let mut translator = Translator { formulas, automata: FxHashMap::default() };
        let table = translator.translate(formula, 0)?;
        Ok(Automaton::new(Parity::clone(&table), 0))
    })
}

struct Translator<'a> {
    formulas: Formulas<'a>,
    automata: FxHashMap<Formula, Rc<Parity>>,
}

impl Translator<'_> {
    fn translate(&mut self, formula: Formula, depth: u32) -> Result<Rc<Parity>> {
        if depth > DEPTH {
            return Err(AutomatonError::TooDeep);
        }
        if let Some(known) = self.automata.get(&formula) {
            return Ok(Rc::clone(known));
        }
        let negation = self.formulas.not(formula)?;
        let automaton = match self.automata.get(&negation) {
            Some(known) => Rc::new(known.complement()),
            None => self.build(formula, negation, depth + 1)?,
        };
        self.formulas.budget.spend(automaton.priorities.len() + self.formulas.letter_count)?;
        self.automata.insert(formula, Rc::clone(&automaton));
        Ok(automaton)
    }

    fn build(&mut self, formula: Formula, negation: Formula, depth: u32) -> Result<Rc<Parity>> {
        let traits = self.formulas.traits(formula);
        let alternates = traits.has_until && traits.has_weak_until;
        match self.formulas.node(formula) {
            // A step bound expands to a long chain with one temporal operand in each link,
            // which is better built at once than by a product for each link.
            Node::Junction(junction, parts) if alternates || self.temporal_count(&parts) > 1 => {
                let factors = parts.iter().map(|&part| self.translate(part, depth));
                let factors = factors.collect::<Result<_>>()?;
                self.multiply(junction, factors)
            }
            Node::Next(mut inner) if alternates => {
                let mut steps = 1;
                while let Node::Next(deeper) = self.formulas.node(inner) {
                    (inner, steps) = (deeper, steps + 1);
                }
                self.translate(inner, depth)?.delayed(steps, self.formulas.budget).map(Rc::new)
            }
            _ => self.build_temporal(formula, negation, depth),
        }
    }

    fn build_temporal(
        &mut self,
        formula: Formula,
        negation: Formula,
        depth: u32,
    ) -> Result<Rc<Parity>> {
        if let Some(cases) = self.formulas.split_on_limit(formula)? {
            self.translate(cases, depth)
        } else if !self.formulas.traits(formula).has_until_under_weak {
            breakpoint::automaton(&mut self.formulas, formula).map(Rc::new)
        } else if !self.formulas.traits(negation).has_until_under_weak {
            Ok(Rc::new(breakpoint::automaton(&mut self.formulas, negation)?.complement()))
        } else if self.formulas.is_easier_to_split(negation, formula)? {
            let cases = self.formulas.split_on_until(negation)?;
            Ok(Rc::new(self.translate(cases, depth)?.complement()))
        } else {
            let cases = self.formulas.split_on_until(formula)?;
            self.translate(cases, depth)
        }
    }

    fn temporal_count(&self, parts: &[Formula]) -> usize {
        parts.iter().filter(|&&part| !matches!(self.formulas.node(part), Node::Letters(_))).count()
    }

    /// Weak factors go in pairs, because each product is then minimal. The others go together,
    /// because the memory that parity needs is least when it is added only once.
    fn multiply(&self, junction: Junction, factors: Vec<Rc<Parity>>) -> Result<Rc<Parity>> {
        let Formulas { letter_count, budget, .. } = self.formulas;
        let product =
            |factors: &[&Parity]| Parity::product(junction, factors, letter_count, budget);
        let (mut weak, rest): (VecDeque<_>, VecDeque<_>) =
            factors.into_iter().partition(|factor| factor.is_weak());
        while weak.len() > 1 {
            let pair = product(&[&weak[0], &weak[1]])?;
            weak.drain(..2);
            weak.push_back(Rc::new(pair));
        }
        weak.extend(rest);
        match weak.make_contiguous() {
            [only] => Ok(Rc::clone(only)),
            all => product(&all.iter().map(Rc::as_ref).collect::<Vec<_>>()).map(Rc::new),
        }
    }
}
