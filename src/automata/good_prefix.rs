//! The automaton that accepts as soon as the word so far satisfies a co-safe formula as written.
//!
//! A reward is earned up to that moment, so the formula must not be simplified: `X true` needs one
//! more letter than `true`. A state is what the rest of the word must still satisfy, and a letter
//! takes it on by the expansion laws, such as `a U b = b | (a & X (a U b))`. The prefixes that it
//! accepts are the informative ones of Kupferman and Vardi, "Model checking of safety
//! properties", 2001.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use itertools::iproduct;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::budget::{AutomatonError, Budget, LOOKUP, Result, STATES};
use super::{Automaton, Letter, Ltl};
use crate::base::limits::{Deadline, on_deep_stack};

/// A formula in negation normal form. Its operands are positions in a list of nodes.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Literal {
        atom: usize,
        holds: bool,
    },
    /// True if it is empty.
    All(Vec<usize>),
    /// False if it is empty.
    Any(Vec<usize>),
    Next(usize),
    Until(usize, usize),
}

/// A disjunction of conjunctions of nodes. No conjunction contains another.
type Obligation = BTreeSet<BTreeSet<usize>>;

fn satisfied() -> Obligation {
    [BTreeSet::new()].into()
}

/// None if the formula is not co-safe as written.
pub(crate) fn good_prefixes(
    formula: &Ltl,
    letters: &[Letter],
    deadline: Deadline,
) -> Result<Option<Automaton>> {
    on_deep_stack(|| {
        let mut normal = NormalForm::default();
        let Some(root) = normal.add(formula, true) else { return Ok(None) };
        let budget = Budget::new(deadline);
        let expand = |letter| Expansion::new(&normal.nodes, letter, &budget);
        let mut expansions: Vec<Expansion> = letters.iter().map(expand).collect();
        let mut states = IndexSet::<Obligation, FxBuildHasher>::from_iter([[[root].into()].into()]);
        let (mut edges, mut done) = (Vec::new(), 0);
        while let Some(state) = states.get_index(done).cloned() {
            if states.len() > STATES {
                return Err(AutomatonError::TooManyStates);
            }
            budget.spend(letters.len() * LOOKUP)?;
            for expansion in &mut expansions {
                let target = states.insert_full(expansion.after(&state)?).0;
                edges.push((target as u32, u32::from(state != satisfied())));
            }
            done += 1;
        }
        Ok(Automaton::from_edges(0, letters.len(), edges))
    })
}

#[derive(Default)]
struct NormalForm {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// By the address of a formula and its sign, since `<=>` uses each operand twice.
    added: FxHashMap<(usize, bool), usize>,
}

impl NormalForm {
    /// Adds the formula if `holds`, and else its negation. None if that needs `G`, `W` or `R`.
    fn add(&mut self, formula: &Ltl, holds: bool) -> Option<usize> {
        let key = (std::ptr::from_ref(formula).addr(), holds);
        if let Some(&known) = self.added.get(&key) {
            return Some(known);
        }
        let node = match (formula, holds) {
            (Ltl::True, true) | (Ltl::False, false) => Node::All(Vec::new()),
            (Ltl::True, false) | (Ltl::False, true) => Node::Any(Vec::new()),
            (&Ltl::Atom(atom), _) => Node::Literal { atom, holds },
            (Ltl::Not(inner), _) => return self.add(inner, !holds),
            (Ltl::And(parts) | Ltl::Or(parts), _) => {
                let parts =
                    parts.iter().map(|part| self.add(part, holds)).collect::<Option<_>>()?;
                let is_conjunction = matches!(formula, Ltl::And(_)) == holds;
                if is_conjunction { Node::All(parts) } else { Node::Any(parts) }
            }
            (Ltl::Iff(left, right), _) => {
                let mut case = |sign: bool| {
                    let both = vec![self.add(left, sign)?, self.add(right, sign == holds)?];
                    Some(self.insert(Node::All(both)))
                };
                Node::Any(vec![case(true)?, case(false)?])
            }
            (Ltl::Next(inner), _) => Node::Next(self.add(inner, holds)?),
            (Ltl::Eventually(inner), true) | (Ltl::Always(inner), false) => {
                Node::Until(self.insert(Node::All(Vec::new())), self.add(inner, holds)?)
            }
            (Ltl::Until(left, right), true) | (Ltl::Release(left, right), false) => {
                Node::Until(self.add(left, holds)?, self.add(right, holds)?)
            }
            (Ltl::WeakUntil(left, right), false) => {
                let (left, right) = (self.add(left, false)?, self.add(right, false)?);
                Node::Until(right, self.insert(Node::All(vec![left, right])))
            }
            _ => return None,
        };
        let position = self.insert(node);
        self.added.insert(key, position);
        Some(position)
    }

    fn insert(&mut self, node: Node) -> usize {
        self.nodes.insert_full(node).0
    }
}

/// What is left of each node once one letter has been read.
struct Expansion<'a> {
    nodes: &'a IndexSet<Node, FxBuildHasher>,
    letter: &'a Letter,
    budget: &'a Budget,
    known: FxHashMap<usize, Obligation>,
}

impl<'a> Expansion<'a> {
    fn new(
        nodes: &'a IndexSet<Node, FxBuildHasher>,
        letter: &'a Letter,
        budget: &'a Budget,
    ) -> Self {
        Self { nodes, letter, budget, known: FxHashMap::default() }
    }

    fn after(&mut self, state: &Obligation) -> Result<Obligation> {
        state.iter().try_fold(Obligation::new(), |any, conjunction| {
            let all = self.all(conjunction.iter().copied())?;
            self.or(any, all)
        })
    }

    fn node(&mut self, position: usize) -> Result<Obligation> {
        if let Some(known) = self.known.get(&position) {
            return Ok(known.clone());
        }
        let later = |node| Obligation::from([[node].into()]);
        let nodes = self.nodes;
        let left = match &nodes[position] {
            Node::Literal { atom, holds } if self.letter.contains(*atom) == *holds => satisfied(),
            Node::Literal { .. } => Obligation::new(),
            Node::All(parts) => self.all(parts.iter().copied())?,
            Node::Any(parts) => self.after(&parts.iter().map(|&part| [part].into()).collect())?,
            Node::Next(inner) => later(*inner),
            Node::Until(stay, goal) => {
                let (stay, goal) = (self.node(*stay)?, self.node(*goal)?);
                self.or(goal, self.and(&stay, &later(position))?)?
            }
        };
        self.known.insert(position, left.clone());
        Ok(left)
    }

    fn all(&mut self, mut parts: impl Iterator<Item = usize>) -> Result<Obligation> {
        parts.try_fold(satisfied(), |all, part| {
            let part = self.node(part)?;
            self.and(&all, &part)
        })
    }

    fn and(&self, left: &Obligation, right: &Obligation) -> Result<Obligation> {
        self.budget.spend(left.len() * right.len())?;
        self.or(Obligation::new(), iproduct!(left, right).map(|(a, b)| a | b).collect())
    }

    fn or(&self, mut left: Obligation, right: Obligation) -> Result<Obligation> {
        left.extend(right);
        self.budget.spend(left.len() * left.len())?;
        let is_least = |own: &&BTreeSet<usize>| {
            !left.iter().any(|other| other.len() < own.len() && other.is_subset(own))
        };
        Ok(left.iter().filter(is_least).cloned().collect())
    }
}
