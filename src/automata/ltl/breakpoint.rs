//! The deterministic co-Büchi automaton of a formula with no `U` inside a `W`.
//!
//! What the rest of a word must satisfy is a disjunction of clauses, each a conjunction of
//! subformulas. The word satisfies the formula exactly when, at some step, a clause without `U`
//! holds. So the automaton watches those clauses until all have failed, then takes up the ones
//! that there are by then, and accepts if that happens only finitely often.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::formula::{Formula, Formulas, Implication, Node};
use super::implication::drop_covered;
use crate::automata::alphabet::Alphabet;
use crate::automata::budget::{LOOKUP, Result};
use crate::automata::condition::Junction;
use crate::automata::graph::{Graph, Numbering};
use crate::automata::parity::Parity;

type Clause = Vec<Formula>;

/// A position in [`Progression::disjunctions`].
type Disjunction = usize;

const FAILED: Disjunction = 0;
const SATISFIED: Disjunction = 1;

pub(super) fn automaton(formulas: &mut Formulas, formula: Formula) -> Result<Parity> {
    let budget = formulas.budget;
    let mut alphabet = Alphabet::coarsest(formulas.letter_count);
    for part in formulas.subformulas([formula])? {
        if let Node::Letters(letters) = formulas.node(part) {
            budget.spend(formulas.letter_count)?;
            alphabet.refine(|letter| letters.contains(letter));
        }
    }
    // `F G x` needs no memory of the past: it is enough to start `G x` afresh whenever it fails.
    let persistent = formulas.persistent(formula).map(|hold| formulas.always(hold)).transpose()?;
    let mut progression = Progression::new(formulas, &alphabet);
    let start = progression.obligation(persistent.unwrap_or(formula))?;
    let initial = (start, progression.watchable(start)?);

    let (graph, priorities) =
        Graph::explore(initial, alphabet.width(), budget, |&(all, watched), column| {
            let all = if persistent.is_some() { all } else { progression.advance(all, column)? };
            Ok(match progression.advance(watched, column)? {
                FAILED => ((all, progression.watchable(all)?), 1),
                _ if all == SATISFIED => ((all, all), 0),
                watched => ((all, watched), 0),
            })
        })?;
    Parity { alphabet, graph, priorities }.reduce(budget)
}

/// Computes what remains of a formula after a letter.
struct Progression<'a, 'b> {
    formulas: &'a mut Formulas<'b>,
    alphabet: &'a Alphabet,
    disjunctions: Numbering<Rc<[Clause]>>,
    unfolded: FxHashMap<(Formula, usize), Disjunction>,
    advanced: FxHashMap<(Disjunction, usize), Disjunction>,
    joined: FxHashMap<(Junction, Disjunction, Disjunction), Disjunction>,
}

impl<'a, 'b> Progression<'a, 'b> {
    fn new(formulas: &'a mut Formulas<'b>, alphabet: &'a Alphabet) -> Self {
        Self {
            formulas,
            alphabet,
            disjunctions: Numbering::from_iter([Rc::from([]), Rc::from([Clause::new()])]),
            unfolded: FxHashMap::default(),
            advanced: FxHashMap::default(),
            joined: FxHashMap::default(),
        }
    }

    fn intern(&mut self, clauses: Vec<Clause>) -> Result<Disjunction> {
        let size: usize = clauses.iter().map(|clause| LOOKUP + clause.len()).sum();
        self.formulas.budget.spend(3 * LOOKUP + size)?;
        Ok(self.disjunctions.insert_full(clauses.into()).0)
    }

    fn obligation(&mut self, formula: Formula) -> Result<Disjunction> {
        self.intern(vec![vec![formula]])
    }

    /// The clauses without `U`. Bounded ones need no watching: if they hold, all is satisfied.
    fn watchable(&mut self, all: Disjunction) -> Result<Disjunction> {
        let is_watchable = |clause: &&Clause| {
            let traits = || clause.iter().map(|&formula| self.formulas.traits(formula));
            !traits().any(|traits| traits.has_until)
                && (clause.is_empty() || traits().any(|traits| traits.has_weak_until))
        };
        self.formulas.budget.spend(self.disjunctions[all].len())?;
        match self.disjunctions[all].iter().filter(is_watchable).cloned().collect::<Vec<_>>() {
            clauses if clauses.is_empty() => Ok(FAILED),
            clauses => self.intern(clauses),
        }
    }

