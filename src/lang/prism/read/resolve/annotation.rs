//! `robust` annotations, with their constraints brought into linear form.

use super::{ResolveError, Resolved, Resolver};
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{self, Binary, Form, Node, Set};
use crate::mdp::uncertainty::Relation;
use crate::model::{
    Annotation, Comparison, Constraint, Expr, Kind, Operator, SetDescription, Term, Value,
};

impl<'a> Resolver<'a> {
    /// `updates` is how many its command has, or None for the annotation of a whole model.
    pub fn annotation(
        &mut self,
        annotation: &syntax::Annotation<'a>,
        updates: Option<usize>,
    ) -> Resolved<Annotation> {
        let span = annotation.span;
        let set = match (&annotation.set, updates) {
            (Set::Exact, _) => SetDescription::Exact,
            (Set::Ball(norm, radius), _) => {
                SetDescription::Ball { norm: *norm, radius: self.number(radius)? }
            }
            (Set::Polytope(constraints), Some(updates)) => {
                let lists = self.each(constraints, |this, node| this.constraints(node, updates))?;
                SetDescription::Polytope(lists.concat())
            }
            (Set::Polytope(_), None) => {
                let help = "constraints speak of one command's updates: put them before its `;`";
                return Err(self.misplaced("a polytope", help, span));
            }
        };
        Ok(Annotation { set, span })
    }

    /// One constraint, or two for `low <= $1 <= high`.
    fn constraints(&mut self, node: &Node<'a>, updates: usize) -> Resolved<Vec<Constraint>> {
        let (relation, [left, right]) = self.relation(node)?;
        let (mut constraints, left) = match &left.form {
            Form::Binary(Binary::Compare(_), inner) => {
                (self.constraints(left, updates)?, &inner[1])
            }
            _ => (Vec::new(), left),
        };
        let span = left.span.to(right.span);
        let (left, right) = (self.terms(left, updates), self.terms(right, updates));
        constraints.push(Constraint { left: left?, relation, right: right?, span });
        Ok(constraints)
    }

    fn relation<'n>(&mut self, node: &'n Node<'a>) -> Resolved<(Relation, &'n [Node<'a>; 2])> {
        let help = match &node.form {
            Form::Binary(Binary::Compare(comparison), sides) => match comparison {
                Comparison::AtMost => return Ok((Relation::AtMost, sides)),
                Comparison::AtLeast => return Ok((Relation::AtLeast, sides)),
                Comparison::Equal => return Ok((Relation::Equal, sides)),
                _ => "the set must include its boundary, so `<`, `>` and `!=` are not allowed",
            },
            _ => "commas separate constraints: `robust { $1 >= 2*$2, $3 <= 0.4 }`",
        };
        Err(self.report(ResolveError::NotAConstraint { help, at: node.span }))
    }

    fn terms(&mut self, node: &Node<'a>, updates: usize) -> Resolved<Vec<Term>> {
        let span = node.span;
        match &node.form {
            _ if !node.holds.placeholder => {
                Ok(vec![Term { coefficient: self.number(node)?, update: None }])
            }
            Form::Placeholder(name) => match name[1..].parse::<usize>() {
                Ok(number) if (1..=updates).contains(&number) => {
                    let coefficient = Expr::literal(Value::Int(1), span);
                    Ok(vec![Term { coefficient, update: Some(number - 1) }])
                }
                _ => {
                    let name = (*name).into();
                    Err(self.report(ResolveError::NoSuchUpdate { name, count: updates, at: span }))
                }
            },
            Form::Negate(operand) => self.negated_terms(operand, updates),
            Form::Chain(first, rest) => match rest.first() {
                Some((Operator::Add | Operator::Subtract, _)) => {
                    let lists =
                        self.each(signed(Operator::Add, first, rest), |this, (sign, node)| {
                            match sign {
                                Operator::Add => this.terms(node, updates),
                                _ => this.negated_terms(node, updates),
                            }
                        });
                    Ok(lists?.concat())
                }
                _ => self.product(signed(Operator::Multiply, first, rest), updates, span),
            },
            _ => Err(self.report(ResolveError::NotLinear { at: span })),
        }
    }

    fn negated_terms(&mut self, node: &Node<'a>, updates: usize) -> Resolved<Vec<Term>> {
        let terms = self.terms(node, updates)?;
        self.each(terms, |this, Term { coefficient, update }| {
            Ok(Term { coefficient: this.build(Kind::Negate(coefficient), node.span)?, update })
        })
    }

    /// Linear if one factor holds every `$i`, and is not a divisor.
    fn product<'n>(
        &mut self,
        factors: impl Iterator<Item = (Operator, &'n Node<'a>)>,
        updates: usize,
        span: Span,
    ) -> Resolved<Vec<Term>>
    where
        'a: 'n,
    {
        let (variable, plain): (Vec<_>, Vec<_>) =
            factors.partition(|(_, factor)| factor.holds.placeholder);
        let [(Operator::Multiply, variable)] = variable[..] else {
            return Err(self.report(ResolveError::NotLinear { at: span }));
        };
        let plain =
            self.each(plain, |this, (operator, factor)| Ok((operator, this.number(factor)?)));
        let (terms, mut plain) = (self.terms(variable, updates)?, plain?);
        let first = match plain[..] {
            [(Operator::Multiply, _), ..] => plain.remove(0).1,
            _ => Expr::literal(Value::Int(1), span),
        };
        let scale =
            if plain.is_empty() { first } else { self.build(Kind::Chain(first, plain), span)? };
        self.each(terms, |this, Term { coefficient, update }| {
            let coefficient = match coefficient.kind() {
                Kind::Literal(Value::Int(1)) => scale.clone(),
                _ => this.build(
                    Kind::Chain(scale.clone(), vec![(Operator::Multiply, coefficient)]),
                    span,
                )?,
            };
            Ok(Term { coefficient, update })
        })
    }
}

/// The operands of a chain, each with the operator before it.
fn signed<'n, 'a>(
    neutral: Operator,
    first: &'n Node<'a>,
    rest: &'n [(Operator, Node<'a>)],
) -> impl Iterator<Item = (Operator, &'n Node<'a>)> {
    std::iter::once((neutral, first)).chain(rest.iter().map(|(operator, node)| (*operator, node)))
}
