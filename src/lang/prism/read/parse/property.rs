//! Builds the parts of a property that are more than an expression.

use itertools::Itertools;

use super::expression::{comparison, node};
use super::{Builder, Pair, Parsed, Parts, Rule, SyntaxError};
use crate::base::error::did_you_mean;
use crate::base::source::Span;
use crate::lang::prism::read::scan::on_one_line;
use crate::lang::prism::read::syntax::{
    Bounded, Form, Head, Limits, Name, Node, Query, RewardBody, Subject, Window,
};
use crate::model::{Comparison, Direction, FilterOperator, Quantifier, Type};

const FILTERS: [(&str, FilterOperator); 15] = [
    ("forall", FilterOperator::ForAll),
    ("exists", FilterOperator::Exists),
    ("count", FilterOperator::Count),
    ("min", FilterOperator::Min),
    ("max", FilterOperator::Max),
    ("argmin", FilterOperator::ArgMin),
    ("argmax", FilterOperator::ArgMax),
    ("sum", FilterOperator::Sum),
    ("avg", FilterOperator::Average),
    ("first", FilterOperator::First),
    ("range", FilterOperator::Range),
    ("state", FilterOperator::State),
    ("print", FilterOperator::Print),
    ("printall", FilterOperator::PrintAll),
    ("values", FilterOperator::Values),
];

impl<'a> Builder<'a> {
    pub(super) fn property(&self, pair: Pair<'a>) -> Parsed<(Option<Name<'a>>, Node<'a>)> {
        let mut parts = Parts::of(pair);
        let name = parts.optional(Rule::quoted).map(|name| self.name(name));
        Ok((name, self.next_expression(&mut parts)?))
    }

