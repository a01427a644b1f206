//! Applies precedence to a row of operands and operators.
//!
//! pest's Pratt parser would make a sum of n terms a tree of depth n. Here it becomes a list.

use super::{Builder, Pair, Parsed, Parts, Rule, SyntaxError};
use crate::base::limits::EXPRESSION_DEPTH;
use crate::base::number;
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{Binary, Form, Name, Node};
use crate::model::{Comparison, Operator, Temporal, Value};

/// How tightly an operator binds, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Row,
    Until,
    Eventually,
    Conditional,
    Implies,
    Iff,
    Or,
    And,
    Not,
    Equality,
    Order,
    Sum,
    Product,
    Power,
    Negate,
}

#[derive(Clone, Copy)]
enum Infix {
    Temporal,
    Conditional,
    And,
    Or,
    Arithmetic(Operator),
    Binary(Binary),
}

fn infix(pair: &Pair) -> Option<(Level, Infix)> {
    let compare = |level, comparison| (level, Infix::Binary(Binary::Compare(comparison)));
    Some(match pair.as_rule() {
        Rule::binary_temporal => (Level::Until, Infix::Temporal),
        Rule::conditional | Rule::logic_conditional => (Level::Conditional, Infix::Conditional),
        _ => match pair.as_str() {
            "=>" => (Level::Implies, Infix::Binary(Binary::Implies)),
            "<=>" => (Level::Iff, Infix::Binary(Binary::Iff)),
            "|" => (Level::Or, Infix::Or),
            "&" => (Level::And, Infix::And),
            "=" => compare(Level::Equality, Comparison::Equal),
            "!=" => compare(Level::Equality, Comparison::NotEqual),
            "+" => (Level::Sum, Infix::Arithmetic(Operator::Add)),
            "-" => (Level::Sum, Infix::Arithmetic(Operator::Subtract)),
            "*" => (Level::Product, Infix::Arithmetic(Operator::Multiply)),
            "/" => (Level::Product, Infix::Arithmetic(Operator::Divide)),
            "^" => (Level::Power, Infix::Binary(Binary::Power)),
            sign => compare(Level::Order, comparison(sign)?),
        },
    })
}

pub(super) fn comparison(sign: &str) -> Option<Comparison> {
    use Comparison::*;
    [Less, AtMost, Greater, AtLeast, Equal].into_iter().find(|known| known.symbol() == sign)
}

/// Takes the next operator, if it is of this level.
fn take_infix<'a>(row: &mut Parts<'a>, level: Level) -> Option<(Infix, Pair<'a>)> {
    let (_, operator) = infix(row.peek()?).filter(|(found, _)| *found == level)?;
    Some((operator, row.next()?))
}

pub(super) fn node<'a>(form: Form<'a>, span: Span) -> Parsed<Node<'a>> {
    let node = Node::new(form, span);
    if node.height > EXPRESSION_DEPTH { Err(SyntaxError::TooDeep { at: span }) } else { Ok(node) }
}

