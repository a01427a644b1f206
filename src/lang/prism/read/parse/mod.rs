//! From text to syntax trees. pest's types go no further than this module.

mod expression;
mod file;
mod model;
mod property;
mod unexpected;

use pest::Parser as _;
use pest::iterators::Pairs;

pub(super) use file::{program, property_file};

use super::error::SyntaxError;
use super::scan;
use super::syntax::{Name, Node};
use crate::base::source::{Source, Span};
use crate::mdp::uncertainty::Norm;
use grammar::{Grammar, Rule};

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/tokens.pest"]
    #[grammar = "../grammar/expression.pest"]
    #[grammar = "../grammar/model.pest"]
    #[grammar = "../grammar/property.pest"]
    pub struct Grammar;
}

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Parsed<T> = Result<T, SyntaxError>;

/// A text that is one property, with or without a name.
pub(super) fn lone_property(source: &Source) -> Parsed<(Option<Name<'_>>, Node<'_>)> {
    scan::check_limits(source)?;
    let builder = Builder::at(source, 0);
    builder.property(builder.parse(Rule::lone_property)?)
}

/// A text that is one state formula.
pub(super) fn lone_state_formula(source: &Source) -> Parsed<Node<'_>> {
    scan::check_limits(source)?;
    let builder = Builder::at(source, 0);
    builder.expression(builder.parse(Rule::lone_logic)?)
}

/// The bytes `start..end` of a text, which are one expression.
pub(super) fn lone_expression(source: &Source, start: usize, end: usize) -> Parsed<Node<'_>> {
    scan::check_limits(source)?;
    let builder = Builder { end, ..Builder::at(source, start) };
    builder.expression(builder.parse(Rule::lone_expression)?)
}

pub(super) fn norm(name: Name) -> Parsed<Norm> {
    Norm::parse(name.text)
        .ok_or_else(|| SyntaxError::Norm { name: name.text.into(), at: name.span })
}

/// Parses the item that starts at one place of a text, and builds its syntax tree.
struct Builder<'a> {
    source: &'a Source,
    start: usize,
    end: usize,
    /// How many operators wait for their right operand.
    pending: std::cell::Cell<u32>,
}

impl<'a> Builder<'a> {
    fn at(source: &'a Source, start: usize) -> Self {
        Builder { source, start, end: source.text.len(), pending: 0.into() }
    }

    fn parse(&self, rule: Rule) -> Parsed<Pair<'a>> {
        match Grammar::parse(rule, &self.source.text[self.start..self.end]) {
            Ok(pairs) => Parts::new(pairs).required(),
            Err(error) => Err(self.explain(&error)),
        }
    }

    fn span(&self, pair: &Pair) -> Span {
        let span = pair.as_span();
        self.source.span(self.start + span.start(), self.start + span.end())
    }

    /// The offset in the source's own text.
    fn local(&self, offset: usize) -> usize {
        offset - self.source.whole().start
    }

    fn text(&self, start: usize, end: usize) -> &'a str {
        &self.source.text[self.local(start)..self.local(end)]
    }

    /// A name, or what stands between quotes.
    fn name(&self, pair: Pair<'a>) -> Name<'a> {
        let mut text = pair.as_str().chars();
        if pair.as_rule() == Rule::quoted {
            text.next();
            text.next_back();
        }
        Name { text: text.as_str(), span: self.span(&pair) }
    }
}

/// The children of a pair that carry meaning: all but the punctuation.
struct Parts<'a> {
    next: Option<Pair<'a>>,
    rest: Pairs<'a, Rule>,
}

impl<'a> Parts<'a> {
    fn new(rest: Pairs<'a, Rule>) -> Self {
        let mut parts = Parts { next: None, rest };
        parts.next();
        parts
    }

    fn of(pair: Pair<'a>) -> Self {
        Self::new(pair.into_inner())
    }

    fn peek(&self) -> Option<&Pair<'a>> {
        self.next.as_ref()
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        if self.peek()?.as_rule() == rule { self.next() } else { None }
    }

    fn required(&mut self) -> Parsed<Pair<'a>> {
        self.next().ok_or_else(SyntaxError::grammar_mismatch)
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        let following = self.rest.find(|pair| unexpected::punctuation(pair.as_rule()).is_none());
        std::mem::replace(&mut self.next, following)
    }
}
