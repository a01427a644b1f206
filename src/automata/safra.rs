//! Determinises a nondeterministic automaton with any acceptance condition.
//!
//! The condition is written as a disjunction of terms. For each term the automaton becomes a Büchi
//! automaton, which Safra's construction determinises. Its nodes are numbered by age, so that the
//! result is a parity automaton (Piterman, *From nondeterministic Büchi and Streett automata to
//! deterministic parity automata*, 2007). The language is the union over the terms.

use itertools::Itertools;

use super::alphabet::Alphabet;
use super::budget::{Budget, LOOKUP, Result};
use super::condition::{Condition, Junction, Marks, Term};
use super::graph::Graph;
use super::parity::Parity;

/// An automaton with marks on its edges. It accepts a word if some infinite run meets `condition`.
pub(super) struct Nondeterministic {
    pub alphabet: Alphabet,
    pub starts: Vec<u32>,
    /// At `state * width + column`: the target of each edge, and its position in `palette`.
    pub edges: Vec<Vec<(u32, u32)>>,
    pub palette: Vec<Marks>,
    pub condition: Condition,
}

/// A state of the Büchi automaton for one term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct BuchiState {
    state: u32,
    /// The position of the term's `Inf` mark that is due next. None until the run has guessed
    /// that it will see no `Fin` mark again.
    due: Option<u32>,
}

impl Nondeterministic {
    /// A reduced parity automaton with the same language.
    pub fn into_parity(self, budget: &Budget) -> Result<Parity> {
        let letter_count = self.alphabet.letter_count();
        let mut union = None;
        for term in self.condition.terms(budget)? {
            let next = self.determinise(&term, budget)?;
            union = Some(match union {
                Some(union) => {
                    Parity::product(Junction::Or, &[&union, &next], letter_count, budget)?
                }
                None => next,
            });
        }
        Ok(union.unwrap_or_else(|| Parity::empty(letter_count)))
    }

    fn determinise(&self, term: &Term, budget: &Budget) -> Result<Parity> {
        let due = term.finite.is_empty().then_some(0);
        let starts = self.starts.iter().map(|&state| (BuchiState { state, due }, 0));
        let initial = SafraTree { parents: vec![0], members: starts.sorted().dedup().collect() };
        let (graph, priorities) =
            Graph::explore(initial, self.alphabet.width(), budget, |tree, column| {
                let mut moves = Vec::new();
                for &(source, node) in &tree.members {
                    let edges = &self.edges[source.state as usize * self.alphabet.width() + column];
                    budget.spend(LOOKUP / 2 + edges.len() * (2 + term.size()))?;
                    for &(state, colour) in edges {
                        let steps = buchi_steps(term, source.due, &self.palette[colour as usize]);
                        moves.extend(steps.map(|(due, accepts)| Move {
                            node,
                            target: BuchiState { state, due },
                            accepts,
                        }));
                    }
                }
                budget.spend(4 * LOOKUP + 2 * moves.len())?;
                Ok(tree.after(moves))
            })?;
        Parity { alphabet: self.alphabet.clone(), graph, priorities }.reduce(budget)
    }
}

/// What may be due after an edge with these `marks`, and whether the edge is then accepting.
fn buchi_steps(
    term: &Term,
    due: Option<u32>,
    marks: &Marks,
) -> impl Iterator<Item = (Option<u32>, bool)> {
    let is_allowed = !term.finite.iter().any(|&mark| marks.contains(mark));
    let committed = is_allowed.then(|| {
        let mut awaited = due.unwrap_or(0)..term.infinite.len() as u32;
        let missing = awaited.find(|&at| !marks.contains(term.infinite[at as usize]));
        (missing.or(Some(0)), missing.is_none())
    });
    due.is_none().then_some((None, false)).into_iter().chain(committed)
}

/// An edge of the Büchi automaton, from a state that belongs to `node`.
struct Move {
    node: u32,
    target: BuchiState,
    accepts: bool,
}

/// The states that runs may be in. The runs in a child have taken an accepting edge since they
/// were in its parent. Nodes are numbered by age, so the root is 0, and its own parent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct SafraTree {
    parents: Vec<u32>,
    /// Each state once, ascending, with the deepest node that holds it.
    members: Vec<(BuchiState, u32)>,
}

/// More than any tree has nodes.
const NODES: u32 = 1 << 29;

impl SafraTree {
    /// The next tree, and the priority of the edge to it.
    ///
    /// A node *succeeds* when all its runs have moved to its descendants, and takes them back. A
    /// word is accepted if some node stays for ever and succeeds infinitely often. So the oldest
    /// node that succeeds or vanishes gives the priority, which is even for a success.
    fn after(&self, mut moves: Vec<Move>) -> (Self, u32) {
        let old = self.parents.len();
        let ranks = self.post_order();
        moves.sort_unstable_by_key(|step| (step.target, ranks[step.node as usize], !step.accepts));
        moves.dedup_by_key(|step| step.target);

        // Node `old + n` is a new child of node `n`.
        let parent = |node: usize| node.checked_sub(old).unwrap_or_else(|| self.parents[node] as _);
        let node_of = |step: &Move| step.node as usize + if step.accepts { old } else { 0 };
        let mut has_own = vec![false; 2 * old];
        moves.iter().for_each(|step| has_own[node_of(step)] = true);
        let mut is_occupied = has_own.clone();
        (1..2 * old).rev().for_each(|node| is_occupied[parent(node)] |= is_occupied[node]);

        let (mut parents, mut numbers) = (Vec::new(), vec![0; 2 * old]);
        let mut is_collapsed = vec![false; 2 * old];
        for node in (0..2 * old).filter(|&node| is_occupied[node]) {
            let above = parent(node);
            if is_collapsed[above] {
                (numbers[node], is_collapsed[node]) = (numbers[above], true);
            } else {
                (numbers[node], is_collapsed[node]) = (parents.len() as u32, !has_own[node]);
                parents.push(numbers[above]);
            }
        }
        parents.resize(parents.len().max(1), 0);
        let members = moves.iter().map(|step| (step.target, numbers[node_of(step)])).collect();
        let priority = |node: usize| 2 * (NODES - node as u32) + u32::from(!is_occupied[node]);
        (Self { parents, members }, (0..old).find(|&node| !has_own[node]).map_or(1, priority))
    }

    /// Numbers each node after its descendants, and before its younger siblings. A state that
    /// several nodes reach goes to the first of them.
    fn post_order(&self) -> Vec<u32> {
        let mut sizes = vec![1; self.parents.len()];
        (1..sizes.len()).rev().for_each(|node| sizes[self.parents[node] as usize] += sizes[node]);
        // For each node, the first number that its children have not used.
        let mut next = vec![0; sizes.len()];
        for node in 1..sizes.len() {
            let parent = self.parents[node] as usize;
            next[node] = next[parent];
            next[parent] += sizes[node];
        }
        next
    }
}