impl<'a> Builder<'a> {
    pub(super) fn expression(&self, pair: Pair<'a>) -> Parsed<Node<'a>> {
        if pair.as_rule() == Rule::logic {
            self.refuse_two_readings(pair.clone())?;
        }
        self.tighter_than(Level::Row, &mut Parts::of(pair))
    }

    pub(super) fn next_expression(&self, parts: &mut Parts<'a>) -> Parsed<Node<'a>> {
        self.expression(parts.required()?)
    }

    /// Takes an operand, with all the operators after it that bind tighter than `floor`.
    fn tighter_than(&self, floor: Level, row: &mut Parts<'a>) -> Parsed<Node<'a>> {
        let mut left = self.operand(row)?;
        while let Some((level, operator)) = row.peek().and_then(infix)
            && level > floor
        {
            left = self.apply(left, level, operator, row)?;
        }
        Ok(left)
    }

    /// The right operand of an operator that can nest without brackets.
    fn nested(&self, floor: Level, row: &mut Parts<'a>, operator: Span) -> Parsed<Node<'a>> {
        let pending = self.pending.get();
        if pending >= EXPRESSION_DEPTH {
            return Err(SyntaxError::TooDeep { at: operator });
        }
        self.pending.set(pending + 1);
        let operand = self.tighter_than(floor, row);
        self.pending.set(pending);
        operand
    }

    fn apply(
        &self,
        left: Node<'a>,
        level: Level,
        operator: Infix,
        row: &mut Parts<'a>,
    ) -> Parsed<Node<'a>> {
        let mut span = left.span;
        let mut extend = |operand: Node<'a>| {
            span.end = operand.span.end;
            operand
        };
        let form = match operator {
            Infix::And | Infix::Or => {
                let mut operands = vec![left];
                while take_infix(row, level).is_some() {
                    operands.push(extend(self.tighter_than(level, row)?));
                }
                if level == Level::And { Form::And(operands) } else { Form::Or(operands) }
            }
            Infix::Arithmetic(_) => {
                let mut rest = Vec::with_capacity(1);
                while let Some((Infix::Arithmetic(operator), _)) = take_infix(row, level) {
                    rest.push((operator, extend(self.tighter_than(level, row)?)));
                }
                Form::Chain(Box::new(left), rest)
            }
            Infix::Conditional => {
                let (mut cases, mut last) = (Vec::with_capacity(1), left);
                while let Some((_, middle)) = take_infix(row, level) {
                    cases.push((last, self.next_expression(&mut Parts::of(middle))?));
                    last = extend(self.tighter_than(level, row)?);
                }
                Form::Cases(cases, Box::new(last))
            }
            Infix::Binary(binary) => {
                let sign = self.span(&row.required()?);
                // These two group to the right, so their right operand takes in their own level.
                let right = match binary {
                    Binary::Implies => self.nested(Level::Conditional, row, sign)?,
                    Binary::Power => self.nested(Level::Product, row, sign)?,
                    Binary::Iff | Binary::Compare(_) => self.tighter_than(level, row)?,
                };
                Form::Binary(binary, Box::new([left, extend(right)]))
            }
            Infix::Temporal => {
                let mut parts = Parts::of(row.required()?);
                let temporal = match parts.required()?.as_str() {
                    "U" => Temporal::Until,
                    "W" => Temporal::WeakUntil,
                    _ => Temporal::Release,
                };
                let window = self.window(parts.next())?;
                let right = extend(self.tighter_than(level, row)?);
                Form::Temporal(temporal, Box::new((window, [left, right])))
            }
        };
        node(form, span)
    }

    fn operand(&self, row: &mut Parts<'a>) -> Parsed<Node<'a>> {
        let pair = row.required()?;
        let span = self.span(&pair);
        let form = match pair.as_rule() {
            Rule::number => self.literal(pair.as_str(), span)?,
            Rule::name => {
                let arguments =
                    row.optional(Rule::arguments).or_else(|| row.optional(Rule::logic_arguments));
                match (pair.as_str(), arguments) {
                    (_, Some(arguments)) => return self.call(self.name(pair), arguments),
                    ("true", None) => Form::Bool(true),
                    ("false", None) => Form::Bool(false),
                    (name, None) => Form::Name(name),
                }
            }
            Rule::quoted => Form::Quoted(self.name(pair).text),
            Rule::placeholder => Form::Placeholder(pair.as_str()),
            Rule::group | Rule::logic_group => {
                return Ok(Node { span, ..self.next_expression(&mut Parts::of(pair))? });
            }
            Rule::prefix | Rule::unary_temporal => return self.prefixed(pair, row),
            _ => return self.query(pair),
        };
        Ok(Node::new(form, span))
    }

    fn prefixed(&self, prefix: Pair<'a>, row: &mut Parts<'a>) -> Parsed<Node<'a>> {
        let (text, start) = (prefix.as_str(), self.span(&prefix));
        let mut parts = Parts::of(prefix);
        let Some(letters) = parts.next().map(|letters| self.name(letters)) else {
            let is_not = text == "!";
            let operand =
                self.nested(if is_not { Level::Not } else { Level::Negate }, row, start)?;
            let span = start.to(operand.span);
            return node((if is_not { Form::Not } else { Form::Negate })(Box::new(operand)), span);
        };
        // The bounds belong to the last letter.
        let mut window = self.window(parts.next())?;
        let mut formula = self.nested(Level::Eventually, row, start)?;
        let span = start.to(formula.span);
        for letter in letters.text.chars().rev() {
            let form = match (letter, std::mem::take(&mut window)) {
                ('F', window) => Form::Eventually(Box::new((window, formula))),
                ('G', window) => Form::Always(Box::new((window, formula))),
                _ => Form::Next(Box::new(formula)),
            };
            formula = node(form, span)?;
        }
        match letters.text.len() {
            1 => Ok(formula),
            _ => node(Form::Stacked(Box::new((letters, formula))), span),
        }
    }

    fn call(&self, mut function: Name<'a>, list: Pair<'a>) -> Parsed<Node<'a>> {
        let span = function.span.to(self.span(&list));
        let arguments = Parts::of(list).map(|argument| self.expression(argument));
        let mut arguments = arguments.collect::<Parsed<Vec<_>>>()?;
        // The old form, `func(min, a, b)`.
        if function.text == "func"
            && let Some(&Node { form: Form::Name(text), span, .. }) = arguments.first()
        {
            function = Name { text, span };
            arguments.remove(0);
        }
        node(Form::Call(Box::new(function), arguments), span)
    }

    fn literal(&self, text: &str, at: Span) -> Parsed<Form<'a>> {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            match text.parse() {
                Ok(integer) => return Ok(Form::Int(integer)),
                Err(_) if self.is_term_of_fraction(at) => {}
                Err(_) => return Err(SyntaxError::IntTooLarge { at }),
            }
        }
        let real = number::parse_decimal(text).map_err(|_| SyntaxError::NumberTooLarge { at })?;
        Ok(Form::Real(Box::new(Value::Real(real))))
    }

    /// A quotient is a double, so its terms need not fit an int.
    fn is_term_of_fraction(&self, at: Span) -> bool {
        let is_between = |sign: char| sign.is_whitespace() || "()-".contains(sign);
        let text = &self.source.text;
        let before = text[..self.local(at.start)].trim_end_matches(is_between);
        let after = text[self.local(at.end)..].trim_start_matches(is_between);
        before.ends_with('/') || after.starts_with('/') && !after.starts_with("//")
    }
}
