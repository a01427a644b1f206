//! Shared formulas in negation normal form.

use std::cell::RefCell;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Ltl;
use crate::automata::Letter;
use crate::automata::budget::{AutomatonError, Budget, DEPTH, LOOKUP, Result};
use crate::automata::condition::Junction;
use crate::automata::graph::Numbering;
use crate::base::index::index_type;

index_type! {
    /// A position in [`Formulas`]. Equal formulas have equal positions.
    pub(super) struct Formula
}

pub(super) const FALSE: Formula = Formula::new(0);
pub(super) const TRUE: Formula = Formula::new(1);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// Any formula without a temporal operator: the letters that satisfy it.
    Letters(Rc<FixedBitSet>),
    Junction(Junction, Rc<[Formula]>),
    Next(Formula),
    /// `F x` is `true U x`.
    Until(Formula, Formula),
    /// `G x` is `x W false`.
    WeakUntil(Formula, Formula),
}

impl Node {
    pub fn operands(&self) -> impl Iterator<Item = Formula> {
        let (own, shared): (_, &[Formula]) = match *self {
            Node::Letters(_) => ([None, None], &[]),
            Node::Junction(_, ref parts) => ([None, None], parts),
            Node::Next(inner) => ([Some(inner), None], &[]),
            Node::Until(hold, goal) | Node::WeakUntil(hold, goal) => {
                ([Some(hold), Some(goal)], &[])
            }
        };
        own.into_iter().flatten().chain(shared.iter().copied())
    }
}

/// What the syntax of a formula shows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Traits {
    depth: u32,
    /// Without a `U`, a formula is a safety formula.
    pub has_until: bool,
    /// Without a `W`, a formula is a reachability formula.
    pub has_weak_until: bool,
    /// Without a `U` inside a `W`, a formula has a deterministic co-Büchi automaton.
    pub has_until_under_weak: bool,
    /// It holds whenever it holds later: `x = F x`.
    pub is_eventual: bool,
    /// It holds for ever once it holds: `x = G x`.
    pub is_universal: bool,
}

impl Traits {
    /// A fixed number of steps decides it.
    pub fn is_bounded(self) -> bool {
        !self.has_until && !self.has_weak_until
    }

    /// No finite prefix matters to it, as with `G F x` and `F G x`.
    pub fn is_limit(self) -> bool {
        self.is_eventual && self.is_universal
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Implication {
    /// Every word that satisfies the one satisfies the other.
    OfWords,
    /// Moreover, the other is rid of its `U`s no later. `G a` does not imply `F G a` in this
    /// sense: an automaton that always kept only the weaker one would never start to check `G a`.
    OfRuns,
}

/// Whether one formula implies another, for the pairs that were costly to decide.
pub(super) type Verdicts = FxHashMap<(Formula, Formula, Implication), bool>;

/// Every formula of one translation. The constructors are in `simplify`.
pub(super) struct Formulas<'a> {
    nodes: Numbering<Node>,
    traits: Vec<Traits>,
    negations: Vec<Option<Formula>>,
    pub implications: RefCell<Verdicts>,
    pub letter_count: usize,
    pub budget: &'a Budget,
}

impl<'a> Formulas<'a> {
    /// There must be a letter, or else [`TRUE`] would be [`FALSE`].
    pub fn new(letter_count: usize, budget: &'a Budget) -> Result<Self> {
        let mut formulas = Self {
            nodes: Numbering::default(),
            traits: Vec::new(),
            negations: Vec::new(),
            implications: RefCell::default(),
            letter_count,
            budget,
        };
        let none = formulas.letters(FixedBitSet::with_capacity(letter_count))?;
        formulas.not(none)?;
        Ok(formulas)
    }

    pub fn node(&self, formula: Formula) -> Node {
        self.peek(formula).clone()
    }

    pub fn peek(&self, formula: Formula) -> &Node {
        &self.nodes[formula.index()]
    }

    pub fn traits(&self, formula: Formula) -> Traits {
        self.traits[formula.index()]
    }

    pub fn letters(&mut self, letters: FixedBitSet) -> Result<Formula> {
        self.budget.spend(self.letter_count / 64)?;
        self.intern(Node::Letters(Rc::new(letters)))
    }

    /// The formula with exactly this node, unsimplified.
    pub fn intern(&mut self, node: Node) -> Result<Formula> {
        self.budget.spend(2 * LOOKUP + node.operands().count())?;
        let traits = self.traits_of(&node);
        if traits.depth > DEPTH {
            return Err(AutomatonError::TooDeep);
        }
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            self.traits.push(traits);
            self.negations.push(None);
        }
        Ok(Formula::new(index))
    }