    pub(super) fn window(&self, bounds: Option<Pair<'a>>) -> Parsed<Window<'a>> {
        let bound = |pair| {
            let mut parts = Parts::of(pair);
            let is_reward =
                parts.optional(Rule::bound_word).is_some_and(|word| word.as_str() == "rew");
            let bounded = match self.optional_operand(&mut parts, Rule::reward_index)? {
                None if !is_reward => Bounded::Steps,
                structure => Bounded::Reward(structure),
            };
            Ok((bounded, self.limits(parts.required()?)?))
        };
        bounds.into_iter().flat_map(Parts::of).map(bound).collect()
    }

    fn limits(&self, pair: Pair<'a>) -> Parsed<Limits<'a>> {
        if pair.as_rule() == Rule::step_bound {
            return self.bound(pair).map(|(comparison, limit)| Limits::Compare(comparison, limit));
        }
        let mut ends = Parts::of(pair);
        Ok(Limits::Between(self.next_expression(&mut ends)?, self.next_expression(&mut ends)?))
    }

    /// The expression inside the next part, if that is of this rule.
    fn optional_operand(&self, parts: &mut Parts<'a>, rule: Rule) -> Parsed<Option<Node<'a>>> {
        parts.optional(rule).map(|pair| self.next_expression(&mut Parts::of(pair))).transpose()
    }

    fn bound(&self, pair: Pair<'a>) -> Parsed<(Comparison, Node<'a>)> {
        let mut parts = Parts::of(pair);
        let sign = comparison(parts.required()?.as_str());
        Ok((sign.ok_or_else(SyntaxError::grammar_mismatch)?, self.next_expression(&mut parts)?))
    }

    pub(super) fn query(&self, pair: Pair<'a>) -> Parsed<Node<'a>> {
        let (rule, text, span) = (pair.as_rule(), pair.as_str(), self.span(&pair));
        let mut parts = Parts::of(pair);
        let unread = |what| {
            let ty = if text.contains("=?") { Type::Real } else { Type::Bool };
            Query::Unsupported { what, ty }
        };
        let query = match rule {
            Rule::query => self.measured(parts, span)?,
            Rule::paths => {
                let is_exists = parts.required()?.as_str() == "E";
                let quantifier = if is_exists { Quantifier::Exists } else { Quantifier::ForAll };
                Query::Paths(quantifier, self.next_expression(&mut parts)?)
            }
            Rule::filter => Query::Filter {
                operator: self.filter_operator(parts.required()?)?,
                property: self.next_expression(&mut parts)?,
                states: parts.next().map(|states| self.expression(states)).transpose()?,
            },
            Rule::coalition_query => unread("coalitions of players"),
            _ if text.starts_with("quantile") => {
                Query::Unsupported { what: "quantiles", ty: Type::Real }
            }
            _ => unread("multi-objective properties"),
        };
        node(Form::Query(Box::new(query)), span)
    }

    fn filter_operator(&self, pair: Pair<'a>) -> Parsed<FilterOperator> {
        let name = match pair.as_str() {
            "+" => "sum",
            "&" => "forall",
            "|" => "exists",
            name => name,
        };
        let names = FILTERS.map(|(name, _)| name);
        let unknown = || SyntaxError::Filter {
            name: name.into(),
            help: did_you_mean(name, names)
                .unwrap_or_else(|| format!("the filters are {}", names.join(", "))),
            at: self.span(&pair),
        };
        FILTERS.iter().find(|(known, _)| *known == name).map(|filter| filter.1).ok_or_else(unknown)
    }

    /// `P`, `R`, `S`, `T` or `LRA`, with all that belongs to it.
    fn measured(&self, mut parts: Parts<'a>, span: Span) -> Parsed<Query<'a>> {
        // `[[ ]]` is the dual of `<< >>`, and so is an empty coalition of a full one.
        let some_policy = parts.optional(Rule::strategy).is_some_and(|strategy| {
            strategy.as_str().starts_with('<') == strategy.as_str().contains('*')
        });
        let letter = parts.required()?.as_str();
        let early_modifier = parts.optional(Rule::modifier);
        let index = parts.optional(Rule::reward_index);
        let modifier = parts.optional(Rule::modifier).or(early_modifier);
        let (first, second) = (direction(&mut parts), direction(&mut parts));
        parts.optional(Rule::unknown);
        let threshold = parts.optional(Rule::threshold).map(|pair| self.bound(pair)).transpose()?;
        let ty = if threshold.is_some() { Type::Bool } else { Type::Real };
        let unsupported = |what| Query::Unsupported { what, ty };

        let subject = self.subject(letter, index, parts.required()?)?;
        let is_conditional = parts.optional(Rule::condition).is_some();
        let query = match subject {
            _ if is_conditional => unsupported("conditional probabilities and rewards"),
            _ if modifier.is_some() => unsupported("operators with a modifier"),
            None => unsupported("these kinds of reward"),
            Some(subject) => {
                Query::Measured(Head { some_policy, first, second, threshold }, subject)
            }
        };
        match parts.optional(Rule::old_filter) {
            Some(filter) => self.old_filter(node(Form::Query(Box::new(query)), span)?, ty, filter),
            None => Ok(query),
        }
    }

    /// None for a kind of reward that has no place in the syntax tree.
    fn subject(
        &self,
        letter: &str,
        index: Option<Pair<'a>>,
        body: Pair<'a>,
    ) -> Parsed<Option<Subject<'a>>> {
        if letter == "R" {
            let structure = index.map(|index| self.next_expression(&mut Parts::of(index)));
            let body = match body.as_rule() {
                Rule::logic => RewardBody::Until(self.expression(body)?),
                Rule::cumulative => {
                    let mut parts = Parts::of(body);
                    let mut window = self.window(parts.optional(Rule::bounds))?;
                    let steps = match (window.pop(), window.is_empty()) {
                        (None, _) => None,
                        (
                            Some((Bounded::Steps, Limits::Compare(Comparison::AtMost, steps))),
                            true,
                        ) => Some(steps),
                        _ => return Ok(None),
                    };
                    let discount = self.optional_operand(&mut parts, Rule::discount)?;
                    RewardBody::Cumulative { steps, discount }
                }
                Rule::instant => RewardBody::Instant(self.next_expression(&mut Parts::of(body))?),
                Rule::long_run => RewardBody::LongRun,
                _ => return Ok(None),
            };
            return Ok(Some(Subject::Reward { structure: structure.transpose()?, body }));
        }
        let not_a_reward =
            |pair| SyntaxError::NotAReward { letter: letter.into(), at: self.span(pair) };
        let operand = match (&index, body.as_rule()) {
            (Some(index), _) => return Err(not_a_reward(index)),
            (None, Rule::logic) => self.expression(body)?,
            // `MP` and `LRA` are free for use as names.
            (None, Rule::long_run) if body.as_str().len() > 1 => {
                Node::new(Form::Name(body.as_str()), self.span(&body))
            }
            (None, _) => return Err(not_a_reward(&body)),
        };
        Ok(Some(match letter {
            "P" => Subject::Probability(operand),
            "T" => Subject::Steps(operand),
            _ => Subject::SteadyState(operand),
        }))
    }

    /// `{states}{min}`, inside the brackets of `property`.
    fn old_filter(&self, property: Node<'a>, ty: Type, pair: Pair<'a>) -> Parsed<Query<'a>> {
        let mut parts = Parts::of(pair);
        let states = Some(self.next_expression(&mut parts)?);
        let directions = std::iter::from_fn(|| direction(&mut parts)).unique().collect_vec();
        let operator = match directions[..] {
            _ if ty == Type::Bool => FilterOperator::ForAll,
            [] => FilterOperator::State,
            [Direction::Min] => FilterOperator::Min,
            [Direction::Max] => FilterOperator::Max,
            _ => FilterOperator::Range,
        };
        Ok(Query::Filter { operator, property, states })
    }

    /// A temporal operator takes in all that follows it. If that holds another one, as in
    /// `F a & F b` or `a U b U c`, the user may well have meant it to stop earlier.
    pub(super) fn refuse_two_readings(&self, row: Pair<'a>) -> Parsed<()> {
        let whole = self.span(&row);
        let piece = |start, end| on_one_line(self.text(start, end));
        let ambiguous = |first, second, at| Err(SyntaxError::Ambiguous { first, second, at });
        // From the start of a temporal formula to the start of its last operand.
        let mut opening: Option<Span> = None;
        let (mut until, mut connective): (Option<Span>, Option<Span>) = (None, None);
        for pair in Parts::of(row) {
            let mut here = self.span(&pair);
            here.end = here.start + pair.as_str().trim_end().len();
            match (pair.as_rule(), opening, connective) {
                (Rule::binary_temporal, ..) => {
                    if let Some(earlier) = until.replace(here) {
                        let (left, rest) =
                            (piece(whole.start, here.start), piece(here.start, whole.end));
                        let (head, tail) =
                            (piece(whole.start, earlier.end), piece(earlier.end, whole.end));
                        return ambiguous(
                            format!("({left}) {rest}"),
                            format!("{head} ({tail})"),
                            here,
                        );
                    }
                    (opening, connective) = (Some(Span { end: here.end, ..whole }), None);
                }
                (Rule::unary_temporal, Some(opening), Some(sign)) => {
                    let before = self.text(whole.start, opening.start);
                    let (head, left) =
                        (piece(opening.start, opening.end), piece(opening.end, sign.start));
                    let (sign, right) = (piece(sign.start, sign.end), piece(sign.end, whole.end));
                    return ambiguous(
                        format!("{before}({head} {left}) {sign} ({right})"),
                        format!("{before}{head} ({left} {sign} ({right}))"),
                        here,
                    );
                }
                (Rule::unary_temporal, ..) => opening = Some(opening.unwrap_or(here).to(here)),
                (Rule::operator | Rule::logic_conditional, Some(_), _) => connective = Some(here),
                _ => {}
            }
        }
        Ok(())
    }
}

fn direction(parts: &mut Parts) -> Option<Direction> {
    let word = parts.optional(Rule::direction)?;
    Some(if word.as_str() == "min" { Direction::Min } else { Direction::Max })
}
