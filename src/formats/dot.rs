//! The state space as a Graphviz drawing: a box for each state, and a dot where a choice branches.

use std::io::{self, Write};

use itertools::Itertools;
use petgraph::dot::{Config, Dot};
use petgraph::graph::{DiGraph, NodeIndex};

use super::Part;
use super::contents::Contents;
use super::matrix::first_transition;
use super::names::DEADLOCK;
use crate::base::number::{self, Rational, show};
use crate::mdp::StateSet;
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::uncertainty::{Interval, LinearConstraint, Norm, Relation, Shape, UncertaintySet};
use crate::mdp::{SetId, StateId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const GOOD: &str = "#c8ecc8";
const BAD: &str = "#f8d0cc";
const POLICY: &str = "color=\"#1155cc\" fontcolor=\"#1155cc\" penwidth=2.5 ";

#[derive(Clone, Copy, Debug)]
enum Node {
    State(StateId),
    Fork,
}

#[derive(Clone, Copy, Debug)]
enum Edge {
    /// To the choice's fork, or to its only successor.
    Choice {
        index: usize,
        set: SetId,
        /// Its transition, if it has no fork.
        only: Option<usize>,
    },
    Branch {
        set: SetId,
        position: usize,
        transition: usize,
    },
}

/// What a drawing shows of a property.
pub(crate) struct Marks {
    pub good: StateSet,
    pub bad: StateSet,
    /// The choices that the policy takes, each with the automaton's states in which it does.
    pub policy: FxHashMap<usize, BTreeSet<u32>>,
    /// The property, and what the marks mean.
    pub caption: Vec<String>,
}

pub(super) fn prepare(contents: Contents<'_>, marks: Option<Marks>) -> Part<'_> {
    Part::main(move |out| {
        let mut sets = vec![SetText::default(); contents.mdp.sets().len()];
        for used in contents.mdp.used_sets() {
            sets[used.set.index()] = SetText::of(contents.mdp.set(used.set));
        }
        Drawing { contents: &contents, marks: marks.as_ref(), sets }.write(out)
    })
}

struct Drawing<'a> {
    contents: &'a Contents<'a>,
    marks: Option<&'a Marks>,
    sets: Vec<SetText>,
}

impl Drawing<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        const FONT: &str = "fontname=\"Helvetica\"";
        writeln!(out, "digraph {{\n    graph [ {FONT} labelloc=t ]")?;
        if let Some(marks) = self.marks {
            writeln!(out, "    graph [ {}]", label(&marks.caption))?;
        }
        writeln!(out, "    node [ {FONT} shape=box style=\"rounded,filled\" fillcolor=white ]")?;
        writeln!(out, "    edge [ {FONT} fontsize=11 ]")?;
        let config = [Config::NodeNoLabel, Config::EdgeNoLabel, Config::GraphContentOnly];
        writeln!(
            out,
            "{:?}}}",
            Dot::with_attr_getters(
                &self.graph(),
                &config,
                &|_, edge| self.edge_attributes(*edge.weight()),
                &|_, (_, node)| self.node_attributes(*node),
            )
        )
    }

    /// The states keep their numbers, and the forks follow.
    fn graph(&self) -> DiGraph<Node, Edge, usize> {
        let (mdp, mut graph) = (&self.contents.mdp, DiGraph::default());
        for state in mdp.states() {
            graph.add_node(Node::State(state));
        }
        let node = |state: StateId| NodeIndex::new(state.index());
        for state in mdp.states() {
            for choice in mdp.choices(state) {
                let (set, first) = (choice.set, first_transition(mdp, choice));
                let only = (choice.successors.len() == 1).then_some(first);
                let edge = Edge::Choice { index: choice.index, set, only };
                if let &[only] = choice.successors {
                    graph.add_edge(node(state), node(only), edge);
                    continue;
                }
                let fork = graph.add_node(Node::Fork);
                graph.add_edge(node(state), fork, edge);
                for (position, &target) in choice.successors.iter().enumerate() {
                    graph.add_edge(
                        fork,
                        node(target),
                        Edge::Branch { set, position, transition: first + position },
                    );
                }
            }
        }
        graph
    }

    fn node_attributes(&self, node: Node) -> String {
        const VARIABLES_PER_LINE: usize = 4;
        let (Node::State(state), contents) = (node, self.contents) else {
            return "shape=point fillcolor=black ".to_owned();
        };
        let values =
            contents.valuation(state).map(|(name, value)| format!("{name}={value}")).collect_vec();
        let mut lines = values.chunks(VARIABLES_PER_LINE).map(|line| line.join(", ")).collect_vec();
        let deadlock = contents.space.deadlocks().contains(state).then_some(DEADLOCK);
        let labels =
            contents.labels_of(state).chain(deadlock).map(|name| format!("\"{name}\"")).join(" ");
        lines.extend((!labels.is_empty()).then_some(labels));
        lines.extend(self.rewards(state.index(), |rewards| &rewards.states));
        let mut attributes = label(&lines);
        if contents.initial.contains(state) {
            attributes += "peripheries=2 ";
        }
        let regions = self.marks.iter().flat_map(|marks| [(&marks.good, GOOD), (&marks.bad, BAD)]);
        for (_, colour) in regions.filter(|(region, _)| region.contains(state)) {
            attributes += &format!("fillcolor=\"{colour}\" ");
        }
        attributes
    }

    fn edge_attributes(&self, edge: Edge) -> String {
        let (index, set, only) = match edge {
            Edge::Choice { index, set, only } => (index, set, only),
            Edge::Branch { set, position, transition } => {
                let (text, style) = &self.sets[set.index()].branches[position];
                let rewards = self.rewards(transition, |rewards| &rewards.transitions);
                return label(&std::iter::once(text.clone()).chain(rewards).collect_vec()) + style;
            }
        };
        let memory = self.marks.and_then(|marks| marks.policy.get(&index));
        let mut lines = Vec::from_iter(self.contents.action(index).map(str::to_owned));
        lines.extend(self.sets[set.index()].lines.iter().cloned());
        lines.extend(self.rewards(index, |rewards| &rewards.choices));
        if let Some(transition) = only {
            lines.extend(self.rewards(transition, |rewards| &rewards.transitions));
        }
        let automaton_states = memory.filter(|states| !states.is_empty());
        lines.extend(automaton_states.map(|states| format!("memory {}", states.iter().join(", "))));
        let arrow = if self.contents.mdp.set(set).width() > 1 { "arrowhead=none " } else { "" };
        label(&lines) + arrow + memory.map_or("", |_| POLICY)
    }

    fn rewards(
        &self,
        index: usize,
        pick: fn(&RewardModel) -> &Column,
    ) -> impl Iterator<Item = String> {
        let structures = self.contents.names.rewards.iter().zip(&self.contents.rewards);
        structures.filter_map(move |(name, rewards)| {
            Some(format!("{name}: {}", show(pick(rewards).earned(index)?)))
        })
    }
}