    fn traits_of(&self, node: &Node) -> Traits {
        let operands = || node.operands().map(|operand| self.traits(operand));
        let mut traits = Traits {
            depth: operands().map(|operand| operand.depth + 1).max().unwrap_or(0),
            has_until: operands().any(|operand| operand.has_until),
            has_weak_until: operands().any(|operand| operand.has_weak_until),
            has_until_under_weak: operands().any(|operand| operand.has_until_under_weak),
            is_eventual: operands().all(|operand| operand.is_eventual),
            is_universal: operands().all(|operand| operand.is_universal),
        };
        match *node {
            Node::Letters(ref letters) => {
                traits.is_eventual = letters.is_clear() || letters.is_full();
                traits.is_universal = traits.is_eventual;
            }
            Node::Junction(..) | Node::Next(_) => {}
            Node::Until(hold, _) => {
                traits.has_until = true;
                traits.is_eventual = hold == TRUE;
                traits.is_universal &= hold == TRUE;
            }
            Node::WeakUntil(_, goal) => {
                traits.has_weak_until = true;
                traits.has_until_under_weak = traits.has_until;
                traits.is_universal = goal == FALSE;
                traits.is_eventual &= goal == FALSE;
            }
        }
        traits
    }

    pub fn import(&mut self, formula: &Ltl, letters: &[Letter], depth: u32) -> Result<Formula> {
        if depth > DEPTH {
            return Err(AutomatonError::TooDeep);
        }
        let operands = match formula {
            Ltl::True | Ltl::False | Ltl::Atom(_) => Vec::new(),
            Ltl::And(parts) | Ltl::Or(parts) => parts.iter().collect(),
            Ltl::Not(inner) | Ltl::Next(inner) | Ltl::Eventually(inner) | Ltl::Always(inner) => {
                vec![&**inner]
            }
            Ltl::Iff(left, right)
            | Ltl::Until(left, right)
            | Ltl::WeakUntil(left, right)
            | Ltl::Release(left, right) => vec![&**left, &**right],
        };
        let mut imported = Vec::with_capacity(operands.len());
        for operand in operands {
            imported.push(self.import(operand, letters, depth + 1)?);
        }
        self.apply(formula, &imported, letters)
    }

    /// The outermost operator of `formula`, on other operands.
    fn apply(
        &mut self,
        formula: &Ltl,
        operands: &[Formula],
        letters: &[Letter],
    ) -> Result<Formula> {
        match formula {
            Ltl::True => Ok(TRUE),
            Ltl::False => Ok(FALSE),
            Ltl::Atom(atom) => {
                self.budget.spend(letters.len() / 2)?;
                let mut holds = FixedBitSet::with_capacity(letters.len());
                holds.extend((0..letters.len()).filter(|&at| letters[at].contains(*atom)));
                self.letters(holds)
            }
            Ltl::Not(_) => self.not(operands[0]),
            Ltl::And(_) => self.and(operands),
            Ltl::Or(_) => self.or(operands),
            Ltl::Iff(..) => {
                let negations = [self.not(operands[0])?, self.not(operands[1])?];
                let cases = [self.and(operands)?, self.and(&negations)?];
                self.or(&cases)
            }
            Ltl::Next(_) => self.next(operands[0]),
            Ltl::Eventually(_) => self.eventually(operands[0]),
            Ltl::Always(_) => self.always(operands[0]),
            Ltl::Until(..) => self.until(operands[0], operands[1]),
            Ltl::WeakUntil(..) => self.weak_until(operands[0], operands[1]),
            Ltl::Release(..) => {
                let both = self.and(operands)?;
                self.weak_until(operands[1], both)
            }
        }
    }

    pub fn not(&mut self, formula: Formula) -> Result<Formula> {
        if let Some(known) = self.negations[formula.index()] {
            return Ok(known);
        }
        let node = self.node(formula);
        let mut negated = Vec::new();
        for operand in node.operands() {
            negated.push(self.not(operand)?);
        }
        let negation = match node {
            Node::Letters(letters) => {
                let mut others = FixedBitSet::clone(&letters);
                others.toggle_range(..);
                self.letters(others)?
            }
            Node::Junction(junction, _) => self.join(junction.dual(), &negated)?,
            Node::Next(_) => self.next(negated[0])?,
            Node::Until(..) => {
                let neither = self.and(&negated)?;
                self.weak_until(negated[1], neither)?
            }
            Node::WeakUntil(..) => {
                let neither = self.and(&negated)?;
                self.until(negated[1], neither)?
            }
        };
        self.negations[formula.index()] = Some(negation);
        Ok(negation)
    }

    /// The distinct subformulas of `roots`, with them, breadth first.
    pub fn subformulas(&self, roots: impl IntoIterator<Item = Formula>) -> Result<Vec<Formula>> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<_> = roots.into_iter().filter(|&root| seen.insert(root)).collect();
        let mut visited = 0;
        while let Some(&formula) = found.get(visited) {
            let node = self.peek(formula);
            self.budget.spend(2 + 2 * node.operands().count())?;
            found.extend(node.operands().filter(|&operand| seen.insert(operand)));
            visited += 1;
        }
        Ok(found)
    }
}