    fn advance(&mut self, disjunction: Disjunction, column: usize) -> Result<Disjunction> {
        if disjunction == FAILED || disjunction == SATISFIED {
            return Ok(disjunction);
        }
        if let Some(&known) = self.advanced.get(&(disjunction, column)) {
            return Ok(known);
        }
        self.formulas.budget.spend(2 * LOOKUP)?;
        let mut any = FAILED;
        for clause in Rc::clone(&self.disjunctions[disjunction]).iter() {
            let all = self.unfold_all(Junction::And, clause, column)?;
            any = self.join(Junction::Or, any, all)?;
        }
        self.advanced.insert((disjunction, column), any);
        Ok(any)
    }

    fn unfold(&mut self, formula: Formula, column: usize) -> Result<Disjunction> {
        self.formulas.budget.spend(3)?;
        let rest = match self.formulas.node(formula) {
            Node::Letters(letters) => {
                return Ok(constant(letters.contains(self.alphabet.example(column))));
            }
            _ if let Some(&known) = self.unfolded.get(&(formula, column)) => return Ok(known),
            Node::Junction(junction, parts) => self.unfold_all(junction, &parts, column)?,
            Node::Next(inner) => self.obligation(inner)?,
            Node::Until(hold, goal) | Node::WeakUntil(hold, goal) => {
                let (hold, goal) = (self.unfold(hold, column)?, self.unfold(goal, column)?);
                let again = self.obligation(formula)?;
                let wait = self.join(Junction::And, hold, again)?;
                self.join(Junction::Or, goal, wait)?
            }
        };
        self.formulas.budget.spend(2 * LOOKUP)?;
        self.unfolded.insert((formula, column), rest);
        Ok(rest)
    }

    fn unfold_all(
        &mut self,
        junction: Junction,
        parts: &[Formula],
        column: usize,
    ) -> Result<Disjunction> {
        let mut joined = constant(!junction.decisive());
        for &part in parts {
            let rest = self.unfold(part, column)?;
            joined = self.join(junction, joined, rest)?;
            if joined == constant(junction.decisive()) {
                break;
            }
        }
        Ok(joined)
    }

    fn join(
        &mut self,
        junction: Junction,
        left: Disjunction,
        right: Disjunction,
    ) -> Result<Disjunction> {
        let (low, high) = (left.min(right), left.max(right));
        if low == high || low == constant(!junction.decisive()) {
            return Ok(high);
        }
        if low <= SATISFIED {
            return Ok(constant(junction.decisive()));
        }
        self.formulas.budget.spend(2)?;
        if let Some(&known) = self.joined.get(&(junction, low, high)) {
            return Ok(known);
        }
        let (left, right) =
            (Rc::clone(&self.disjunctions[low]), Rc::clone(&self.disjunctions[high]));
        let mut clauses = match junction {
            Junction::Or => [&*left, &*right].concat(),
            Junction::And => self.conjoin(&left, &right)?,
        };
        clauses.sort_unstable();
        clauses.dedup();
        drop_covered(&mut clauses, |strong, weak| self.clause_implies(strong, weak))?;
        let joined = self.intern(clauses)?;
        self.joined.insert((junction, low, high), joined);
        Ok(joined)
    }

    fn conjoin(&self, left: &[Clause], right: &[Clause]) -> Result<Vec<Clause>> {
        let mut clauses = Vec::new();
        for (left, right) in itertools::iproduct!(left, right) {
            self.formulas.budget.spend(2 * LOOKUP + left.len() + right.len())?;
            let mut clause = [left.as_slice(), right].concat();
            clause.sort_unstable();
            clause.dedup();
            self.formulas.drop_redundant(Junction::And, &mut clause, Implication::OfRuns)?;
            clauses.push(clause);
        }
        Ok(clauses)
    }

    fn clause_implies(&self, strong: &Clause, weak: &Clause) -> Result<bool> {
        'needs: for &needed in weak {
            for &given in strong {
                if self.formulas.implies(given, needed, Implication::OfRuns)? {
                    continue 'needs;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }
}

fn constant(holds: bool) -> Disjunction {
    if holds { SATISFIED } else { FAILED }
}