/// The attribute that shows these lines as they are. Graphviz would read `\N` and `&lt;`.
fn label(lines: &[String]) -> String {
    let escape = |line: &String| {
        let line = line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        line.replace(char::is_control, " ")
    };
    format!("label=\"{}\" ", lines.iter().map(escape).join("\\n"))
}

#[derive(Clone, Default)]
struct SetText {
    /// What the branches alone do not say.
    lines: Vec<String>,
    /// The text and the further attributes of each branch.
    branches: Vec<(String, &'static str)>,
}

impl SetText {
    fn of(set: &UncertaintySet) -> Self {
        let mut texts = set.nominal().probabilities().iter().map(show).collect_vec();
        let mut lines = Vec::new();
        match set.shape() {
            _ if !set.is_uncertain() => {}
            Shape::Ball(ball) if ball.norm != Norm::Infinity || set.is_free() => {
                let radius = ball.radius().map(show).unwrap_or_default();
                lines.push(format!(
                    "{}({radius}){}",
                    ball.norm,
                    if set.is_free() { ", free" } else { "" }
                ));
            }
            Shape::Polytope(polytope) => {
                lines.extend(polytope.constraints().iter().map(describe));
                let successors = polytope.successor_of_update();
                for (successor, text) in texts.iter_mut().enumerate() {
                    let updates = successors.iter().positions(|&other| other == successor);
                    *text =
                        format!("{}: {text}", updates.map(|at| format!("${}", at + 1)).join("+"));
                }
            }
            _ => {
                let describe =
                    |Interval { low, high }| format!("[{}, {}]", show(&low), show(&high));
                texts =
                    set.as_intervals().map_or(texts, |all| all.into_iter().map(describe).collect());
            }
        }
        let attributes =
            |(position, text)| (text, if can_vanish(set, position) { "style=dashed " } else { "" });
        Self { lines, branches: texts.into_iter().enumerate().map(attributes).collect() }
    }
}

fn can_vanish(set: &UncertaintySet, position: usize) -> bool {
    let mut tally = set.tally();
    tally.forbid(set, position);
    tally.is_feasible(set, 0)
}

/// `$1 - 2*$2 >= 0`.
fn describe(constraint: &LinearConstraint) -> String {
    let mut text = String::new();
    for (coefficient, update) in constraint.coefficients.iter().zip(1..) {
        let is_negative = number::is_negative(coefficient);
        let size: Rational = if is_negative { -coefficient } else { coefficient.clone() };
        let sign = match (text.is_empty(), is_negative) {
            _ if size.is_zero() => continue,
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let factor = if size.is_one() { String::new() } else { show(&size) + "*" };
        text += &format!("{sign}{factor}${update}");
    }
    let relation = match constraint.relation {
        Relation::AtMost => "<=",
        Relation::Equal => "=",
        Relation::AtLeast => ">=",
    };
    format!("{} {relation} {}", if text.is_empty() { "0" } else { &text }, show(&constraint.bound))
}
