//! Reads the states of a HOA file, and finds out whether it is deterministic.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::error::{HoaError, Result};
use super::header::Parser;
use super::label::Label;
use super::lexer::Token;
use super::{Hoa, Transition};
use crate::automata::budget::STATES;
use crate::automata::graph::Numbering;
use crate::base::source::Span;

type Memberships = Numbering<Vec<u32>>;

/// An edge as it is written.
struct Edge {
    label: Label,
    target: u32,
    membership: usize,
    span: Span,
}

impl Parser<'_> {
    pub fn automaton(mut self) -> Result<Hoa> {
        let condition = self.header()?;
        let mut states = FxHashMap::default();
        let mut places = FxHashMap::default();
        let mut memberships = Memberships::default();
        let starts = self.starts.iter().map(|&(state, _)| state).unique().collect_vec();
        let mut is_deterministic = starts.len() <= 1;
        while self.lexer.token == Token::Header("State") {
            self.lexer.advance()?;
            let label = self.bracketed_label()?;
            let (state, at) = self.lexer.number("the number of the state")?;
            if let Some(first) = places.insert(self.check_state((state, at))?, at) {
                return Err(HoaError::Repeated { what: format!("state {state}"), first, at });
            }
            if places.len() > STATES {
                return Err(HoaError::TooManyStates { at });
            }
            if let Token::Quoted(_) = self.lexer.token {
                self.lexer.advance()?;
            }
            let edges = self.edges(label, at, &mut memberships)?;
            states.insert(state, self.transitions(&edges, &mut is_deterministic)?);
        }
        self.end()?;
        let Parser { propositions, labels, tests, .. } = self;
        Ok(Hoa {
            propositions,
            labels,
            starts,
            is_deterministic,
            states,
            condition,
            tests,
            memberships,
        })
    }

    fn end(&mut self) -> Result<()> {
        if self.lexer.token != Token::End {
            return Err(self.lexer.unexpected("an edge, `State:` or `--END--`"));
        }
        self.lexer.advance()?;
        self.lexer.skip_aborted()?;
        match self.lexer.token {
            Token::EndOfFile => Ok(()),
            Token::Header("HOA") => Err(HoaError::SeveralAutomata { at: self.lexer.span() }),
            _ => Err(self.lexer.unexpected("the end of the file")),
        }
    }

    fn bracketed_label(&mut self) -> Result<Option<(Label, Span)>> {
        let start = self.lexer.span();
        if !self.lexer.accept('[')? {
            return Ok(None);
        }
        let label = self.label(0)?;
        self.lexer.expect(']', "`&`, `|` or `]`")?;
        self.check_propositions()?;
        Ok(Some((label, self.lexer.since(start))))
    }

    /// The acceptance sets in braces, if there are any, sorted.
    fn sets(&mut self) -> Result<Vec<u32>> {
        let mut sets = Vec::new();
        if self.lexer.accept('{')? {
            while !self.lexer.accept('}')? {
                sets.push(self.acceptance_set("an acceptance set or `}`")?);
            }
        }
        sets.sort_unstable();
        sets.dedup();
        Ok(sets)
    }

    /// The edges of the state at `at`. They take over its label and its acceptance sets.
    fn edges(
        &mut self,
        state_label: Option<(Label, Span)>,
        at: Span,
        memberships: &mut Memberships,
    ) -> Result<Vec<Edge>> {
        let state_sets = self.sets()?;
        let mut edges = Vec::new();
        // Whether the edges have labels of their own, and what shows it.
        let mut style = state_label.map(|(_, span)| (false, span));
        while let Token::Symbol('[') | Token::Number(_) = self.lexer.token {
            let start = self.lexer.span();
            let own_label = self.bracketed_label()?;
            let target = self.single_state().and_then(|state| self.check_state(state))?;
            let sets = self.sets()?.into_iter().merge(state_sets.iter().copied()).dedup().collect();
            let span = self.lexer.since(start);
            self.labels.spend(state_sets.len() / 8).ok_or(HoaError::LabelsTooHard { at: span })?;
            let (is_labelled, first) = *style.get_or_insert((own_label.is_some(), span));
            if is_labelled != own_label.is_some() {
                return Err(HoaError::MixedLabels { first, at: span });
            }
            let label = own_label.or(state_label).map_or(Label::FALSE, |(label, _)| label);
            let membership = memberships.insert_full(sets).0;
            edges.push(Edge { label, target, membership, span });
        }
        if state_label.is_none() && matches!(style, Some((false, _))) {
            self.label_implicitly(&mut edges, at)?;
        }
        Ok(edges)
    }

    fn label_implicitly(&mut self, edges: &mut [Edge], at: Span) -> Result<()> {
        let propositions = self.propositions.len();
        if 1_usize.checked_shl(propositions as u32) != Some(edges.len()) {
            return Err(HoaError::ImplicitLabels { propositions, edges: edges.len(), at });
        }
        for (bits, edge) in edges.iter_mut().enumerate() {
            edge.label = self.labels.valuation(bits, propositions as u32);
        }
        Ok(())
    }

    /// Clears `is_deterministic` if two edges share a letter, and differ in their target or sets.
    fn transitions(
        &mut self,
        edges: &[Edge],
        is_deterministic: &mut bool,
    ) -> Result<Vec<Transition>> {
        let mut transitions = Vec::with_capacity(edges.len());
        let mut covered = Label::FALSE;
        for (position, &Edge { label, target, membership, span }) in edges.iter().enumerate() {
            let too_hard = || HoaError::LabelsTooHard { at: span };
            if *is_deterministic {
                if self.labels.and(covered, label).ok_or_else(too_hard)? != Label::FALSE {
                    self.labels.spend(position).ok_or_else(too_hard)?;
                    let differs =
                        |edge: &&Edge| (edge.target, edge.membership) != (target, membership);
                    for earlier in edges[..position].iter().filter(differs) {
                        let shared = self.labels.and(earlier.label, label).ok_or_else(too_hard)?;
                        *is_deterministic &= shared == Label::FALSE;
                    }
                }
                covered = self.labels.or(covered, label).ok_or_else(too_hard)?;
            }
            transitions.push(Transition { label, covered, target, membership });
        }
        Ok(transitions)
    }
}
